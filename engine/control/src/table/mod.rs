//! One shard's LSPs.
//!
//! An LSP goes from idle to queued when a report, an order, a timer or an event may have changed what is right for it.
//! It is then computed in a batch and, if it needs an update, waits at the gate. Anything new about it puts it back in
//! the queue under a new generation, which voids the work that was under way.

mod gate;
mod orders;
mod reports;
mod scan;
mod schedule;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Instant;

use rustc_hash::FxHashMap;
use signalbox_path::Network;

pub use self::gate::Update;
use self::gate::Waiting;
pub use self::orders::{Order, Refusal};
pub use self::reports::Report;
use self::scan::Scan;
use crate::footprint::Footprint;
use crate::judge::Standing;
use crate::lsp::{Hops, Sids};
use crate::queue::{Queue, Rank, Urgency};
use crate::slots::SlotSet;
use crate::{Intent, Interner, Lsp, Owner, PathState, Policy, Slot, SlotMap};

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
}

impl Table {
    pub fn new(network: Arc<Network>, policy: Policy) -> Self {
        Self {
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
        }
    }

    pub fn network(&self) -> &Arc<Network> {
        &self.network
    }

    /// `slot` must hold an LSP, here and in every other method that takes one.
    pub fn lsp(&self, slot: Slot) -> &Lsp {
        self.lsps[slot].as_ref().expect("the slot holds an LSP")
    }

    /// How many LSPs wait to be computed or sent.
    pub fn pending(&self) -> usize {
        self.pending.len()
    }

    /// Whether every LSP that an event touched has been examined and, if need be, updated.
    pub fn is_caught_up(&self) -> bool {
        self.behind == 0 && !self.is_scanning()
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
        match route {
            Some(mut route) => {
                route.segments.shrink_to_fit();
                lsp.path.sids = Sids::Checked(route);
            }
            None => lsp.path.sids = Sids::Unchecked(lsp.path.sids.list()),
        }
        (lsp.path.hops, lsp.watched) = (hops.map(Hops::Known), watched);
        let before = std::mem::replace(&mut lsp.state, state);
        self.states[before as usize] -= 1;
        self.states[state as usize] += 1;
    }
}
