//! Connections from accept to close, and the routers behind them.

use std::net::IpAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use signalbox_control::Owner;
use signalbox_pcep::{CloseReason, Closed, ErrorCode, Event, PcErr, SrpId};

use super::Shard;
use super::mandates::Mandated;
use crate::company::Gathering;
use crate::connection::{Connection, MAX_INPUT_BYTES, MAX_OUTPUT_BYTES, Unwritten};
use crate::peer::{Delegation, Peer};
use crate::{ConnectionId, Latency, Limit};

/// How long a closed session has to write its last message.
const LINGER: Duration = Duration::from_secs(2);

/// The driver's side. An id may be used until it is passed to [`Shard::disconnected`].
impl Shard {
    pub fn wants_input(&self, id: ConnectionId) -> bool {
        self.connections[id.index()].session.buffered_input() < MAX_INPUT_BYTES
    }

    pub fn receive(&mut self, id: ConnectionId, bytes: &[u8], now: Instant) {
        self.connections[id.index()].session.handle_input(bytes);
        self.serve(id, now);
    }

    /// A connection that has output, wants input again, or is finished.
    pub fn poll_connection(&mut self) -> Option<ConnectionId> {
        loop {
            let id = self.flagged.pop_front()?;
            if let Some(connection) = self.live_connection(id) {
                connection.flagged = false;
                return Some(id);
            }
        }
    }

    pub fn output(&self, id: ConnectionId) -> &[u8] {
        self.connections[id.index()].output()
    }

    /// The first `count` bytes of the output have been written.
    pub fn wrote(&mut self, id: ConnectionId, count: usize, now: Instant) {
        if count == 0 {
            return;
        }
        let connection = &mut self.connections[id.index()];
        let was_held_back = connection.session.output().len() >= MAX_OUTPUT_BYTES / 2;
        connection.session.consume_output(count);
        connection.stalled_since = None;
        let written = connection.session.bytes_written();
        while let Some(run) = self.connections[id.index()].unwritten.pop_front_if(|run| run.end <= written) {
            if let Some((latency, since)) = run.timed {
                self.telemetry.record(latency, now - since, run.count.into());
            }
            self.forget_unwritten(&run);
        }
        if was_held_back {
            self.serve(id, now);
        }
    }

    /// Whether the driver should close the connection.
    pub fn is_finished(&self, id: ConnectionId, now: Instant) -> bool {
        let connection = &self.connections[id.index()];
        connection.drop_at.is_some_and(|at| at <= now || connection.session.output().is_empty())
    }

    pub fn disconnected(&mut self, id: ConnectionId, now: Instant) {
        self.end_session(id, &"the connection was lost", now);
        let mut connection = self.connections.remove(id.index());
        self.half_open.remove(&connection);
        connection.unwritten.iter().for_each(|run| self.forget_unwritten(run));
        connection.session.take_counters().inspect(|counters| self.telemetry.add_session(counters));
    }

    /// Sends every session a Close. Each connection is finished soon after.
    pub fn close_all(&mut self, now: Instant) {
        for id in self.connection_ids() {
            self.connections[id.index()].session.close(CloseReason::NO_EXPLANATION, now);
            self.serve(id, now);
        }
    }

    pub fn has_connections(&self) -> bool {
        !self.connections.is_empty()
    }
}

impl Shard {
    /// Takes in what the peer has sent, as far as there is room to answer it, and sends what waits for it.
    pub(super) fn serve(&mut self, id: ConnectionId, now: Instant) {
        let was_full = !self.wants_input(id);
        let mut has_requests = false;
        while let Some(event) = self.next_event(id, now) {
            has_requests |= matches!(event, Event::Request(_) | Event::Refused(_));
            self.handle(id, event, now);
        }
        if has_requests {
            self.release_gathered(id, None, now);
        }
        self.signal_overload(id, now);
        self.reconcile_due(now);
        self.send_updates(id, now);
        let connection = &self.connections[id.index()];
        if was_full || connection.drop_at.is_some() || !connection.session.output().is_empty() {
            self.flag(id);
        }
    }

    /// The driver contains a panic only in a call about one connection. Input that waited is taken in during other calls.
    pub(super) fn serve_unprompted(&mut self, id: ConnectionId, now: Instant) {
        if catch_unwind(AssertUnwindSafe(|| self.serve(id, now))).is_err() {
            debug_assert!(false, "a test must not miss the panic above");
            self.note_panic();
            let connection = &mut self.connections[id.index()];
            connection.drop_at = Some(now);
            connection.session.close(CloseReason::NO_EXPLANATION, now);
            self.flag(id);
        }
    }

    fn next_event(&mut self, id: ConnectionId, now: Instant) -> Option<Event> {
        let connection = &mut self.connections[id.index()];
        let has_room = connection.session.output().len() < MAX_OUTPUT_BYTES
            && connection.requests_in_hand < self.settings.limits.requests_per_session;
        (has_room || connection.session.is_closed()).then(|| connection.session.poll_event(now))?
    }

    fn handle(&mut self, id: ConnectionId, event: Event, now: Instant) {
        let connection = &mut self.connections[id.index()];
        match (event, connection.owner) {
            (Event::Report(report), Some(owner)) => self.follow_report(id, owner, report, now),
            (Event::InstructionReport(report), Some(_)) => self.handle_instruction_report(id, &report, now),
            (Event::Request(request), Some(owner)) => self.handle_request(id, owner, request, now),
            (Event::Error(error), Some(owner)) => self.handle_error(id, owner, &error, now),
            (Event::Notification(notification), Some(_)) => self.handle_notification(id, &notification),
            (Event::PeerOpen(open), _) => {
                connection.fit_to(&open);
                self.offer_resync(id, &open);
                // Not at accept: a router that reconnects at once can arrive before the end of its last connection.
                if self.has_session(self.connections[id.index()].address) {
                    self.refuse_second_session(id, now);
                }
            }
            (Event::Up, _) => self.begin_session(id, now),
            (Event::Refused(error), _) => {
                tracing::debug!(peer = %connection.address, %error, "refused a message");
                if error.code == ErrorCode::UNSUPPORTED_PARAMETER {
                    self.telemetry.refusals.count(Limit::Lists);
                }
                connection.resync.note_refusal(&error);
                error.rps.iter().for_each(|rp| connection.note_refusal(rp.id, now));
                connection.last_error = Some(format!("we refused a message: {}", error.code));
            }
            (Event::Closed(why), _) => {
                connection.is_dismissed = matches!(why, Closed::ByPeer(_));
                connection.drop_at.get_or_insert(if connection.is_dismissed { now } else { now + LINGER });
                self.note_end_before_tls(id, why, now);
                match why {
                    Closed::Locally(CloseReason::UNKNOWN_MESSAGES) => {
                        self.telemetry.refusals.count(Limit::UnknownMessages)
                    }
                    Closed::Locally(CloseReason::UNKNOWN_REQUESTS) => {
                        self.telemetry.refusals.count(Limit::UnknownRequests)
                    }
                    _ => {}
                }
                self.end_session(id, &why, now);
            }
            // The session keeps a PCE from being sent what only a router can take.
            _ => {}
        }
    }

    pub(super) fn flag(&mut self, id: ConnectionId) {
        let connection = &mut self.connections[id.index()];
        if let Some(pace) = &mut connection.pace {
            pace.release(&connection.session);
        }
        if !std::mem::replace(&mut connection.flagged, true) {
            self.flagged.push_back(id);
        }
    }

    pub(super) fn live_connection(&mut self, id: ConnectionId) -> Option<&mut Connection> {
        self.connections.get_mut(id.index()).filter(|connection| connection.serial == id.serial)
    }

    pub(super) fn connection_ids(&self) -> Vec<ConnectionId> {
        let id =
            |(index, connection): (usize, &Connection)| ConnectionId { index: index as u32, serial: connection.serial };
        self.connections.iter().map(id).collect()
    }

    fn forget_unwritten(&mut self, run: &Unwritten) {
        if run.is_update {
            self.unwritten_updates -= run.count as usize;
        }
        if let Some((Latency::EventToUpdate, _)) = run.timed {
            self.unwritten_event_updates -= run.count as usize;
        }
    }

    fn has_session(&self, address: IpAddr) -> bool {
        self.owners.get(&address).is_some_and(|&owner| self.peer(owner).connection.is_ok())
    }

    fn refuse_second_session(&mut self, id: ConnectionId, now: Instant) {
        self.connections[id.index()].session.close_with_error(&PcErr::new(ErrorCode::SECOND_SESSION), now);
    }

    fn begin_session(&mut self, id: ConnectionId, now: Instant) {
        let address = self.connections[id.index()].address;
        if self.has_session(address) {
            return self.refuse_second_session(id, now);
        }
        if self.is_full() {
            return self.turn_away(id, Limit::Sessions, now);
        }
        if self.refuse_lapsed_version(id, now) {
            return;
        }
        self.half_open.remove(&self.connections[id.index()]);
        let owner = self.owner_of(address, now);
        self.peer_mut(owner).connection = Ok(id);
        self.review_mandates(address, Mandated::begin_session);
        let connection = &mut self.connections[id.index()];
        connection.owner = Some(owner);
        connection.source = connection.session.carries_instructions().then(Box::default);
        tracing::debug!(peer = %address, profile = ?connection.terms.profile, "session up");
        self.begin_sync(id, owner, now);
        // A session without the stateful capability has no state to synchronise.
        if !self.connections[id.index()].terms.offers.state {
            self.end_sync(id, owner, now);
        }
        self.sessions_up += 1;
        self.telemetry.sessions_opened += 1;
    }

    fn end_session(&mut self, id: ConnectionId, why: &dyn std::fmt::Display, now: Instant) {
        let connection = &mut self.connections[id.index()];
        let Some(owner) = connection.owner.take() else {
            return tracing::debug!(peer = %connection.address, %why, "connection ended");
        };
        tracing::info!(peer = %connection.address, %why, "session ended");
        // It may linger to write its last message.
        self.half_open.insert(id, connection);
        if connection.requests_in_hand > 0 {
            connection.gathering = Gathering::default();
            self.questions.retain(|question| question.connection != id);
        }
        self.sessions_up -= 1;
        self.telemetry.sessions_closed += 1;
        self.peer_mut(owner).connection = Err(now);
        self.keep_checkpoint(id, owner);
        self.note_presence(self.peer(owner).address);
        for slot in Vec::from_iter(self.peer(owner).lsps.values().chain(&self.peer(owner).unborn).copied()) {
            let tunnel = self.tunnel_mut(slot);
            (tunnel.delegation, tunnel.declined, tunnel.awaited) = (Delegation::Withheld, false, SrpId::NONE);
            self.table.session_ended(slot);
            self.doubt_update(slot);
        }
        let peer = self.peer(owner);
        let too_many_absent = self.peers.len() - self.sessions_up > self.settings.limits.sessions_per_shard;
        if peer.slots().next().is_none() {
            self.forget_peer(owner);
        } else if too_many_absent {
            self.telemetry.refusals.count(Limit::RememberedRouters);
            self.forget_peer(owner);
        }
    }

    fn forget_peer(&mut self, owner: Owner) {
        Vec::from_iter(self.peer(owner).slots()).into_iter().for_each(|slot| self.remove_lsp(slot));
        self.note_presence(self.peer(owner).address);
        self.owners.remove(&self.peers.remove(owner.0 as usize).address);
    }

    pub(super) fn forget_absent_peers(&mut self, now: Instant) {
        if self.peers.len() > self.sessions_up {
            let expired = |peer: &Peer| peer.connection.is_err_and(|since| now - since >= self.settings.state_timeout);
            let owners = self.peers.iter().filter(|(_, peer)| expired(peer)).map(|(index, _)| Owner(index as u32));
            Vec::from_iter(owners).into_iter().for_each(|owner| self.forget_peer(owner));
        }
    }

    pub(super) fn sweep_connections(&mut self, now: Instant) {
        for id in self.connection_ids() {
            let connection = &mut self.connections[id.index()];
            connection.session.handle_timeout(now);
            if let Some(pace) = &mut connection.pace {
                pace.read_up_to(connection.session.bytes_written());
            }
            if connection.session.output().is_empty() {
                connection.unwritten.shrink_to_fit();
                connection.window.shrink();
            } else if now - *connection.stalled_since.get_or_insert(now) >= self.settings.write_timeout {
                if connection.drop_at.replace(now).is_none() {
                    self.telemetry.refusals.count(Limit::UnreadOutput);
                }
                connection.session.close(CloseReason::NO_EXPLANATION, now);
                self.end_session(id, &"the peer stopped reading", now);
            }
            self.expire_claims(id, now);
            self.expire_updates(id, now);
            self.expire_instructions(id, now);
            self.release_gathered(id, now.checked_sub(self.settings.request_wait), now);
            self.serve_unprompted(id, now);
        }
    }
}
