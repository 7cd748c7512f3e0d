//! A ledger's part of each link, where other servers book on the same links.
//!
//! The *ceiling* of a link is its capacity less what the others have. It stands for the capacity in searching,
//! displacing and preempting. Only what is also within this server's *allowance* can be booked without asking.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use signalbox_topology::{LinkId, MAX_LINKS, Snapshot};

use super::ledger::CHUNK_LINKS;
use super::{Ledger, Level};

pub(super) struct Sharing {
    chunks: Box<[OnceLock<Box<[Part; CHUNK_LINKS]>>]>,
    is_cut_off: AtomicBool,
    has_changed: AtomicBool,
    /// Held while a load moves from `others` to the total, and while `others` is refreshed.
    transfer: Mutex<()>,
}

#[derive(Default)]
struct Part {
    others: AtomicU64,
    allowance: AtomicU64,
    /// The rest of the capacity when the allowance was granted. If the link shrinks, the allowance bears all of that.
    withheld: AtomicU64,
}

/// The side of a shared ledger that faces the other servers.
#[derive(Clone, Copy)]
pub struct Share<'a> {
    ledger: &'a Ledger,
    sharing: &'a Sharing,
}

/// How one link stands in a shared ledger, in bits per second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LinkUse {
    /// What this server's LSPs have, or are about to have.
    pub total: u64,
    /// The part of it that is not on its way out.
    pub staying: u64,
    pub others: u64,
    /// What the total may grow to.
    pub allowance: u64,
}

impl Default for Sharing {
    fn default() -> Self {
        let chunks = (0..MAX_LINKS / CHUNK_LINKS).map(|_| OnceLock::new()).collect();
        Self { chunks, is_cut_off: false.into(), has_changed: false.into(), transfer: Mutex::default() }
    }
}

impl Sharing {
    pub(super) fn ceiling(&self, link: LinkId, capacity: u64) -> u64 {
        capacity.saturating_sub(self.part(link).others.load(SeqCst))
    }

    pub(super) fn allowance(&self, link: LinkId, capacity: u64) -> u64 {
        // A link of unknown capacity cannot be overbooked.
        if capacity == u64::MAX {
            return capacity;
        }
        let part = self.part(link);
        part.allowance.load(SeqCst).min(capacity.saturating_sub(part.withheld.load(SeqCst)))
    }

    pub(super) fn is_cut_off(&self) -> bool {
        self.is_cut_off.load(SeqCst)
    }

    /// Call it after the change.
    pub(super) fn note_change(&self) {
        if !self.has_changed.load(SeqCst) {
            self.has_changed.store(true, SeqCst);
        }
    }

    /// Takes these amounts off what the others have. Add them to the totals before dropping the guard.
    pub(super) fn take_from_others(&self, amounts: impl Iterator<Item = (LinkId, u64)>) -> MutexGuard<'_, ()> {
        let guard = self.lock();
        for (link, bps) in amounts {
            let others = &self.part(link).others;
            others.store(others.load(SeqCst).saturating_sub(bps), SeqCst);
        }
        guard
    }

    fn lock(&self) -> MutexGuard<'_, ()> {
        self.transfer.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn part(&self, link: LinkId) -> &Part {
        let new = || Box::new(std::array::from_fn(|_| Part::default()));
        &self.chunks[link.index() / CHUNK_LINKS].get_or_init(new)[link.index() % CHUNK_LINKS]
    }
}

impl<'a> Share<'a> {
    pub(crate) fn of(ledger: &'a Ledger) -> Option<Self> {
        ledger.sharing().map(|sharing| Self { ledger, sharing })
    }

    pub fn link(self, link: LinkId, snapshot: &Snapshot) -> LinkUse {
        LinkUse {
            total: self.ledger.total(link),
            staying: self.ledger.staying(link, Level::LAST),
            others: self.others(link),
            allowance: self.sharing.allowance(link, snapshot.bandwidth_bps(link)),
        }
    }

    pub(crate) fn others(self, link: LinkId) -> u64 {
        self.sharing.part(link).others.load(SeqCst)
    }

    /// Whether any booking has changed, or any LSP has asked, since the last call.
    pub fn take_change(self) -> bool {
        self.sharing.has_changed.swap(false, SeqCst)
    }

    /// Whether every path that routers have reported is booked.
    pub fn is_complete(self) -> bool {
        self.ledger.is_complete()
    }

    /// While no allowance can grow, searches keep within the allowances and nothing asks for more.
    pub fn set_cut_off(self, is_cut_off: bool) {
        if self.sharing.is_cut_off.swap(is_cut_off, SeqCst) && !is_cut_off {
            self.ledger.freed.advance();
        }
    }

    /// Never raises it. A total that is read afterwards includes all that the old allowance has let in.
    pub fn lower_allowance(self, link: LinkId, bps: u64) {
        self.sharing.part(link).allowance.fetch_min(bps, SeqCst);
    }

    /// Sets allowances that were worked out for the capacities in `snapshot`.
    pub fn grant(self, allowances: &[(LinkId, u64)], snapshot: &Snapshot) {
        for &(link, bps) in allowances {
            let part = self.sharing.part(link);
            part.withheld.store(snapshot.bandwidth_bps(link).saturating_sub(bps), SeqCst);
            part.allowance.store(bps, SeqCst);
        }
        if !allowances.is_empty() {
            self.ledger.freed.advance();
        }
    }

    /// Says what the others have on each link, and how much of that is certain. The rest may be this server's own LSPs,
    /// counted twice as they change hands, so a rise takes it in only as far as that displaces nothing.
    pub fn set_others(self, amounts: &[(LinkId, u64, u64)], snapshot: &Snapshot) {
        let (guard, mut is_freed, mut is_overbooked) = (self.sharing.lock(), false, false);
        for &(link, bps, certain) in amounts {
            let (others, capacity) = (&self.sharing.part(link).others, snapshot.bandwidth_bps(link));
            let before = others.load(SeqCst);
            let after = bps.min(capacity.saturating_sub(self.ledger.total(link)).max(before).max(certain));
            others.store(after, SeqCst);
            is_freed |= after < before;
            is_overbooked |= after > before && self.ledger.staying(link, Level::LAST) > capacity.saturating_sub(after);
        }
        drop(guard);
        if is_freed {
            self.ledger.freed.advance();
        }
        if is_overbooked {
            self.ledger.overbooked.advance();
        }
    }
}
