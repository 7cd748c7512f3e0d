//! Collections that are indexed by [`Slot`].

use std::ops::{Index, IndexMut};

use crate::Slot;

const CHUNK_SLOTS: usize = 1024;

/// It grows by fixed chunks, so growing copies nothing and leaves no freed copy behind.
pub struct SlotMap<T>(Vec<Box<[Option<T>; CHUNK_SLOTS]>>);

impl<T> Default for SlotMap<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> SlotMap<T> {
    pub fn insert(&mut self, slot: Slot, value: T) {
        while self.0.len() <= slot.index() / CHUNK_SLOTS {
            let chunk: Box<[_]> = (0..CHUNK_SLOTS).map(|_| None).collect();
            self.0.push(chunk.try_into().ok().expect("it has a chunk's length"));
        }
        self[slot] = Some(value);
    }
}

impl<T> Index<Slot> for SlotMap<T> {
    type Output = Option<T>;

    #[inline]
    fn index(&self, slot: Slot) -> &Option<T> {
        &self.0[slot.index() / CHUNK_SLOTS][slot.index() % CHUNK_SLOTS]
    }
}

impl<T> IndexMut<Slot> for SlotMap<T> {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut Option<T> {
        &mut self.0[slot.index() / CHUNK_SLOTS][slot.index() % CHUNK_SLOTS]
    }
}

/// One bit for each slot.
#[derive(Clone, Default)]
pub(crate) struct SlotSet {
    words: Vec<u64>,
    len: usize,
    /// Where the next pop starts looking. It goes round, so that low slots cannot starve high ones.
    cursor: usize,
}

impl SlotSet {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn contains(&self, slot: Slot) -> bool {
        self.words.get(slot.index() / 64).is_some_and(|word| word >> (slot.index() % 64) & 1 == 1)
    }

    /// `slot` must not be in the set.
    pub(crate) fn insert(&mut self, slot: Slot) {
        if self.words.len() <= slot.index() / 64 {
            self.words.resize(slot.index() / 64 + 1, 0);
        }
        self.words[slot.index() / 64] |= 1 << (slot.index() % 64);
        self.len += 1;
    }

    #[inline]
    pub(crate) fn include(&mut self, slot: Slot) {
        if !self.contains(slot) {
            self.insert(slot);
        }
    }

    /// `slot` must be in the set.
    pub(crate) fn remove(&mut self, slot: Slot) {
        self.words[slot.index() / 64] &= !(1 << (slot.index() % 64));
        self.len -= 1;
    }

    #[inline]
    pub(crate) fn discard(&mut self, slot: Slot) {
        if self.len > 0 && self.contains(slot) {
            self.remove(slot);
        }
    }

    pub(crate) fn pop(&mut self) -> Option<Slot> {
        if self.len == 0 {
            return None;
        }
        while self.words[self.cursor] == 0 {
            self.cursor = if self.cursor + 1 == self.words.len() { 0 } else { self.cursor + 1 };
        }
        let slot = Slot((self.cursor * 64) as u32 + self.words[self.cursor].trailing_zeros());
        self.remove(slot);
        Some(slot)
    }
}
