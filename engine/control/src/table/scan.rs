//! Takes a new snapshot, and goes through the table for the LSPs that it can matter to, a slice at a time.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use signalbox_path::Network;
use signalbox_topology::Diff;

use super::Table;
use crate::Slot;
use crate::compact::Moment;
use crate::impact::Impact;
use crate::lsp::Work;
use crate::queue::Urgency;
use crate::slots::SlotSet;

pub(super) struct Scan {
    impact: Impact,
    addresses_changed: bool,
    event_at: Moment,
    /// The slots that are still to be looked at. Later ones were filled after the event.
    left: std::ops::Range<usize>,
    /// Those that were not idle, and so were started again at once.
    restarted: SlotSet,
}

impl Table {
    /// Moves on to a newer snapshot. Work that has not been sent yet starts again, and [`Self::scan`] then finds the
    /// idle LSPs that the difference can matter to. Returns how many LSPs were queued.
    pub fn adopt(&mut self, network: Arc<Network>, event_at: Instant) -> usize {
        // A footprint is compared only with the snapshot after its own, so no scan may be left unfinished.
        self.scan(usize::MAX);
        let old = std::mem::replace(&mut self.network, network).snapshot().clone();
        let new = self.network.snapshot().clone();
        let diff = match new.patched_links().filter(|_| new.version() == old.version() + 1) {
            Some(links) => Diff { links: links.to_vec(), ..Diff::default() },
            None => new.diff(&old),
        };
        self.weigh_event(&diff, event_at);
        let scan = Scan {
            impact: Impact::new(old, new, &diff),
            addresses_changed: diff.addresses,
            event_at: Moment::new(event_at),
            left: 0..self.footprints.len(),
            restarted: self.pending.clone(),
        };
        self.open_events.open(scan.event_at, self.network.version());
        self.unannounced.clear();
        let (mut unsent, restarted) = (scan.restarted.clone(), scan.restarted.len());
        while let Some(slot) = unsent.pop() {
            self.look_at(slot, &scan);
        }
        self.scan = Some(scan);
        // Nothing may be computed between ends that are out of date.
        restarted + if diff.addresses { self.scan(usize::MAX) } else { 0 }
    }

    pub fn is_scanning(&self) -> bool {
        self.scan.is_some()
    }

    /// Looks at up to `slots` more of the table, and returns how many LSPs that queued. Until it has seen them all,
    /// only LSPs that may be broken are handed out.
    pub fn scan(&mut self, slots: usize) -> usize {
        let Some(mut scan) = self.scan.take() else { return 0 };
        let slice = scan.left.start..scan.left.start + slots.min(scan.left.len());
        scan.left.start = slice.end;
        let places = scan.impact.within_reach(&self.footprints[slice.clone()]);
        let near = places.iter().map(|place| Slot((slice.start + place) as u32));
        // Loads that depend on nothing overlap, so this pass takes all the cache misses at once.
        black_box(near.clone().flat_map(|slot| &self.lsps[slot]).fold(0, |sum, lsp| sum ^ lsp.touch()));
        let queued = near.filter(|&slot| !scan.restarted.contains(slot) && self.look_at(slot, &scan)).count();
        self.scan = Some(scan).filter(|scan| !scan.left.is_empty());
        if self.scan.is_none() {
            self.note_end_of_scan();
        }
        queued
    }

    /// Queues the LSP if the event can matter to it, and says whether it did.
    fn look_at(&mut self, slot: Slot, scan: &Scan) -> bool {
        let Some(lsp) = &mut self.lsps[slot] else { return false };
        let moved = scan.addresses_changed && lsp.find_ends(self.network.snapshot());
        let urgency = if moved { Some(Urgency::Suspect) } else { scan.impact.on(lsp) };
        let Some(urgency) = urgency.or((lsp.work != Work::Idle).then_some(Urgency::Background)) else { return false };
        self.behind += usize::from(lsp.event_at.is_none());
        lsp.event_at.get_or_insert(scan.event_at);
        if lsp.path.sids.route().is_some() {
            self.withdrawals.struck.include(slot);
        }
        lsp.attempts.topology_changed(&self.policy);
        self.enqueue(slot, urgency);
        true
    }
}
