//! What routers tell us about their LSPs.

use std::sync::Arc;
use std::time::Instant;

use signalbox_path::Network;
use signalbox_topology::Snapshot;

use super::Table;
use crate::lsp::{Hops, Path, Sids, Work};
use crate::queue::Urgency;
use crate::{Endpoints, Intent, Lsp, Owner, PathState, SidList, Slot};

/// An LSP as its router has it.
pub struct Report {
    pub endpoints: Endpoints,
    pub intent: Intent,
    pub list: SidList,
    /// It is delegated, and its router has finished its state sync.
    pub updatable: bool,
}

impl Table {
    pub fn insert(&mut self, owner: Owner, Report { endpoints, intent, list, updatable }: Report) -> Slot {
        let mut lsp = Lsp {
            path: Path { sids: Sids::Unchecked(list), hops: None },
            head: None,
            tail: None,
            intent: self.intents.intern(intent),
            state: PathState::Pending,
            work: Work::Idle,
            watched: false,
            updatable,
            torn_down: false,
            recompute_ordered: false,
            told_no_path: false,
            failures: 0,
            owner,
            endpoints,
            unconfirmed: None,
            event_at: None,
            changed_at: None,
            wake_at: None,
        };
        lsp.find_ends(self.network.snapshot());
        lsp.path.pin_anew(&lsp.intent, &self.network);

        let slot = self.free.pop().unwrap_or_else(|| {
            self.lsps.push(None);
            self.generations.push(0);
            Slot(self.lsps.len() as u32 - 1)
        });
        self.lsps[slot.index()] = Some(lsp);
        self.states[PathState::Pending as usize] += 1;
        self.enqueue(slot, Urgency::Suspect);
        slot
    }

    pub fn remove(&mut self, slot: Slot) {
        self.finish(slot);
        self.states[self.lsp(slot).state as usize] -= 1;
        self.lsps[slot.index()] = None;
        self.free.push(slot);
    }

    /// `acknowledges` says that the report answers the LSP's newest update. A report that brings no news costs no work.
    pub fn report(&mut self, slot: Slot, report: Report, acknowledges: bool, now: Instant) {
        let Report { endpoints, intent, list, updatable } = report;
        let lsp = self.lsps[slot.index()].as_mut().expect("the slot holds an LSP");
        let mut changed = lsp.take_list(list, acknowledges, &self.network, now);
        if endpoints != lsp.endpoints {
            (lsp.endpoints, lsp.head, lsp.tail, lsp.path.hops) = (endpoints, None, None, None);
            lsp.find_ends(self.network.snapshot());
            lsp.path.pin_anew(&lsp.intent, &self.network);
            changed = true;
        }
        if intent != *lsp.intent {
            let was_pinned = std::mem::replace(&mut lsp.intent, self.intents.intern(intent)).pin().is_some();
            if was_pinned != lsp.intent.pin().is_some() {
                for path in lsp.unconfirmed.iter_mut().map(|each| &mut each.reported).chain([&mut lsp.path]) {
                    path.hops = None;
                    path.pin_anew(&lsp.intent, &self.network);
                }
            }
            changed = true;
        }
        if changed {
            self.enqueue(slot, Urgency::Suspect);
        }
        self.set_updatable(slot, updatable);
    }

    /// Follows the delegation and the session. An update that is on its way when either ends is no longer expected.
    pub fn set_updatable(&mut self, slot: Slot, updatable: bool) {
        let lsp = self.lsp_mut(slot);
        if lsp.updatable == updatable {
            return;
        }
        (lsp.updatable, lsp.failures, lsp.recompute_ordered, lsp.told_no_path) = (updatable, 0, false, false);
        if let Some(unconfirmed) = &mut lsp.unconfirmed {
            unconfirmed.awaited = false;
        }
        self.enqueue(slot, Urgency::Suspect);
    }

    /// The router refused the LSP's newest update.
    pub fn update_rejected(&mut self, slot: Slot, now: Instant) {
        let lsp = self.lsp_mut(slot);
        if let Some(unconfirmed) = lsp.unconfirmed.take() {
            lsp.path = unconfirmed.reported;
            lsp.count_failure(unconfirmed.by_order, now);
            self.enqueue(slot, Urgency::Suspect);
        }
    }

    /// The router did not answer the LSP's newest update in time.
    pub fn update_timed_out(&mut self, slot: Slot, now: Instant) {
        let lsp = self.lsp_mut(slot);
        match &mut lsp.unconfirmed {
            // Some routers never acknowledge an empty path, and must still be told only once.
            Some(unconfirmed) if lsp.path.sids.is_empty() => unconfirmed.awaited = false,
            _ => self.update_rejected(slot, now),
        }
    }
}

impl Lsp {
    /// Looks both ends up again, and says whether either is now another router. An end that has left the topology is
    /// kept: that is a failure, whereas one that was never there is only missing knowledge.
    pub(super) fn find_ends(&mut self, snapshot: &Snapshot) -> bool {
        let before = (self.head, self.tail);
        self.head = snapshot.node_at(self.endpoints.source).or(self.head).or_else(|| self.endpoints.head(snapshot));
        self.tail = self.endpoints.tail(snapshot).or(self.tail);
        before != (self.head, self.tail)
    }

    /// Takes in a reported list, and says whether that changes the path that we work from.
    fn take_list(&mut self, list: SidList, acknowledges: bool, network: &Arc<Network>, now: Instant) -> bool {
        let Some(mut unconfirmed) = self.unconfirmed.take() else {
            return self.path.replace(list, &self.intent, network);
        };
        let still_on_its_way = unconfirmed.awaited && !acknowledges;
        if self.path.sids.are(&list) && !still_on_its_way {
            self.failures = 0;
            return false;
        }
        if self.path.sids.are(&list) {
            unconfirmed.reported = self.path.clone();
        } else {
            unconfirmed.reported.replace(list, &self.intent, network);
        }
        if still_on_its_way {
            self.unconfirmed = Some(unconfirmed);
            return false;
        }
        self.path = unconfirmed.reported;
        if self.updatable {
            self.count_failure(unconfirmed.by_order, now);
        }
        true
    }

    fn count_failure(&mut self, by_order: bool, now: Instant) {
        self.failures = self.failures.saturating_add(1);
        self.recompute_ordered |= by_order;
        self.changed_at = Some(now);
    }
}

impl Path {
    /// Says whether `list` is another than before. A pin outlasts an empty list, so that a router which drops a broken
    /// circuit does not thereby release it.
    fn replace(&mut self, list: SidList, intent: &Intent, network: &Arc<Network>) -> bool {
        if self.sids.are(&list) {
            return false;
        }
        self.sids = Sids::Unchecked(list);
        if !self.sids.is_empty() {
            self.hops = None;
            self.pin_anew(intent, network);
        }
        true
    }

    /// If the LSP is pinned, holds the hops that its list takes now.
    fn pin_anew(&mut self, intent: &Intent, network: &Arc<Network>) {
        if intent.pin().is_some()
            && let SidList::Labels(labels) = self.sids.list()
            && !labels.is_empty()
        {
            self.hops = Some(Hops::Reported(Arc::new((network.clone(), labels))));
        }
    }
}
