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
        Self { ledger, snapshot, holdings, intent, preempting: false.into(), refused: RefCell::default() }
    }

    #[inline]
    pub(crate) fn is_open(&self, link: LinkId) -> bool {
        let is_open = self.has_room((link, self.preempting.get()));
        if !is_open {
            self.refuse((link, self.preempting.get()));
        }
        is_open
    }

    pub(crate) fn is_displaced(&self) -> bool {
        self.holdings.displaced
    }

    pub(crate) fn may_preempt(&self) -> bool {
        self.intent.setup_priority() < Intent::LOWEST_PRIORITY && !self.refused.borrow().is_empty()
    }

    /// `None` if nothing was refused.
    pub(crate) fn wait(&self) -> Option<Wait> {
        match &self.refused.borrow()[..] {
            [] => None,
            links if links.len() > MAX_AWAITED_LINKS => Some(Wait::AnyRelease),
            links => Some(Wait::Links(links.into())),
        }
    }

    /// `released` says that bandwidth has been freed somewhere since the wait began.
    pub(crate) fn ends(&self, wait: &Wait, released: bool) -> bool {
        match wait {
            Wait::Links(links) => links.iter().any(|&link| self.has_room(link)),
            Wait::AnyRelease => released,
            Wait::FullCount => self.ledger.is_complete(),
        }
    }

    #[inline]
    fn has_room(&self, (link, preempting): (LinkId, bool)) -> bool {
        let (bps, level) = (self.intent.request().bandwidth_bps, Level::of_priority(self.intent.setup_priority()));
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
