//! Gathers the objects of one request or report, in any order, under the P-flag rules of RFC 5440, section 7.2.

use std::mem;

use smallvec::SmallVec;

use crate::error::Fault;
use crate::wire::{Object, Objects};
use crate::{
    ActualAttributes, Attributes, Bandwidth, DecodeError, EndPoints, ErrorCode, Lsp, Lspa, MessageType, Metric, NoPath,
    ObjectClass as Class, PcErr, PlspId, Route, Rp, Srp, UnsupportedObject,
};

/// The objective function that asks for the cheapest path (RFC 5541).
const MINIMUM_COST_PATH: [u8; 2] = 1_u16.to_be_bytes();
/// Unassigned, but Cisco routers put it in their reports with the P flag set.
const CISCO_BANDWIDTH: u8 = 5;
/// From this many unsupported objects on, associations share one entry, so that the list stays short.
const MAX_DISTINCT_ASSOCIATIONS: usize = 8;

/// Of two objects of one class, the first counts.
#[derive(Default)]
pub(super) struct Contents {
    pub(super) rp: Option<Rp>,
    pub(super) srp: Option<Srp>,
    pub(super) lsp: Option<Lsp>,
    pub(super) end_points: Option<EndPoints>,
    pub(super) no_path: Option<NoPath>,
    pub(super) ero: Option<Route>,
    pub(super) rro: Option<Route>,
    pub(super) attributes: Attributes,
    pub(super) actual: ActualAttributes,
    pub(super) unsupported: SmallVec<[UnsupportedObject; 4]>,
}

/// What a PCErr needs to name the request or report that it refuses.
#[derive(Clone, Copy)]
pub(super) struct Subject {
    rp: Option<Rp>,
    srp: Option<Srp>,
    plsp_id: Option<PlspId>,
}

impl Subject {
    #[cold]
    pub(super) fn refuse(self, code: ErrorCode) -> DecodeError {
        let mut error = PcErr::new(code);
        error.rps.extend(self.rp);
        // The grammar of a PCErr has RPs or SRPs, never both.
        error.srps.extend(self.srp.filter(|_| self.rp.is_none()));
        error.plsp_id = self.plsp_id;
        error.into()
    }

    pub(super) fn require<T>(self, object: Option<T>, missing: ErrorCode) -> Result<T, DecodeError> {
        object.ok_or_else(|| self.refuse(missing))
    }
}

impl Contents {
    /// Reads on past a fault, since the RP or SRP that the PCErr must carry may come later.
    pub(super) fn gather(&mut self, kind: MessageType, objects: Objects<'_>) -> Result<Subject, DecodeError> {
        let mut first_fault = None;
        for object in objects {
            // The attributes that follow a second ERO describe another path.
            if kind == MessageType::Reply && object.class == Class::ERO && self.ero.is_some() {
                break;
            }
            match self.add(kind, object).and_then(|()| check_p_flag(kind, object)) {
                Ok(()) => {}
                Err(Fault::Framing(malformed)) => return Err(malformed.into()),
                Err(Fault::Object(code)) => first_fault = first_fault.or(Some(code)),
            }
        }
        let subject = Subject { rp: self.rp, srp: self.srp, plsp_id: self.lsp.as_ref().map(|lsp| lsp.plsp_id) };
        first_fault.map_or(Ok(subject), |code| Err(subject.refuse(code)))
    }

    fn add(&mut self, kind: MessageType, object: Object<'_>) -> Result<(), Fault> {
        match (object.class, object.kind) {
            (Class::RP, 1) => keep_first(&mut self.rp, Rp::decode(object)?),
            (Class::SRP, 1) => keep_first(&mut self.srp, Srp::decode(object)?),
            (Class::LSP, 1) => keep_first(&mut self.lsp, Lsp::decode(object)?),
            (Class::END_POINTS, EndPoints::IPV4 | EndPoints::IPV6) => {
                keep_first(&mut self.end_points, EndPoints::decode(object)?);
            }
            (Class::NO_PATH, 1) => keep_first(&mut self.no_path, NoPath::decode(object)?),
            (Class::ERO, 1) => keep_first(&mut self.ero, Route::decode(object)?),
            (Class::RRO, 1) => self.add_rro(kind, Route::decode(object)?),
            (Class::LSPA, 1) => keep_first(&mut self.attributes.lspa, Lspa::decode(object)?),
            (Class::BANDWIDTH, Bandwidth::REQUESTED) => {
                keep_first(&mut self.attributes.bandwidth, Bandwidth::decode(object)?);
            }
            (Class::BANDWIDTH, Bandwidth::EXISTING) => {
                keep_first(&mut self.actual.bandwidth, Bandwidth::decode(object)?);
            }
            (Class::BANDWIDTH, CISCO_BANDWIDTH) if kind == MessageType::Report => {}
            (Class::METRIC, 1) => self.add_metric(Metric::decode(object)?),
            // This asks for nothing that a request without it does not.
            (Class::OF, 1) if object.body.0.starts_with(&MINIMUM_COST_PATH) => {}
            _ => self.pass_over(kind, object)?,
        }
        Ok(())
    }

    /// In a report, an RRO shows that the BANDWIDTH and METRICs before it were actual values (RFC 8231, section 6.1).
    fn add_rro(&mut self, kind: MessageType, rro: Route) {
        if kind == MessageType::Report && self.rro.is_none() {
            self.actual.metrics = mem::take(&mut self.attributes.metrics);
            // Beside one that is marked as existing, a requested bandwidth is what it says.
            if self.actual.bandwidth.is_none() {
                self.actual.bandwidth = self.attributes.bandwidth.take();
            }
        }
        keep_first(&mut self.rro, rro);
    }

    fn add_metric(&mut self, metric: Metric) {
        let metrics = &mut self.attributes.metrics;
        if !metrics.iter().any(|known| (known.kind, known.bound) == (metric.kind, metric.bound)) {
            metrics.push(metric);
        }
    }

    fn pass_over(&mut self, kind: MessageType, object: Object<'_>) -> Result<(), ErrorCode> {
        let Object { class, mandatory, .. } = object;
        let code = refusal(object);
        let assigned = matches!(code, ErrorCode::UNSUPPORTED_OBJECT_CLASS | ErrorCode::UNSUPPORTED_OBJECT_TYPE);
        if kind == MessageType::Report && assigned {
            // The LSP exists whether or not its constraints are understood, so its report must get through.
            let association_type =
                association_type(object).filter(|_| self.unsupported.len() < MAX_DISTINCT_ASSOCIATIONS);
            match self.unsupported.iter_mut().find(|it| (it.class, it.association_type) == (class, association_type)) {
                Some(known) => known.mandatory |= mandatory,
                None => self.unsupported.push(UnsupportedObject { class, association_type, mandatory }),
            }
        } else if mandatory && !matches!(class, Class::LSP | Class::SRP) {
            // RFC 8231, section 7, has the P flag of those two ignored.
            return Err(code);
        }
        Ok(())
    }
}

/// RFC 8697, section 6.1.
fn association_type(mut object: Object<'_>) -> Option<u16> {
    let [_, _, _, _, high, low] = object.body.array().ok()?;
    (object.class == Class::ASSOCIATION).then_some(u16::from_be_bytes([high, low]))
}

fn keep_first<T>(slot: &mut Option<T>, value: T) {
    slot.get_or_insert(value);
}

fn check_p_flag(kind: MessageType, object: Object<'_>) -> Result<(), Fault> {
    match (kind, object.class) {
        (MessageType::Request, Class::RP | Class::END_POINTS) | (MessageType::Reply, Class::RP)
            if !object.mandatory =>
        {
            Err(ErrorCode::P_FLAG_CLEAR.into())
        }
        _ => Ok(()),
    }
}

/// The error for an object that [`Contents`] cannot hold.
fn refusal(object: Object<'_>) -> ErrorCode {
    match (object.class, object.kind) {
        // The point-to-multipoint and GMPLS forms.
        (Class::END_POINTS, 3..=5) | (Class::BANDWIDTH, 3..=4) => ErrorCode::UNSUPPORTED_OBJECT_TYPE,
        (Class::RP | Class::SRP | Class::LSP | Class::END_POINTS | Class::NO_PATH, _)
        | (Class::ERO | Class::RRO | Class::LSPA | Class::BANDWIDTH | Class::METRIC, _) => {
            ErrorCode::UNKNOWN_OBJECT_TYPE
        }
        (class, _) => class.refusal(),
    }
}
