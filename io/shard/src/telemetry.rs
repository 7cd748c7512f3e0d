//! What one thread has counted and timed. Each thread has its own, and they are merged when read.

use std::collections::BTreeMap;
use std::time::Duration;

use hdrhistogram::Histogram;
use signalbox_control::{Change, PathState};
use signalbox_path::Effort;
use signalbox_pcep::{Counters, ErrorCode, Synchronization};

use crate::{Limit, Refusals};

/// Peers choose the errors that they send, so any beyond this many kinds are counted together as 0/0.
const MAX_ERROR_KINDS: usize = 128;
const LONGEST_NS: u64 = 3_600_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Latency {
    /// From reading a PCReq to writing its PCRep.
    Request,
    /// A worker's time for one request or LSP.
    Compute,
    /// From an event's arrival to the writing of each update that it causes.
    EventToUpdate,
    /// From an event's arrival to the writing of its last update.
    Convergence,
    /// From queuing an update to reading the report that answers it.
    Acknowledgement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TlsFailure {
    /// A peer that must use TLS did not begin with StartTLS.
    ClearText,
    Timeout,
    /// Missing, untrusted, expired or revoked.
    Certificate,
    /// The certificate is not the one for the peer's address.
    Identity,
    Protocol,
}

impl TlsFailure {
    pub const ALL: [Self; 5] = [Self::ClearText, Self::Timeout, Self::Certificate, Self::Identity, Self::Protocol];

    pub fn name(self) -> &'static str {
        match self {
            Self::ClearText => "clear-text",
            Self::Timeout => "timeout",
            Self::Certificate => "certificate",
            Self::Identity => "identity",
            Self::Protocol => "protocol",
        }
    }
}

#[derive(Clone)]
pub struct Telemetry {
    latencies_ns: [Histogram<u64>; Latency::ALL.len()],
    pub sessions_opened: u64,
    pub sessions_closed: u64,
    /// Completed state syncs, in the order of [`Synchronization::ALL`].
    pub syncs: [u64; Synchronization::ALL.len()],
    pub refusals: Refusals,
    /// By message type.
    pub messages_sent: BTreeMap<&'static str, u64>,
    pub messages_received: BTreeMap<&'static str, u64>,
    pub errors_sent: BTreeMap<ErrorCode, u64>,
    pub errors_received: BTreeMap<ErrorCode, u64>,
    /// In the order of [`Change::ALL`].
    pub updates: [u64; Change::ALL.len()],
    pub updates_rejected: u64,
    pub updates_timed_out: u64,
    /// LSPs that events have had examined.
    pub lsps_examined: u64,
    pub searches: Effort,
    pub panics: u64,
    /// In the order of [`TlsFailure::ALL`].
    pub tls_failures: [u64; TlsFailure::ALL.len()],
}

/// How a shard stands at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gauges {
    pub sessions: usize,
    /// In the order of [`PathState::ALL`].
    pub lsps: [usize; PathState::ALL.len()],
    /// LSPs that wait to be computed or written.
    pub pending: usize,
    /// LSPs that the brake keeps on a path that would have been withdrawn.
    pub withdrawals_held: usize,
    /// The newest version whose updates are all written.
    pub converged_version: u64,
}

impl Latency {
    pub const ALL: [Self; 5] =
        [Self::Request, Self::Compute, Self::EventToUpdate, Self::Convergence, Self::Acknowledgement];
}

impl Default for Telemetry {
    fn default() -> Self {
        let histogram = |_| Histogram::new_with_bounds(1, LONGEST_NS, 2).expect("the bounds are valid");
        Self {
            latencies_ns: Latency::ALL.map(histogram),
            sessions_opened: 0,
            sessions_closed: 0,
            syncs: [0; _],
            refusals: Refusals::default(),
            messages_sent: BTreeMap::new(),
            messages_received: BTreeMap::new(),
            errors_sent: BTreeMap::new(),
            errors_received: BTreeMap::new(),
            updates: [0; Change::ALL.len()],
            updates_rejected: 0,
            updates_timed_out: 0,
            lsps_examined: 0,
            searches: Effort::default(),
            panics: 0,
            tls_failures: [0; _],
        }
    }
}

impl Telemetry {
    pub fn record(&mut self, latency: Latency, time: Duration, count: u64) {
        self.latencies_ns[latency as usize].saturating_record_n(time.as_nanos().try_into().unwrap_or(u64::MAX), count);
    }

    /// Accurate to one part in a hundred.
    pub fn histogram_ns(&self, latency: Latency) -> &Histogram<u64> {
        &self.latencies_ns[latency as usize]
    }

    pub fn add_searches(&mut self, effort: Effort) {
        self.searches = self.searches.plus(effort);
    }

    pub fn merge(&mut self, other: &Self) {
        for (own, other) in self.latencies_ns.iter_mut().zip(&other.latencies_ns) {
            own.add(other).expect("all have the same bounds");
        }
        self.sessions_opened += other.sessions_opened;
        self.sessions_closed += other.sessions_closed;
        self.syncs.iter_mut().zip(other.syncs).for_each(|(own, other)| *own += other);
        self.refusals.merge(&other.refusals);
        add_all(&mut self.messages_sent, other.messages_sent.clone());
        add_all(&mut self.messages_received, other.messages_received.clone());
        add_all(&mut self.errors_sent, other.errors_sent.clone());
        add_all(&mut self.errors_received, other.errors_received.clone());
        self.updates.iter_mut().zip(other.updates).for_each(|(own, other)| *own += other);
        self.updates_rejected += other.updates_rejected;
        self.updates_timed_out += other.updates_timed_out;
        self.lsps_examined += other.lsps_examined;
        self.add_searches(other.searches);
        self.panics += other.panics;
        self.tls_failures.iter_mut().zip(other.tls_failures).for_each(|(own, other)| *own += other);
    }

    pub(crate) fn add_session(&mut self, counters: &Counters) {
        add_all(&mut self.messages_sent, counters.messages_sent().map(|(kind, count)| (kind.name(), count)));
        add_all(&mut self.messages_received, counters.messages_received().map(|(kind, count)| (kind.name(), count)));
        add_all(&mut self.errors_sent, counters.errors_sent());
        for (code, count) in counters.errors_sent() {
            Limit::behind(code).into_iter().for_each(|limit| self.refusals.add(limit, count));
        }
        for (code, count) in counters.errors_received() {
            let has_room = self.errors_received.len() < MAX_ERROR_KINDS || self.errors_received.contains_key(&code);
            *self.errors_received.entry(if has_room { code } else { ErrorCode { kind: 0, value: 0 } }).or_default() +=
                count;
        }
    }
}

impl Gauges {
    #[must_use]
    pub fn merged(self, other: Self) -> Self {
        Self {
            sessions: self.sessions + other.sessions,
            lsps: std::array::from_fn(|state| self.lsps[state] + other.lsps[state]),
            pending: self.pending + other.pending,
            withdrawals_held: self.withdrawals_held + other.withdrawals_held,
            converged_version: self.converged_version.min(other.converged_version),
        }
    }
}

fn add_all<K: Ord>(totals: &mut BTreeMap<K, u64>, counts: impl IntoIterator<Item = (K, u64)>) {
    counts.into_iter().for_each(|(key, count)| *totals.entry(key).or_default() += count);
}
