//! The part of a request that selects and weighs links. Requests of one class share one index.

use signalbox_topology::{LinkId, Snapshot};

use crate::{Affinities, Metric, Protection, Request};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Class {
    pub metric: Metric,
    pub affinities: Affinities,
    pub min_bandwidth_bps: u64,
    pub needs_delay: bool,
    pub needs_sid: Option<SidKind>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum SidKind {
    Any,
    Protected,
    Unprotected,
}

/// What the usable links of a snapshot have in common. A test that they all pass is dropped from a class, so that
/// more requests share it.
pub(crate) struct Census {
    groups_in_use: u32,
    /// Distinct and ascending.
    capacities_bps: Vec<u64>,
    all_have_delay: bool,
    all_have_sid: [bool; 3],
    pub all_have_srgb: bool,
    pub has_link_msd: bool,
}

impl Class {
    /// The routers' own view: every usable link, by IGP metric.
    pub(crate) const IGP: Self = Self {
        metric: Metric::Igp,
        affinities: Affinities { exclude_any: 0, include_any: 0, include_all: 0 },
        min_bandwidth_bps: 0,
        needs_delay: false,
        needs_sid: None,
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
        let exclude_any = request.affinities.exclude_any & census.groups_in_use;
        Self {
            metric: request.metric,
            affinities: Affinities { exclude_any, ..request.affinities },
            min_bandwidth_bps: census.bandwidth_bucket(request.bandwidth_bps),
            needs_delay: !census.all_have_delay
                && (request.metric == Metric::Delay || request.bounds.get(Metric::Delay).is_some()),
            needs_sid: needs_sid.filter(|&kind| !census.all_have_sid[kind as usize]),
        }
    }

    /// What `link` costs, or `None` if the class may not use it.
    #[inline]
    pub(crate) fn weight(&self, snapshot: &Snapshot, link: LinkId) -> Option<u32> {
        let admitted = snapshot.is_usable(link)
            && (self.affinities == Affinities::default() || self.affinities.admit(snapshot.admin_groups(link)))
            && (self.min_bandwidth_bps == 0 || snapshot.bandwidth_bps(link) >= self.min_bandwidth_bps)
            && (!self.needs_delay || snapshot.delay_us(link).is_some())
            && self.needs_sid.is_none_or(|kind| kind.is_on(snapshot, link));
        if admitted { self.metric.of(snapshot, link) } else { None }
    }

    /// The same for a link beneath a node SID, which the router at its start must be able to forward.
    #[inline]
    pub(crate) fn weight_beneath_node_sid(&self, snapshot: &Snapshot, link: LinkId) -> Option<u32> {
        self.weight(snapshot, link).filter(|_| snapshot.srgb_size(snapshot.ends(link).0) > 0)
    }
}

impl SidKind {
    #[inline]
    fn is_on(self, snapshot: &Snapshot, link: LinkId) -> bool {
        let has = |protected| snapshot.adjacency_label(link, protected).is_some();
        match self {
            Self::Any => has(false) || has(true),
            Self::Protected => has(true),
            Self::Unprotected => has(false),
        }
    }
}

impl Census {
    pub(crate) fn of(snapshot: &Snapshot) -> Self {
        let usable = snapshot.links().filter(|&link| snapshot.is_usable(link));
        let capacities: rustc_hash::FxHashSet<u64> = usable.clone().map(|link| snapshot.bandwidth_bps(link)).collect();
        let mut capacities_bps = Vec::from_iter(capacities);
        capacities_bps.sort_unstable();
        Self {
            groups_in_use: usable.clone().fold(0, |groups, link| groups | snapshot.admin_groups(link)),
            capacities_bps,
            all_have_delay: usable.clone().all(|link| snapshot.delay_us(link).is_some()),
            all_have_sid: [SidKind::Any, SidKind::Protected, SidKind::Unprotected]
                .map(|kind| usable.clone().all(|link| kind.is_on(snapshot, link))),
            all_have_srgb: snapshot.nodes().all(|node| snapshot.srgb_size(node) > 0),
            has_link_msd: usable.clone().any(|link| snapshot.link_msd(link).is_some()),
        }
    }

    /// A floor that admits the same links as `wanted_bps`.
    #[inline]
    fn bandwidth_bucket(&self, wanted_bps: u64) -> u64 {
        match self.capacities_bps.partition_point(|&capacity| capacity < wanted_bps) {
            0 => 0,
            too_small => self.capacities_bps[too_small - 1] + 1,
        }
    }
}
