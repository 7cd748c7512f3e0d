//! One LSP's part of the ledger.

mod ask;

use std::sync::Arc;

use signalbox_topology::{LinkId, Snapshot};

use self::ask::{Ask, Haste};
use super::{Ledger, Level, Load};

/// The ledger has the most that any one of the three loads puts on each link.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Holdings {
    level: Level,
    /// The path that the router has, or was last sent.
    current: Load,
    /// Paths that it may still have, until it confirms the last.
    earlier: Load,
    /// A path that waits at the gate, or for others to give way.
    planned: Load,
    /// There is no room for it on its current path.
    pub displaced: bool,
    haste: Haste,
}

/// Dropping it frees all that it holds.
pub(crate) struct Account {
    ledger: Arc<Ledger>,
    holdings: Holdings,
    uncounted: bool,
    /// Its planned path, if it has one, waits for others to give way.
    is_earmarked: bool,
    ask: Option<Box<Ask>>,
}

/// [`Ledger::ceiling`] or [`Ledger::spendable`].
type Limit = fn(&Ledger, LinkId, &Snapshot) -> u64;

/// Bandwidth that is set aside for an account to take over.
pub(crate) struct Escrow {
    ledger: Arc<Ledger>,
    /// The path that it is for.
    wanted: Load,
    /// What the account lacked for that.
    load: Load,
}

impl Holdings {
    /// For a request about a path that is booked under another account.
    pub(crate) fn borrowed(current: Load) -> Self {
        Self { current, ..Self::default() }
    }

    /// What it has all along its current path, if it has one and that takes other links than `hops`.
    pub(crate) fn bps_unless_on(&self, hops: &[LinkId]) -> Option<u64> {
        let links = self.current.iter().map(|(link, _)| link);
        let is_on_hops = links.eq(Load::of(hops, 1).iter().map(|(link, _)| link));
        self.current.iter().map(|(_, bps)| bps).min().filter(|_| !is_on_hops)
    }

    pub(crate) fn is_asking_in_haste(&self) -> bool {
        self.haste == Haste::Asking
    }

    fn total(&self) -> Load {
        self.current.or(&self.earlier).or(&self.planned)
    }

    fn staying(&self) -> Load {
        if self.is_leaving() { self.planned.clone() } else { self.current.or(&self.planned) }
    }

    /// A pinned LSP keeps what it has, even where that is no longer enough.
    pub(super) fn is_leaving(&self) -> bool {
        self.displaced && self.level != Level::FIXED
    }

    /// Whether it has `bps` on `link` already, and need not give that up.
    fn keeps(&self, link: LinkId, bps: u64) -> bool {
        !self.is_leaving() && self.current.on(link) >= bps
    }

    #[inline]
    pub(super) fn has_room(&self, ledger: &Ledger, snapshot: &Snapshot, link: LinkId, bps: u64) -> bool {
        self.fits_under(self.search_limit(ledger, snapshot, link), ledger.total(link), link, bps)
    }

    #[inline]
    fn search_limit(&self, ledger: &Ledger, snapshot: &Snapshot, link: LinkId) -> u64 {
        match self.haste == Haste::None && ledger.takes_asks() {
            true => ledger.ceiling(link, snapshot),
            false => ledger.spendable(link, snapshot),
        }
    }

    #[inline]
    fn fits_under(&self, capacity: u64, total: u64, link: LinkId, bps: u64) -> bool {
        let own = || self.current.on(link).max(self.earlier.on(link)).max(self.planned.on(link));
        total.saturating_add(bps) <= capacity
            || self.keeps(link, bps)
            || total.saturating_add(bps.saturating_sub(own())) <= capacity
    }

    /// Whether there would be room once all that is easier to displace than `level` had left.
    pub(super) fn could_make_room(
        &self,
        (ledger, snapshot): (&Ledger, &Snapshot),
        link: LinkId,
        bps: u64,
        level: Level,
    ) -> bool {
        let own = if self.is_leaving() { 0 } else { self.current.on(link) }.max(self.planned.on(link));
        let limit = self.search_limit(ledger, snapshot, link);
        // Others give way only down to the ceiling, which is of no use to a search that must keep below it.
        self.fits_under(limit, ledger.total(link), link, bps)
            || ledger.staying(link, level).saturating_add(bps.saturating_sub(own)) <= limit
                && limit >= ledger.ceiling(link, snapshot)
    }
}

impl Account {
    pub(crate) fn new(ledger: Arc<Ledger>) -> Self {
        Self { ledger, holdings: Holdings::default(), uncounted: false, is_earmarked: false, ask: None }
    }

    pub(crate) fn holdings(&self) -> &Holdings {
        &self.holdings
    }

    pub(crate) fn has_path(&self) -> bool {
        !self.holdings.current.is_empty()
    }

    pub(crate) fn covers(&self, load: &Load) -> bool {
        load.beyond(&self.holdings.total()).is_empty()
    }

    /// Says that the router has a path which is not booked yet.
    pub(crate) fn set_uncounted(&mut self, uncounted: bool) {
        if std::mem::replace(&mut self.uncounted, uncounted) != uncounted {
            self.ledger.set_uncounted(uncounted);
        }
    }

    /// Books the path that the router has, room or not, and finds whether the LSP has to leave it.
    pub(crate) fn settle(&mut self, current: Option<Load>, level: Level, snapshot: &Snapshot) {
        let current = current.unwrap_or_else(|| self.holdings.current.clone());
        // A path that is new to a shared ledger was counted by the server that had the LSP before.
        let shared = (self.ledger.is_shared() && current != self.holdings.current).then(|| self.ledger.clone());
        let transfer = shared.as_deref().and_then(Ledger::sharing).map(|sharing| {
            let held = self.holdings.total();
            sharing.take_from_others(current.iter().filter(|&(link, _)| held.on(link) == 0))
        });
        self.apply(Holdings { level, current, displaced: false, ..self.holdings.clone() }, &Load::default(), snapshot);
        drop(transfer);
        self.set_uncounted(false);
        self.give_way(snapshot);
    }

    /// The same for a pinned LSP. It gets more on the links that it has only if that is free.
    pub(crate) fn settle_pinned(&mut self, current: Option<Load>, snapshot: &Snapshot) {
        let held = &self.holdings.current;
        let grows = |load: &Load| load != held && load.iter().all(|(link, bps)| (1..bps).contains(&held.on(link)));
        match current {
            Some(load) if !load.is_empty() && grows(&load) => {
                let kept = Holdings { level: Level::FIXED, displaced: true, ..self.holdings.clone() };
                let grown = Holdings { current: load.clone(), displaced: false, ..kept.clone() };
                if !self.admit(grown, &load, None, snapshot) {
                    let asks = self.may_ask_for(&load, snapshot);
                    self.apply(Holdings { displaced: !asks, ..kept }, &Load::default(), snapshot);
                    if asks {
                        self.ask(load, false);
                    }
                }
            }
            current => self.settle(current, Level::FIXED, snapshot),
        }
    }

    /// Books a new path beside the current one, if it fits.
    pub(crate) fn plan(&mut self, planned: Load, snapshot: &Snapshot) -> bool {
        let fits = self.admit(Holdings { planned: planned.clone(), ..self.holdings.clone() }, &planned, None, snapshot);
        self.is_earmarked &= !fits;
        fits
    }

    /// Whether the planned path has room still. What routers report is booked on top of it, room or not.
    pub(crate) fn plan_fits(&self, snapshot: &Snapshot) -> bool {
        self.fits(&self.holdings.planned, Ledger::ceiling, snapshot)
    }

    fn fits(&self, load: &Load, limit: Limit, snapshot: &Snapshot) -> bool {
        let ledger = &*self.ledger;
        load.iter()
            .all(|(link, bps)| self.holdings.fits_under(limit(ledger, link, snapshot), ledger.total(link), link, bps))
    }

    pub(crate) fn take_over(&mut self, escrow: Escrow, snapshot: &Snapshot) {
        let planned = escrow.wanted.clone();
        self.is_earmarked = false;
        self.admit(Holdings { planned: planned.clone(), ..self.holdings.clone() }, &planned, Some(escrow), snapshot);
    }

    /// Books a new path on links that are full, if enough of what they carry is easier to displace than `level`. Those
    /// LSPs then find that they must give way.
    pub(crate) fn earmark(&mut self, planned: Load, level: Level, snapshot: &Snapshot) -> bool {
        let fits = |(link, bps)| self.holdings.could_make_room((&self.ledger, snapshot), link, bps, level);
        if !planned.iter().all(fits) {
            return false;
        }
        self.apply(Holdings { planned: planned.clone(), ..self.holdings.clone() }, &Load::default(), snapshot);
        self.is_earmarked = true;
        // Another core may have done the same at the same time.
        let lost_race = planned.iter().any(|(link, bps)| {
            !self.holdings.keeps(link, bps) && self.ledger.staying(link, level) > self.ledger.ceiling(link, snapshot)
        });
        if lost_race {
            self.drop_plan(snapshot);
        }
        !lost_race
    }

    pub(crate) fn drop_plan(&mut self, snapshot: &Snapshot) {
        self.apply(Holdings { planned: Load::default(), ..self.holdings.clone() }, &Load::default(), snapshot);
    }

    /// The planned path was sent.
    pub(crate) fn sent(&mut self, snapshot: &Snapshot) {
        let Holdings { level, current, earlier, planned, haste, .. } = self.holdings.clone();
        let next = Holdings { level, current: planned, earlier: earlier.or(&current), ..Holdings::default() };
        self.apply(next, &Load::default(), snapshot);
        self.ask = None;
        // The links that it was refused in its haste are open to it now.
        if haste != Haste::None {
            self.ledger.freed.advance();
        }
    }

    /// The router has not taken the path that it was sent. If its own list is broken or empty, only this says where
    /// that was booked.
    pub(crate) fn refused(&mut self, snapshot: &Snapshot) {
        let mut next = self.holdings.clone();
        std::mem::swap(&mut next.current, &mut next.earlier);
        self.apply(next, &Load::default(), snapshot);
    }

    /// The router has no other path than the current one.
    pub(crate) fn confirmed(&mut self, snapshot: &Snapshot) {
        self.apply(Holdings { earlier: Load::default(), ..self.holdings.clone() }, &Load::default(), snapshot);
    }

    /// Books what it had earlier, room or not.
    pub(crate) fn go_back_to(&mut self, holdings: Holdings, snapshot: &Snapshot) {
        self.apply(holdings, &Load::default(), snapshot);
    }

    /// Steps back from any link on which it is among those that are too many, and says whether it did.
    pub(crate) fn give_way(&mut self, snapshot: &Snapshot) -> bool {
        let Holdings { level, current, planned, displaced, .. } = &self.holdings;
        let is_pressed = |(link, _)| self.ledger.staying(link, *level) > self.ledger.ceiling(link, snapshot);
        // What never gives way still gives up an earmark that others like it have made hopeless.
        let is_fixed = *level == Level::FIXED;
        let (may_leave, may_lose_plan) = (!is_fixed && !displaced, !is_fixed || self.is_earmarked);
        // As in `earmark`, a link that it keeps is no obstacle, or the same plan would be made and dropped for ever.
        let wanted = planned.iter().filter(|&(link, bps)| may_lose_plan && !self.holdings.keeps(link, bps));
        if !current.iter().filter(|_| may_leave).chain(wanted).any(is_pressed) {
            return false;
        }
        let (level, current) = (*level, current.clone());
        self.drop_plan(snapshot);
        let gives_way =
            |&(link, bps): &_| self.ledger.try_give_way(link, bps, level, self.ledger.ceiling(link, snapshot));
        if may_leave && let Some((link, bps)) = current.iter().find(gives_way) {
            self.ledger.subtract_staying(&current.beyond(&Load::of(&[link], bps)), level);
            self.holdings.displaced = true;
            self.ledger.note_change();
        }
        true
    }

    /// Moves on to `next` if there is room for `wanted`, which is all that it adds.
    fn admit(&mut self, next: Holdings, wanted: &Load, mut escrow: Option<Escrow>, snapshot: &Snapshot) -> bool {
        let set_aside = escrow.as_ref().map(|escrow| escrow.load.clone()).unwrap_or_default();
        let missing = wanted.beyond(&self.holdings.total().plus(&set_aside));
        // An earmarked link is booked already, and still has to be within its capacity.
        let unproven = wanted.iter().filter(|&(link, bps)| !self.holdings.keeps(link, bps));
        if !self.ledger.try_add(unproven.map(|(link, _)| (link, missing.on(link))), snapshot) {
            return false;
        }
        escrow.iter_mut().for_each(|escrow| escrow.load = Load::default());
        self.apply(next, &missing.plus(&set_aside), snapshot);
        true
    }

    /// `prepaid` has been added to the totals already.
    fn apply(&mut self, next: Holdings, prepaid: &Load, snapshot: &Snapshot) {
        if next == self.holdings && prepaid.is_empty() {
            return;
        }
        let before = std::mem::replace(&mut self.holdings, next);
        let (old, new) = (before.total().plus(prepaid), self.holdings.total());
        self.ledger.add(&new.beyond(&old));
        let (mut left, mut arrived) = (before.staying(), self.holdings.staying());
        if before.level == self.holdings.level {
            (left, arrived) = (left.beyond(&arrived), arrived.beyond(&left));
        }
        self.ledger.subtract_staying(&left, before.level);
        self.ledger.add_staying(&arrived, self.holdings.level, snapshot);
        self.ledger.subtract(old.beyond(&new).iter());
        self.ledger.note_change();
        // What has become easier to displace is room for those that may preempt it.
        if before.level < self.holdings.level && !left.is_empty() {
            self.ledger.freed.advance();
        }
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.ledger.subtract_staying(&self.holdings.staying(), self.holdings.level);
        self.ledger.subtract(self.holdings.total().iter());
        self.set_uncounted(false);
    }
}

impl Escrow {
    /// Sets aside what `wanted` needs beyond `holdings`, if that is free.
    pub(crate) fn new(ledger: &Arc<Ledger>, wanted: Load, holdings: &Holdings, snapshot: &Snapshot) -> Option<Self> {
        let load = wanted.beyond(&holdings.total());
        let fits = ledger.try_add(load.iter(), snapshot);
        fits.then(|| Self { ledger: ledger.clone(), wanted, load })
    }

    /// It was made with the `earlier` one counted as held, so it takes that in.
    pub(crate) fn beside(mut self, earlier: Option<Self>) -> Self {
        self.load = self.load.plus(&earlier.map(|mut it| std::mem::take(&mut it.load)).unwrap_or_default());
        self
    }

    /// Makes `holdings` what they will be once their account has taken this over.
    pub(crate) fn credit(&self, holdings: &mut Holdings) {
        holdings.planned = self.wanted.clone();
    }
}

impl Drop for Escrow {
    fn drop(&mut self) {
        self.ledger.subtract(self.load.iter());
    }
}
