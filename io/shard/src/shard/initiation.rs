//! PCInitiate and its answers: creating, adopting and removing our own LSPs (RFC 8281).

use std::time::Instant;

use signalbox_control::{Change, Owner, Slot};
use signalbox_pcep::{Initiate, PlspId, Report, SetupType, Srp};

use super::Shard;
use crate::mandate::Told;
use crate::peer::Delegation;
use crate::{ConnectionId, MandateKey};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Errand {
    /// Ask for the delegation of an orphan.
    Adopt,
    Remove,
}

impl Shard {
    /// What a live LSP of ours needs now, other than a path.
    pub(super) fn errand(&self, id: ConnectionId, slot: Slot) -> Option<Errand> {
        let (tunnel, mandated) = (self.tunnel(slot), self.mandates.get(&self.key_of(slot)?)?);
        let (pcc, quirks) = (self.connections[id.index()].address, self.connections[id.index()].terms.quirks());
        match tunnel.delegation {
            _ if tunnel.is_awaiting() || mandated.failed_errands >= self.settings.policy.max_attempts => None,
            _ if !self.has_lease() => None,
            Delegation::Held => self.must_go(slot).then_some(Errand::Remove),
            _ if quirks.manages_delegation => None,
            _ if self.membership.is_some() && !(mandated.is_sought && self.owns(pcc)) => None,
            _ => (self.must_go(slot) || self.mandate_of(slot).is_some() && !tunnel.declined).then_some(Errand::Adopt),
        }
    }

    /// The only place where an LSP is removed from a router. [`Self::errand`] names none that is not ours.
    pub(super) fn run_errand(&mut self, id: ConnectionId, slot: Slot, now: Instant) {
        let Some(errand) = self.errand(id, slot) else { return };
        let (srp, plsp_id) = (self.next_srp(id, slot), self.tunnel(slot).plsp_id);
        let message = match errand {
            Errand::Adopt => Initiate::Adopt { srp, plsp_id },
            Errand::Remove => Initiate::Remove { srp, plsp_id },
        };
        // It counts as failed until the LSP is gone or delegated, so no answer can make us ask for ever.
        // In a cluster another member may rightly have it, and the canvass sets the limit.
        let counts = errand == Errand::Remove || self.membership.is_none();
        if let Some(mandated) = self.mandated_mut(slot) {
            (mandated.failed_errands, mandated.is_sought) = (mandated.failed_errands + u8::from(counts), false);
        }
        self.transmit(id, slot, srp.id, None, now, |session| session.send_initiate(&message, now));
    }

    pub(super) fn note_creation(&mut self, slot: Slot, told: Told) {
        let Some(mandated) = self.mandated_mut(slot) else { return };
        let was_in_doubt = std::mem::replace(&mut mandated.is_in_doubt, true);
        let first = mandated.first_asked.take().filter(|_| was_in_doubt).unwrap_or_else(|| told.clone());
        let is_unsure = first != told;
        (mandated.first_asked, mandated.telling) = (Some(first), None);
        self.set_told(slot, Told { is_unsure, ..told });
    }

    /// What an update tells the router counts only once it is acknowledged.
    pub(super) fn note_update(&mut self, slot: Slot, told: Told, change: Change) {
        if let Some(before) = self.tunnel(slot).told().filter(|&before| *before != told || change == Change::Amend) {
            self.set_told(slot, Told { is_unsure: true, ..before.clone() });
        }
        if let Some(mandated) = self.mandated_mut(slot) {
            (mandated.is_in_doubt, mandated.telling) = (false, Some(told));
        }
    }

    /// The unborn LSP that `report` is the first of.
    pub(super) fn bear(&mut self, id: ConnectionId, owner: Owner, report: &Report) -> Option<Slot> {
        let (peer, window) = (self.peer(owner), &self.connections[id.index()].window);
        if peer.unborn.is_empty() || report.lsp.remove {
            return None;
        }
        let is_unborn = |slot: &Slot| peer.unborn.contains(slot);
        let answered = window.get(report.srp_id()).map(|sent| sent.slot).filter(is_unborn);
        let slot = answered.filter(|&slot| self.tunnel(slot).awaited == report.srp_id()).or_else(|| {
            let name = str::from_utf8(report.lsp.name.as_ref().filter(|_| report.lsp.create)?.as_bytes()).ok()?;
            let slot =
                self.mandates.get(&MandateKey { pcc: peer.address, name: name.into() })?.slot.filter(is_unborn)?;
            let destination = self.table.lsp(slot).endpoints().destination;
            super::reports::may_lead_to(report, destination).then_some(slot)
        })?;
        let peer = self.peer_mut(owner);
        peer.unborn.remove(&slot);
        peer.lsps.insert(report.lsp.plsp_id, slot);
        let tunnel = self.tunnel_mut(slot);
        if report.lsp.name.is_some() {
            tunnel.name = crate::name::name(report).into();
        }
        self.renumber(slot, report);
        // A router that is slow creates what it was asked for first, and refuses the rest.
        let is_newest = self.tunnel(slot).is_awaiting() && self.tunnel(slot).awaited == report.srp_id();
        let first = self.mandated_mut(slot).and_then(|mandated| mandated.first_asked.take());
        if let Some(first) = first.filter(|_| !is_newest && self.tunnel(slot).told().is_some_and(|it| it.is_unsure)) {
            self.set_told(slot, Told { is_unsure: true, ..first });
        }
        self.table.set_paused(slot, false);
        Some(slot)
    }

    /// The LSP may be one that a mandate names.
    pub(super) fn note_created(&mut self, owner: Owner, slot: Slot, name: &[u8]) {
        let peer = self.peer_mut(owner);
        peer.created.insert((name.into(), slot));
        let (pcc, shorter) = (peer.address, name.split_last().map(|(_, shorter)| shorter));
        let names = shorter.into_iter().chain([name]).filter_map(|name| str::from_utf8(name).ok());
        let keys = names.map(|name| MandateKey { pcc, name: name.into() });
        self.due_mandates.extend(keys.filter(|key| self.mandates.contains_key(key)));
    }

    pub(super) fn next_srp(&mut self, id: ConnectionId, slot: Slot) -> Srp {
        let setup_type = Some(self.tunnel(slot).setup_type).filter(|&it| it != SetupType::RSVP_TE);
        Srp::new(self.connections[id.index()].window.next_id(), setup_type)
    }

    /// Whether the router's session knows the LSP by a PLSP-ID.
    pub(super) fn is_live(&self, slot: Slot) -> bool {
        self.peer(self.table.lsp(slot).owner()).lsps.get(&self.tunnel(slot).plsp_id) == Some(&slot)
    }

    pub(super) fn is_unborn(&self, slot: Slot) -> bool {
        self.tunnel(slot).plsp_id == PlspId::NONE && self.peer(self.table.lsp(slot).owner()).unborn.contains(&slot)
    }
}
