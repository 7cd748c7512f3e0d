//! The PCUpd message (RFC 8231, section 6.2).

use super::contents::Contents;
use crate::object::vendor_color;
use crate::wire::{Objects, Writer};
use crate::{Association, Attributes, DecodeError, ErrorCode, Lsp, MessageType, ObjectClass, Route, Srp};

/// One update request of a PCUpd.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Update {
    /// Names the operation, and the setup type.
    pub srp: Srp,
    /// The LSP to change.
    pub lsp: Lsp,
    /// The new path, or an empty route if there is none.
    pub ero: Route,
    /// Everything that the LSP is to keep asking for, since a router may reset what is left out.
    pub attributes: Attributes,
    /// The groups that the LSP joins or leaves, or whose information changes.
    pub associations: Vec<Association>,
    /// The colour in a VENDOR-INFORMATION object, where Cisco routers and FRR have it.
    pub vendor_color: Option<u32>,
}

impl Update {
    /// An update without attributes.
    pub fn new(srp: Srp, lsp: Lsp, ero: Route) -> Self {
        Self { srp, lsp, ero, attributes: Attributes::default(), associations: Vec::new(), vendor_color: None }
    }

    pub(super) fn decode(objects: Objects<'_>) -> Result<Self, DecodeError> {
        let mut contents = Contents::default();
        let subject = contents.gather(MessageType::Update, objects)?;
        Ok(Self {
            srp: subject.require(contents.srp, ErrorCode::SRP_MISSING)?,
            lsp: subject.require(contents.lsp, ErrorCode::LSP_MISSING)?,
            ero: subject.require(contents.ero, ErrorCode::ERO_MISSING)?,
            attributes: contents.attributes,
            associations: contents.associations,
            vendor_color: contents.vendor_color,
        })
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        self.srp.encode(out);
        self.lsp.encode(out);
        Association::encode_all(&self.associations, out);
        self.ero.encode(ObjectClass::ERO, out);
        self.attributes.encode(out);
        vendor_color::encode(self.vendor_color, out);
    }
}
