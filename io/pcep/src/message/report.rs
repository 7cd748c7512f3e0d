//! The PCRpt message (RFC 8231, section 6.1).

use smallvec::SmallVec;

use super::contents::Contents;
use crate::object::vendor_color;
use crate::wire::{Objects, Writer};
use crate::{
    ActualAttributes, Association, Attributes, Bandwidth, CodePoints, DecodeError, ErrorCode, IngressProtection,
    InstructionReport, Lsp, Message, MessageType, ObjectClass, P2mpEndPoints, PlspId, Route, SetupType, Srp, SrpId,
};

/// One state report of a PCRpt.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The operation that this answers, and the setup type.
    pub srp: Option<Srp>,
    /// The LSP and its state.
    pub lsp: Lsp,
    /// The intended path. Empty too if a removal or the end of synchronization came without an ERO.
    pub ero: Route,
    /// The path in use.
    pub rro: Option<Route>,
    /// The bandwidth and cost of the path in use.
    pub actual: ActualAttributes,
    /// The intended attributes: what the LSP asks for.
    pub attributes: Attributes,
    /// The groups that the LSP joins or leaves. Only its first report need have all of them.
    pub associations: Vec<Association>,
    /// The colour in a VENDOR-INFORMATION object, where Cisco routers and FRR have it.
    pub vendor_color: Option<u32>,
    /// The INGRESS_PROTECTION TLV of the SRP: the LSP is the backup for another router's.
    pub protection: Option<Box<IngressProtection>>,
    /// The ends of a BIER-TE tree.
    pub p2mp: Option<Box<P2mpEndPoints>>,
    /// Objects that were skipped although IANA lists them, one entry a class. These are never sent.
    pub unsupported: SmallVec<[UnsupportedObject; 4]>,
}

/// An object of a report that this crate cannot read, such as a BU, or an IRO or XRO that is too long.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct UnsupportedObject {
    /// Its class.
    pub class: ObjectClass,
    /// Its P flag: a path computed without it would be wrong.
    pub mandatory: bool,
}

impl Report {
    /// A report without attributes or an RRO.
    pub fn new(srp: Option<Srp>, lsp: Lsp, ero: Route) -> Self {
        let (actual, attributes, associations, unsupported) = Default::default();
        Self {
            srp,
            lsp,
            ero,
            rro: None,
            actual,
            attributes,
            associations,
            vendor_color: None,
            protection: None,
            p2mp: None,
            unsupported,
        }
    }

    /// The marker that ends state synchronization (RFC 8231, section 5.6).
    pub fn end_of_sync() -> Self {
        Self::new(None, Lsp::new(PlspId::NONE), Route::default())
    }

    /// Whether this is that marker.
    pub fn is_end_of_sync(&self) -> bool {
        self.lsp.plsp_id == PlspId::NONE && !self.lsp.sync
    }

    /// The operation that this answers, or [`SrpId::NONE`].
    pub fn srp_id(&self) -> SrpId {
        self.srp.map_or(SrpId::NONE, |srp| srp.id)
    }

    /// The LSP's setup type, which is RSVP-TE if the report names none.
    pub fn setup_type(&self) -> SetupType {
        self.srp.and_then(|srp| srp.setup_type).unwrap_or_default()
    }

    pub(super) fn decode(objects: Objects<'_>, codes: &CodePoints) -> Result<Message, DecodeError> {
        let mut contents = Contents::default();
        let subject = contents.gather(MessageType::Report, objects, codes)?;
        if !contents.ccis.is_empty() {
            return InstructionReport::from_contents(contents, subject).map(Message::InstructionReport);
        }
        let has_ero = contents.ero.is_some();
        if contents.lsp.is_none() {
            subject.check_missing([(true, ErrorCode::LSP_MISSING), (!has_ero, ErrorCode::ERO_MISSING)])?;
        }
        let report = Self {
            srp: contents.srp,
            lsp: subject.require(contents.lsp, ErrorCode::LSP_MISSING)?,
            ero: contents.ero.unwrap_or_default(),
            rro: contents.rro,
            actual: contents.actual,
            attributes: contents.attributes,
            associations: contents.associations,
            vendor_color: contents.vendor_color,
            protection: contents.protection,
            p2mp: contents.p2mp,
            unsupported: contents.unsupported,
        };
        // Routers leave the ERO out where it would say nothing.
        if has_ero || report.lsp.remove || report.is_end_of_sync() {
            Ok(Message::Report(report))
        } else {
            Err(subject.refuse(ErrorCode::ERO_MISSING))
        }
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        if let Some(srp) = &self.srp {
            srp.encode_with(self.protection.as_deref(), out);
        }
        self.lsp.encode(out);
        Association::encode_all(&self.associations, out);
        self.p2mp.iter().for_each(|ends| ends.encode(out));
        self.ero.encode(ObjectClass::ERO, out);
        if let Some(bandwidth) = self.actual.bandwidth {
            bandwidth.encode(Bandwidth::EXISTING, out);
        }
        if let Some(rro) = &self.rro {
            self.actual.metrics.iter().for_each(|metric| metric.encode(out));
            rro.encode(ObjectClass::RRO, out);
        }
        self.attributes.encode(out);
        vendor_color::encode(self.vendor_color, out);
    }
}
