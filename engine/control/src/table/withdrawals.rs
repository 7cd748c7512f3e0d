//! Takes each withdrawal past the brake.

use std::time::Instant;

use signalbox_topology::Diff;

use super::Table;
use crate::brake::{Count, Signal, Spread, Terms};
use crate::queue::Urgency;
use crate::slots::SlotSet;
use crate::{Cause, Commons, Slot};

pub(super) struct Withdrawals {
    seat: usize,
    spread: Spread,
    trust: Trust,
    /// How many delegated LSPs the brake has been told of.
    posted: usize,
    /// Pending LSPs whose verdict was dropped, to be judged again when the brake has decided.
    pub waiting: SlotSet,
    /// They stay here while they are examined again, so that the brake does not let go in between.
    pub held: SlotSet,
    /// Pending LSPs whose paths were valid until an event.
    pub struck: SlotSet,
    /// Those that have passed. A newer snapshot has them judged again, but they count only once.
    passed: SlotSet,
}

/// Which withdrawals need not ask the brake.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Trust {
    None,
    /// Those of LSPs that an event struck, since recent events lie at a few routers.
    Events,
    /// The operator has released the brake, and no wide event has come since.
    All,
}

impl Withdrawals {
    pub(super) fn new(commons: &Commons, version: u64) -> Self {
        let (spread, waiting, held, struck, passed) = Default::default();
        let seat = commons.brake.take_seat(version);
        Self { seat, spread, trust: Trust::Events, posted: 0, waiting, held, struck, passed }
    }

    /// The work on the LSP is over.
    #[inline]
    pub(super) fn forget(&mut self, slot: Slot) {
        [&mut self.held, &mut self.struck, &mut self.passed].into_iter().for_each(|set| set.discard(slot));
    }
}

impl Table {
    /// How many LSPs the brake keeps on a path that would have been withdrawn.
    pub fn withdrawals_held(&self) -> usize {
        self.withdrawals.held.len()
    }

    pub fn is_withdrawal_held(&self, slot: Slot) -> bool {
        self.withdrawals.held.contains(slot)
    }

    /// Lets the held withdrawals go, and all others until the next wide event.
    pub fn release_brake(&mut self) {
        (self.withdrawals.trust, self.withdrawals.spread) = (Trust::All, Spread::default());
        let mut held = self.withdrawals.held.clone();
        while let Some(slot) = held.pop() {
            self.attribute(slot, Cause::Operator);
            self.enqueue(slot, Urgency::Suspect);
        }
    }

    /// Call it on adopting a snapshot, before any LSP is queued for it.
    pub(super) fn weigh_event(&mut self, diff: &Diff, event_at: Instant) {
        let withdrawals = &mut self.withdrawals;
        if withdrawals.spread.is_wide_after(diff, self.network.snapshot(), event_at) {
            withdrawals.trust = Trust::None;
        } else if withdrawals.trust == Trust::None && self.behind == 0 {
            withdrawals.trust = Trust::Events;
        }
    }

    /// For an LSP that is being computed. One that has to wait stays so.
    pub(super) fn ask_to_withdraw(&mut self, slot: Slot, now: Instant) -> Signal {
        let is_trusted = match self.withdrawals.trust {
            Trust::None => false,
            Trust::Events => self.withdrawals.struck.contains(slot) && !self.commons.brake.is_engaged(),
            Trust::All => true,
        };
        if is_trusted || self.withdrawals.passed.contains(slot) {
            return Signal::Pass;
        }
        self.withdrawals.held.discard(slot);
        self.withdrawals.waiting.insert(slot);
        let signal = self.commons.brake.ask(self.withdrawals.seat, self.count_for_brake(), self.terms(now));
        if signal != Signal::Wait {
            self.withdrawals.waiting.remove(slot);
        }
        if signal == Signal::Pass {
            self.withdrawals.passed.insert(slot);
        }
        signal
    }

    /// The brake has a lock, so between ticks it is told only what it may be waiting to hear, and of new
    /// delegations, without which the network would pass for a small lab.
    pub(super) fn review_withdrawals(&mut self, is_tick: bool, now: Instant) {
        let is_news = std::mem::replace(&mut self.withdrawals.posted, self.delegated) != self.delegated
            || self.withdrawals.waiting.len() > 0
            || self.withdrawals.trust == Trust::None && self.behind > 0;
        let post = || self.commons.brake.post(self.withdrawals.seat, self.count_for_brake(), self.terms(now));
        if (is_tick || is_news) && post() != Signal::Wait {
            while let Some(slot) = self.withdrawals.waiting.pop() {
                self.enqueue(slot, Urgency::Suspect);
            }
        }
    }

    /// The other tables' withdrawals wait for the end of this one's scan.
    pub(super) fn note_end_of_scan(&self) {
        if self.withdrawals.trust == Trust::None {
            self.commons.brake.note(self.withdrawals.seat, self.count_for_brake());
        }
    }

    fn count_for_brake(&self) -> Count {
        let Withdrawals { waiting, held, .. } = &self.withdrawals;
        Count {
            version: self.network.version() - u64::from(self.is_scanning()),
            delegated: self.delegated,
            unjudged: self.pending() - self.at_gate.len() - waiting.len(),
            unsent: waiting.len() + held.len(),
        }
    }

    fn terms(&self, now: Instant) -> Terms {
        Terms { version: self.network.version(), limits: self.policy.brake, now }
    }
}
