//! What routers tell us about their LSPs.

use std::time::Instant;

use super::Table;
use crate::attempts::Attempts;
use crate::bandwidth::Account;
use crate::compact::{PackedEndpoints, PackedNode};
use crate::earlier::EarlierPaths;
use crate::footprint::Footprint;
use crate::lsp::{Path, Sids, Work};
use crate::queue::Urgency;
use crate::{Cause, Endpoints, Happening, Intent, Lsp, Owner, PathState, Serial, SidList, Slot};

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
            head: PackedNode::NONE,
            tail: PackedNode::NONE,
            intent: self.intents.intern(intent),
            state: PathState::Pending,
            work: Work::Idle,
            watched: false,
            updatable,
            torn_down: false,
            recompute_ordered: false,
            told_no_path: false,
            amend_ordered: false,
            paused: false,
            cause: Some(Cause::Report),
            attempts: Attempts::default(),
            owner,
            endpoints: PackedEndpoints::new(endpoints),
            unconfirmed: None,
            earlier: EarlierPaths::default(),
            event_at: None,
        };
        lsp.find_ends(self.network.snapshot());
        lsp.pin_anew(&self.network);

        let slot = self.free.pop().unwrap_or_else(|| {
            self.footprints.push(Footprint::EVERYWHERE);
            self.generations.push(0);
            Slot(self.generations.len() as u32 - 1)
        });
        self.lsps.insert(slot, lsp);
        self.states[PathState::Pending as usize] += 1;
        self.delegated += usize::from(updatable);
        self.enqueue(slot, Urgency::Suspect);
        slot
    }

    pub fn remove(&mut self, slot: Slot) {
        self.leave_groups(slot);
        self.finish(slot);
        (_, _, _) = (self.accounts.remove(&slot), self.waits.remove(&slot), self.remarks.remove(&slot));
        self.tags.remove(&slot);
        self.unstored.discard(slot);
        self.delegated -= usize::from(self.lsp(slot).updatable);
        self.states[self.lsp(slot).state as usize] -= 1;
        self.lsps[slot] = None;
        self.journal.close(slot);
        self.free.push(slot);
    }

    /// `acknowledges` says that the report answers the LSP's newest update. A report that brings no news costs no work.
    pub fn report(&mut self, slot: Slot, report: Report, acknowledges: bool, now: Instant) {
        let Report { endpoints, intent, list, updatable } = report;
        let lsp = self.lsps[slot].as_mut().expect("the slot holds an LSP");
        let (had_history, list) = (lsp.has_history(), lsp.in_known_form(list, self.network.snapshot()));
        let was_unconfirmed = lsp.unconfirmed.is_some();
        let new_list = lsp.take_list(list, acknowledges, &self.network, now);
        if new_list && was_unconfirmed {
            self.book_kept_path(slot);
        }
        let new_terms = self.take_terms(slot, endpoints, intent);
        let lsp = self.lsp_mut(slot);
        if new_terms {
            // Constraints that change with every acknowledgement would otherwise be chased for ever.
            if acknowledges { lsp.attempts.reversed(now) } else { lsp.attempts.start_over() }
        }
        if !updatable {
            // A list that the router now chooses by itself means what it says.
            lsp.earlier = EarlierPaths::default();
        }
        if new_list {
            self.record(slot, Happening::Reported, Cause::Report, now);
        }
        if new_list || new_terms {
            self.attribute_if_first(slot, Cause::Report);
            if had_history || self.lsp(slot).pinned_hops().is_some() {
                self.mark_unstored(slot);
            }
            self.enqueue(slot, Urgency::Suspect);
        } else {
            self.free_earlier_paths(slot);
        }
        self.set_updatable(slot, updatable);
        self.set_stale(slot, false);
    }

    /// Call it before [`Self::report`], for a report that answers an update which is not the LSP's newest.
    pub fn earlier_update_answered(&mut self, slot: Slot, update: Serial, list: &SidList) {
        self.lsp_mut(slot).take_earlier_answer(update, list);
    }

    /// Changes what is wanted of an LSP, where that is not for its router to say.
    pub fn redefine(&mut self, slot: Slot, endpoints: Endpoints, intent: Intent) {
        // Being created or removed earns it no new attempts, as a router may remove it every time.
        let lsp = self.lsp(slot);
        let is_same_wish =
            endpoints == lsp.endpoints() && intent.clone().established() == lsp.intent().clone().established();
        if self.take_terms(slot, endpoints, intent) {
            self.mark_unstored(slot);
            self.attribute_if_first(slot, Cause::Policy);
            if is_same_wish { self.enqueue(slot, Urgency::Suspect) } else { self.retry(slot) }
        }
    }

    /// The router no longer has the LSP. Its pin still holds its hops.
    pub fn lose_path(&mut self, slot: Slot, now: Instant) {
        let lsp = self.lsp(slot);
        if !lsp.path.sids.is_empty() || !lsp.reported().is_empty() {
            let (endpoints, intent, updatable) = (lsp.endpoints(), lsp.intent().clone(), lsp.updatable);
            self.report(slot, Report { endpoints, intent, list: SidList::EMPTY, updatable }, true, now);
        }
    }

    /// Says whether they are new.
    fn take_terms(&mut self, slot: Slot, endpoints: Endpoints, intent: Intent) -> bool {
        let lsp = self.lsps[slot].as_mut().expect("the slot holds an LSP");
        if endpoints == lsp.endpoints() && intent == *lsp.intent {
            return false;
        }
        let footing = |lsp: &Lsp| (lsp.head(), lsp.tail(), lsp.intent.pin().is_some());
        let before = footing(lsp);
        lsp.intent = self.intents.intern(intent);
        lsp.take_endpoints(endpoints, self.network.snapshot());
        if before != footing(lsp) {
            lsp.pin_anew(&self.network);
        }
        true
    }

    /// Follows the delegation. An update that is on its way when it ends is no longer expected. What was tried and
    /// told is not forgotten, since a router may answer every update by revoking and delegating again.
    pub fn set_updatable(&mut self, slot: Slot, updatable: bool) {
        let lsp = self.lsp_mut(slot);
        if lsp.updatable == updatable {
            return;
        }
        (lsp.updatable, lsp.recompute_ordered) = (updatable, false);
        if let Some(unconfirmed) = &mut lsp.unconfirmed {
            unconfirmed.by_order = false;
            if std::mem::take(&mut unconfirmed.awaited) {
                lsp.attempts.unanswered();
            }
        }
        self.delegated = if updatable { self.delegated + 1 } else { self.delegated - 1 };
        self.attribute_if_first(slot, Cause::Report);
        self.enqueue(slot, Urgency::Suspect);
    }

    /// The session of the LSP's router has ended.
    pub fn session_ended(&mut self, slot: Slot) {
        self.set_updatable(slot, false);
        self.set_stale(slot, true);
        let lsp = self.lsp_mut(slot);
        lsp.told_no_path = false;
        lsp.attempts.start_over();
    }

    /// The router refused the LSP's newest update.
    pub fn update_rejected(&mut self, slot: Slot, now: Instant) {
        let lsp = self.lsp_mut(slot);
        if let Some(unconfirmed) = lsp.unconfirmed.take() {
            let has_history = lsp.has_history() || unconfirmed.reported.hops.is_some();
            lsp.earlier.remember(&lsp.path);
            lsp.path = unconfirmed.reported;
            lsp.count_failure(unconfirmed.by_order, now);
            if has_history {
                self.mark_unstored(slot);
            }
            self.book_kept_path(slot);
            self.record(slot, Happening::Failed, Cause::Report, now);
            self.attribute_if_first(slot, Cause::Report);
            self.enqueue(slot, Urgency::Suspect);
        }
    }

    /// The router did not answer the LSP's newest update in time.
    pub fn update_timed_out(&mut self, slot: Slot, now: Instant) {
        let lsp = self.lsp_mut(slot);
        match &mut lsp.unconfirmed {
            // Some routers never acknowledge an empty path, and must still be told only once.
            Some(unconfirmed) if lsp.path.sids.is_empty() => {
                unconfirmed.awaited = false;
                self.free_earlier_paths(slot);
            }
            _ => self.update_rejected(slot, now),
        }
    }

    /// An LSP that is being examined may have gone back to an earlier path, and frees them once that is booked.
    fn free_earlier_paths(&mut self, slot: Slot) {
        let lsp = self.lsp(slot);
        if lsp.is_confirmed() && matches!(lsp.work, Work::Idle | Work::Ready(_)) {
            self.with_account(slot, Account::confirmed);
        }
        if self.lsp(slot).intent.pin().is_some() {
            self.note_member(slot);
        }
    }
}
