//! Writes a path of links as a short SID list.

use signalbox_topology::LinkId;
use smallvec::SmallVec;

use crate::igp::Leg;
use crate::query::Query;
use crate::stop::Stop;
use crate::{Fault, Metric, Route, Segment};

/// What each bound has to spare, for branches that are worse than the path.
type Slack = [u64; Metric::ALL.len()];

impl Query<'_, '_> {
    /// A loose list that costs what the cheapest path costs, each segment reaching as far as it can. The tail's
    /// node SID alone has been tried.
    pub(crate) fn encode_loosely(&mut self, stops: &[Stop]) -> Option<Route> {
        let last = stops.len() - 1;
        let mut route = Route { cost: stops[last].cost, ..Route::default() };
        let (mut start, slack) = (0, &mut self.slack(stops)?);
        while start < last {
            if route.segments.len() == usize::from(self.msd) {
                return None;
            }
            let (segment, end) = self
                .longest_node_segment(stops, start, slack)
                .or_else(|| Some((self.adjacency_segment(stops[start + 1])?, start + 1)))
                .or_else(|| Some((self.cheap_node_segment(&stops[start..=start + 1], false, slack)?, start + 1)))?;
            route.segments.push(segment);
            start = end;
        }
        self.within_limits(route).ok()
    }

    /// The node SID that covers the most links from `stops[start]` on, if any covers two.
    #[inline]
    fn longest_node_segment(&mut self, stops: &[Stop], start: usize, slack: &mut Slack) -> Option<(Segment, usize)> {
        let (from, last) = (stops[start], stops.len() - 1);
        if start + 2 > last {
            return None;
        }
        // Every start of a shortest path is one too, so the IGP follows the path up to some stop and no further. Most
        // segments are short or the last, so that stop is looked for at the tail, and then in growing strides.
        let mut follows = |to: &Stop| self.igp.leg(from.node, to.node).is_some_and(|leg| leg.igp == to.igp - from.igp);
        let (mut reach, mut stride) = (if start > 0 && follows(&stops[last]) { last } else { start + 1 }, 1);
        while reach + stride < last && follows(&stops[reach + stride]) {
            reach += stride;
            stride *= 2;
        }
        if reach < last {
            reach += stops[reach + 1..last.min(reach + stride)].partition_point(follows);
        }
        (start + 2..=reach)
            .rev()
            .find_map(|end| Some((self.cheap_node_segment(&stops[start..=end], true, slack)?, end)))
    }

    /// The node SID for a part of the path, if none of its branches costs more or takes more than the slack. `followed`
    /// says that the path is one of them.
    #[inline]
    fn cheap_node_segment(&mut self, part: &[Stop], followed: bool, slack: &mut Slack) -> Option<Segment> {
        let (from, to) = (part[0], part[part.len() - 1]);
        let label = self.node_label(from.node, to.node).filter(|_| from.node != to.node)?;
        let followed = followed && !self.snapshot.has_regions();
        let leg = match followed {
            true => Leg { from: from.node, to: to.node, igp: to.igp - from.igp },
            false => self.igp.leg(from.node, to.node)?,
        };
        let is_the_path = followed && self.network.census.all_have_srgb && self.igp.has_one_path(leg) == Some(true);
        if !is_the_path {
            let worst = self.node_stretch(leg)?.costs;
            if worst.get(self.request.metric) != to.cost - from.cost {
                return None;
            }
            let mut left = *slack;
            for (metric, _) in self.request.bounds.iter() {
                let left = &mut left[metric as usize];
                *left = (*left + self.total(metric, part)).checked_sub(worst.get(metric))?;
            }
            *slack = left;
        }
        Some(Segment::node(label, leg.igp, to.node))
    }

    /// `None` if the path breaks a bound.
    #[inline]
    pub(crate) fn slack(&self, stops: &[Stop]) -> Option<Slack> {
        let mut slack = Slack::default();
        for (metric, most) in self.request.bounds.iter() {
            slack[metric as usize] = most.checked_sub(self.total(metric, stops))?;
        }
        Some(slack)
    }

    fn total(&self, metric: Metric, stops: &[Stop]) -> u64 {
        stops[1..].iter().filter_map(|stop| metric.of(self.snapshot, stop.link)).map(u64::from).sum()
    }

    /// A list that takes exactly this path: the fewest SIDs that can, unless adjacency SIDs are wanted and fit.
    pub(crate) fn encode_exactly(&mut self, stops: &[Stop]) -> Result<Route, Fault> {
        let cost = stops[stops.len() - 1].cost;
        if self.request.prefers_node_sids() {
            let segments = self.fewest_segments(stops)?;
            return self.within_limits(Route { cost, segments });
        }
        match self.adjacency_segments(&stops[1..]).and_then(|segments| self.within_limits(Route { cost, segments })) {
            Err(Fault::NoSid(_) | Fault::TooDeep) if self.request.allows_node_sids() => {
                let segments = self.fewest_segments(stops)?;
                self.within_limits(Route { cost, segments })
            }
            other => other,
        }
    }

    /// Reaching furthest each time is not enough here, as routers may lack a node SID or differ in their SRGB.
    fn fewest_segments(&mut self, stops: &[Stop]) -> Result<SmallVec<[Segment; 4]>, Fault> {
        // For each stop: how many segments reach it, and the last of them with its start.
        let mut best: SmallVec<[Option<(usize, usize, Segment)>; 32]> = smallvec::smallvec![None; stops.len()];
        let (last, mut reach) = (stops.len() - 1, 0);
        for start in 0..last {
            let Some(used) = (if start == 0 { Some(0) } else { best[start].map(|(used, ..)| used) }) else { continue };
            // Every part of an only shortest path is one too, so the reach never shrinks.
            reach = reach.max(start);
            let graph = self.snapshot.igp_graph();
            let leg = |end: usize| Leg {
                from: graph.ends(stops[start + 1].link).0,
                to: graph.ends(stops[end].link).1,
                igp: stops[end].igp - stops[start].igp,
            };
            while reach < last && self.is_only_way(leg(reach + 1), stops[reach + 1].link) {
                reach += 1;
            }
            let adjacency = self.adjacency_segment(stops[start + 1]).map(|segment| (start + 1, segment));
            let nodes = (start + 1..=reach).filter_map(|end| {
                let label = self.node_label(stops[start].node, stops[end].node)?;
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

        let (mut segments, mut end) = (SmallVec::new(), last);
        while end > 0 {
            let furthest = || best.iter().rposition(Option::is_some).unwrap_or(0);
            let (_, start, segment) = best[end].ok_or_else(|| Fault::NoSid(stops[furthest() + 1].link))?;
            segments.push(segment);
            end = start;
        }
        segments.reverse();
        Ok(segments)
    }

    /// Whether `leg`, which is the only shortest path up to its last `link`, is the only one with it too.
    fn is_only_way(&mut self, leg @ Leg { from, to, igp }: Leg, link: LinkId) -> bool {
        let mut others = self.snapshot.igp_graph().incoming(to).filter(|&(other, _)| other != link);
        self.class.weight_beneath_node_sid(self.snapshot, link).is_some()
            && self.igp.distance(from, to) == Some(igp)
            && self
                .igp
                .has_one_path(leg)
                .unwrap_or_else(|| !others.any(|other| self.igp.ends_shortest_path(from, other, igp)))
    }

    #[inline]
    fn adjacency_segment(&self, to: Stop) -> Option<Segment> {
        Some(Segment::adjacency(self.request.adjacency_label(self.snapshot, to.link)?, to.link, to.node))
    }

    #[inline]
    fn adjacency_segments(&self, stops: &[Stop]) -> Result<SmallVec<[Segment; 4]>, Fault> {
        if stops.len() > self.msd.into() {
            return Err(Fault::TooDeep);
        }
        let mut segments = SmallVec::with_capacity(stops.len());
        for &stop in stops {
            segments.push(self.adjacency_segment(stop).ok_or(Fault::NoSid(stop.link))?);
        }
        Ok(segments)
    }

    /// Sets `stops` to the path over `links`, if the request admits it.
    pub(crate) fn stops_along(&self, links: &[LinkId], stops: &mut Vec<Stop>) -> Result<(), Fault> {
        let mut stop = Stop::head(self.head);
        stops.clear();
        stops.push(stop);
        for &link in links {
            let (from, to) = self.snapshot.ends(link);
            if from != stop.node {
                return Err(Fault::WrongEnd(stop.node));
            }
            if stops.len() > 1 && !self.snapshot.is_transit(from) {
                return Err(Fault::NoTransit(from));
            }
            let weight =
                self.class.weight(self.snapshot, link).filter(|_| self.is_open(link)).ok_or(Fault::Link(link))?;
            stop = stop.then(link, to, self.snapshot.igp(link), weight.into());
            stops.push(stop);
        }
        if stop.node == self.tail && !links.is_empty() { Ok(()) } else { Err(Fault::WrongEnd(stop.node)) }
    }

    /// Holds a list whose segments are each valid against the limits on the whole.
    #[inline]
    pub(crate) fn within_limits(&mut self, route: Route) -> Result<Route, Fault> {
        if route.segments.len() > self.msd.into() {
            Err(Fault::TooDeep)
        } else if self.has_side_limits {
            self.follow(route.labels())
        } else if self.tour.is_empty() {
            Ok(route)
        } else {
            self.check_tour(&route).map(|()| route)
        }
    }
}
