//! Skipped and incremental state syncs (RFC 8232).
//!
//! A session that ends with the router's whole state leaves a [`Checkpoint`]. If the next one resumes from it, every LSP
//! that the router does not mention is treated as if its last report had come again.

use std::collections::BTreeMap;
use std::time::Instant;

use signalbox_control::{Owner, Slot};
use signalbox_pcep::{DbVersion, ErrorCode, Open, PcErr, PlspId, Report, Synchronization};

use super::Shard;
use super::reports::{lsp_id, may_lead_to};
use crate::name::name;
use crate::peer::Delegation;
use crate::{ConnectionId, PeerSettings, mapping};

/// What it takes to resume a session that has ended.
pub(crate) struct Checkpoint {
    version: DbVersion,
    /// The reports were read under these two, so other terms need them all again.
    capabilities: Open,
    settings: PeerSettings,
    /// Every LSP, and whether it was delegated to us.
    lsps: BTreeMap<PlspId, bool>,
}

/// A session's side of it.
#[derive(Default)]
pub(crate) struct Resync {
    /// That of the last report, once the sync is complete.
    version: Option<DbVersion>,
    /// We have objected to a report, so we may lack something that no later version would bring.
    has_gap: bool,
    /// The checkpoint's LSPs that the sync has not reported anew.
    unchanged: BTreeMap<PlspId, bool>,
}

impl Resync {
    /// What the session refuses may be a report, unless it names a request.
    pub(super) fn note_refusal(&mut self, error: &PcErr) {
        self.has_gap |= error.rps.is_empty();
    }
}

impl Shard {
    /// Answers the peer's S and D flags in our Open, and its version with ours.
    pub(super) fn offer_resync(&mut self, id: ConnectionId, open: &Open) {
        let checkpoint = self.checkpoint_for(id, open).map(|it| it.version);
        let connection = &mut self.connections[id.index()];
        let (is_plain, own) = (connection.terms.quirks().wants_plain_open, &mut connection.session.config_mut().open);
        // Nothing says that a version counts the changes to instructions.
        if let (Some(ours), Some(theirs)) = (&mut own.stateful, open.stateful)
            && theirs.db_version
            && !is_plain
            && own.pcecc.is_none()
        {
            (ours.db_version, ours.delta_sync, own.db_version) = (true, theirs.delta_sync, checkpoint);
        }
    }

    /// A router whose version is behind ours has started counting again.
    fn checkpoint_for(&self, id: ConnectionId, open: &Open) -> Option<&Checkpoint> {
        let connection = &self.connections[id.index()];
        let peer = self.peer(*self.owners.get(&connection.address)?);
        peer.checkpoint.as_deref().filter(|it| {
            open.db_version.is_some_and(|theirs| theirs.has_reached(it.version))
                && (&it.capabilities, it.settings) == (&capabilities(open), connection.terms.peer)
                && it.lsps.keys().eq(peer.lsps.keys())
        })
    }

    /// Whether the Opens rely on a version whose state we have lost since we offered it. That ends the session.
    pub(super) fn refuse_lapsed_version(&mut self, id: ConnectionId, now: Instant) -> bool {
        let session = &self.connections[id.index()].session;
        let kept = session.peer_open().and_then(|open| self.checkpoint_for(id, open)).map(|it| it.version);
        let has_lapsed = session.synchronization() != Synchronization::Full
            && kept != session.local_open().and_then(|open| open.db_version);
        if has_lapsed {
            self.connections[id.index()].session.close_with_error(&PcErr::new(ErrorCode::DB_VERSION_MISMATCH), now);
        }
        has_lapsed
    }

    /// Resumes from the checkpoint, or has every LSP wait to be reported again.
    pub(super) fn begin_sync(&mut self, id: ConnectionId, owner: Owner, now: Instant) {
        let kind = self.connections[id.index()].session.synchronization();
        let Some(checkpoint) = self.peer_mut(owner).checkpoint.take().filter(|_| kind != Synchronization::Full) else {
            return std::mem::take(&mut self.peer_mut(owner).lsps)
                .into_values()
                .for_each(|it| self.set_aside(owner, it));
        };
        self.connections[id.index()].resync.unchanged = checkpoint.lsps;
        if kind == Synchronization::Skipped {
            self.complete_state(id, owner, now);
            self.end_sync(id, owner, now);
            self.connections[id.index()].resync.version = Some(checkpoint.version);
        }
    }

    /// The LSP has lost its PLSP-ID, and may be found again by its name.
    fn set_aside(&mut self, owner: Owner, slot: Slot) {
        let (tunnel, limit) = (self.tunnel(slot), self.settings.limits.lsps_per_peer);
        let identity = (tunnel.name.clone(), tunnel.plsp_id);
        let unclaimed = &mut self.peer_mut(owner).unclaimed;
        let surplus = if unclaimed.len() < limit { unclaimed.insert(identity, slot) } else { Some(slot) };
        surplus.into_iter().for_each(|slot| self.remove_lsp(slot));
    }

    /// Has the report handled. Its version counts only after that, so that a panic leaves none.
    pub(super) fn follow_report(&mut self, id: ConnectionId, owner: Owner, report: Report, now: Instant) {
        let connection = &mut self.connections[id.index()];
        let (version, queued) = (report.lsp.db_version, connection.session.bytes_queued());
        let is_end_of_sync = report.is_end_of_sync();
        connection.resync.version = None;
        if is_end_of_sync && !connection.synchronised {
            self.complete_state(id, owner, now);
        } else if connection.resync.unchanged.contains_key(&report.lsp.plsp_id)
            && let Err(code) = self.prepare_for_change(id, owner, &report)
        {
            return self.connections[id.index()].session.close_with_error(&mapping::error_about(code, &report), now);
        }
        self.handle_report(id, owner, report, now);
        let connection = &mut self.connections[id.index()];
        // Only an objection is sent while a report is handled.
        connection.resync.has_gap |= !is_end_of_sync && connection.session.bytes_queued() != queued;
        connection.resync.version = version.filter(|_| connection.synchronised);
    }

    /// An incremental sync need not show the steps between the checkpoint and this report.
    fn prepare_for_change(&mut self, id: ConnectionId, owner: Owner, report: &Report) -> Result<(), ErrorCode> {
        let plsp_id = report.lsp.plsp_id;
        let Some(&slot) = self.peer(owner).lsps.get(&plsp_id) else { return Ok(()) };
        let tunnel = self.tunnel(slot);
        if report.lsp.remove {
            // An instance that we never saw may have been the LSP's last, or a failed try. Only a full sync can tell.
            let is_known = |it| it == 0 || it == tunnel.lsp_id || tunnel.other_instances().iter().any(|o| o.0 == it);
            return if lsp_id(report).is_none_or(is_known) { Ok(()) } else { Err(ErrorCode::REPORT_NOT_PROCESSED) };
        }
        let is_same = (report.lsp.name.is_none() || *name(report) == *tunnel.name)
            && report.lsp.create == tunnel.created_by_pce
            && may_lead_to(report, self.table.lsp(slot).endpoints().destination);
        self.connections[id.index()].resync.unchanged.remove(&plsp_id);
        if !is_same {
            self.peer_mut(owner).lsps.remove(&plsp_id);
            self.set_aside(owner, slot);
        } else if !report.associations.iter().any(|it| it.remove) {
            // A report in a sync has all of the LSP's associations (RFC 8697), unless it is written as a change.
            self.tunnel_mut(slot).set_associations(Vec::new());
        }
        Ok(())
    }

    /// Fills in what the sync has left out. A delegation that had ended, or an update that the router had taken, would
    /// have been a change (section 3.2).
    fn complete_state(&mut self, id: ConnectionId, owner: Owner, now: Instant) {
        let connection = &mut self.connections[id.index()];
        let (kind, unchanged) =
            (connection.session.synchronization(), std::mem::take(&mut connection.resync.unchanged));
        self.telemetry.syncs[kind as usize] += 1;
        if kind == Synchronization::Full {
            return;
        }
        // All of them, since the sync may have named only an instance whose path does not count.
        for (plsp_id, slot) in self.peer(owner).lsps.clone() {
            if unchanged.get(&plsp_id) == Some(&true) {
                self.tunnel_mut(slot).delegation = Delegation::Held;
            }
            self.report_list(id, slot, self.table.lsp(slot).reported(), false, now);
            self.decline_if_unsupported(id, slot);
        }
    }

    /// Call it while the delegations are still those of the session. One whose return is unanswered is still ours.
    pub(super) fn keep_checkpoint(&mut self, id: ConnectionId, owner: Owner) {
        let connection = &self.connections[id.index()];
        let version = connection.resync.version.filter(|_| !connection.resync.has_gap);
        let Some((version, open)) = version.zip(connection.session.peer_open()) else { return };
        let entry = |(&plsp_id, &slot)| (plsp_id, self.tunnel(slot).delegation != Delegation::Withheld);
        let (lsps, settings) = (self.peer(owner).lsps.iter().map(entry).collect(), connection.terms.peer);
        self.peer_mut(owner).checkpoint =
            Some(Checkpoint { version, capabilities: capabilities(open), settings, lsps }.into());
    }
}

/// The Open without what may differ between two sessions that read reports alike.
fn capabilities(open: &Open) -> Open {
    let mut open = open.clone();
    (open.keepalive_s, open.dead_timer_s, open.session_id, open.db_version) = (0, 0, 0, None);
    open.stateful.iter_mut().for_each(|it| it.delta_sync = false);
    open
}
