//! Says which part of a request leaves it without a path.

use signalbox_topology::NodeId;

use crate::{Bounds, Direction, MAX_WAYPOINTS, Metric, NoPath, Plane, Request, Solver, Tree};

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Reason {
    #[error("the path would start and end at the same router")]
    SameRouter,
    #[error("no working links join the two routers")]
    Unreachable,
    #[error("every path has a link or a router that is drained")]
    Drained,
    #[error("every path has a link with too little capacity")]
    Bandwidth,
    #[error("every path has a link that the affinities exclude")]
    Affinities,
    #[error("every path has a link whose delay is unknown")]
    UnknownDelay,
    #[error("every path has a link without a SID of the protection that is required")]
    Protection,
    #[error("every path has a link that no allowed SID crosses")]
    NoSid,
    #[error("every path has a link that no address names")]
    NoAddress,
    #[error("waypoint {} is not in the topology", u16::from(*.0) + 1)]
    UnknownWaypoint(u8),
    #[error("there are more than {MAX_WAYPOINTS} waypoints")]
    TooManyWaypoints,
    #[error("no path that meets the other constraints passes the waypoints in order")]
    Waypoints,
    #[error("every path that meets the other constraints has a link or a router that is excluded")]
    Exclusions,
    #[error("every path that meets the other constraints has a link with too little unreserved bandwidth")]
    Reserved,
    #[error("no path meets the bound on {}", .0.name())]
    Bound(Metric),
    #[error("every path needs more SIDs than the MSD allows")]
    Msd,
    #[error("the search gave up before it found a path")]
    GaveUp,
}

impl Solver<'_> {
    /// Adds the constraints one at a time, and blames the first that leaves no path. It takes several searches.
    pub fn explain(&mut self, head: NodeId, tail: NodeId, request: &Request, outcome: NoPath) -> Reason {
        if head == tail {
            return Reason::SameRouter;
        }
        if outcome == NoPath::GaveUp {
            return Reason::GaveUp;
        }
        let plain = Request::default();
        let sized = Request { bandwidth_bps: request.bandwidth_bps, ..plain };
        let coloured = Request { affinities: request.affinities, ..sized };
        let weighed = Request { metric: request.metric, bounds: request.bounds, ..coloured };
        let addressed = if request.plane == Plane::Rsvp { Request { plane: Plane::Rsvp, ..weighed } } else { weighed };
        let missing_sids = if request.protection.enforced() { Reason::Protection } else { Reason::NoSid };
        let filters = [
            (plain, Reason::Unreachable),
            (sized, Reason::Bandwidth),
            (coloured, Reason::Affinities),
            (weighed, Reason::UnknownDelay),
            (addressed, Reason::NoAddress),
            (*request, missing_sids),
        ];
        if let Some((_, reason)) = filters.into_iter().find(|(each, _)| self.floor(head, tail, each).is_none()) {
            return if reason == Reason::Unreachable && self.is_joined_but_for_drains(head, tail) {
                Reason::Drained
            } else {
                reason
            };
        }
        let out_of_reach = |&(metric, most): &(Metric, u64)| {
            self.floor(head, tail, &Request { metric, ..*request }).is_none_or(|least| least > most)
        };
        if let Some((metric, _)) = request.bounds.iter().find(out_of_reach) {
            return Reason::Bound(metric);
        }
        if self.fits_without_msd(head, tail, request) {
            return Reason::Msd;
        }
        match request.bounds.iter().next() {
            Some((metric, _)) if self.fits_without_msd(head, tail, &Request { bounds: Bounds::NONE, ..*request }) => {
                Reason::Bound(metric)
            }
            _ => missing_sids,
        }
    }

    fn is_joined_but_for_drains(&self, head: NodeId, tail: NodeId) -> bool {
        let (network, snapshot) = (self.network(), self.network().snapshot());
        let weight = |link| snapshot.is_usable(link).then_some(1);
        network.census.has_drains
            && Tree::grow(snapshot.graph(), Direction::FromRoots, [(head, 0)], weight).reached(tail).is_some()
    }
}
