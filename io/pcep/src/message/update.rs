//! The PCUpd message (RFC 8231, section 6.2).

use super::contents::Contents;
use crate::object::vendor_color;
use crate::wire::{Objects, Writer};
use crate::{
    Association, Attributes, CodePoints, DecodeError, ErrorCode, IngressProtection, Instruction, Lsp, Message,
    MessageType, ObjectClass, P2mpEndPoints, Route, Srp,
};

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
    /// The INGRESS_PROTECTION TLV of the SRP: the LSP is the backup for another router's.
    pub protection: Option<Box<IngressProtection>>,
    /// The ends of a BIER-TE tree.
    pub p2mp: Option<Box<P2mpEndPoints>>,
}

impl Update {
    /// An update without attributes.
    pub fn new(srp: Srp, lsp: Lsp, ero: Route) -> Self {
        Self {
            srp,
            lsp,
            ero,
            attributes: Attributes::default(),
            associations: Vec::new(),
            vendor_color: None,
            protection: None,
            p2mp: None,
        }
    }

    pub(super) fn decode(objects: Objects<'_>, codes: &CodePoints) -> Result<Message, DecodeError> {
        let mut contents = Contents::default();
        let subject = contents.gather(MessageType::Update, objects, codes)?;
        if !contents.ccis.is_empty() {
            return Instruction::from_contents(MessageType::Update, contents, subject).map(Message::Instruction);
        }
        Ok(Message::Update(Self {
            srp: subject.require(contents.srp, ErrorCode::SRP_MISSING)?,
            lsp: subject.require(contents.lsp, ErrorCode::LSP_MISSING)?,
            ero: subject.require(contents.ero, ErrorCode::ERO_MISSING)?,
            attributes: contents.attributes,
            associations: contents.associations,
            vendor_color: contents.vendor_color,
            protection: contents.protection,
            p2mp: contents.p2mp,
        }))
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        self.srp.encode_in_update(self.protection.as_deref(), out);
        self.lsp.encode(out);
        Association::encode_all(&self.associations, out);
        self.p2mp.iter().for_each(|ends| ends.encode(out));
        self.ero.encode(ObjectClass::ERO, out);
        self.attributes.encode(out);
        vendor_color::encode(self.vendor_color, out);
    }
}
