//! Our side, by the calls that the server's workers make for mass work.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use signalbox_path::{Answer, Effort, Limits, Network, NoPath, Request, Scratch, Solver};
use signalbox_routers::LspSpec;
use signalbox_topology::Snapshot;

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

pub(super) fn run(snapshot: Snapshot, lsps: &[LspSpec], threads: usize) -> Run {
    // The server counts these as it queues LSPs.
    let mut counts: HashMap<Request, u64> = HashMap::new();
    lsps.iter().for_each(|lsp| *counts.entry(lsp.request).or_default() += 1);

    let start = Instant::now();
    let network = Network::new(snapshot, Limits::default());
    counts.iter().for_each(|(request, &count)| network.expect(request, count));
    let (ordering_time, next_batch) = (start.elapsed(), AtomicUsize::new(0));
    let (batches, efforts): (Vec<_>, Vec<_>) = thread::scope(|scope| {
        let workers = Vec::from_iter((0..threads).map(|_| scope.spawn(|| work(&network, lsps, &next_batch))));
        workers.into_iter().map(|worker| worker.join().expect("no computation panics")).unzip()
    });
    let time = start.elapsed();

    let mut batches = Vec::from_iter(batches.into_iter().flatten());
    batches.sort_unstable_by_key(|&(position, _)| position);
    let answers = batches.into_iter().flat_map(|(_, answers)| answers).collect();
    Run { time, ordering_time, answers, efforts, label_bytes: network.label_bytes() }
}

/// Solves batches until none is left. Each comes back with its position.
fn work(network: &Network, lsps: &[LspSpec], next_batch: &AtomicUsize) -> (Vec<(usize, Vec<Outcome>)>, Effort) {
    let (mut scratch, mut done) = (Scratch::default(), Vec::new());
    loop {
        let position = next_batch.fetch_add(1, Ordering::Relaxed);
        let Some(batch) = lsps.chunks(BATCH_SIZE).nth(position) else { return (done, scratch.take_effort()) };
        let mut solver = Solver::new(network, &mut scratch);
        done.push((position, batch.iter().map(|lsp| solver.solve(lsp.head, lsp.tail, &lsp.request)).collect()));
    }
}
