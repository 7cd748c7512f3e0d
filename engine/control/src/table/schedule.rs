//! Moves LSPs from idle to the workers and on to the gate.

use std::sync::Arc;
use std::time::Instant;

use super::Table;
use super::bookings::Admission;
use super::gate::Waiting;
use crate::bandwidth::{Load, Wait};
use crate::batch::{Batch, Job};
use crate::brake::Signal;
use crate::footprint::Footprint;
use crate::judge::{Booking, Case, Ties, Verdict};
use crate::lsp::Work;
use crate::queue::{Rank, Urgency};
use crate::{Cause, Change, Happening, Owner, PathState, Slot};

impl Table {
    /// Queues the LSPs whose hold-down or retry delay is over, and those that the ledger has news for.
    pub fn handle_timeout(&mut self, now: Instant) {
        while let Some(&(_, slot)) = self.timers.first().filter(|&&(due, _)| due <= now) {
            self.set_timer(slot, None);
            self.attribute_if_first(slot, Cause::Timer);
            self.enqueue(slot, Urgency::Improvable);
        }
        self.review_withdrawals(true, now);
        self.reviewed = 0;
        self.review_bookings();
    }

    /// Takes up to `size` of the most urgent LSPs from the queue.
    pub fn next_batch(&mut self, size: usize) -> Option<Batch> {
        self.take_calls();
        self.heed_ledger();
        // The background can call for labels of every class, and a small event's updates must not wait for those.
        let least = match (self.is_scanning(), self.pressing_batches) {
            (true, _) => Urgency::Suspect,
            (false, 1..) => Urgency::Improvable,
            (false, 0) => Urgency::Background,
        };
        let mut next = self.queue.pop(least);
        let Some(urgency) = next.map(|(rank, _)| rank.urgency()) else {
            // What is left is from LSPs that were removed, or became more urgent, while they waited.
            self.unannounced.retain(|&(urgency, _), _| urgency > least);
            return None;
        };
        self.pressing_batches += usize::from(urgency != Urgency::Background);
        for (_, (intent, count)) in self.unannounced.extract_if(|&(each, _), _| each <= urgency) {
            self.network.expect(intent.request(), count);
        }
        let mut jobs = Vec::with_capacity(size.min(self.pending()));
        while let Some((rank, slot)) = next {
            let generation = self.generations[slot.index()];
            self.lsp_mut(slot).work = Work::Computing(rank);
            jobs.extend(self.case(slot).map(|case| Job { slot, generation, case }));
            next = if jobs.len() < size { self.queue.pop(urgency) } else { None };
        }
        let (threshold_percent, commons) = (self.policy.improvement_threshold_percent, self.commons.clone());
        Some(Batch { network: self.network.clone(), commons, urgency, threshold_percent, jobs, verdicts: Vec::new() })
    }

    /// Takes a batch back, finished or not, and calls `on_update` with the owner of each update that now waits.
    pub fn complete(&mut self, batch: Batch, now: Instant, mut on_update: impl FnMut(Owner)) {
        let version = batch.version();
        self.pressing_batches -= usize::from(batch.urgency != Urgency::Background);
        let mut verdicts = batch.verdicts.into_iter();
        for Job { slot, generation, .. } in batch.jobs {
            match verdicts.next() {
                _ if generation != self.generations[slot.index()] => {}
                Some(None) => self.finish(slot),
                Some(Some(verdict)) => self.accept(slot, verdict, version, now).into_iter().for_each(&mut on_update),
                None => self.requeue(slot, Urgency::Background),
            }
        }
        self.review_withdrawals(false, now);
        if self.pending() == 0 {
            self.review_bookings();
        }
    }

    fn accept(&mut self, slot: Slot, verdict: Verdict, version: u64, now: Instant) -> Option<Owner> {
        let Verdict { now: standing, proposal, booking, is_outdated, remark } = verdict;
        let round = self.members.get(&slot).and_then(|member| member.round.clone());
        if round.as_ref().is_some_and(|(round, _)| round.has_ended()) {
            self.requeue(slot, Urgency::Background);
            return None;
        }
        if is_outdated || booking.as_ref().is_some_and(|booking| !self.settle(slot, booking, standing.route.is_some()))
        {
            self.plan_anew(slot, Urgency::Suspect);
            return None;
        }
        match remark {
            Some(remark) => drop(self.remarks.insert(slot, remark)),
            None if self.remarks.is_empty() => {}
            None => drop(self.remarks.remove(&slot)),
        }
        let (broken, states) = (standing.route.is_none(), (self.lsp(slot).state, standing.state));
        self.set_standing(slot, standing);
        let is_early = proposal.as_ref().is_some_and(|it| it.change == Change::Withdraw)
            && self.awaits_allowance(slot, round.as_ref().map(|(round, _)| &**round));
        let (policy, lsp) = (self.policy, self.lsp_mut(slot));
        let is_content = proposal.is_none();
        // A member that has spent its attempts is planned for as it is, which is no success.
        if is_content && lsp.updatable && lsp.unconfirmed.is_none() && round.is_none() {
            lsp.attempts.succeeded();
        }
        let proposal = proposal.filter(|_| !is_early && !lsp.paused && lsp.attempts.may_try(&policy, now));
        let due = proposal.as_ref().and_then(|it| lsp.attempts.not_before(it.change, &policy)).filter(|&due| due > now);
        lsp.recompute_ordered &= proposal.is_some() || lsp.paused;
        let proposal = proposal.filter(|it| due.is_some() || self.may_propose(slot, it, now));
        let withdraws = due.is_none() && proposal.as_ref().is_some_and(|it| it.change == Change::Withdraw);
        let signal = if withdraws { self.ask_to_withdraw(slot, now) } else { Signal::Pass };
        let Some(proposal) = proposal.filter(|_| due.is_none() && signal == Signal::Pass) else {
            // A path that was sound when we first saw it is no news.
            if states.0 != states.1 && states != (PathState::Pending, PathState::Valid) {
                self.record_outcome(slot, Happening::Became(states.1), now);
            }
            if signal != Signal::Wait {
                self.rest(slot, booking.map(|booking| *booking), is_content, due);
            }
            if signal == Signal::Hold {
                self.withdrawals.held.insert(slot);
                self.lsp_mut(slot).recompute_ordered = false;
            }
            return None;
        };
        let lsp = self.lsp_mut(slot);
        // An order for one direction of a co-routed pair moves both.
        lsp.recompute_ordered |= round.is_some() && proposal.change == Change::Recompute;
        if let Some(booking) = booking {
            let whole =
                round.filter(|(round, place)| round.planned_part(*place).is_some_and(|it| it.starts_with_others));
            match self.admit(slot, &booking, proposal.change, whole.as_ref().map(|(round, _)| &**round)) {
                Admission::Booked => self.set_wait(slot, booking.wait),
                Admission::Refused => {
                    self.plan_anew(slot, Urgency::Background);
                    return None;
                }
                Admission::Asked { is_earmarked } => {
                    self.rest(slot, Some(*booking), is_earmarked, None);
                    return None;
                }
                Admission::PutOff => {
                    self.rest(slot, Some(Booking { wait: Some(Wait::FullCount), ..*booking }), false, None);
                    return None;
                }
            }
        }
        let generation = self.generations[slot.index()];
        let lsp = self.lsp_mut(slot);
        let rank = Rank::new(if broken { Urgency::Suspect } else { Urgency::Improvable }, &lsp.intent);
        lsp.work = Work::Ready(rank);
        let owner = lsp.owner;
        self.at_gate.insert((owner, rank, slot), Waiting { proposal, version, generation });
        Some(owner)
    }

    /// Ends the work on an LSP that gets no update now. `is_content` says that none was proposed.
    fn rest(&mut self, slot: Slot, booking: Option<Booking>, is_content: bool, due: Option<Instant>) {
        if let Some(mut booking) = booking {
            if !is_content {
                booking.planned = Load::default();
            }
            if !self.earmark(slot, &booking) {
                return self.plan_anew(slot, Urgency::Background);
            }
            self.set_wait(slot, booking.wait);
        }
        self.finish(slot);
        self.set_timer(slot, due);
    }

    /// `None` if its group has moved on to a snapshot that this table is about to adopt, which will queue it again.
    fn case(&mut self, slot: Slot) -> Option<Case> {
        self.take_escrow(slot);
        let lsp = self.lsps[slot].as_ref().expect("the slot holds an LSP");
        let mut ties = None;
        if lsp.intent.is_entangled() {
            let holdings = self.holdings(slot);
            let mut round = None;
            if let Some(member) = self.members.get_mut(&slot) {
                round = Some(self.commons.groups.enter(member.id, self.network.version())?);
                member.round = round.clone();
            }
            ties = Some(Box::new(Ties { holdings, round }));
        }
        Some(Case {
            ends: lsp.ends(),
            intent: lsp.intent.clone(),
            list: lsp.path.sids.list(),
            hops: lsp.path.hops.clone(),
            updatable: lsp.updatable,
            torn_down: lsp.torn_down,
            recompute_ordered: lsp.recompute_ordered,
            amend_ordered: lsp.amend_ordered,
            told_no_path: lsp.told_no_path,
            ties,
        })
    }

    /// Has the LSP examined afresh, no less urgently than it was going to be.
    pub(super) fn enqueue(&mut self, slot: Slot, urgency: Urgency) {
        self.requeue(slot, urgency);
        if self.lsp(slot).intent.reserves() {
            self.await_count(slot);
        }
    }

    /// The same for what is no news of its own path. A member whose list leads nowhere never has a path booked, and
    /// would otherwise hold up the first path of a partner in every round.
    pub(super) fn requeue(&mut self, slot: Slot, urgency: Urgency) {
        let earlier = self.cancel_work(slot);
        if self.lsp(slot).intent.is_entangled() || self.accounts.contains_key(&slot) || self.members.contains_key(&slot)
        {
            self.open_account(slot);
            self.publish_member(slot);
        }
        let lsp = self.lsps[slot].as_mut().expect("the slot holds an LSP");
        let matters = lsp.updatable || lsp.intent.reserves();
        let rank = Rank::new(if matters { urgency } else { Urgency::Background }, &lsp.intent);
        let rank = earlier.map_or(rank, |earlier| rank.min(earlier));
        lsp.work = Work::Queued(rank);
        self.queue.insert(rank, slot);
        self.pending.insert(slot);
        let key = (rank.urgency(), Arc::as_ptr(&lsp.intent).addr());
        self.unannounced.entry(key).or_insert_with(|| (lsp.intent.clone(), 0)).1 += 1;
    }

    /// The LSP has caught up with everything.
    pub(super) fn finish(&mut self, slot: Slot) {
        self.cancel_work(slot);
        self.set_timer(slot, None);
        self.withdrawals.forget(slot);
        self.lsp_mut(slot).cause = None;
        self.behind -= usize::from(self.lsp_mut(slot).event_at.take().is_some());
        self.footprints[slot.index()] = Footprint::of(self.lsp(slot), self.network.snapshot());
        self.with_account(slot, |account, _| account.set_uncounted(false));
        self.note_member(slot);
        self.end_turn(slot);
    }

    /// Makes the LSP idle, and returns the rank that it had.
    fn cancel_work(&mut self, slot: Slot) -> Option<Rank> {
        let lsp = self.lsp_mut(slot);
        let (owner, work) = (lsp.owner, std::mem::replace(&mut lsp.work, Work::Idle));
        match work {
            Work::Idle => return None,
            Work::Queued(rank) => self.queue.remove(rank, slot),
            Work::Computing(_) => self.withdrawals.waiting.discard(slot),
            Work::Ready(rank) => drop(self.at_gate.remove(&(owner, rank, slot))),
        }
        self.generations[slot.index()] = self.generations[slot.index()].wrapping_add(1);
        self.pending.remove(slot);
        work.rank()
    }

    fn set_timer(&mut self, slot: Slot, due: Option<Instant>) {
        let earlier = match due {
            Some(due) => self.timer_of.insert(slot, due),
            None if self.timers.is_empty() => return,
            None => self.timer_of.remove(&slot),
        };
        if let Some(earlier) = earlier {
            self.timers.remove(&(earlier, slot));
        }
        self.timers.extend(due.map(|due| (due, slot)));
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use signalbox_path::{Limits, Network, Request};
    use signalbox_topology::{Snapshot, Topology};

    use super::*;
    use crate::{Endpoints, Intent, Policy, Report, SidList};

    #[test]
    fn an_lsp_that_is_removed_while_it_waits_leaves_nothing_behind() {
        let network = Network::new(Snapshot::new(&Topology::default(), 1), Limits::default());
        let (mut table, address) = (Table::new(Arc::new(network), Policy::default()), Ipv4Addr::LOCALHOST.into());
        let endpoints = Endpoints { source: address, destination: address, session: address };
        let intent = Intent::new(Request::default(), None, 0);
        let slot = table.insert(Owner(0), Report { endpoints, intent, list: SidList::EMPTY, updatable: true });
        table.remove(slot);
        assert!(table.next_batch(1).is_none());
        assert_eq!((table.pending(), table.unannounced.len()), (0, 0));
    }
}
