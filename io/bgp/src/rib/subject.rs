//! The part of an NLRI that tells which router or link it describes.

use std::net::IpAddr;

use crate::wire::{IgpId, Nlri, Object, Protocol};

/// Kept for each route, so that sorting and filing need not fetch and decode the NLRI.
#[derive(Clone, Copy)]
pub(crate) struct Subject {
    pub protocol: Protocol,
    pub instance: u64,
    pub local: IgpId,
    pub topic: Topic,
}

#[derive(Clone, Copy)]
pub(crate) enum Topic {
    Node,
    /// A host prefix or an SRv6 SID.
    Host(IpAddr),
    /// A link in a topology that we know, to this router or pseudonode.
    Link(IgpId),
    Other,
}

impl Subject {
    pub(super) fn of(nlri: &Nlri) -> Self {
        let topic = match &nlri.object {
            Object::Node => Topic::Node,
            Object::Link { remote, .. } if nlri.is_in_known_topology() => Topic::Link(remote.id),
            _ => nlri.own_address().map_or(Topic::Other, Topic::Host),
        };
        Self { protocol: nlri.protocol, instance: nlri.instance, local: nlri.local.id, topic }
    }

    /// Routers come before links, and the two directions of a link together.
    pub(super) fn sort_key(&self) -> u64 {
        let near = self.local.value as u32;
        let [lesser, greater] = match self.topic {
            Topic::Link(remote) => [near.min(remote.value as u32), near.max(remote.value as u32)],
            _ => [0, near],
        };
        u64::from(lesser) << 32 | u64::from(greater)
    }
}
