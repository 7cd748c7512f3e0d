//! The PCReq message (RFC 5440, section 6.4; RFC 8231, section 6.4).

use super::contents::Contents;
use super::preamble::Preamble;
use crate::wire::{Objects, Writer};
use crate::{
    Association, Attributes, Bandwidth, CodePoints, DecodeError, EndPoints, ErrorCode, Lsp, MessageType, ObjectClass,
    Route, Rp, Svec,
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
    /// The groups that the path is in.
    pub associations: Vec<Association>,
    /// The SVECs of its message that name it. The other requests that they name may be in other messages.
    ///
    /// A mandatory SVEC that names no request of its own message is refused with error type 7.
    pub svecs: Vec<Svec>,
}

impl Request {
    /// A request without constraints.
    pub fn new(rp: Rp, end_points: EndPoints) -> Self {
        let (attributes, associations, svecs) = Default::default();
        Self { rp, end_points, lsp: None, attributes, rro: None, existing_bandwidth: None, associations, svecs }
    }

    pub(super) fn decode(objects: Objects<'_>, codes: &CodePoints, preamble: &Preamble) -> Result<Self, DecodeError> {
        let mut contents = Contents::default();
        let subject = contents.gather(MessageType::Request, objects, codes)?;
        subject.check_missing([
            (contents.rp.is_none(), ErrorCode::RP_MISSING),
            (contents.end_points.is_none(), ErrorCode::END_POINTS_MISSING),
            (lacks_rro(&contents), ErrorCode::RRO_MISSING),
        ])?;
        let rp = subject.require(contents.rp, ErrorCode::RP_MISSING)?;
        Ok(Self {
            rp,
            end_points: subject.require(contents.end_points, ErrorCode::END_POINTS_MISSING)?,
            lsp: contents.lsp,
            attributes: contents.attributes,
            rro: contents.rro,
            existing_bandwidth: contents.actual.bandwidth,
            associations: contents.associations,
            svecs: preamble.sets_of(rp.id).map_err(|code| subject.refuse(code))?,
        })
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        out.require_fit(self.svecs.len() <= Svec::MAX_PER_REQUEST, "list of SVECs");
        self.svecs.iter().for_each(|svec| svec.encode(out));
        self.rp.encode(true, out);
        self.end_points.encode(out);
        if let Some(lsp) = &self.lsp {
            lsp.encode(out);
        }
        self.attributes.encode_link_constraints_and_metrics(out);
        self.attributes.encode_objective_function(out);
        Association::encode_all(&self.associations, out);
        if let Some(rro) = &self.rro {
            rro.encode(ObjectClass::RRO, out);
        }
        if let Some(bandwidth) = self.existing_bandwidth {
            bandwidth.encode(Bandwidth::EXISTING, out);
        }
        self.attributes.encode_route_constraints(out);
    }
}

/// RFC 5440, section 7.4.2: without the current path, the LSP's bandwidth would be counted twice.
fn lacks_rro(contents: &Contents) -> bool {
    let held = contents.actual.bandwidth.or(contents.attributes.bandwidth);
    let reoptimizes = contents.rp.is_some_and(|rp| rp.reoptimization);
    reoptimizes && contents.rro.is_none() && held.is_some_and(|held| held.bytes_per_s != 0.0)
}
