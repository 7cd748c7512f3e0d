//! Which routers are joined by which links, as searches walk it.

use rkyv::Archived;

use super::columns::{ArchivedGraphColumns, GraphColumns, Rows, buffer};
use crate::{LinkId, NodeId};

buffer!(Buffer of GraphColumns as ArchivedGraphColumns by GraphRef);

/// It has every link, usable or not, so failures and repairs leave it as it is.
pub struct Graph(Buffer);

impl Graph {
    pub(super) fn new(transit: Vec<bool>, ends: Vec<[u32; 2]>) -> Self {
        let by_end =
            |near: usize| ends.iter().zip(0..).map(move |(ends, link)| (ends[near] as usize, [link, ends[1 - near]]));
        let (outgoing, incoming) = (Rows::grouped(transit.len(), by_end(0)), Rows::grouped(transit.len(), by_end(1)));
        let room_bytes = 32 * (transit.len() + ends.len());
        Self(Buffer::of(&GraphColumns { transit, ends, outgoing, incoming }, room_bytes))
    }

    #[inline]
    pub(super) fn columns(&self) -> &ArchivedGraphColumns {
        self.0.borrow_dependent()
    }

    #[inline]
    pub fn node_count(&self) -> usize {
        self.columns().transit.len()
    }

    #[inline]
    pub fn link_count(&self) -> usize {
        self.columns().ends.len()
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        (0..self.node_count() as u32).map(NodeId)
    }

    pub fn links(&self) -> impl Iterator<Item = LinkId> + Clone + use<> {
        (0..self.link_count() as u32).map(LinkId)
    }

    #[inline]
    pub fn is_transit(&self, node: NodeId) -> bool {
        self.columns().transit[node.index()]
    }

    /// `(from, to)`.
    #[inline]
    pub fn ends(&self, link: LinkId) -> (NodeId, NodeId) {
        let [from, to] = self.columns().ends[link.index()];
        (NodeId(from.to_native()), NodeId(to.to_native()))
    }

    /// Each link that leaves `node`, with its far end.
    #[inline]
    pub fn outgoing(&self, node: NodeId) -> impl Iterator<Item = (LinkId, NodeId)> {
        neighbours(self.columns().outgoing.row(node.index()))
    }

    /// Each link that enters `node`, with where it comes from.
    #[inline]
    pub fn incoming(&self, node: NodeId) -> impl Iterator<Item = (LinkId, NodeId)> {
        neighbours(self.columns().incoming.row(node.index()))
    }

    /// Whether both have the same nodes joined by the same links.
    pub fn same_shape(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
            || self.node_count() == other.node_count() && self.columns().ends == other.columns().ends
    }
}

#[inline]
fn neighbours(row: &[Archived<[u32; 2]>]) -> impl Iterator<Item = (LinkId, NodeId)> {
    row.iter().map(|[link, node]| (LinkId(link.to_native()), NodeId(node.to_native())))
}
