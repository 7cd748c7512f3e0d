//! Who gets a connection, and which LSPs a session may speak for.

use std::net::IpAddr;
use std::time::Instant;

use signalbox_control::Slot;
use signalbox_pcep::{CloseReason, Report};

use super::Shard;
use super::reports::{identifiers, may_lead_to};
use crate::connection::Connection;
use crate::{ConnectionId, Limit, mapping};

/// Of the half-open connections, one in this many is shed at a time.
const SHED_ONE_IN: usize = 8;

impl Shard {
    /// `None` if the peer is not allowed, is being drained or finds the shard full, and the connection should be closed. It
    /// may also finish an older connection that has no session.
    pub fn connect(&mut self, address: IpAddr, now: Instant) -> Option<ConnectionId> {
        let (address, serial) = (address.to_canonical(), self.next_serial);
        // The acceptor has checked, but a reload may have come in between.
        let is_stranger = !self.settings.allows(address);
        if is_stranger || self.is_full() {
            self.telemetry.refusals.count(if is_stranger { Limit::AllowedPeers } else { Limit::Sessions });
            return None;
        }
        if self.part(address).is_some_and(|part| part.is_barred) {
            return None;
        }
        while let Some(id) = self.half_open.surplus_of(address) {
            self.evict(id, Limit::HalfOpenPerAddress, now);
        }
        self.shed_down_to(self.settings.limits.half_open_per_shard.saturating_sub(1), Limit::HalfOpen, now);
        self.next_serial = serial.wrapping_add(1);
        let index = self.connections.insert(Connection::new(serial, address, &self.settings, now)) as u32;
        let id = ConnectionId { index, serial };
        self.half_open.insert(id, &self.connections[id.index()]);
        Some(id)
    }

    /// How many connections have no session, and where the oldest is from.
    pub fn half_open(&self) -> Option<(usize, IpAddr)> {
        Some((self.half_open.len(), self.connections[self.half_open.oldest()?.index()].address))
    }

    /// Finishes the oldest of those, for a process that is short of file descriptors.
    pub fn shed_half_open(&mut self, now: Instant) {
        let count = self.half_open.len();
        self.shed_down_to(count - count.div_ceil(SHED_ONE_IN), Limit::Descriptors, now);
    }

    pub(super) fn is_full(&self) -> bool {
        self.sessions_up >= self.settings.limits.sessions_per_shard
    }

    fn shed_down_to(&mut self, count: usize, limit: Limit, now: Instant) {
        while let Some(id) = self.half_open.oldest().filter(|_| self.half_open.len() > count) {
            self.evict(id, limit, now);
        }
    }

    fn evict(&mut self, id: ConnectionId, limit: Limit, now: Instant) {
        let connection = &mut self.connections[id.index()];
        self.half_open.remove(connection);
        connection.drop_at = Some(now);
        self.turn_away(id, limit, now);
        self.flag(id);
    }

    pub(super) fn turn_away(&mut self, id: ConnectionId, limit: Limit, now: Instant) {
        self.telemetry.refusals.count(limit);
        self.connections[id.index()].session.close(CloseReason::NO_EXPLANATION, now);
    }

    /// Closes the sessions of peers that the settings no longer allow, and the connections that would become sessions
    /// under an outdated rule for TLS.
    pub(super) fn expel_strangers(&mut self, now: Instant) {
        for id in self.connection_ids() {
            let Connection { address, session, owner, .. } = &self.connections[id.index()];
            let is_outdated = owner.is_none() && session.config().tls != self.settings.tls_of(*address);
            if !session.is_closed() && (is_outdated || !self.settings.allows(*address)) {
                tracing::warn!(peer = %address, "closing the connection of a peer that is no longer allowed");
                self.turn_away(id, Limit::AllowedPeers, now);
            }
        }
    }

    /// Whether the report gives its LSP new ends, and a head that is known to be another router. `known` is the LSP so far.
    pub(super) fn is_foreign(&self, id: ConnectionId, report: &Report, known: Option<Slot>) -> bool {
        let Some(ends) = identifiers(report).filter(|ends| !ends.sender.is_unspecified()) else { return false };
        let stays = |slot| {
            let before = self.table.lsp(slot).endpoints();
            before.source == ends.sender && may_lead_to(report, before.destination)
                || self.tunnel(slot).told().is_some()
        };
        // The router that sets up a bidirectional pair reports the reverse LSP too (RFC 9059).
        let is_reverse =
            || mapping::is_bidirectional(&report.associations) && self.speaks_for(id, ends.endpoint) == Some(true);
        !known.is_some_and(stays) && self.speaks_for(id, ends.sender) == Some(false) && !is_reverse()
    }

    /// `None` if the topology cannot tell.
    fn speaks_for(&self, id: ConnectionId, address: IpAddr) -> Option<bool> {
        let (connection, snapshot) = (&self.connections[id.index()], self.table.network().snapshot());
        let is_same_router = |own| Some(snapshot.node_at(own)? == snapshot.node_at(address)?);
        match connection.terms.peer.head_end {
            _ if address == connection.address => Some(true),
            Some(own) => {
                Some(own.prefix_len() == 0 || own.contains(&address) || is_same_router(own.addr()) == Some(true))
            }
            None => is_same_router(connection.address),
        }
    }
}
