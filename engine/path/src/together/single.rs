//! The best path of one member that passes no router twice and, if it is co-routed, suits both directions.
//!
//! The solver knows neither condition, so its answer is a lower bound, and nearly always the path too. Where it is not,
//! the remaining paths are split into parts that lack it, and the most promising part is solved next.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use signalbox_topology::{LinkId, Snapshot};

use super::clique::Sharing;
use super::member::{Way, reversed};
use super::{Bans, Joint, Member, Path, Price, STEPS_PER_SEARCH};

/// The paths that start with `prefix` and cross none of `closed`.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Part {
    prefix: Vec<LinkId>,
    closed: Vec<LinkId>,
}

impl Joint<'_, '_> {
    pub(super) fn cheapest(&mut self, member: &Member<'_>, bans: &Bans) -> Option<Rc<Path>> {
        let (reserve, mut parts, mut best) = (self.searches_left / 2, BinaryHeap::new(), None::<Path>);
        let mut part = Part::default();
        loop {
            if let Some((floor, links)) = self.explore(member, bans, &part, &mut best) {
                parts.extend(part.without(self.snapshot, &links).into_iter().map(|part| Reverse((floor, part))));
            }
            match parts.pop() {
                Some(Reverse((floor, next))) if could_beat(floor, &best) && !self.runs_out(reserve) => part = next,
                _ => return best.map(Rc::new),
            }
        }
    }

    /// Improves on `best` with what it finds. If the part may hold better still, it gives a lower bound for it, and a
    /// path in it that needs no more thought.
    fn explore(
        &mut self,
        member: &Member<'_>,
        bans: &Bans,
        part: &Part,
        best: &mut Option<Path>,
    ) -> Option<(Price, Vec<LinkId>)> {
        let snapshot = self.snapshot;
        let admits = |link| bans.admit(snapshot, link) && part.admits(snapshot, link);
        let is_open = |link| admits(link) && member.weight(snapshot, link).is_some();
        let is_free = bans.is_empty() && part.closed.is_empty() && member.back.is_none() && !member.forth.has_gate();
        let forth =
            self.search(&member.forth, (!is_free).then_some(&is_open)).filter(|it| could_beat(it.price, best))?;
        let Some(way_back) = &member.back else {
            if first_return(snapshot, &forth.links).is_some() {
                return Some((forth.price, forth.links));
            }
            *best = Some(forth);
            return None;
        };

        let back = self.search(way_back, Some(&|link| snapshot.reverse(link).is_some_and(is_open)))?;
        let mut floor = forth.price + back.price;
        for links in [Some(forth.links.clone()), reversed(snapshot, &back.links)].into_iter().flatten() {
            self.offer(member, links, best);
            could_beat(floor, best).then_some(())?;
        }
        // The directions disagree, so their sum is searched.
        let weight = |link| admits(link).then(|| member.weight(snapshot, link))?;
        let sum = self.send_flow(&[member], Sharing::Routers, &weight).ok()?;
        floor = floor.max(sum.price);
        self.offer(member, self.solver.searches.flow.links().collect(), best);
        could_beat(floor, best).then_some((floor, forth.links))
    }

    fn offer(&mut self, member: &Member<'_>, links: Vec<LinkId>, best: &mut Option<Path>) {
        if first_return(self.snapshot, &links).is_none()
            && let Some(price) = member.price(self.solver, &links).filter(|&price| could_beat(price, best))
        {
            *best = Some(Path { links, price });
        }
    }

    fn search(&mut self, way: &Way<'_>, is_open: Option<&dyn Fn(LinkId) -> bool>) -> Option<Path> {
        let (steps, gave_up) = (self.solver.searches.steps(), self.solver.searches.effort.gave_up);
        let path = way.cheapest(self.solver, is_open);
        self.charge(1 + (self.solver.searches.steps() - steps) / STEPS_PER_SEARCH);
        self.gave_up |= self.solver.searches.effort.gave_up > gave_up;
        path
    }
}

impl Part {
    #[inline]
    fn admits(&self, snapshot: &Snapshot, link: LinkId) -> bool {
        let strays = |&step: &LinkId| step != link && snapshot.ends(step).0 == snapshot.ends(link).0;
        !self.closed.contains(&link) && !self.prefix.iter().any(strays)
    }

    /// Parts that between them hold all paths of this one that pass no router twice, except `links`.
    fn without(&self, snapshot: &Snapshot, links: &[LinkId]) -> Vec<Self> {
        let part =
            |prefix: &[LinkId], link| Self { prefix: prefix.into(), closed: [&self.closed[..], &[link]].concat() };
        match first_return(snapshot, links) {
            // A router is entered only once, and the head end never.
            Some((left, back)) => {
                let entries = left.checked_sub(1).into_iter().chain([back]);
                entries.map(|entry| part(&self.prefix, links[entry])).collect()
            }
            None => (self.prefix.len()..links.len()).map(|fork| part(&links[..fork], links[fork])).collect(),
        }
    }
}

/// The places of a link that leaves a router, and of the first that comes back to one.
fn first_return(snapshot: &Snapshot, links: &[LinkId]) -> Option<(usize, usize)> {
    (0..links.len()).find_map(|back| {
        let router = snapshot.ends(links[back]).1;
        Some((links[..=back].iter().position(|&link| snapshot.ends(link).0 == router)?, back))
    })
}

fn could_beat(price: Price, best: &Option<Path>) -> bool {
    best.as_ref().is_none_or(|best| price < best.price)
}
