//! Moves LSPs from idle to the workers and on to the gate.

use std::sync::Arc;
use std::time::Instant;

use super::Table;
use super::gate::Waiting;
use crate::batch::{Batch, Job};
use crate::footprint::Footprint;
use crate::judge::{Case, Verdict};
use crate::lsp::Work;
use crate::queue::{Rank, Urgency};
use crate::{Owner, Slot};

impl Table {
    /// Queues the LSPs whose hold-down or retry delay is over.
    pub fn handle_timeout(&mut self, now: Instant) {
        while let Some(&(_, slot)) = self.timers.first().filter(|&&(due, _)| due <= now) {
            self.set_timer(slot, None);
            self.enqueue(slot, Urgency::Improvable);
        }
    }

    /// Takes up to `size` of the most urgent LSPs from the queue.
    pub fn next_batch(&mut self, size: usize) -> Option<Batch> {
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
            let lsp = self.lsp_mut(slot);
            lsp.work = Work::Computing(rank);
            let case = Case {
                ends: lsp.ends(),
                intent: lsp.intent.clone(),
                list: lsp.path.sids.list(),
                hops: lsp.path.hops.clone(),
                updatable: lsp.updatable,
                torn_down: lsp.torn_down,
                recompute_ordered: lsp.recompute_ordered,
                told_no_path: lsp.told_no_path,
            };
            jobs.push(Job { slot, generation, case });
            next = if jobs.len() < size { self.queue.pop(urgency) } else { None };
        }
        let threshold_percent = self.policy.improvement_threshold_percent;
        Some(Batch { network: self.network.clone(), urgency, threshold_percent, jobs, verdicts: Vec::new() })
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
                None => self.enqueue(slot, Urgency::Background),
            }
        }
    }

    fn accept(&mut self, slot: Slot, verdict: Verdict, version: u64, now: Instant) -> Option<Owner> {
        let broken = verdict.now.route.is_none();
        self.set_standing(slot, verdict.now);
        let (policy, lsp) = (self.policy, self.lsp_mut(slot));
        if verdict.proposal.is_none() && lsp.updatable && lsp.unconfirmed.is_none() {
            lsp.attempts.succeeded();
        }
        let Some(proposal) = verdict.proposal.filter(|_| lsp.attempts.may_try(&policy, now)) else {
            lsp.recompute_ordered = false;
            self.finish(slot);
            return None;
        };
        if let Some(due) = lsp.attempts.not_before(proposal.change, &policy).filter(|&due| due > now) {
            self.finish(slot);
            self.set_timer(slot, Some(due));
            return None;
        }
        let generation = self.generations[slot.index()];
        let lsp = self.lsp_mut(slot);
        let rank = Rank::new(if broken { Urgency::Suspect } else { Urgency::Improvable }, &lsp.intent);
        lsp.work = Work::Ready(rank);
        let owner = lsp.owner;
        self.at_gate.insert((owner, rank, slot), Waiting { proposal, version, generation });
        Some(owner)
    }

    /// Has the LSP examined afresh, no less urgently than it was going to be.
    pub(super) fn enqueue(&mut self, slot: Slot, urgency: Urgency) {
        let earlier = self.cancel_work(slot);
        let lsp = self.lsps[slot].as_mut().expect("the slot holds an LSP");
        let rank = Rank::new(if lsp.updatable { urgency } else { Urgency::Background }, &lsp.intent);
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
        self.behind -= usize::from(self.lsp_mut(slot).event_at.take().is_some());
        self.footprints[slot.index()] = Footprint::of(self.lsp(slot), self.network.snapshot());
    }

    /// Makes the LSP idle, and returns the rank that it had.
    fn cancel_work(&mut self, slot: Slot) -> Option<Rank> {
        let lsp = self.lsp_mut(slot);
        let (owner, work) = (lsp.owner, std::mem::replace(&mut lsp.work, Work::Idle));
        match work {
            Work::Idle => return None,
            Work::Queued(rank) => self.queue.remove(rank, slot),
            Work::Computing(_) => {}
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
