//! What the flags and values of segment routing mean in each IGP (RFC 8665 and RFC 8667).

use std::net::Ipv6Addr;

use signalbox_topology::{AdjacencySid, Label, LabelRange, Node, Srv6AdjacencySid, can_be_srv6_sid};

use crate::wire::{self, Attribute, Behavior, EndXSid, Nlri, Object, Protocol, Sid};

const ISIS_ADJACENCY_BACKUP: u8 = 0x40;
const OSPF_ADJACENCY_BACKUP: u8 = 0x80;

const ISIS_SID_READVERTISED: u8 = 0x80;
const ISIS_SID_NODE: u8 = 0x40;

const ISIS_PREFIX_EXTERNAL: u8 = 0x80;
const ISIS_PREFIX_READVERTISED: u8 = 0x40;
const ISIS_PREFIX_NODE: u8 = 0x20;
const ISIS_PREFIX_ANYCAST: u8 = 0x08;
const OSPF_PREFIX_NODE: u8 = 0x40;
const OSPF_V3_PREFIX_NODE: u8 = 0x20;
const OSPF_INTRA_AREA: u8 = 1;

const SHORTEST_PATH_FIRST: u8 = 0;

/// What a router says of a host prefix of its own.
pub(super) struct Claim {
    /// The prefix SID for shortest paths in the default topology.
    pub sid: Option<Sid>,
    /// The SID stands for this router alone.
    pub is_node_sid: bool,
    pub is_anycast: bool,
}

impl Claim {
    /// `None` for a prefix that the router only passes on.
    pub(super) fn new(nlri: &Nlri, attribute: &Attribute<'_>) -> Option<Self> {
        let sid = attribute.prefix_sids.iter().find(|sid| sid.algorithm == SHORTEST_PATH_FIRST);
        let sid_has = |flag: u8| sid.is_some_and(|sid| sid.flags & flag != 0);
        // The prefix's own flags, where there are any, overrule those of its SID.
        let prefix_has = |flag: u8| attribute.prefix_flags.map(|flags| flags & flag != 0);
        let (passed_on, is_node_sid, is_anycast) = if nlri.protocol.is_isis() {
            let passed_on = prefix_has(ISIS_PREFIX_EXTERNAL | ISIS_PREFIX_READVERTISED);
            (
                attribute.leaked_down || passed_on.unwrap_or(sid_has(ISIS_SID_READVERTISED)),
                prefix_has(ISIS_PREFIX_NODE).unwrap_or(sid_has(ISIS_SID_NODE)),
                prefix_has(ISIS_PREFIX_ANYCAST).unwrap_or(false),
            )
        } else {
            let node = if nlri.protocol == Protocol::OSPF_V3 { OSPF_V3_PREFIX_NODE } else { OSPF_PREFIX_NODE };
            (
                matches!(nlri.object, Object::Prefix { ospf_route_type: Some(kind), .. } if kind > OSPF_INTRA_AREA),
                nlri.protocol.is_ospf() && prefix_has(node).unwrap_or(true),
                false,
            )
        };
        let sid = sid.map(|sid| sid.sid);
        // Other topologies have shortest paths of their own, which we do not know.
        (!passed_on).then_some(Self { sid, is_node_sid: is_node_sid && nlri.multi_topology == 0, is_anycast })
    }
}

/// Empty if a range is out of bounds or overlaps another, since the indexes of later ranges would then be wrong.
pub(super) fn srgb(ranges: &[(u32, u32)]) -> Vec<LabelRange> {
    let mut srgb: Vec<LabelRange> = Vec::with_capacity(ranges.len());
    for &(first, size) in ranges {
        let (first, last) = (Label(first), Label(first.saturating_add(size).saturating_sub(1)));
        let overlaps = srgb.iter().any(|other| other.first <= last && first <= other.last);
        if first < Label::MIN || last < first || last > Label::MAX || overlaps {
            return Vec::new();
        }
        srgb.push(LabelRange { first, last });
    }
    srgb
}

pub(super) fn index_of(sid: Sid, srgb: &[LabelRange]) -> Option<u32> {
    let label = match sid {
        Sid::Index(index) => return (index <= Label::MAX.0).then_some(index),
        Sid::Label(label) => Label(label),
    };
    let place = srgb.iter().position(|range| (range.first..=range.last).contains(&label))?;
    Some(srgb[..place].iter().map(size).sum::<u32>() + label.0 - srgb[place].first.0)
}

pub(super) fn adjacency(sid: &wire::AdjacencySid, protocol: Protocol, router: &Node) -> Option<AdjacencySid> {
    let backup = if protocol.is_ospf() { OSPF_ADJACENCY_BACKUP } else { ISIS_ADJACENCY_BACKUP };
    let label = match sid.sid {
        Sid::Label(label) => Label(label),
        Sid::Index(index) => label_at(index, &router.srgb)?,
    };
    (label >= Label::MIN).then_some(AdjacencySid { label, protected: sid.flags & backup != 0 })
}

/// An End SID for shortest paths, with or without PSP, USP and USD (RFC 8986).
pub(super) fn end(nlri: &Nlri, attribute: &Attribute<'_>) -> Option<Ipv6Addr> {
    let (Object::Srv6Sid(sid), Behavior { code, algorithm, .. }) = (nlri.object, attribute.behavior?) else {
        return None;
    };
    let is_end = matches!(code, 1..=4 | 28..=31) && algorithm == SHORTEST_PATH_FIRST;
    sid.filter(|&sid| is_end && nlri.is_in_known_topology() && can_be_srv6_sid(sid))
}

pub(super) fn end_x(&EndXSid { behavior, sid, .. }: &EndXSid) -> Option<Srv6AdjacencySid> {
    Srv6AdjacencySid::advertised(sid, behavior.code, behavior.flags)
        .filter(|_| behavior.algorithm == SHORTEST_PATH_FIRST)
}

fn label_at(mut index: u32, srgb: &[LabelRange]) -> Option<Label> {
    for range in srgb {
        match index.checked_sub(size(range)) {
            Some(rest) => index = rest,
            None => return Some(Label(range.first.0 + index)),
        }
    }
    None
}

fn size(range: &LabelRange) -> u32 {
    range.last.0 - range.first.0 + 1
}
