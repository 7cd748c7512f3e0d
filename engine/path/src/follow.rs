//! Forwards along a SID list as the routers would, and holds it against a request.

use signalbox_topology::{Label, LinkId, NodeId, Sid, Snapshot};

use crate::igp::Igp;
use crate::query::{Costs, Query, Stretch};
use crate::{Metric, Route, Segment};

/// Why a SID list, or a list of hops, does not meet a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The label means nothing at the router that would read it.
    UnknownLabel(NodeId, Label),
    /// The link is down, or the request excludes it.
    Link(LinkId),
    /// The SID is of a kind that the request forbids, or some branch beneath it breaks the request.
    Sid(NodeId, Label),
    /// No SID that the request allows crosses the link.
    NoSid(LinkId),
    NoTransit(NodeId),
    WrongEnd(NodeId),
    TooDeep,
    Bound(Metric),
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
        route.cost = costs.get(self.request.metric);
        self.broken_bound(&costs).map_or(Ok(route), |metric| Err(Fault::Bound(metric)))
    }

    #[inline]
    fn read(&mut self, at: NodeId, label: Label) -> Result<(Segment, Stretch), Fault> {
        let forbidden = Fault::Sid(at, label);
        match self.snapshot.sid(at, label).ok_or(Fault::UnknownLabel(at, label))? {
            Sid::Adjacency { link, protected } => {
                let weight = self.class.weight(self.snapshot, link).ok_or(Fault::Link(link))?;
                if self.request.protection.enforced() && protected != self.request.protection.desired() {
                    return Err(forbidden);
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
        at = match snapshot.sid(at, label)? {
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
