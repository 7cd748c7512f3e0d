//! The best paths that keep one set of rules, trying the cheapest method first.
//!
//! 1. Each member's own best path.
//! 2. A flow, which gives a lower bound and mostly the answer, or proves that there is none.
//! 3. One member after the other, for an upper bound.
//! 4. Branching.

use signalbox_topology::Snapshot;
use smallvec::SmallVec;

use super::rule::Score;
use super::{Bans, Joint, Layout, Rule, Set, total_price};

/// Members that cannot all have a path under the rules between them and with the fixed ones.
pub(super) struct Impasse {
    pub members: Set,
    /// At least this many of them cannot.
    pub too_many: usize,
}

/// The best layout so far that keeps the rules.
pub(super) struct Best<'b> {
    snapshot: &'b Snapshot,
    pub rules: &'b [Rule],
    found: Option<(Score, Layout)>,
    /// None scores less.
    floor: Score,
}

impl Joint<'_, '_> {
    /// Routes the members that have a path when alone, but for those in `dropped`.
    pub(super) fn attempt(&mut self, rules: &[Rule], dropped: Set) -> Result<Layout, Impasse> {
        let reserve = self.searches_left / 2;
        self.charge(1);
        let mut layout = self.alone.clone();
        super::places(dropped).for_each(|place| layout[place] = None);
        let rules: SmallVec<[_; 4]> = rules.iter().copied().filter(|rule| rule.has_both_paths(&layout)).collect();
        let is_routed = |&place: &usize| layout[place].is_some() && !self.members[place].is_fixed;
        let routed: SmallVec<[_; 4]> = (0..layout.len()).filter(is_routed).collect();
        let mut bans: SmallVec<[_; 4]> = smallvec::smallvec![Bans::default(); layout.len()];
        for &place in &routed {
            bans[place] = self.around_fixed(place, &rules);
            layout[place] = Some(self.route(place, &bans[place]).ok_or(Impasse { members: 1 << place, too_many: 1 })?);
        }

        let floor = Score { shared_links: 0, price: total_price(&layout) };
        let mut best = Best { snapshot: self.snapshot, rules: &rules, found: None, floor };
        best.offer(&layout);
        if best.is_open()
            && let Some(clique) = self.clique(&layout, &rules)
        {
            let (floor, dealt) = self.route_clique(clique, &layout, &bans)?;
            best.floor = best.floor.max(floor);
            dealt.inspect(|dealt| best.offer(dealt));
        }
        for order in [routed.clone(), routed.iter().rev().copied().collect()] {
            let found = (best.is_open() && self.searches_left > 0).then(|| self.in_turn(order, &rules));
            found.filter(|found| routed.iter().all(|&place| found[place].is_some())).inspect(|found| best.offer(found));
        }
        let members = if best.is_open() { self.branch(&mut best, layout, bans.into_vec(), reserve) } else { 0 };
        best.found.map(|(_, layout)| layout).ok_or(Impasse { members, too_many: 1 })
    }

    /// Routes each member around those before it.
    pub(super) fn in_turn(&mut self, order: impl IntoIterator<Item = usize>, rules: &[Rule]) -> Layout {
        let fixed = self.alone.iter().zip(self.members).map(|(path, member)| path.clone().filter(|_| member.is_fixed));
        let mut layout: Layout = fixed.collect();
        for place in order {
            layout[place] = self.route(place, &self.around(place, rules, |other| layout[other].as_deref()));
        }
        layout
    }
}

impl Best<'_> {
    pub(super) fn offer(&mut self, layout: &Layout) {
        if let Some(score) = Score::of(self.snapshot, layout, self.rules).filter(|&score| self.could_lose_to(score)) {
            self.found = Some((score, layout.clone()));
        }
    }

    /// Whether something could be better that scores no less than `score`.
    pub(super) fn could_lose_to(&self, score: Score) -> bool {
        self.found.as_ref().is_none_or(|(own, _)| score.max(self.floor) < *own)
    }

    fn is_open(&self) -> bool {
        self.could_lose_to(self.floor)
    }
}
