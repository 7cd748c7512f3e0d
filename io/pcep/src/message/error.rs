//! The PCErr message (RFC 5440, section 6.7; RFC 8231, section 6.3).

use std::fmt;

use smallvec::SmallVec;

use crate::error::Fault;
use crate::wire::{Objects, Writer};
use crate::{CodePoints, ErrorCode, Lsp, ObjectClass, ObjectOrder, Open, PlspId, RequestId, Rp, Srp};

/// Errors, and the requests or operations that they are about. It displays as its codes in words.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PcErr {
    /// The first PCEP-ERROR object.
    pub code: ErrorCode,
    /// Any others.
    pub further_codes: Vec<ErrorCode>,
    /// The path requests that failed.
    pub rps: SmallVec<[Rp; 1]>,
    /// The updates, instantiations or reports that failed.
    pub srps: SmallVec<[Srp; 1]>,
    /// The LSP concerned. It is sent only with 19/1 and 20/1, the errors that are defined to have an LSP object.
    pub plsp_id: Option<PlspId>,
    /// With type 7, the requests of an SVEC that did not come. They are sent in the first PCEP-ERROR object.
    pub missing_requests: Vec<RequestId>,
    /// With 1/4, an Open that would be accepted.
    pub proposal: Option<Box<Open>>,
}

impl PcErr {
    /// An error about no request in particular.
    pub fn new(code: ErrorCode) -> Self {
        let (further_codes, rps, srps, missing_requests) = Default::default();
        Self { code, further_codes, rps, srps, plsp_id: None, missing_requests, proposal: None }
    }

    /// An error that answers a request or reply.
    pub fn for_rp(code: ErrorCode, rp: Rp) -> Self {
        Self { rps: [rp].into(), ..Self::new(code) }
    }

    /// An error that answers an update, instantiation or report.
    pub fn for_srp(code: ErrorCode, srp: Srp) -> Self {
        Self { srps: [srp].into(), ..Self::new(code) }
    }

    /// The error that cancels the requests of an SVEC because these are missing.
    pub fn for_missing_requests(missing: impl IntoIterator<Item = RequestId>) -> Self {
        Self { missing_requests: missing.into_iter().collect(), ..Self::new(ErrorCode::SYNCHRONIZED_REQUEST_MISSING) }
    }

    /// Every code, in order.
    pub fn codes(&self) -> impl Iterator<Item = ErrorCode> {
        std::iter::once(self.code).chain(self.further_codes.iter().copied())
    }

    /// Other objects are skipped whatever their P flag, because a PCErr may quote the object that it refuses.
    pub(super) fn decode(objects: Objects<'_>, codes: &CodePoints) -> Result<Self, Fault> {
        let mut errors = objects.filter(|object| (object.class, object.kind) == (ObjectClass::PCEP_ERROR, 1));
        let mut missing = Vec::new();
        let mut error = Self::new(ErrorCode::decode(errors.next().ok_or(ErrorCode::MALFORMED_OBJECT)?, &mut missing)?);
        error.further_codes = errors.map(|object| ErrorCode::decode(object, &mut missing)).collect::<Result<_, _>>()?;
        error.missing_requests = missing;
        for object in objects.filter(|object| object.kind == 1) {
            match object.class {
                ObjectClass::RP => error.rps.push(Rp::decode(object, codes)?),
                ObjectClass::SRP => error.srps.push(Srp::decode(object, codes)?),
                ObjectClass::LSP => error.plsp_id = Lsp::decode(object).ok().map(|(lsp, _)| lsp.plsp_id),
                ObjectClass::OPEN => error.proposal = Open::decode(object, codes).ok().map(Box::new),
                _ => {}
            }
        }
        Ok(error)
    }

    pub(crate) fn encode(&self, order: ObjectOrder, out: &mut Writer<'_>) {
        if order == ObjectOrder::RequestsFirst {
            self.encode_requests(out);
        }
        let mut missing = &self.missing_requests[..];
        for code in self.codes() {
            code.encode(std::mem::take(&mut missing), out);
            if let (ErrorCode::LSP_NOT_DELEGATED | ErrorCode::REPORT_NOT_PROCESSED, Some(id)) = (code, self.plsp_id) {
                Lsp::new(id).encode(out);
            }
        }
        if let Some(proposal) = &self.proposal {
            proposal.encode(out);
        }
        if order == ObjectOrder::RequestsLast {
            self.encode_requests(out);
        }
    }

    fn encode_requests(&self, out: &mut Writer<'_>) {
        self.rps.iter().for_each(|rp| rp.encode(false, out));
        self.srps.iter().for_each(|srp| srp.encode(out));
    }
}

impl fmt::Display for PcErr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.code.fmt(f)?;
        self.further_codes.iter().try_for_each(|code| write!(f, "; {code}"))
    }
}
