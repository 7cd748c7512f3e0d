//! Makes one node of all that the IGPs say about a router.

use std::net::IpAddr;
use std::time::Instant;

use rustc_hash::{FxHashMap, FxHashSet};
use signalbox_topology::{MAX_NODES, Node, NodeId, Topology};
use smallvec::SmallVec;

use super::identity::{self, Family, Identity};
use super::index::{Index, Vertex, VertexId};
use super::sids::{self, Claim};
use super::{BATCH, LINGER, Pass, Queue};
use crate::rib::Rib;
use crate::wire::{Attribute, Nlri};

const MAX_NAME_CHARS: usize = 255;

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
            let origins =
                vertex.host_routes.iter().filter_map(|&route| index.hosts.get(&rib.with_nlri(route, Nlri::host)?));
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
        (node.lat, node.lon) = (old.lat, old.lon);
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

    /// A withdrawn router gives up the addresses and the SID that a live one now has.
    fn surrender_reused(&self, pass: &mut Pass<'_>) {
        fn addresses(node: &Node) -> impl Iterator<Item = IpAddr> {
            node.router_id.into_iter().chain(node.addresses.iter().copied())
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

fn router_id(identity: Identity, attribute: &Attribute<'_>) -> Option<IpAddr> {
    attribute.ipv4_router_id.map(IpAddr::V4).or(identity.address()).or(attribute.ipv6_router_id.map(IpAddr::V6))
}

/// `None` if no node NLRI is left.
fn describe(id: NodeId, vertices: &[VertexId], index: &Index, pass: &mut Pass<'_>) -> Option<Node> {
    let rib = pass.rib;
    let vertices = || vertices.iter().map(|&vertex| &index.vertices[vertex as usize]).filter(|it| it.is_announced);
    let shares_hosts = vertices().any(|vertex| vertex.shares_hosts);
    let mut routes: SmallVec<[_; 2]> = SmallVec::new();
    for vertex in vertices() {
        vertex.node_routes.iter().for_each(|&route| routes.push((&vertex.identity, route)));
    }
    routes.sort_by_cached_key(|&(_, route)| {
        rib.with_nlri(route, |nlri| Some((nlri.scope(), nlri.local.id, nlri.local.asn)))
    });
    let first_id = routes.first()?.0.id;

    let mut node = Node::new("");
    for &(identity, route) in &routes {
        let attribute = &rib.attribute(route);
        if node.name.is_empty() {
            node.name = printable(attribute.name.unwrap_or_default());
        }
        if node.srgb.is_empty() {
            node.srgb = sids::srgb(&attribute.srgb);
        }
        node.transit &= !attribute.overload;
        node.msd = node.msd.into_iter().chain(attribute.node_msd.filter(|&depth| depth > 0)).min();
        node.igp_ids.push(identity.text());
        let router_ids = router_id(*identity, attribute).into_iter().chain(attribute.ipv6_router_id.map(IpAddr::V6));
        for address in router_ids.filter(|address| !address.is_unspecified()) {
            if *node.router_id.get_or_insert(address) != address {
                node.addresses.push(address);
            }
        }
    }

    let mut node_sids: SmallVec<[_; 2]> = SmallVec::new();
    for &route in vertices().flat_map(|vertex| &vertex.host_routes) {
        let read = |nlri: &Nlri| Some((nlri.host()?, nlri.scope(), Claim::new(nlri, &rib.attribute(route))?));
        let Some((host, scope, claim)) = rib.with_nlri(route, read) else { continue };
        if claim.is_anycast || (shares_hosts && has_rival(id, host, &claim, index, rib)) {
            continue;
        }
        if node.router_id != Some(host) {
            node.addresses.push(host);
        }
        let sid_index = claim.sid.filter(|_| claim.is_node_sid).and_then(|sid| sids::index_of(sid, &node.srgb));
        node_sids.extend(sid_index.map(|sid_index| (node.router_id != Some(host), host, sid_index, scope)));
    }
    if let Some(&(_, host, sid_index, _)) = node_sids.iter().min() {
        node.sid_index = Some(sid_index);
        node.router_id.get_or_insert(host);
        let scopes = node_sids.iter().filter(|sid| sid.2 == sid_index).map(|sid| sid.3);
        node.sid_domains = scopes.map(|scope| pass.domains.get(Some(scope)).clone()).collect();
    }

    node.addresses.retain(|&address| Some(address) != node.router_id);
    sort_and_dedup(&mut node.addresses);
    sort_and_dedup(&mut node.sid_domains);
    sort_and_dedup(&mut node.igp_ids);
    match node.router_id {
        _ if !node.name.is_empty() => {}
        Some(address) => node.name = address.to_string(),
        None => node.name = identity::id_text(first_id),
    }
    Some(node)
}

/// Whether another router calls `host` its own too. One without a SID is no rival to one with a SID: it is most likely a
/// border router that passes the prefix on and has no flag to say so.
fn has_rival(id: NodeId, host: IpAddr, claim: &Claim, index: &Index, rib: &Rib) -> bool {
    let origins = index.hosts.get(&host).into_iter().flatten();
    origins
        .map(|&(vertex, route)| (&index.vertices[vertex as usize], route))
        .filter(|(vertex, _)| vertex.is_announced && vertex.node != Some(id))
        .filter_map(|(_, route)| rib.with_nlri(route, |nlri| Claim::new(nlri, &rib.attribute(route))))
        .any(|rival| rival.sid.is_some() || claim.sid.is_none())
}

fn printable(name: &[u8]) -> String {
    let name = String::from_utf8_lossy(name);
    let mut text = String::with_capacity(name.len());
    text.extend(name.trim().chars().filter(|letter| !letter.is_control()).take(MAX_NAME_CHARS));
    text
}

fn sort_and_dedup<T: Ord>(list: &mut Vec<T>) {
    list.sort_unstable();
    list.dedup();
}
