//! Path setup types and the TLV that names one (RFC 8408, section 4).

use crate::CodePoints;
use crate::error::Fault;
use crate::wire::{Reader, Writer};

const PATH_SETUP_TYPE: u16 = 28;

/// How a path is set up. An RP or SRP that names none means RSVP-TE, the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct SetupType(pub u8);

impl SetupType {
    /// Signalled with RSVP-TE.
    pub const RSVP_TE: Self = Self(0);
    /// Segment routing over MPLS.
    pub const SR_MPLS: Self = Self(1);
    /// By instructions from a central controller.
    pub const PCECC: Self = Self(2);
    /// Segment routing over IPv6.
    pub const SRV6: Self = Self(3);
    /// Only in an Open. Whatever number [`CodePoints`] gives it on the wire, it is this constant here.
    pub const INGRESS_PROTECTION: Self = Self(CodePoints::DEFAULT.ingress_protection_setup_type);
    /// A BIER-TE tree. Whatever number [`CodePoints`] gives it on the wire, it is this constant here.
    pub const BIER_TE: Self = Self(CodePoints::DEFAULT.bier_te_setup_type);

    pub(crate) fn find(tlvs: Reader<'_>, codes: &CodePoints) -> Result<Option<Self>, Fault> {
        Ok(tlvs.find_u32_tlv(PATH_SETUP_TYPE)?.map(|word| codes.setup_type(word as u8)))
    }

    pub(crate) fn encode(self, out: &mut Writer<'_>) {
        out.u32_tlv(PATH_SETUP_TYPE, out.codes.setup_type_on_wire(self).into());
    }
}
