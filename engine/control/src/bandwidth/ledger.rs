//! What is booked on each link, in counters that every core updates without a lock.
//!
//! A link's *total* is all that is on it or about to be, and alone decides whether more fits. The part of it that means
//! to stay is also counted by [`Level`], which decides who gives way when that part is too much.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use signalbox_topology::{LinkId, MAX_LINKS, Snapshot};

use super::Load;
use super::epoch::Epoch;
use super::share::Sharing;
use crate::Intent;

pub(super) const CHUNK_LINKS: usize = 1024;
const LEVELS: usize = Intent::LOWEST_PRIORITY as usize + 2;

/// How hard a booking is to displace. The least is the hardest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Level(u8);

impl Level {
    /// Pinned, or not ours to move.
    pub(crate) const FIXED: Self = Self(0);
    pub(super) const LAST: Self = Self(LEVELS as u8 - 1);

    pub(crate) fn of_priority(priority: u8) -> Self {
        Self(priority + 1)
    }
}

pub(crate) struct Ledger {
    chunks: Box<[OnceLock<Box<Chunk>>]>,
    pub freed: Epoch,
    pub overbooked: Epoch,
    /// LSPs that were reported with a path and are not booked yet.
    uncounted: AtomicUsize,
    sharing: OnceLock<Sharing>,
}

struct Chunk {
    totals: [AtomicU64; CHUNK_LINKS],
    staying: [[AtomicU64; LEVELS]; CHUNK_LINKS],
}

impl Default for Ledger {
    fn default() -> Self {
        let chunks = (0..MAX_LINKS / CHUNK_LINKS).map(|_| OnceLock::new()).collect();
        Self {
            chunks,
            freed: Epoch::default(),
            overbooked: Epoch::default(),
            uncounted: 0.into(),
            sharing: OnceLock::new(),
        }
    }
}

impl Ledger {
    pub(crate) fn share(&self) {
        self.sharing.get_or_init(Sharing::default);
    }

    #[inline]
    pub(crate) fn is_shared(&self) -> bool {
        self.sharing().is_some()
    }

    #[inline]
    pub(super) fn sharing(&self) -> Option<&Sharing> {
        self.sharing.get()
    }

    /// Whether an allowance can grow.
    pub(crate) fn takes_asks(&self) -> bool {
        self.sharing().is_some_and(|sharing| !sharing.is_cut_off())
    }

    /// The capacity of `link`, less what other servers have on it.
    #[inline]
    pub(super) fn ceiling(&self, link: LinkId, snapshot: &Snapshot) -> u64 {
        let capacity = snapshot.bandwidth_bps(link);
        self.sharing().map_or(capacity, |sharing| sharing.ceiling(link, capacity))
    }

    /// What the total may grow to without a word to other servers.
    #[inline]
    pub(super) fn spendable(&self, link: LinkId, snapshot: &Snapshot) -> u64 {
        let capacity = snapshot.bandwidth_bps(link);
        self.sharing().map_or(capacity, |it| it.ceiling(link, capacity).min(it.allowance(link, capacity)))
    }

    #[inline]
    pub(crate) fn total(&self, link: LinkId) -> u64 {
        let chunk = self.chunks[link.index() / CHUNK_LINKS].get();
        chunk.map_or(0, |chunk| chunk.totals[link.index() % CHUNK_LINKS].load(SeqCst))
    }

    /// What means to stay on `link` at `level` or a harder one.
    pub(super) fn staying(&self, link: LinkId, level: Level) -> u64 {
        sum(&self.counters(link).1[..=level.0.into()])
    }

    /// Whether it knows of every path that has been reported.
    pub(crate) fn is_complete(&self) -> bool {
        self.uncounted.load(SeqCst) == 0
    }

    pub(super) fn set_uncounted(&self, uncounted: bool) {
        if uncounted {
            self.uncounted.fetch_add(1, SeqCst);
        } else if self.uncounted.fetch_sub(1, SeqCst) == 1 {
            self.freed.advance();
        }
    }

    /// Adds to the totals of all these links, or of none if one would then be over what is spendable.
    pub(super) fn try_add(&self, amounts: impl Iterator<Item = (LinkId, u64)> + Clone, snapshot: &Snapshot) -> bool {
        let is_refused = |(link, bps): (LinkId, u64)| {
            let add = |total: u64| total.checked_add(bps).filter(|&sum| sum <= self.spendable(link, snapshot));
            self.counters(link).0.fetch_update(SeqCst, SeqCst, add).is_err()
        };
        // Whoever lowers an allowance reads the total next, so either that has this addition or this sees the new limit.
        let is_overtaken = |(link, _)| self.total(link) > self.spendable(link, snapshot);
        let added = match amounts.clone().position(is_refused) {
            Some(added) => added,
            None if self.is_shared() && amounts.clone().any(is_overtaken) => usize::MAX,
            None => {
                self.note_change();
                return true;
            }
        };
        self.subtract(amounts.take(added));
        false
    }

    pub(super) fn add(&self, load: &Load) {
        load.iter().for_each(|(link, bps)| _ = self.counters(link).0.fetch_add(bps, SeqCst));
    }

    pub(super) fn subtract(&self, amounts: impl Iterator<Item = (LinkId, u64)>) {
        let mut amounts = amounts.peekable();
        if amounts.peek().is_some() {
            amounts.for_each(|(link, bps)| _ = self.counters(link).0.fetch_sub(bps, SeqCst));
            self.note_change();
            self.freed.advance();
        }
    }

    pub(super) fn add_staying(&self, load: &Load, level: Level, snapshot: &Snapshot) {
        let mut overbooked = false;
        for (link, bps) in load.iter() {
            self.counters(link).1[usize::from(level.0)].fetch_add(bps, SeqCst);
            overbooked |= self.staying(link, Level::LAST) > self.ceiling(link, snapshot);
        }
        if overbooked {
            self.overbooked.advance();
        }
    }

    pub(super) fn subtract_staying(&self, load: &Load, level: Level) {
        load.iter().for_each(|(link, bps)| _ = self.counters(link).1[usize::from(level.0)].fetch_sub(bps, SeqCst));
    }

    /// Takes `bps` off what stays on `link`, if there is too much at `level` and the harder ones. As that is one step,
    /// no more give way than must.
    pub(super) fn try_give_way(&self, link: LinkId, bps: u64, level: Level, capacity_bps: u64) -> bool {
        let (harder, own) = self.counters(link).1.split_at(level.0.into());
        let leave = |own: u64| (sum(harder).saturating_add(own) > capacity_bps).then(|| own.wrapping_sub(bps));
        own[0].fetch_update(SeqCst, SeqCst, leave).is_ok()
    }

    #[inline]
    pub(super) fn note_change(&self) {
        self.sharing().into_iter().for_each(Sharing::note_change);
    }

    fn counters(&self, link: LinkId) -> (&AtomicU64, &[AtomicU64; LEVELS]) {
        let chunk = self.chunks[link.index() / CHUNK_LINKS].get_or_init(|| {
            let staying = [const { [const { AtomicU64::new(0) }; LEVELS] }; CHUNK_LINKS];
            Box::new(Chunk { totals: [const { AtomicU64::new(0) }; CHUNK_LINKS], staying })
        });
        (&chunk.totals[link.index() % CHUNK_LINKS], &chunk.staying[link.index() % CHUNK_LINKS])
    }
}

fn sum(counters: &[AtomicU64]) -> u64 {
    counters.iter().map(|counter| counter.load(SeqCst)).fold(0, u64::saturating_add)
}
