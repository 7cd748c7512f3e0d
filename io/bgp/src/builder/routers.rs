//! Writes router records, so that each keeps its place and its name is unique.

use std::net::IpAddr;
use std::time::Instant;

use rustc_hash::{FxHashMap, FxHashSet};
use signalbox_topology::{LinkId, MAX_NODES, Node, NodeId, Topology};
use smallvec::SmallVec;

use super::description::{describe, router_id};
use super::identity::{Family, Identity};
use super::index::{Index, Vertex, VertexId};
use super::{BATCH, LINGER, Pass, Queue};
use crate::rib::Rib;
use crate::wire::Nlri;

#[derive(Default)]
pub(super) struct Routers {
    /// By node.
    vertices: Vec<SmallVec<[VertexId; 4]>>,
    withdrawn_at: FxHashMap<NodeId, Instant>,
    /// The records that were there before us.
    by_igp_id: FxHashMap<String, NodeId>,
    by_router_id: FxHashMap<IpAddr, NodeId>,
    /// Of the nodes that are present.
    names: FxHashSet<String>,
    stale: Queue,
}

impl Routers {
    pub(super) fn adopt(&mut self, topology: &Topology) {
        self.vertices.resize(topology.nodes.len(), SmallVec::new());
        let mut nodes: Vec<_> = (0..).map(NodeId).zip(&topology.nodes).collect();
        // Of two records with one key, the last wins.
        nodes.sort_by_key(|(_, node)| (node.present, node.up));
        for (id, node) in nodes {
            self.by_igp_id.extend(node.igp_ids.iter().map(|igp_id| (igp_id.clone(), id)));
            self.by_router_id.extend(node.router_id.map(|address| (address, id)));
            self.names.extend(node.present.then(|| node.name.clone()));
        }
    }

    pub(super) fn reserve(&mut self, nodes: usize) {
        self.vertices.reserve(nodes);
        self.by_router_id.reserve(nodes);
        self.names.reserve(nodes);
    }

    pub(super) fn queue_all(&mut self) {
        (0..self.vertices.len() as u32).for_each(|node| self.stale.push(node));
    }

    pub(super) fn refresh(&mut self, index: &mut Index, pass: &mut Pass<'_>) {
        let stale: Vec<_> = std::iter::from_fn(|| index.stale_vertices.pop()).collect();
        for &id in &stale {
            let vertex = &mut index.vertices[id as usize];
            vertex.node_routes.retain(|route| pass.rib.is_alive(*route));
            vertex.host_routes.retain(|route| pass.rib.is_alive(*route));
            if vertex.is_announced == vertex.node_routes.is_empty() {
                vertex.is_announced ^= true;
                index.queue_bundles_of(id);
                self.queue_rivals(&index.vertices[id as usize], index, pass.rib);
            }
        }
        for batch in stale.chunks(BATCH) {
            let routes = batch.iter().flat_map(|&id| &index.vertices[id as usize].node_routes);
            pass.rib.warm(routes);
            for &vertex in batch {
                if let Some(node) = index.vertices[vertex as usize].node.or_else(|| self.place(vertex, index, pass)) {
                    self.stale.push(node.0);
                }
            }
        }
        let mut any_changed = false;
        while let Some(batch) = self.stale.pop_batch() {
            let vertices =
                batch.iter().flat_map(|&node| &self.vertices[node as usize]).map(|&id| &index.vertices[id as usize]);
            let routes = vertices.flat_map(|vertex| vertex.node_routes.iter().chain(&vertex.host_routes));
            pass.rib.warm(routes);
            batch.into_iter().for_each(|node| any_changed |= self.write(NodeId(node), index, pass));
        }
        if any_changed && !self.withdrawn_at.is_empty() {
            self.surrender_reused(pass);
        }
    }

    /// A vertex has a claim to its host prefixes only while it is announced.
    fn queue_rivals(&mut self, vertex: &Vertex, index: &Index, rib: &Rib) {
        if vertex.shares_hosts {
            let origins = vertex
                .host_routes
                .iter()
                .filter_map(|&route| index.hosts.get(&rib.with_nlri(route, Nlri::own_address)?));
            let rivals = origins.flatten().filter_map(|&(rival, _)| index.vertices[rival as usize].node);
            rivals.for_each(|node| self.stale.push(node.0));
        }
    }

    /// The node at the end of a link, while the link's IGP describes it.
    pub(super) fn node_of(&mut self, vertex: VertexId, index: &mut Index, pass: &Pass<'_>) -> Option<NodeId> {
        let known = &index.vertices[vertex as usize];
        // Links outside the IGPs come without node NLRI.
        if known.node.is_none() && known.identity.family == Family::Address {
            let node = *self.by_router_id.get(&known.identity.address()?)?;
            self.join(vertex, node, index);
        }
        let known = &index.vertices[vertex as usize];
        known
            .node
            .filter(|&node| known.is_announced || (known.identity.family == Family::Address && pass.node(node).present))
    }

    /// Finds or makes the record of a router. It waits for a node NLRI, whose router ID may show that we know it already.
    fn place(&mut self, vertex: VertexId, index: &mut Index, pass: &mut Pass<'_>) -> Option<NodeId> {
        let (identity, routes) =
            (index.vertices[vertex as usize].identity, &index.vertices[vertex as usize].node_routes);
        if routes.is_empty() {
            return None;
        }
        let router_id = routes.iter().filter_map(|&route| router_id(identity, &pass.rib.attribute(route))).min();
        // Two live routers of one IGP instance are never the same, whatever their router IDs say.
        let is_free = |node: &&NodeId| {
            self.vertices[node.index()].iter().map(|&other| &index.vertices[other as usize]).all(|other| {
                other.node_routes.is_empty()
                    || (other.identity.family, other.identity.instance) != (identity.family, identity.instance)
            })
        };
        let by_igp_id = if self.by_igp_id.is_empty() { None } else { self.by_igp_id.get(&identity.text()) };
        let by_router_id = router_id.and_then(|address| self.by_router_id.get(&address));
        let node = match by_igp_id.into_iter().chain(by_router_id).find(is_free) {
            Some(&node) => node,
            None if pass.topology.nodes.len() >= MAX_NODES => {
                pass.over_limit += 1;
                return None;
            }
            None => {
                self.vertices.push(SmallVec::new());
                let node = pass.topology.add_node(Node { present: false, router_id, ..Node::new("") });
                self.by_router_id.extend(router_id.map(|address| (address, node)));
                node
            }
        };
        self.join(vertex, node, index);
        Some(node)
    }

    fn join(&mut self, vertex: VertexId, node: NodeId, index: &mut Index) {
        index.vertices[vertex as usize].node = Some(node);
        self.vertices[node.index()].push(vertex);
    }

    /// Tells whether the record changed.
    fn write(&mut self, id: NodeId, index: &mut Index, pass: &mut Pass<'_>) -> bool {
        let Some(mut node) = describe(id, &self.vertices[id.index()], index, pass) else {
            if !pass.node(id).present {
                return false;
            }
            let was_up = pass.node(id).up;
            self.withdrawn_at.entry(id).or_insert(pass.now);
            pass.has_withdrawn = true;
            pass.change_node(id, |node| node.up = false);
            return was_up;
        };
        self.withdrawn_at.remove(&id);
        let old = pass.node(id);
        (node.lat, node.lon, node.drained) = (old.lat, old.lon, old.drained);
        self.make_name_unique(&mut node, old);
        if node == *old {
            return false;
        }
        if node.router_id != old.router_id {
            if let Some(address) = old.router_id.filter(|address| self.by_router_id.get(address) == Some(&id)) {
                self.by_router_id.remove(&address);
            }
            self.by_router_id.extend(node.router_id.map(|address| (address, id)));
        }
        if !old.present || node.srgb != old.srgb || node.router_id != old.router_id {
            let by_address = match node.router_id {
                Some(IpAddr::V4(address)) => index.find(Identity::of_address(address)),
                _ => None,
            };
            self.vertices[id.index()].iter().chain(&by_address).for_each(|&vertex| index.queue_bundles_of(vertex));
        }
        pass.topology.put_node(id, node, pass.edit);
        true
    }

    /// The second router of a name gets `NAME.2`, and keeps it for as long as it advertises `NAME`.
    fn make_name_unique(&mut self, node: &mut Node, old: &Node) {
        if old.present {
            let suffix = old.name.strip_prefix(&node.name);
            let is_number = |text: &str| text.parse::<u32>().is_ok();
            if suffix.is_some_and(|suffix| suffix.is_empty() || suffix.strip_prefix('.').is_some_and(is_number)) {
                return node.name.clone_from(&old.name);
            }
            self.names.remove(&old.name);
        }
        let (length, mut number) = (node.name.len(), 1_u64);
        while !self.names.insert(node.name.clone()) {
            // Counting one by one would take quadratic time where all routers have one name.
            number = if number < 9 { number + 1 } else { number.max(self.names.len() as u64) + 1 };
            node.name = format!("{}.{number}", &node.name[..length]);
        }
    }

    /// A withdrawn router gives up the addresses and the SIDs that a live one now has.
    fn surrender_reused(&self, pass: &mut Pass<'_>) {
        fn addresses(node: &Node) -> impl Iterator<Item = IpAddr> {
            node.router_id.into_iter().chain(node.addresses.iter().copied()).chain(node.srv6_sid.map(IpAddr::V6))
        }
        let withdrawn = || self.withdrawn_at.keys().map(|&id| pass.node(id));
        let mut unused_addresses: FxHashSet<_> = withdrawn().flat_map(addresses).collect();
        let mut unused_indexes: FxHashSet<_> = withdrawn().filter_map(|node| node.sid_index).collect();
        for live in pass.topology.nodes.iter().filter(|node| node.present && node.up) {
            addresses(live).for_each(|address| _ = unused_addresses.remove(&address));
            live.sid_index.inspect(|index| _ = unused_indexes.remove(index));
        }
        for &id in self.withdrawn_at.keys() {
            if !pass.node(id).up {
                pass.change_node(id, |node| {
                    node.router_id.take_if(|address| !unused_addresses.contains(address));
                    node.addresses.retain(|address| unused_addresses.contains(address));
                    node.sid_index.take_if(|index| !unused_indexes.contains(index));
                });
                if pass.node(id).srv6_sid.is_some_and(|sid| !unused_addresses.contains(&sid.into())) {
                    surrender_locator(id, pass);
                }
            }
        }
    }

    /// Removes the routers that have lingered long enough, and tells when the oldest of the rest was withdrawn.
    pub(super) fn sweep(&mut self, pass: &mut Pass<'_>) -> Option<Instant> {
        let now = pass.now;
        for (id, _) in self.withdrawn_at.extract_if(|_, since| *since + LINGER <= now) {
            self.names.remove(&pass.node(id).name);
            pass.change_node(id, |node| node.present = false);
        }
        self.withdrawn_at.values().copied().min()
    }
}

/// Whoever has taken the End SID of a router has its locator, and so its End.X SIDs too.
fn surrender_locator(id: NodeId, pass: &mut Pass<'_>) {
    pass.change_node(id, |node| node.srv6_sid = None);
    for link in (0..pass.topology.links.len() as u32).map(LinkId) {
        if pass.link(link).from == id {
            pass.change_link(link, |link| link.srv6_sids.clear());
        }
    }
}
