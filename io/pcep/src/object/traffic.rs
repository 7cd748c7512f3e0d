//! Which packets a protected path carries (draft-chen-pce-sr-ingress-protection-07, section 4.2.1.3; RFC 9168).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

use crate::wire::{Reader, Writer, flag};
use crate::{CodePoints, ErrorCode};

const IPV4_MULTICAST_FLOW: u16 = 257;
const IPV6_MULTICAST_FLOW: u16 = 258;
const ANY_SOURCE: u8 = 0x02;
const ANY_GROUP: u8 = 0x01;

/// The Traffic-Description TLV, and the multicast flow specifications beside it.
///
/// The bits of a prefix beyond its length are neither sent nor read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
pub struct Traffic {
    /// By destination.
    pub fecs: Vec<Fec>,
    /// By where it comes in.
    pub interfaces: Vec<Interface>,
    /// By multicast source and group, for BIER-TE.
    pub flows: Vec<Flow>,
}

/// A forwarding equivalence class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Fec {
    /// The destinations.
    pub prefix: IpNet,
    /// The virtual network that the prefix is in.
    pub virtual_network: Option<u16>,
}

/// An interface that traffic comes in by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "lowercase"))]
pub enum Interface {
    /// By its index.
    Index(u32),
    /// By its IPv4 or IPv6 address.
    Address(IpAddr),
}

/// A multicast flow. Both prefixes are of one family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Flow {
    /// `None` is any source.
    pub source: Option<IpNet>,
    /// A prefix of length 0 is any group.
    pub group: IpNet,
}

impl Traffic {
    /// The most entries in each of the three lists.
    pub const MAX_PER_LIST: usize = 256;

    /// The same traffic as a peer would read it.
    #[must_use]
    pub fn normalized(mut self) -> Self {
        self.fecs.iter_mut().for_each(|fec| fec.prefix = fec.prefix.trunc());
        for flow in &mut self.flows {
            *flow = Flow { source: flow.source.map(|it| it.trunc()), group: flow.group.trunc() };
        }
        self
    }

    /// Takes in a TLV, unless it is of some other type.
    pub(super) fn add(&mut self, kind: u16, mut value: Reader<'_>, codes: &CodePoints) -> Result<(), ErrorCode> {
        if matches!(kind, IPV4_MULTICAST_FLOW | IPV6_MULTICAST_FLOW) {
            return push(&mut self.flows, Flow::decode(value, kind == IPV6_MULTICAST_FLOW)?);
        }
        if kind != codes.traffic_description {
            return Ok(());
        }
        while let Some((kind, value)) = value.sub_tlv()? {
            if kind == codes.fec_ipv4 || kind == codes.fec_ipv6 {
                push(&mut self.fecs, Fec::decode(value, kind == codes.fec_ipv6)?)?;
            } else if kind == codes.interface_index {
                push(&mut self.interfaces, Interface::Index(u32::from_be_bytes(value.exactly()?)))?;
            } else if let Some(address) = value.address_tlv(kind, [codes.interface_ipv4, codes.interface_ipv6])? {
                push(&mut self.interfaces, Interface::Address(address))?;
            }
        }
        Ok(())
    }

    pub(super) fn encode(&self, out: &mut Writer<'_>) {
        let (codes, longest) = (out.codes, self.fecs.len().max(self.interfaces.len()).max(self.flows.len()));
        out.require_fit(longest <= Self::MAX_PER_LIST, "description of the traffic");
        if !self.fecs.is_empty() || !self.interfaces.is_empty() {
            out.tlv(codes.traffic_description, |out| {
                self.fecs.iter().for_each(|fec| fec.encode(out));
                for &interface in &self.interfaces {
                    match interface {
                        Interface::Index(index) => out.u32_tlv(codes.interface_index, index),
                        Interface::Address(it) => out.address_tlv([codes.interface_ipv4, codes.interface_ipv6], it),
                    }
                }
            });
        }
        self.flows.iter().for_each(|flow| flow.encode(out));
    }
}

fn push<T>(list: &mut Vec<T>, item: T) -> Result<(), ErrorCode> {
    (list.len() < Traffic::MAX_PER_LIST).then(|| list.push(item)).ok_or(ErrorCode::UNSUPPORTED_PARAMETER)
}

impl Fec {
    fn decode(mut value: Reader<'_>, ipv6: bool) -> Result<Self, ErrorCode> {
        let ([length], mut octets) = (value.array()?, [0; 16]);
        let given = value.take(length.div_ceil(8).into())?;
        octets.get_mut(..given.len()).ok_or(ErrorCode::MALFORMED_OBJECT)?.copy_from_slice(given);
        let prefix = IpNet::new(Reader(&octets).address(ipv6)?, length).or(Err(ErrorCode::MALFORMED_OBJECT))?;
        let virtual_network = (!value.0.is_empty()).then(|| value.exactly().map(u16::from_be_bytes)).transpose()?;
        Ok(Self { prefix: prefix.trunc(), virtual_network })
    }

    fn encode(self, out: &mut Writer<'_>) {
        let (address, length) = (self.prefix.network(), self.prefix.prefix_len());
        out.tlv(if address.is_ipv6() { out.codes.fec_ipv6 } else { out.codes.fec_ipv4 }, |out| {
            out.bytes(&[length]);
            match address {
                IpAddr::V4(address) => out.bytes(&address.octets()[..length.div_ceil(8).into()]),
                IpAddr::V6(address) => out.bytes(&address.octets()[..length.div_ceil(8).into()]),
            }
            self.virtual_network.into_iter().for_each(|id| out.u16(id));
        });
    }
}

impl Flow {
    fn decode(mut value: Reader<'_>, ipv6: bool) -> Result<Self, ErrorCode> {
        let [_, flags, source_length, group_length] = value.array()?;
        let (source, group) = (value.address(ipv6)?, value.address(ipv6)?);
        if flags & (ANY_SOURCE | ANY_GROUP) == ANY_GROUP || !value.0.is_empty() {
            return Err(ErrorCode::MALFORMED_FLOW);
        }
        let prefix = |at, length| IpNet::new(at, length).map(|it| it.trunc()).or(Err(ErrorCode::MALFORMED_FLOW));
        Ok(Self {
            source: (flags & ANY_SOURCE == 0).then(|| prefix(source, source_length)).transpose()?,
            group: prefix(group, flag(flags & ANY_GROUP == 0, group_length))?,
        })
    }

    fn encode(self, out: &mut Writer<'_>) {
        let Self { source, group } = self;
        let ipv6 = group.addr().is_ipv6();
        let nowhere = if ipv6 { Ipv6Addr::UNSPECIFIED.into() } else { Ipv4Addr::UNSPECIFIED.into() };
        let flags = flag(source.is_none(), ANY_SOURCE | flag(group.prefix_len() == 0, ANY_GROUP));
        out.tlv(if ipv6 { IPV6_MULTICAST_FLOW } else { IPV4_MULTICAST_FLOW }, |out| {
            out.bytes(&[0, flags, source.map_or(0, |it| it.prefix_len()), group.prefix_len()]);
            out.address(source.map_or(nowhere, |it| it.network()), ipv6);
            out.address(group.network(), ipv6);
        });
    }
}
