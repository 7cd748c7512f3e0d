//! The part of a request that selects and weighs links. Requests of one class share one index.

use signalbox_topology::{LinkId, NodeId, Snapshot};

use crate::census::Census;
use crate::{Affinities, Metric, Plane, Protection, Request};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Class {
    pub metric: Metric,
    pub affinities: Affinities,
    pub min_bandwidth_bps: u64,
    pub needs_delay: bool,
    pub needs_sid: Option<SidKind>,
    /// SR-MPLS wherever the plane makes no difference to the links.
    pub plane: Plane,
    pub avoids_drains: bool,
    /// A drained router that the paths start at, and so may leave.
    pub drained_head: Option<NodeId>,
    /// Added to the weight of every link. Only the exact search sets it.
    pub toll: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum SidKind {
    Any,
    Protected,
    Unprotected,
}

impl Class {
    /// The routers' own view: every usable link, by IGP metric.
    pub(crate) const IGP: Self = Self {
        metric: Metric::Igp,
        affinities: Affinities { exclude_any: 0, include_any: 0, include_all: 0 },
        min_bandwidth_bps: 0,
        needs_delay: false,
        needs_sid: None,
        plane: Plane::Mpls,
        avoids_drains: false,
        drained_head: None,
        toll: 0,
    };

    #[inline]
    pub(crate) fn of(request: &Request, census: &Census) -> Self {
        // A node SID needs nothing of the links beneath it, so it lifts the protection filter.
        let verified = request.verify_node_protection && request.protection == Protection::ProtectedMandatory;
        let needs_sid = (verified || !request.allows_node_sids()).then_some(match request.protection {
            Protection::ProtectedMandatory => SidKind::Protected,
            Protection::UnprotectedMandatory => SidKind::Unprotected,
            Protection::ProtectedPreferred | Protection::UnprotectedPreferred => SidKind::Any,
        });
        let needs_sid = needs_sid.filter(|&kind| request.plane != Plane::Mpls || !census.all_have_sid[kind as usize]);
        let exclude_any = request.affinities.exclude_any & census.groups_in_use;
        Self {
            metric: request.metric,
            affinities: Affinities { exclude_any, ..request.affinities },
            min_bandwidth_bps: census.bandwidth_bucket(request.bandwidth_bps),
            needs_delay: !census.all_have_delay
                && (request.metric == Metric::Delay || request.bounds.get(Metric::Delay).is_some()),
            needs_sid,
            plane: if needs_sid.is_none() && census.all_have_srgb { Plane::Mpls } else { request.plane },
            avoids_drains: census.has_drains,
            drained_head: None,
            toll: 0,
        }
    }

    #[inline]
    pub(crate) fn starting_at(self, head: NodeId, snapshot: &Snapshot) -> Self {
        Self { drained_head: (self.avoids_drains && snapshot.is_router_drained(head)).then_some(head), ..self }
    }

    /// What `link` costs, or `None` if the class may not use it.
    #[inline(always)]
    pub(crate) fn weight(&self, snapshot: &Snapshot, link: LinkId) -> Option<u32> {
        let admitted = snapshot.is_usable(link)
            && !(self.avoids_drains && snapshot.is_drained_for(link, self.drained_head))
            && (self.affinities == Affinities::default() || self.affinities.admit(snapshot.admin_groups(link)))
            && (self.min_bandwidth_bps == 0 || snapshot.bandwidth_bps(link) >= self.min_bandwidth_bps)
            && (!self.needs_delay || snapshot.delay_us(link).is_some())
            && self.needs_sid.is_none_or(|kind| kind.is_on(self.plane, snapshot, link));
        if admitted { self.metric.of(snapshot, link).map(|weight| weight + self.toll) } else { None }
    }

    /// The same for a link beneath a node SID, which the router at its start must be able to forward.
    #[inline]
    pub(crate) fn weight_beneath_node_sid(&self, snapshot: &Snapshot, link: LinkId) -> Option<u32> {
        self.weight(snapshot, link)
            .filter(|_| self.plane != Plane::Mpls || snapshot.srgb_size(snapshot.ends(link).0) > 0)
    }
}

impl SidKind {
    #[inline]
    pub(crate) fn is_on(self, plane: Plane, snapshot: &Snapshot, link: LinkId) -> bool {
        let has = |protected| plane.adjacency_label(snapshot, link, protected).is_some();
        match self {
            Self::Any => has(false) || has(true),
            Self::Protected => has(true),
            Self::Unprotected => has(false),
        }
    }
}
