//! A cluster as it stood at one moment, and the one plan that is made for it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use signalbox_path::Solver;
use signalbox_topology::{LinkId, NodeId, Snapshot};

use super::{GroupKey, MemberId, Part, Role, Tag, Target, plan};
use crate::bandwidth::{Escrow, Holdings, Ledger, Load};
use crate::lsp::Hops;
use crate::{Intent, SidList};

/// What the other members' plan depends on.
#[derive(Clone)]
pub(crate) struct Facts {
    /// Of the snapshot that its ends and hops belong to.
    pub version: u64,
    pub ends: Option<(NodeId, NodeId)>,
    pub intent: Arc<Intent>,
    pub list: SidList,
    pub hops: Option<Hops>,
    /// What its pin held before the update that its router has yet to answer.
    pub hops_being_left: Option<Arc<[LinkId]>>,
    /// It may be updated, and its router does not keep refusing that.
    pub obeys: bool,
    pub torn_down: bool,
    pub recompute_ordered: bool,
    pub holdings: Holdings,
    pub origin: Origin,
}

/// What matters only where several servers share the network.
#[derive(Clone, Copy, Default)]
pub(crate) struct Origin {
    pub tag: Tag,
    /// Another server answers for it.
    pub is_remote: bool,
    /// The logical time of its last move, and whether the operator asked for that.
    pub moved_at: u64,
    pub was_ordered: bool,
}

pub(crate) struct Round {
    pub version: u64,
    members: Vec<Facts>,
    has_ended: AtomicBool,
    parts: OnceLock<Vec<Part>>,
    pub(super) ids: Vec<MemberId>,
    /// The bandwidth of the members that start together has been set aside.
    pub(super) is_secured: AtomicBool,
}

impl Facts {
    pub(super) fn role_in(&self, key: &GroupKey) -> Option<Role> {
        self.intent.groups().iter().find(|it| it.key == *key).map(|it| it.role)
    }

    pub(super) fn plans_alike(&self, other: &Self) -> bool {
        let flags = |it: &Self| (it.ends, it.obeys, it.torn_down, it.recompute_ordered, it.holdings.displaced);
        // The same node SIDs can stand for other hops.
        flags(self) == flags(other)
            && self.intent == other.intent
            && self.list == other.list
            && self.known_hops() == other.known_hops()
    }

    pub(super) fn holds_alike(&self, other: &Self) -> bool {
        self.hops.is_some() == other.hops.is_some()
            && self.known_hops() == other.known_hops()
            && self.hops_being_left == other.hops_being_left
    }

    pub(super) fn known_hops(&self) -> Option<&[LinkId]> {
        if let Some(Hops::Known(hops)) = &self.hops { Some(hops) } else { None }
    }
}

impl Round {
    pub(super) fn new(version: u64, ids: Vec<MemberId>, members: Vec<Facts>) -> Self {
        Self { version, members, has_ended: false.into(), parts: OnceLock::new(), ids, is_secured: false.into() }
    }

    pub(super) fn end(&self) {
        self.has_ended.store(true, Ordering::SeqCst);
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.has_ended.load(Ordering::SeqCst)
    }

    pub(crate) fn parts(&self, solver: &mut Solver<'_>, ledger: &Ledger, threshold_percent: f64) -> &[Part] {
        self.parts.get_or_init(|| plan(solver, ledger, &self.members, threshold_percent))
    }

    pub(crate) fn planned_part(&self, place: usize) -> Option<&Part> {
        self.parts.get().map(|parts| &parts[place])
    }

    pub(crate) fn is_asking_in_haste(&self) -> bool {
        self.members.iter().any(|facts| facts.holdings.is_asking_in_haste())
    }

    /// Whether a member waits for another to leave its hops, or may yet be told to.
    pub(super) fn may_have_waiter(&self) -> bool {
        self.parts.get().is_none_or(|parts| parts.iter().any(|part| part.target == Target::Wait))
    }

    /// Sets aside the bandwidth of all that start together, if all of it is free. Gives each with its place.
    pub(super) fn escrows(&self, ledger: &Arc<Ledger>, snapshot: &Snapshot) -> Option<Vec<(usize, Escrow)>> {
        let starters = self.members.iter().zip(self.parts.get()?).enumerate();
        let escrows = starters.filter_map(|(place, (facts, part))| match &part.target {
            Target::Path(hops) if part.starts_with_others && facts.intent.reserves() && !facts.origin.is_remote => {
                let load = Load::of(hops, facts.intent.request().bandwidth_bps);
                Some(Escrow::new(ledger, load, &facts.holdings, snapshot).map(|escrow| (place, escrow)))
            }
            _ => None,
        });
        escrows.collect()
    }
}
