//! The PCRep message (RFC 5440, section 6.5; RFC 8231, section 6.5).

use super::contents::Contents;
use crate::wire::{Objects, Writer};
use crate::{
    Association, Attributes, CodePoints, DecodeError, ErrorCode, Lsp, MessageType, NoPath, ObjectClass, Route, Rp,
};

/// One response of a PCRep.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reply {
    /// The request's RP, with its setup type.
    pub rp: Rp,
    /// The request's LSP object, if it had one.
    pub lsp: Option<Lsp>,
    /// The ERO, or why there is none. Of several paths, decoding keeps the first.
    pub path: Result<Route, NoPath>,
    /// The path's attributes, or the constraints that could not be met.
    pub attributes: Attributes,
    /// The groups that left no path, or the disjointness that was achieved.
    pub associations: Vec<Association>,
}

impl Reply {
    /// A reply without attributes.
    pub fn new(rp: Rp, path: Result<Route, NoPath>) -> Self {
        Self { rp, lsp: None, path, attributes: Attributes::default(), associations: Vec::new() }
    }

    pub(super) fn decode(objects: Objects<'_>, codes: &CodePoints) -> Result<Self, DecodeError> {
        let mut contents = Contents::default();
        let subject = contents.gather(MessageType::Reply, objects, codes)?;
        Ok(Self {
            rp: subject.require(contents.rp, ErrorCode::RP_MISSING)?,
            lsp: contents.lsp,
            path: subject.require(contents.no_path.map(Err).or(contents.ero.map(Ok)), ErrorCode::ERO_MISSING)?,
            attributes: contents.attributes,
            associations: contents.associations,
        })
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        self.rp.encode(true, out);
        if let Some(lsp) = &self.lsp {
            lsp.encode(out);
        }
        if let Err(no_path) = &self.path {
            no_path.encode(out);
        }
        Association::encode_all(&self.associations, out);
        if let Ok(ero) = &self.path {
            ero.encode(ObjectClass::ERO, out);
        }
        self.attributes.encode(out);
    }
}
