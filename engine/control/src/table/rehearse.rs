//! Copying LSPs out of a live table, and playing events on a private one whose routers obey at once.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::time::Instant;

use signalbox_path::{Network, Scratch};

use super::Table;
use crate::attempts::Attempts;
use crate::bandwidth::{Account, Holdings, Wait};
use crate::compact::PackedNode;
use crate::judge::Standing;
use crate::lsp::{Hops, Path};
use crate::queue::Urgency;
use crate::{Endpoints, Intent, Owner, PathState, Report, SidList, Slot};

const OWNER: Owner = Owner(0);
const BATCH_SIZE: usize = 256;
/// LSPs that displace each other are cut off after this many verdicts for each.
const MAX_VERDICTS_PER_LSP: usize = 64;

/// What decides the fate of an LSP, apart from its table.
pub struct Likeness {
    endpoints: Endpoints,
    ends: (PackedNode, PackedNode),
    intent: Arc<Intent>,
    list: SidList,
    hops: Option<Hops>,
    updatable: bool,
    torn_down: bool,
    told_no_path: bool,
}

/// All that an event can change about an LSP.
pub(crate) struct Mark {
    pub path: Path,
    pub state: PathState,
    pub watched: bool,
    told_no_path: bool,
    booking: Option<Box<(Holdings, Option<Wait>)>>,
}

pub(crate) struct Played {
    /// In order, each once.
    pub examined: Vec<Slot>,
    pub is_settled: bool,
}

impl Table {
    /// One more than the highest slot that was ever used.
    pub fn slot_count(&self) -> usize {
        self.generations.len()
    }

    /// The LSPs in these slots.
    pub fn likenesses(&self, slots: Range<usize>) -> impl Iterator<Item = (Slot, Likeness)> {
        (slots.start..slots.end.min(self.slot_count())).map(|slot| Slot(slot as u32)).filter_map(|slot| {
            let lsp = self.lsps[slot].as_ref()?;
            let likeness = Likeness {
                endpoints: lsp.endpoints(),
                ends: (lsp.head, lsp.tail),
                intent: lsp.intent.clone(),
                list: lsp.list(),
                hops: lsp.path.hops.clone(),
                updatable: lsp.updatable,
                torn_down: lsp.torn_down,
                told_no_path: lsp.told_no_path,
            };
            Some((slot, likeness))
        })
    }

    pub(crate) fn insert_likeness(&mut self, likeness: Likeness) {
        let Likeness { endpoints, ends, intent, list, hops, updatable, torn_down, told_no_path } = likeness;
        let slot = self.insert(OWNER, Report { endpoints, intent: Intent::clone(&intent), list, updatable });
        let lsp = self.lsps[slot].as_mut().expect("the slot holds an LSP");
        ((lsp.head, lsp.tail), lsp.path.hops, lsp.torn_down, lsp.told_no_path) = (ends, hops, torn_down, told_no_path);
        lsp.find_ends(self.network.snapshot());
        self.publish_member(slot);
    }

    /// Examines `suspects` on a newer network, with all that is queued and all that their moves wake.
    pub(crate) fn play(
        &mut self,
        network: Arc<Network>,
        suspects: &[Slot],
        scratch: &mut Scratch,
        now: Instant,
    ) -> Played {
        self.network = network;
        suspects.iter().for_each(|&slot| self.enqueue(slot, Urgency::Suspect));
        let (mut examined, mut budget) = (Vec::new(), MAX_VERDICTS_PER_LSP * self.slot_count());
        while self.pending() > 0 && budget > 0 {
            budget -= 1;
            if let Some(mut batch) = self.next_batch(BATCH_SIZE) {
                budget = budget.saturating_sub(batch.jobs.len());
                examined.extend(batch.jobs.iter().map(|job| job.slot));
                batch.run(scratch, || ControlFlow::Continue(()));
                self.complete(batch, now, |_| ());
            }
            while let Some(update) = self.next_update(OWNER, now) {
                let lsp = self.lsp_mut(update.slot());
                (lsp.unconfirmed, lsp.attempts) = (None, Attempts::default());
                self.with_account(update.slot(), Account::confirmed);
                self.note_member(update.slot());
            }
            self.review_bookings();
            self.take_calls();
        }
        let (is_settled, mut left) = (self.pending() == 0, self.pending.clone());
        while let Some(slot) = left.pop() {
            self.finish(slot);
            examined.push(slot);
        }
        examined.sort_unstable();
        examined.dedup();
        Played { examined, is_settled }
    }

    pub(crate) fn mark(&self, slot: Slot) -> Mark {
        let lsp = self.lsp(slot);
        let booking = |account: &Account| Box::new((account.holdings().clone(), self.waits.get(&slot).cloned()));
        Mark {
            path: lsp.path.clone(),
            state: lsp.state,
            watched: lsp.watched,
            told_no_path: lsp.told_no_path,
            booking: self.accounts.get(&slot).map(booking),
        }
    }

    /// Undoes what was played, given the marks of all the LSPs that it examined.
    pub(crate) fn rewind<'m>(&mut self, marks: impl Iterator<Item = (Slot, &'m Mark)>) {
        for (slot, mark) in marks {
            self.set_standing(slot, Standing { state: mark.state, route: None, hops: None, watched: mark.watched });
            let lsp = self.lsp_mut(slot);
            (lsp.path, lsp.told_no_path) = (mark.path.clone(), mark.told_no_path);
            if let Some((holdings, wait)) = mark.booking.as_deref() {
                self.with_account(slot, |account, snapshot| account.go_back_to(holdings.clone(), snapshot));
                self.waits.remove(&slot);
                self.waits.extend(wait.clone().map(|wait| (slot, wait)));
            }
            self.note_member(slot);
        }
        self.freed.take_news(&self.commons.ledger.freed);
        self.overbooked.take_news(&self.commons.ledger.overbooked);
    }
}
