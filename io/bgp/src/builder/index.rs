//! Which routes describe each router and each bundle of links, and which of those need describing again.

use std::collections::hash_map::Entry;
use std::net::IpAddr;

use rustc_hash::FxHashMap;
use signalbox_topology::{LinkId, MAX_LINKS, MAX_NODES, NodeId};
use smallvec::SmallVec;

use super::identity::Identity;
use super::{Pass, Queue};
use crate::rib::{Change, RouteId};
use crate::wire::{Nlri, Object};

pub(super) type VertexId = u32;
pub(super) type BundleId = u32;

#[derive(Default)]
pub(super) struct Index {
    pub vertices: Vec<Vertex>,
    pub bundles: Vec<Bundle>,
    /// Who advertises each host prefix.
    pub hosts: FxHashMap<IpAddr, SmallVec<[(VertexId, RouteId); 2]>>,
    pub stale_vertices: Queue,
    pub stale_bundles: Queue,
    vertex_ids: FxHashMap<Identity, VertexId>,
    bundle_ids: FxHashMap<[VertexId; 2], BundleId>,
}

/// A router or a pseudonode in one IGP instance.
pub(super) struct Vertex {
    pub identity: Identity,
    /// Set once, when the router is first known.
    pub node: Option<NodeId>,
    /// It had a node NLRI when it was last described.
    pub is_announced: bool,
    /// Another vertex has, at some time, advertised one of its host prefixes.
    pub shares_hosts: bool,
    pub node_routes: SmallVec<[RouteId; 4]>,
    pub host_routes: SmallVec<[RouteId; 4]>,
    bundles: SmallVec<[BundleId; 6]>,
}

/// All links between two routers, in both directions, or all links of one LAN.
pub(super) struct Bundle {
    /// The pseudonode twice, for a LAN.
    pub ends: [VertexId; 2],
    pub routes: SmallVec<[RouteId; 4]>,
    /// The records that were ever made of it, in the order of their ids.
    pub links: SmallVec<[LinkId; 4]>,
}

impl Index {
    pub(super) fn reserve(&mut self, nodes: usize, links: usize) {
        self.vertices.reserve(nodes);
        self.vertex_ids.reserve(nodes);
        self.hosts.reserve(nodes);
        self.bundles.reserve(links / 2);
        self.bundle_ids.reserve(links / 2);
    }

    pub(super) fn file_changes(&mut self, pass: &mut Pass<'_>) {
        let mut shared_hosts = Vec::new();
        pass.rib.changes().for_each(|(route, nlri, change)| {
            pass.over_limit += u64::from(self.file(route, &nlri, change, &mut shared_hosts).is_none());
        });
        // Whether such an address is anycast may have changed for everyone who advertises it.
        shared_hosts.sort_unstable();
        shared_hosts.dedup();
        for host in shared_hosts {
            let Entry::Occupied(mut entry) = self.hosts.entry(host) else { continue };
            entry.get_mut().retain(|&mut (_, route)| pass.rib.is_alive(route));
            for &(vertex, _) in entry.get() {
                self.vertices[vertex as usize].shares_hosts = true;
                self.stale_vertices.push(vertex);
            }
            if entry.get().is_empty() {
                entry.remove();
            }
        }
    }

    /// A removed route stays in its list until the list's owner is next described. `None` if there is no room.
    fn file(&mut self, route: RouteId, nlri: &Nlri, change: Change, shared_hosts: &mut Vec<IpAddr>) -> Option<()> {
        let added = (change == Change::Added).then_some(route);
        let Some(local) = Identity::new(nlri.scope(), nlri.local.id) else { return Some(()) };
        match (nlri.object, nlri.host()) {
            (Object::Node, _) if !local.is_pseudonode() => {
                let vertex = self.vertex(local)?;
                self.vertices[vertex as usize].node_routes.extend(added);
                self.stale_vertices.push(vertex);
            }
            (_, Some(host)) if !local.is_pseudonode() => {
                let vertex = self.vertex(local)?;
                self.vertices[vertex as usize].host_routes.extend(added);
                self.stale_vertices.push(vertex);
                let origins = self.hosts.entry(host).or_default();
                origins.extend(added.map(|route| (vertex, route)));
                if origins.len() > 1 || added.is_none() {
                    shared_hosts.push(host);
                }
            }
            (Object::Link { remote, .. }, _) if nlri.multi_topology == 0 => {
                let Some(remote) = Identity::new(nlri.scope(), remote.id) else { return Some(()) };
                if local == remote || (local.is_pseudonode() && remote.is_pseudonode()) {
                    return Some(());
                }
                let bundle = self.bundle(local, remote)?;
                self.bundles[bundle as usize].routes.extend(added);
                self.stale_bundles.push(bundle);
            }
            _ => {}
        }
        Some(())
    }

    fn vertex(&mut self, identity: Identity) -> Option<VertexId> {
        match self.vertex_ids.entry(identity) {
            Entry::Occupied(known) => Some(*known.get()),
            Entry::Vacant(_) if self.vertices.len() >= MAX_NODES => None,
            Entry::Vacant(place) => {
                let (node_routes, host_routes, bundles) = Default::default();
                self.vertices.push(Vertex {
                    identity,
                    node: None,
                    is_announced: false,
                    shares_hosts: false,
                    node_routes,
                    host_routes,
                    bundles,
                });
                Some(*place.insert(self.vertices.len() as VertexId - 1))
            }
        }
    }

    fn bundle(&mut self, local: Identity, remote: Identity) -> Option<BundleId> {
        let (near, far) = (self.vertex(local)?, self.vertex(remote)?);
        let ends = match (local.is_pseudonode(), remote.is_pseudonode()) {
            (true, _) => [near, near],
            (_, true) => [far, far],
            _ => [near.min(far), near.max(far)],
        };
        let (bundle, is_new) = match self.bundle_ids.entry(ends) {
            Entry::Occupied(known) => (*known.get(), false),
            Entry::Vacant(_) if self.bundles.len() >= MAX_LINKS => return None,
            Entry::Vacant(place) => {
                self.bundles.push(Bundle { ends, routes: SmallVec::new(), links: SmallVec::new() });
                (*place.insert(self.bundles.len() as BundleId - 1), true)
            }
        };
        for (vertex, identity) in [(near, local), (far, remote)] {
            let bundles = &mut self.vertices[vertex as usize].bundles;
            if !identity.is_pseudonode() && (is_new || (ends[0] == ends[1] && !bundles.contains(&bundle))) {
                bundles.push(bundle);
            }
        }
        Some(bundle)
    }

    pub(super) fn find(&self, identity: Identity) -> Option<VertexId> {
        self.vertex_ids.get(&identity).copied()
    }

    pub(super) fn queue_bundles_of(&mut self, vertex: VertexId) {
        self.vertices[vertex as usize].bundles.iter().for_each(|&bundle| self.stale_bundles.push(bundle));
    }

    pub(super) fn queue_all_bundles(&mut self) {
        (0..self.bundles.len() as BundleId).for_each(|bundle| self.stale_bundles.push(bundle));
    }
}
