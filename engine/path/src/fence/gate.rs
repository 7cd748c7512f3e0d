//! Which links a fence leaves open.

use std::cell::{Cell, RefCell};

use signalbox_topology::LinkId;

use super::{Plan, Tour};

#[derive(Clone, Copy)]
pub(crate) struct Gate<'a> {
    pub(super) plan: Option<&'a Plan>,
    /// The exclusions that are in force.
    pub(super) barred: u64,
    pub(super) is_open: Option<&'a dyn Fn(LinkId) -> bool>,
    pub(super) verdicts: &'a Verdicts,
}

/// What the caller has said of each link. It may change its mind at any time, and a search needs one opinion.
#[derive(Default)]
pub(crate) struct Verdicts {
    /// The round for a closed link, and one more for an open one. Anything less is out of date.
    slots: RefCell<Vec<u32>>,
    round: Cell<u32>,
}

impl<'a> Gate<'a> {
    #[inline]
    pub(crate) fn admits(&self, link: LinkId) -> bool {
        self.plan.is_none_or(|plan| plan.broken_by(link) & self.barred == 0)
            && self.is_open.is_none_or(|is_open| self.verdicts.on(link, is_open))
    }

    /// The same for all of `links`, asking the caller last.
    #[inline]
    pub(crate) fn admits_all(&self, mut links: impl Iterator<Item = LinkId> + Clone) -> bool {
        self.plan.is_none_or(|plan| links.clone().all(|link| plan.broken_by(link) & self.barred == 0))
            && self.is_open.is_none_or(|is_open| links.all(|link| self.verdicts.on(link, is_open)))
    }

    pub(crate) fn excludes(&self, link: LinkId) -> bool {
        self.plan.is_some_and(|plan| plan.broken_by(link) & self.barred != 0)
    }

    pub(crate) fn wishes(&self) -> u64 {
        self.plan.map_or(0, |plan| plan.wishes)
    }

    /// With these wishes in force as well.
    pub(crate) fn keeping(&self, wishes: u64) -> Self {
        Self { barred: self.barred | wishes, ..*self }
    }

    #[inline]
    pub(crate) fn tour(&self) -> Tour<'a> {
        Tour(self.plan.map_or(&[], |plan| &plan.marks))
    }
}

impl Verdicts {
    pub(super) fn forget(&self, link_count: usize) {
        let mut slots = self.slots.borrow_mut();
        if self.round.get() >= u32::MAX - 2 {
            slots.clear();
            self.round.set(0);
        }
        self.round.set(self.round.get() + 2);
        if slots.len() < link_count {
            slots.resize(link_count, 0);
        }
    }

    #[inline]
    fn on(&self, link: LinkId, is_open: &dyn Fn(LinkId) -> bool) -> bool {
        let (slot, round) = (&mut self.slots.borrow_mut()[link.index()], self.round.get());
        if *slot < round {
            *slot = round + u32::from(is_open(link));
        }
        *slot > round
    }
}
