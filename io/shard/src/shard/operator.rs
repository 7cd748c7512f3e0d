//! What the API can ask of a shard.

use std::net::IpAddr;
use std::ops::Bound;
use std::time::Instant;

use signalbox_control::{Dossier, Effect, Episode, Order, PathState, Refusal, Slot};
use signalbox_path::Steering;
use signalbox_pcep::PlspId;
use signalbox_topology::{LinkId, NodeId};

use super::Shard;
use crate::peer::{Delegation, Peer};
use crate::{Gauges, GroupView, LspFilter, LspKey, LspView, SessionState, SessionView, SidView, Telemetry, TreeView};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Order(Order),
    /// Hand the delegation back to the router.
    Release,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ActionError {
    #[error("no such LSP")]
    UnknownLsp,
    #[error(transparent)]
    Refused(#[from] Refusal),
}

impl Shard {
    /// A review that is owed counts as one pending LSP, as it may find some.
    pub fn gauges(&self) -> Gauges {
        Gauges {
            sessions: self.sessions_up,
            lsps: PathState::ALL.map(|state| self.table.count(state)),
            pending: self.table.pending() + usize::from(self.table.owes_review()) + self.unwritten_updates,
            withdrawals_held: self.table.withdrawals_held(),
            converged_version: self.converged_version,
        }
    }

    /// Lets the withdrawals go that the brake holds.
    pub fn release_brake(&mut self) {
        self.table.release_brake();
    }

    /// What this shard's LSPs want on each link beyond the server's allowance. Those that have got it go on.
    pub fn review_asks(&mut self, now: Instant) -> Vec<(LinkId, u64)> {
        self.table.review_asks(now)
    }

    pub fn telemetry(&mut self) -> Telemetry {
        for (_, connection) in &mut self.connections {
            connection.session.take_counters().inspect(|counters| self.telemetry.add_session(counters));
        }
        self.telemetry.clone()
    }

    /// The routers from `from` on, in order of address.
    pub fn sessions(&self, from: Bound<IpAddr>, now: Instant) -> impl Iterator<Item = SessionView> {
        self.owners.range((from, Bound::Unbounded)).map(move |(_, &owner)| self.session_view(self.peer(owner), now))
    }

    /// The LSPs after `after` that pass `filter`, in order of key.
    pub fn lsps(&self, after: Option<LspKey>, filter: LspFilter) -> impl Iterator<Item = LspView> {
        self.sift_lsps(after, filter).filter_map(|(_, view)| view)
    }

    /// The same with the keys of those that do not pass, so that a caller can stop after so many and go on later.
    pub fn sift_lsps(
        &self,
        after: Option<LspKey>,
        filter: LspFilter,
    ) -> impl Iterator<Item = (LspKey, Option<LspView>)> {
        let only = filter.pcc;
        let first = after.map(|key| key.pcc).max(only).map_or(Bound::Unbounded, Bound::Included);
        let peers = self.owners.range((first, Bound::Unbounded));
        let peers = peers.take_while(move |&(&address, _)| only.is_none_or(|wanted| wanted == address));
        let slots = peers.flat_map(move |(&pcc, &owner)| {
            let skipped = after.filter(|key| key.pcc == pcc).map_or(0, |key| key.plsp_id);
            let later = self.peer(owner).lsps.range((Bound::Excluded(PlspId(skipped)), Bound::Unbounded));
            later.map(move |(plsp_id, &slot)| (LspKey { pcc, plsp_id: plsp_id.0 }, slot))
        });
        slots.map(move |(key, slot)| {
            (key, filter.passes(key, self.table.lsp(slot), self.tunnel(slot)).then(|| self.lsp_view(slot)))
        })
    }

    pub fn lsp(&self, key: LspKey) -> Option<LspView> {
        self.find(key).map(|slot| self.lsp_view(slot))
    }

    /// Only copies. The searches that explain the LSP belong on another thread.
    pub fn dossier(&self, key: LspKey) -> Option<(LspView, Dossier, Vec<Episode>)> {
        let slot = self.find(key)?;
        let lsp = self.table.lsp(slot);
        let session = self.peer(lsp.owner()).connection.ok().map(|id| &self.connections[id.index()].terms);
        let msd = session.map(|terms| terms.msd_of(lsp.intent().request().plane));
        Some((self.lsp_view(slot), self.table.dossier(slot, msd), self.table.episodes(slot)))
    }

    /// What each event has done to this shard's LSPs since the last call, by version.
    pub fn take_effects(&mut self) -> Vec<(u64, Effect)> {
        self.table.take_effects()
    }

    pub fn act(&mut self, key: LspKey, action: Action, now: Instant) -> Result<(), ActionError> {
        let slot = self.find(key).ok_or(ActionError::UnknownLsp)?;
        match (action, self.peer(self.table.lsp(slot).owner()).connection) {
            (Action::Release | Action::Order(Order::Teardown | Order::Recompute), Ok(id))
                if let Some(what) = self.harm_of_update(id, slot) =>
            {
                return Err(Refusal::Unsupported(what).into());
            }
            (Action::Order(Order::Restore), _) if !self.keeps(slot) => return Err(Refusal::NotDelegated.into()),
            (Action::Order(order), _) => self.table.order(slot, order)?,
            (Action::Release, Ok(id)) if self.is_updatable(id, slot) => {
                self.connections[id.index()].to_release.insert(PlspId(key.plsp_id));
                self.send_updates(id, now);
            }
            (Action::Release, _) => return Err(Refusal::NotDelegated.into()),
        }
        tracing::info!(pcc = %key.pcc, plsp_id = key.plsp_id, ?action, "operator action");
        Ok(())
    }

    fn find(&self, key: LspKey) -> Option<Slot> {
        self.peer(*self.owners.get(&key.pcc)?).lsps.get(&PlspId(key.plsp_id)).copied()
    }

    fn name_of(&self, node: Option<NodeId>) -> Option<String> {
        node.map(|node| self.table.network().snapshot().node_name(node).into())
    }

    fn session_view(&self, peer: &Peer, now: Instant) -> SessionView {
        let connection = peer.connection.map(|id| &self.connections[id.index()]);
        let (state, since) = match connection {
            Ok(connection) if connection.synchronised => (SessionState::Up, connection.connected_at),
            Ok(connection) => (SessionState::Synchronising, connection.connected_at),
            Err(since) => (SessionState::Down, since),
        };
        let (connection, open) = (connection.ok(), connection.ok().and_then(|it| it.session.peer_open()));
        SessionView {
            address: peer.address,
            router: self.name_of(self.table.network().snapshot().node_at(peer.address)),
            state,
            age_s: (now - since).as_secs(),
            lsps: peer.lsps.len() + peer.unclaimed.len(),
            profile: connection.map(|it| it.terms.profile),
            bytes_sent: connection.map(|it| it.session.bytes_written()),
            msd: connection.map(|it| it.terms.msd),
            keepalive_s: open.map(|open| open.keepalive_s),
            dead_timer_s: open.map(|open| open.dead_timer_s),
            unacknowledged_updates: connection.map_or(0, |it| it.window.len()),
            last_error: connection.and_then(|it| it.last_error.clone()),
            tls: connection.and_then(|it| it.tls.as_deref().cloned()),
        }
    }

    pub(super) fn lsp_view(&self, slot: Slot) -> LspView {
        let (lsp, tunnel, snapshot) = (self.table.lsp(slot), self.tunnel(slot), self.table.network().snapshot());
        let (intent, request) = (lsp.intent(), lsp.intent().request());
        LspView {
            key: LspKey { pcc: self.peer(lsp.owner()).address, plsp_id: tunnel.plsp_id.0 },
            name: String::from_utf8_lossy(&tunnel.name).into(),
            source: lsp.endpoints().source,
            destination: lsp.endpoints().destination,
            head: self.name_of(lsp.head()),
            tail: self.name_of(lsp.tail()),
            delegated: tunnel.delegation == Delegation::Held,
            operational_state: tunnel.operational.to_string(),
            lsp_ids: tunnel.other_instances().iter().map(|&(lsp_id, _)| lsp_id).chain([tunnel.lsp_id]).collect(),
            metric: request.metric,
            protection: request.protection,
            strict: request.steering == Steering::Strict,
            affinities: request.affinities,
            msd: request.msd,
            setup_type: request.plane,
            bandwidth_bps: request.bandwidth_bps,
            setup_priority: intent.setup_priority(),
            holding_priority: intent.holding_priority(),
            policy: self.mandate_of(slot).map(|mandate| mandate.policy.clone()),
            groups: intent.signalled_groups().map(GroupView::of).collect(),
            disjointness: self.table.diversity(slot).filter(|_| intent.groups().iter().any(|it| it.role.keeps_apart())),
            pin: intent.pin(),
            pinned_hops: lsp.pinned_hops().map(|hops| hops.iter().map(|&hop| snapshot.link_id(hop).into()).collect()),
            path_state: lsp.state(),
            cost: lsp.cost(),
            reported_sids: SidView::list(lsp.reported()),
            sent_sids: lsp.sent().and_then(SidView::list),
            tree: intent.fanout().map(|fanout| TreeView {
                fanout: fanout.clone(),
                reported_bit_strings: lsp.reported().bit_strings().into(),
                sent_bit_strings: lsp.sent().map(|list| list.bit_strings().into()),
                shortfall: self.table.remark(slot).map(Into::into),
            }),
            unsupported: intent.unsupported().map(Into::into),
            last_error: tunnel.rare.as_ref().and_then(|rare| rare.last_error.clone()),
        }
    }
}
