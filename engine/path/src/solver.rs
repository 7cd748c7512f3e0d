//! Answers requests, trying the cheapest method first.
//!
//! 1. Find the cost of the cheapest path in the request's class. No SID list can cost less.
//! 2. If the tail's node SID costs that, it is the answer.
//! 3. If the cheapest path breaks a bound, find the cheapest that does not.
//! 4. Write the path as a SID list. If that fits the MSD, it is the answer.
//! 5. Otherwise run the exact search.

use std::rc::Rc;

use signalbox_topology::{Label, LinkId, NodeId};

use crate::fence::{Gate, Plan, Verdicts};
use crate::follow::{self, Branches};
use crate::igp::{Igp, IgpScratch};
use crate::query::{Query, Walks};
use crate::search::exact;
use crate::searches::Searches;
use crate::{Fault, Fence, Metric, Network, Plane, Request, Route, Segment, tree};

/// One thread's working memory. It suits any network, and saves allocating for each request.
#[derive(Default)]
pub struct Scratch {
    igp: IgpScratch,
    walks: Walks,
    verdicts: Verdicts,
    searches: Searches,
    /// Leaves the building of a class's labels to other threads, so that no answer waits for it.
    pub hurried: bool,
}

/// How many requests took each method.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effort {
    pub labels: u64,
    pub dijkstra: u64,
    pub exact: u64,
    /// Exact and joint searches that ran out of budget.
    pub gave_up: u64,
}

pub struct Solver<'n> {
    network: &'n Network,
    igp: Igp<'n>,
    walks: &'n mut Walks,
    pub(crate) verdicts: &'n Verdicts,
    pub(crate) last_plan: Option<Rc<Plan>>,
    pub(crate) searches: &'n mut Searches,
    hurried: bool,
    /// Set only while a relaxation is tried.
    pub(crate) supposed_msd: Option<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    pub route: Route,
    /// The cost of the cheapest path, whether or not a SID list can take it.
    pub floor: u64,
}

/// [`Solver::explain`] says more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoPath {
    /// No path joins the ends over the links that the request admits.
    Disconnected,
    /// Paths do, but no SID list within the MSD and the bounds.
    NoFit,
    /// The search ran out of budget before it found a list.
    GaveUp,
}

impl Effort {
    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        Self {
            labels: self.labels + other.labels,
            dijkstra: self.dijkstra + other.dijkstra,
            exact: self.exact + other.exact,
            gave_up: self.gave_up + other.gave_up,
        }
    }
}

impl Scratch {
    /// The effort since the last call.
    pub fn take_effort(&mut self) -> Effort {
        std::mem::take(&mut self.searches.effort)
    }
}

impl<'n> Solver<'n> {
    pub fn new(network: &'n Network, scratch: &'n mut Scratch) -> Self {
        let Scratch { igp, walks, verdicts, searches, hurried } = scratch;
        Self {
            network,
            igp: Igp::new(network, igp),
            walks,
            verdicts,
            last_plan: None,
            searches,
            hurried: *hurried,
            supposed_msd: None,
        }
    }

    pub fn network(&self) -> &'n Network {
        self.network
    }

    /// A cheapest SID list that meets the request.
    pub fn solve(&mut self, head: NodeId, tail: NodeId, request: &Request) -> Result<Answer, NoPath> {
        self.best_list(head, tail, request, None)
    }

    #[inline]
    pub(crate) fn best_list(
        &mut self,
        head: NodeId,
        tail: NodeId,
        request: &Request,
        gate: Option<&Gate<'_>>,
    ) -> Result<Answer, NoPath> {
        let mut answer = self.cheapest_list(head, tail, request, gate)?;
        while request.counts_sids() && answer.route.segments.len() > 1 {
            let shallower = Request { msd: answer.route.segments.len() as u8 - 1 + request.service_labels, ..*request };
            let Ok(shorter) = self.cheapest_list(head, tail, &shallower, gate) else { break };
            answer = shorter;
        }
        Ok(answer)
    }

    fn cheapest_list(
        &mut self,
        head: NodeId,
        tail: NodeId,
        request: &Request,
        gate: Option<&Gate<'_>>,
    ) -> Result<Answer, NoPath> {
        let (mut query, searches) = self.query(head, tail, request, gate);
        if head == tail {
            return Err(NoPath::Disconnected);
        }
        query.network.index.add_demand(query.entry, 1);
        let direct = if request.prefers_node_sids() { tail_sid_alone(&mut query) } else { None };
        // Within one region no path beats the IGP's own in the IGP metric, so the class needs no search.
        if let Some(route) = direct.as_ref().filter(|_| request.metric == Metric::Igp && !query.snapshot.has_regions())
        {
            searches.effort.labels += 1;
            return Ok(Answer { floor: route.cost, route: route.clone() });
        }

        let floor = searches.cheapest(&query, |floor| direct.as_ref().is_none_or(|route| route.cost != floor));
        let floor = floor.ok_or(NoPath::Disconnected)?;
        let direct = match direct {
            Some(route) if route.cost == floor => return Ok(Answer { route, floor }),
            dearer => dearer,
        };
        let route = searches.list(&mut query)?;
        Ok(Answer { route: direct.filter(|direct| direct.cost == route.cost).unwrap_or(route), floor })
    }

    /// The cost of the cheapest path over the links that the request admits. No SID list costs less.
    pub fn floor(&mut self, head: NodeId, tail: NodeId, request: &Request) -> Option<u64> {
        self.floor_behind(head, tail, request, None)
    }

    pub(crate) fn floor_behind(
        &mut self,
        head: NodeId,
        tail: NodeId,
        request: &Request,
        gate: Option<&Gate<'_>>,
    ) -> Option<u64> {
        let (query, searches) = self.query(head, tail, request, gate);
        // Only the path itself can tell whether it passes filters that the labels do not know.
        let wants_path = gate.is_some() || query.entry.is_none_or(|entry| !entry.has_distances());
        query.network.index.add_demand(query.entry, 1);
        (head != tail).then(|| searches.cheapest(&query, |_| wants_path))?
    }

    /// What `labels` do on this network, if that meets the request.
    pub fn follow(
        &mut self,
        head: NodeId,
        tail: NodeId,
        request: &Request,
        labels: impl Iterator<Item = Label>,
    ) -> Result<Route, Fault> {
        self.query(head, tail, request, None).0.follow(labels)
    }

    /// A SID list that takes exactly `hops` and meets the request, which must not be loose.
    pub fn encode(&mut self, head: NodeId, tail: NodeId, request: &Request, hops: &[LinkId]) -> Result<Route, Fault> {
        self.encode_within(head, tail, request, hops, Fence::default())
    }

    /// One physical path that `labels` lead over, or the links of a tree. Adjacencies count even while their links are down.
    pub fn hops(&mut self, head: NodeId, labels: impl Iterator<Item = Label>) -> Option<Vec<LinkId>> {
        self.trace(head, labels, Branches::One)
    }

    /// Every link that `labels` lead over, on all equal-cost branches.
    pub fn links(&mut self, head: NodeId, labels: impl Iterator<Item = Label>) -> Option<Vec<LinkId>> {
        self.trace(head, labels, Branches::All)
    }

    fn trace(&mut self, head: NodeId, labels: impl Iterator<Item = Label>, branches: Branches) -> Option<Vec<LinkId>> {
        let (snapshot, mut labels) = (self.network.snapshot(), labels.peekable());
        match labels.peek().copied().map(Plane::of) {
            Some(Plane::BierTe) => tree::trace(snapshot, head, labels),
            _ => follow::trace(snapshot, &mut self.igp, head, labels, branches),
        }
    }

    /// Whether a list would exist if neither the request nor the topology limited its length.
    pub(crate) fn fits_without_msd(&mut self, head: NodeId, tail: NodeId, request: &Request) -> bool {
        let (mut query, searches) = self.query(head, tail, request, None);
        query.suppose_msd(u8::MAX);
        exact::search(&mut query, &[], &mut searches.exact).route.is_some()
    }

    #[inline]
    pub(crate) fn query<'q>(
        &'q mut self,
        head: NodeId,
        tail: NodeId,
        request: &'q Request,
        gate: Option<&'q Gate<'q>>,
    ) -> (Query<'q, 'n>, &'q mut Searches) {
        let mut query = Query::new(self.network, &mut self.igp, self.walks, (head, tail), request, gate);
        query.entry.take_if(|entry| self.hurried && !entry.is_claimed());
        if let Some(msd) = self.supposed_msd {
            query.suppose_msd(msd);
        }
        (query, self.searches)
    }
}

#[inline]
fn tail_sid_alone(query: &mut Query<'_, '_>) -> Option<Route> {
    let (head, tail) = (query.head, query.tail);
    let label = query.node_label(head, tail)?;
    let leg = query.igp.leg(head, tail)?;
    let stretch = query.node_stretch(leg)?;
    if stretch.msd == 0 || query.has_side_limits && query.broken_bound(&stretch.costs).is_some() {
        return None;
    }
    let mut route = Route { cost: stretch.costs.get(query.request.metric), ..Route::default() };
    route.segments.push(Segment::node(label, leg.igp, tail));
    (query.tour.is_empty() || query.check_tour(&route).is_ok()).then_some(route)
}
