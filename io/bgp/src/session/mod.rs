//! One connection's state machine (RFC 4271, section 8). It does no I/O and reads no clock.

#[cfg(test)]
mod tests;

use std::fmt;
use std::time::{Duration, Instant};

use crate::wire::{self, Message, Notification, Open, Update};

/// The hold time until the peer's OPEN, as section 8.2.2 suggests.
const OPEN_WAIT: Duration = Duration::from_secs(240);

pub(crate) struct Session {
    local: Open,
    peer_asn: u32,
    state: State,
    /// `None` if the peer asks for no keepalives.
    hold_time: Option<Duration>,
    heard_at: Instant,
    keepalive_at: Option<Instant>,
    /// What is to be written. A keepalive is added only when it is empty, so it stays small.
    pub output: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    OpenSent,
    OpenConfirm(Open),
    Established,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Event<'a> {
    /// The time to look for a collision.
    Opened,
    Established(Open),
    Update(Update<'a>),
}

#[derive(Debug, PartialEq)]
pub(crate) enum End {
    /// We are to send this, and close.
    Refused(Notification),
    Notified(Notification),
    Broken(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Inbound,
    Outbound,
}

impl Session {
    pub(crate) fn new(local: Open, peer_asn: u32, now: Instant) -> Self {
        let mut output = Vec::new();
        local.write(&mut output);
        let (state, hold_time) = (State::OpenSent, Some(OPEN_WAIT));
        Self { local, peer_asn, state, hold_time, heard_at: now, keepalive_at: None, output }
    }

    pub(crate) fn state(&self) -> State {
        self.state
    }

    /// Takes messages off `input` until one matters to the caller, or no whole one is left.
    pub(crate) fn receive<'a>(&mut self, input: &mut &'a [u8], now: Instant) -> Result<Option<Event<'a>>, End> {
        while let Some(message) = Message::take(input).map_err(End::Refused)? {
            self.heard_at = now;
            return Ok(Some(match (self.state, message) {
                (State::Established, Message::Update(update)) => Event::Update(update),
                (State::Established, Message::Keepalive) => continue,
                (State::OpenSent, Message::Open(open)) => {
                    self.accept(open, now).map_err(End::Refused)?;
                    Event::Opened
                }
                (State::OpenConfirm(open), Message::Keepalive) => {
                    self.state = State::Established;
                    // A peer that has restarted may hold its own routes back until it has all of ours.
                    wire::write_end_of_rib(&mut self.output);
                    Event::Established(open)
                }
                (_, Message::Notification(notification)) => return Err(End::Notified(notification)),
                _ => return Err(End::Refused(Notification::UNEXPECTED_MESSAGE)),
            }));
        }
        Ok(None)
    }

    fn accept(&mut self, open: Open, now: Instant) -> Result<(), Notification> {
        if open.asn != self.peer_asn {
            return Err(Notification::BAD_PEER_AS);
        }
        if open.identifier.is_unspecified() || (open.identifier, open.asn) == (self.local.identifier, self.local.asn) {
            return Err(Notification::BAD_IDENTIFIER);
        }
        if matches!(open.hold_time_s, 1 | 2) {
            return Err(Notification::BAD_HOLD_TIME);
        }
        if !open.link_state {
            return Err(Notification::link_state_missing());
        }
        let hold_time_s = open.hold_time_s.min(self.local.hold_time_s);
        self.hold_time = (hold_time_s != 0).then(|| Duration::from_secs(hold_time_s.into()));
        self.keepalive_at = self.hold_time.map(|hold_time| now + hold_time / 3);
        self.state = State::OpenConfirm(open);
        wire::write_keepalive(&mut self.output);
        Ok(())
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.hold_time.map(|hold_time| self.heard_at + hold_time).into_iter().chain(self.keepalive_at).min()
    }

    pub(crate) fn tick(&mut self, now: Instant) -> Result<(), End> {
        let Some(hold_time) = self.hold_time else { return Ok(()) };
        if now >= self.heard_at + hold_time {
            return Err(End::Refused(Notification::HOLD_TIMER_EXPIRED));
        }
        if self.keepalive_at.is_some_and(|due| now >= due) {
            self.keepalive_at = Some(now + hold_time / 3);
            if self.output.is_empty() {
                wire::write_keepalive(&mut self.output);
            }
        }
        Ok(())
    }

    /// Which of two connections to one peer must close, if either (section 6.8).
    pub(crate) fn collision(inbound: &Self, outbound: &Self) -> Option<Direction> {
        match (inbound.state, outbound.state) {
            (State::Established, State::OpenConfirm(_)) => Some(Direction::Outbound),
            (State::OpenConfirm(_), State::Established) => Some(Direction::Inbound),
            (State::OpenConfirm(peer), State::OpenConfirm(_)) => {
                let peer_wins = (peer.identifier, peer.asn) > (inbound.local.identifier, inbound.local.asn);
                Some(if peer_wins { Direction::Outbound } else { Direction::Inbound })
            }
            _ => None,
        }
    }
}

impl fmt::Display for End {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused(notification) => write!(f, "we closed the session: {notification}"),
            Self::Notified(notification) => write!(f, "the peer closed the session: {notification}"),
            Self::Broken(why) => f.write_str(why),
        }
    }
}
