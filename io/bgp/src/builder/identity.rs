//! What routers, domains and links are called. Every name here comes from the NLRI alone, so it outlives a restart.

use std::collections::BTreeMap;
use std::io::Write;
use std::net::{IpAddr, Ipv4Addr};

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
    pub(super) fn new(protocol: Protocol, instance: u64, id: IgpId) -> Option<Self> {
        let family = match (protocol, id.bytes) {
            (Protocol::OSPF_V2, 4 | 8) => Family::Ospf,
            (Protocol::OSPF_V3, 4 | 8) => Family::OspfV3,
            (protocol, 6 | 7) if !protocol.is_ospf() => Family::Isis,
            (protocol, 4) if !protocol.is_isis() => {
                return Some(Self::of_address(Ipv4Addr::from_bits(id.value as u32)));
            }
            _ => return None,
        };
        Some(Self { family, instance, id: without_zero_circuit(id) })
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
        let mut text = Vec::with_capacity(24);
        text.extend_from_slice(match self.family {
            Family::Isis => b"isis-",
            Family::Ospf => b"ospf-",
            Family::OspfV3 => b"ospfv3-",
            Family::Address => b"address-",
        });
        _ = write!(text, "{}:", self.instance);
        push_id(&mut text, self.id);
        into_string(text)
    }
}

/// Some routers add the pseudonode number to every system ID, with 0 for the router itself.
pub(super) fn without_zero_circuit(id: IgpId) -> IgpId {
    if id.bytes == 7 && id.value as u8 == 0 { IgpId { bytes: 6, value: id.value >> 8 } } else { id }
}

#[derive(Default)]
pub(super) struct Domains(BTreeMap<Option<Scope>, Domain>);

impl Domains {
    /// `None` stands for the links that no IGP routes over.
    pub(super) fn get(&mut self, scope: Option<Scope>) -> &Domain {
        self.0.entry(scope).or_insert_with(|| {
            let Some(Scope { protocol, instance, area, is_ipv6_topology }) = scope else {
                return Domain::new("unrouted");
            };
            let topology = if is_ipv6_topology { "-mt2" } else { "" };
            Domain::new(&match protocol {
                Protocol::ISIS_LEVEL_1 => format!("isis-{instance}{topology}/1"),
                Protocol::ISIS_LEVEL_2 => format!("isis-{instance}{topology}/2"),
                Protocol::OSPF_V2 => format!("ospf-{instance}-area-{}", Ipv4Addr::from_bits(area)),
                Protocol::OSPF_V3 => format!("ospfv3-{instance}-area-{}", Ipv4Addr::from_bits(area)),
                Protocol(number) => format!("protocol{number}-{instance}"),
            })
        })
    }
}

pub(super) fn id_text(id: IgpId) -> String {
    let mut text = Vec::new();
    push_id(&mut text, id);
    into_string(text)
}

/// Such as `isis-0/2:0000.0000.0001>0000.0000.0002@10.0.0.0-10.0.0.1`.
pub(super) fn link_id(domain: &Domain, from: IgpId, to: IgpId, link: &LinkDescriptor) -> String {
    let mut id = Vec::with_capacity(80);
    id.extend_from_slice(domain.name().as_bytes());
    id.push(b':');
    push_id(&mut id, from);
    id.push(b'>');
    push_id(&mut id, to);
    push_descriptor(&mut id, link);
    into_string(id)
}

/// Adds the way on from a pseudonode: the LAN, and the far router's interface on it.
pub(super) fn with_lan(id: String, pseudonode: IgpId, far: &LinkDescriptor) -> String {
    let mut id = id.into_bytes();
    id.push(b'~');
    push_id(&mut id, pseudonode);
    push_descriptor(&mut id, far);
    into_string(id)
}

fn into_string(text: Vec<u8>) -> String {
    String::from_utf8(text).expect("only text and ASCII were written")
}

fn push_descriptor(out: &mut Vec<u8>, link: &LinkDescriptor) {
    push_ends(out, b'#', link.identifiers, |out, number| _ = write!(out, "{number}"));
    push_ends(out, b'@', link.ipv4, |out, address| push_dotted(out, address.to_bits()));
    push_ends(out, b'@', link.ipv6, |out, address| _ = write!(out, "{address}"));
}

fn push_ends<T>(out: &mut Vec<u8>, mark: u8, ends: Ends<T>, push: impl Fn(&mut Vec<u8>, T)) {
    if ends.local.is_some() || ends.remote.is_some() {
        out.push(mark);
    }
    if let Some(local) = ends.local {
        push(out, local);
    }
    if let Some(remote) = ends.remote {
        out.push(b'-');
        push(out, remote);
    }
}

// Digits are written by hand: `write!` would take as long as all the rest of a link's intake.
fn push_id(out: &mut Vec<u8>, id: IgpId) {
    match id.bytes {
        4 => push_dotted(out, id.value as u32),
        8 => {
            push_dotted(out, (id.value >> 32) as u32);
            out.push(b'-');
            push_dotted(out, id.value as u32);
        }
        bytes => {
            let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble & 0xf)];
            let octets = id.value.to_be_bytes();
            let (pairs, odd) = octets[8 - usize::from(bytes)..].as_chunks();
            for &[high, low] in pairs {
                out.extend_from_slice(&[digit(high >> 4), digit(high), digit(low >> 4), digit(low), b'.']);
            }
            match *odd {
                [last] => out.extend_from_slice(&[digit(last >> 4), digit(last)]),
                _ => _ = out.pop(),
            }
        }
    }
}

fn push_dotted(out: &mut Vec<u8>, address: u32) {
    for octet in address.to_be_bytes() {
        // Shifting the leading zeros out spares a branch that cannot be predicted.
        let zeros = usize::from(octet < 100) + usize::from(octet < 10);
        let text = u32::from_le_bytes([b'0' + octet / 100, b'0' + octet / 10 % 10, b'0' + octet % 10, b'.']);
        out.extend_from_slice(&(text >> (8 * zeros)).to_le_bytes());
        out.truncate(out.len() - zeros);
    }
    out.pop();
}
