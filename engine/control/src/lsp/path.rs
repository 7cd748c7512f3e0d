//! An LSP's path: the list that its router has, what that was found to mean, and the hops that a pin holds.

use std::borrow::Cow;
use std::net::IpAddr;
use std::sync::Arc;

use signalbox_path::{BitString, Network, Plane, Route};
use signalbox_topology::{Label, LinkId, NodeId, Snapshot};
use smallvec::SmallVec;

use crate::Intent;

pub type Labels = SmallVec<[Label; 12]>;

/// The explicit route of an LSP.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SidList {
    /// Empty for an LSP without a path.
    Labels(Labels),
    /// SRv6 SIDs or RSVP-TE hops; at least one.
    Addresses(Arc<[IpAddr]>),
    /// A BIER-TE tree; at least one, in order of set.
    Bits(Arc<[BitString]>),
    /// Hops of a kind that we cannot follow.
    Foreign,
}

#[derive(Clone)]
pub(crate) struct Path {
    pub sids: Sids,
    /// What a pin holds. They outlast a teardown.
    pub hops: Option<Hops>,
}

#[derive(Clone)]
pub(crate) enum Sids {
    /// Valid in the table's snapshot, unless the LSP is waiting to be examined.
    Checked(Route),
    /// The same, where the route's labels stand in for these addresses.
    CheckedAddresses(Box<(Route, Arc<[IpAddr]>)>),
    CheckedBits(Box<(Route, Arc<[BitString]>)>),
    Unchecked(SidList),
}

#[derive(Clone)]
pub(crate) enum Hops {
    Known(Arc<[LinkId]>),
    /// Wherever these labels led when they were reported. The IGP may move them before a worker gets to look.
    Reported(Arc<(Arc<Network>, SidList)>),
    /// The ids of the links, from an earlier run.
    Stored(Arc<Vec<String>>),
}

impl SidList {
    pub const EMPTY: Self = Self::Labels(SmallVec::new_const());

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Labels(labels) if labels.is_empty())
    }

    /// None unless it is a tree.
    pub fn bit_strings(&self) -> &[BitString] {
        if let Self::Bits(strings) = self { strings } else { &[] }
    }

    /// Its labels or its addresses. A tree and foreign hops have neither.
    pub fn to_stored(&self) -> (Vec<u32>, Vec<IpAddr>) {
        match self {
            Self::Labels(labels) => (labels.iter().map(|label| label.0).collect(), Vec::new()),
            Self::Addresses(addresses) => (Vec::new(), addresses.to_vec()),
            Self::Bits(_) | Self::Foreign => Default::default(),
        }
    }

    pub fn from_stored(labels: &[u32], addresses: &[IpAddr]) -> Self {
        match addresses.is_empty() {
            true => Self::Labels(labels.iter().copied().map(Label).collect()),
            false => Self::Addresses(addresses.into()),
        }
    }

    pub fn of(route: Option<&Route>, plane: Plane, snapshot: &Snapshot) -> Self {
        match route {
            None => Self::EMPTY,
            Some(route) if plane == Plane::Mpls => Self::Labels(route.labels().collect()),
            Some(route) => Self::Addresses(plane.write(snapshot, route).into()),
        }
    }

    /// The same for a path of any kind.
    pub(crate) fn meeting(route: Option<&Route>, intent: &Intent, snapshot: &Snapshot) -> Self {
        match route.zip(intent.fanout()) {
            Some((route, fanout)) => Self::Bits(BitString::of_route(route, fanout.shape).into()),
            None => Self::of(route, intent.request().plane, snapshot),
        }
    }

    /// The list as the path engine takes it, if it can be read.
    pub fn labels(&self, plane: Plane, snapshot: &Snapshot, head: NodeId) -> Option<Cow<'_, [Label]>> {
        match self {
            Self::Labels(labels) => Some(Cow::Borrowed(labels)),
            Self::Addresses(addresses) => plane.read(snapshot, head, addresses).map(Cow::Owned),
            Self::Bits(strings) => Some(strings.iter().flat_map(BitString::labels).collect()),
            Self::Foreign => None,
        }
    }
}

impl Sids {
    pub(crate) fn list(&self) -> SidList {
        match self {
            Self::Checked(route) => SidList::Labels(route.labels().collect()),
            Self::CheckedAddresses(checked) => SidList::Addresses(checked.1.clone()),
            Self::CheckedBits(checked) => SidList::Bits(checked.1.clone()),
            Self::Unchecked(list) => list.clone(),
        }
    }

    #[inline]
    pub(crate) fn route(&self) -> Option<&Route> {
        match self {
            Self::Checked(route) => Some(route),
            Self::CheckedAddresses(checked) => Some(&checked.0),
            Self::CheckedBits(checked) => Some(&checked.0),
            Self::Unchecked(_) => None,
        }
    }

    /// The same list, which has been found to take `route`, or to be invalid.
    pub(crate) fn checked(&self, route: Option<Route>) -> Self {
        let Some(mut route) = route else { return Self::Unchecked(self.list()) };
        route.segments.shrink_to_fit();
        match self {
            Self::CheckedAddresses(checked) => Self::CheckedAddresses(Box::new((route, checked.1.clone()))),
            Self::Unchecked(SidList::Addresses(list)) => Self::CheckedAddresses(Box::new((route, list.clone()))),
            Self::CheckedBits(checked) => Self::CheckedBits(Box::new((route, checked.1.clone()))),
            Self::Unchecked(SidList::Bits(list)) => Self::CheckedBits(Box::new((route, list.clone()))),
            Self::Checked(_) | Self::Unchecked(_) => Self::Checked(route),
        }
    }

    pub(crate) fn are(&self, other: &SidList) -> bool {
        match (self, other) {
            (Self::Checked(route), SidList::Labels(labels)) => route.labels().eq(labels.iter().copied()),
            (Self::CheckedAddresses(checked), SidList::Addresses(list)) => checked.1 == *list,
            (Self::CheckedBits(checked), SidList::Bits(list)) => checked.1 == *list,
            (Self::Checked(_) | Self::CheckedAddresses(_) | Self::CheckedBits(_), _) => false,
            (Self::Unchecked(list), _) => list == other,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.are(&SidList::EMPTY)
    }
}

impl Path {
    pub(crate) fn known_hops(&self) -> Option<&[LinkId]> {
        match &self.hops {
            Some(Hops::Known(hops)) => Some(hops),
            Some(Hops::Reported(_) | Hops::Stored(_)) | None => None,
        }
    }
}
