//! Keeps the ledger in step with the LSPs that have bandwidth.

use signalbox_topology::Snapshot;

use super::Table;
use crate::bandwidth::{Account, Holdings, Level, Room, Wait, Watch};
use crate::groups::Round;
use crate::judge::Booking;
use crate::queue::Urgency;
use crate::{Change, Slot};

/// Beyond this many, the ledger's news waits for the next tick, so that a busy shard cannot keep an idle one reviewing.
const REVIEWED_PER_TICK: usize = 16 << 10;

/// What becomes of a proposal at the ledger.
pub(super) enum Admission {
    Booked,
    /// Another LSP was quicker.
    Refused,
    /// A path that nobody needs yet waits until all that routers have reported is counted.
    PutOff,
    /// There is room, but it waits for a larger allowance.
    Asked {
        is_earmarked: bool,
    },
}

impl Table {
    /// Wakes the LSPs that must give way, and those for which room has been freed. It costs nothing while the ledger is
    /// unchanged, and a pass over the bookings otherwise.
    pub fn review_bookings(&mut self) {
        let (ledger, snapshot) = (&*self.commons.ledger, self.network.snapshot());
        let (overbooked, freed) = (self.overbooked.take_news(&ledger.overbooked), self.freed.take_news(&ledger.freed));
        let mut woken = Vec::new();
        if overbooked {
            let yielding = self.accounts.iter_mut().filter_map(|(&slot, it)| it.give_way(snapshot).then_some(slot));
            woken.extend(yielding.map(|slot| (slot, Urgency::Suspect)));
        }
        if freed {
            let over = self.waits.iter().filter(|&(&slot, wait)| self.is_over(slot, wait, true));
            woken.extend(over.map(|(&slot, _)| (slot, self.urgency_of_room(slot))));
        }
        woken.into_iter().for_each(|(slot, urgency)| self.plan_anew(slot, urgency));
    }

    /// An idle table reviews what is new, and has the ledger wake it for more. A busy one does so once it is idle.
    #[inline]
    pub(super) fn heed_ledger(&mut self) {
        if self.accounts.is_empty() || self.pending() > 0 || self.reviewed >= REVIEWED_PER_TICK {
            return;
        }
        self.overbooked.set_alarm(&self.commons.ledger.overbooked);
        if !self.waits.is_empty() {
            self.freed.set_alarm(&self.commons.ledger.freed);
        }
        if let count @ 1.. = self.bookings_to_review() {
            self.reviewed += count;
            self.review_bookings();
        }
    }

    /// How many a review would look at now.
    pub(super) fn bookings_to_review(&self) -> usize {
        let ledger = &self.commons.ledger;
        let due = |count, watch: &Watch, epoch| if count > 0 && watch.has_news(epoch) { count } else { 0 };
        due(self.accounts.len(), &self.overbooked, &ledger.overbooked)
            + due(self.waits.len(), &self.freed, &ledger.freed)
    }

    /// Empty for an LSP without bandwidth.
    pub(super) fn holdings(&self, slot: Slot) -> Holdings {
        self.accounts.get(&slot).map(|account| account.holdings().clone()).unwrap_or_default()
    }

    /// Opens or closes the LSP's account, as its intent calls for.
    pub(super) fn open_account(&mut self, slot: Slot) {
        self.waits.remove(&slot);
        let lsp = self.lsps[slot].as_ref().expect("the slot holds an LSP");
        if !lsp.intent.reserves() || self.is_copy(slot) {
            return drop(self.accounts.remove(&slot));
        }
        self.accounts.entry(slot).or_insert_with(|| Account::new(self.commons.ledger.clone()));
    }

    /// Tells the ledger whether the LSP has a list that is yet to be booked.
    pub(super) fn await_count(&mut self, slot: Slot) {
        let has_list = !self.lsp(slot).path.sids.is_empty();
        self.accounts.get_mut(&slot).into_iter().for_each(|it| it.set_uncounted(has_list && !it.has_path()));
    }

    /// The LSP's group must not be told yet, or it would not take the refusal as news.
    pub(super) fn book_kept_path(&mut self, slot: Slot) {
        self.accounts.get_mut(&slot).into_iter().for_each(|account| account.refused(self.network.snapshot()));
    }

    pub(super) fn with_account<T>(&mut self, slot: Slot, act: impl FnOnce(&mut Account, &Snapshot) -> T) -> Option<T> {
        if self.accounts.is_empty() {
            return None;
        }
        let outcome = act(self.accounts.get_mut(&slot)?, self.network.snapshot());
        self.note_member(slot);
        Some(outcome)
    }

    /// Books the LSP's present path. Says whether the verdict still holds, which took it to have room or not, and may
    /// have found it valid by room that was free only for a moment.
    pub(super) fn settle(&mut self, slot: Slot, booking: &Booking, found_valid: bool) -> bool {
        let lsp = self.lsp(slot);
        let (current, is_confirmed) = (booking.current.clone(), lsp.is_confirmed());
        let (updatable, pinned, priority) = (lsp.updatable, lsp.intent.pin().is_some(), lsp.intent.holding_priority());
        let settle = |account: &mut Account, snapshot: &Snapshot| {
            let was_displaced = account.holdings().displaced;
            account.forget_ask(!found_valid);
            match (updatable, pinned) {
                (false, _) => account.settle(current, Level::FIXED, snapshot),
                (true, true) => account.settle_pinned(current, snapshot),
                (true, false) => account.settle(current, Level::of_priority(priority), snapshot),
            }
            if is_confirmed {
                account.confirmed(snapshot);
            }
            if account.holdings().displaced { was_displaced && !found_valid } else { !was_displaced }
        };
        let holds = self.with_account(slot, settle).unwrap_or(true);
        if pinned && self.accounts.get(&slot).is_some_and(Account::is_asking) {
            self.asking.include(slot);
        }
        holds
    }

    /// `whole` is the round of an LSP that starts together with others.
    pub(super) fn admit(&mut self, slot: Slot, booking: &Booking, change: Change, whole: Option<&Round>) -> Admission {
        self.take_escrow(slot);
        let needs_more = self.accounts.get(&slot).is_some_and(|account| !account.covers(&booking.planned));
        let can_wait = matches!(change, Change::FirstPath | Change::Improve) && needs_more;
        if can_wait && !self.commons.ledger.is_complete() {
            return Admission::PutOff;
        }
        if whole.is_some_and(|round| !self.commons.groups.secure(round, &self.commons.ledger, self.network.snapshot()))
        {
            return self.ask(slot, &booking.planned, change, true);
        }
        self.take_escrow(slot);
        match self.with_account(slot, |account, snapshot| account.plan(booking.planned.clone(), snapshot)) {
            Some(false) => self.ask(slot, &booking.planned, change, false),
            Some(true) | None => Admission::Booked,
        }
    }

    /// Books what another member of the LSP's group has set aside for it.
    pub(super) fn take_escrow(&mut self, slot: Slot) {
        let member = self.lsp(slot).intent.whole().and_then(|_| self.members.get(&slot));
        if let Some(escrow) = member.and_then(|member| self.commons.groups.take_escrow(member.id)) {
            self.with_account(slot, |account, snapshot| account.take_over(escrow, snapshot));
        }
    }

    /// For a verdict without a proposal. Says whether what it wants to preempt is still to be had.
    pub(super) fn earmark(&mut self, slot: Slot, booking: &Booking) -> bool {
        let level = Level::of_priority(self.lsp(slot).intent.setup_priority());
        self.take_escrow(slot);
        let earmark = |account: &mut Account, snapshot: &_| {
            account.stop_making_do();
            account.earmark(booking.planned.clone(), level, snapshot)
        };
        self.with_account(slot, earmark).unwrap_or(true)
    }

    pub(super) fn set_wait(&mut self, slot: Slot, wait: Option<Wait>) {
        if let Some(wait) = wait.filter(|_| self.accounts.contains_key(&slot)) {
            // Room may have been freed since the worker looked, and before the last review.
            if self.is_over(slot, &wait, false) {
                self.freed.force();
            }
            self.waits.insert(slot, wait);
        }
    }

    fn is_over(&self, slot: Slot, wait: &Wait, released: bool) -> bool {
        let (holdings, intent) = (self.accounts[&slot].holdings(), &self.lsp(slot).intent);
        Room::new(&self.commons.ledger, self.network.snapshot(), holdings, intent).ends(wait, released)
    }

    pub(super) fn urgency_of_room(&self, slot: Slot) -> Urgency {
        if self.lsp(slot).cost().is_some() { Urgency::Improvable } else { Urgency::Suspect }
    }
}
