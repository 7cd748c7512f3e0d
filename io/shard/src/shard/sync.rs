//! The state sync: finds a router's LSPs of earlier sessions again, and drops those that it no longer has (RFC 8231).

use std::time::Instant;

use signalbox_control::{Owner, Slot};
use signalbox_pcep::Report;

use super::Shard;
use super::reports::{lsp_id, may_lead_to};
use crate::ConnectionId;
use crate::name::name;
use crate::peer::{Delegation, Rare};

impl Shard {
    pub(super) fn end_sync(&mut self, id: ConnectionId, owner: Owner, now: Instant) {
        let connection = &mut self.connections[id.index()];
        if std::mem::replace(&mut connection.synchronised, true) {
            return;
        }
        connection.claims_end_at = Some(now + connection.terms.quirks().late_report_wait);
        self.syncs += 1;
        self.note_presence(self.peer(owner).address);
        self.start_canvass(self.peer(owner).address, now);
        self.review_instructions(id);
        self.drop_unclaimed(owner, |shard, slot| shard.table.lsp(slot).has_history());
        // Inserting in order leaves a B-tree's nodes half empty, and collecting fills them.
        let lsps = &mut self.peer_mut(owner).lsps;
        *lsps = std::mem::take(lsps).into_iter().collect();
        for slot in Vec::from_iter(self.peer(owner).lsps.values().copied()) {
            self.table.set_updatable(slot, self.is_updatable(id, slot));
            if self.membership.is_some() {
                self.share_report(owner, self.tunnel(slot).plsp_id, Some(Delegation::Withheld));
            }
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
    pub(super) fn reclaim(&mut self, id: ConnectionId, owner: Owner, report: &Report) -> Option<Slot> {
        let peer = Some(self.peer(owner)).filter(|peer| !peer.unclaimed.is_empty())?;
        let (name, plsp_id, quirks) = (&*name(report), report.lsp.plsp_id, self.connections[id.index()].terms.quirks());
        let fits = |slot| {
            let is_ours = self.tunnels[slot].as_ref().is_some_and(|tunnel| tunnel.told().is_some());
            (report.lsp.create || !is_ours)
                && may_lead_to(report, self.table.lsp(slot).endpoints().destination)
                && !self.is_foreign(id, report, Some(slot))
        };
        let (identity, &slot) = peer.find_unclaimed(name, plsp_id, fits).or_else(|| {
            let found = quirks.names_gain_a_byte.then(|| peer.find_unclaimed_but_for_a_byte(name, plsp_id))?;
            found.filter(|(_, slot)| fits(**slot))
        })?;
        let (identity, peer) = (identity.clone(), self.peer_mut(owner));
        peer.unclaimed.remove(&identity);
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
}
