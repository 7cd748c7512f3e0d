//! How an account in a shared ledger waits for a larger allowance.

use std::time::{Duration, Instant};

use signalbox_topology::{LinkId, Snapshot};

use super::Account;
use crate::bandwidth::{Ledger, Load};

/// The others may be waiting in turn for what this LSP holds, so it does not wait for ever.
const PATIENCE: Duration = Duration::from_secs(10);

/// A path that has room, but not within the allowance.
pub(super) struct Ask {
    load: Load,
    first_reviewed: Option<Instant>,
}

/// Unless it is `None`, the LSP's searches keep within the allowance.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Haste {
    #[default]
    None,
    /// Its path is broken. It takes any other that it can have at once, and otherwise waits for what it has asked for.
    Asking,
    /// It has asked for too long, and makes do.
    Overdue,
}

impl Account {
    pub(crate) fn is_asking(&self) -> bool {
        self.ask.is_some()
    }

    /// Whether a larger allowance is all that `load` lacks, given that it was refused.
    pub(crate) fn may_ask_for(&self, load: &Load, snapshot: &Snapshot) -> bool {
        self.ledger.takes_asks() && self.holdings.haste == Haste::None && self.fits(load, Ledger::ceiling, snapshot)
    }

    pub(crate) fn ask(&mut self, load: Load, is_hasty: bool) {
        self.ask = Some(Box::new(Ask { load, first_reviewed: None }));
        self.holdings.haste = if is_hasty { Haste::Asking } else { Haste::None };
        self.ledger.note_change();
    }

    /// A new verdict replaces the ask, unless it comes of a hasty search for an LSP that is still broken.
    pub(crate) fn forget_ask(&mut self, is_broken: bool) {
        match self.holdings.haste {
            Haste::Asking if is_broken => {}
            Haste::Asking => (self.ask, self.holdings.haste) = (None, Haste::None),
            Haste::None | Haste::Overdue => self.ask = None,
        }
    }

    /// The LSP rests, so its next search is an ordinary one.
    pub(crate) fn stop_making_do(&mut self) {
        if self.holdings.haste == Haste::Overdue {
            self.holdings.haste = Haste::None;
        }
    }

    /// Tells `want` what the ask needs on top of each total, and ends it if the LSP should be searched again.
    pub(crate) fn review_ask(&mut self, snapshot: &Snapshot, now: Instant, mut want: impl FnMut(LinkId, u64)) {
        let Some(mut ask) = self.ask.take() else { return };
        if self.ledger.takes_asks() && self.fits(&ask.load, Ledger::ceiling, snapshot) {
            // One that fits by itself counts too, since it may have to start together with others.
            ask.load.beyond(&self.holdings.total()).iter().for_each(|(link, bps)| want(link, bps));
            if !self.fits(&ask.load, Ledger::spendable, snapshot) {
                match now < *ask.first_reviewed.get_or_insert(now) + PATIENCE {
                    true => self.ask = Some(ask),
                    false => self.holdings.haste = Haste::Overdue,
                }
                return;
            }
        }
        self.holdings.haste = Haste::None;
    }
}
