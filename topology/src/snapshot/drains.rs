//! Links and routers that the IGP still forwards over, but that paths must avoid.

use super::Snapshot;
use super::columns::{DRAINED_LINK, DRAINED_ROUTER};
use crate::{LinkId, NodeId};

impl Snapshot {
    pub fn has_drains(&self) -> bool {
        self.state().drains.iter().fold(0, |any, drains| any | drains) != 0
    }

    /// The link itself, whatever its routers are.
    #[inline]
    pub fn is_drained(&self, link: LinkId) -> bool {
        self.state().drains[link.index()] & DRAINED_LINK != 0
    }

    /// False for a router that no link leaves.
    #[inline]
    pub fn is_router_drained(&self, node: NodeId) -> bool {
        self.outgoing(node).next().is_some_and(|(link, _)| self.state().drains[link.index()] & DRAINED_ROUTER != 0)
    }

    /// Whether a drain closes `link` to the paths that start at `head`, or with `None` to any path.
    #[inline]
    pub fn is_drained_for(&self, link: LinkId, head: Option<NodeId>) -> bool {
        match self.state().drains[link.index()] {
            0 => false,
            DRAINED_ROUTER => head != Some(self.ends(link).0),
            _ => true,
        }
    }
}
