//! One shared copy of each distinct value.

use std::collections::HashSet;
use std::hash::Hash;
use std::sync::Arc;

/// Values that nobody holds are dropped whenever the set has doubled, so it stays in proportion to those in use.
pub struct Interner<T> {
    /// Peers choose the values, so the hash is a keyed one.
    values: HashSet<Arc<T>>,
    sweep_at: usize,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self { values: HashSet::new(), sweep_at: 0 }
    }
}

impl<T: Hash + Eq> Interner<T> {
    pub fn intern(&mut self, value: T) -> Arc<T> {
        if let Some(known) = self.values.get(&value) {
            return known.clone();
        }
        if self.values.len() >= self.sweep_at {
            self.values.retain(|known| Arc::strong_count(known) > 1);
            self.sweep_at = 2 * self.values.len() + 64;
        }
        let value = Arc::new(value);
        self.values.insert(value.clone());
        value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_what_is_held_and_forgets_the_rest() {
        let mut interner = Interner::default();
        let held = interner.intern(0);
        (1..10_000).for_each(|value| drop(interner.intern(value)));
        assert!(Arc::ptr_eq(&held, &interner.intern(0)));
        assert!(interner.values.len() < 100);
    }
}
