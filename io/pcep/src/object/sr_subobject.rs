//! The SR-ERO and SR-RRO subobject (RFC 8664, sections 4.3, 4.4 and 5.2.1).

use std::net::{Ipv4Addr, Ipv6Addr};

use super::route::RouteBytes;
use super::subobject::LOOSE;
use crate::ErrorCode;
use crate::wire::{Reader, flag};

pub(super) const SR_TYPE: u8 = 36;
pub(super) const LABEL_SHIFT: u32 = 12;

const MPLS: u8 = 0x1;
const WHOLE_ENTRY: u8 = 0x2;
const SID_ABSENT: u8 = 0x4;
const NAI_ABSENT: u8 = 0x8;

/// How the commonest segment begins: strict, with a label and no NAI.
pub(super) const PLAIN_LABEL_HEAD: [u8; 4] = [SR_TYPE, 8, 0, MPLS | NAI_ABSENT];

/// The SID of a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sid {
    /// A 20-bit MPLS label (M=1, C=0).
    Label(u32),
    /// A label stack entry, with its TC, S and TTL fields (M=1, C=1).
    StackEntry(u32),
    /// An index into the SRGB or SRLB (M=0).
    Index(u32),
}

impl Sid {
    /// The label, unless this is an index.
    pub fn label(self) -> Option<u32> {
        match self {
            Self::Label(label) => Some(label),
            Self::StackEntry(entry) => Some(entry >> LABEL_SHIFT),
            Self::Index(_) => None,
        }
    }
}

/// The node or adjacency that a segment stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Nai {
    /// NT=1.
    Ipv4Node(Ipv4Addr),
    /// NT=2.
    Ipv6Node(Ipv6Addr),
    /// NT=3.
    Ipv4Adjacency {
        /// The near interface.
        local: Ipv4Addr,
        /// The far interface.
        remote: Ipv4Addr,
    },
    /// NT=4.
    Ipv6Adjacency {
        /// The near interface.
        local: Ipv6Addr,
        /// The far interface.
        remote: Ipv6Addr,
    },
    /// NT=5.
    UnnumberedAdjacency {
        /// The near node and its interface ID.
        local: (Ipv4Addr, u32),
        /// The far node and its interface ID.
        remote: (Ipv4Addr, u32),
    },
    /// NT=6.
    LinkLocalAdjacency {
        /// The near node's global address and its interface ID.
        local: (Ipv6Addr, u32),
        /// The far node's global address and its interface ID.
        remote: (Ipv6Addr, u32),
    },
}

impl Nai {
    pub(super) fn decode(kind: u8, body: &mut Reader<'_>) -> Result<Option<Self>, ErrorCode> {
        Ok(Some(match kind {
            0 => return Ok(None),
            1 => Self::Ipv4Node(body.ipv4()?),
            2 => Self::Ipv6Node(body.ipv6()?),
            3 => Self::Ipv4Adjacency { local: body.ipv4()?, remote: body.ipv4()? },
            4 => Self::Ipv6Adjacency { local: body.ipv6()?, remote: body.ipv6()? },
            5 => Self::UnnumberedAdjacency { local: (body.ipv4()?, body.u32()?), remote: (body.ipv4()?, body.u32()?) },
            6 => Self::LinkLocalAdjacency { local: (body.ipv6()?, body.u32()?), remote: (body.ipv6()?, body.u32()?) },
            _ => return Err(ErrorCode::UNSUPPORTED_NAI_TYPE),
        }))
    }

    /// Appends the NAI and gives its type.
    fn encode(self, out: &mut RouteBytes) -> u8 {
        let mut put = |kind, fields: &[&[u8]]| {
            fields.iter().for_each(|field| out.extend_from_slice(field));
            kind
        };
        match self {
            Self::Ipv4Node(node) => put(1, &[&node.octets()]),
            Self::Ipv6Node(node) => put(2, &[&node.octets()]),
            Self::Ipv4Adjacency { local, remote } => put(3, &[&local.octets(), &remote.octets()]),
            Self::Ipv6Adjacency { local, remote } => put(4, &[&local.octets(), &remote.octets()]),
            Self::UnnumberedAdjacency { local, remote } => {
                put(5, &[&local.0.octets(), &local.1.to_be_bytes(), &remote.0.octets(), &remote.1.to_be_bytes()])
            }
            Self::LinkLocalAdjacency { local, remote } => {
                put(6, &[&local.0.octets(), &local.1.to_be_bytes(), &remote.0.octets(), &remote.1.to_be_bytes()])
            }
        }
    }

    fn is_adjacency(self) -> bool {
        !matches!(self, Self::Ipv4Node(_) | Self::Ipv6Node(_))
    }
}

/// One segment of a route. It needs a SID, an NAI or both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SrSubobject {
    /// The L flag of an ERO: the router may expand or replace the segment.
    pub loose: bool,
    /// Absent if the router is to resolve the NAI, which only one with the N capability can.
    pub sid: Option<Sid>,
    /// What the SID stands for.
    pub nai: Option<Nai>,
}

impl SrSubobject {
    /// A strict segment.
    pub fn new(sid: Sid, nai: Option<Nai>) -> Self {
        Self { loose: false, sid: Some(sid), nai }
    }

    /// Reads what follows the type and length. The errors are those for an ERO.
    pub(super) fn decode(loose: bool, mut body: Reader<'_>) -> Result<Self, ErrorCode> {
        let [high, flags] = body.array()?;
        if flags & SID_ABSENT != 0 && flags & NAI_ABSENT != 0 {
            return Err(ErrorCode::ERO_SID_AND_NAI_ABSENT);
        }
        let sid = match (flags & SID_ABSENT != 0, flags & MPLS != 0, flags & WHOLE_ENTRY != 0) {
            (true, false, false) => None,
            (false, false, false) => Some(Sid::Index(body.u32()?)),
            (false, true, false) => Some(Sid::Label(body.u32()? >> LABEL_SHIFT)),
            (false, true, true) => Some(Sid::StackEntry(body.u32()?)),
            _ => return Err(ErrorCode::MALFORMED_OBJECT),
        };
        let nai = Nai::decode(high >> 4, &mut body)?;
        let loose_adjacency_index = loose && matches!(sid, Some(Sid::Index(_))) && nai.is_some_and(Nai::is_adjacency);
        if nai.is_none() != (flags & NAI_ABSENT != 0) || !body.0.is_empty() || loose_adjacency_index {
            return Err(ErrorCode::MALFORMED_OBJECT);
        }
        Ok(Self { loose, sid, nai })
    }

    pub(super) fn encode(self, out: &mut RouteBytes) {
        let start = out.len();
        let (sid_flags, word) = match self.sid {
            None => (SID_ABSENT, None),
            Some(Sid::Index(index)) => (0, Some(index)),
            Some(Sid::Label(label)) => (MPLS, Some(label << LABEL_SHIFT)),
            Some(Sid::StackEntry(entry)) => (MPLS | WHOLE_ENTRY, Some(entry)),
        };
        let flags = sid_flags | flag(self.nai.is_none(), NAI_ABSENT);
        out.extend_from_slice(&[flag(self.loose, LOOSE) | SR_TYPE, 0, 0, flags]);
        if let Some(word) = word {
            out.extend_from_slice(&word.to_be_bytes());
        }
        let nai_type = self.nai.map_or(0, |nai| nai.encode(out));
        out[start + 1] = (out.len() - start) as u8;
        out[start + 2] = nai_type << 4;
    }
}
