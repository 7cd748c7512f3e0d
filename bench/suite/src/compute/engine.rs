//! Our side, by the calls that the server's workers make for mass work.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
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

    let start = Instant::now();
    let network = Network::new(snapshot, Limits::default());
    counts.iter().for_each(|(request, &count)| network.expect(request, count));
    let (ordering_time, next_batch) = (start.elapsed(), AtomicUsize::new(0));
    let (batches, efforts): (Vec<_>, Vec<_>) = thread::scope(|scope| {
        let workers = Vec::from_iter((0..threads).map(|_| scope.spawn(|| work(&network, &jobs, &next_batch))));
        workers.into_iter().map(|worker| worker.join().expect("no computation panics")).unzip()
    });
    let time = start.elapsed();

    let mut answers =
        Vec::from_iter(batches.into_iter().flatten().flat_map(|(jobs, answers)| jobs.iter().zip(answers)));
    answers.sort_unstable_by_key(|(job, _)| job.place_in_workload);
    let answers = answers.into_iter().map(|(_, answer)| answer).collect();
    Run { time, ordering_time, answers, efforts, label_bytes: network.label_bytes() }
}

type Solved<'a> = (&'a [Job<'a>], Vec<Outcome>);

/// Solves batches until none is left.
fn work<'a>(network: &Network, jobs: &'a [Job<'a>], next_batch: &AtomicUsize) -> (Vec<Solved<'a>>, Effort) {
    let (mut scratch, mut done) = (Scratch::default(), Vec::new());
    while let Some(batch) = jobs.chunks(BATCH_SIZE).nth(next_batch.fetch_add(1, Ordering::Relaxed)) {
        let mut solver = Solver::new(network, &mut scratch);
        done.push((batch, batch.iter().map(|job| solver.solve(job.head, job.tail, job.request)).collect()));
    }
    (done, scratch.take_effort())
}
