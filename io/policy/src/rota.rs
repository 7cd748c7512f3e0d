//! A set that is looked at a part at a time, so that the cost of a turn does not grow with it.

use std::collections::BTreeSet;
use std::ops::Bound;

pub(crate) struct Rota<K> {
    members: BTreeSet<K>,
    last: Option<K>,
}

impl<K> Default for Rota<K> {
    fn default() -> Self {
        Self { members: BTreeSet::new(), last: None }
    }
}

impl<K: Ord + Clone> Rota<K> {
    /// Up to `count` members, from where the last turn ended.
    pub(crate) fn turn(&mut self, count: usize) -> Vec<K> {
        let start = self.last.as_ref().map_or(Bound::Unbounded, Bound::Excluded);
        let later = self.members.range((start, Bound::Unbounded));
        let turn = Vec::from_iter(later.chain(&self.members).take(count.min(self.len())).cloned());
        self.last = turn.last().cloned();
        turn
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &K> {
        self.members.iter()
    }

    pub(crate) fn contains(&self, key: &K) -> bool {
        self.members.contains(key)
    }

    pub(crate) fn len(&self) -> usize {
        self.members.len()
    }

    pub(crate) fn set(&mut self, key: &K, is_member: bool) {
        _ = if is_member { self.members.insert(key.clone()) } else { self.members.remove(key) };
    }
}

#[cfg(test)]
mod tests {
    use super::Rota;

    #[test]
    fn every_member_has_its_turn_and_none_twice_in_one() {
        let mut rota = Rota::default();
        (1..=5).for_each(|key| rota.set(&key, true));
        assert_eq!([rota.turn(3), rota.turn(3)], [[1, 2, 3], [4, 5, 1]]);
        rota.set(&1, false);
        assert_eq!(rota.turn(9), [2, 3, 4, 5]);
    }
}
