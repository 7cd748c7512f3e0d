//! State reports: new LSPs, changes, acknowledgements and removals (RFC 8231).

use std::net::{IpAddr, Ipv4Addr};
use std::time::Instant;

use signalbox_control::{Endpoints, Intent, Owner, PathState, Serial, SidList, Slot};
use signalbox_pcep::{
    Association, ErrorCode, LspIdentifiers, ObjectClass, PcErr, PlspId, Report, SetupType, Srp, SrpId,
};

use super::Shard;
use crate::name::{MAX_NAME_BYTES, name};
use crate::peer::{Delegation, Tunnel};
use crate::{ConnectionId, Limit, mapping};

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
        // RFC 8408, section 5. A TLV that is merely left out is not worth all of a router's delegations.
        if let (Some(sent), Some(srp)) = (self.setup_type_sent(id, &report), &mut report.srp)
            && *srp.setup_type.get_or_insert(sent) != sent
        {
            let error = mapping::error_about(ErrorCode::MISMATCHED_SETUP_TYPE, &report);
            return self.connections[id.index()].session.close_with_error(&error, now);
        }
        mapping::gather_constraints(&mut report);
        let known = self.peer(owner).lsps.get(&plsp_id).copied();
        let known = known.or_else(|| self.bear(id, owner, &report)).or_else(|| self.reclaim(id, owner, &report));
        if !report.lsp.remove && self.is_foreign(id, &report, known) {
            return self.refuse_foreign(id, plsp_id, now);
        }
        if report.unsupported.iter().any(|it| matches!(it.class, ObjectClass::IRO | ObjectClass::XRO)) {
            self.telemetry.refusals.count(Limit::Lists);
        }
        let answered = self.acknowledge(id, &report, known, now);
        let before = known.map(|slot| self.tunnel(slot).delegation);
        match known {
            Some(slot) if report.lsp.remove => self.remove_instance(id, slot, &report, now),
            Some(slot) => self.refresh(id, slot, report, answered, now),
            None if report.lsp.remove => {}
            None => self.add(id, owner, report, now),
        }
        if self.membership.is_some() {
            self.share_report(owner, plsp_id, before);
        }
    }

    fn refuse_foreign(&mut self, id: ConnectionId, plsp_id: PlspId, now: Instant) {
        let (connection, mut error) = (&mut self.connections[id.index()], PcErr::new(ErrorCode::REPORT_NOT_PROCESSED));
        error.plsp_id = Some(plsp_id);
        _ = connection.session.send_error(&error, now);
        connection.last_error = Some(format!("we refused LSP {plsp_id}: it starts at another router (see `head_end`)"));
        self.telemetry.refusals.count(Limit::OwnLsps);
    }

    fn add(&mut self, id: ConnectionId, owner: Owner, mut report: Report, now: Instant) {
        let (limits, held): (_, usize) =
            (self.settings.limits, PathState::ALL.map(|it| self.table.count(it)).iter().sum());
        if self.peer(owner).lsps.len() >= limits.lsps_per_peer || held >= limits.lsps_per_shard {
            let limit = if held >= limits.lsps_per_shard { Limit::LspsPerShard } else { Limit::LspsPerPeer };
            self.telemetry.refusals.count(limit);
            return self.connections[id.index()].close_over_limit("LSPs", now);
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
            ..Tunnel::new(report.lsp.plsp_id, &name(&report), report.setup_type(), attributes)
        };
        if tunnel.name.len() > MAX_NAME_BYTES {
            self.telemetry.refusals.count(Limit::Name);
        }
        tunnel.set_associations(associations);
        self.peer_mut(owner).lsps.insert(tunnel.plsp_id, slot);
        if tunnel.created_by_pce {
            self.note_created(owner, slot, &tunnel.name);
        }
        self.tunnels.insert(slot, tunnel);
        self.decline_if_unsupported(id, slot);
    }

    fn refresh(&mut self, id: ConnectionId, slot: Slot, mut report: Report, answered: Option<Serial>, now: Instant) {
        let tunnel = self.tunnels[slot].as_mut().expect("every LSP has a tunnel");
        // A later report that leaves the SRP out does not turn the LSP into an RSVP-TE one.
        report.srp.get_or_insert(Srp::new(SrpId::NONE, Some(tunnel.setup_type)));
        let acknowledges = tunnel.take_acknowledgement(&report);
        let is_revoked = !report.lsp.delegate && tunnel.delegation == Delegation::Held;
        tunnel.delegation = match (report.lsp.delegate, tunnel.delegation) {
            (false, _) => Delegation::Withheld,
            (true, Delegation::HandedBack) => Delegation::HandedBack,
            (true, _) => Delegation::Held,
        };
        if acknowledges {
            tunnel.set_error(None);
        }
        if is_revoked && tunnel.told().is_some() {
            self.object_to_revocation(id, slot, &report, now);
        }
        let tunnel = self.tunnels[slot].as_mut().expect("every LSP has a tunnel");
        if let Some(lsp_id) = lsp_id(&report).filter(|&lsp_id| lsp_id != tunnel.lsp_id) {
            if let Some(list) = tunnel.other_instance_mut(lsp_id).filter(|_| !acknowledges) {
                *list = mapping::reported_list(&report);
                self.table.set_updatable(slot, self.is_updatable(id, slot));
                return self.decline_if_unsupported(id, slot);
            }
            let forgotten = tunnel.switch_instance(lsp_id, self.table.lsp(slot).reported());
            self.telemetry.refusals.add(Limit::LspIds, forgotten as u64);
        }
        if let Some(code) = report.lsp.error {
            tunnel.set_error(Some(code.to_string()));
        }
        if let Some(update) = answered.filter(|_| !acknowledges) {
            self.table.earlier_update_answered(slot, update, &mapping::reported_list(&report));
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
        if let Some(told) = self.mandated_mut(slot).filter(|_| acknowledges).and_then(|it| it.telling.take()) {
            self.set_told(slot, told);
        }
        if report.lsp.sync {
            self.learn_policy(slot, mapping::sr_policy(&report.associations));
            self.learn_protection(slot, report.protection.as_deref());
        }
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

    pub(super) fn report_list(
        &mut self,
        id: ConnectionId,
        slot: Slot,
        list: SidList,
        acknowledges: bool,
        now: Instant,
    ) {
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
            let left_unknown = mapping::leaves_unknown(before, &report.associations, |key| self.table.has_group(key));
            let joined = mapping::join(intent, before, &report.associations, &connection.terms, admit);
            (intent, associations) = (joined.intent, joined.associations);
            if let Some(code) = joined.error.or(left_unknown.then_some(ErrorCode::UNKNOWN_ASSOCIATION)) {
                let error = mapping::error_about(code, report);
                _ = self.connections[id.index()].session.send_error(&error, now);
            }
        }
        (signalbox_control::Report { endpoints, intent, list: mapping::reported_list(report), updatable }, associations)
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

pub(super) fn identifiers(report: &Report) -> Option<LspIdentifiers> {
    report.lsp.identifiers.filter(|it| !it.is_wildcard())
}

/// Whether the LSP may be one to `destination`. A tree has many, and they change.
pub(super) fn may_lead_to(report: &Report, destination: IpAddr) -> bool {
    report.setup_type() == SetupType::BIER_TE || identifiers(report).is_none_or(|it| it.endpoint == destination)
}

pub(super) fn lsp_id(report: &Report) -> Option<u16> {
    identifiers(report).map(|identifiers| identifiers.lsp_id)
}
