//! Brings each router in line with its mandates: recognises, creates, changes and removes LSPs (RFC 8281).
//!
//! An LSP is *ours* once its tunnel has a [`Told`]. It is *live* while the router's session knows it by a PLSP-ID, and
//! *unborn* while we have a place in the table for it and the router has nothing. Whatever may change what a mandate
//! calls for only marks it as due, and [`Shard::reconcile`] then decides from the state alone.

use std::collections::HashSet;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use signalbox_control::{Conflict, Endpoints, Intent, Order, PathState, Report, SidList, Slot};
use signalbox_pcep::{Attributes, OperationalStatus, PlspId};

use super::Shard;
use crate::mandate::Told;
use crate::peer::Tunnel;
use crate::{ConnectionId, Mandate, MandateKey, MandateState, MandateStatus, mapping};

#[derive(Default)]
pub(super) struct Mandated {
    pub wish: Wish,
    pub slot: Option<Slot>,
    /// If this session has it, we know: it need not be waited for after the end of sync.
    pub is_accounted_for: bool,
    /// This session was asked to create it and has not answered.
    pub is_in_doubt: bool,
    /// Removals and adoptions that this session has refused.
    pub failed_errands: u8,
    pub was_installed: bool,
}

#[derive(Clone, Default)]
pub(super) enum Wish {
    /// A record says that the LSP is ours, and no more is known yet. It is left as it is.
    #[default]
    Unknown,
    Wanted(Arc<Mandate>),
    Revoked,
}

impl Mandated {
    pub(super) fn begin_session(&mut self) {
        (self.is_accounted_for, self.is_in_doubt, self.failed_errands) = (false, false, 0);
    }
}

impl Shard {
    /// Creates the LSP, changes it, or takes over the one of its name that the router has. The same mandate again has
    /// only what the router refused tried again.
    pub fn set_mandate(&mut self, mandate: Mandate, now: Instant) {
        let (key, mandate) = (mandate.key.clone(), Arc::new(mandate));
        let is_synchronised = self.synchronised_session(key.pcc).is_some();
        let new = || Mandated { is_accounted_for: is_synchronised, ..Mandated::default() };
        let mandated = self.mandates.entry(key.clone()).or_insert_with(new);
        let before = std::mem::replace(&mut mandated.wish, Wish::Wanted(mandate.clone()));
        match (before, mandated.slot) {
            (Wish::Wanted(before), slot) if before == mandate => {
                mandated.failed_errands = 0;
                slot.filter(|&slot| self.table.is_refused(slot)).into_iter().for_each(|slot| self.table.retry(slot));
            }
            (Wish::Wanted(_), Some(slot)) => {
                mandated.failed_errands = 0;
                self.amend(slot);
            }
            _ => {}
        }
        self.due_mandates.insert(key);
        self.reconcile_due(now);
    }

    /// Removes the LSP, now or once its router is back. The key need not have been set in this run.
    pub fn revoke_mandate(&mut self, key: &MandateKey, now: Instant) {
        let mandated = self.mandates.entry(key.clone()).or_default();
        if !matches!(std::mem::replace(&mut mandated.wish, Wish::Revoked), Wish::Revoked) {
            mandated.failed_errands = 0;
            self.due_mandates.insert(key.clone());
            self.reconcile_due(now);
        }
    }

    /// `None` once a revocation is complete.
    pub fn mandate_status(&self, key: &MandateKey) -> Option<MandateStatus> {
        let Mandated { wish, slot, was_installed, .. } = self.mandates.get(key)?;
        let session = self.synchronised_session(key.pcc);
        let lsp = slot.map(|slot| self.lsp_view(slot));
        let (state, need) = match (wish, session, *slot) {
            (Wish::Unknown, ..) => return None,
            (Wish::Revoked, ..) => (MandateState::Removing, None),
            (Wish::Wanted(_), None, _) => (MandateState::Waiting, None),
            (Wish::Wanted(mandate), Some(id), slot) => {
                let unsupported = slot.and_then(|slot| self.table.lsp(slot).intent().unsupported());
                match (self.connections[id.index()].harm_of_mandate(mandate).or(unsupported), slot) {
                    (Some(need), _) => (MandateState::Failed, Some(format!("the LSP needs {need}"))),
                    (None, Some(slot)) => (self.state_of(id, slot, &self.mandates[key]), None),
                    (None, None) => (MandateState::Waiting, None),
                }
            }
        };
        let last_error = need.or_else(|| lsp.as_ref()?.last_error.clone());
        Some(MandateStatus { state, lsp, last_error, was_installed: *was_installed })
    }

    /// Those of `names` that an LSP has which is not ours. `None` unless the router is synchronised.
    pub fn foreign_names(&self, pcc: IpAddr, names: &[String]) -> Option<Vec<String>> {
        let connection = &self.connections[self.synchronised_session(pcc)?.index()];
        let tunnels = self.peer(connection.owner?).lsps.values().map(|&slot| self.tunnel(slot));
        let (asked, mut taken) = (HashSet::<_>::from_iter(names.iter().map(String::as_bytes)), HashSet::new());
        for tunnel in tunnels.filter(|tunnel| tunnel.told().is_none()) {
            let shorter = tunnel.name.split_last().filter(|_| connection.terms.quirks().names_gain_a_byte);
            let spellings = shorter.map(|(_, shorter)| shorter).into_iter().chain([&*tunnel.name]);
            taken.extend(spellings.filter(|name| asked.contains(name)));
        }
        Some(names.iter().filter(|name| taken.contains(name.as_bytes())).cloned().collect())
    }

    /// The addresses of their sessions.
    pub fn synchronised_routers(&self) -> Vec<IpAddr> {
        self.owners.keys().copied().filter(|&pcc| self.synchronised_session(pcc).is_some()).collect()
    }

    /// It grows whenever a router finishes a sync.
    pub fn syncs(&self) -> u64 {
        self.syncs
    }

    fn state_of(&self, id: ConnectionId, slot: Slot, mandated: &Mandated) -> MandateState {
        let lsp = self.table.lsp(slot);
        match lsp.state() {
            _ if mandated.failed_errands >= self.settings.policy.max_attempts => MandateState::Failed,
            _ if self.is_live(slot) && self.must_go(slot) => MandateState::Installing,
            _ if self.table.is_refused(slot) => MandateState::Failed,
            _ if !self.is_updatable(id, slot) => MandateState::Waiting,
            PathState::Valid if self.is_live(slot) && lsp.sent().is_none() => MandateState::Installed,
            PathState::Valid | PathState::Invalid => MandateState::Installing,
            _ if self.table.is_pending(slot) => MandateState::Computing,
            // The router has refused it once, and gets it again after a delay.
            PathState::NoPath if self.table.has_timer(slot) => MandateState::Installing,
            _ => MandateState::NoPath,
        }
    }

    fn synchronised_session(&self, pcc: IpAddr) -> Option<ConnectionId> {
        self.peer(*self.owners.get(&pcc)?).connection.ok().filter(|id| self.connections[id.index()].synchronised)
    }

    /// The router is told of a change even if the path stays.
    fn amend(&mut self, slot: Slot) {
        if self.is_unborn(slot) && self.table.lsp(slot).is_torn_down() {
            // It has no PLSP-ID that the operator could restore it by.
            _ = self.table.order(slot, Order::Restore);
        }
        self.table.amend(slot);
    }
}

/// What the rest of the shard tells the mandates, and asks them.
impl Shard {
    pub(super) fn key_of(&self, slot: Slot) -> Option<MandateKey> {
        let name = self.tunnel(slot).told()?.name.clone();
        Some(MandateKey { pcc: self.peer(self.table.lsp(slot).owner()).address, name })
    }

    pub(super) fn mandated_mut(&mut self, slot: Slot) -> Option<&mut Mandated> {
        let key = self.key_of(slot)?;
        self.due_mandates.insert(key.clone());
        self.mandates.get_mut(&key)
    }

    /// The mandate that the LSP is to follow, unless it is for another LSP that is to take its place.
    pub(super) fn mandate_of(&self, slot: Slot) -> Option<&Arc<Mandate>> {
        match &self.mandates.get(&self.key_of(slot)?)?.wish {
            Wish::Wanted(mandate) if self.tunnel(slot).told()?.is_same_lsp(mandate) => Some(mandate),
            _ => None,
        }
    }

    pub(super) fn must_go(&self, slot: Slot) -> bool {
        let wish = self.key_of(slot).and_then(|key| self.mandates.get(&key)).map(|mandated| &mandated.wish);
        matches!(wish, Some(Wish::Wanted(_) | Wish::Revoked)) && self.mandate_of(slot).is_none()
    }

    /// Has every mandate of the router looked at again.
    pub(super) fn review_mandates(&mut self, pcc: IpAddr, change: impl Fn(&mut Mandated)) {
        let own = self.mandates.range_mut(MandateKey { pcc, name: String::new() }..);
        for (key, mandated) in own.take_while(|(key, _)| key.pcc == pcc) {
            change(mandated);
            self.due_mandates.insert(key.clone());
        }
    }

    /// The LSP is about to leave the table.
    pub(super) fn lose_mandated(&mut self, slot: Slot) {
        self.mandated_mut(slot).into_iter().for_each(|mandated| mandated.slot = None);
    }

    /// What the table should hold for a mandate. Reports do not count, since routers fail to echo flags.
    pub(super) fn terms_of(&self, mandate: &Mandate, slot: Option<Slot>) -> (Endpoints, Intent) {
        let Mandate { key, source, destination, intent, .. } = mandate;
        let endpoints = Endpoints { source: *source, destination: *destination, session: key.pcc };
        let session = self.owners.get(&key.pcc).and_then(|&owner| self.peer(owner).connection.ok());
        let msd = match (session, slot) {
            (Some(id), _) => self.connections[id.index()].terms.msd_of(intent.request().plane),
            (None, Some(slot)) => self.table.lsp(slot).intent().request().msd,
            (None, None) => u8::MAX,
        };
        let mut intent = intent.clone().fitted(msd, self.settings.verify_node_protection);
        if slot.is_some_and(|slot| !self.is_unborn(slot)) {
            intent = intent.established();
        }
        // Other conflicts pass, as the members of one policy are changed one by one.
        if self.table.admit_to_groups(&intent, endpoints, slot) == Err(Conflict::TooMany) {
            intent = intent.in_groups(Vec::new()).needing_unsupported(Conflict::TooMany.need());
        }
        (endpoints, intent)
    }

    pub(super) fn reconcile_due(&mut self, now: Instant) {
        while let Some(key) = self.due_mandates.pop_first() {
            self.reconcile(&key, now);
            self.due_mandates.remove(&key);
            if let Some(id) = self.synchronised_session(key.pcc) {
                self.send_updates(id, now);
            }
        }
    }

    fn reconcile(&mut self, key: &MandateKey, now: Instant) {
        self.recognise(key);
        let Some(Mandated { wish, slot, is_accounted_for, is_in_doubt, .. }) = self.mandates.get(key) else { return };
        let (wish, slot, is_accounted_for, is_in_doubt) = (wish.clone(), *slot, *is_accounted_for, *is_in_doubt);
        if let Some((slot, mandate)) = slot.and_then(|slot| Some((slot, self.mandate_of(slot)?.clone()))) {
            let (endpoints, intent) = self.terms_of(&mandate, Some(slot));
            self.table.redefine(slot, endpoints, intent);
            if self.tunnel(slot).told() != Some(&Told::of(&mandate)) {
                self.table.amend(slot);
            }
        }
        let Some(id) = self.synchronised_session(key.pcc) else {
            if let (Wish::Unknown, None) = (wish, slot) {
                self.mandates.remove(key);
            }
            return;
        };
        let may_come_late = self.connections[id.index()].claims_end_at.is_some() && !is_accounted_for;
        match (wish, slot) {
            (_, Some(slot)) if self.is_live(slot) => self.tend(id, slot),
            (_, Some(slot)) if self.tunnel(slot).is_awaiting() => {}
            _ if may_come_late => {}
            (Wish::Wanted(_), Some(slot)) if !self.must_go(slot) => self.make_unborn(id, slot, now),
            (wish, slot) => {
                slot.into_iter().for_each(|slot| self.remove_lsp(slot));
                match wish {
                    Wish::Wanted(mandate) => self.conceive(id, &mandate),
                    Wish::Revoked if is_in_doubt => {}
                    Wish::Revoked | Wish::Unknown => _ = self.mandates.remove(key),
                }
            }
        }
    }

    /// Takes the LSP that the router has under the mandate's name, in place of any that it has not reported.
    fn recognise(&mut self, key: &MandateKey) {
        let (Some(mandated), Some(&owner)) = (self.mandates.get(key), self.owners.get(&key.pcc)) else { return };
        if mandated.slot.is_some_and(|slot| self.is_live(slot)) {
            return;
        }
        let wanted = if let Wish::Wanted(mandate) = &mandated.wish { Some(Told::of(mandate)) } else { None };
        let session = self.synchronised_session(key.pcc).map(|id| &self.connections[id.index()]);
        // Another LSP may really have the longer name, so that counts only for one that leads to the same place.
        let has_stray_byte = |slot| {
            let destination = self.table.lsp(slot).endpoints().destination;
            session.is_some_and(|it| it.terms.quirks().names_gain_a_byte)
                && wanted.as_ref().is_some_and(|wanted| wanted.destination == destination)
        };
        let Some(found) = self.peer(owner).find_created(key.name.as_bytes(), has_stray_byte) else { return };
        match mandated.slot {
            Some(_) if !self.is_live(found) => return,
            Some(stale) => self.remove_lsp(stale),
            None => {}
        }
        let (lsp, name) = (self.table.lsp(found), key.name.clone());
        let (Endpoints { source, destination, .. }, plane) = (lsp.endpoints(), lsp.intent().request().plane);
        // What a report does not show is taken to be as it is wanted.
        let told = match wanted {
            Some(wanted) if destination.is_unspecified() => Told { plane, ..wanted },
            Some(wanted) => Told { destination, plane, ..wanted },
            None => Told { name, source, destination, plane, color: None, preference: None, binding_sid: None },
        };
        let entry = (self.tunnel(found).name.clone(), found);
        self.peer_mut(owner).created.remove(&entry);
        self.set_told(found, told);
        self.mandates.entry(key.clone()).or_default().slot = Some(found);
    }

    pub(super) fn set_told(&mut self, slot: Slot, told: Told) {
        if self.tunnel(slot).told() != Some(&told) {
            self.tunnel_mut(slot).rare.get_or_insert_default().told = Some(told.into());
            self.table.mark_unstored(slot);
        }
    }

    fn tend(&mut self, id: ConnectionId, slot: Slot) {
        let is_wanted = self.mandate_of(slot).is_some();
        if let Some(mandated) = self.mandated_mut(slot) {
            (mandated.is_accounted_for, mandated.is_in_doubt) = (true, false);
            mandated.was_installed |= is_wanted;
        }
        self.table.set_updatable(slot, self.is_updatable(id, slot));
        if self.errand(id, slot).is_some() {
            let plsp_id = self.tunnel(slot).plsp_id;
            self.connections[id.index()].errands.insert(plsp_id);
        }
    }

    /// The router does not have the LSP, which is created again. A pinned one keeps its hops.
    pub(super) fn make_unborn(&mut self, id: ConnectionId, slot: Slot, now: Instant) {
        self.unlist(slot);
        self.peer_mut(self.table.lsp(slot).owner()).unborn.insert(slot);
        let tunnel = self.tunnel_mut(slot);
        (tunnel.plsp_id, tunnel.lsp_id, tunnel.operational) = (PlspId::NONE, 0, OperationalStatus::DOWN);
        tunnel.rare.iter_mut().for_each(|rare| rare.instances.clear());
        self.table.set_paused(slot, false);
        self.table.lose_path(slot, now);
        self.table.set_updatable(slot, self.is_updatable(id, slot));
    }

    fn conceive(&mut self, id: ConnectionId, mandate: &Mandate) {
        let connection = &self.connections[id.index()];
        let Some(owner) = connection.owner.filter(|_| connection.harm_of_mandate(mandate).is_none()) else {
            return;
        };
        let (endpoints, intent) = self.terms_of(mandate, None);
        let setup_type = mapping::setup_type(intent.request().plane);
        let slot = self.table.insert(owner, Report { endpoints, intent, list: SidList::EMPTY, updatable: true });
        let attributes = self.attributes.intern(Attributes::default());
        let tunnel = Tunnel::new(PlspId::NONE, mandate.key.name.as_bytes(), setup_type, attributes);
        self.tunnels.insert(slot, Tunnel { created_by_pce: true, ..tunnel });
        self.set_told(slot, Told::of(mandate));
        self.peer_mut(owner).unborn.insert(slot);
        self.mandates.entry(mandate.key.clone()).or_default().slot = Some(slot);
    }
}
