//! The PCInitiate message (RFC 8281, sections 5 and 6).

use super::contents::Contents;
use crate::object::vendor_color;
use crate::wire::{Objects, Writer};
use crate::{
    Association, Attributes, CodePoints, DecodeError, EndPoints, ErrorCode, IngressProtection, Instruction, Lsp,
    Message, MessageType, ObjectClass, P2mpEndPoints, PathName, PlspId, Route, Srp,
};

/// One request of a PCInitiate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "the large variant is the common one")]
pub enum Initiate {
    /// Creates an LSP.
    Instantiate(Instantiate),
    /// Removes an LSP. It is sent with the SRP's R flag, and with the D flag that some routers insist on.
    Remove {
        /// Names the operation.
        srp: Srp,
        /// The LSP, or [`PlspId::NONE`] for all that this PCE initiated.
        plsp_id: PlspId,
    },
    /// Takes control of an initiated LSP whose PCE has gone.
    Adopt {
        /// Names the operation.
        srp: Srp,
        /// The LSP.
        plsp_id: PlspId,
    },
}

/// A request to create an LSP.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Instantiate {
    /// Names the operation, and the setup type.
    pub srp: Srp,
    /// The name and flags of the new LSP, with PLSP-ID 0.
    pub lsp: Lsp,
    /// Optional in the RFC, but some routers crash without it.
    pub end_points: Option<EndPoints>,
    /// The path.
    pub ero: Route,
    /// The constraints and objective.
    pub attributes: Attributes,
    /// Every group that the LSP is in.
    pub associations: Vec<Association>,
    /// The colour in a VENDOR-INFORMATION object, where Cisco routers and FRR have it.
    pub vendor_color: Option<u32>,
    /// The INGRESS_PROTECTION TLV of the SRP: the LSP is the backup for another router's.
    pub protection: Option<Box<IngressProtection>>,
    /// The ends of a BIER-TE tree, which are sent in place of `end_points`.
    pub p2mp: Option<Box<P2mpEndPoints>>,
}

impl Instantiate {
    /// A request for a delegated, administratively up LSP without attributes.
    pub fn new(srp: Srp, name: PathName, end_points: EndPoints, ero: Route) -> Self {
        let lsp = Lsp { name: Some(name), ..Lsp::delegated(PlspId::NONE) };
        let (attributes, associations) = Default::default();
        Self {
            srp,
            lsp,
            end_points: Some(end_points),
            ero,
            attributes,
            associations,
            vendor_color: None,
            protection: None,
            p2mp: None,
        }
    }

    /// The same for a BIER-TE tree.
    pub fn tree(srp: Srp, name: PathName, ends: P2mpEndPoints, ero: Route) -> Self {
        let unused = EndPoints { source: ends.source, destination: ends.source };
        Self { end_points: None, p2mp: Some(ends.into()), ..Self::new(srp, name, unused, ero) }
    }
}

impl Initiate {
    /// The SRP, which the router's report or error echoes.
    pub fn srp(&self) -> Srp {
        match self {
            Self::Instantiate(Instantiate { srp, .. }) | Self::Remove { srp, .. } | Self::Adopt { srp, .. } => *srp,
        }
    }

    pub(super) fn decode(objects: Objects<'_>, codes: &CodePoints) -> Result<Message, DecodeError> {
        let mut contents = Contents::default();
        let subject = contents.gather(MessageType::Initiate, objects, codes)?;
        if !contents.ccis.is_empty() {
            return Instruction::from_contents(MessageType::Initiate, contents, subject).map(Message::Instruction);
        }
        let srp = subject.require(contents.srp, ErrorCode::SRP_MISSING)?;
        let lsp = subject.require(contents.lsp, ErrorCode::LSP_MISSING)?;
        let Contents { end_points, attributes, associations, vendor_color, protection, p2mp, .. } = contents;
        let request = match (lsp.plsp_id, contents.ero) {
            (plsp_id, _) if srp.remove => Ok(Self::Remove { srp, plsp_id }),
            (PlspId::NONE, None) => Err(subject.refuse(ErrorCode::ERO_MISSING)),
            (PlspId::NONE, Some(_)) if lsp.name.is_none() => Err(subject.refuse(ErrorCode::PATH_NAME_MISSING)),
            (PlspId::NONE, Some(ero)) => Ok(Self::Instantiate(Instantiate {
                srp,
                lsp,
                end_points,
                ero,
                attributes,
                associations,
                vendor_color,
                protection,
                p2mp,
            })),
            (plsp_id, None) => Ok(Self::Adopt { srp, plsp_id }),
            (_, Some(_)) => Err(subject.refuse(ErrorCode::NONZERO_PLSP_ID)),
        };
        request.map(Message::Initiate)
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        let protection = if let Self::Instantiate(request) = self { request.protection.as_deref() } else { None };
        Srp { remove: matches!(self, Self::Remove { .. }), ..self.srp() }.encode_with(protection, out);
        match self {
            Self::Instantiate(request) => {
                request.lsp.encode(out);
                if let Some(ends) = &request.p2mp {
                    ends.encode(out);
                } else if let Some(end_points) = &request.end_points {
                    end_points.encode(out);
                }
                request.ero.encode(ObjectClass::ERO, out);
                Association::encode_all(&request.associations, out);
                request.attributes.encode(out);
                vendor_color::encode(request.vendor_color, out);
            }
            Self::Remove { plsp_id, .. } => Lsp { delegate: true, ..Lsp::new(*plsp_id) }.encode(out),
            Self::Adopt { plsp_id, .. } => Lsp::delegated(*plsp_id).encode(out),
        }
    }
}
