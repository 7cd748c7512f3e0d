//! The one place where an update is made.

use std::time::Instant;

use super::Table;
use crate::bandwidth::Account;
use crate::compact::Moment;
use crate::judge::Proposal;
use crate::queue::{Rank, Urgency};
use crate::{Cause, Change, Happening, Lsp, Owner, Serial, SidList, Slot};

/// A path that is cleared for sending. Only the gate can make one, and the table counts it as sent from then on.
#[must_use]
pub struct Update {
    slot: Slot,
    serial: Option<Serial>,
    list: SidList,
    change: Change,
    event_at: Option<Instant>,
}

/// A proposal, with the snapshot and the state of the LSP that it was made for.
pub(super) struct Waiting {
    pub proposal: Proposal,
    pub version: u64,
    pub generation: u32,
}

impl Update {
    pub fn slot(&self) -> Slot {
        self.slot
    }

    /// `None` if it leaves the path as it is, and the table expects no answer.
    pub fn serial(&self) -> Option<Serial> {
        self.serial
    }

    /// Empty to say that there is no path.
    pub fn list(&self) -> &SidList {
        &self.list
    }

    pub fn change(&self) -> Change {
        self.change
    }

    /// The arrival of the topology event that caused it, if one did.
    pub fn event_at(&self) -> Option<Instant> {
        self.event_at
    }
}

impl Table {
    /// The most urgent update for one router. Call it only when there is room to send, as an update that waits here can
    /// still be superseded.
    pub fn next_update(&mut self, owner: Owner, now: Instant) -> Option<Update> {
        self.take_calls();
        loop {
            let (&key, _) =
                self.at_gate.range((owner, Rank::FIRST, Slot(0))..).next().filter(|(key, _)| key.0 == owner)?;
            let (slot, Waiting { proposal, version, generation }) = (key.2, self.at_gate.remove(&key)?);
            if version != self.network.version() || generation != self.generations[slot.index()] {
                self.enqueue(slot, Urgency::Suspect);
            } else if self.accounts.get(&slot).is_some_and(|account| !account.plan_fits(self.network.snapshot()))
                || !self.begin_move(slot, &proposal, now)
            {
                self.plan_anew(slot, Urgency::Background);
            } else if may_send(self.lsp(slot), &proposal) {
                return Some(self.send(slot, proposal, now));
            } else {
                debug_assert!(false, "the judge proposed {:?}, which the gate forbids", proposal.change);
                self.finish(slot);
            }
        }
    }

    /// Hands a delegation back, with the path as it is. The LSP is not updated again unless it is delegated anew.
    pub fn release(&mut self, slot: Slot, now: Instant) -> Option<Update> {
        let lsp = Some(self.lsp(slot)).filter(|lsp| lsp.updatable)?;
        let list = Some(lsp.list()).filter(|list| *list != SidList::Foreign).unwrap_or(SidList::EMPTY);
        // We hand back unasked only what we cannot honour.
        let cause = if lsp.intent.unsupported().is_some() { Cause::Report } else { Cause::Operator };
        self.record(slot, Happening::Sent(Change::Release), cause, now);
        self.set_updatable(slot, false);
        Some(Update { slot, serial: None, list, change: Change::Release, event_at: None })
    }

    fn send(&mut self, slot: Slot, Proposal { change, then }: Proposal, now: Instant) -> Update {
        let list = SidList::meeting(then.route.as_ref(), &self.lsp(slot).intent, self.network.snapshot());
        let serial = Serial(self.generations[slot.index()]);
        let lsp = self.lsp_mut(slot);
        let update =
            Update { slot, serial: Some(serial), change, event_at: lsp.event_at.map(Moment::get), list: list.clone() };
        let had_history = lsp.has_history();

        lsp.take_sent(list, serial);
        (lsp.told_no_path, lsp.amend_ordered) = (update.list.is_empty(), false);
        lsp.attempts.sent(now);
        if had_history {
            self.mark_unstored(slot);
        }
        self.set_standing(slot, then);
        self.record_outcome(slot, Happening::Sent(change), now);
        self.with_account(slot, Account::sent);
        self.finish(slot);
        // Its group was planned around the path that it had.
        if change == Change::Teardown && self.members.contains_key(&slot) {
            self.plan_anew(slot, Urgency::Background);
        }
        update
    }
}

/// Trusts neither the judge nor the reason that it gives.
fn may_send(lsp: &Lsp, Proposal { change, then }: &Proposal) -> bool {
    let reason_holds = match change {
        Change::FirstPath => lsp.path.sids.is_empty() && lsp.path.hops.is_none(),
        Change::Reencode => then.hops.as_deref() == lsp.path.known_hops(),
        Change::Restore => then.hops.as_deref() == lsp.path.known_hops() && lsp.path.sids.is_empty(),
        Change::Reroute | Change::Withdraw => lsp.cost().is_none(),
        Change::Regroup => !lsp.intent.groups().is_empty(),
        Change::Amend => then.route.as_ref() == lsp.path.sids.route() && then.route.is_some(),
        Change::Improve => match (&then.route, lsp.path.sids.route()) {
            // Only a search can tell whether a dearer path keeps more optional exclusions.
            (Some(_), Some(_)) if lsp.intent.has_wishes() => true,
            (Some(new), Some(old)) => lsp.intent.request().rank(new) < lsp.intent.request().rank(old),
            _ => false,
        },
        Change::Recompute => lsp.recompute_ordered,
        Change::Teardown => then.route.is_none(),
        Change::Release => false,
    };
    lsp.updatable
        && !lsp.paused
        && lsp.torn_down == (*change == Change::Teardown)
        && reason_holds
        && change.is_allowed_under(lsp.intent.pin())
}
