//! The SRv6-ERO and SRv6-RRO subobject (RFC 9603, sections 4.3, 4.4 and 5.2.1).

use std::net::Ipv6Addr;

use super::route::RouteBytes;
use super::subobject::LOOSE;
use crate::wire::Reader;
use crate::{ErrorCode, Nai};

const SRV6_TYPE: u8 = 40;
const LEN_WITH_SID_ALONE: u8 = 24;

const SID_ABSENT: u8 = 0x1;
const NAI_ABSENT: u8 = 0x2;
const HAS_STRUCTURE: u8 = 0x4;
const VERIFY: u8 = 0x8;

/// What a node does with a packet for an SRv6 SID (RFC 8986).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EndpointBehavior(pub u16);

impl EndpointBehavior {
    /// End: a node.
    pub const END: Self = Self(1);
    /// End.X: an adjacency.
    pub const END_X: Self = Self(5);
    /// Not known to the sender.
    pub const UNKNOWN: Self = Self(0xFFFF);
}

/// One segment of an SRv6 route. It has a SID, an NAI or both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Srv6Subobject {
    /// The L flag of an ERO: the router may expand or replace the segment.
    pub loose: bool,
    /// The V flag of an ERO: the router is to verify the SID.
    pub verify: bool,
    /// What the SID does.
    pub behavior: EndpointBehavior,
    /// Absent if the router is to resolve the NAI.
    pub sid: Option<Ipv6Addr>,
    /// What the SID stands for.
    pub nai: Option<Nai>,
}

impl Srv6Subobject {
    /// Gives `None` for a subobject of another type. The errors are those for an ERO.
    pub(super) fn decode(raw: &[u8]) -> Result<Option<Self>, ErrorCode> {
        let mut body = Reader(raw);
        let [first, _, high, flags] = body.array()?;
        if first & !LOOSE != SRV6_TYPE {
            return Ok(None);
        }
        let (has_sid, has_nai, nai_type) = (flags & SID_ABSENT == 0, flags & NAI_ABSENT == 0, high >> 4);
        if !has_sid && !has_nai {
            return Err(ErrorCode::ERO_SRV6_SID_AND_NAI_ABSENT);
        }
        if !matches!(nai_type, 0 | 2 | 4 | 6) {
            return Err(ErrorCode::UNSUPPORTED_SRV6_NAI_TYPE);
        }
        let (_reserved, behavior) = (body.u16()?, EndpointBehavior(body.u16()?));
        let sid = has_sid.then(|| body.ipv6()).transpose()?;
        let nai = Nai::decode(nai_type, &mut body)?;
        let structure = (flags & HAS_STRUCTURE != 0).then(|| body.array::<8>()).transpose()?;
        if nai.is_some() != has_nai || structure.is_some() && !has_sid || !body.0.is_empty() {
            return Err(ErrorCode::MALFORMED_OBJECT);
        }
        if let Some([lengths @ .., _, _, _, _]) = structure {
            check_sid_structure(lengths)?;
        }
        Ok(Some(Self { loose: first & LOOSE != 0, verify: flags & VERIFY != 0, behavior, sid, nai }))
    }
}

/// Appends a strict segment without an NAI.
pub(super) fn encode_sid(sid: Ipv6Addr, behavior: EndpointBehavior, out: &mut RouteBytes) {
    let [high, low] = behavior.0.to_be_bytes();
    out.extend_from_slice(&[SRV6_TYPE, LEN_WITH_SID_ALONE, 0, NAI_ABSENT, 0, 0, high, low]);
    out.extend_from_slice(&sid.octets());
}

/// The locator block, locator node, function and argument must fit in one address.
pub(super) fn check_sid_structure(lengths: [u8; 4]) -> Result<(), ErrorCode> {
    let bits: u32 = lengths.into_iter().map(u32::from).sum();
    if bits <= Ipv6Addr::BITS { Ok(()) } else { Err(ErrorCode::INVALID_SID_STRUCTURE) }
}
