//! Makes links of the routes in a bundle: pairs the two directions, and turns a LAN into a full mesh.

use std::net::IpAddr;

use signalbox_topology::{Link, MAX_IGP, NodeId};
use smallvec::SmallVec;

use super::identity::{self, Identity, without_zero_circuit};
use super::index::{BundleId, Index};
use super::records::Records;
use super::routers::Routers;
use super::{Pass, sids, topologies};
use crate::rib::RouteId;
use crate::wire::{Ends, IgpId, LinkDescriptor, Object, Scope};

/// Between two routers, both directions and all levels counted.
pub(super) const MAX_PARALLEL_NLRI: usize = 1024;
const MAX_LAN_MEMBERS: usize = 64;
/// IS-IS leaves a link with this metric out of its shortest paths.
const ISIS_MAX_METRIC: u32 = (1 << 24) - 1;
/// Link protection types (RFC 5307): shared, dedicated 1:1, dedicated 1+1 and enhanced.
const PROTECTED_TYPES: u8 = 0x3c;
/// Extra traffic and unprotected.
const UNPROTECTED_TYPES: u8 = 0x03;

/// One link NLRI.
#[derive(Clone, Copy)]
pub(super) struct Half {
    pub key: Key,
    pub route: RouteId,
    /// The same link in the IPv6 topology.
    pub ipv6_route: Option<RouteId>,
}

/// What is left of the NLRI without the parts that only tell who reported it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub scope: Scope,
    pub from: IgpId,
    pub to: IgpId,
    pub link: LinkDescriptor,
}

pub(super) fn refresh(index: &mut Index, routers: &mut Routers, records: &mut Records, pass: &mut Pass<'_>) {
    let (rib, mut halves, mut links) = (pass.rib, Vec::new(), Vec::new());
    while let Some(batch) = index.stale_bundles.pop_batch() {
        let bundles = || batch.iter().map(|&bundle| &index.bundles[bundle as usize]);
        rib.warm(bundles().flat_map(|bundle| &bundle.routes));
        let ends = bundles().flat_map(|bundle| bundle.ends).map(|vertex| &index.vertices[vertex as usize]);
        records.warm(
            ends.filter(|vertex| vertex.is_announced && !vertex.identity.is_pseudonode())
                .filter_map(|vertex| vertex.node),
        );
        for bundle in batch {
            let routes = &mut index.bundles[bundle as usize].routes;
            routes.retain(|route| rib.is_alive(*route));
            halves.clear();
            for &route in routes.iter() {
                rib.with_nlri(route, |nlri| {
                    let Object::Link { remote, link } = &nlri.object else { return None };
                    let (from, to) = (without_zero_circuit(nlri.local.id), without_zero_circuit(remote.id));
                    let scope = Scope { is_ipv6_topology: nlri.is_in_ipv6_topology(), ..nlri.scope() };
                    halves.push(Half { key: Key { scope, from, to, link: *link }, route, ipv6_route: None });
                    Some(())
                });
            }
            // Two routers may each export the same link, under descriptors of their own.
            let lacks_metric = |half: &Half| rib.attribute(half.route).igp_metric.is_none();
            halves.sort_unstable_by(|one, other| {
                one.key.cmp(&other.key).then_with(|| lacks_metric(one).cmp(&lacks_metric(other)))
            });
            halves.dedup_by(|later, earlier| later.key == earlier.key);
            topologies::fold(&mut halves);
            match index.bundles[bundle as usize].ends {
                [one, other] if one == other => mesh(bundle, &halves, index, routers, pass, &mut links),
                _ => pair(bundle, &halves, index, routers, pass, &mut links),
            }
            records.write_bundle(bundle, &mut links, index, pass);
        }
    }
}

fn pair(
    bundle: BundleId,
    halves: &[Half],
    index: &mut Index,
    routers: &mut Routers,
    pass: &mut Pass<'_>,
    links: &mut Vec<Link>,
) {
    let ends = index.bundles[bundle as usize].ends;
    let [Some(first), Some(second)] = ends.map(|vertex| routers.node_of(vertex, index, pass)) else { return };
    if first == second {
        return;
    }
    let (first_id, halves) = (index.vertices[ends[0] as usize].identity.id, at_most(MAX_PARALLEL_NLRI, halves, pass));
    let agrees_with = |half: &Half, verdict, other: &Half| {
        (half.key.scope, half.key.from) == (other.key.scope, other.key.to) && half.key.mirrors(&other.key) == verdict
    };
    let is_paired: SmallVec<[bool; 16]> =
        halves.iter().map(|half| halves.iter().any(|other| agrees_with(half, Some(true), other))).collect();
    for (half, &has_reverse) in halves.iter().zip(&is_paired) {
        let (from, to) = if half.key.from == first_id { (first, second) } else { (second, first) };
        let mut link = half.link(from, to, half.key.to, |neighbor| neighbor.is_none_or(|id| id == half.key.to), pass);
        // Routers leave out descriptors freely, so a reverse that nothing contradicts will do, unless it is another's.
        link.up = has_reverse
            || halves.iter().zip(&is_paired).any(|(other, &taken)| !taken && agrees_with(half, None, other));
        links.push(link);
    }
}

fn mesh(
    bundle: BundleId,
    halves: &[Half],
    index: &mut Index,
    routers: &mut Routers,
    pass: &mut Pass<'_>,
    links: &mut Vec<Link>,
) {
    let pseudonode = index.vertices[index.bundles[bundle as usize].ends[0] as usize].identity.id;
    // A pseudonode lists its members in the default topology, whichever they are in.
    let lists = |member: &Key| {
        [member.scope, Scope { is_ipv6_topology: false, ..member.scope }].into_iter().any(|scope| {
            let wanted = (scope, pseudonode, member.from);
            halves.binary_search_by_key(&wanted, |back| (back.key.scope, back.key.from, back.key.to)).is_ok()
        })
    };
    for halves in halves.chunk_by(|one, other| one.key.scope == other.key.scope) {
        // A pseudonode's ID is longer than a router's, so its own links sort last.
        let inward = &halves[..halves.partition_point(|half| half.key.from != pseudonode)];
        let mut members = Vec::new();
        for half in at_most(MAX_LAN_MEMBERS, inward, pass) {
            let vertex = Identity::new(half.key.scope.protocol, half.key.scope.instance, half.key.from)
                .and_then(|identity| index.find(identity));
            let is_listed = lists(&half.key);
            members.extend(vertex.and_then(|it| routers.node_of(it, index, pass)).map(|node| (node, half, is_listed)));
        }
        for &(from, near, near_is_listed) in &members {
            for &(to, far, far_is_listed) in members.iter().filter(|member| member.0 != from) {
                // In OSPF a plain adjacency SID on a LAN leads to the designated router.
                let is_designated = pseudonode.bytes == 8 && pseudonode.value >> 32 == far.key.from.value;
                let leads_there = |neighbor: Option<IgpId>| neighbor.map_or(is_designated, |id| id == far.key.from);
                let mut link = near.link(from, to, far.key.from, leads_there, pass);
                link.id = identity::with_lan(link.id, pseudonode, &far.key.link);
                (link.up, link.remote_addr) = (near_is_listed && far_is_listed, far.key.addresses().local);
                links.push(link);
            }
        }
    }
}

fn at_most<'a, T>(limit: usize, list: &'a [T], pass: &mut Pass<'_>) -> &'a [T] {
    pass.over_limit += u64::from(list.len() > limit);
    list.get(..limit).unwrap_or(list)
}

impl Half {
    fn link(
        &self,
        from: NodeId,
        to: NodeId,
        to_id: IgpId,
        leads_there: impl Fn(Option<IgpId>) -> bool,
        pass: &mut Pass<'_>,
    ) -> Link {
        let (key, protocol) = (&self.key, self.key.scope.protocol);
        let attribute = pass.rib.attribute(self.route);
        let is_routed = attribute
            .igp_metric
            .is_some_and(|metric| protocol.is_ospf() || (protocol.is_isis() && metric < ISIS_MAX_METRIC));
        let (router, addresses) = (pass.node(from), key.addresses());
        let mut adj_sids = Vec::with_capacity(attribute.adjacency_sids.len().min(4));
        let own_sids =
            attribute.adjacency_sids.iter().filter(|sid| leads_there(sid.neighbor) && !key.scope.is_ipv6_topology);
        adj_sids.extend(own_sids.filter_map(|sid| sids::adjacency(sid, protocol, router)));
        let ipv6_sids = self.ipv6_route.map(|route| pass.rib.attribute(route).end_x_sids).unwrap_or_default();
        let own_sids = attribute.end_x_sids.iter().chain(&ipv6_sids).filter(|sid| leads_there(sid.neighbor));
        let srv6_sids = own_sids.filter_map(sids::end_x).collect();
        let domain = pass.domains.get(Some(key.scope));
        Link {
            id: identity::link_id(domain, key.from, to_id, &key.link),
            from,
            to,
            present: true,
            up: true,
            drained: false,
            local_addr: addresses.local,
            remote_addr: addresses.remote,
            domain: if is_routed { domain.clone() } else { pass.domains.get(None).clone() },
            igp: attribute.igp_metric.or(attribute.te_metric).unwrap_or(MAX_IGP).clamp(1, MAX_IGP),
            te: attribute.te_metric,
            delay_us: attribute.delay_us,
            bandwidth_bps: (attribute.bytes_per_second)
                .filter(|rate| rate.is_finite() && *rate >= 0.0)
                .map(|rate| (f64::from(rate) * 8.0) as u64),
            admin_groups: attribute.admin_groups.unwrap_or(0),
            srlgs: attribute.srlgs.to_vec(),
            adj_sids,
            srv6_sids,
            bier_bits: Vec::new(),
            protected: (attribute.protection)
                .filter(|types| types & (PROTECTED_TYPES | UNPROTECTED_TYPES) != 0)
                .map(|types| types & PROTECTED_TYPES != 0),
            msd: attribute.link_msd.filter(|&depth| depth > 0),
        }
    }
}

impl Key {
    /// Whether any kind of descriptor shows `other` to be the way back. `None` if none can be compared.
    pub(super) fn mirrors(&self, other: &Self) -> Option<bool> {
        fn agree<T: PartialEq>(one: Ends<T>, other: Ends<T>) -> Option<bool> {
            let compared = [one.local.zip(other.remote), one.remote.zip(other.local)].into_iter().flatten();
            compared.map(|(near, far)| near == far).min()
        }
        let (near, far) = (&self.link, &other.link);
        agree(near.identifiers, far.identifiers).max(agree(near.ipv4, far.ipv4)).max(agree(near.ipv6, far.ipv6))
    }

    fn addresses(&self) -> Ends<IpAddr> {
        let LinkDescriptor { ipv4, ipv6, .. } = self.link;
        if ipv4 == Ends::default() {
            Ends { local: ipv6.local.map(IpAddr::V6), remote: ipv6.remote.map(IpAddr::V6) }
        } else {
            Ends { local: ipv4.local.map(IpAddr::V4), remote: ipv4.remote.map(IpAddr::V4) }
        }
    }
}
