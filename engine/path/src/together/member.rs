//! One demand, ready to be asked about many times.

use std::ops::Add;
use std::rc::Rc;

use signalbox_topology::{LinkId, NodeId, Snapshot};

use super::Demand;
use crate::class::Class;
use crate::fence::Plan;
use crate::{Fence, Request, Route, Solver, Steering};

pub(super) struct Member<'a> {
    pub forth: Way<'a>,
    pub back: Option<Way<'a>>,
    pub is_fixed: bool,
    pub shortest_first: bool,
}

/// One direction of a member.
pub(super) struct Way<'a> {
    head: NodeId,
    tail: NodeId,
    pub request: Request,
    pub class: Class,
    fence: Fence<'a>,
    plan: Option<Rc<Plan>>,
}

#[derive(Clone)]
pub(super) struct Path {
    pub links: Vec<LinkId>,
    pub price: Price,
}

/// What the solver minimises for one LSP, the gravest first, in a form that adds up.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Price {
    broken_wishes: u128,
    /// Only where the fewest are asked for.
    sids: usize,
    cost: u64,
}

impl<'a> Member<'a> {
    pub(super) fn new(solver: &mut Solver<'_>, demand: &Demand<'a>) -> Self {
        let Demand { head, tail, request, fence, back, fixed, shortest_first } = *demand;
        let fence = if fixed.is_some() { Fence::default() } else { fence };
        Self {
            forth: Way::new(solver, (head, tail), request, fence),
            back: back
                .filter(|_| fixed.is_none())
                .map(|(request, fence)| Way::new(solver, (tail, head), request, fence)),
            is_fixed: fixed.is_some(),
            shortest_first,
        }
    }

    pub(super) fn ends(&self) -> (NodeId, NodeId) {
        (self.forth.head, self.forth.tail)
    }

    /// Whether both are free, and sure to have the same paths at the same prices.
    pub(super) fn asks_as(&self, other: &Self) -> bool {
        let is_same = |one: &Way<'_>, other: &Way<'_>| {
            (one.head, one.tail, one.request, one.fence.confines)
                == (other.head, other.tail, other.request, other.fence.confines)
                && !(one.has_gate() || other.has_gate())
        };
        let is_same_back = match (&self.back, &other.back) {
            (Some(one), Some(other)) => is_same(one, other),
            (one, other) => one.is_none() && other.is_none(),
        };
        !self.is_fixed && !other.is_fixed && is_same(&self.forth, &other.forth) && is_same_back
    }

    /// What `link` costs in all directions, if they all admit it.
    #[inline]
    pub(super) fn weight(&self, snapshot: &Snapshot, link: LinkId) -> Option<u64> {
        let forth = self.forth.weight(snapshot, link)?;
        let Some(back) = &self.back else { return Some(forth) };
        Some(forth + back.weight(snapshot, snapshot.reverse(link)?)?)
    }

    /// `None` unless every direction can take `links`.
    pub(super) fn price(&self, solver: &mut Solver<'_>, links: &[LinkId]) -> Option<Price> {
        let forth = self.forth.price(solver, links)?;
        let Some(back) = &self.back else { return Some(forth) };
        let links = reversed(solver.network().snapshot(), links)?;
        Some(forth + back.price(solver, &links)?)
    }
}

impl<'a> Way<'a> {
    fn new(solver: &mut Solver<'_>, (head, tail): (NodeId, NodeId), request: &Request, fence: Fence<'a>) -> Self {
        let is_narrow =
            request.steering == Steering::Loose || request.steering == Steering::OnePath && request.fewest_sids;
        let request = Request { steering: if is_narrow { Steering::Narrow } else { request.steering }, ..*request };
        let plan = fence.confines.filter(|confines| !confines.is_empty()).map(|confines| solver.plan(confines));
        let class = Class::of(&request, &solver.network().census).starting_at(head, solver.network().snapshot());
        Self { head, tail, class, request, fence, plan }
    }

    #[inline]
    fn weight(&self, snapshot: &Snapshot, link: LinkId) -> Option<u64> {
        let weight = self.class.weight(snapshot, link)?;
        let is_barred = self.plan.as_ref().is_some_and(|plan| plan.bars(link));
        (!is_barred && self.fence.is_open.is_none_or(|is_open| is_open(link))).then_some(weight.into())
    }

    pub(super) fn has_gate(&self) -> bool {
        self.fence.is_open.is_some()
    }

    /// The best path, which may pass a router twice. `is_open` stands in for the fence's own.
    pub(super) fn cheapest(&self, solver: &mut Solver<'_>, is_open: Option<&dyn Fn(LinkId) -> bool>) -> Option<Path> {
        solver.last_plan.clone_from(&self.plan);
        let fence = Fence { confines: self.fence.confines, is_open };
        let route = solver.solve_within(self.head, self.tail, &self.request, fence).ok()?.route;
        Some(Path { links: solver.hops(self.head, route.labels())?, price: self.price_of(solver, &route) })
    }

    fn price(&self, solver: &mut Solver<'_>, links: &[LinkId]) -> Option<Price> {
        solver.last_plan.clone_from(&self.plan);
        let route = solver.encode_within(self.head, self.tail, &self.request, links, self.fence).ok()?;
        Some(self.price_of(solver, &route))
    }

    fn price_of(&self, solver: &mut Solver<'_>, route: &Route) -> Price {
        let broken =
            self.fence.confines.map_or(0, |confines| solver.broken_wishes(self.head, route.labels(), confines));
        let sids = if self.request.counts_sids() { route.segments.len() } else { 0 };
        Price { broken_wishes: broken.into(), sids, cost: route.cost }
    }
}

impl Price {
    /// The least for a path that costs this much.
    pub(super) fn at_least(cost: u64) -> Self {
        Self { cost, ..Self::default() }
    }
}

impl Add for Price {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let broken_wishes = self.broken_wishes + other.broken_wishes;
        Self { broken_wishes, sids: self.sids + other.sids, cost: self.cost + other.cost }
    }
}

pub(super) fn reversed(snapshot: &Snapshot, links: &[LinkId]) -> Option<Vec<LinkId>> {
    links.iter().rev().map(|&link| snapshot.reverse(link)).collect()
}
