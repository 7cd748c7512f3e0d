//! Queues messages, each encoded straight into the output.

use std::time::Instant;

use super::Session;
use crate::wire::Writer;
use crate::{
    EncodeError, Initiate, Instruction, InstructionReport, MessageType, PcErr, PcNtf, Reply, Report, Request,
    SendError, Update,
};

impl Session {
    /// Queues a PCReq.
    pub fn send_request(&mut self, request: &Request, now: Instant) -> Result<(), SendError> {
        self.send(MessageType::Request, now, |out| request.encode(out))
    }

    /// Queues a PCRep.
    pub fn send_reply(&mut self, reply: &Reply, now: Instant) -> Result<(), SendError> {
        self.send(MessageType::Reply, now, |out| reply.encode(out))
    }

    /// Queues a PCRpt.
    pub fn send_report(&mut self, report: &Report, now: Instant) -> Result<(), SendError> {
        self.send(MessageType::Report, now, |out| report.encode(out))
    }

    /// Queues a PCUpd.
    pub fn send_update(&mut self, update: &Update, now: Instant) -> Result<(), SendError> {
        self.require(self.allows(update.srp.setup_type, update.protection.as_deref()), MessageType::Update)?;
        self.send(MessageType::Update, now, |out| update.encode(out))
    }

    /// Queues a PCInitiate.
    pub fn send_initiate(&mut self, initiate: &Initiate, now: Instant) -> Result<(), SendError> {
        if let Initiate::Instantiate(request) = initiate {
            self.require(self.allows(request.srp.setup_type, request.protection.as_deref()), MessageType::Initiate)?;
        }
        self.send(MessageType::Initiate, now, |out| initiate.encode(out))
    }

    /// Queues a PCInitiate or PCUpd with CCI objects.
    pub fn send_instruction(&mut self, instruction: &Instruction, now: Instant) -> Result<(), SendError> {
        self.require(self.carries_instructions(), instruction.kind())?;
        self.send(instruction.kind(), now, |out| instruction.encode(out))
    }

    /// Queues a PCRpt with CCI objects.
    pub fn send_instruction_report(&mut self, report: &InstructionReport, now: Instant) -> Result<(), SendError> {
        self.require(self.carries_instructions(), MessageType::Report)?;
        self.send(MessageType::Report, now, |out| report.encode(out))
    }

    /// Queues a PCNtf.
    pub fn send_notification(&mut self, notification: &PcNtf, now: Instant) -> Result<(), SendError> {
        let order = self.config.object_order;
        self.send(MessageType::Notification, now, |out| notification.encode(order, out))
    }

    /// Queues a PCErr. An [`UNKNOWN_REQUEST`](crate::ErrorCode::UNKNOWN_REQUEST), the answer to a reply that
    /// nobody asked for, counts towards [`max_unknown_requests`](crate::Config::max_unknown_requests).
    pub fn send_error(&mut self, error: &PcErr, now: Instant) -> Result<(), SendError> {
        let order = self.config.object_order;
        self.send(MessageType::Error, now, |out| error.encode(order, out))?;
        self.counters.sent.count_errors(error);
        self.limit_unknown_requests(error, now);
        Ok(())
    }

    fn send(
        &mut self,
        kind: MessageType,
        now: Instant,
        objects: impl FnOnce(&mut Writer<'_>),
    ) -> Result<(), SendError> {
        self.require(self.config.role.sends(kind) && self.negotiated(kind), kind)?;
        Ok(self.queue(kind, now, objects)?)
    }

    fn require(&self, is_allowed: bool, kind: MessageType) -> Result<(), SendError> {
        match (self.is_up(), is_allowed) {
            (false, _) => Err(SendError::NotUp),
            (true, false) => Err(SendError::NotAllowed(kind)),
            (true, true) => Ok(()),
        }
    }

    pub(super) fn send_keepalive(&mut self, now: Instant) {
        self.queue_own(MessageType::Keepalive, now, |_| {});
    }

    /// Queues a PCErr in any state.
    pub(super) fn answer(&mut self, error: &PcErr, now: Instant) {
        let order = self.config.object_order;
        self.queue_own(MessageType::Error, now, |out| error.encode(order, out));
        self.counters.sent.count_errors(error);
    }

    /// Queues a message for which nobody awaits a result. Only the caller's values can keep it from encoding.
    pub(super) fn queue_own(&mut self, kind: MessageType, now: Instant, objects: impl FnOnce(&mut Writer<'_>)) {
        let queued = self.queue(kind, now, objects);
        debug_assert_eq!(queued, Ok(()), "the session's own {kind} must encode");
    }

    fn queue(
        &mut self,
        kind: MessageType,
        now: Instant,
        objects: impl FnOnce(&mut Writer<'_>),
    ) -> Result<(), EncodeError> {
        let before = self.output.len();
        Writer::message(&mut self.output, self.decoder.codes(), kind, objects)?;
        self.bytes_queued += (self.output.len() - before) as u64;
        self.last_sent = now;
        self.counters.sent.count_message(kind);
        Ok(())
    }
}
