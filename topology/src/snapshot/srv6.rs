//! SRv6 SIDs. Unlike a label, each means the same at every router.

use std::net::Ipv6Addr;

use rkyv::{Archive, Archived, Serialize};

use super::sparse::SparseRows;
use super::{Sid, Snapshot};
use crate::{Link, LinkId, Node, NodeId};

/// Kinds of SID. That of an End.X SID is its B flag, 0 or 1.
const END: usize = 2;

#[derive(Archive, Serialize, Default)]
pub(super) struct Srv6Columns {
    /// The unambiguous SIDs, sorted, beside the `[kind, node or link]` of each.
    sids: Vec<u128>,
    meanings: Vec<[u32; 2]>,
    /// For each kind, the sorted SIDs of each node or link.
    owned: [SparseRows<u128>; 3],
}

#[derive(Default)]
pub(super) struct Srv6Claims(Vec<(u128, [u32; 2])>);

impl Srv6Claims {
    pub(super) fn add_node(&mut self, id: u32, node: &Node) {
        self.0.extend(node.srv6_sid.map(|sid| (sid.to_bits(), [END as u32, id])));
    }

    pub(super) fn add_link(&mut self, id: u32, link: &Link) {
        self.0.extend(link.srv6_sids.iter().map(|it| (it.sid.to_bits(), [it.protected.into(), id])));
    }

    pub(super) fn settle(mut self) -> Srv6Columns {
        self.0.sort_unstable();
        self.0.dedup();
        let rivals = self.0.chunk_by(|one, other| one.0 == other.0);
        let mut sole: Vec<_> = rivals.filter(|claims| claims.len() == 1).map(|claims| claims[0]).collect();
        let mut columns = Srv6Columns::default();
        (columns.sids, columns.meanings) = sole.iter().copied().unzip();
        sole.sort_unstable_by_key(|&(sid, meaning)| (meaning, sid));
        for (sid, [kind, owner]) in sole {
            columns.owned[kind as usize].push(owner as usize, sid);
        }
        columns
    }
}

impl ArchivedSrv6Columns {
    #[inline]
    pub(super) fn of_node(&self, node: usize) -> &[Archived<u128>] {
        self.owned[END].row(node)
    }

    #[inline]
    pub(super) fn of_link(&self, link: usize, protected: bool) -> &[Archived<u128>] {
        self.owned[usize::from(protected)].row(link)
    }
}

impl Snapshot {
    #[inline]
    pub fn end_sid(&self, node: NodeId) -> Option<Ipv6Addr> {
        lowest(self.names().srv6.of_node(node.index()))
    }

    /// An End.X SID of `link` with or without the B flag.
    #[inline]
    pub fn end_x_sid(&self, link: LinkId, protected: bool) -> Option<Ipv6Addr> {
        lowest(self.names().srv6.of_link(link.index(), protected))
    }

    /// What `sid` means. An adjacency is found even while its link is down.
    pub fn srv6_sid(&self, sid: Ipv6Addr) -> Option<Sid> {
        let srv6 = &self.names().srv6;
        let place = srv6.sids.binary_search_by_key(&sid.to_bits(), |each| each.to_native()).ok()?;
        let [kind, owner] = srv6.meanings[place].map(|it| it.to_native());
        Some(match kind as usize {
            END => Sid::Node(NodeId(owner)),
            backup => Sid::Adjacency { link: LinkId(owner), protected: backup != 0 },
        })
    }

    #[inline]
    pub fn srv6_msd(&self, node: NodeId) -> Option<u8> {
        Some(self.names().nodes.srv6_msd[node.index()]).filter(|&msd| msd != 0)
    }
}

#[inline]
fn lowest(sids: &[Archived<u128>]) -> Option<Ipv6Addr> {
    sids.first().map(|sid| Ipv6Addr::from_bits(sid.to_native()))
}
