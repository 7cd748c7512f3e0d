//! The LSPs that we want on routers (RFC 8281), and how each stands. `reconcile.rs` acts on them.
//!
//! An LSP is *ours* once its tunnel has a [`Told`]. It is *live* while the router's session knows it by a PLSP-ID, and
//! *unborn* while we have a place in the table for it and the router has nothing.

use std::collections::HashSet;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use signalbox_control::{Order, PathState, Slot};

use super::Shard;
use crate::mandate::Told;
use crate::{ConnectionId, Mandate, MandateKey, MandateState, MandateStatus};

#[derive(Default)]
pub(super) struct Mandated {
    pub wish: Wish,
    pub slot: Option<Slot>,
    /// Where it was last wanted to lead, in this run.
    pub destination: Option<IpAddr>,
    /// If this session has it, we know: it need not be waited for after the end of sync.
    pub is_accounted_for: bool,
    /// This session was asked to create it and has not answered.
    pub is_in_doubt: bool,
    /// What the first of the PCInitiates that are in doubt asked for.
    pub first_asked: Option<Told>,
    /// Removals and adoptions that this session has refused.
    pub failed_errands: u8,
    /// How often this session has taken the delegation back.
    pub revocations: u8,
    /// What the router will have been told once it acknowledges the newest update.
    pub telling: Option<Told>,
    pub was_installed: bool,
    /// In a cluster: it may be an orphan, and is to be asked for once.
    pub is_sought: bool,
    /// In a cluster: its present slot has had its record looked for.
    pub has_inherited: bool,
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
        (self.revocations, self.telling) = (0, None);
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
        mandated.destination = Some(mandate.destination);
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
                match (self.lack_of(id, mandate, slot).or(unsupported), slot) {
                    (Some(need), _) => (MandateState::Failed, Some(format!("the LSP needs {need}"))),
                    (None, Some(slot)) => (self.state_of(id, slot, &self.mandates[key]), None),
                    (None, None) => (MandateState::Waiting, None),
                }
            }
        };
        let last_error =
            need.or_else(|| lsp.as_ref()?.last_error.clone()).or_else(|| Some(self.table.remark((*slot)?)?.into()));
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
            PathState::Valid if self.has_earlier_protection(slot) => MandateState::Installing,
            PathState::Valid if self.is_live(slot) && lsp.sent().is_none() => MandateState::Installed,
            PathState::Invalid if self.table.is_withdrawal_held(slot) => MandateState::NoPath,
            PathState::Valid | PathState::Invalid => MandateState::Installing,
            _ if self.table.is_pending(slot) => MandateState::Computing,
            // The router has refused it once, and gets it again after a delay.
            PathState::NoPath if self.table.has_timer(slot) => MandateState::Installing,
            _ => MandateState::NoPath,
        }
    }

    /// The source of the traffic is told of a change once the backup is installed, so that must wait for its router.
    fn has_earlier_protection(&self, slot: Slot) -> bool {
        let both = self.tunnel(slot).told().zip(self.mandate_of(slot));
        both.is_some_and(|(told, mandate)| told.backup.as_deref() != mandate.backup.as_ref())
    }

    pub(super) fn synchronised_session(&self, pcc: IpAddr) -> Option<ConnectionId> {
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

    /// The router has not taken the LSP's newest update, which may have brought a change of its mandate.
    pub(super) fn doubt_update(&mut self, slot: Slot) {
        if self.mandated_mut(slot).and_then(|mandated| mandated.telling.take()).is_some() {
            self.table.amend_again(slot);
        }
    }

    /// The LSP is about to leave the table.
    pub(super) fn lose_mandated(&mut self, slot: Slot) {
        let Some(mandated) = self.mandated_mut(slot) else { return };
        (mandated.slot, mandated.telling, mandated.has_inherited) = (None, None, false);
        let pcc = self.peer(self.table.lsp(slot).owner()).address;
        if self.synchronised_session(pcc).is_some_and(|id| self.has_one_lsp_a_color(id)) {
            // One of them may have been waiting for its colour.
            let waiting =
                Vec::from_iter(self.mandates_on(pcc).filter(|(_, it)| it.slot.is_none()).map(|it| it.0.clone()));
            self.due_mandates.extend(waiting);
        }
    }

    /// Completes "the LSP needs", if the router cannot take it. `slot` is its place, if it has one.
    pub(super) fn lack_of(&self, id: ConnectionId, mandate: &Mandate, slot: Option<Slot>) -> Option<&'static str> {
        let is_rival = |slot| {
            let told = self.tunnel(slot).told().map(|told| (told.destination, told.color.unwrap_or(1)));
            told == Some((mandate.destination, mandate.color.unwrap_or(1)))
        };
        let is_color_taken = slot.is_none()
            && self.has_one_lsp_a_color(id)
            && self.mandates_on(mandate.key.pcc).filter_map(|(_, other)| other.slot).any(is_rival);
        let harm = self.connections[id.index()].harm_of_mandate(mandate);
        harm.or(
            is_color_taken.then_some("a colour of its own, as the router takes one LSP for each colour and endpoint")
        )
    }

    fn has_one_lsp_a_color(&self, id: ConnectionId) -> bool {
        self.connections[id.index()].terms.quirks().has_one_lsp_a_color
    }

    fn mandates_on(&self, pcc: IpAddr) -> impl Iterator<Item = (&MandateKey, &Mandated)> {
        self.mandates.range(MandateKey { pcc, name: String::new() }..).take_while(move |(key, _)| key.pcc == pcc)
    }
}
