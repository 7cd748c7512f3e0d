//! Which subobjects may share a route (RFC 8664, section 5.2.1; RFC 9603, section 5.2.1).

use super::subobject::PrefixSubobject;
use crate::{ErrorCode, ObjectClass, Sid, SrSubobject, Srv6Subobject};

/// RFC 3209, section 4.4.1.3.
const RECORDED_LABEL: u8 = 3;

/// Each is a bit, so that one word holds all the kinds in a route.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum HopKind {
    Label = 0x01,
    Index = 0x02,
    NaiOnly = 0x04,
    Srv6Sid = 0x08,
    Srv6NaiOnly = 0x10,
    StrictAddress = 0x20,
    /// The label that an RRO records beside an address.
    RecordedLabel = 0x40,
    Other = 0x80,
    BierTe = 0x100,
}

impl HopKind {
    pub(super) fn of_segment(segment: SrSubobject) -> Self {
        match segment.sid {
            Some(Sid::Label(_) | Sid::StackEntry(_)) => Self::Label,
            Some(Sid::Index(_)) => Self::Index,
            None => Self::NaiOnly,
        }
    }

    /// The kind of a subobject that is not SR-MPLS.
    pub(super) fn of_other(raw: &[u8], class: ObjectClass) -> Result<Self, ErrorCode> {
        let is_address = || PrefixSubobject::decode(raw).ok().flatten().and_then(PrefixSubobject::strict_address);
        Ok(match Srv6Subobject::decode(raw)? {
            Some(segment) if segment.sid.is_some() => Self::Srv6Sid,
            Some(_) => Self::Srv6NaiOnly,
            None if is_address().is_some() => Self::StrictAddress,
            None if class == ObjectClass::RRO && raw[0] == RECORDED_LABEL => Self::RecordedLabel,
            None => Self::Other,
        })
    }

    fn is_mpls(self) -> bool {
        matches!(self, Self::Label | Self::Index | Self::NaiOnly)
    }

    fn is_srv6(self) -> bool {
        matches!(self, Self::Srv6Sid | Self::Srv6NaiOnly)
    }

    /// The errors are those for an ERO.
    pub(super) fn check_beside(self, other: Self) -> Result<(), ErrorCode> {
        if self == other {
            Ok(())
        } else if self.is_srv6() != other.is_srv6() {
            Err(ErrorCode::ERO_MIXES_SRV6_SUBOBJECTS)
        } else if self.is_mpls() != other.is_mpls() || self == Self::BierTe || other == Self::BierTe {
            Err(ErrorCode::ERO_MIXES_SUBOBJECTS)
        } else if self.is_mpls() {
            Err(ErrorCode::INCONSISTENT_SIDS)
        } else {
            Ok(())
        }
    }
}
