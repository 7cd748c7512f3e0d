//! The ledger as one search sees it, and what that search was refused.

use std::cell::{Cell, RefCell};

use signalbox_topology::{LinkId, Snapshot};

use super::{Holdings, Ledger, Level};
use crate::Intent;

/// An LSP that was refused more links than this waits for any.
const MAX_AWAITED_LINKS: usize = 256;

pub(crate) struct Room<'a> {
    ledger: &'a Ledger,
    snapshot: &'a Snapshot,
    holdings: &'a Holdings,
    intent: &'a Intent,
    /// Whether bandwidth that the LSP may preempt counts as free.
    pub preempting: Cell<bool>,
    refused: RefCell<Vec<(LinkId, bool)>>,
    /// Some link had room for one copy, but not for all that a tree asked for.
    refused_copies: Cell<bool>,
}

/// What must happen in the ledger before another search can end differently.
#[derive(Clone)]
pub(crate) enum Wait {
    /// Room on one of these links, each with whether room by preemption will do.
    Links(Box<[(LinkId, bool)]>),
    AnyRelease,
    /// Every reported path is booked.
    FullCount,
}

impl<'a> Room<'a> {
    pub(crate) fn new(ledger: &'a Ledger, snapshot: &'a Snapshot, holdings: &'a Holdings, intent: &'a Intent) -> Self {
        let (preempting, refused, refused_copies) = Default::default();
        Self { ledger, snapshot, holdings, intent, preempting, refused, refused_copies }
    }

    #[inline]
    pub(crate) fn is_open(&self, link: LinkId) -> bool {
        let is_open = self.has_room((link, self.preempting.get()), 1);
        if !is_open {
            self.refuse((link, self.preempting.get()));
        }
        is_open
    }

    pub(crate) fn takes_copies(&self, link: LinkId, copies: u64) -> bool {
        let has_room = self.has_room((link, self.preempting.get()), copies);
        self.refused_copies.update(|refused| refused || !has_room);
        has_room
    }

    /// Whether `bps` would fit, if need be by preempting.
    pub(crate) fn could_take(&self, link: LinkId, bps: u64) -> bool {
        match self.intent.setup_priority() {
            Intent::LOWEST_PRIORITY => self.holdings.has_room(self.ledger, self.snapshot, link, bps),
            priority => {
                self.holdings.could_make_room((self.ledger, self.snapshot), link, bps, Level::of_priority(priority))
            }
        }
    }

    pub(crate) fn is_displaced(&self) -> bool {
        self.holdings.displaced
    }

    /// One that must give way leaves first, or two could each wait for the other's links.
    pub(crate) fn may_preempt(&self) -> bool {
        !self.holdings.is_leaving()
            && !self.holdings.is_asking_in_haste()
            && self.intent.setup_priority() < Intent::LOWEST_PRIORITY
            && (!self.refused.borrow().is_empty() || self.refused_copies.get())
    }

    /// `None` if nothing was refused.
    pub(crate) fn wait(&self) -> Option<Wait> {
        match &self.refused.borrow()[..] {
            _ if self.refused_copies.get() => Some(Wait::AnyRelease),
            [] => None,
            // Its own release is one, after which it may preempt.
            _ if self.holdings.is_leaving() => Some(Wait::AnyRelease),
            links if links.len() > MAX_AWAITED_LINKS => Some(Wait::AnyRelease),
            links => Some(Wait::Links(links.into())),
        }
    }

    /// `released` says that bandwidth has been freed somewhere since the wait began.
    pub(crate) fn ends(&self, wait: &Wait, released: bool) -> bool {
        match wait {
            Wait::Links(links) => links.iter().any(|&link| self.has_room(link, 1)),
            Wait::AnyRelease => released,
            Wait::FullCount => self.ledger.is_complete(),
        }
    }

    #[inline]
    fn has_room(&self, (link, preempting): (LinkId, bool), copies: u64) -> bool {
        let bps = self.intent.request().bandwidth_bps.saturating_mul(copies);
        let level = Level::of_priority(self.intent.setup_priority());
        match preempting {
            true => self.holdings.could_make_room((self.ledger, self.snapshot), link, bps, level),
            false => self.holdings.has_room(self.ledger, self.snapshot, link, bps),
        }
    }

    fn refuse(&self, link: (LinkId, bool)) {
        let mut refused = self.refused.borrow_mut();
        if let (Err(place), ..=MAX_AWAITED_LINKS) = (refused.binary_search(&link), refused.len()) {
            refused.insert(place, link);
        }
    }
}
