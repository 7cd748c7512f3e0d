//! What FRR prints for `show isis mpls-te database json` and `show ip ospf mpls-te database json`.
//!
//! It describes a real network, so no address or SID is made up.

use std::net::IpAddr;

use rustc_hash::FxHashMap;

use super::{counted, tidy};
use crate::fields::{address, any_u32, label, srv6_sid};
use crate::json::{Object, Value};
use crate::{
    AdjacencySid, Domain, Error, Label, LabelRange, Link, Loaded, MAX_IGP, Node, NodeId, Srv6AdjacencySid, Topology,
};

/// The bit above these marks a measurement as anomalous.
const DELAY_BITS: u32 = 0xFF_FFFF;

/// Where an IGP keeps the flags of its SIDs (RFC 8667 and RFC 8665). Zero for a flag that it lacks.
struct Flags {
    adjacency_ipv6: u8,
    adjacency_backup: u8,
    adjacency_is_label: u8,
    prefix_names_node: u8,
    /// Readvertised from another level, or by a mapping server.
    prefix_second_hand: u8,
}

const ISIS: Flags = Flags {
    adjacency_ipv6: 0x80,
    adjacency_backup: 0x40,
    adjacency_is_label: 0x20,
    prefix_names_node: 0x40,
    prefix_second_hand: 0x80,
};
const OSPF: Flags = Flags {
    adjacency_ipv6: 0,
    adjacency_backup: 0x80,
    adjacency_is_label: 0x40,
    prefix_names_node: 0,
    prefix_second_hand: 0x20,
};
const PREFIX_IS_LABEL: u8 = 0x08;

pub(super) fn recognises(document: &Object<'_>) -> bool {
    document.in_any_case("ted").is_some()
}

pub(super) fn read(document: &Object<'_>) -> Result<Loaded, Error> {
    let mut reader = Reader::default();
    document.require("ted", |ted| {
        let ted = object(ted)?;
        ted.require("vertices", |list| list.list(|vertex| reader.vertex(&object(vertex)?)))?;
        ted.require("edges", |list| list.list(|edge| reader.edge(&object(edge)?)))?;
        ted.get("subnets", |list| list.list(|subnet| reader.subnet(&object(subnet)?)))
    })?;
    Ok(reader.finish())
}

#[derive(Default)]
struct Reader {
    topology: Topology,
    node_ids: FxHashMap<u64, NodeId>,
    node_sids: Vec<NodeSid>,
    other_sids: usize,
    loose_edges: usize,
    edges_without_metric: usize,
}

struct NodeSid {
    node: NodeId,
    address: IpAddr,
    index: u32,
}

impl Reader {
    fn vertex(&mut self, vertex: &Object<'_>) -> Result<(), Error> {
        tidy::check_size(self.topology.nodes.len() + 1, 0)?;
        let key = vertex.require("vertex-id", vertex_key)?;
        let router_id = vertex.get("router-id", address)?.filter(|address| !address.is_unspecified());
        let router_id_v6 = vertex.get("router-id-v6", address)?;
        let name =
            vertex.get("name", Value::as_text)?.map(|name| name.trim().to_owned()).filter(|name| !name.is_empty());
        let mut ids = router_id.into_iter().chain(router_id_v6);
        let mut node = Node { router_id: ids.next(), addresses: ids.collect(), ..Node::new("") };
        node.name = name.or(node.router_id.map(|id| id.to_string())).unwrap_or_else(|| key.to_string());
        vertex.get("segment-routing", |routing| {
            let routing = object(routing)?;
            node.msd = routing.get("msd", |msd| msd.integer(0..=u8::MAX))?.filter(|&msd| msd > 0);
            if routing.require("srgb-size", any_u32)? > 0 {
                let first = routing.require("srgb-lower", label)?;
                let size = routing.require("srgb-size", |size| size.integer(1..=Label::MAX.0 - first.0 + 1))?;
                node.srgb = vec![LabelRange { first, last: Label(first.0 + size - 1) }];
            }
            Ok(())
        })?;
        match self.node_ids.insert(key, self.topology.add_node(node)) {
            Some(_) => Err(Error::new("an earlier vertex already has this id").in_field("vertex-id")),
            None => Ok(()),
        }
    }

    fn node(&self, record: &Object<'_>, key: &str) -> Result<Option<NodeId>, Error> {
        Ok(record.get(key, vertex_key)?.and_then(|key| self.node_ids.get(&key).copied()))
    }

    fn edge(&mut self, edge: &Object<'_>) -> Result<(), Error> {
        let (Some(from), Some(to)) = (self.node(edge, "local-vertex-id")?, self.node(edge, "remote-vertex-id")?) else {
            self.loose_edges += 1;
            return Ok(());
        };
        let (domain, flags) = edge.require("origin", origin)?;
        let mut link = Link::new("", from, to, edge.require("metric", |metric| metric.integer(0..=MAX_IGP))?);
        link.domain = Domain::new(domain);
        edge.require("edge-attributes", |attributes| read_attributes(&object(attributes)?, &mut link))?;
        if link.igp == 0 {
            link.igp = link.te.unwrap_or(1).clamp(1, MAX_IGP);
            self.edges_without_metric += 1;
        }
        let is_ipv4 = link.local_addr.is_none_or(|address| address.is_ipv4());
        let mut add_sid = |sid: Value<'_>| {
            let sid = object(sid)?;
            let set = sid.require("flags", hexadecimal::<u8>)?;
            if set & flags.adjacency_is_label == 0 || (set & flags.adjacency_ipv6 != 0 && is_ipv4) {
                self.other_sids += 1;
            } else {
                let protected = set & flags.adjacency_backup != 0;
                link.adj_sids.push(AdjacencySid { label: sid.require("adj-sid", label)?, protected });
            }
            Ok(())
        };
        edge.get("segment-routing", |sids| sids.list(&mut add_sid))?;
        let end_x_sids = edge.get("segment-routing-ipv6", |sids| sids.list(end_x_sid))?.unwrap_or_default();
        link.srv6_sids.extend(end_x_sids.iter().flatten());
        self.other_sids += end_x_sids.len() - link.srv6_sids.len();
        self.topology.add_link(link);
        Ok(())
    }

    /// A router with several End SIDs keeps its first.
    fn locator(&mut self, subnet: &Object<'_>) -> Result<(), Error> {
        let Some(sid) = subnet.get("segment-routing-ipv6", object)? else { return Ok(()) };
        let is_end = sid.require("behavior", Value::string)?.trim().eq_ignore_ascii_case("End");
        match self.node(subnet, "vertex-id")?.map(|node| &mut self.topology.nodes[node.index()].srv6_sid) {
            Some(own @ None) if is_end => *own = Some(sid.require("sid", srv6_sid)?),
            _ => self.other_sids += 1,
        }
        Ok(())
    }

    fn subnet(&mut self, subnet: &Object<'_>) -> Result<(), Error> {
        self.locator(subnet)?;
        let sid = subnet.get("segment-routing", |sid| {
            let sid = object(sid)?;
            Ok((
                sid.require("pref-sid", any_u32)?,
                sid.require("algo", any_u32)?,
                sid.require("flags", hexadecimal::<u8>)?,
            ))
        })?;
        let Some((index, algorithm, set)) = sid else { return Ok(()) };
        let (_, flags) = subnet.require("origin", origin)?;
        let names_node = set & flags.prefix_names_node == flags.prefix_names_node;
        let is_node_sid = algorithm == 0 && names_node && set & (flags.prefix_second_hand | PREFIX_IS_LABEL) == 0;
        match (self.node(subnet, "vertex-id")?, subnet.require("subnet-id", host)?) {
            (Some(node), Some(address)) if is_node_sid => self.node_sids.push(NodeSid { node, address, index }),
            _ => self.other_sids += 1,
        }
        Ok(())
    }

    /// A router with several keeps that of its router ID, or else its first.
    fn assign_node_sids(&mut self) {
        let mut owners = FxHashMap::default();
        for sid in &self.node_sids {
            let owner = owners.entry(sid.address).or_insert(Some(sid.node));
            *owner = owner.filter(|&owner| owner == sid.node);
        }
        for &NodeSid { node, address, index } in &self.node_sids {
            let (node, is_anycast) = (&mut self.topology.nodes[node.index()], owners[&address].is_none());
            self.other_sids += usize::from(is_anycast || node.sid_index.is_some());
            if is_anycast {
                continue;
            }
            if node.router_id == Some(address) {
                node.sid_index = Some(index);
            } else {
                node.sid_index.get_or_insert(index);
                node.addresses.push(address);
            }
        }
        for node in &mut self.topology.nodes {
            node.addresses.sort_unstable();
            node.addresses.dedup();
        }
    }

    fn finish(mut self) -> Loaded {
        self.assign_node_sids();
        let Self { mut topology, other_sids, loose_edges, edges_without_metric, .. } = self;
        let notice =
            |count, before, noun, after| (count > 0).then(|| format!("{before} {} {after}", counted(count, noun)));
        let notices = [
            tidy::rename_repeats(topology.nodes.iter_mut().map(|node| &mut node.name), "node"),
            tidy::name_links(&mut topology),
            tidy::drop_self_loops(&mut topology.links),
            notice(loose_edges, "dropped", "edge", "with an end that is not in the database"),
            notice(edges_without_metric, "took the TE metric, or else 1, for", "link", "with an IGP metric of 0"),
            notice(other_sids, "left out", "SID", "of another kind than a node's own or an adjacency's"),
        ];
        Loaded { topology, format: "FRR TED JSON", notices: notices.into_iter().flatten().collect() }
    }
}

fn read_attributes(attributes: &Object<'_>, link: &mut Link) -> Result<(), Error> {
    let either = |v4, v6| Ok::<_, Error>(attributes.get(v4, address)?.or(attributes.get(v6, address)?));
    link.local_addr = either("local-address", "local-address-v6")?;
    link.remote_addr = either("remote-address", "remote-address-v6")?;
    link.te = attributes.get("te-metric", any_u32)?;
    link.admin_groups = attributes.get("admin-group", any_u32)?.unwrap_or(0);
    link.delay_us = attributes.get("delay", any_u32)?.map(|delay| delay & DELAY_BITS);
    let bytes_per_second = attributes.get("max-link-bandwidth", |bandwidth| bandwidth.number(0.0..=1e18))?;
    link.bandwidth_bps = bytes_per_second.map(|bytes| (bytes * 8.0).round() as u64);
    let srlgs = attributes.get("srlgs", |srlgs| srlgs.list(|srlg| object(srlg)?.require("srlg", any_u32)))?;
    link.srlgs = srlgs.unwrap_or_default();
    Ok(())
}

fn end_x_sid(value: Value<'_>) -> Result<Option<Srv6AdjacencySid>, Error> {
    let sid = object(value)?;
    let (behavior, flags) = (sid.require("endpoint-behavior", hexadecimal)?, sid.require("flags", hexadecimal)?);
    Ok(Srv6AdjacencySid::advertised(sid.require("adj-sid", srv6_sid)?, behavior, flags))
}

fn object(value: Value<'_>) -> Result<Object<'_>, Error> {
    value.object()?.caseless()
}

fn vertex_key(value: Value<'_>) -> Result<u64, Error> {
    value.integer(0..=u64::MAX)
}

fn origin(value: Value<'_>) -> Result<(&'static str, &'static Flags), Error> {
    match &*value.string()?.trim().to_uppercase() {
        "ISIS_L1" => Ok(("isis/1", &ISIS)),
        "ISIS_L2" => Ok(("isis/2", &ISIS)),
        "OSPFV2" => Ok(("ospf", &OSPF)),
        _ => Err(value.expected("ISIS_L1, ISIS_L2 or OSPFv2")),
    }
}

fn hexadecimal<T: TryFrom<u16>>(value: Value<'_>) -> Result<T, Error> {
    let flags =
        value.string()?.trim().to_lowercase().strip_prefix("0x").and_then(|hex| u16::from_str_radix(hex, 16).ok());
    flags.and_then(|flags| flags.try_into().ok()).ok_or_else(|| value.expected(r#"flags such as "0x30""#))
}

/// The address of a prefix that holds only one.
fn host(value: Value<'_>) -> Result<Option<IpAddr>, Error> {
    let text = value.string()?;
    let prefix =
        text.trim().split_once('/').and_then(|(address, length)| address.parse().ok().zip(length.parse().ok()));
    let (address, length): (IpAddr, u8) = prefix.ok_or_else(|| value.expected("a prefix such as 192.0.2.1/32"))?;
    Ok((length == if address.is_ipv4() { 32 } else { 128 }).then_some(address))
}
