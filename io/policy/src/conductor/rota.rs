//! A set that is looked at a part at a time, so that the cost of a turn does not grow with it.

use std::collections::BTreeMap;
use std::ops::Bound;

pub(super) struct Rota<K, V = ()> {
    pub members: BTreeMap<K, V>,
    last: Option<K>,
}

impl<K, V> Default for Rota<K, V> {
    fn default() -> Self {
        Self { members: BTreeMap::new(), last: None }
    }
}

impl<K: Ord + Clone, V> Rota<K, V> {
    /// Up to `count` members, from where the last turn ended.
    pub(super) fn turn(&mut self, count: usize) -> Vec<K> {
        let start = self.last.as_ref().map_or(Bound::Unbounded, Bound::Excluded);
        let later = self.members.range((start, Bound::Unbounded)).map(|(key, _)| key);
        let turn = Vec::from_iter(later.chain(self.members.keys()).take(count.min(self.members.len())).cloned());
        self.last = turn.last().cloned();
        turn
    }
}

impl<K: Ord + Clone> Rota<K> {
    pub(super) fn set(&mut self, key: &K, is_member: bool) {
        _ = if is_member { self.members.insert(key.clone(), ()) } else { self.members.remove(key) };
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
