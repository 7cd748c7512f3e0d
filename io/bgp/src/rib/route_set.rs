//! A set of routes in one bit each, which stays in the cache where the routes do not.

use super::RouteId;

#[derive(Default)]
pub(super) struct RouteSet(Vec<u64>);

impl RouteSet {
    pub(super) fn contains(&self, id: RouteId) -> bool {
        let (word, bit) = place_of(id);
        self.0.get(word).is_some_and(|bits| bits & bit != 0)
    }

    /// Tells whether the route was in the set before.
    pub(super) fn set(&mut self, id: RouteId, is_member: bool) -> bool {
        let (word, bit) = place_of(id);
        if self.0.len() <= word {
            self.0.resize(word + 1, 0);
        }
        let before = self.0[word];
        self.0[word] = if is_member { before | bit } else { before & !bit };
        before & bit != 0
    }
}

fn place_of(id: RouteId) -> (usize, u64) {
    ((id / u64::BITS) as usize, 1 << (id % u64::BITS))
}
