//! How far apart two paths must be in one attempt, and where they are not.

use signalbox_topology::Snapshot;
use smallvec::SmallVec;

use super::diversity::{Risk, shared_links, shared_routers, shared_srlgs};
use super::{Apart, Demand, Diversity, Layout, Price, Set, total_price};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Rule {
    pub places: [usize; 2],
    /// What was asked for.
    wanted: Diversity,
    /// What is still insisted on. Without `link` that is nothing, but each shared link counts against the paths.
    pub kinds: Diversity,
}

/// Of two layouts that keep the same rules, the one with the lesser score is the better.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Score {
    pub shared_links: usize,
    pub price: Price,
}

impl Rule {
    /// `None` if `apart` asks nothing of a free demand.
    pub(super) fn new(apart: &Apart, demands: &[Demand<'_>]) -> Option<Self> {
        let Apart { demands: places @ [one, other], diversity: wanted, .. } = *apart;
        let is_open = [demands.get(one)?, demands.get(other)?].iter().any(|demand| demand.fixed.is_none());
        let kinds = Diversity { link: true, ..wanted };
        (is_open && one != other && wanted != Diversity::default()).then_some(Self { places, wanted, kinds })
    }

    pub(super) fn may_share(&self) -> bool {
        !self.kinds.link
    }

    pub(super) fn rival_of(&self, place: usize) -> Option<usize> {
        let [one, other] = self.places;
        if place == one { Some(other) } else { (place == other).then_some(one) }
    }

    pub(super) fn members(&self) -> Set {
        1 << self.places[0] | 1 << self.places[1]
    }

    pub(super) fn has_both_paths(&self, layout: &Layout) -> bool {
        self.places.iter().all(|&place| layout[place].is_some())
    }

    /// How many of the kinds that were asked for are not among `met`.
    pub(super) fn unmet(&self, met: Diversity) -> usize {
        let count = |it: Diversity| usize::from(it.link) + usize::from(it.node) + usize::from(it.srlg);
        count(self.wanted) - count(self.wanted.and(met))
    }

    /// The rules that are one step weaker.
    pub(super) fn relaxed(self) -> impl Iterator<Item = Self> {
        let kinds = self.kinds;
        let link = kinds.node || kinds.srlg;
        let weaker =
            [Diversity { srlg: false, ..kinds }, Diversity { node: false, ..kinds }, Diversity { link, ..kinds }];
        weaker.into_iter().filter(move |&weaker| weaker != kinds).map(move |kinds| Self { kinds, ..self })
    }

    /// What the two paths share and should not, in the order of the first. Keeping off a router or an SRLG rules out
    /// more than keeping off a link, so links come up only where there is nothing else.
    pub(super) fn conflicts(&self, snapshot: &Snapshot, layout: &Layout) -> SmallVec<[Risk; 16]> {
        let mut risks = SmallVec::new();
        let [Some(one), Some(other)] = self.places.map(|place| layout[place].as_ref().map(|path| &path.links)) else {
            return risks;
        };
        if self.kinds.node {
            risks.extend(shared_routers(snapshot, one, other));
        }
        if self.kinds.srlg {
            risks.extend(shared_srlgs(snapshot, one, other));
        }
        if risks.is_empty() {
            risks.extend(shared_links(snapshot, one, other));
        }
        let mut seen = SmallVec::new();
        risks.into_iter().for_each(|risk| seen.extend((!seen.contains(&risk)).then_some(risk)));
        seen
    }
}

impl Score {
    /// `None` if `layout` breaks a rule.
    pub(super) fn of(snapshot: &Snapshot, layout: &Layout, rules: &[Rule]) -> Option<Self> {
        let shared = |rule: &Rule| Some(rule.conflicts(snapshot, layout).len()).filter(|&n| n == 0 || rule.may_share());
        Some(Self { shared_links: rules.iter().map(shared).sum::<Option<_>>()?, price: total_price(layout) })
    }
}
