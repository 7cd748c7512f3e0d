//! Times each topology event from its arrival until every shard has written its last update.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use signalbox_shard::{Latency, Telemetry};

/// While a shard is stuck, later events than this many are not timed.
const MAX_OPEN_EVENTS: usize = 1 << 16;

/// Each shard takes the lock twice an event, and never for an LSP.
pub(crate) struct Convergence(Mutex<State>);

struct State {
    /// Versions and their arrivals, oldest first.
    open: VecDeque<(u64, Instant)>,
    /// For each shard.
    converged: Vec<u64>,
    telemetry: Telemetry,
}

impl Convergence {
    pub(crate) fn new(shards: usize, version: u64) -> Self {
        Self(Mutex::new(State {
            open: VecDeque::new(),
            converged: vec![version; shards],
            telemetry: Telemetry::default(),
        }))
    }

    pub(crate) fn begin(&self, version: u64, arrival: Instant) {
        let mut state = self.lock();
        if state.open.len() < MAX_OPEN_EVENTS {
            state.open.push_back((version, arrival));
        }
    }

    /// When the first event arrived that a shard at `version` has not seen.
    pub(crate) fn first_arrival_after(&self, version: u64) -> Option<Instant> {
        let state = self.lock();
        state.open.get(state.open.partition_point(|&(each, _)| each <= version)).map(|&(_, arrival)| arrival)
    }

    /// Returns the version that all shards have reached.
    pub(crate) fn reached(&self, shard: usize, version: u64, now: Instant) -> u64 {
        let mut state = self.lock();
        state.converged[shard] = version;
        let everywhere = state.converged.iter().copied().min().unwrap_or(version);
        while let Some((_, arrival)) = state.open.pop_front_if(|(version, _)| *version <= everywhere) {
            state.telemetry.record(Latency::Convergence, now - arrival, 1);
        }
        everywhere
    }

    pub(crate) fn is_reached(&self) -> bool {
        self.lock().open.is_empty()
    }

    pub(crate) fn add_to(&self, total: &mut Telemetry) {
        total.merge(&self.lock().telemetry);
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
