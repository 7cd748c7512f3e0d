//! The session state machine of RFC 5440, appendix A, from the moment that TCP is connected.
//!
//! This file has the state and the caller's loop. `opening.rs` negotiates, `inbound.rs` judges what arrives once
//! the session is up, `outbound.rs` queues messages and `timers.rs` keeps time. `agreement.rs` says what ingress
//! protection both Opens allow, `versions.rs` how they shorten the state synchronization, and
//! `start_tls.rs` has what comes before them.

mod agreement;
mod config;
mod counters;
mod event;
mod inbound;
mod opening;
mod outbound;
mod rate_limit;
mod start_tls;
mod timers;
mod versions;

use std::mem;
use std::time::Instant;

use bytes::{Buf, BytesMut};

pub use config::{Config, Role, Tls};
pub use counters::Counters;
pub use event::{Closed, Event};
use opening::Opening;
use rate_limit::RateLimit;
pub use versions::Synchronization;

use crate::{CloseReason, Decoder, ErrorCode, Malformed, MessageType, Open, PcErr};

/// One PCEP session, in either role. It keeps no state about LSPs or pending requests.
///
/// The caller passes what it reads to [`handle_input`](Self::handle_input), calls [`poll_event`](Self::poll_event)
/// until that gives `None`, writes [`output`](Self::output) to the connection, and calls
/// [`handle_timeout`](Self::handle_timeout) at [`next_deadline`](Self::next_deadline) or on a regular tick.
///
/// Neither buffer has a limit of its own. To bound them, stop polling while the output is long, and stop reading
/// while [`buffered_input`](Self::buffered_input) is over a limit of at least 64 KiB, the size of a message.
#[derive(Debug)]
pub struct Session {
    config: Config,
    state: State,
    local_open: Option<Open>,
    peer_open: Option<Open>,
    decoder: Decoder,
    input: BytesMut,
    output: BytesMut,
    bytes_queued: u64,
    last_sent: Instant,
    last_received: Instant,
    /// Whether bytes have arrived since `last_received`.
    fresh_input: bool,
    has_had_report: bool,
    unknown_messages: RateLimit,
    unknown_requests: RateLimit,
    counters: Counters,
}

#[derive(Clone, Copy, Debug)]
enum State {
    /// Each of these two has its deadline.
    AwaitingStartTls(Instant),
    Handshaking(Instant),
    Opening(Opening),
    Up,
    /// Over, but the caller is yet to be told.
    Closing(Closed),
    Closed,
}

impl Session {
    /// A session on a connection that has just been made. Unless it is to wait, its Open is already in the output.
    pub fn new(config: Config, now: Instant) -> Self {
        let mut session = Self {
            state: State::Opening(Opening::new(&config, now)),
            decoder: Decoder::new(config.code_points),
            config,
            local_open: None,
            peer_open: None,
            input: BytesMut::new(),
            output: BytesMut::new(),
            bytes_queued: 0,
            last_sent: now,
            last_received: now,
            fresh_input: false,
            has_had_report: false,
            unknown_messages: RateLimit::default(),
            unknown_requests: RateLimit::default(),
            counters: Counters::default(),
        };
        session.begin(now);
        session
    }

    /// Buffers bytes from the peer, cut anywhere. Nothing is decoded until [`Self::poll_event`].
    pub fn handle_input(&mut self, bytes: &[u8]) {
        if !self.is_closed() {
            self.input.extend_from_slice(bytes);
            self.fresh_input |= !bytes.is_empty();
        }
    }

    /// Decodes input up to the next event: at most one request or report, however many a message holds.
    ///
    /// It may add to the output even when it gives `None`. Poll after timeouts and after closing, too.
    pub fn poll_event(&mut self, now: Instant) -> Option<Event> {
        loop {
            let event = match self.state {
                State::Closed | State::Handshaking(_) => return None,
                State::AwaitingStartTls(_) => match self.next_message_type(now)? {
                    Ok(kind) => self.receive_first(kind, now),
                    Err(malformed) => self.close_malformed(malformed, now),
                },
                State::Closing(why) => {
                    self.state = State::Closed;
                    return Some(Event::Closed(why));
                }
                State::Opening(opening) if opening.has_unjudged_open() => self.judge_peer_open(opening, now),
                State::Opening(opening) => match self.next_message_type(now)? {
                    Ok(kind) => self.receive_while_opening(opening, kind, now),
                    Err(malformed) => self.close_malformed(malformed, now),
                },
                State::Up => match self.next_message_type(now)? {
                    Ok(kind) => self.receive_while_up(kind, now),
                    Err(malformed) => self.close_malformed(malformed, now),
                },
            };
            if event.is_some() {
                return event;
            }
        }
    }

    fn next_message_type(&mut self, now: Instant) -> Option<Result<MessageType, Malformed>> {
        let kind = self.decoder.current().map(Ok).or_else(|| {
            Some(
                self.decoder
                    .start_message(&mut self.input)?
                    .inspect(|&kind| self.counters.received.count_message(kind)),
            )
        })?;
        (self.last_received, self.fresh_input) = (now, false);
        Some(kind)
    }

    /// Ends the session, with a Close message if it is up.
    pub fn close(&mut self, reason: CloseReason, now: Instant) {
        self.end(Closed::Locally(reason), reason, now);
    }

    /// Ends the session with a PCErr, followed by a Close if it is up. This is how to turn away a second session.
    pub fn close_with_error(&mut self, error: &PcErr, now: Instant) {
        if !self.is_closed() {
            self.answer(error, now);
            self.end(Closed::ErrorSent(error.code), CloseReason::NO_EXPLANATION, now);
        }
    }

    fn close_malformed(&mut self, malformed: Malformed, now: Instant) -> Option<Event> {
        if !self.is_up() {
            self.answer(&PcErr::new(ErrorCode::INVALID_OPEN), now);
        }
        self.end(Closed::Malformed(malformed), CloseReason::MALFORMED_MESSAGE, now);
        None
    }

    fn end(&mut self, why: Closed, reason: CloseReason, now: Instant) {
        if self.is_up() {
            self.queue_own(MessageType::Close, now, |out| reason.encode(out));
        }
        self.end_silently(why);
    }

    fn end_silently(&mut self, why: Closed) {
        if !self.is_closed() {
            self.state = State::Closing(why);
            (self.decoder, self.input) = Default::default();
        }
    }

    /// The bytes waiting to be written. Messages are only ever added whole.
    pub fn output(&self) -> &[u8] {
        &self.output
    }

    /// Drops the first `count` bytes of the output, once they are written.
    ///
    /// # Panics
    /// If the output is shorter than that.
    pub fn consume_output(&mut self, count: usize) {
        self.output.advance(count);
    }

    /// How many bytes have been received but not decoded.
    pub fn buffered_input(&self) -> usize {
        self.input.len()
    }

    /// How many bytes have ever been added to the output. Read after sending a message, it marks that message's end.
    pub fn bytes_queued(&self) -> u64 {
        self.bytes_queued
    }

    /// How many of those bytes have been consumed.
    pub fn bytes_written(&self) -> u64 {
        self.bytes_queued - self.output.len() as u64
    }

    /// Takes the counts since the last call, or gives `None` if nothing was sent or received.
    pub fn take_counters(&mut self) -> Option<Counters> {
        (!self.counters.is_empty()).then(|| mem::take(&mut self.counters))
    }

    /// Whether both Opens were accepted and the session has not ended.
    pub fn is_up(&self) -> bool {
        matches!(self.state, State::Up)
    }

    /// Whether the session has ended. Its output may still hold a last message.
    pub fn is_closed(&self) -> bool {
        matches!(self.state, State::Closing(_) | State::Closed)
    }

    /// The last Open that was sent.
    pub fn local_open(&self) -> Option<&Open> {
        self.local_open.as_ref()
    }

    /// The last Open that was received.
    pub fn peer_open(&self) -> Option<&Open> {
        self.peer_open.as_ref()
    }

    /// The settings.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The settings, to be changed on [`Event::PeerOpen`].
    pub fn config_mut(&mut self) -> &mut Config {
        &mut self.config
    }

    /// Whether both Opens have the capability that messages of this type need.
    fn negotiated(&self, kind: MessageType) -> bool {
        [&self.local_open, &self.peer_open].into_iter().all(|open| {
            let stateful = open.as_ref().and_then(|open| open.stateful);
            match kind {
                MessageType::Report => stateful.is_some(),
                MessageType::Update => stateful.is_some_and(|stateful| stateful.update),
                MessageType::Initiate => stateful.is_some_and(|stateful| stateful.instantiation),
                _ => true,
            }
        })
    }
}
