//! BIER-TE bit positions (RFC 9262), and who may share one.

use serde::Serialize;
use utoipa::ToSchema;

use crate::{LinkId, NodeId, Topology};

pub const BIT_STRING_LENGTHS: [u16; 5] = [64, 128, 256, 512, 1024];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, ToSchema)]
pub struct BitPosition {
    /// The set identifier.
    #[schema(required = false)]
    pub set: u8,
    /// From 1 to [`Self::MAX`].
    pub position: u16,
}

impl BitPosition {
    pub const MAX: u16 = BIT_STRING_LENGTHS[BIT_STRING_LENGTHS.len() - 1];
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Holder {
    Link(LinkId),
    Router(NodeId),
}

/// Sorted, and each once.
pub(crate) fn claims(Topology { nodes, links }: &Topology) -> Vec<(BitPosition, Holder)> {
    let mut claims = Vec::new();
    for (link, id) in links.iter().zip(0..).filter(|(link, _)| link.present) {
        claims.extend(link.bier_bits.iter().map(|&bit| (bit, Holder::Link(LinkId(id)))));
    }
    for (node, id) in nodes.iter().zip(0..).filter(|(node, _)| node.present) {
        claims.extend(node.bier_decap.iter().map(|&bit| (bit, Holder::Router(NodeId(id)))));
    }
    claims.sort_unstable();
    claims.dedup();
    claims
}

/// The claims to one position do no harm if they are the two ways between two routers (section 5.1.1), or routers
/// that no packet passes through (section 5.1.3).
pub(crate) fn is_unambiguous(Topology { nodes, links }: &Topology, claims: &[(BitPosition, Holder)]) -> bool {
    match claims {
        [_] => true,
        [(_, Holder::Link(one)), (_, Holder::Link(other))] => {
            let (one, other) = (&links[one.index()], &links[other.index()]);
            (one.from, one.to) == (other.to, other.from)
        }
        _ => claims.iter().all(|(_, holder)| matches!(holder, Holder::Router(node) if !nodes[node.index()].transit)),
    }
}
