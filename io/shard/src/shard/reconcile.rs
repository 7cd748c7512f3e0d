//! Brings a router in line with a mandate: recognises its LSP, or has it created, changed or removed.
//!
//! Whatever may change what a mandate calls for only marks it as due, and [`Shard::reconcile`] then decides from the
//! state alone.

use std::time::Instant;

use signalbox_control::{Cause, Conflict, Endpoints, Intent, Report, SidList, Slot};
use signalbox_pcep::{Attributes, IngressProtection, OperationalStatus, PlspId};

use super::Shard;
use super::mandates::{Mandated, Wish};
use crate::mandate::Told;
use crate::peer::Tunnel;
use crate::{ConnectionId, DEFAULT_PREFERENCE, Mandate, MandateKey, mapping};

impl Shard {
    /// What the mandate's path would be computed with, were it set.
    pub fn fitted_intent(&self, mandate: &Mandate) -> Intent {
        self.terms_of(mandate, None).1
    }

    /// What the table should hold for a mandate. Reports do not count, since routers fail to echo flags.
    fn terms_of(&self, mandate: &Mandate, slot: Option<Slot>) -> (Endpoints, Intent) {
        let Mandate { key, source, destination, intent, .. } = mandate;
        let endpoints = Endpoints { source: *source, destination: *destination, session: key.pcc };
        let session = self.owners.get(&key.pcc).and_then(|&owner| self.peer(owner).connection.ok());
        let msd = match (session, slot) {
            (Some(id), _) => self.connections[id.index()].terms.msd_of(intent.request().plane),
            (None, Some(slot)) => self.table.lsp(slot).intent().request().msd,
            (None, None) => u8::MAX,
        };
        let mut intent = intent.clone().fitted(msd, self.settings.verify_node_protection);
        if mandate.has_service_label() {
            intent = intent.over_service_label();
        }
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
            if self.membership.is_some() {
                self.share_mandate(&key);
            }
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
            if self.tunnel(slot).told() != Some(&Told::of(&mandate)) && !self.tunnel(slot).is_awaiting() {
                self.table.amend_again(slot);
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
                    Wish::Revoked if is_in_doubt || !self.may_initiate(key.pcc) => {}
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
        let Ok(session) = self.peer(owner).connection.map(|id| &self.connections[id.index()]) else { return };
        // Another LSP may really have the longer name, so that counts only for one that leads to the same place.
        let has_stray_byte = |slot| {
            let destination = self.table.lsp(slot).endpoints().destination;
            session.synchronised
                && session.terms.quirks().names_gain_a_byte
                && wanted.as_ref().is_some_and(|wanted| wanted.destination == destination)
        };
        let Some(found) = self.peer(owner).find_created(key.name.as_bytes(), has_stray_byte) else { return };
        let reported = self.table.lsp(found).endpoints().destination;
        if session.terms.quirks().sets_c_on_its_own && mandated.destination.is_some_and(|wanted| wanted != reported) {
            return;
        }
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
            None => Told {
                name,
                source,
                destination,
                plane,
                color: None,
                preference: None,
                binding_sid: None,
                backup: None,
                tree: None,
                groups: Vec::new(),
                is_unsure: false,
            },
        };
        // Traffic depends on what a backup was told, so that is not taken on trust.
        let told = Told { is_unsure: told.backup.is_some(), ..told };
        let entry = (self.tunnel(found).name.clone(), found);
        self.peer_mut(owner).created.remove(&entry);
        self.set_told(found, told);
        self.learn_policy(found, mapping::sr_policy(self.tunnel(found).associations()));
        self.mandates.entry(key.clone()).or_default().slot = Some(found);
    }

    /// For an LSP that this session did not create: our record of it may be lost or behind.
    pub(super) fn learn_policy(&mut self, slot: Slot, reported: Option<(u32, Option<u32>)>) {
        if let Some(told) = self.tunnel(slot).told().filter(|told| told.color.is_some())
            && let Some((color, preference)) = reported
        {
            let differs = preference.unwrap_or(DEFAULT_PREFERENCE) != told.preference.unwrap_or(DEFAULT_PREFERENCE);
            self.set_told(slot, Told { color: Some(color), is_unsure: told.is_unsure || differs, ..told.clone() });
        }
    }

    /// A router need not report the TLV back, but one that does is believed.
    pub(super) fn learn_protection(&mut self, slot: Slot, reported: Option<&IngressProtection>) {
        if let (Some(told), Some(reported)) = (self.tunnel(slot).told(), reported)
            && told.backup.as_ref().is_some_and(|backup| mapping::protection(backup) != *reported)
        {
            self.set_told(slot, Told { is_unsure: true, ..told.clone() });
        }
    }

    /// The router knows no group that an update took the LSP out of, as when it had acted on an earlier one.
    pub(super) fn forget_left_groups(&mut self, slot: Slot) {
        if let Some((mut told, mandate)) = self.tunnel(slot).told().cloned().zip(self.mandate_of(slot)) {
            told.groups.retain(|group| mandate.is_in(group));
            self.set_told(slot, told);
        }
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
        let Some(owner) = self.connections[id.index()].owner.filter(|_| self.lack_of(id, mandate, None).is_none())
        else {
            return;
        };
        let (endpoints, intent) = self.terms_of(mandate, None);
        let setup_type = mapping::setup_type(intent.request().plane);
        let updatable = self.may_initiate(mandate.key.pcc);
        let slot = self.table.insert(owner, Report { endpoints, intent, list: SidList::EMPTY, updatable });
        self.table.attribute(slot, Cause::Policy);
        let attributes = self.attributes.intern(Attributes::default());
        let tunnel = Tunnel::new(PlspId::NONE, mandate.key.name.as_bytes(), setup_type, attributes);
        self.tunnels.insert(slot, Tunnel { created_by_pce: true, ..tunnel });
        self.set_told(slot, Told::of(mandate));
        self.peer_mut(owner).unborn.insert(slot);
        self.mandates.entry(mandate.key.clone()).or_default().slot = Some(slot);
    }
}
