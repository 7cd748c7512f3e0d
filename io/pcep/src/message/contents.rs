//! Gathers the objects of one request or report, in any order, under the P-flag rules of RFC 5440, section 7.2.

use std::mem;

use smallvec::SmallVec;

use crate::error::Fault;
use crate::object::vendor_color;
use crate::wire::{Object, Objects};
use crate::{
    ActualAttributes, Association, AssociationType, Attributes, Bandwidth, Cci, CodePoints, DecodeError, EndPoints,
    ErrorCode, IngressProtection, Iro, Lsp, Lspa, MessageType, Metric, NoPath, ObjectClass as Class, ObjectiveFunction,
    P2mpEndPoints, PcErr, PlspId, Route, Rp, SetupType, Srp, UnsupportedObject, Xro,
};

/// Unassigned, but Cisco routers put it in their reports with the P flag set.
const CISCO_BANDWIDTH: u8 = 5;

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
    pub(super) associations: Vec<Association>,
    pub(super) vendor_color: Option<u32>,
    pub(super) protection: Option<Box<IngressProtection>>,
    pub(super) p2mp: Option<Box<P2mpEndPoints>>,
    pub(super) ccis: Vec<Cci>,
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
        self.error(code).into()
    }

    /// Refuses with one error for each object that is missing, if any is (RFC 5440, section 7.15).
    pub(super) fn check_missing<const N: usize>(self, objects: [(bool, ErrorCode); N]) -> Result<(), DecodeError> {
        let mut codes = objects.into_iter().filter_map(|(is_missing, code)| is_missing.then_some(code));
        codes.next().map_or(Ok(()), |first| Err(PcErr { further_codes: codes.collect(), ..self.error(first) }.into()))
    }

    fn error(self, code: ErrorCode) -> PcErr {
        let mut error = PcErr::new(code);
        error.rps.extend(self.rp);
        // The grammar of a PCErr has RPs or SRPs, never both.
        error.srps.extend(self.srp.filter(|_| self.rp.is_none()));
        error.plsp_id = self.plsp_id;
        error
    }

    pub(super) fn require<T>(self, object: Option<T>, missing: ErrorCode) -> Result<T, DecodeError> {
        object.ok_or_else(|| self.refuse(missing))
    }
}

impl Contents {
    /// Reads on past a fault, since the RP or SRP that the PCErr must carry may come later.
    pub(super) fn gather(
        &mut self,
        kind: MessageType,
        objects: Objects<'_>,
        codes: &CodePoints,
    ) -> Result<Subject, DecodeError> {
        let mut first_fault = None;
        for object in objects {
            // The attributes that follow a second ERO describe another path.
            if kind == MessageType::Reply && object.class == Class::ERO && self.ero.is_some() {
                break;
            }
            // RFC 5440, section 7.6: nothing about a second END-POINTS counts, not even a fault.
            if kind == MessageType::Request && object.class == Class::END_POINTS && self.end_points.is_some() {
                continue;
            }
            match self.add(kind, object, codes).and_then(|()| check_p_flag(kind, object)) {
                Ok(()) => {}
                Err(Fault::Framing(malformed)) => return Err(malformed.into()),
                Err(Fault::Object(code)) => first_fault = first_fault.or(Some(code)),
            }
        }
        let subject = Subject { rp: self.rp, srp: self.srp, plsp_id: self.lsp.as_ref().map(|lsp| lsp.plsp_id) };
        first_fault.map_or(Ok(subject), |code| Err(subject.refuse(code)))
    }

    fn add(&mut self, kind: MessageType, object: Object<'_>, codes: &CodePoints) -> Result<(), Fault> {
        let is_stateful = !matches!(kind, MessageType::Request | MessageType::Reply);
        match (object.class, object.kind) {
            (Class::RP, 1) => keep_first(&mut self.rp, Rp::decode(object, codes)?),
            (Class::SRP, 1) => {
                let srp = Srp::decode(object, codes)?;
                if self.srp.is_none() {
                    self.srp = Some(srp);
                    self.protection = srp.find_protection(object, codes)?;
                }
            }
            (Class::LSP, 1) => self.add_lsp(kind, object)?,
            (Class::END_POINTS, EndPoints::IPV4 | EndPoints::IPV6) => {
                keep_first(&mut self.end_points, EndPoints::decode(object)?);
            }
            (Class::END_POINTS, P2mpEndPoints::IPV4 | P2mpEndPoints::IPV6) if is_stateful && self.is_tree() => {
                // To drop a second would be to drop leaves.
                if self.p2mp.replace(P2mpEndPoints::decode(object)?.into()).is_some() {
                    return Err(ErrorCode::UNSUPPORTED_PARAMETER.into());
                }
            }
            (Class::CCI, _) if is_stateful => self.add_cci(object, codes)?,
            (Class::NO_PATH, 1) => keep_first(&mut self.no_path, NoPath::decode(object)?),
            (Class::ERO, 1) => keep_first(&mut self.ero, Route::decode(object, codes)?),
            (Class::RRO, 1) => self.add_rro(kind, Route::decode(object, codes)?),
            (Class::LSPA, 1) => keep_first(&mut self.attributes.lspa, Lspa::decode(object)?),
            (Class::BANDWIDTH, Bandwidth::REQUESTED) => {
                keep_first(&mut self.attributes.bandwidth, Bandwidth::decode(object)?);
            }
            (Class::BANDWIDTH, Bandwidth::EXISTING) => {
                keep_first(&mut self.actual.bandwidth, Bandwidth::decode(object)?);
            }
            (Class::BANDWIDTH, CISCO_BANDWIDTH) if kind == MessageType::Report => {}
            (Class::METRIC, 1) => self.add_metric(Metric::decode(object)?),
            (Class::OF, 1) => keep_first(&mut self.attributes.objective_function, ObjectiveFunction::decode(object)?),
            (Class::IRO | Class::XRO, 1) => match self.add_route_constraint(object) {
                Err(ErrorCode::UNSUPPORTED_PARAMETER) if kind == MessageType::Report => self.list_unsupported(object),
                added => added?,
            },
            (Class::ASSOCIATION, Association::IPV4 | Association::IPV6) => {
                let may_remove = matches!(kind, MessageType::Report | MessageType::Update);
                self.add_association(Association::decode(object, may_remove)?)?;
            }
            (Class::VENDOR_INFORMATION, 1) if is_stateful => match vendor_color::decode(object) {
                Some(color) => keep_first(&mut self.vendor_color, color),
                None => self.pass_over(kind, object)?,
            },
            _ => self.pass_over(kind, object)?,
        }
        Ok(())
    }

    /// Only an LSP that a PCE created may name a speaker (RFC 8281, section 5.3.2).
    fn add_lsp(&mut self, kind: MessageType, object: Object<'_>) -> Result<(), Fault> {
        let (lsp, names_speaker) = Lsp::decode(object)?;
        let is_wrong = names_speaker && kind == MessageType::Report && !lsp.create && lsp.plsp_id != PlspId::NONE;
        keep_first(&mut self.lsp, lsp);
        if is_wrong { Err(ErrorCode::UNEXPECTED_SPEAKER_IDENTITY.into()) } else { Ok(()) }
    }

    fn is_tree(&self) -> bool {
        self.srp.is_some_and(|srp| srp.setup_type == Some(SetupType::BIER_TE))
    }

    /// A CCI of another type is never skipped, as what is left would pass for an LSP.
    fn add_cci(&mut self, object: Object<'_>, codes: &CodePoints) -> Result<(), Fault> {
        if object.kind != codes.cci_object_type {
            return Err(ErrorCode::UNSUPPORTED_OBJECT_TYPE.into());
        }
        if self.ccis.len() == Cci::MAX_PER_LSP {
            return Err(ErrorCode::UNSUPPORTED_PARAMETER.into());
        }
        self.ccis.push(Cci::decode(object, codes)?);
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

    fn add_route_constraint(&mut self, object: Object<'_>) -> Result<(), ErrorCode> {
        match (object.class, &mut self.attributes) {
            (Class::IRO, Attributes { iro: iro @ None, .. }) => *iro = Iro::decode(object)?,
            (Class::XRO, Attributes { xro: xro @ None, .. }) => *xro = Xro::decode(object)?,
            _ => {}
        }
        Ok(())
    }

    fn add_association(&mut self, association: Association) -> Result<(), ErrorCode> {
        let joins_policy = |it: &Association| it.kind == AssociationType::SR_POLICY && !it.remove;
        if self.associations.len() == Association::MAX_PER_LSP {
            return Err(ErrorCode::TOO_MANY_ASSOCIATIONS);
        }
        // RFC 9862, section 4: a path belongs to one policy.
        if joins_policy(&association) && self.associations.iter().any(joins_policy) {
            return Err(ErrorCode::CANNOT_JOIN_ASSOCIATION);
        }
        self.associations.push(association);
        Ok(())
    }

    /// The LSP exists whether or not its constraints are understood, so its report must get through.
    fn list_unsupported(&mut self, Object { class, mandatory, .. }: Object<'_>) {
        match self.unsupported.iter_mut().find(|it| it.class == class) {
            Some(known) => known.mandatory |= mandatory,
            None => self.unsupported.push(UnsupportedObject { class, mandatory }),
        }
    }

    fn pass_over(&mut self, kind: MessageType, object: Object<'_>) -> Result<(), ErrorCode> {
        let Object { class, mandatory, .. } = object;
        let code = refusal(object);
        let assigned = matches!(code, ErrorCode::UNSUPPORTED_OBJECT_CLASS | ErrorCode::UNSUPPORTED_OBJECT_TYPE);
        if kind == MessageType::Report && assigned {
            self.list_unsupported(object);
        } else if mandatory && !matches!(class, Class::LSP | Class::SRP) {
            // RFC 8231, section 7, has the P flag of those two ignored.
            return Err(code);
        }
        Ok(())
    }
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
        | (Class::ERO | Class::RRO | Class::LSPA | Class::BANDWIDTH | Class::METRIC, _)
        | (Class::IRO | Class::XRO | Class::OF | Class::ASSOCIATION, _) => ErrorCode::UNKNOWN_OBJECT_TYPE,
        (class, _) => class.refusal(),
    }
}
