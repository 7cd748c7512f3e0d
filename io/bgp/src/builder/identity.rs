//! What routers, domains and links are called. Every name here comes from the NLRI alone, so it outlives a restart.

use std::fmt::Write;
use std::net::{IpAddr, Ipv4Addr};

use rustc_hash::FxHashMap;
use signalbox_topology::Domain;

use crate::wire::{Ends, IgpId, LinkDescriptor, Protocol, Scope};

/// A router or a pseudonode as one IGP instance knows it, in all its levels or areas.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Identity {
    pub family: Family,
    pub instance: u64,
    pub id: IgpId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Family {
    Isis,
    Ospf,
    OspfV3,
    /// Outside any IGP, a router goes by its router ID.
    Address,
}

impl Identity {
    /// `None` if the ID has a size that the protocol does not use.
    pub(super) fn new(scope: Scope, id: IgpId) -> Option<Self> {
        let family = match (scope.protocol, id.bytes) {
            (Protocol::OSPF_V2, 4 | 8) => Family::Ospf,
            (Protocol::OSPF_V3, 4 | 8) => Family::OspfV3,
            (protocol, 6 | 7) if !protocol.is_ospf() => Family::Isis,
            (protocol, 4) if !protocol.is_isis() => {
                return Some(Self::of_address(Ipv4Addr::from_bits(id.value as u32)));
            }
            _ => return None,
        };
        Some(Self { family, instance: scope.instance, id: without_zero_circuit(id) })
    }

    pub(super) fn of_address(address: Ipv4Addr) -> Self {
        Self { family: Family::Address, instance: 0, id: IgpId { bytes: 4, value: address.to_bits().into() } }
    }

    pub(super) fn is_pseudonode(self) -> bool {
        self.id.bytes > 6
    }

    /// The ID, where it is by custom an address of the router.
    pub(super) fn address(self) -> Option<IpAddr> {
        matches!(self.family, Family::Ospf | Family::Address).then(|| Ipv4Addr::from_bits(self.id.value as u32).into())
    }

    /// Such as `isis-0:0000.0000.0001`.
    pub(super) fn text(self) -> String {
        let mut text = String::with_capacity(24);
        text.push_str(match self.family {
            Family::Isis => "isis-",
            Family::Ospf => "ospf-",
            Family::OspfV3 => "ospfv3-",
            Family::Address => "address-",
        });
        _ = write!(text, "{}:", self.instance);
        push_id(&mut text, self.id);
        text
    }
}

/// Some routers add the pseudonode number to every system ID, with 0 for the router itself.
pub(super) fn without_zero_circuit(id: IgpId) -> IgpId {
    if id.bytes == 7 && id.value as u8 == 0 { IgpId { bytes: 6, value: id.value >> 8 } } else { id }
}

#[derive(Default)]
pub(super) struct Domains(FxHashMap<Option<Scope>, Domain>);

impl Domains {
    /// `None` stands for the links that no IGP routes over.
    pub(super) fn get(&mut self, scope: Option<Scope>) -> &Domain {
        self.0.entry(scope).or_insert_with(|| {
            let Some(Scope { protocol, instance, area }) = scope else { return Domain::new("unrouted") };
            Domain::new(&match protocol {
                Protocol::ISIS_LEVEL_1 => format!("isis-{instance}/1"),
                Protocol::ISIS_LEVEL_2 => format!("isis-{instance}/2"),
                Protocol::OSPF_V2 => format!("ospf-{instance}-area-{}", Ipv4Addr::from_bits(area)),
                Protocol::OSPF_V3 => format!("ospfv3-{instance}-area-{}", Ipv4Addr::from_bits(area)),
                Protocol(number) => format!("protocol{number}-{instance}"),
            })
        })
    }
}

/// Such as `isis-0/2:0000.0000.0001>0000.0000.0002@10.0.0.0-10.0.0.1`.
pub(super) fn link_id(domain: &Domain, from: IgpId, to: IgpId, link: &LinkDescriptor) -> String {
    let mut id = String::with_capacity(80);
    id.push_str(domain.name());
    id.push(':');
    push_id(&mut id, from);
    id.push('>');
    push_id(&mut id, to);
    push_descriptor(&mut id, link);
    id
}

/// Adds the way on from a pseudonode: the LAN, and the far router's interface on it.
pub(super) fn push_lan(id: &mut String, pseudonode: IgpId, far: &LinkDescriptor) {
    id.push('~');
    push_id(id, pseudonode);
    push_descriptor(id, far);
}

fn push_descriptor(out: &mut String, link: &LinkDescriptor) {
    push_ends(out, '#', link.identifiers, |out, number| _ = write!(out, "{number}"));
    push_ends(out, '@', link.ipv4, |out, address| push_dotted(out, address.to_bits()));
    push_ends(out, '@', link.ipv6, |out, address| _ = write!(out, "{address}"));
}

fn push_ends<T>(out: &mut String, mark: char, ends: Ends<T>, push: impl Fn(&mut String, T)) {
    if ends.local.is_some() || ends.remote.is_some() {
        out.push(mark);
    }
    if let Some(local) = ends.local {
        push(out, local);
    }
    if let Some(remote) = ends.remote {
        out.push('-');
        push(out, remote);
    }
}

// Digits are written by hand: `write!` would take as long as all the rest of a link's intake.
pub(super) fn push_id(out: &mut String, id: IgpId) {
    match id.bytes {
        4 => push_dotted(out, id.value as u32),
        8 => {
            push_dotted(out, (id.value >> 32) as u32);
            out.push('-');
            push_dotted(out, id.value as u32);
        }
        bytes => {
            for (place, nibble) in (0..2 * bytes).rev().enumerate() {
                if place > 0 && place % 4 == 0 {
                    out.push('.');
                }
                out.push(char::from(b"0123456789abcdef"[(id.value >> (4 * nibble)) as usize & 0xf] & 0x7f));
            }
        }
    }
}

fn push_dotted(out: &mut String, address: u32) {
    for (place, octet) in address.to_be_bytes().into_iter().enumerate() {
        if place > 0 {
            out.push('.');
        }
        for unit in [100, 10, 1] {
            if octet >= unit || unit == 1 {
                out.push(char::from(b'0' + octet / unit % 10));
            }
        }
    }
}
