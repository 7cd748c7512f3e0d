//! Writes a path of links as a short SID list.

use signalbox_topology::{LinkId, NodeId};
use smallvec::SmallVec;

use crate::igp::Leg;
use crate::query::Query;
use crate::{Fault, Route, Segment};

/// A router on the path, with what it takes to get there along the path.
#[derive(Clone, Copy)]
struct Stop {
    node: NodeId,
    igp: u64,
    cost: u64,
}

type Stops = SmallVec<[Stop; 32]>;

impl Query<'_, '_> {
    /// A loose list that costs what the cheapest path `links` costs, each segment reaching as far as it can. The tail's
    /// node SID alone has been tried.
    pub(crate) fn encode_loosely(&mut self, links: &[LinkId]) -> Option<Route> {
        let stops = self.stops(links).ok()?;
        let last = links.len();
        let mut route = Route { cost: stops[last].cost, ..Route::default() };
        let mut start = 0;
        while start < last {
            if route.segments.len() == usize::from(self.msd) {
                return None;
            }
            let (segment, end) = self
                .longest_node_segment(&stops, start)
                .or_else(|| Some((self.adjacency_segment(links[start])?, start + 1)))
                .or_else(|| Some((self.cheap_node_segment(stops[start], stops[start + 1], None)?, start + 1)))?;
            route.segments.push(segment);
            start = end;
        }
        self.within_limits(route).ok()
    }

    /// The node SID that covers the most links from `stops[start]` on, if any covers two.
    #[inline]
    fn longest_node_segment(&mut self, stops: &[Stop], start: usize) -> Option<(Segment, usize)> {
        let (from, last) = (stops[start], stops.len() - 1);
        if start + 2 > last {
            return None;
        }
        if start > 0
            && let Some(segment) = self.cheap_node_segment(from, stops[last], None)
        {
            return Some((segment, last));
        }
        // Every start of a shortest path is one too, so the IGP follows the path up to some stop and no further.
        let candidates = &stops[start + 2..last];
        let followed = candidates
            .partition_point(|to| self.igp.leg(from.node, to.node).is_some_and(|leg| leg.igp == to.igp - from.igp));
        (start + 2..start + 2 + followed)
            .rev()
            .find_map(|end| Some((self.cheap_node_segment(from, stops[end], Some(stops[end].igp - from.igp))?, end)))
    }

    /// The node SID between two stops, if none of its branches costs more than the path does.
    #[inline]
    fn cheap_node_segment(&mut self, from: Stop, to: Stop, igp: Option<u64>) -> Option<Segment> {
        let label = self.snapshot.node_label(from.node, to.node).filter(|_| from.node != to.node)?;
        let leg = match igp.filter(|_| !self.snapshot.has_regions()) {
            Some(igp) => Leg { from: from.node, to: to.node, igp },
            None => self.igp.leg(from.node, to.node)?,
        };
        let cost = self.node_stretch(leg)?.costs.get(self.request.metric);
        (cost == to.cost - from.cost).then(|| Segment::node(label, leg.igp, to.node))
    }

    /// A list that takes exactly these links: adjacency SIDs if they fit, and otherwise the fewest SIDs that can.
    pub(crate) fn encode_exactly(&mut self, links: &[LinkId]) -> Result<Route, Fault> {
        let stops = self.stops(links)?;
        let cost = stops[links.len()].cost;
        let adjacencies = links.iter().map(|&link| self.adjacency_segment(link).ok_or(Fault::NoSid(link)));
        let strict =
            adjacencies.collect::<Result<_, _>>().and_then(|segments| self.within_limits(Route { cost, segments }));
        match strict {
            Err(Fault::NoSid(_) | Fault::TooDeep) if self.request.allows_node_sids() => {
                let segments = self.fewest_segments(links, &stops)?;
                self.within_limits(Route { cost, segments })
            }
            other => other,
        }
    }

    /// Reaching furthest each time is not enough here, as routers may lack a node SID or differ in their SRGB.
    fn fewest_segments(&mut self, links: &[LinkId], stops: &[Stop]) -> Result<SmallVec<[Segment; 4]>, Fault> {
        // For each stop: how many segments reach it, and the last of them with its start.
        let mut best: Vec<Option<(usize, usize, Segment)>> = vec![None; stops.len()];
        let mut reach = 0;
        for start in 0..links.len() {
            let Some(used) = (if start == 0 { Some(0) } else { best[start].map(|(used, ..)| used) }) else { continue };
            // Every part of an only shortest path is one too, so the reach never shrinks.
            reach = reach.max(start);
            let graph = self.snapshot.igp_graph();
            let leg = |end: usize| Leg {
                from: graph.ends(links[start]).0,
                to: graph.ends(links[end - 1]).1,
                igp: stops[end].igp - stops[start].igp,
            };
            while reach < links.len() && self.is_only_way(leg(reach + 1), links[reach]) {
                reach += 1;
            }
            let adjacency = self.adjacency_segment(links[start]).map(|segment| (start + 1, segment));
            let nodes = (start + 1..=reach).filter_map(|end| {
                let label = self.snapshot.node_label(stops[start].node, stops[end].node)?;
                let is_taken = self.igp.is_taken(stops[start].node, stops[end].node, leg(end));
                is_taken.then(|| (end, Segment::node(label, leg(end).igp, stops[end].node)))
            });
            for (end, segment) in adjacency.into_iter().chain(nodes) {
                // On a tie the later start wins, which makes the earlier segments the longer ones.
                if best[end].is_none_or(|(rival, from, _)| (used + 1, from) < (rival, start)) {
                    best[end] = Some((used + 1, start, segment));
                }
            }
        }

        let (mut segments, mut end) = (SmallVec::new(), links.len());
        while end > 0 {
            let furthest = || best.iter().rposition(Option::is_some).unwrap_or(0);
            let (_, start, segment) = best[end].ok_or_else(|| Fault::NoSid(links[furthest()]))?;
            segments.push(segment);
            end = start;
        }
        segments.reverse();
        Ok(segments)
    }

    /// Whether `leg` is a set of shortest paths that all end in `link`.
    fn is_only_way(&mut self, Leg { from, to, igp }: Leg, link: LinkId) -> bool {
        let mut others = self.snapshot.igp_graph().incoming(to).filter(|&(other, _)| other != link);
        self.class.weight_beneath_node_sid(self.snapshot, link).is_some()
            && self.igp.distance(from, to) == Some(igp)
            && !others.any(|(other, _)| self.igp.ends_shortest_path(from, other, igp))
    }

    #[inline]
    fn adjacency_segment(&self, link: LinkId) -> Option<Segment> {
        let label = self.request.protection.pick(self.snapshot, link)?;
        Some(Segment::adjacency(label, link, self.snapshot.ends(link).1))
    }

    #[inline]
    fn stops(&self, links: &[LinkId]) -> Result<Stops, Fault> {
        let mut stop = Stop { node: self.head, igp: 0, cost: 0 };
        let mut stops = Stops::new();
        stops.push(stop);
        for &link in links {
            let (from, to) = self.snapshot.ends(link);
            if from != stop.node {
                return Err(Fault::WrongEnd(stop.node));
            }
            if stops.len() > 1 && !self.snapshot.is_transit(from) {
                return Err(Fault::NoTransit(from));
            }
            let weight = self.class.weight(self.snapshot, link).ok_or(Fault::Link(link))?;
            stop = Stop {
                node: to,
                igp: stop.igp + u64::from(self.snapshot.igp(link)),
                cost: stop.cost + u64::from(weight),
            };
            stops.push(stop);
        }
        if stop.node == self.tail && !links.is_empty() { Ok(stops) } else { Err(Fault::WrongEnd(stop.node)) }
    }

    /// Holds a list whose segments are each valid against the limits on the whole.
    #[inline]
    pub(crate) fn within_limits(&mut self, route: Route) -> Result<Route, Fault> {
        if route.segments.len() > self.msd.into() {
            Err(Fault::TooDeep)
        } else if self.has_side_limits {
            self.follow(route.labels())
        } else {
            Ok(route)
        }
    }
}
