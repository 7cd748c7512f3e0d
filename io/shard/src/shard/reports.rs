//! State reports: sync, delegation, acknowledgement and removal (RFC 8231).

use std::net::{IpAddr, Ipv4Addr};
use std::time::Instant;

use signalbox_control::{Endpoints, Intent, Owner, PathState, SidList, Slot};
use signalbox_pcep::{
    Association, CloseReason, ErrorCode, LspIdentifiers, Notification, PcErr, PcNtf, PlspId, Report, Srp, SrpId,
};

use super::Shard;
use crate::peer::{Delegation, MAX_NAME_BYTES, Rare, Tunnel};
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
        mapping::gather_constraints(&mut report);
        let known = self.peer(owner).lsps.get(&plsp_id).copied();
        let known = known.or_else(|| self.bear(id, owner, &report)).or_else(|| self.reclaim(id, owner, &report));
        self.acknowledge(id, &report, known, now);
        match known {
            Some(slot) if report.lsp.remove => self.remove_instance(id, slot, &report, now),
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
        self.syncs += 1;
        self.drop_unclaimed(owner, |shard, slot| shard.table.lsp(slot).has_history());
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
            self.drop_unclaimed(owner, |_, _| false);
        }
    }

    /// Our own LSPs are left to their mandates.
    fn drop_unclaimed(&mut self, owner: Owner, is_kept: fn(&Self, Slot) -> bool) {
        let unclaimed = self.peer(owner).unclaimed.values().copied();
        let gone = Vec::from_iter(unclaimed.filter(|&slot| !is_kept(self, slot) && self.tunnel(slot).told().is_none()));
        gone.into_iter().for_each(|slot| self.remove_lsp(slot));
        self.review_mandates(self.peer(owner).address, |_| {});
    }

    /// Finds the LSP among those of the router's earlier sessions. One that leads elsewhere is another LSP.
    fn reclaim(&mut self, id: ConnectionId, owner: Owner, report: &Report) -> Option<Slot> {
        let peer = Some(&mut self.peers[owner.0 as usize]).filter(|peer| !peer.unclaimed.is_empty())?;
        let (name, plsp_id, quirks) = (name(report), report.lsp.plsp_id, self.connections[id.index()].terms.quirks());
        let fits = |slot| {
            let is_ours = self.tunnels[slot].as_ref().is_some_and(|tunnel| tunnel.told().is_some());
            (report.lsp.create || !is_ours)
                && identifiers(report).is_none_or(|it| it.endpoint == self.table.lsp(slot).endpoints().destination)
        };
        let (identity, &slot) = peer.find_unclaimed(name, plsp_id, fits).or_else(|| {
            let found = quirks.names_gain_a_byte.then(|| peer.find_unclaimed_but_for_a_byte(name, plsp_id))?;
            found.filter(|(_, slot)| fits(**slot))
        })?;
        peer.unclaimed.remove(&identity.clone());
        peer.lsps.insert(report.lsp.plsp_id, slot);
        self.renumber(slot, report);
        Some(slot)
    }

    /// Starts the LSP afresh under the numbers in `report`.
    pub(super) fn renumber(&mut self, slot: Slot, report: &Report) {
        let tunnel = self.tunnel_mut(slot);
        let before = std::mem::replace(&mut tunnel.plsp_id, report.lsp.plsp_id);
        let told = tunnel.rare.take().and_then(|rare| rare.told);
        tunnel.rare = told.map(|told| Box::new(Rare { told: Some(told), ..Rare::default() }));
        tunnel.lsp_id = lsp_id(report).unwrap_or(0);
        if before != report.lsp.plsp_id && tunnel.record.is_some() {
            self.table.mark_unstored(slot);
        }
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
        let (translated, associations) = self.translate(id, &report, None, delegated, now);
        let slot = self.table.insert(owner, translated);
        mapping::keep_for_echo(&mut report.attributes);
        let attributes = self.attributes.intern(std::mem::take(&mut report.attributes));
        let mut tunnel = Tunnel {
            strict: report.lsp.strict_path,
            operational: report.lsp.operational,
            created_by_pce: report.lsp.create,
            delegation: if report.lsp.delegate { Delegation::Held } else { Delegation::Withheld },
            lsp_id: lsp_id(&report).unwrap_or(0),
            ..Tunnel::new(report.lsp.plsp_id, name(&report), report.setup_type(), attributes)
        };
        tunnel.set_associations(associations);
        self.peer_mut(owner).lsps.insert(tunnel.plsp_id, slot);
        if tunnel.created_by_pce {
            self.note_created(owner, slot, &tunnel.name);
        }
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
                *list = mapping::reported_list(&report);
                self.table.set_updatable(slot, self.is_updatable(id, slot));
                return self.decline_if_unsupported(id, slot);
            }
            tunnel.switch_instance(lsp_id, self.table.lsp(slot).reported());
        }
        if acknowledges || report.lsp.error.is_some() {
            tunnel.set_error(report.lsp.error.map(|code| code.to_string()));
        }
        if self.tunnel(slot).told().is_some() {
            return self.refresh_ours(id, slot, &report, acknowledges, now);
        }
        let (translated, associations) = self.translate(id, &report, Some(slot), self.is_delegated(id, slot), now);
        self.table.report(slot, translated, acknowledges, now);

        let (setup_type, lsp) = (report.setup_type(), &report.lsp);
        mapping::keep_for_echo(&mut report.attributes);
        let tunnel = self.tunnels[slot].as_mut().expect("every LSP has a tunnel");
        (tunnel.strict, tunnel.operational, tunnel.created_by_pce) = (lsp.strict_path, lsp.operational, lsp.create);
        tunnel.setup_type = setup_type;
        tunnel.set_associations(associations);
        if *tunnel.attributes != report.attributes {
            tunnel.attributes = self.attributes.intern(report.attributes);
        }
        self.decline_if_unsupported(id, slot);
    }

    /// What is wanted of our own LSP is for its mandate to say.
    fn refresh_ours(&mut self, id: ConnectionId, slot: Slot, report: &Report, acknowledges: bool, now: Instant) {
        self.tunnel_mut(slot).operational = report.lsp.operational;
        self.report_list(id, slot, mapping::reported_list(report), acknowledges, now);
        let has_come_back = self.tunnel(slot).delegation == Delegation::Held && !self.must_go(slot);
        self.mandated_mut(slot).filter(|_| has_come_back).into_iter().for_each(|it| it.failed_errands = 0);
    }

    /// The R flag removes one LSP-ID, and the LSP goes with its last.
    fn remove_instance(&mut self, id: ConnectionId, slot: Slot, report: &Report, now: Instant) {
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
        } else if self.mandate_of(slot).is_some() {
            self.tunnel_mut(slot).stop_waiting();
            self.tunnel_mut(slot).set_error(Some("the router removed the LSP".into()));
            self.mandated_mut(slot).into_iter().for_each(|mandated| mandated.is_accounted_for = true);
            return self.make_unborn(id, slot, now);
        } else {
            self.mandated_mut(slot).into_iter().for_each(|it| (it.is_accounted_for, it.failed_errands) = (true, 0));
            return self.remove_lsp(slot);
        };
        self.report_list(id, slot, list, acknowledges, now);
    }

    fn report_list(&mut self, id: ConnectionId, slot: Slot, list: SidList, acknowledges: bool, now: Instant) {
        let (lsp, updatable) = (self.table.lsp(slot), self.is_updatable(id, slot));
        let report =
            signalbox_control::Report { endpoints: lsp.endpoints(), intent: lsp.intent().clone(), list, updatable };
        self.table.report(slot, report, acknowledges, now);
    }

    /// Also gives the LSP's associations, and sends the error for any that it cannot be in.
    fn translate(
        &mut self,
        id: ConnectionId,
        report: &Report,
        known: Option<Slot>,
        delegated: bool,
        now: Instant,
    ) -> (signalbox_control::Report, Vec<Association>) {
        let connection = &self.connections[id.index()];
        let (session, nowhere) = (connection.address, IpAddr::from(Ipv4Addr::UNSPECIFIED));
        let endpoints = match (identifiers(report), known) {
            (Some(identifiers), _) => {
                Endpoints { source: identifiers.sender, destination: identifiers.endpoint, session }
            }
            (None, Some(slot)) => self.table.lsp(slot).endpoints(),
            (None, None) => Endpoints { source: session, destination: nowhere, session },
        };
        let mut intent = mapping::intent(report, &connection.terms, &self.settings);
        let harm = connection.harm_of_update(report.setup_type(), endpoints.destination);
        if let Some(need) = harm {
            intent = intent.needing_unsupported(need);
        }
        let updatable = delegated && harm.is_none();
        let (before, mut associations) = (known.map_or(&[][..], |slot| self.tunnel(slot).associations()), Vec::new());
        if !before.is_empty() || !report.associations.is_empty() {
            let admit = |intent: &Intent| self.table.admit_to_groups(intent, endpoints, known);
            let joined = mapping::join(intent, before, &report.associations, &connection.terms, admit);
            (intent, associations) = (joined.intent, joined.associations);
            if let Some(code) = joined.error {
                let error = mapping::error_about(code, report);
                _ = self.connections[id.index()].session.send_error(&error, now);
            }
        }
        (signalbox_control::Report { endpoints, intent, list: mapping::reported_list(report), updatable }, associations)
    }

    pub(super) fn is_updatable(&self, id: ConnectionId, slot: Slot) -> bool {
        let obeys = match self.tunnel(slot).told() {
            None => self.is_delegated(id, slot),
            Some(_) if self.is_unborn(slot) => self.mandate_of(slot).is_some_and(|mandate| {
                let connection = &self.connections[id.index()];
                connection.synchronised && connection.harm_of_mandate(mandate).is_none()
            }),
            Some(_) => self.is_delegated(id, slot) && self.mandate_of(slot).is_some(),
        };
        obeys && self.harm_of_update(id, slot).is_none()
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

pub(super) fn name(report: &Report) -> &[u8] {
    let name = report.lsp.name.as_ref().map_or(&[][..], |name| name.as_bytes());
    &name[..name.len().min(MAX_NAME_BYTES)]
}

pub(super) fn identifiers(report: &Report) -> Option<LspIdentifiers> {
    report.lsp.identifiers.filter(|it| !it.is_wildcard())
}

fn lsp_id(report: &Report) -> Option<u16> {
    identifiers(report).map(|identifiers| identifiers.lsp_id)
}
