//! Which routes describe each router and each bundle of links, and which of those need describing again.

use std::collections::{BTreeMap, btree_map, hash_map};
use std::hash::BuildHasher;
use std::hint::black_box;
use std::net::IpAddr;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};
use signalbox_topology::{LinkId, MAX_LINKS, MAX_NODES, NodeId};
use smallvec::SmallVec;

use super::identity::Identity;
use super::{Pass, Queue};
use crate::rib::{Change, RouteId, Subject, Topic};

pub(super) type VertexId = u32;
pub(super) type BundleId = u32;

#[derive(Default)]
pub(super) struct Index {
    pub vertices: Vec<Vertex>,
    pub bundles: Vec<Bundle>,
    /// Who advertises each host prefix and SRv6 SID.
    pub hosts: FxHashMap<IpAddr, SmallVec<[(VertexId, RouteId); 2]>>,
    pub stale_vertices: Queue,
    pub stale_bundles: Queue,
    /// By identity. Without the keys it is small enough to stay in the cache.
    vertex_ids: HashTable<VertexId>,
    /// A tree, because sorted changes keep to one end of it.
    bundle_ids: BTreeMap<[VertexId; 2], BundleId>,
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
        self.vertex_ids.reserve(nodes, |&id| hash_of(self.vertices[id as usize].identity));
        self.hosts.reserve(nodes);
        self.bundles.reserve(links / 2);
    }

    pub(super) fn file_changes(&mut self, pass: &mut Pass<'_>) {
        let mut shared_hosts = Vec::new();
        for batch in pass.rib.changes() {
            self.warm(batch.clone().map(|(_, subject, _)| subject));
            for (route, subject, change) in batch {
                pass.over_limit += u64::from(self.file(route, subject, change, &mut shared_hosts).is_none());
            }
        }
        // Whether such an address is anycast may have changed for everyone who advertises it.
        shared_hosts.sort_unstable();
        shared_hosts.dedup();
        for host in shared_hosts {
            let hash_map::Entry::Occupied(mut entry) = self.hosts.entry(host) else { continue };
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

    /// Fetches the local routers into the cache. The far end of a link is the local one of the way back.
    fn warm<'a>(&self, subjects: impl Iterator<Item = &'a Subject>) {
        let identities = subjects.filter_map(|it| Identity::new(it.protocol, it.instance, it.local));
        let hashes: SmallVec<[u64; 64]> = identities.map(hash_of).collect();
        let ids: SmallVec<[VertexId; 64]> =
            hashes.iter().filter_map(|&hash| self.vertex_ids.find(hash, |_| true).copied()).collect();
        let vertices = ids.iter().map(|&id| &self.vertices[id as usize]);
        black_box(vertices.fold(0, |sum, it| sum ^ it.identity.instance ^ it.bundles.len() as u64));
    }

    /// A removed route stays in its list until the list's owner is next described. `None` if there is no room.
    fn file(
        &mut self,
        route: RouteId,
        subject: &Subject,
        change: Change,
        shared_hosts: &mut Vec<IpAddr>,
    ) -> Option<()> {
        let added = (change == Change::Added).then_some(route);
        let identity = |id| Identity::new(subject.protocol, subject.instance, id);
        let Some(local) = identity(subject.local) else { return Some(()) };
        match subject.topic {
            Topic::Node if !local.is_pseudonode() => {
                let vertex = self.vertex(local)?;
                self.vertices[vertex as usize].node_routes.extend(added);
                self.stale_vertices.push(vertex);
            }
            Topic::Host(host) if !local.is_pseudonode() => {
                let vertex = self.vertex(local)?;
                self.vertices[vertex as usize].host_routes.extend(added);
                self.stale_vertices.push(vertex);
                let origins = self.hosts.entry(host).or_default();
                origins.extend(added.map(|route| (vertex, route)));
                if origins.len() > 1 || added.is_none() {
                    shared_hosts.push(host);
                }
            }
            Topic::Link(remote) => {
                let Some(remote) = identity(remote) else { return Some(()) };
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
        self.find(identity).or_else(|| (self.vertices.len() < MAX_NODES).then(|| self.add_vertex(identity)))
    }

    fn add_vertex(&mut self, identity: Identity) -> VertexId {
        let (id, (node_routes, host_routes, bundles)) = (self.vertices.len() as VertexId, Default::default());
        self.vertices.push(Vertex {
            identity,
            node: None,
            is_announced: false,
            shares_hosts: false,
            node_routes,
            host_routes,
            bundles,
        });
        self.vertex_ids.insert_unique(hash_of(identity), id, |&id| hash_of(self.vertices[id as usize].identity));
        id
    }

    fn bundle(&mut self, local: Identity, remote: Identity) -> Option<BundleId> {
        // Changes are sorted, so the second direction of a new link follows the first.
        if let Some(last) = self.bundles.last()
            && let ends = last.ends.map(|vertex| self.vertices[vertex as usize].identity)
            && (ends == [local, remote] || ends == [remote, local])
        {
            return Some(self.bundles.len() as BundleId - 1);
        }
        let (near, far) = (self.vertex(local)?, self.vertex(remote)?);
        let ends = match (local.is_pseudonode(), remote.is_pseudonode()) {
            (true, _) => [near, near],
            (_, true) => [far, far],
            _ => [near.min(far), near.max(far)],
        };
        let (bundle, is_new) = match self.bundle_ids.entry(ends) {
            btree_map::Entry::Occupied(known) => (*known.get(), false),
            btree_map::Entry::Vacant(_) if self.bundles.len() >= MAX_LINKS => return None,
            btree_map::Entry::Vacant(place) => {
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
        self.vertex_ids.find(hash_of(identity), |&id| self.vertices[id as usize].identity == identity).copied()
    }

    pub(super) fn queue_bundles_of(&mut self, vertex: VertexId) {
        self.vertices[vertex as usize].bundles.iter().for_each(|&bundle| self.stale_bundles.push(bundle));
    }

    pub(super) fn queue_all_bundles(&mut self) {
        (0..self.bundles.len() as BundleId).for_each(|bundle| self.stale_bundles.push(bundle));
    }
}

fn hash_of(identity: Identity) -> u64 {
    FxBuildHasher.hash_one(identity)
}
