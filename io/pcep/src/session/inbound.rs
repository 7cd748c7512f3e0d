//! The UP state: checks what arrives against the role and the two Opens.

use std::time::Instant;

use super::{Closed, Event, Session};
use crate::{
    CloseReason, DecodeError, ErrorCode, IngressProtection, Initiate, Message, MessageType, MetricType, Open, PcErr,
    Reply, Report, Request, RequestId, Route, Rp, Service, SetupType, Sid, Srp, Subobject, Update,
};

const IMPLICIT_NULL: u32 = 3;

impl Session {
    pub(super) fn receive_while_up(&mut self, kind: MessageType, now: Instant) -> Option<Event> {
        if !self.config.role.peer().sends(kind) {
            return Some(self.refuse_unknown_message(now));
        }
        let refusal = match self.decoder.decode(&mut self.input)? {
            Ok(message) => match self.check(&message) {
                Ok(()) => return self.deliver(message, now),
                Err(refusal) => refusal,
            },
            Err(DecodeError::Refused(refusal)) => refusal,
            Err(DecodeError::Malformed(malformed)) => return self.close_malformed(malformed, now),
            Err(DecodeError::UnknownMessage(_)) => return Some(self.refuse_unknown_message(now)),
        };
        if ends_session(refusal.code) {
            self.close_with_error(&refusal, now);
        } else {
            self.answer(&refusal, now);
            self.limit_unknown_requests(&refusal, now);
        }
        Some(Event::Refused(*refusal))
    }

    /// A message meant for the other role is as unknown to this one as an unassigned type.
    fn refuse_unknown_message(&mut self, now: Instant) -> Event {
        self.decoder.skip_message(&mut self.input);
        let refusal = PcErr::new(ErrorCode::CAPABILITY_NOT_SUPPORTED);
        self.answer(&refusal, now);
        if self.unknown_messages.record(self.config.max_unknown_messages, now) {
            self.close(CloseReason::UNKNOWN_MESSAGES, now);
        }
        Event::Refused(refusal)
    }

    pub(super) fn limit_unknown_requests(&mut self, sent: &PcErr, now: Instant) {
        if sent.code == ErrorCode::UNKNOWN_REQUEST
            && self.unknown_requests.record(self.config.max_unknown_requests, now)
        {
            self.close(CloseReason::UNKNOWN_REQUESTS, now);
        }
    }

    fn deliver(&mut self, message: Message, now: Instant) -> Option<Event> {
        match message {
            Message::Request(request) => Some(Event::Request(request)),
            Message::Reply(reply) => Some(Event::Reply(reply)),
            Message::Report(mut report) => {
                self.note_report(&mut report.lsp);
                self.decline_unnegotiated_delegation(&mut report, now);
                Some(Event::Report(report))
            }
            Message::Update(update) => Some(Event::Update(update)),
            Message::Initiate(initiate) => Some(Event::Initiate(initiate)),
            Message::Instruction(instruction) => Some(Event::Instruction(instruction)),
            Message::InstructionReport(mut report) => {
                self.note_report(&mut report.lsp);
                Some(Event::InstructionReport(report))
            }
            Message::Notification(notification) => Some(Event::Notification(notification)),
            Message::Error(error) => {
                self.counters.received.count_errors(&error);
                Some(Event::Error(error))
            }
            Message::Close(reason) => {
                self.end_silently(Closed::ByPeer(reason));
                None
            }
            Message::StartTls => self.refuse_start_tls(now),
            Message::Open(_) | Message::Keepalive => None,
        }
    }

    /// RFC 8231, section 5.4. The rest of the report is still news to a passive PCE.
    fn decline_unnegotiated_delegation(&mut self, report: &mut Report, now: Instant) {
        if report.lsp.delegate && !self.negotiated(MessageType::Update) {
            report.lsp.delegate = false;
            let refusal = about_report(ErrorCode::LSP_NOT_DELEGATED, report);
            self.answer(&refusal, now);
        }
    }

    fn check(&self, message: &Message) -> Result<(), Box<PcErr>> {
        let (Some(local), Some(peer)) = (&self.local_open, &self.peer_open) else {
            unreachable!("a session is up only once both Opens exist");
        };
        match message {
            Message::Open(_) => Err(PcErr::new(ErrorCode::SECOND_SESSION).into()),
            Message::Request(request) => {
                check_request(local, peer, request).map_err(|code| PcErr::for_rp(code, request.rp).into())
            }
            Message::Reply(reply) => {
                check_reply(local, peer, reply).map_err(|code| PcErr::for_rp(code, reply.rp).into())
            }
            Message::Notification(notification) => notification
                .rps
                .iter()
                .try_for_each(|&rp| check_request_id(rp).map_err(|code| PcErr::for_rp(code, rp).into())),
            Message::Report(report) if !self.negotiated(MessageType::Report) => {
                Err(about_report(ErrorCode::REPORT_WITHOUT_CAPABILITY, report).into())
            }
            Message::Report(report) if let Err(code) = self.check_version(&report.lsp) => {
                Err(about_report(code, report).into())
            }
            // The path of an LSP that is gone does not matter, and refusing the news would leave the LSP behind.
            Message::Report(report) if !report.lsp.remove => std::iter::once(&report.ero)
                .chain(&report.rro)
                .try_for_each(|route| check_srv6(local, peer, Some(report.setup_type()), route))
                .map_err(|code| about_report(code, report).into()),
            Message::Update(update) => self
                .check_update(local, peer, update)
                .map_err(|code| PcErr { plsp_id: Some(update.lsp.plsp_id), ..PcErr::for_srp(code, update.srp) }.into()),
            Message::Initiate(initiate) => {
                self.check_initiate(local, peer, initiate).map_err(|code| PcErr::for_srp(code, initiate.srp()).into())
            }
            Message::Instruction(instruction) if !self.carries_instructions() => {
                Err(PcErr::for_srp(ErrorCode::PCECC_WITHOUT_CAPABILITY, instruction.srp).into())
            }
            Message::InstructionReport(report) if !self.carries_instructions() => {
                Err(PcErr { srps: report.srp.into_iter().collect(), ..PcErr::new(ErrorCode::PCECC_WITHOUT_CAPABILITY) }
                    .into())
            }
            Message::InstructionReport(report) => {
                self.check_version(&report.lsp).map_err(|code| PcErr::new(code).into())
            }
            _ => Ok(()),
        }
    }

    fn check_update(&self, local: &Open, peer: &Open, update: &Update) -> Result<(), ErrorCode> {
        require(self.negotiated(MessageType::Report), ErrorCode::UPDATE_WITHOUT_CAPABILITY)?;
        require(self.negotiated(MessageType::Update), ErrorCode::LSP_NOT_DELEGATED)?;
        // A request for control has no path, and may be for LSPs of any setup type (RFC 8741).
        if update.srp.control_request && !update.srp.remove && !update.lsp.delegate {
            return Ok(());
        }
        self.check_order(local, peer, update.srp, &update.ero, update.protection.as_deref())
    }

    fn check_initiate(&self, local: &Open, peer: &Open, initiate: &Initiate) -> Result<(), ErrorCode> {
        require(self.negotiated(MessageType::Initiate), ErrorCode::CAPABILITY_NOT_SUPPORTED)?;
        match initiate {
            Initiate::Instantiate(request) => {
                self.check_order(local, peer, request.srp, &request.ero, request.protection.as_deref())
            }
            Initiate::Remove { .. } | Initiate::Adopt { .. } => Ok(()),
        }
    }

    fn check_order(
        &self,
        local: &Open,
        peer: &Open,
        srp: Srp,
        ero: &Route,
        protection: Option<&IngressProtection>,
    ) -> Result<(), ErrorCode> {
        check_setup_type(local, srp.setup_type)?;
        check_srv6(local, peer, srp.setup_type, ero)?;
        require(self.allows(srp.setup_type, protection), ErrorCode::CAPABILITY_NOT_SUPPORTED)?;
        require(!ero.is_tree() || srp.setup_type == Some(SetupType::BIER_TE), ErrorCode::MISMATCHED_SETUP_TYPE)?;
        let has_service_label = protection.is_some_and(|it| matches!(it.service, Some(Service::Label(_))));
        check_installable(local, ero, has_service_label.into())
    }
}

/// RFC 8231, section 5.4, RFC 8232, section 3.2, RFC 8408, section 5, and RFC 9050, section 5.4.
fn ends_session(code: ErrorCode) -> bool {
    matches!(
        code,
        ErrorCode::REPORT_WITHOUT_CAPABILITY
            | ErrorCode::UPDATE_WITHOUT_CAPABILITY
            | ErrorCode::DB_VERSION_MISSING
            | ErrorCode::DB_VERSION_MISMATCH
            | ErrorCode::INVALID_DB_VERSION
            | ErrorCode::UNSUPPORTED_SETUP_TYPE
            | ErrorCode::PCECC_WITHOUT_CAPABILITY
    )
}

fn require(condition: bool, otherwise: ErrorCode) -> Result<(), ErrorCode> {
    if condition { Ok(()) } else { Err(otherwise) }
}

fn about_report(code: ErrorCode, report: &Report) -> PcErr {
    PcErr { srps: report.srp.into_iter().collect(), plsp_id: Some(report.lsp.plsp_id), ..PcErr::new(code) }
}

fn check_request_id(rp: Rp) -> Result<(), ErrorCode> {
    require(rp.id != RequestId(0), ErrorCode::UNKNOWN_REQUEST)
}

fn check_setup_type(local: &Open, setup_type: Option<SetupType>) -> Result<(), ErrorCode> {
    require(local.supports(setup_type.unwrap_or_default()), ErrorCode::UNSUPPORTED_SETUP_TYPE)
}

fn check_request(local: &Open, peer: &Open, request: &Request) -> Result<(), ErrorCode> {
    check_request_id(request.rp)?;
    check_setup_type(local, request.rp.setup_type)?;
    let depth = request.attributes.metrics.iter().find(|metric| metric.kind == MetricType::SID_DEPTH && metric.bound);
    let too_deep = depth.zip(peer.msd()).is_some_and(|(depth, msd)| depth.value > msd.into());
    require(!too_deep, ErrorCode::MSD_EXCEEDS_SESSION)
}

fn check_reply(local: &Open, peer: &Open, reply: &Reply) -> Result<(), ErrorCode> {
    check_request_id(reply.rp)?;
    let Ok(ero) = &reply.path else { return Ok(()) };
    check_srv6(local, peer, reply.rp.setup_type, ero)?;
    check_installable(local, ero, 0)
}

/// RFC 9603, section 5.2.1.
fn check_srv6(local: &Open, peer: &Open, setup_type: Option<SetupType>, route: &Route) -> Result<(), ErrorCode> {
    let agreed = || setup_type == Some(SetupType::SRV6) && local.srv6.is_some() && peer.srv6.is_some();
    require(!route.has_srv6() || agreed(), ErrorCode::SRV6_WITHOUT_CAPABILITY)
}

/// The checks of RFC 8664 and 9603, sections 5.1 and 5.2.1, that only the router which installs a path makes.
fn check_installable(local: &Open, ero: &Route, service_labels: usize) -> Result<(), ErrorCode> {
    let (mut depth, mut srv6_depth) = (service_labels, 0_usize);
    for subobject in ero.subobjects() {
        match subobject {
            Subobject::Sr(segment) => {
                let resolves_nai = local.sr.is_some_and(|sr| sr.resolves_nai);
                require(segment.sid.is_some() || resolves_nai, ErrorCode::UNSUPPORTED_PARAMETER)?;
                require(segment.sid.and_then(Sid::label) != Some(IMPLICIT_NULL), ErrorCode::BAD_LABEL_VALUE)?;
                depth += 1;
            }
            Subobject::Srv6(segment) => {
                let resolves_nai = local.srv6.is_some_and(|srv6| srv6.resolves_nai);
                require(segment.sid.is_some() || resolves_nai, ErrorCode::UNSUPPORTED_PARAMETER)?;
                srv6_depth += 1;
            }
            Subobject::Ip { .. } | Subobject::Raw(_) => {}
        }
    }
    require(local.msd().is_none_or(|msd| depth <= msd.into()), ErrorCode::TOO_MANY_SIDS)?;
    require(local.srv6_msd().is_none_or(|msd| srv6_depth <= msd.into()), ErrorCode::TOO_MANY_SRV6_SIDS)
}
