//! The last changes of a table's LSPs, in one ring. An LSP pays nothing for it, and a change is one write in sequence.

use std::time::Instant;

use serde::Serialize;
use utoipa::ToSchema;

use crate::compact::Moment;
use crate::{Change, PathState, Slot};

const CAPACITY: usize = 1 << 16;
const MAX_FOR_ONE_LSP: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    Event,
    Operator,
    Report,
    Policy,
    /// A hold-down or a retry delay has ended.
    Timer,
    /// Through bandwidth or a group.
    OtherLsps,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Happening {
    Sent(Change),
    /// Without an update.
    Became(PathState),
    /// The router has a path that we did not send.
    Reported,
    /// An update was rejected, or not answered.
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Episode {
    pub at: Instant,
    pub what: Happening,
    pub cause: Cause,
    /// Of the event that is the cause, or else of the snapshot at the time.
    pub version: u64,
    pub cost: Option<u64>,
}

#[derive(Default)]
pub(crate) struct Journal {
    /// Apart from the entries, so that a search reads little.
    slots: Vec<Slot>,
    /// `None` where the slot's LSP was removed.
    entries: Vec<Option<Entry>>,
    written: usize,
}

#[derive(Clone, Copy)]
struct Entry {
    at: Moment,
    /// `u64::MAX` for none.
    cost: u64,
    low_version: u32,
    what: Happening,
    cause: Cause,
}

const _: () = assert!(size_of::<Option<Entry>>() == 24);

impl Happening {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sent(change) => change.name(),
            Self::Became(state) => state.name(),
            Self::Reported => "reported",
            Self::Failed => "failed",
        }
    }
}

impl Journal {
    pub(crate) fn write(&mut self, slot: Slot, Episode { at, what, cause, version, cost }: Episode) {
        let (at, cost) = (Moment::new(at), cost.unwrap_or(u64::MAX));
        self.push(slot, Some(Entry { at, cost, low_version: version as u32, what, cause }));
    }

    /// What came before is not the history of the slot's next tenant.
    pub(crate) fn close(&mut self, slot: Slot) {
        self.push(slot, None);
    }

    /// Newest first. `version` is the table's.
    pub(crate) fn of(&self, slot: Slot, version: u64) -> Vec<Episode> {
        let oldest = self.written % CAPACITY;
        let places = (0..oldest).rev().chain((oldest..self.slots.len()).rev());
        let entries = places.filter(|&place| self.slots[place] == slot).map_while(|place| self.entries[place]);
        let episode = |Entry { at, cost, low_version, what, cause }| Episode {
            at: at.get(),
            what,
            cause,
            version: version - u64::from((version as u32).wrapping_sub(low_version)),
            cost: (cost != u64::MAX).then_some(cost),
        };
        entries.take(MAX_FOR_ONE_LSP).map(episode).collect()
    }

    fn push(&mut self, slot: Slot, entry: Option<Entry>) {
        if self.written < CAPACITY {
            self.slots.push(slot);
            self.entries.push(entry);
        } else {
            (self.slots[self.written % CAPACITY], self.entries[self.written % CAPACITY]) = (slot, entry);
        }
        self.written += 1;
    }
}
