//! Picks the search that finds a cheapest path or list at the least expense.

use signalbox_topology::LinkId;

use crate::class::Class;
use crate::follow::{self, Branches};
use crate::index::Distances;
use crate::query::Query;
use crate::search::bidirectional::Bidirectional;
use crate::search::bounded::{self, BoundedScratch};
use crate::search::exact::{self, ExactScratch};
use crate::search::guided::Guided;
use crate::search::lower_bounds::{Known, LowerBounds};
use crate::stop::Stop;
use crate::together::Flow;
use crate::{Effort, Fault, NoPath, Route, Steering};

/// A detour that A* has not found by then is long or missing, and a search from both ends learns that sooner.
const MAX_DETOUR_STATES: usize = 96;

#[derive(Default)]
pub(crate) struct Searches {
    links: Vec<LinkId>,
    pub stops: Vec<Stop>,
    bidirectional: Bidirectional,
    guided: Guided,
    known: Known,
    bounded: BoundedScratch,
    pub exact: ExactScratch,
    pub flow: Flow,
    pub effort: Effort,
}

impl Searches {
    /// How many steps the searches with a budget have taken.
    pub(crate) fn steps(&self) -> u64 {
        self.bounded.steps + self.exact.steps
    }

    /// The cost of the cheapest path. If `wants_path` says so for that cost, the path is left in `self.stops`. It may
    /// decline only a cost at which it has a valid list.
    #[inline]
    pub(crate) fn cheapest(&mut self, query: &Query<'_, '_>, wants_path: impl FnOnce(u64) -> bool) -> Option<u64> {
        let Query { head, tail, snapshot, .. } = *query;
        if !query.tour.is_empty() {
            return self.cheapest_tour(query);
        }
        let own = query.entry.and_then(|entry| query.network.index.distances(snapshot, entry));
        let Some(labels) = own.map(|labels| &**labels).or_else(|| bare_labels(query)) else {
            return self.dijkstra(query);
        };
        let cost = labels.distance(head, tail);
        if let Some(cost) = cost.filter(|&cost| wants_path(cost)) {
            labels.path(head, tail, cost, &mut self.stops);
            // If the cheapest path of all passes the filters, it is the cheapest that does.
            let links = self.stops[1..].iter().map(|stop| stop.link);
            if own.is_none() && links.clone().any(|link| query.class.weight(snapshot, link).is_none()) {
                return self.dijkstra(query);
            }
            if query.gate.is_some_and(|gate| !gate.admits_all(links)) {
                return self.detour(query, labels);
            }
        }
        self.effort.labels += 1;
        cost
    }

    fn dijkstra(&mut self, query: &Query<'_, '_>) -> Option<u64> {
        let (snapshot, ends) = (query.snapshot, (query.head, query.tail));
        let weight = |link| query.class.weight(snapshot, link).filter(|_| query.is_open(link));
        self.links.clear();
        let cost = self.bidirectional.search(snapshot, weight, ends, &mut self.links);
        self.found(query, cost)
    }

    fn detour(&mut self, query: &Query<'_, '_>, labels: &dyn Distances) -> Option<u64> {
        match self.guided.search(query, |node, _| labels.distance(node, query.tail), MAX_DETOUR_STATES, &mut self.links)
        {
            Ok(cost) => self.found(query, cost),
            Err(_) => self.dijkstra(query),
        }
    }

    fn cheapest_tour(&mut self, query: &Query<'_, '_>) -> Option<u64> {
        let mut to_tail = LowerBounds::new(query, &query.class, &mut self.known);
        let cost = self.guided.search(query, |node, stage| to_tail.at(node, stage), usize::MAX, &mut self.links);
        self.found(query, cost.ok().flatten())
    }

    /// Takes the path that a search has left in `self.links`.
    fn found(&mut self, query: &Query<'_, '_>, cost: Option<u64>) -> Option<u64> {
        self.effort.dijkstra += 1;
        cost.filter(|_| query.stops_along(&self.links, &mut self.stops).is_ok())
    }

    pub(crate) fn encode_hops(&mut self, query: &mut Query<'_, '_>, hops: &[LinkId]) -> Result<Route, Fault> {
        query.stops_along(hops, &mut self.stops)?;
        query.encode_exactly(&self.stops)
    }

    /// The cheapest list, from the cheapest path in `self.stops`.
    #[inline]
    pub(crate) fn list(&mut self, query: &mut Query<'_, '_>) -> Result<Route, NoPath> {
        if !query.request.bounds.is_empty() && query.tour.is_empty() && query.slack(&self.stops).is_none() {
            match bounded::search(query, &mut self.bounded, &mut self.links) {
                bounded::Outcome::Found if query.stops_along(&self.links, &mut self.stops).is_ok() => {}
                bounded::Outcome::NoPath => return Err(NoPath::NoFit),
                _ => return self.exact(query),
            }
        }
        let encoded = match query.request.allows_node_sids() && query.request.steering == Steering::Loose {
            true => query.encode_loosely(&self.stops),
            false => query.encode_exactly(&self.stops).ok(),
        };
        encoded.map_or_else(|| self.exact(query), Ok)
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

/// Classes that are too small for labels of their own share those of their bare objective.
pub(crate) fn bare_labels<'n>(query: &Query<'_, 'n>) -> Option<&'n dyn Distances> {
    let (index, bare) = (&query.network.index, Class { metric: query.class.metric, ..Class::IGP });
    let entry = index.entry(&bare).filter(|_| bare != query.class)?;
    index.add_demand(Some(entry), 1);
    index.distances(query.snapshot, entry).map(|labels| &**labels)
}
