//! The SRP object (RFC 8231, section 7.2; RFC 8281, section 5.2; RFC 8741, section 3).

use std::fmt;

use crate::error::Fault;
use crate::wire::{Object, Writer, flag};
use crate::{CodePoints, IngressProtection, ObjectClass, SetupType};

const REMOVE: u32 = 0x1;
const CONTROL_REQUEST: u32 = 0x2;
const FIELDS_LEN: usize = 8;
const SETUP_TYPE_TLV_LEN: usize = 8;

/// Ties a report or an error to the PCUpd or PCInitiate that caused it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SrpId(pub u32);

impl SrpId {
    /// Marks a report or an error that answers nothing.
    pub const NONE: Self = Self(0);

    /// The ID to use after this one, wrapping past the two reserved values.
    #[must_use]
    pub fn next(self) -> Self {
        if self.0 >= u32::MAX - 1 { Self(1) } else { Self(self.0 + 1) }
    }
}

impl fmt::Display for SrpId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// An SRP object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Srp {
    /// Which operation.
    pub id: SrpId,
    /// The R flag: the operation removes an LSP. In a PCInitiate, the kind of request decides it.
    pub remove: bool,
    /// The C flag: the PCE asks for the delegation of an LSP, or of all with PLSP-ID 0. It is sent only in a PCUpd,
    /// and means nothing elsewhere, or beside the R flag or the LSP's D flag.
    pub control_request: bool,
    /// TLV 28.
    pub setup_type: Option<SetupType>,
}

impl Srp {
    /// An SRP with no flags.
    pub fn new(id: SrpId, setup_type: Option<SetupType>) -> Self {
        Self { id, remove: false, control_request: false, setup_type }
    }

    pub(crate) fn decode(object: Object<'_>, codes: &CodePoints) -> Result<Self, Fault> {
        let mut body = object.body;
        let flags = body.u32()?;
        Ok(Self {
            remove: flags & REMOVE != 0,
            control_request: flags & CONTROL_REQUEST != 0,
            id: SrpId(body.u32()?),
            setup_type: SetupType::find(body, codes)?,
        })
    }

    /// Reads the INGRESS_PROTECTION TLV of the object that this was decoded from.
    pub(crate) fn find_protection(
        self,
        Object { mut body, .. }: Object<'_>,
        codes: &CodePoints,
    ) -> Result<Option<Box<IngressProtection>>, Fault> {
        body.take(FIELDS_LEN)?;
        if body.0.len() <= flag(self.setup_type.is_some(), SETUP_TYPE_TLV_LEN) {
            return Ok(None);
        }
        let value = body.find_tlv(codes.ingress_protection)?;
        Ok(value.map(|value| IngressProtection::decode(value, codes).map(Box::new)).transpose()?)
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        self.encode_with(None, out);
    }

    pub(crate) fn encode_with(&self, protection: Option<&IngressProtection>, out: &mut Writer<'_>) {
        Self { control_request: false, ..*self }.encode_in_update(protection, out);
    }

    pub(crate) fn encode_in_update(&self, protection: Option<&IngressProtection>, out: &mut Writer<'_>) {
        out.object(ObjectClass::SRP, 1, false, |out| {
            out.u32(flag(self.remove, REMOVE) | flag(self.control_request, CONTROL_REQUEST));
            out.u32(self.id.0);
            if let Some(setup_type) = self.setup_type {
                setup_type.encode(out);
            }
            if let Some(protection) = protection {
                protection.encode(out);
            }
        });
    }
}
