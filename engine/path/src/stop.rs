//! A path as the encoder reads it.

use signalbox_topology::{LinkId, NodeId};

/// A router on a path, with what it takes to get there along the path.
#[derive(Clone, Copy)]
pub(crate) struct Stop {
    pub node: NodeId,
    /// The link that leads here. It means nothing at the head end.
    pub link: LinkId,
    pub igp: u64,
    pub cost: u64,
}

impl Stop {
    #[inline]
    pub(crate) fn head(node: NodeId) -> Self {
        Self { node, link: LinkId(u32::MAX), igp: 0, cost: 0 }
    }

    #[inline]
    pub(crate) fn then(self, link: LinkId, node: NodeId, igp: u32, weight: u64) -> Self {
        Self { node, link, igp: self.igp + u64::from(igp), cost: self.cost + weight }
    }
}
