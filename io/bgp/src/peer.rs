//! One configured peer: at most one connection in each direction, and when to dial again.

use std::time::{Duration, Instant};

use mio::Registry;
use mio::net::TcpStream;
use signalbox_md5::Key;

use crate::config::{Config, PeerConfig};
use crate::connection::Connection;
use crate::feed::Feed;
use crate::session::{Direction, End, Event, Session};
use crate::status::{PeerState, PeerStatus};
use crate::wire::{Notification, Open};

/// Also how long a session must last for the back-off to start afresh.
const MAX_BACK_OFF: Duration = Duration::from_secs(60);
const DIRECTIONS: [Direction; 2] = [Direction::Inbound, Direction::Outbound];

pub(crate) struct Peer {
    number: usize,
    pub config: PeerConfig,
    pub key: Option<Key>,
    local: Open,
    /// By [`Direction`].
    connections: [Option<Connection>; 2],
    first_back_off: Duration,
    back_off: Duration,
    dial_at: Instant,
    established_at: Option<Instant>,
    sessions: u64,
    last_error: Option<String>,
}

impl Peer {
    pub(crate) fn new(number: usize, all: &Config, now: Instant) -> Result<Self, signalbox_md5::Error> {
        let Config { asn, hold_time_s, router_id: identifier, .. } = *all;
        let back_off = Duration::from_secs_f64(all.connect_retry_s);
        Ok(Self {
            number,
            config: all.peers[number].clone(),
            key: all.peers[number].load_key()?,
            local: Open { asn, hold_time_s, identifier, link_state: true, graceful_restart: true },
            connections: [None, None],
            first_back_off: back_off,
            back_off,
            dial_at: now,
            established_at: None,
            sessions: 0,
            last_error: None,
        })
    }

    /// Tells whether it took the connection. One that is established is never displaced.
    pub(crate) fn accept(&mut self, socket: TcpStream, registry: &Registry, now: Instant) -> bool {
        let is_free = self.established_at.is_none();
        if is_free {
            let session = Session::new(self.local, self.config.asn, now);
            self.connections[Direction::Inbound as usize] = Connection::accepted(socket, session, registry).ok();
        }
        is_free
    }

    /// Reads once from each connection, and tells whether there may be more.
    pub(crate) fn read(&mut self, feed: &mut Feed, now: Instant) -> bool {
        let mut more = false;
        for direction in DIRECTIONS {
            let Some(connection) = &mut self.connections[direction as usize] else { continue };
            let outcome = match connection.read() {
                Ok(true) => {
                    let mut input = std::mem::take(&mut connection.input);
                    let mut unread = input.bytes();
                    let outcome = self.receive(direction, &mut unread, feed, now);
                    input.keep_last(unread.len());
                    if let Some(connection) = &mut self.connections[direction as usize] {
                        connection.input = input;
                    }
                    more = true;
                    outcome
                }
                other => other.map(drop),
            };
            if let Err(end) = outcome {
                self.close(direction, &end, feed, now);
            }
        }
        more
    }

    fn receive(&mut self, direction: Direction, input: &mut &[u8], feed: &mut Feed, now: Instant) -> Result<(), End> {
        while let Some(connection) = &mut self.connections[direction as usize]
            && let Some(event) = connection.session.receive(input, now)?
        {
            match event {
                Event::Update(update) => feed.update(self.number, &update, now).map_err(End::Refused)?,
                Event::Opened => {
                    if let [Some(inbound), Some(outbound)] = &self.connections
                        && let Some(loser) = Session::collision(&inbound.session, &outbound.session)
                    {
                        self.close(loser, &End::Refused(Notification::COLLISION), feed, now);
                    }
                }
                Event::Established(open) => {
                    tracing::info!(peer = %self.config.address, "BGP session is up");
                    (self.established_at, self.sessions) = (Some(now), self.sessions + 1);
                    feed.peer_up(self.number, open.graceful_restart);
                }
            }
        }
        Ok(())
    }

    pub(crate) fn tick(&mut self, feed: &mut Feed, registry: &Registry, now: Instant) {
        for direction in DIRECTIONS {
            if let Some(Err(end)) = self.connections[direction as usize].as_mut().map(|it| it.tick(now)) {
                self.close(direction, &end, feed, now);
            }
        }
        if self.next_dial().is_some_and(|due| due <= now) {
            match Connection::dial(
                &self.config,
                self.key.as_ref(),
                Session::new(self.local, self.config.asn, now),
                registry,
                now,
            ) {
                Ok(connection) => self.connections[Direction::Outbound as usize] = Some(connection),
                Err(error) => self.note_failure(format!("cannot connect: {error}"), false, now),
            }
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.connections.iter().flatten().filter_map(Connection::deadline).chain(self.next_dial()).min()
    }

    pub(crate) fn shut_down(self) {
        self.connections.into_iter().flatten().for_each(|it| it.close(&End::Refused(Notification::SHUTDOWN)));
    }

    pub(crate) fn status(&self, feed: &Feed) -> PeerStatus {
        PeerStatus {
            address: self.config.address,
            asn: self.config.asn,
            state: self.connections.iter().flatten().map(Connection::state).max().unwrap_or(PeerState::Idle),
            last_error: self.last_error.clone(),
            sessions: self.sessions,
            intake: feed.intake(self.number),
        }
    }

    fn next_dial(&self) -> Option<Instant> {
        (!self.config.passive && self.connections.iter().all(Option::is_none)).then_some(self.dial_at)
    }

    fn close(&mut self, direction: Direction, end: &End, feed: &mut Feed, now: Instant) {
        let Some(connection) = self.connections[direction as usize].take() else { return };
        let lost_session = self.established_at.take_if(|_| connection.state() == PeerState::Established);
        connection.close(end);
        if let Some(since) = lost_session {
            feed.peer_down(self.number);
            if now - since >= MAX_BACK_OFF {
                self.back_off = self.first_back_off;
            }
        }
        if lost_session.is_some() || self.connections.iter().all(Option::is_none) {
            self.note_failure(end.to_string(), lost_session.is_some(), now);
        }
    }

    fn note_failure(&mut self, why: String, lost_session: bool, now: Instant) {
        if lost_session || self.last_error.as_ref() != Some(&why) {
            tracing::warn!(peer = %self.config.address, "BGP session is down: {why}");
        }
        self.last_error = Some(why);
        // Jitter keeps two speakers from colliding time after time.
        self.dial_at = now + self.back_off.mul_f64(0.75 + fastrand::f64() / 4.0);
        self.back_off = (self.back_off * 2).min(MAX_BACK_OFF.max(self.first_back_off));
    }
}
