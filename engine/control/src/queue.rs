//! The LSPs that wait to be examined, most urgent first. It is one bit set for each rank, so it cannot outgrow the
//! table, and an LSP can leave it or change rank at no cost.

use crate::slots::SlotSet;
use crate::{Intent, Slot};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Urgency {
    /// Its path may be broken, or it has none.
    Suspect,
    /// A better path may exist.
    Improvable,
    /// It is watched, or cannot be updated anyway.
    Background,
}

/// Urgency, then setup priority. The least goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rank(u8);

impl Rank {
    const PRIORITIES: u8 = Intent::LOWEST_PRIORITY + 1;
    const COUNT: usize = 3 * Self::PRIORITIES as usize;
    pub(crate) const FIRST: Self = Self(0);

    pub(crate) fn new(urgency: Urgency, intent: &Intent) -> Self {
        Self(urgency as u8 * Self::PRIORITIES + intent.setup_priority())
    }

    pub(crate) fn urgency(self) -> Urgency {
        [Urgency::Suspect, Urgency::Improvable, Urgency::Background][usize::from(self.0 / Self::PRIORITIES)]
    }
}

#[derive(Default)]
pub(crate) struct Queue {
    ranks: [SlotSet; Rank::COUNT],
}

impl Queue {
    /// `slot` must not be queued already.
    pub(crate) fn insert(&mut self, rank: Rank, slot: Slot) {
        self.ranks[usize::from(rank.0)].insert(slot);
    }

    /// `slot` must be queued at this rank.
    pub(crate) fn remove(&mut self, rank: Rank, slot: Slot) {
        self.ranks[usize::from(rank.0)].remove(slot);
    }

    /// The first LSP that is at least as urgent as `least`.
    pub(crate) fn pop(&mut self, least: Urgency) -> Option<(Rank, Slot)> {
        let ranks = 0..(least as u8 + 1) * Rank::PRIORITIES;
        self.ranks.iter_mut().zip(ranks).find_map(|(set, rank)| Some((Rank(rank), set.pop()?)))
    }
}
