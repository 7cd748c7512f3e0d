//! Writing the native format.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::VERSION;
use crate::{AdjacencySid, Link, Node, Srv6AdjacencySid, Topology};

impl Topology {
    /// The native document of the records that are present. Every field is written, as `null` or `[]` where there is
    /// no value, so reading it back makes nothing up.
    pub fn to_native(&self) -> impl Serialize {
        let is_present =
            |link: &&Link| link.present && self.nodes[link.from.index()].present && self.nodes[link.to.index()].present;
        Document {
            version: VERSION,
            nodes: List(self.nodes.iter().filter(|node| node.present).map(NodeRecord)),
            links: List(self.links.iter().filter(is_present).map(|link| LinkRecord { link, nodes: &self.nodes })),
        }
    }
}

#[derive(serde::Serialize)]
struct Document<N, L> {
    version: u32,
    nodes: N,
    links: L,
}

/// Written straight from the topology, without a copy.
struct List<I>(I);

impl<I: Iterator<Item: Serialize> + Clone> Serialize for List<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.clone())
    }
}

struct NodeRecord<'a>(&'a Node);

impl Serialize for NodeRecord<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // No `..`, so that a new field of the model cannot be forgotten here.
        let Node {
            name,
            present: _,
            up,
            drained,
            transit,
            router_id,
            addresses,
            igp_ids,
            sid_index,
            sid_domains,
            srgb,
            msd,
            srv6_sid,
            srv6_msd,
            bier_decap,
            lat,
            lon,
        } = self.0;
        let mut record = serializer.serialize_map(None)?;
        record.serialize_entry("name", name)?;
        record.serialize_entry("up", up)?;
        record.serialize_entry("drained", drained)?;
        record.serialize_entry("transit", transit)?;
        record.serialize_entry("router_id", router_id)?;
        record.serialize_entry("addresses", addresses)?;
        record.serialize_entry("igp_ids", igp_ids)?;
        record.serialize_entry("sid_index", sid_index)?;
        record.serialize_entry("sid_domains", sid_domains)?;
        record.serialize_entry("srgb", &List(srgb.iter().map(|range| [range.first, range.last])))?;
        record.serialize_entry("msd", msd)?;
        record.serialize_entry("srv6_sid", srv6_sid)?;
        record.serialize_entry("srv6_msd", srv6_msd)?;
        record.serialize_entry("bier_decap", bier_decap)?;
        record.serialize_entry("lat", lat)?;
        record.serialize_entry("lon", lon)?;
        record.end()
    }
}

struct LinkRecord<'a> {
    link: &'a Link,
    nodes: &'a [Node],
}

impl Serialize for LinkRecord<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Link {
            id,
            from,
            to,
            present: _,
            up,
            drained,
            local_addr,
            remote_addr,
            domain,
            igp,
            te,
            delay_us,
            bandwidth_bps,
            admin_groups,
            srlgs,
            adj_sids,
            srv6_sids,
            bier_bits,
            protected,
            msd,
        } = self.link;
        let mut record = serializer.serialize_map(None)?;
        record.serialize_entry("id", id)?;
        record.serialize_entry("from", &self.nodes[from.index()].name)?;
        record.serialize_entry("to", &self.nodes[to.index()].name)?;
        record.serialize_entry("up", up)?;
        record.serialize_entry("drained", drained)?;
        record.serialize_entry("local_addr", local_addr)?;
        record.serialize_entry("remote_addr", remote_addr)?;
        record.serialize_entry("domain", domain)?;
        record.serialize_entry("igp", igp)?;
        record.serialize_entry("te", te)?;
        record.serialize_entry("delay_us", delay_us)?;
        record.serialize_entry("bandwidth_bps", bandwidth_bps)?;
        record.serialize_entry("admin_groups", admin_groups)?;
        record.serialize_entry("srlgs", srlgs)?;
        record.serialize_entry("adj_sids", &List(adj_sids.iter().map(SidRecord)))?;
        record.serialize_entry("srv6_sids", &List(srv6_sids.iter().map(Srv6SidRecord)))?;
        record.serialize_entry("bier_bits", bier_bits)?;
        record.serialize_entry("protected", protected)?;
        record.serialize_entry("msd", msd)?;
        record.end()
    }
}

struct SidRecord<'a>(&'a AdjacencySid);

impl Serialize for SidRecord<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let AdjacencySid { label, protected } = self.0;
        let mut record = serializer.serialize_map(None)?;
        record.serialize_entry("label", label)?;
        record.serialize_entry("protected", protected)?;
        record.end()
    }
}

struct Srv6SidRecord<'a>(&'a Srv6AdjacencySid);

impl Serialize for Srv6SidRecord<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Srv6AdjacencySid { sid, protected } = self.0;
        let mut record = serializer.serialize_map(None)?;
        record.serialize_entry("sid", sid)?;
        record.serialize_entry("protected", protected)?;
        record.end()
    }
}
