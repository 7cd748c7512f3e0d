//! What a link-state route is about: a node, a link, a prefix (RFC 9552, section 5.2) or an SRv6 SID (RFC 9514).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::read::{Malformed, Reader, exactly, number, word};

const NODE: u16 = 1;
const LINK: u16 = 2;
const IPV4_PREFIX: u16 = 3;
const IPV6_PREFIX: u16 = 4;
const SRV6_SID: u16 = 6;

const LOCAL_NODE: u16 = 256;
const REMOTE_NODE: u16 = 257;
const LINK_IDENTIFIERS: u16 = 258;
const IPV4_INTERFACE: u16 = 259;
const IPV4_NEIGHBOR: u16 = 260;
const IPV6_INTERFACE: u16 = 261;
const IPV6_NEIGHBOR: u16 = 262;
const MULTI_TOPOLOGY: u16 = 263;
const OSPF_ROUTE_TYPE: u16 = 264;
const REACHABILITY: u16 = 265;
const AUTONOMOUS_SYSTEM: u16 = 512;
const OSPF_AREA: u16 = 514;
const IGP_ROUTER_ID: u16 = 515;
const BGP_ROUTER_ID: u16 = 516;
const SRV6_SID_INFORMATION: u16 = 518;

const ISIS_IPV6_TOPOLOGY: u16 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Nlri {
    pub protocol: Protocol,
    pub instance: u64,
    pub local: NodeDescriptor,
    /// 0 is the default topology.
    pub multi_topology: u16,
    pub object: Object,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Object {
    Node,
    Link {
        remote: NodeDescriptor,
        link: LinkDescriptor,
    },
    Prefix {
        prefix: Option<(IpAddr, u8)>,
        ospf_route_type: Option<u8>,
    },
    /// A decoded one always has its SID.
    Srv6Sid(Option<Ipv6Addr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Protocol(pub u8);

/// One level or area of one protocol instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Scope {
    pub protocol: Protocol,
    pub instance: u64,
    pub area: u32,
    /// Tells the links that IS-IS has for IPv6 from those of its default topology.
    pub is_ipv6_topology: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NodeDescriptor {
    pub asn: Option<u32>,
    pub area: Option<u32>,
    /// The IGP router ID, or else the BGP one. Empty if there is none of up to eight bytes.
    pub id: IgpId,
}

/// Packed, because each route keeps two.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(Rust, packed)]
pub struct IgpId {
    pub bytes: u8,
    pub value: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct LinkDescriptor {
    /// An identifier of 0 is unknown, and so is left out.
    pub identifiers: Ends<u32>,
    pub ipv4: Ends<Ipv4Addr>,
    pub ipv6: Ends<Ipv6Addr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ends<T> {
    pub local: Option<T>,
    pub remote: Option<T>,
}

impl Protocol {
    pub const ISIS_LEVEL_1: Self = Self(1);
    pub const ISIS_LEVEL_2: Self = Self(2);
    pub const OSPF_V2: Self = Self(3);
    pub const OSPF_V3: Self = Self(6);

    pub(crate) fn is_isis(self) -> bool {
        matches!(self, Self::ISIS_LEVEL_1 | Self::ISIS_LEVEL_2)
    }

    pub(crate) fn is_ospf(self) -> bool {
        matches!(self, Self::OSPF_V2 | Self::OSPF_V3)
    }
}

impl Nlri {
    /// `None` for a type of NLRI that we do not know.
    pub fn decode(bytes: &[u8]) -> Result<Option<Self>, Malformed> {
        let (kind, value) = Reader(bytes).tlv()?;
        if !matches!(kind, NODE..=IPV6_PREFIX | SRV6_SID) {
            return Ok(None);
        }
        let mut rest = Reader(value);
        let (protocol, instance) = (Protocol(rest.u8()?), u64::from_be_bytes(rest.array()?));
        let local = NodeDescriptor::take(&mut rest, LOCAL_NODE)?;
        let mut object = match kind {
            NODE => Object::Node,
            LINK => {
                Object::Link { remote: NodeDescriptor::take(&mut rest, REMOTE_NODE)?, link: LinkDescriptor::default() }
            }
            SRV6_SID => Object::Srv6Sid(None),
            _ => Object::Prefix { prefix: None, ospf_route_type: None },
        };
        let (mut multi_topology, mut previous) = (0, 0);
        while !rest.is_empty() {
            let (tlv, value) = rest.tlv()?;
            if tlv < std::mem::replace(&mut previous, tlv) {
                return Err(Malformed);
            }
            match (tlv, &mut object) {
                (MULTI_TOPOLOGY, _) => multi_topology = Reader(value).u16()? & 0x0fff,
                (_, Object::Link { link, .. }) => link.read(tlv, value)?,
                (OSPF_ROUTE_TYPE, Object::Prefix { ospf_route_type, .. }) => {
                    *ospf_route_type = Some(u8::from_be_bytes(exactly(value)?));
                }
                (REACHABILITY, Object::Prefix { prefix, .. }) if kind == IPV4_PREFIX => {
                    *prefix = Some(read_prefix::<4>(value)?);
                }
                (REACHABILITY, Object::Prefix { prefix, .. }) => *prefix = Some(read_prefix::<16>(value)?),
                (SRV6_SID_INFORMATION, Object::Srv6Sid(sid)) => *sid = Some(exactly::<16>(value)?.into()),
                _ => {}
            }
        }
        if matches!(object, Object::Srv6Sid(None)) {
            return Err(Malformed);
        }
        Ok(Some(Self { protocol, instance, local, multi_topology, object }))
    }

    pub(crate) fn scope(&self) -> Scope {
        let area = self.local.area.filter(|_| self.protocol.is_ospf()).unwrap_or(0);
        Scope { protocol: self.protocol, instance: self.instance, area, is_ipv6_topology: false }
    }

    pub(crate) fn is_in_ipv6_topology(&self) -> bool {
        self.protocol.is_isis() && self.multi_topology == ISIS_IPV6_TOPOLOGY
    }

    pub(crate) fn is_in_known_topology(&self) -> bool {
        self.multi_topology == 0 || self.is_in_ipv6_topology()
    }

    /// The host address or the SRv6 SID that the router calls its own.
    pub(crate) fn own_address(&self) -> Option<IpAddr> {
        if let Object::Srv6Sid(sid) = self.object { sid.map(IpAddr::V6) } else { self.host() }
    }

    /// The address, if this is a prefix of one address.
    pub(crate) fn host(&self) -> Option<IpAddr> {
        match self.object {
            Object::Prefix { prefix: Some((host @ IpAddr::V4(_), 32) | (host @ IpAddr::V6(_), 128)), .. } => Some(host),
            _ => None,
        }
    }
}

impl NodeDescriptor {
    #[inline]
    fn take(from: &mut Reader<'_>, expected: u16) -> Result<Self, Malformed> {
        let (kind, value) = from.tlv()?;
        if kind != expected {
            return Err(Malformed);
        }
        let (mut node, mut rest, mut previous) = (Self::default(), Reader(value), 0);
        while !rest.is_empty() {
            let (tlv, value) = rest.tlv()?;
            if tlv <= std::mem::replace(&mut previous, tlv) {
                return Err(Malformed);
            }
            match tlv {
                AUTONOMOUS_SYSTEM => node.asn = Some(word(value)?),
                OSPF_AREA => node.area = Some(word(value)?),
                IGP_ROUTER_ID | BGP_ROUTER_ID if node.id.bytes == 0 && value.len() <= 8 => node.id = IgpId::new(value),
                _ => {}
            }
        }
        Ok(node)
    }
}

impl IgpId {
    pub(super) fn new(bytes: &[u8]) -> Self {
        Self { bytes: bytes.len() as u8, value: number(bytes) }
    }
}

impl LinkDescriptor {
    fn read(&mut self, tlv: u16, value: &[u8]) -> Result<(), Malformed> {
        match tlv {
            LINK_IDENTIFIERS => {
                let both = u64::from_be_bytes(exactly(value)?);
                let known = |id: u32| (id != 0).then_some(id);
                self.identifiers = Ends { local: known((both >> 32) as u32), remote: known(both as u32) };
            }
            IPV4_INTERFACE => _ = self.ipv4.local.get_or_insert(exactly(value)?.into()),
            IPV4_NEIGHBOR => _ = self.ipv4.remote.get_or_insert(exactly(value)?.into()),
            IPV6_INTERFACE => _ = self.ipv6.local.get_or_insert(exactly::<16>(value)?.into()),
            IPV6_NEIGHBOR => _ = self.ipv6.remote.get_or_insert(exactly::<16>(value)?.into()),
            _ => {}
        }
        Ok(())
    }
}

impl<T> Default for Ends<T> {
    fn default() -> Self {
        Self { local: None, remote: None }
    }
}

fn read_prefix<const N: usize>(value: &[u8]) -> Result<(IpAddr, u8), Malformed>
where
    IpAddr: From<[u8; N]>,
{
    let (&length, significant) = value.split_first().ok_or(Malformed)?;
    if !(usize::from(length).div_ceil(8)..=N).contains(&significant.len()) {
        return Err(Malformed);
    }
    let mut octets = [0; N];
    octets[..significant.len()].copy_from_slice(significant);
    Ok((octets.into(), length))
}
