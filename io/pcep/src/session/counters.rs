//! Counts of messages and errors.

use crate::{ErrorCode, MessageType, PcErr};

/// What a session has sent and received since its counters were last taken.
#[derive(Clone, Debug, Default)]
pub struct Counters {
    pub(super) sent: Tally,
    pub(super) received: Tally,
}

impl Counters {
    /// Wire messages queued, for each type that has any.
    pub fn messages_sent(&self) -> impl Iterator<Item = (MessageType, u64)> {
        self.sent.messages()
    }

    /// Wire messages read, for each type that has any.
    pub fn messages_received(&self) -> impl Iterator<Item = (MessageType, u64)> {
        self.received.messages()
    }

    /// PCEP-ERROR objects queued, by code.
    pub fn errors_sent(&self) -> impl Iterator<Item = (ErrorCode, u64)> {
        self.sent.errors.iter().copied()
    }

    /// PCEP-ERROR objects read, by code. Beyond 32 different codes, the rest count as 0/0.
    pub fn errors_received(&self) -> impl Iterator<Item = (ErrorCode, u64)> {
        self.received.errors.iter().copied()
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.sent.touched && !self.received.touched
    }
}

const MAX_DISTINCT_ERRORS: usize = 32;
const OTHER_ERRORS: ErrorCode = ErrorCode { kind: 0, value: 0 };

#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    by_number: [u64; MessageType::StartTls.number() as usize + 1],
    errors: Vec<(ErrorCode, u64)>,
    touched: bool,
}

impl Tally {
    pub(super) fn count_message(&mut self, kind: MessageType) {
        self.by_number[usize::from(kind.number())] += 1;
        self.touched = true;
    }

    pub(super) fn count_errors(&mut self, error: &PcErr) {
        error.codes().for_each(|code| self.count_error(code));
        self.touched = true;
    }

    fn count_error(&mut self, code: ErrorCode) {
        match self.errors.iter().position(|&(known, _)| known == code) {
            Some(index) => self.errors[index].1 += 1,
            None if self.errors.len() < MAX_DISTINCT_ERRORS || code == OTHER_ERRORS => self.errors.push((code, 1)),
            None => self.count_error(OTHER_ERRORS),
        }
    }

    fn messages(&self) -> impl Iterator<Item = (MessageType, u64)> {
        let counts = MessageType::ALL.iter().map(|&kind| (kind, self.by_number[usize::from(kind.number())]));
        counts.filter(|&(_, count)| count > 0)
    }
}
