//! The LSPs that wait to be examined, most urgent first. It is one bit set for each rank, so it cannot outgrow the
//! table, and an LSP can leave it or change rank at no cost.

use crate::{Intent, Slot};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
}

#[derive(Default)]
pub(crate) struct Queue {
    ranks: [SlotSet; Rank::COUNT],
}

#[derive(Default)]
struct SlotSet {
    words: Vec<u64>,
    len: usize,
    /// Where the next pop starts looking. It goes round, so that low slots cannot starve high ones.
    cursor: usize,
}

impl Queue {
    /// `slot` must not be queued already.
    pub(crate) fn insert(&mut self, rank: Rank, slot: Slot) {
        let set = &mut self.ranks[usize::from(rank.0)];
        if set.words.len() <= slot.index() / 64 {
            set.words.resize(slot.index() / 64 + 1, 0);
        }
        set.words[slot.index() / 64] |= 1 << (slot.index() % 64);
        set.len += 1;
    }

    /// `slot` must be queued at this rank.
    pub(crate) fn remove(&mut self, rank: Rank, slot: Slot) {
        let set = &mut self.ranks[usize::from(rank.0)];
        set.words[slot.index() / 64] &= !(1 << (slot.index() % 64));
        set.len -= 1;
    }

    pub(crate) fn pop(&mut self) -> Option<(Rank, Slot)> {
        let (set, rank) = self.ranks.iter_mut().zip(0..).find(|(set, _)| set.len > 0)?;
        while set.words[set.cursor] == 0 {
            set.cursor = (set.cursor + 1) % set.words.len();
        }
        let slot = Slot((set.cursor * 64) as u32 + set.words[set.cursor].trailing_zeros());
        self.remove(Rank(rank), slot);
        Some((Rank(rank), slot))
    }
}
