//! How hard each thread works.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use signalbox_path::Effort;

#[derive(Clone, Copy, Debug)]
pub struct ShardLoad {
    pub busy: Duration,
    /// The part of `busy` that went into finding the LSPs that events touch.
    pub scanning: Duration,
    /// Connections, results and calls that wait for it.
    pub queue_depth: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct WorkerLoad {
    pub busy: Duration,
    /// The tasks of its own core's shard that no worker has taken yet.
    pub queue_depth: usize,
    pub tasks: u64,
    /// The tasks that came from another core's shard.
    pub steals: u64,
    pub searches: Effort,
}

impl WorkerLoad {
    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            busy: self.busy + other.busy,
            queue_depth: self.queue_depth + other.queue_depth,
            tasks: self.tasks + other.tasks,
            steals: self.steals + other.steals,
            searches: self.searches.plus(other.searches),
        }
    }
}

/// Time that one thread adds to, and any may read.
#[derive(Default)]
pub(crate) struct Stopwatch(AtomicU64);

impl Stopwatch {
    pub(crate) fn add_since(&self, started: Instant) {
        self.0.fetch_add(started.elapsed().as_nanos() as u64, Ordering::Relaxed);
    }

    pub(crate) fn total(&self) -> Duration {
        Duration::from_nanos(self.0.load(Ordering::Relaxed))
    }
}
