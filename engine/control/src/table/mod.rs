//! One shard's LSPs.
//!
//! An LSP goes from idle to queued when a report, an order, a timer or an event may have changed what is right for it.
//! It is then computed in a batch and, if it needs an update, waits at the gate. Anything new about it puts it back in
//! the queue under a new generation, which voids the work that was under way.

mod asks;
mod bookings;
mod causes;
mod copies;
mod gate;
mod history;
mod members;
mod orders;
mod rehearse;
mod reports;
mod scan;
mod schedule;
mod withdrawals;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::task::Waker;
use std::time::Instant;

use rustc_hash::FxHashMap;
use signalbox_path::Network;

pub use self::causes::Effect;
use self::causes::OpenEvents;
pub use self::gate::Update;
use self::gate::Waiting;
use self::members::Member;
pub use self::orders::{Order, Refusal};
pub use self::rehearse::Likeness;
pub(crate) use self::rehearse::{Mark, Played};
pub use self::reports::Report;
use self::scan::Scan;
use self::withdrawals::Withdrawals;
use crate::bandwidth::{Account, Wait, Watch};
use crate::footprint::Footprint;
use crate::groups::Inbox;
use crate::journal::Journal;
use crate::judge::Standing;
use crate::lsp::Hops;
use crate::queue::{Queue, Rank, Urgency};
use crate::slots::SlotSet;
use crate::{Commons, Dossier, Intent, Interner, Lsp, Owner, PathState, Policy, Slot, SlotMap, Standpoint, Tag};

pub struct Table {
    network: Arc<Network>,
    policy: Policy,
    lsps: SlotMap<Lsp>,
    /// One for each slot, made when its LSP last became idle.
    footprints: Vec<Footprint>,
    scan: Option<Scan>,
    /// One for each slot. It outlives the LSP, so a result cannot reach the slot's next tenant.
    generations: Vec<u32>,
    free: Vec<Slot>,
    intents: Interner<Intent>,
    queue: Queue,
    /// How many LSPs of each urgency and intent, by its address, were queued since the index was last told.
    unannounced: FxHashMap<(Urgency, usize), (Arc<Intent>, u64)>,
    /// Batches that are out, other than in the background.
    pressing_batches: usize,
    at_gate: BTreeMap<(Owner, Rank, Slot), Waiting>,
    timers: BTreeSet<(Instant, Slot)>,
    timer_of: FxHashMap<Slot, Instant>,
    /// LSPs that are not idle.
    pending: SlotSet,
    /// Those among them that an event made so.
    behind: usize,
    states: [usize; PathState::ALL.len()],
    /// How many LSPs may be updated.
    delegated: usize,
    withdrawals: Withdrawals,
    unstored: SlotSet,
    remarks: FxHashMap<Slot, Box<str>>,
    commons: Arc<Commons>,
    accounts: FxHashMap<Slot, Account>,
    waits: FxHashMap<Slot, Wait>,
    /// Those that may be waiting for a larger allowance.
    asking: SlotSet,
    freed: Watch,
    overbooked: Watch,
    /// How many bookings the ledger's news has had looked at since the last tick.
    reviewed: usize,
    members: FxHashMap<Slot, Member>,
    /// Of the LSPs with bandwidth or groups that are no copies, where there can be copies.
    tags: FxHashMap<Slot, Tag>,
    inbox: Arc<Inbox>,
    journal: Journal,
    open_events: OpenEvents,
}

impl Table {
    /// A table that shares nothing.
    pub fn new(network: Arc<Network>, policy: Policy) -> Self {
        Self::sharing(network, policy, Arc::default(), Waker::noop().clone())
    }

    /// It applies from the next time that an LSP is judged.
    pub fn set_policy(&mut self, policy: Policy) {
        if std::mem::replace(&mut self.policy, policy).brake != policy.brake && policy.brake.is_off() {
            self.release_brake();
        }
    }

    /// Other tables use `waker` when they have given this one work.
    pub fn sharing(network: Arc<Network>, policy: Policy, commons: Arc<Commons>, waker: Waker) -> Self {
        Self {
            withdrawals: Withdrawals::new(&commons, network.version()),
            network,
            policy,
            lsps: SlotMap::default(),
            footprints: Vec::new(),
            scan: None,
            generations: Vec::new(),
            free: Vec::new(),
            intents: Interner::default(),
            queue: Queue::default(),
            unannounced: FxHashMap::default(),
            pressing_batches: 0,
            at_gate: BTreeMap::new(),
            timers: BTreeSet::new(),
            timer_of: FxHashMap::default(),
            pending: SlotSet::default(),
            behind: 0,
            states: [0; PathState::ALL.len()],
            delegated: 0,
            unstored: SlotSet::default(),
            remarks: FxHashMap::default(),
            commons,
            accounts: FxHashMap::default(),
            waits: FxHashMap::default(),
            asking: SlotSet::default(),
            freed: Watch::new(waker.clone()),
            overbooked: Watch::new(waker.clone()),
            reviewed: 0,
            members: FxHashMap::default(),
            tags: FxHashMap::default(),
            inbox: Arc::new(Inbox::new(waker)),
            journal: Journal::default(),
            open_events: OpenEvents::default(),
        }
    }

    pub fn network(&self) -> &Arc<Network> {
        &self.network
    }

    pub fn commons(&self) -> &Arc<Commons> {
        &self.commons
    }

    /// What a path request about this LSP may count as its own.
    pub fn standpoint(&self, slot: Slot) -> Standpoint {
        Standpoint { holdings: self.holdings(slot), member: self.members.get(&slot).map(|member| member.id) }
    }

    /// A copy of what an explanation needs. `session_msd` is what the LSP's router has announced.
    pub fn dossier(&self, slot: Slot, session_msd: Option<u8>) -> Dossier {
        let (lsp, member) = (self.lsp(slot), self.members.get(&slot).map(|member| member.id));
        let (state, cost, remark) = (Some(lsp.state), lsp.cost(), self.remark(slot).map(Into::into));
        Dossier { facts: self.facts(slot), member, state, cost, remark, session_msd }
    }

    /// `slot` must hold an LSP, here and in every other method that takes one.
    pub fn lsp(&self, slot: Slot) -> &Lsp {
        self.lsps[slot].as_ref().expect("the slot holds an LSP")
    }

    /// Why a tree has no path, or which egress it goes without.
    pub fn remark(&self, slot: Slot) -> Option<&str> {
        self.remarks.get(&slot).map(|remark| &**remark)
    }

    /// How many LSPs wait to be computed or sent.
    pub fn pending(&self) -> usize {
        self.pending.len()
    }

    /// Whether the ledger or a group has news that may make more LSPs pending, and has not been looked at.
    pub fn owes_review(&self) -> bool {
        self.inbox.has_any() || self.bookings_to_review() > 0
    }

    pub fn is_pending(&self, slot: Slot) -> bool {
        self.pending.contains(slot)
    }

    /// Whether an update for the LSP waits for a hold-down or a retry delay to end.
    pub fn has_timer(&self, slot: Slot) -> bool {
        self.timer_of.contains_key(&slot)
    }

    /// Whether every LSP that an event touched has been examined and, if need be, updated, and no review is owed.
    pub fn is_caught_up(&self) -> bool {
        self.behind == 0 && !self.is_scanning() && !self.owes_review()
    }

    /// How many LSPs are in `state`.
    pub fn count(&self, state: PathState) -> usize {
        self.states[state as usize]
    }

    fn lsp_mut(&mut self, slot: Slot) -> &mut Lsp {
        self.lsps[slot].as_mut().expect("the slot holds an LSP")
    }

    /// Records how the LSP's list, as it is now in `path`, stands.
    fn set_standing(&mut self, slot: Slot, Standing { state, route, hops, watched }: Standing) {
        let lsp = self.lsp_mut(slot);
        (lsp.path.sids, lsp.watched) = (lsp.path.sids.checked(route), watched);
        let has_new_hops = lsp.path.known_hops() != hops.as_deref();
        // Stored hops wait for a topology that has them.
        if hops.is_some() || !matches!(lsp.path.hops, Some(Hops::Stored(_))) {
            lsp.path.hops = hops.map(Hops::Known);
        }
        let before = std::mem::replace(&mut lsp.state, state);
        self.states[before as usize] -= 1;
        self.states[state as usize] += 1;
        if has_new_hops {
            self.mark_unstored(slot);
        }
    }
}
