//! Our side, by the calls that the server's workers make for mass work.

use std::collections::HashMap;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use signalbox_path::{Answer, Effort, Limits, Network, NoPath, Request, Scratch, Solver};
use signalbox_routers::LspSpec;
use signalbox_topology::{NodeId, Snapshot};

/// The largest batch that a shard hands out.
const BATCH_SIZE: usize = 256;

pub(super) type Outcome = Result<Answer, NoPath>;

pub(super) struct Run {
    /// From the snapshot to the last SID list, with every index build.
    pub time: Duration,
    /// The part of `time` before the first batch, which one thread spends ordering the routers.
    pub ordering_time: Duration,
    /// In the order of the workload.
    pub answers: Vec<Outcome>,
    /// One for each thread.
    pub efforts: Vec<Effort>,
    pub label_bytes: usize,
}

/// An LSP as a shard holds it: its request is shared, and it lies beside the others of its head end.
struct Job<'a> {
    head: NodeId,
    tail: NodeId,
    request: &'a Request,
    place_in_workload: usize,
}

pub(super) fn run(snapshot: Snapshot, lsps: &[LspSpec], threads: usize) -> Run {
    // The server has all this from the routers' reports.
    let mut counts: HashMap<Request, u64> = HashMap::new();
    lsps.iter().for_each(|lsp| *counts.entry(lsp.request).or_default() += 1);
    let job = |(place_in_workload, lsp): (usize, &LspSpec)| {
        let (request, _) = counts.get_key_value(&lsp.request).expect("every request was counted");
        Job { head: lsp.head, tail: lsp.tail, request, place_in_workload }
    };
    let mut jobs = Vec::from_iter(lsps.iter().enumerate().map(job));
    jobs.sort_by_key(|job| job.head);

    // The server has a record for each answer too, so the first touch of this memory is not timed.
    let mut answers: Vec<Outcome> = vec![Err(NoPath::GaveUp); jobs.len()];

    let start = Instant::now();
    let network = Network::new(snapshot, Limits::default());
    counts.iter().for_each(|(request, &count)| network.expect(request, count));
    let ordering_time = start.elapsed();
    let batches = Mutex::new(jobs.chunks(BATCH_SIZE).zip(answers.chunks_mut(BATCH_SIZE)));
    let next_batch = || batches.lock().expect("no computation panics").next();
    let efforts = thread::scope(|scope| {
        let workers = Vec::from_iter((0..threads).map(|_| scope.spawn(|| work(&network, next_batch))));
        workers.into_iter().map(|worker| worker.join().expect("no computation panics")).collect()
    });
    let time = start.elapsed();

    let mut answers = Vec::from_iter(jobs.iter().zip(answers));
    answers.sort_unstable_by_key(|(job, _)| job.place_in_workload);
    let answers = answers.into_iter().map(|(_, answer)| answer).collect();
    Run { time, ordering_time, answers, efforts, label_bytes: network.label_bytes() }
}

/// Solves batches until none is left.
fn work<'a>(network: &Network, next_batch: impl Fn() -> Option<(&'a [Job<'a>], &'a mut [Outcome])>) -> Effort {
    let mut scratch = Scratch::default();
    while let Some((jobs, answers)) = next_batch() {
        let mut solver = Solver::new(network, &mut scratch);
        jobs.iter().zip(answers).for_each(|(job, answer)| *answer = solver.solve(job.head, job.tail, job.request));
    }
    scratch.take_effort()
}
