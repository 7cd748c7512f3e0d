//! Forwards along a SID list as the routers would, and holds it against a request.

use signalbox_topology::{Label, LinkId, NodeId, Sid, Snapshot};

use crate::fence::Once;
use crate::igp::Igp;
use crate::query::{Costs, Query, Stretch};
use crate::{Metric, Plane, Route, Segment, Via};

/// Why a SID list, or a list of hops, does not meet a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The label means nothing at the router that would read it.
    UnknownLabel(NodeId, Label),
    /// The link is down, or the request or the fence excludes it.
    Link(LinkId),
    /// The SID is of a kind that the request forbids, or some branch beneath it breaks the request.
    Sid(NodeId, Label),
    /// No SID that the request allows crosses the link.
    NoSid(LinkId),
    NoTransit(NodeId),
    WrongEnd(NodeId),
    TooDeep,
    Bound(Metric),
    /// Some branch misses a waypoint.
    Waypoint,
    /// The link brings a single path back to a link that it has crossed, or for RSVP-TE to a router.
    Loop(LinkId),
}

impl Query<'_, '_> {
    pub(crate) fn follow(&mut self, labels: impl Iterator<Item = Label>) -> Result<Route, Fault> {
        let (mut route, mut costs, mut msd, mut at) = (Route::default(), Costs::default(), self.msd, self.head);
        for label in labels {
            if !route.segments.is_empty() && !self.snapshot.is_transit(at) {
                return Err(Fault::NoTransit(at));
            }
            let (segment, stretch) = self.read(at, label)?;
            if route.segments.is_empty() {
                msd = stretch.msd;
            }
            route.segments.push(segment);
            (at, costs) = (segment.end(), costs.plus(stretch.costs));
        }
        if at != self.tail || route.segments.is_empty() {
            return Err(Fault::WrongEnd(at));
        }
        if route.segments.len() > msd.into() {
            return Err(Fault::TooDeep);
        }
        if !self.tour.is_empty() {
            self.check_tour(&route)?;
        }
        route.cost = costs.get(self.request.metric);
        self.broken_bound(&costs).map_or(Ok(route), |metric| Err(Fault::Bound(metric)))
    }

    pub(crate) fn check_tour(&mut self, route: &Route) -> Result<(), Fault> {
        let (once, mut at, mut progress) = (Once::new(self.request.plane), self.head, self.tour.start(self.head));
        for segment in &route.segments {
            let after = match segment.via() {
                Via::Adjacency(link) => self.tour.advance(progress, &once, link, segment.end()),
                Via::Node { .. } => {
                    self.igp.leg(at, segment.end()).and_then(|leg| self.progress_over(leg, progress, &once))
                }
            };
            (at, progress) = (segment.end(), after.ok_or(Fault::Waypoint)?);
        }
        if progress.stage() > 0 {
            return Err(Fault::Waypoint);
        }
        self.first_return(route).map_or(Ok(()), |link| Err(Fault::Loop(link)))
    }

    /// Where a route that must be a single path first comes back on itself.
    pub(crate) fn first_return(&mut self, route: &Route) -> Option<LinkId> {
        if !self.request.takes_one_path() {
            return None;
        }
        let hops = trace(self.snapshot, self.igp, self.head, route.labels(), Branches::One)?;
        Once::new(self.request.plane).first_return(self.snapshot, &hops)
    }

    #[inline]
    fn read(&mut self, at: NodeId, label: Label) -> Result<(Segment, Stretch), Fault> {
        let forbidden = Fault::Sid(at, label);
        match self.request.plane.sid(self.snapshot, at, label).ok_or(Fault::UnknownLabel(at, label))? {
            Sid::Adjacency { link, protected } => {
                let weight = self.class.weight(self.snapshot, link).ok_or(Fault::Link(link))?;
                if self.request.protection.enforced() && protected != self.request.protection.desired() {
                    return Err(forbidden);
                }
                if !self.is_open(link) {
                    return Err(Fault::Link(link));
                }
                Ok((Segment::adjacency(label, link, self.snapshot.ends(link).1), self.link_stretch(link, weight)))
            }
            Sid::Node(to) if to != at && self.request.allows_node_sids() => {
                let leg = self.igp.leg(at, to).ok_or(forbidden)?;
                Ok((Segment::node(label, leg.igp, to), self.node_stretch(leg).ok_or(forbidden)?))
            }
            Sid::Node(_) => Err(forbidden),
        }
    }
}

/// Which of the equal-cost paths beneath a node SID to list.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Branches {
    All,
    One,
}

/// The links that `labels` lead over, whatever the request. An adjacency counts even while its link is down.
pub(crate) fn trace(
    snapshot: &Snapshot,
    igp: &mut Igp<'_>,
    mut at: NodeId,
    labels: impl Iterator<Item = Label>,
    wanted: Branches,
) -> Option<Vec<LinkId>> {
    let mut links = Vec::new();
    for label in labels {
        at = match Plane::of(label).sid(snapshot, at, label)? {
            Sid::Adjacency { link, .. } => {
                links.push(link);
                snapshot.ends(link).1
            }
            Sid::Node(to) => {
                let (start, leg, mut back_at) = (links.len(), igp.leg(at, to)?, to);
                for link in igp.branches(leg).rev() {
                    let (near, far) = snapshot.ends(link);
                    if wanted == Branches::All || far == back_at {
                        links.push(link);
                        back_at = near;
                    }
                }
                links[start..].reverse();
                to
            }
        };
    }
    Some(links)
}
