//! The ways to steer traffic, and the labels that stand in for SRv6 SIDs, RSVP-TE hops and BIER-TE bits in the engine.

mod rsvp;

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use signalbox_topology::{BitPosition, Label, LinkId, NodeId, Sid, Snapshot};
use utoipa::ToSchema;

use crate::Route;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
pub enum Plane {
    #[default]
    #[serde(rename = "sr-mpls")]
    Mpls,
    #[serde(rename = "srv6")]
    Srv6,
    /// Strict hops, with no MSD.
    #[serde(rename = "rsvp-te")]
    Rsvp,
    /// Trees, which only [`crate::Solver::solve_tree`] gives.
    #[serde(rename = "bier-te")]
    BierTe,
}

// A stand-in is its kind above the index of a router or a link. An MPLS label is of kind 0.
const INDEX_BITS: u32 = 24;
const END: u32 = 1;
const END_X: u32 = 2;
const PROTECTED_END_X: u32 = 3;
const HOP: u32 = 4;
/// Above a set and a position.
const BIT: u32 = 5;
const _: () = assert!(signalbox_topology::MAX_LINKS <= 1 << INDEX_BITS);

#[inline]
fn stand_in(kind: u32, index: u32) -> Label {
    Label(kind << INDEX_BITS | index)
}

#[inline]
fn end_x(link: LinkId, protected: bool) -> Label {
    stand_in(if protected { PROTECTED_END_X } else { END_X }, link.0)
}

pub(crate) fn bit_label(BitPosition { set, position }: BitPosition) -> Label {
    stand_in(BIT, u32::from(set) << u16::BITS | u32::from(position))
}

pub(crate) fn bit_of(label: Label) -> BitPosition {
    BitPosition { set: (label.0 >> u16::BITS) as u8, position: label.0 as u16 }
}

impl Plane {
    pub const ALL: [Self; 4] = [Self::Mpls, Self::Srv6, Self::Rsvp, Self::BierTe];
    /// Those of paths with one tail.
    pub const UNICAST: [Self; 3] = [Self::Mpls, Self::Srv6, Self::Rsvp];

    pub fn name(self) -> &'static str {
        match self {
            Self::Mpls => "sr-mpls",
            Self::Srv6 => "srv6",
            Self::Rsvp => "rsvp-te",
            Self::BierTe => "bier-te",
        }
    }

    /// The stand-ins for reported SRv6 SIDs or RSVP-TE hops, even over links that are down. `None` if any is unknown or
    /// ambiguous. They name routers and links, so read the addresses again when those of the topology change.
    pub fn read(self, snapshot: &Snapshot, head: NodeId, addresses: &[IpAddr]) -> Option<Vec<Label>> {
        match self {
            Self::Mpls | Self::BierTe => addresses.is_empty().then(Vec::new),
            Self::Srv6 => read_srv6(snapshot, head, addresses),
            Self::Rsvp => {
                Some(rsvp::hops(snapshot, head, addresses)?.into_iter().map(|link| stand_in(HOP, link.0)).collect())
            }
        }
    }

    /// The wire form of a route that is valid on `snapshot`.
    pub fn write(self, snapshot: &Snapshot, route: &Route) -> Vec<IpAddr> {
        route.labels().filter_map(|label| self.address(snapshot, label)).collect()
    }

    /// The wire form of one stand-in, if it still has one.
    pub fn address(self, snapshot: &Snapshot, label: Label) -> Option<IpAddr> {
        match (self, meaning(snapshot, label).filter(|_| Self::of(label) == self)?) {
            (Self::Rsvp, Sid::Adjacency { link, .. }) => rsvp::address(snapshot, link),
            (_, Sid::Adjacency { link, protected }) => snapshot.end_x_sid(link, protected).map(IpAddr::V6),
            (_, Sid::Node(node)) => snapshot.end_sid(node).map(IpAddr::V6),
        }
    }

    #[inline]
    pub(crate) fn of(label: Label) -> Self {
        match label.0 >> INDEX_BITS {
            0 => Self::Mpls,
            HOP => Self::Rsvp,
            BIT => Self::BierTe,
            _ => Self::Srv6,
        }
    }

    /// The label by which `reader` knows the node SID of `target`.
    #[inline]
    pub(crate) fn node_label(self, snapshot: &Snapshot, reader: NodeId, target: NodeId) -> Option<Label> {
        match self {
            Self::Mpls => snapshot.node_label(reader, target),
            Self::Srv6 => snapshot.end_sid(target).map(|_| stand_in(END, target.0)),
            Self::Rsvp | Self::BierTe => None,
        }
    }

    #[inline]
    pub(crate) fn adjacency_label(self, snapshot: &Snapshot, link: LinkId, protected: bool) -> Option<Label> {
        match self {
            Self::Mpls => snapshot.adjacency_label(link, protected),
            Self::Srv6 => snapshot.end_x_sid(link, protected).map(|_| end_x(link, protected)),
            Self::Rsvp if snapshot.is_protected(link) != protected => None,
            Self::Rsvp => rsvp::address(snapshot, link).map(|_| stand_in(HOP, link.0)),
            Self::BierTe => None,
        }
    }

    /// What `label` means at `reader`. An adjacency is found even while its link is down.
    #[inline]
    pub fn sid(self, snapshot: &Snapshot, reader: NodeId, label: Label) -> Option<Sid> {
        if self == Self::Mpls {
            return snapshot.sid(reader, label);
        }
        let is_local = |sid: &Sid| !matches!(*sid, Sid::Adjacency { link, .. } if snapshot.ends(link).0 != reader);
        let exists = || self == Self::Rsvp || self.address(snapshot, label).is_some();
        meaning(snapshot, label).filter(|sid| Self::of(label) == self && is_local(sid) && exists())
    }

    #[inline]
    pub(crate) fn node_msd(self, snapshot: &Snapshot, head: NodeId) -> Option<u8> {
        match self {
            Self::Mpls => snapshot.node_msd(head),
            Self::Srv6 => snapshot.srv6_msd(head),
            Self::Rsvp | Self::BierTe => None,
        }
    }
}

fn meaning(snapshot: &Snapshot, label: Label) -> Option<Sid> {
    let index = label.0 & ((1 << INDEX_BITS) - 1);
    let link = Some(LinkId(index)).filter(|link| link.index() < snapshot.link_count());
    match label.0 >> INDEX_BITS {
        END => ((index as usize) < snapshot.node_count()).then_some(Sid::Node(NodeId(index))),
        kind @ (END_X | PROTECTED_END_X) => Some(Sid::Adjacency { link: link?, protected: kind == PROTECTED_END_X }),
        HOP => link.map(|link| Sid::Adjacency { link, protected: snapshot.is_protected(link) }),
        _ => None,
    }
}

fn read_srv6(snapshot: &Snapshot, mut at: NodeId, addresses: &[IpAddr]) -> Option<Vec<Label>> {
    let mut labels = Vec::with_capacity(addresses.len());
    for &address in addresses {
        let IpAddr::V6(address) = address else { return None };
        at = match snapshot.srv6_sid(address)? {
            Sid::Node(node) => {
                labels.push(stand_in(END, node.0));
                node
            }
            Sid::Adjacency { link, protected } => {
                // An End.X SID is routable, so from afar it leads to its router as that router's End SID does.
                let (near, far) = snapshot.ends(link);
                labels.extend((near != at).then(|| stand_in(END, near.0)));
                labels.push(end_x(link, protected));
                far
            }
        };
    }
    Some(labels)
}
