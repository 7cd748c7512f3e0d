//! What to give up when not everything can be had: first whose paths, for the strict rules, and then which of the other
//! rules. The least loss is tried first, and each failure says what could help.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::attempt::Impasse;
use super::diversity::shared_links;
use super::{Diversity, Joint, Layout, Price, Rule, Set, places, total_price};

impl Joint<'_, '_> {
    pub(super) fn meet_strict(&mut self, rules: &[Rule]) -> Layout {
        if rules.is_empty() {
            return self.alone.clone();
        }
        let found = self.fits_in_a_set().then(|| self.drop_fewest(rules)).flatten();
        match found {
            Some(layout) if !self.gave_up => layout,
            found => {
                let mut order = Vec::from_iter((0..self.members.len()).filter(|&place| !self.members[place].is_fixed));
                order.sort_by_key(|&place| !self.members[place].shortest_first);
                let in_turn = self.in_turn(order, rules);
                let loss = |layout: &Layout| (self.loss(pathless(layout)), total_price(layout));
                found.filter(|found| loss(found) <= loss(&in_turn)).unwrap_or(in_turn)
            }
        }
    }

    fn fits_in_a_set(&mut self) -> bool {
        let fits = self.members.len() <= Set::BITS as usize;
        self.gave_up |= !fits;
        fits
    }

    fn drop_fewest(&mut self, rules: &[Rule]) -> Option<Layout> {
        let (mut open, mut seen, mut dropped) = (BinaryHeap::new(), FxHashSet::default(), 0);
        loop {
            let Impasse { members, too_many } = match self.attempt(rules, dropped) {
                Ok(layout) => return Some(layout),
                Err(impasse) => impasse,
            };
            let members = places(members).filter(|&it| !self.members[it].is_fixed).fold(0, |set, it| set | 1 << it);
            for next in places(members).map(|place| dropped | 1 << place).filter(|&next| seen.insert(next)) {
                let mut others = Vec::from_iter(places(members & !next));
                others.sort_by_key(|&place| self.loss(1 << place));
                let at_best = others.iter().take(too_many - 1).fold(next, |set, place| set | 1 << place);
                open.push((Reverse(self.loss(at_best)), next.count_ones(), next));
            }
            (_, _, dropped) = open.pop().filter(|_| !self.runs_out(0))?;
        }
    }

    /// How bad it is that `dropped` have no path.
    fn loss(&self, dropped: Set) -> (usize, u32, Set) {
        let shortest_first = places(dropped).filter(|&place| self.members[place].shortest_first).count();
        (shortest_first, dropped.count_ones(), dropped.reverse_bits())
    }

    /// Improves on `best`, which keeps the strict rules, without taking anyone's path.
    pub(super) fn meet_wished(&mut self, mut best: Layout, strict: &[Rule], wished: &[Rule]) -> Layout {
        let wished = Vec::from_iter(wished.iter().copied().filter(|rule| rule.has_both_paths(&best)));
        if self.flaws(&best, &wished).0 == (0, 0) {
            return best;
        }
        if self.fits_in_a_set() {
            self.relax_least(&mut best, strict, &wished);
        }
        if self.gave_up {
            self.move_each(&mut best, strict, &wished);
        }
        best
    }

    fn relax_least(&mut self, best: &mut Layout, strict: &[Rule], wished: &[Rule]) {
        let dropped = pathless(best);
        let (mut open, mut seen) = (BinaryHeap::from([Reverse(((0, 0), wished.to_vec()))]), FxHashSet::default());
        let mut flaws = self.flaws(best, wished);
        while let Some(Reverse((_, rules))) = open.pop().filter(|Reverse((floor, _))| *floor <= flaws.0) {
            if self.runs_out(0) {
                return;
            }
            let blamed = match self.attempt(&[strict, &rules].concat(), dropped) {
                Ok(layout) => {
                    self.keep_better(best, layout, wished);
                    flaws = self.flaws(best, wished);
                    // Sharing a link under one rule can save several under another.
                    if flaws.0.1 > 1 { Set::MAX } else { 0 }
                }
                Err(impasse) => impasse.members,
            };
            let is_blamed = |&place: &usize| blamed >> place & 1 == 1 || self.members[place].is_fixed;
            let mut weaker_sets = 0;
            for (index, rule) in rules.iter().enumerate().filter(|(_, rule)| rule.places.iter().all(is_blamed)) {
                for weaker in rule.relaxed() {
                    let mut next = rules.clone();
                    next[index] = weaker;
                    let unmet: usize = next.iter().map(|rule| rule.unmet(rule.kinds)).sum();
                    if seen.insert(next.clone()) {
                        open.push(Reverse(((unmet, next.iter().filter(|rule| rule.may_share()).count()), next)));
                        weaker_sets += 1;
                    }
                }
            }
            self.charge(weaker_sets);
        }
    }

    /// Moves one member at a time clear of all others, or at least off their links.
    fn move_each(&mut self, best: &mut Layout, strict: &[Rule], wished: &[Rule]) {
        for place in (0..best.len()).rev().filter(|&place| !self.members[place].is_fixed) {
            for kinds in
                [Diversity { link: true, node: true, srlg: true }, Diversity { link: true, ..Diversity::default() }]
            {
                let mut rules = [strict, wished].concat();
                rules[strict.len()..].iter_mut().for_each(|rule| rule.kinds = rule.kinds.and(kinds));
                let bans = self.around(place, &rules, |other| best[other].as_deref());
                if let Some(path) = best[place].as_ref().and_then(|_| self.route(place, &bans)) {
                    let mut layout = best.clone();
                    layout[place] = Some(path);
                    self.keep_better(best, layout, wished);
                    break;
                }
            }
        }
    }

    fn keep_better(&self, best: &mut Layout, layout: Layout, wished: &[Rule]) {
        if self.flaws(&layout, wished) < self.flaws(best, wished) {
            *best = layout;
        }
    }

    /// The kinds that are unmet and the links that are shared, and then the price.
    fn flaws(&self, layout: &Layout, wished: &[Rule]) -> ((usize, usize), Price) {
        let (mut unmet, mut shared) = (0, 0);
        for rule in wished {
            let [one, other] = rule.places.map(|place| layout[place].as_ref().map_or(&[][..], |path| &path.links));
            unmet += rule.unmet(Diversity::between(self.snapshot, one, other));
            let [free, other] = if self.members[rule.places[0]].is_fixed { [other, one] } else { [one, other] };
            shared += shared_links(self.snapshot, free, other).count();
        }
        ((unmet, shared), total_price(layout))
    }
}

fn pathless(layout: &Layout) -> Set {
    (0..Set::BITS).zip(layout).fold(0, |set, (place, path)| set | Set::from(path.is_none()) << place)
}
