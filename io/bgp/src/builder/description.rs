//! Makes one node of all that the IGPs say about a router.

use std::net::{IpAddr, Ipv6Addr};

use signalbox_topology::{Node, NodeId};
use smallvec::SmallVec;

use super::Pass;
use super::identity::{self, Identity};
use super::index::{Index, VertexId};
use super::sids::{self, Claim};
use crate::rib::Rib;
use crate::wire::{Attribute, Nlri, Scope};

const MAX_NAME_CHARS: usize = 255;

pub(super) fn router_id(identity: Identity, attribute: &Attribute<'_>) -> Option<IpAddr> {
    attribute.ipv4_router_id.map(IpAddr::V4).or(identity.address()).or(attribute.ipv6_router_id.map(IpAddr::V6))
}

/// `None` if no node NLRI is left.
pub(super) fn describe(id: NodeId, vertices: &[VertexId], index: &Index, pass: &mut Pass<'_>) -> Option<Node> {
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
        // With a depth of 0 it can still encapsulate, with one SID and no routing header.
        node.srv6_msd = node.srv6_msd.into_iter().chain(attribute.srv6_msd.map(|depth| depth.max(1))).min();
        node.igp_ids.push(identity.text());
        let router_ids = router_id(*identity, attribute).into_iter().chain(attribute.ipv6_router_id.map(IpAddr::V6));
        for address in router_ids.filter(|address| !address.is_unspecified()) {
            if *node.router_id.get_or_insert(address) != address {
                node.addresses.push(address);
            }
        }
    }

    let mut node_sids: SmallVec<[_; 2]> = SmallVec::new();
    let mut end_sids = Vec::new();
    for &route in vertices().flat_map(|vertex| &vertex.host_routes) {
        let read = |nlri: &Nlri| {
            let attribute = &rib.attribute(route);
            if let Some(sid) = sids::end(nlri, attribute).filter(|&sid| !(shares_hosts && is_shared(id, sid, index))) {
                // Links that are in both topologies have the domain of the default one.
                let topologies = [false, nlri.is_in_ipv6_topology()];
                end_sids.extend(topologies.map(|is_ipv6_topology| (sid, Scope { is_ipv6_topology, ..nlri.scope() })));
            }
            Some((nlri.host()?, nlri.scope(), Claim::new(nlri, attribute)?))
        };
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
    choose_end_sid(&mut node, end_sids, pass);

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

/// The lowest. A router has one list of domains for both its SIDs, so the End SID must be in all those of the other.
fn choose_end_sid(node: &mut Node, mut candidates: Vec<(Ipv6Addr, Scope)>, pass: &mut Pass<'_>) {
    candidates.sort_unstable();
    for scopes in candidates.chunk_by(|one, other| one.0 == other.0) {
        let domains: Vec<_> = scopes.iter().map(|&(_, scope)| pass.domains.get(Some(scope)).clone()).collect();
        if node.sid_domains.iter().all(|domain| domains.contains(domain)) {
            node.srv6_sid = Some(scopes[0].0);
            if node.sid_domains.is_empty() {
                node.sid_domains = domains;
            }
            return;
        }
    }
}

fn is_shared(id: NodeId, sid: Ipv6Addr, index: &Index) -> bool {
    let origins = index.hosts.get(&sid.into()).into_iter().flatten();
    origins.map(|&(vertex, _)| &index.vertices[vertex as usize]).any(|it| it.is_announced && it.node != Some(id))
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
