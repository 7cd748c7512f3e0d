//! The trace of a run, its digest, and how often each thing happened.

use std::fmt::Debug;
use std::hash::{Hash, Hasher};
use std::time::Duration;

use rustc_hash::FxHasher;

macro_rules! counts {
    ($($name:ident: $words:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Count { $($name),* }
        const WORDS: &[&str] = &[$($words),*];
    };
}

counts! {
    Step: "steps",
    ReorderedResult: "results that overtook an earlier one",
    PartialResult: "results that came back unfinished",
    OutdatedResult: "results from an outdated snapshot",
    SplitRead: "reads of a part of what had been sent",
    SplitWrite: "writes of a part of the output",
    TopologyEvent: "topology events",
    EventInFlight: "topology events in the middle of a recomputation",
    PinChange: "pins changed",
    PinChangeInFlight: "pins changed while their shard had a job out",
    Revocation: "delegations revoked",
    Rejection: "updates rejected",
    Silence: "updates ignored",
    PathDrop: "paths dropped by a router",
    SessionDrop: "sessions dropped",
    SecondSession: "sessions refused as the last was still open",
    Reboot: "router reboots",
    Crash: "server crashes",
    CrashAfterCommit: "crashes between a commit and its answer",
    FailedCommit: "failed commits",
    Order: "operator orders carried out",
    Put: "policies put",
    Delete: "policies deleted",
    PathChecked: "check: paths sent, against their snapshot",
    ReplyChecked: "check: replies, against their snapshot",
    PinChecked: "check: updates of pinned LSPs",
    PinUnknown: "excused: updates of pinned LSPs whose hops nobody could know",
    PinHeld: "check: invalid paths held by a pin, after calm",
    BookingChecked: "check: links newly taken by a path with bandwidth",
    BookingTight: "check: such links that had no room for a second",
    LedgerChecked: "check: booked links, after calm",
    PartnerChecked: "check: paths sent, against a partner that cannot move",
    GroupChecked: "check: groups against the oracle, after calm",
    GroupAcrossShards: "check: such groups on several shards",
    CircuitChecked: "check: whole circuits, after calm",
    InitiateChecked: "check: creations and removals",
    PolicyChecked: "check: policies, after calm or a restart",
    LspChecked: "check: LSPs against the oracle, after calm",
    LspCrowdedOut: "check: such LSPs that bandwidth left without a path",
}

#[derive(Clone)]
pub struct Tally([u64; WORDS.len()]);

pub struct Summary {
    /// Of every step and every byte that the server wrote.
    pub digest: u64,
    pub tally: Tally,
}

pub(crate) struct Log {
    prints: bool,
    hasher: FxHasher,
    tally: Tally,
    pub elapsed: Duration,
}

impl Default for Tally {
    fn default() -> Self {
        Self([0; _])
    }
}

impl Tally {
    pub fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own += other);
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'static str, u64)> {
        WORDS.iter().copied().zip(self.0)
    }
}

impl Log {
    pub(crate) fn new(prints: bool) -> Self {
        Self { prints, hasher: FxHasher::default(), tally: Tally::default(), elapsed: Duration::ZERO }
    }

    pub(crate) fn note(&mut self, what: &str, detail: impl Hash + Debug) {
        self.digest((what, &detail));
        self.show(what, detail);
    }

    pub(crate) fn digest(&mut self, detail: impl Hash) {
        detail.hash(&mut self.hasher);
    }

    pub(crate) fn show(&self, what: &str, detail: impl Debug) {
        if self.prints {
            println!("{:>8.3} {what} {detail:?}", self.elapsed.as_secs_f64());
        }
    }

    pub(crate) fn count(&mut self, what: Count) {
        self.count_if(what, true);
    }

    pub(crate) fn count_if(&mut self, what: Count, has_happened: bool) {
        self.tally.0[what as usize] += u64::from(has_happened);
    }

    pub(crate) fn summary(self) -> Summary {
        Summary { digest: self.hasher.finish(), tally: self.tally }
    }
}
