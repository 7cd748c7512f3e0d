//! BIER-TE bit positions (RFC 9262). One that could take a packet astray is left out.

use rkyv::{Archive, Archived, Serialize};

use super::Snapshot;
use super::sparse::SparseRows;
use crate::bier::{Holder, claims, is_unambiguous};
use crate::{BitPosition, LinkId, NodeId, Topology};

/// The sorted `[set, position]` of each record.
#[derive(Archive, Serialize, Default)]
pub(super) struct BierColumns {
    pub links: SparseRows<[u16; 2]>,
    pub nodes: SparseRows<[u16; 2]>,
}

impl BierColumns {
    pub(super) fn of(topology: &Topology) -> Self {
        let claims = claims(topology);
        let rivals = claims.chunk_by(|one, other| one.0 == other.0);
        let mut usable: Vec<_> = rivals.filter(|rivals| is_unambiguous(topology, rivals)).flatten().collect();
        usable.sort_unstable_by_key(|&&(bit, holder)| (holder, bit));
        let mut columns = Self::default();
        for &(BitPosition { set, position }, holder) in usable {
            match holder {
                Holder::Link(link) => columns.links.push(link.index(), [set.into(), position]),
                Holder::Router(node) => columns.nodes.push(node.index(), [set.into(), position]),
            }
        }
        columns
    }
}

impl Snapshot {
    /// The positions that send a copy over `link`, in order. The way back may share them.
    pub fn bier_bits(&self, link: LinkId) -> impl Iterator<Item = BitPosition> {
        self.names().bier.links.row(link.index()).iter().map(bit)
    }

    /// The positions at which `node` decapsulates, in order. Routers without transit may share them.
    pub fn bier_decap(&self, node: NodeId) -> impl Iterator<Item = BitPosition> {
        self.names().bier.nodes.row(node.index()).iter().map(bit)
    }
}

fn bit([set, position]: &Archived<[u16; 2]>) -> BitPosition {
    BitPosition { set: set.to_native() as u8, position: position.to_native() }
}
