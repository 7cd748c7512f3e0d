//! What RFC 8253 puts before the Opens: the exchange of StartTLS, and the wait for the caller's TLS handshake.

use std::mem;
use std::time::{Duration, Instant};

use super::opening::Opening;
use super::{Closed, Event, Role, Session, State, Tls};
use crate::{DecodeError, ErrorCode, Message, MessageType, PcErr};

/// It must not be shorter than OpenWait.
const START_TLS_WAIT: Duration = Duration::from_secs(60);

impl Session {
    /// A PCE always lets the PCC speak first, which is right whether or not it insists on TLS.
    pub(super) fn begin(&mut self, now: Instant) {
        if self.config.tls == Tls::Off {
            return self.begin_opening(now);
        }
        self.state = State::AwaitingStartTls(now + START_TLS_WAIT);
        if self.config.role == Role::Pcc {
            self.queue_own(MessageType::StartTls, now, |_| ());
        }
    }

    fn begin_opening(&mut self, now: Instant) {
        self.state = State::Opening(Opening::new(&self.config, now));
        if self.config.wait_for_peer_open.is_none() {
            self.send_first_open(now);
        }
    }

    pub(super) fn receive_first(&mut self, kind: MessageType, now: Instant) -> Option<Event> {
        let is_pce = self.config.role == Role::Pce;
        if kind == MessageType::Open && is_pce && self.config.tls == Tls::Optional {
            self.begin_opening(now);
            return None;
        }
        match self.decoder.decode(&mut self.input)? {
            Ok(Message::StartTls) => {
                if is_pce {
                    self.queue_own(MessageType::StartTls, now, |_| ());
                }
                self.state = State::Handshaking(now + self.config.handshake_timeout);
            }
            Ok(Message::Error(error)) => {
                self.counters.received.count_errors(&error);
                self.end_silently(Closed::ErrorReceived(error.code));
            }
            Err(DecodeError::Malformed(malformed)) => return self.close_malformed(malformed, now),
            _ if kind == MessageType::Open => self.close_with_error(&PcErr::new(ErrorCode::INVALID_OPEN), now),
            _ => self.close_with_error(&PcErr::new(ErrorCode::START_TLS_EXPECTED), now),
        }
        None
    }

    /// Answers a StartTLS that this end was not waiting for.
    pub(super) fn refuse_start_tls(&mut self, now: Instant) -> Option<Event> {
        let is_first = self.bytes_queued == 0 && self.config.tls == Tls::Off;
        let code = if is_first { ErrorCode::TLS_UNAVAILABLE } else { ErrorCode::START_TLS_TOO_LATE };
        self.close_with_error(&PcErr::new(code), now);
        None
    }

    pub(super) fn handle_tls_timeout(&mut self, now: Instant) {
        match self.state {
            State::AwaitingStartTls(deadline) if now >= deadline => {
                self.close_with_error(&PcErr::new(ErrorCode::START_TLS_WAIT_EXPIRED), now);
            }
            State::Handshaking(deadline) if now >= deadline => self.end_silently(Closed::HandshakeExpired),
            _ => {}
        }
    }

    /// Whether StartTLS has been exchanged, and the session waits for [`Self::finish_handshake`]. What is in the output
    /// must still be written in the clear, and the handshake starts with [`Self::take_handshake_input`].
    pub fn is_handshaking(&self) -> bool {
        matches!(self.state, State::Handshaking(_))
    }

    /// What arrived behind the peer's StartTLS.
    pub fn take_handshake_input(&mut self) -> Vec<u8> {
        if self.is_handshaking() { mem::take(&mut self.input).into() } else { Vec::new() }
    }

    /// TLS is up and the peer is identified. From now on, input and output are what TLS carries.
    pub fn finish_handshake(&mut self, now: Instant) {
        if self.is_handshaking() {
            // Nothing that came in the clear may pass for something that TLS has vouched for.
            self.input.clear();
            self.begin_opening(now);
        }
    }
}
