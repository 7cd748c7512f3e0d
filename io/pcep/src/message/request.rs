//! The PCReq message (RFC 5440, section 6.4; RFC 8231, section 6.4).

use super::contents::Contents;
use crate::wire::{Objects, Writer};
use crate::{
    Attributes, Bandwidth, DecodeError, EndPoints, ErrorCode, Lsp, MessageType, ObjectClass, RequestId, Route, Rp,
};

/// One request of a PCReq.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// Names the request, and goes back in the reply.
    pub rp: Rp,
    /// Where the path starts and ends.
    pub end_points: EndPoints,
    /// The LSP that the path is for.
    pub lsp: Option<Lsp>,
    /// The constraints and objective.
    pub attributes: Attributes,
    /// In a reoptimization, the current path.
    pub rro: Option<Route>,
    /// In a reoptimization, the current bandwidth.
    pub existing_bandwidth: Option<Bandwidth>,
}

impl Request {
    /// A request without constraints.
    pub fn new(rp: Rp, end_points: EndPoints) -> Self {
        Self { rp, end_points, lsp: None, attributes: Attributes::default(), rro: None, existing_bandwidth: None }
    }

    pub(super) fn decode(objects: Objects<'_>, preamble: &Preamble) -> Result<Self, DecodeError> {
        let mut contents = Contents::default();
        let subject = contents.gather(MessageType::Request, objects)?;
        let request = Self {
            rp: subject.require(contents.rp, ErrorCode::RP_MISSING)?,
            end_points: subject.require(contents.end_points, ErrorCode::END_POINTS_MISSING)?,
            lsp: contents.lsp,
            attributes: contents.attributes,
            rro: contents.rro,
            existing_bandwidth: contents.actual.bandwidth,
        };
        match preamble.refusal(request.rp.id).or(request.lacks_rro().then_some(ErrorCode::RRO_MISSING)) {
            Some(code) => Err(subject.refuse(code)),
            None => Ok(request),
        }
    }

    /// RFC 5440, section 7.4.2: without the current path, the LSP's bandwidth would be counted twice.
    fn lacks_rro(&self) -> bool {
        let held = self.existing_bandwidth.or(self.attributes.bandwidth);
        self.rp.reoptimization && self.rro.is_none() && held.is_some_and(|held| held.bytes_per_s != 0.0)
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        self.rp.encode(true, out);
        self.end_points.encode(out);
        if let Some(lsp) = &self.lsp {
            lsp.encode(out);
        }
        self.attributes.encode(out);
        if let Some(rro) = &self.rro {
            rro.encode(ObjectClass::RRO, out);
        }
        if let Some(bandwidth) = self.existing_bandwidth {
            bandwidth.encode(Bandwidth::EXISTING, out);
        }
    }
}

/// The effect of the objects before a PCReq's first request, none of which is supported.
#[derive(Debug, Default)]
pub(super) struct Preamble {
    /// The requests that a mandatory SVEC names, sorted.
    synchronized: Vec<RequestId>,
    /// The error that every request gets, if some other object is mandatory.
    refusal_of_all: Option<ErrorCode>,
}

impl Preamble {
    /// Advances `objects` to the first request, if they are those of a PCReq that has one.
    pub(super) fn take(kind: MessageType, objects: &mut Objects<'_>) -> Self {
        let mut preamble = Self::default();
        if kind != MessageType::Request {
            return preamble;
        }
        let mut ahead = *objects;
        let count = ahead.position(|object| matches!(object.class, ObjectClass::RP | ObjectClass::END_POINTS));
        for object in objects.take(count.unwrap_or(0)).filter(|object| object.mandatory) {
            if object.class == ObjectClass::SVEC {
                let ids = object.body.0.as_chunks().0.iter().skip(1);
                preamble.synchronized.extend(ids.map(|&id| RequestId(u32::from_be_bytes(id))));
            } else {
                preamble.refusal_of_all.get_or_insert(object.class.refusal());
            }
        }
        preamble.synchronized.sort_unstable();
        preamble
    }

    fn refusal(&self, id: RequestId) -> Option<ErrorCode> {
        self.refusal_of_all.or(self.synchronized.binary_search(&id).ok().map(|_| ObjectClass::SVEC.refusal()))
    }
}
