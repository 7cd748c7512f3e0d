//! State reports: sync, delegation, acknowledgement and removal (RFC 8231).

use std::net::{IpAddr, Ipv4Addr};
use std::time::Instant;

use signalbox_control::{Endpoints, Owner, PathState, Slot};
use signalbox_pcep::{CloseReason, ErrorCode, LspIdentifiers, Notification, PcErr, PcNtf, PlspId, Report, Srp, SrpId};

use super::Shard;
use crate::peer::{Delegation, MAX_NAME_BYTES, Tunnel};
use crate::{ConnectionId, mapping};

impl Shard {
    pub(super) fn handle_report(&mut self, id: ConnectionId, owner: Owner, mut report: Report, now: Instant) {
        let plsp_id = report.lsp.plsp_id;
        if report.is_end_of_sync() {
            return self.end_sync(id, owner, now);
        }
        if plsp_id == PlspId::NONE {
            let mut error = PcErr::new(ErrorCode::REPORT_NOT_PROCESSED);
            error.plsp_id = Some(plsp_id);
            return self.connections[id.index()].session.close_with_error(&error, now);
        }
        self.acknowledge(id, &report, now);
        mapping::gather_constraints(&mut report);
        let known = self.peer(owner).lsps.get(&plsp_id).copied().or_else(|| self.reclaim(id, owner, &report));
        match known {
            Some(slot) if report.lsp.remove => self.remove_instance(id, owner, slot, &report, now),
            Some(slot) => self.refresh(id, slot, report, now),
            None if report.lsp.remove => {}
            None => self.add(id, owner, report, now),
        }
    }

    pub(super) fn end_sync(&mut self, id: ConnectionId, owner: Owner, now: Instant) {
        let connection = &mut self.connections[id.index()];
        if std::mem::replace(&mut connection.synchronised, true) {
            return;
        }
        connection.claims_end_at = Some(now + connection.terms.quirks().late_report_wait);
        let unclaimed = &mut self.peers[owner.0 as usize].unclaimed;
        let gone = Vec::from_iter(unclaimed.extract_if(.., |_, &mut slot| !self.table.lsp(slot).has_history()));
        gone.into_iter().for_each(|(_, slot)| self.remove_lsp(slot));
        // Inserting in order leaves a B-tree's nodes half empty, and collecting fills them.
        let lsps = &mut self.peer_mut(owner).lsps;
        *lsps = std::mem::take(lsps).into_iter().collect();
        for slot in Vec::from_iter(self.peer(owner).lsps.values().copied()) {
            self.table.set_updatable(slot, self.is_updatable(id, slot));
        }
    }

    pub(super) fn expire_claims(&mut self, id: ConnectionId, now: Instant) {
        let connection = &mut self.connections[id.index()];
        if let (Some(owner), Some(_)) = (connection.owner, connection.claims_end_at.take_if(|at| *at <= now)) {
            std::mem::take(&mut self.peer_mut(owner).unclaimed).into_values().for_each(|slot| self.remove_lsp(slot));
        }
    }

    /// Finds the LSP among those of the router's earlier sessions. One that leads elsewhere is another LSP.
    fn reclaim(&mut self, id: ConnectionId, owner: Owner, report: &Report) -> Option<Slot> {
        let peer = Some(&mut self.peers[owner.0 as usize]).filter(|peer| !peer.unclaimed.is_empty())?;
        let (name, plsp_id, quirks) = (name(report), report.lsp.plsp_id, self.connections[id.index()].terms.quirks());
        let fits =
            |slot| identifiers(report).is_none_or(|it| it.endpoint == self.table.lsp(slot).endpoints().destination);
        let (identity, &slot) = peer.find_unclaimed(name, plsp_id, fits).or_else(|| {
            let found = quirks.names_gain_a_byte.then(|| peer.find_unclaimed_but_for_a_byte(name, plsp_id))?;
            found.filter(|(_, slot)| fits(**slot))
        })?;
        peer.unclaimed.remove(&identity.clone());
        peer.lsps.insert(report.lsp.plsp_id, slot);
        let tunnel = self.tunnel_mut(slot);
        (tunnel.plsp_id, tunnel.lsp_id, tunnel.rare) = (report.lsp.plsp_id, lsp_id(report).unwrap_or(0), None);
        Some(slot)
    }

    fn add(&mut self, id: ConnectionId, owner: Owner, mut report: Report, now: Instant) {
        let (limits, held): (_, usize) =
            (self.settings.limits, PathState::ALL.map(|it| self.table.count(it)).iter().sum());
        if self.peer(owner).lsps.len() >= limits.lsps_per_peer || held >= limits.lsps_per_shard {
            let connection = &mut self.connections[id.index()];
            tracing::warn!(peer = %connection.address, "closing a session that reports more LSPs than the limit");
            _ = connection.session.send_notification(&PcNtf::new(Notification::ResourceLimitExceeded), now);
            return connection.session.close(CloseReason::NO_EXPLANATION, now);
        }
        let delegated = report.lsp.delegate && self.connections[id.index()].synchronised;
        let slot = self.table.insert(owner, self.translate(id, &report, None, delegated));
        mapping::keep_for_echo(&mut report.attributes);
        let tunnel = Tunnel {
            plsp_id: report.lsp.plsp_id,
            name: name(&report).into(),
            strict: report.lsp.strict_path,
            setup_type: report.setup_type(),
            operational: report.lsp.operational,
            created_by_pce: report.lsp.create,
            delegation: if report.lsp.delegate { Delegation::Held } else { Delegation::Withheld },
            declined: false,
            awaited: SrpId::NONE,
            lsp_id: lsp_id(&report).unwrap_or(0),
            rare: None,
            attributes: self.attributes.intern(report.attributes),
        };
        self.peer_mut(owner).lsps.insert(tunnel.plsp_id, slot);
        self.tunnels.insert(slot, tunnel);
        self.decline_if_unsupported(id, slot);
    }

    fn refresh(&mut self, id: ConnectionId, slot: Slot, mut report: Report, now: Instant) {
        let tunnel = self.tunnels[slot].as_mut().expect("every LSP has a tunnel");
        // A later report that leaves the SRP out does not turn the LSP into an RSVP-TE one.
        report.srp.get_or_insert(Srp::new(SrpId::NONE, Some(tunnel.setup_type)));
        let acknowledges = tunnel.take_acknowledgement(&report);
        tunnel.delegation = match (report.lsp.delegate, tunnel.delegation) {
            (false, _) => Delegation::Withheld,
            (true, Delegation::HandedBack) => Delegation::HandedBack,
            (true, _) => Delegation::Held,
        };
        if let Some(lsp_id) = lsp_id(&report).filter(|&lsp_id| lsp_id != tunnel.lsp_id) {
            if let Some(list) = tunnel.other_instance_mut(lsp_id).filter(|_| !acknowledges) {
                *list = mapping::sid_list(&report.ero);
                self.table.set_updatable(slot, self.is_updatable(id, slot));
                return self.decline_if_unsupported(id, slot);
            }
            tunnel.switch_instance(lsp_id, self.table.lsp(slot).reported());
        }
        if acknowledges || report.lsp.error.is_some() {
            tunnel.set_error(report.lsp.error.map(|code| code.to_string()));
        }
        let translated = self.translate(id, &report, Some(slot), self.is_delegated(id, slot));
        self.table.report(slot, translated, acknowledges, now);

        let (setup_type, lsp) = (report.setup_type(), &report.lsp);
        mapping::keep_for_echo(&mut report.attributes);
        let tunnel = self.tunnels[slot].as_mut().expect("every LSP has a tunnel");
        (tunnel.strict, tunnel.operational, tunnel.created_by_pce) = (lsp.strict_path, lsp.operational, lsp.create);
        tunnel.setup_type = setup_type;
        if *tunnel.attributes != report.attributes {
            tunnel.attributes = self.attributes.intern(report.attributes);
        }
        self.decline_if_unsupported(id, slot);
    }

    /// The R flag removes one LSP-ID, and the LSP goes with its last.
    fn remove_instance(&mut self, id: ConnectionId, owner: Owner, slot: Slot, report: &Report, now: Instant) {
        let tunnel = self.tunnels[slot].as_mut().expect("every LSP has a tunnel");
        let named = lsp_id(report).filter(|&lsp_id| lsp_id != 0);
        let acknowledges = tunnel.take_acknowledgement(report);
        let list = if let Some(other) = named.filter(|&lsp_id| lsp_id != tunnel.lsp_id) {
            tunnel.take_other_instance(other);
            // If this is the answer to an update, the router has kept the path that it had.
            if !acknowledges {
                return;
            }
            self.table.lsp(slot).reported()
        } else if let Some(&(survivor, _)) = named.and(tunnel.other_instances().last())
            && let Some(list) = tunnel.take_other_instance(survivor)
        {
            tunnel.lsp_id = survivor;
            list
        } else {
            self.connections[id.index()].to_release.remove(&report.lsp.plsp_id);
            self.peer_mut(owner).lsps.remove(&report.lsp.plsp_id);
            return self.remove_lsp(slot);
        };
        let (lsp, updatable) = (self.table.lsp(slot), self.is_updatable(id, slot));
        let report =
            signalbox_control::Report { endpoints: lsp.endpoints(), intent: lsp.intent().clone(), list, updatable };
        self.table.report(slot, report, acknowledges, now);
    }

    fn translate(
        &self,
        id: ConnectionId,
        report: &Report,
        known: Option<Slot>,
        delegated: bool,
    ) -> signalbox_control::Report {
        let connection = &self.connections[id.index()];
        let (session, nowhere) = (connection.address, IpAddr::from(Ipv4Addr::UNSPECIFIED));
        let endpoints = match (identifiers(report), known) {
            (Some(identifiers), _) => {
                Endpoints { source: identifiers.sender, destination: identifiers.endpoint, session }
            }
            (None, Some(slot)) => self.table.lsp(slot).endpoints(),
            (None, None) => Endpoints { source: session, destination: nowhere, session },
        };
        let intent = mapping::intent(report, endpoints.destination, &connection.terms, &self.settings);
        let updatable = delegated && connection.harm_of_update(report.setup_type(), endpoints.destination).is_none();
        signalbox_control::Report { endpoints, intent, list: mapping::sid_list(&report.ero), updatable }
    }

    pub(super) fn is_updatable(&self, id: ConnectionId, slot: Slot) -> bool {
        self.is_delegated(id, slot) && self.harm_of_update(id, slot).is_none()
    }

    pub(super) fn harm_of_update(&self, id: ConnectionId, slot: Slot) -> Option<&'static str> {
        let destination = self.table.lsp(slot).endpoints().destination;
        self.connections[id.index()].harm_of_update(self.tunnel(slot).setup_type, destination)
    }

    fn is_delegated(&self, id: ConnectionId, slot: Slot) -> bool {
        self.connections[id.index()].synchronised && self.tunnel(slot).delegation == Delegation::Held
    }

    /// Handing the delegation back lets the router try a PCE that can serve the LSP.
    fn decline_if_unsupported(&mut self, id: ConnectionId, slot: Slot) {
        let tunnel = self.tunnels[slot].as_mut().expect("every LSP has a tunnel");
        let to_release = &mut self.connections[id.index()].to_release;
        let unwanted = tunnel.delegation == Delegation::Held && self.table.lsp(slot).intent().unsupported().is_some();
        if unwanted && !tunnel.declined {
            tunnel.declined = true;
            to_release.insert(tunnel.plsp_id);
        } else if !unwanted && tunnel.declined && to_release.remove(&tunnel.plsp_id) {
            tunnel.declined = false;
        }
    }
}

impl Tunnel {
    /// Whether `report` answers the newest update. Some routers repeat an SRP-ID, so it counts only once.
    fn take_acknowledgement(&mut self, report: &Report) -> bool {
        let answers = self.awaited != SrpId::NONE && report.srp_id() == self.awaited;
        if answers {
            self.stop_waiting();
        }
        answers
    }

    pub(super) fn stop_waiting(&mut self) {
        self.awaited = SrpId::NONE;
        if self.delegation == Delegation::HandedBack {
            self.delegation = Delegation::Withheld;
        }
    }
}

fn name(report: &Report) -> &[u8] {
    let name = report.lsp.name.as_ref().map_or(&[][..], |name| name.as_bytes());
    &name[..name.len().min(MAX_NAME_BYTES)]
}

fn identifiers(report: &Report) -> Option<LspIdentifiers> {
    report.lsp.identifiers.filter(|it| !it.is_wildcard())
}

fn lsp_id(report: &Report) -> Option<u16> {
    identifiers(report).map(|identifiers| identifiers.lsp_id)
}
