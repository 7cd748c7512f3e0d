//! Answers requests, trying the cheapest method first.
//!
//! 1. Find the cost of the cheapest path in the request's class. No SID list can cost less.
//! 2. If the tail's node SID costs that, it is the answer.
//! 3. Write the cheapest path as a SID list. If that fits the MSD and the bounds, it is the answer.
//! 4. Otherwise run the exact search.

use signalbox_topology::{Label, LinkId, NodeId};

use crate::class::Class;
use crate::follow::{self, Branches};
use crate::igp::{Igp, IgpScratch};
use crate::query::{Costs, Query};
use crate::search::bidirectional::Bidirectional;
use crate::search::exact::{self, ExactScratch};
use crate::search::node_map::NodeMap;
use crate::stop::Stop;
use crate::{Fault, Metric, Network, Request, Route, Segment, Steering};

/// One thread's working memory. It suits any network, and saves allocating for each request.
#[derive(Default)]
pub struct Scratch {
    igp: IgpScratch,
    worst_so_far: NodeMap<Costs>,
    searches: Searches,
    /// Leaves the building of a class's labels to other threads, so that no answer waits for it.
    pub hurried: bool,
}

#[derive(Default)]
struct Searches {
    links: Vec<LinkId>,
    stops: Vec<Stop>,
    bidirectional: Bidirectional,
    exact: ExactScratch,
    effort: Effort,
}

/// How many requests took each method.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effort {
    pub labels: u64,
    pub dijkstra: u64,
    pub exact: u64,
    /// Exact searches that ran out of budget.
    pub gave_up: u64,
}

pub struct Solver<'n> {
    network: &'n Network,
    igp: Igp<'n>,
    worst_so_far: &'n mut NodeMap<Costs>,
    searches: &'n mut Searches,
    hurried: bool,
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
        let Scratch { igp, worst_so_far, searches, hurried } = scratch;
        Self { network, igp: Igp::new(network, igp), worst_so_far, searches, hurried: *hurried }
    }

    pub fn network(&self) -> &'n Network {
        self.network
    }

    /// A cheapest SID list that meets the request.
    pub fn solve(&mut self, head: NodeId, tail: NodeId, request: &Request) -> Result<Answer, NoPath> {
        let mut answer = self.cheapest_list(head, tail, request)?;
        while request.fewest_sids && answer.route.segments.len() > 1 {
            let shallower = Request { msd: answer.route.segments.len() as u8 - 1, ..*request };
            let Ok(shorter) = self.cheapest_list(head, tail, &shallower) else { break };
            answer = shorter;
        }
        Ok(answer)
    }

    fn cheapest_list(&mut self, head: NodeId, tail: NodeId, request: &Request) -> Result<Answer, NoPath> {
        let (mut query, searches) = self.query(head, tail, request);
        if head == tail {
            return Err(NoPath::Disconnected);
        }
        let loose = request.allows_node_sids() && request.steering == Steering::Loose;
        query.network.index.add_demand(query.entry, 1);
        let direct = if loose { tail_sid_alone(&mut query) } else { None };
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
        let encoded =
            if loose { query.encode_loosely(&searches.stops) } else { query.encode_exactly(&searches.stops).ok() };
        let route = encoded.map_or_else(|| searches.exact(&mut query), Ok)?;
        Ok(Answer { route: direct.filter(|direct| direct.cost == route.cost).unwrap_or(route), floor })
    }

    /// The cost of the cheapest path over the links that the request admits. No SID list costs less.
    pub fn floor(&mut self, head: NodeId, tail: NodeId, request: &Request) -> Option<u64> {
        let (query, searches) = self.query(head, tail, request);
        query.network.index.add_demand(query.entry, 1);
        (head != tail).then(|| searches.cheapest(&query, |_| false))?
    }

    /// What `labels` do on this network, if that meets the request.
    pub fn follow(
        &mut self,
        head: NodeId,
        tail: NodeId,
        request: &Request,
        labels: impl Iterator<Item = Label>,
    ) -> Result<Route, Fault> {
        self.query(head, tail, request).0.follow(labels)
    }

    /// A SID list that takes exactly `hops` and meets the request, which must not be loose.
    pub fn encode(&mut self, head: NodeId, tail: NodeId, request: &Request, hops: &[LinkId]) -> Result<Route, Fault> {
        let (mut query, searches) = self.query(head, tail, request);
        searches.encode_hops(&mut query, hops)
    }

    /// One physical path that `labels` lead over. Adjacencies count even while their links are down.
    pub fn hops(&mut self, head: NodeId, labels: impl Iterator<Item = Label>) -> Option<Vec<LinkId>> {
        follow::trace(self.network.snapshot(), &mut self.igp, head, labels, Branches::One)
    }

    /// Every link that `labels` lead over, on all equal-cost branches.
    pub fn links(&mut self, head: NodeId, labels: impl Iterator<Item = Label>) -> Option<Vec<LinkId>> {
        follow::trace(self.network.snapshot(), &mut self.igp, head, labels, Branches::All)
    }

    /// Whether a list would exist if neither the request nor the topology limited its length.
    pub(crate) fn fits_without_msd(&mut self, head: NodeId, tail: NodeId, request: &Request) -> bool {
        let (mut query, searches) = self.query(head, tail, request);
        query.lift_msd();
        exact::search(&mut query, &[], &mut searches.exact).route.is_some()
    }

    #[inline]
    fn query<'q>(&'q mut self, head: NodeId, tail: NodeId, request: &'q Request) -> (Query<'q, 'n>, &'q mut Searches) {
        let mut query = Query::new(self.network, &mut self.igp, self.worst_so_far, (head, tail), request);
        query.entry.take_if(|entry| self.hurried && !entry.is_claimed());
        (query, self.searches)
    }
}

#[inline]
fn tail_sid_alone(query: &mut Query<'_, '_>) -> Option<Route> {
    let (head, tail) = (query.head, query.tail);
    let label = query.snapshot.node_label(head, tail)?;
    let leg = query.igp.leg(head, tail)?;
    let stretch = query.node_stretch(leg)?;
    if stretch.msd == 0 || query.has_side_limits && query.broken_bound(&stretch.costs).is_some() {
        return None;
    }
    let mut route = Route { cost: stretch.costs.get(query.request.metric), ..Route::default() };
    route.segments.push(Segment::node(label, leg.igp, tail));
    Some(route)
}

impl Searches {
    /// The cost of the cheapest path. If `wants_path` says so for that cost, the path is left in `self.stops`.
    #[inline]
    fn cheapest(&mut self, query: &Query<'_, '_>, wants_path: impl FnOnce(u64) -> bool) -> Option<u64> {
        let Query { head, tail, snapshot, .. } = *query;
        let Some(labels) = query.entry.and_then(|entry| query.network.index.distances(snapshot, entry)) else {
            if let Some(cost) = self.unfiltered_path(query) {
                self.effort.labels += 1;
                return cost;
            }
            self.effort.dijkstra += 1;
            self.links.clear();
            let cost = self.bidirectional.search(snapshot, &query.class, (head, tail), &mut self.links)?;
            return query.stops_along(&self.links, &mut self.stops).ok().map(|()| cost);
        };
        self.effort.labels += 1;
        let cost = labels.distance(head, tail)?;
        if wants_path(cost) {
            labels.path(head, tail, cost, &mut self.stops);
        }
        Some(cost)
    }

    /// Classes that are too small for labels of their own share those of their bare objective. If the cheapest path of
    /// all passes the filters, it is the cheapest that does, and if there is none, none does.
    fn unfiltered_path(&mut self, query: &Query<'_, '_>) -> Option<Option<u64>> {
        let (index, bare) = (&query.network.index, Class { metric: query.class.metric, ..Class::IGP });
        let entry = index.entry(&bare).filter(|_| bare != query.class)?;
        index.add_demand(Some(entry), 1);
        let labels = index.distances(query.snapshot, entry)?;
        let Some(cost) = labels.distance(query.head, query.tail) else { return Some(None) };
        labels.path(query.head, query.tail, cost, &mut self.stops);
        self.stops[1..].iter().all(|stop| query.class.weight(query.snapshot, stop.link).is_some()).then_some(Some(cost))
    }

    fn encode_hops(&mut self, query: &mut Query<'_, '_>, hops: &[LinkId]) -> Result<Route, Fault> {
        query.stops_along(hops, &mut self.stops)?;
        query.encode_exactly(&self.stops)
    }

    fn exact(&mut self, query: &mut Query<'_, '_>) -> Result<Route, NoPath> {
        let outcome = exact::search(query, &self.stops, &mut self.exact);
        self.effort.exact += 1;
        self.effort.gave_up += u64::from(outcome.gave_up);
        let route = outcome.route.ok_or(if outcome.gave_up { NoPath::GaveUp } else { NoPath::NoFit })?;
        if query.request.steering != Steering::OnePath {
            return Ok(route);
        }
        // The path that was found may be short enough for adjacency SIDs throughout.
        let hops = follow::trace(query.snapshot, query.igp, query.head, route.labels(), Branches::One);
        Ok(hops.and_then(|hops| self.encode_hops(query, &hops).ok()).unwrap_or(route))
    }
}
