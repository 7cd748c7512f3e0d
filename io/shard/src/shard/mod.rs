//! The shard's state, and the loop that a driver runs it by.
//!
//! After any call that takes `now`, the driver hands [`Shard::poll_task`] to the workers and serves the connections
//! that [`Shard::poll_connection`] names. `admission.rs` lets them in, `sessions.rs` follows them,
//! `reports.rs` and `requests.rs` take in what
//! routers say, `updates.rs` sends to them, `mandates.rs` looks after our own LSPs, `instructions.rs` after traffic
//! sources, and `operator.rs` answers the API. `membership.rs`, `handover.rs` and `inheritance.rs` are for a cluster.

mod admission;
mod copies;
mod delegation;
mod handover;
mod inheritance;
mod initiation;
mod instructing;
mod instructions;
mod mandates;
mod membership;
mod operator;
mod reconcile;
mod records;
mod reports;
mod requests;
pub(crate) mod resync;
mod sessions;
mod sync;
mod tls;
mod updates;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use signalbox_control::{Commons, Interner, Owner, PathState, Slot, SlotMap, Table};
use signalbox_path::Network;
use signalbox_pcep::Attributes;
use slab::Slab;

pub use self::copies::LspName;
use self::mandates::Mandated;
pub use self::operator::{Action, ActionError};
use crate::connection::Connection;
use crate::half_open::HalfOpen;
use crate::peer::{Peer, Tunnel};
use crate::question::Question;
use crate::task::Work;
use crate::{ConnectionId, Instruction, MandateKey, Settings, Task, Telemetry};

/// Batches are small enough that a few LSPs still spread over all workers, and large enough to cost little to pass.
const BATCH_SIZES: std::ops::RangeInclusive<usize> = 16..=256;
/// With this many tasks out for each worker, none runs dry while the shard is busy with another's results.
const TASKS_PER_WORKER: usize = 4;
/// The part of the table that is scanned between two looks at the sockets.
const SCAN_SLICE_SLOTS: usize = 16 << 10;
/// PCEP's timers count whole seconds, so the sessions need not be visited on every tick.
const SWEEP_INTERVAL: Duration = Duration::from_millis(250);

pub struct Shard {
    settings: Arc<Settings>,
    workers: usize,
    connections: Slab<Connection>,
    half_open: HalfOpen,
    /// The next sweep checks who is still allowed.
    is_reconfigured: bool,
    next_serial: u32,
    /// The connections that the driver should look at.
    flagged: VecDeque<ConnectionId>,
    /// Indexed by [`Owner`].
    peers: Slab<Peer>,
    owners: BTreeMap<IpAddr, Owner>,
    sessions_up: usize,
    table: Table,
    tunnels: SlotMap<Tunnel>,
    attributes: Interner<Attributes>,
    mandates: BTreeMap<MandateKey, Mandated>,
    due_mandates: BTreeSet<MandateKey>,
    /// `None` for one that is being removed.
    instructions: BTreeMap<MandateKey, Option<Instruction>>,
    /// Of LSPs that are gone, until the store takes them.
    deleted_records: VecDeque<(IpAddr, NonZeroU32)>,
    /// Set in a cluster.
    membership: Option<Box<membership::Membership>>,
    syncs: u64,
    questions: VecDeque<Question>,
    next_ticket: u64,
    request_tasks_out: usize,
    batches_out: usize,
    /// The newest snapshot that a batch has come back from.
    computed_version: u64,
    /// Updates that are queued but not written: all of them, and those that events caused.
    unwritten_updates: usize,
    unwritten_event_updates: usize,
    converged_version: u64,
    next_sweep: Instant,
    /// How many LSPs the last alarm was about.
    held_when_logged: usize,
    was_braking: bool,
    tls_warnings: [crate::Throttle; crate::TlsFailure::ALL.len()],
    telemetry: Telemetry,
}

impl Shard {
    /// Until there is a topology, `network` is an empty one of version 0. All shards of a PCE have the same `commons`, and
    /// another uses `waker` when it has given this one work.
    pub fn new(
        settings: Arc<Settings>,
        network: Arc<Network>,
        (commons, waker): (Arc<Commons>, Waker),
        workers: usize,
        now: Instant,
    ) -> Self {
        Self {
            workers,
            connections: Slab::new(),
            half_open: HalfOpen::default(),
            is_reconfigured: false,
            next_serial: 0,
            flagged: VecDeque::new(),
            peers: Slab::new(),
            owners: BTreeMap::new(),
            sessions_up: 0,
            converged_version: network.version(),
            table: Table::sharing(network, settings.policy, commons, waker),
            tunnels: SlotMap::default(),
            attributes: Interner::default(),
            mandates: BTreeMap::new(),
            due_mandates: BTreeSet::new(),
            instructions: BTreeMap::new(),
            deleted_records: VecDeque::new(),
            membership: None,
            syncs: 0,
            questions: VecDeque::new(),
            next_ticket: 0,
            request_tasks_out: 0,
            batches_out: 0,
            computed_version: 0,
            unwritten_updates: 0,
            unwritten_event_updates: 0,
            next_sweep: now,
            held_when_logged: 0,
            was_braking: false,
            tls_warnings: Default::default(),
            telemetry: Telemetry::default(),
            settings,
        }
    }

    /// Sessions keep the timers and peer settings that they opened with, and end if their peer is no longer allowed.
    /// The code points and the rule for node protection must be as before, since sessions and LSPs have them built in.
    pub fn reconfigure(&mut self, settings: Arc<Settings>) {
        self.table.set_policy(settings.policy);
        (self.settings, self.is_reconfigured) = (settings, true);
    }

    pub fn version(&self) -> u64 {
        self.table.network().version()
    }

    /// Moves on to a newer snapshot. `event_at` is when the oldest event in it arrived that this shard has not seen.
    pub fn adopt(&mut self, network: Arc<Network>, event_at: Instant) {
        self.converged_version();
        self.telemetry.lsps_examined += self.table.adopt(network, event_at) as u64;
        self.scan();
    }

    /// Whether the driver should call [`Self::scan`] again. Once the workers have enough to start on, the scan lets
    /// them have the core until their first results are on the wire.
    pub fn wants_to_scan(&self) -> bool {
        let awaits_first = self.batches_out == Self::max_tasks(self.workers) && self.computed_version < self.version();
        self.table.is_scanning() && !awaits_first
    }

    /// Looks through a slice of the LSPs for those that the newest snapshot can matter to.
    pub fn scan(&mut self) {
        self.telemetry.lsps_examined += self.table.scan(SCAN_SLICE_SLOTS) as u64;
    }

    /// The newest version whose updates are all written. The gauges show what this last found.
    pub fn converged_version(&mut self) -> u64 {
        if self.table.is_caught_up() && self.unwritten_event_updates == 0 {
            self.converged_version = self.version();
        }
        self.converged_version
    }

    /// How many tasks this shard can have out at once, of each of the two kinds.
    pub fn max_tasks(workers: usize) -> usize {
        TASKS_PER_WORKER * workers
    }

    pub fn poll_task(&mut self) -> Option<Task> {
        let max_tasks = Self::max_tasks(self.workers);
        if self.request_tasks_out < max_tasks
            && let Some(work) = self.next_requests()
        {
            self.request_tasks_out += 1;
            return Some(Task(work));
        }
        if self.batches_out == max_tasks {
            return None;
        }
        let size = (self.table.pending() / max_tasks).clamp(*BATCH_SIZES.start(), *BATCH_SIZES.end());
        let batch = self.table.next_batch(size)?;
        self.batches_out += 1;
        Some(Task(Work::Lsps(batch)))
    }

    pub fn complete(&mut self, task: Task, now: Instant) {
        match task.0 {
            Work::Requests { network, questions, replies, .. } => {
                self.request_tasks_out -= 1;
                self.complete_requests(network.version(), questions, replies, now);
            }
            Work::Lsps(batch) => {
                self.batches_out -= 1;
                self.computed_version = self.computed_version.max(batch.version());
                let mut owners = Vec::new();
                self.table.complete(batch, now, |owner| owners.push(owner));
                owners.dedup();
                for owner in owners {
                    if let Ok(id) = self.peer(owner).connection {
                        self.send_updates(id, now);
                    }
                }
                self.reconcile_due(now);
            }
        }
    }

    /// Drives every deadline. Call it about ten times a second.
    pub fn tick(&mut self, now: Instant) {
        self.table.handle_timeout(now);
        self.expire_requests(now);
        self.tick_membership(now);
        if now >= self.next_sweep {
            self.next_sweep = now + SWEEP_INTERVAL;
            if std::mem::take(&mut self.is_reconfigured) {
                self.expel_strangers(now);
            }
            self.sweep_connections(now);
            self.forget_absent_peers(now);
            self.raise_alarm();
        }
        self.reconcile_due(now);
    }

    /// For a panic that was contained to one session.
    pub fn note_panic(&mut self) {
        tracing::error!("handling a session panicked, and the session was dropped");
        self.telemetry.panics += 1;
    }

    fn raise_alarm(&mut self) {
        let held = self.table.count(PathState::HeldInvalid);
        if held > self.held_when_logged {
            tracing::warn!(held, "pins hold LSPs on invalid paths; they are listed as held-invalid");
        }
        self.held_when_logged = held;
        let is_braking = self.table.withdrawals_held() > 0;
        if !std::mem::replace(&mut self.was_braking, is_braking) && is_braking {
            tracing::error!(
                "the brake holds a mass of withdrawals: mend the topology, or run `signalbox brake release`"
            );
        }
    }

    fn peer(&self, owner: Owner) -> &Peer {
        &self.peers[owner.0 as usize]
    }

    fn peer_mut(&mut self, owner: Owner) -> &mut Peer {
        &mut self.peers[owner.0 as usize]
    }

    fn tunnel(&self, slot: Slot) -> &Tunnel {
        self.tunnels[slot].as_ref().expect("every LSP has a tunnel")
    }

    fn tunnel_mut(&mut self, slot: Slot) -> &mut Tunnel {
        self.tunnels[slot].as_mut().expect("every LSP has a tunnel")
    }

    fn owner_of(&mut self, address: IpAddr, now: Instant) -> Owner {
        *self.owners.entry(address).or_insert_with(|| Owner(self.peers.insert(Peer::absent(address, now)) as u32))
    }

    /// Takes the LSP off whichever of its router's lists has it.
    fn unlist(&mut self, slot: Slot) {
        let tunnel = self.tunnels[slot].as_ref().expect("every LSP has a tunnel");
        let peer = &mut self.peers[self.table.lsp(slot).owner().0 as usize];
        if peer.lsps.get(&tunnel.plsp_id) == Some(&slot) {
            peer.lsps.remove(&tunnel.plsp_id);
            if let Ok(id) = peer.connection {
                self.connections[id.index()].forget(tunnel.plsp_id);
            }
        } else if !peer.unborn.remove(&slot) {
            let identity = (tunnel.name.clone(), tunnel.plsp_id);
            if peer.unclaimed.get(&identity) == Some(&slot) {
                peer.unclaimed.remove(&identity);
            }
        }
    }

    fn remove_lsp(&mut self, slot: Slot) {
        let pcc = self.peer(self.table.lsp(slot).owner()).address;
        if let Some(id) = self.tunnel(slot).record.filter(|_| self.holds(slot) || self.owns(pcc)) {
            self.delete_record(pcc, id);
        }
        self.lose_mandated(slot);
        self.unlist(slot);
        let peer = &mut self.peers[self.table.lsp(slot).owner().0 as usize];
        let tunnel = self.tunnels[slot].take().expect("every LSP has a tunnel");
        peer.created.remove(&(tunnel.name, slot));
        self.table.remove(slot);
    }
}
