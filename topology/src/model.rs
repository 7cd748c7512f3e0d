//! The network as its one writer holds it: plain records that are easy to edit.

use std::net::{IpAddr, Ipv6Addr};

use crate::{BitPosition, Domain, Label, LinkId, NodeId};

/// The largest IGP metric. IS-IS wide metrics have 24 bits.
pub const MAX_IGP: u32 = 1 << 24;
pub const MAX_NODES: usize = 1 << 20;
pub const MAX_LINKS: usize = 1 << 23;

/// Routers and links, indexed by [`NodeId`] and [`LinkId`].
///
/// Whoever fills one upholds these rules: names and link ids are unique among the records that are present, a link
/// joins two different routers of this topology, and every field is in its stated range.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Topology {
    pub nodes: Vec<Node>,
    pub links: Vec<Link>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub name: String,
    /// False once the router is removed. The record stays, so that ids are stable.
    pub present: bool,
    pub up: bool,
    /// The IGP still forwards through it, but paths may only start or end here.
    pub drained: bool,
    /// False for a router that only starts or ends paths.
    pub transit: bool,
    pub router_id: Option<IpAddr>,
    /// Further host addresses that name this router, such as an IPv6 loopback.
    pub addresses: Vec<IpAddr>,
    /// What the IGPs call it, by which a live feed finds it again after a restart.
    pub igp_ids: Vec<String>,
    pub sid_index: Option<u32>,
    /// The domains that carry the node SID. Empty stands for all in which the router has a link.
    pub sid_domains: Vec<Domain>,
    /// Empty for a router that does not forward node SIDs.
    pub srgb: Vec<LabelRange>,
    /// At least 1.
    pub msd: Option<u8>,
    /// The End SID for shortest paths.
    pub srv6_sid: Option<Ipv6Addr>,
    /// How many SRv6 SIDs it can put on a packet. At least 1.
    pub srv6_msd: Option<u8>,
    /// The BIER-TE bits at which it decapsulates.
    pub bier_decap: Vec<BitPosition>,
    pub lat: Option<f64>,
    pub lon: Option<f64>,
}

/// One direction of a link.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    pub id: String,
    pub from: NodeId,
    pub to: NodeId,
    /// False once the link is removed. The record stays, so that ids are stable.
    pub present: bool,
    pub up: bool,
    /// The IGP still forwards over it, but no path may use it.
    pub drained: bool,
    pub local_addr: Option<IpAddr>,
    pub remote_addr: Option<IpAddr>,
    pub domain: Domain,
    /// From 1 to [`MAX_IGP`].
    pub igp: u32,
    /// The IGP metric stands in where there is none.
    pub te: Option<u32>,
    /// Below `u32::MAX`.
    pub delay_us: Option<u32>,
    pub bandwidth_bps: Option<u64>,
    pub admin_groups: u32,
    pub srlgs: Vec<u32>,
    pub adj_sids: Vec<AdjacencySid>,
    pub srv6_sids: Vec<Srv6AdjacencySid>,
    /// The BIER-TE bits that send a copy over it.
    pub bier_bits: Vec<BitPosition>,
    /// Whether RSVP-TE can count on local protection. Where it is not given, the B flags of the SIDs tell.
    pub protected: Option<bool>,
    /// The SID depth of paths that start on this link. At least 1.
    pub msd: Option<u8>,
}

/// Labels from `first` to `last`, both included, within [`Label::MIN`] and [`Label::MAX`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LabelRange {
    pub first: Label,
    pub last: Label,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AdjacencySid {
    pub label: Label,
    /// The B flag: fast reroute protects traffic that carries this SID.
    pub protected: bool,
}

/// An End.X SID.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Srv6AdjacencySid {
    pub sid: Ipv6Addr,
    /// The B flag.
    pub protected: bool,
}

impl Srv6AdjacencySid {
    /// From what IS-IS or OSPFv3 says of it. `None` unless it is End.X, with or without PSP, USP and USD (RFC 8986).
    pub fn advertised(sid: Ipv6Addr, behavior: u16, flags: u8) -> Option<Self> {
        const BACKUP: u8 = 0x80;
        (matches!(behavior, 5..=8 | 32..=35) && can_be_srv6_sid(sid))
            .then_some(Self { sid, protected: flags & BACKUP != 0 })
    }
}

/// Whether packets can be routed to this address, as they must be to any SRv6 SID of a topology.
pub fn can_be_srv6_sid(address: Ipv6Addr) -> bool {
    let is_local = address.is_unspecified() || address.is_loopback() || address.is_unicast_link_local();
    !is_local && !address.is_multicast() && address.to_ipv4_mapped().is_none()
}

impl Topology {
    pub fn add_node(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId(self.nodes.len() as u32 - 1)
    }

    pub fn add_link(&mut self, link: Link) -> LinkId {
        self.links.push(link);
        LinkId(self.links.len() as u32 - 1)
    }
}

impl Node {
    /// A working transit router with no address and no SID.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            present: true,
            up: true,
            drained: false,
            transit: true,
            router_id: None,
            addresses: Vec::new(),
            igp_ids: Vec::new(),
            sid_index: None,
            sid_domains: Vec::new(),
            srgb: Vec::new(),
            msd: None,
            srv6_sid: None,
            srv6_msd: None,
            bier_decap: Vec::new(),
            lat: None,
            lon: None,
        }
    }
}

impl Link {
    /// A working link with an IGP metric and nothing else.
    pub fn new(id: impl Into<String>, from: NodeId, to: NodeId, igp: u32) -> Self {
        Self {
            id: id.into(),
            from,
            to,
            present: true,
            up: true,
            drained: false,
            local_addr: None,
            remote_addr: None,
            domain: Domain::default(),
            igp,
            te: None,
            delay_us: None,
            bandwidth_bps: None,
            admin_groups: 0,
            srlgs: Vec::new(),
            adj_sids: Vec::new(),
            srv6_sids: Vec::new(),
            bier_bits: Vec::new(),
            protected: None,
            msd: None,
        }
    }

    /// The protection state for RSVP-TE.
    pub fn is_protected(&self) -> bool {
        self.protected.unwrap_or_else(|| self.has_protected_sid())
    }

    pub(crate) fn has_protected_sid(&self) -> bool {
        self.adj_sids.iter().any(|sid| sid.protected) || self.srv6_sids.iter().any(|sid| sid.protected)
    }
}
