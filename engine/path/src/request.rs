//! What is asked of a path.

use serde::{Deserialize, Serialize};
use signalbox_topology::{Label, LinkId, Snapshot};
use utoipa::ToSchema;

use crate::{Plane, Route};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Request {
    /// The objective.
    pub metric: Metric,
    /// The number of SIDs comes before the objective.
    pub fewest_sids: bool,
    pub bounds: Bounds,
    pub affinities: Affinities,
    /// Links of less capacity are avoided.
    pub bandwidth_bps: u64,
    pub protection: Protection,
    /// A node SID counts as protected only where every link beneath it has a protected adjacency SID.
    pub verify_node_protection: bool,
    pub steering: Steering,
    /// The most SIDs that the list may have. The topology may lower it. RSVP-TE ignores it.
    pub msd: u8,
    /// Labels that the head end pushes beneath the list. Each takes a place of every MSD.
    pub service_labels: u8,
    pub plane: Plane,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Metric {
    #[default]
    Igp,
    Te,
    Delay,
    Hops,
}

/// The most that a path may cost in each metric.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Bounds([u64; Metric::ALL.len()]);

/// Tests on the administrative groups of a link (RFC 3209, section 4.7.4).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
pub struct Affinities {
    #[schema(required = false)]
    pub exclude_any: u32,
    #[schema(required = false)]
    pub include_any: u32,
    #[schema(required = false)]
    pub include_all: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Protection {
    ProtectedMandatory,
    ProtectedPreferred,
    #[default]
    UnprotectedPreferred,
    UnprotectedMandatory,
}

/// How much of the choice of links is left to the IGP.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Steering {
    /// Node SIDs may spread traffic over equal-cost paths.
    #[default]
    Loose,
    /// One physical path in the fewest SIDs: node SIDs over stretches with one IGP path.
    Narrow,
    /// One physical path: adjacency SIDs throughout if they fit, else node SIDs over stretches with one IGP path.
    OnePath,
    /// Adjacency SIDs only.
    Strict,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            metric: Metric::default(),
            fewest_sids: false,
            bounds: Bounds::NONE,
            affinities: Affinities::default(),
            bandwidth_bps: 0,
            protection: Protection::default(),
            verify_node_protection: false,
            steering: Steering::default(),
            msd: u8::MAX,
            service_labels: 0,
            plane: Plane::default(),
        }
    }
}

impl Request {
    /// Of two valid routes, the one with the lesser rank is the better answer.
    #[inline]
    pub fn rank(&self, route: &Route) -> (usize, u64) {
        (if self.counts_sids() { route.segments.len() } else { 1 }, route.cost)
    }

    #[inline]
    pub fn allows_node_sids(&self) -> bool {
        self.steering != Steering::Strict
            && self.protection != Protection::UnprotectedMandatory
            && matches!(self.plane, Plane::Mpls | Plane::Srv6)
    }

    #[inline]
    pub(crate) fn counts_sids(&self) -> bool {
        self.fewest_sids && matches!(self.plane, Plane::Mpls | Plane::Srv6)
    }

    #[inline]
    pub(crate) fn takes_one_path(&self) -> bool {
        self.steering != Steering::Loose || self.plane == Plane::Rsvp
    }

    /// Whether node SIDs are used wherever they shorten the list.
    #[inline]
    pub(crate) fn prefers_node_sids(&self) -> bool {
        self.allows_node_sids() && self.steering != Steering::OnePath
    }

    /// The adjacency SID of `link` that the protection mode picks, if it allows any.
    #[inline]
    pub(crate) fn adjacency_label(&self, snapshot: &Snapshot, link: LinkId) -> Option<Label> {
        let (mode, label) = (self.protection, |protected| self.plane.adjacency_label(snapshot, link, protected));
        let matching = label(mode.desired());
        if mode.enforced() { matching } else { matching.or_else(|| label(!mode.desired())) }
    }
}

impl Metric {
    pub const ALL: [Self; 4] = [Self::Igp, Self::Te, Self::Delay, Self::Hops];

    /// What `link` costs, if that is known.
    #[inline]
    pub fn of(self, snapshot: &Snapshot, link: LinkId) -> Option<u32> {
        match self {
            Self::Igp => Some(snapshot.igp(link)),
            Self::Te => Some(snapshot.te(link)),
            Self::Delay => snapshot.delay_us(link),
            Self::Hops => Some(1),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Igp => "igp",
            Self::Te => "te",
            Self::Delay => "delay",
            Self::Hops => "hops",
        }
    }
}

impl Bounds {
    pub const NONE: Self = Self([u64::MAX; Metric::ALL.len()]);

    /// A bound that no path reaches.
    pub(crate) const FAR: u64 = u64::MAX >> 8;

    #[must_use]
    pub fn without(mut self, metric: Metric) -> Self {
        self.0[metric as usize] = u64::MAX;
        self
    }

    /// Adds a bound. Of two on one metric, the tighter holds.
    #[must_use]
    pub fn with(mut self, metric: Metric, most: u64) -> Self {
        self.0[metric as usize] = self.0[metric as usize].min(most);
        self
    }

    #[inline]
    pub fn get(&self, metric: Metric) -> Option<u64> {
        Some(self.0[metric as usize]).filter(|&most| most != u64::MAX)
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (Metric, u64)> {
        Metric::ALL.into_iter().filter_map(|metric| Some((metric, self.get(metric)?)))
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        *self == Self::NONE
    }
}

impl Affinities {
    #[inline]
    pub fn admit(&self, groups: u32) -> bool {
        groups & self.exclude_any == 0
            && (self.include_any == 0 || groups & self.include_any != 0)
            && groups & self.include_all == self.include_all
    }
}

impl Protection {
    pub const ALL: [Self; 4] =
        [Self::ProtectedMandatory, Self::ProtectedPreferred, Self::UnprotectedPreferred, Self::UnprotectedMandatory];

    /// RFC 9488, section 5.
    pub fn from_flags(desired: bool, enforced: bool) -> Self {
        match (desired, enforced) {
            (true, true) => Self::ProtectedMandatory,
            (true, false) => Self::ProtectedPreferred,
            (false, false) => Self::UnprotectedPreferred,
            (false, true) => Self::UnprotectedMandatory,
        }
    }

    /// The L flag.
    #[inline]
    pub fn desired(self) -> bool {
        matches!(self, Self::ProtectedMandatory | Self::ProtectedPreferred)
    }

    /// The E flag.
    #[inline]
    pub fn enforced(self) -> bool {
        matches!(self, Self::ProtectedMandatory | Self::UnprotectedMandatory)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::ProtectedMandatory => "protected-mandatory",
            Self::ProtectedPreferred => "protected-preferred",
            Self::UnprotectedPreferred => "unprotected-preferred",
            Self::UnprotectedMandatory => "unprotected-mandatory",
        }
    }
}
