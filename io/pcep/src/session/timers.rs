//! The keepalive and dead timers, and giving back buffers that a burst has grown.

use std::time::{Duration, Instant};

use bytes::BytesMut;

use super::{Session, State};
use crate::CloseReason;

/// A buffer with no more than this in it is cheap to move into one that just fits.
const SMALL_BUFFER_BYTES: usize = 512;

impl Session {
    /// When [`Self::handle_timeout`] next has work to do. Polling and sending move it.
    pub fn next_deadline(&self) -> Option<Instant> {
        match self.state {
            State::AwaitingStartTls(deadline) | State::Handshaking(deadline) => Some(deadline),
            State::Opening(opening) => Some(opening.deadline()),
            State::Up => self.keepalive_deadline().into_iter().chain(self.dead_deadline()).min(),
            State::Closing(_) | State::Closed => None,
        }
    }

    /// Acts on the timers that have expired, if any, and frees drained buffers.
    pub fn handle_timeout(&mut self, now: Instant) {
        shrink(&mut self.input);
        shrink(&mut self.output);
        self.handle_tls_timeout(now);
        if let State::Opening(opening) = self.state {
            self.handle_opening_timeout(opening, now);
        }
        if self.is_up() && self.dead_deadline().is_some_and(|deadline| now >= deadline) {
            self.handle_dead_timer(now);
        }
        if self.is_up() && self.keepalive_deadline().is_some_and(|deadline| now >= deadline) {
            self.send_keepalive(now);
        }
    }

    fn handle_dead_timer(&mut self, now: Instant) {
        // A peer whose messages are arriving is alive, even if the caller is too busy to poll them.
        if self.fresh_input && self.decoder.is_ready(&self.input) {
            (self.last_received, self.fresh_input) = (now, false);
        } else {
            self.close(CloseReason::DEAD_TIMER, now);
        }
    }

    fn keepalive_deadline(&self) -> Option<Instant> {
        after(self.last_sent, self.local_open.as_ref()?.keepalive_s)
    }

    fn dead_deadline(&self) -> Option<Instant> {
        let peer = self.peer_open.as_ref().filter(|peer| peer.keepalive_s > 0)?;
        after(self.last_received, peer.dead_timer_s)
    }
}

/// A period of 0 turns its timer off.
fn after(start: Instant, period_s: u8) -> Option<Instant> {
    (period_s > 0).then(|| start + Duration::from_secs(period_s.into()))
}

/// `capacity` leaves out what has been consumed, so it cannot tell whether the allocation is large.
fn shrink(buffer: &mut BytesMut) {
    if buffer.len() <= SMALL_BUFFER_BYTES {
        *buffer = BytesMut::from(&buffer[..]);
    }
}
