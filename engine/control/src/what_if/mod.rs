//! What an outage would do. It is played on a private table, with a ledger and groups of its own, so the rules are the
//! live ones. Only the LSPs that it can touch are examined, and only those are put back afterwards.

mod outcome;

use std::sync::Arc;
use std::time::{Duration, Instant};

use signalbox_path::{Network, Scratch, Solver};
use signalbox_topology::{LinkId, Outage, Snapshot};

pub use self::outcome::{Course, Fate, LinkLoad, Prediction, Shift, Tally};
use crate::table::{Mark, Played};
use crate::{BrakeLimits, Likeness, Lsp, PathState, Policy, Slot, Table};

pub struct Rehearsal {
    /// Lends its order of the nodes to the network of each outage. It has no labels.
    origin: Network,
    table: Table,
    /// By slot, as each LSP stands before any outage.
    marks: Vec<(Mark, Box<[LinkId]>)>,
    /// By link.
    crossing: Vec<Vec<Slot>>,
    reserved_bps: Vec<u64>,
    watched: Vec<Slot>,
    is_settled: bool,
    scratch: Scratch,
    now: Instant,
}

impl Rehearsal {
    /// `live` must be no older than any of `lsps`. What they were still due on it is done first.
    pub fn new(live: &Network, policy: Policy, lsps: impl IntoIterator<Item = Likeness>, now: Instant) -> Self {
        let copy = || live.succeed(live.snapshot().supposing(&Outage::default(), live.version() + 1).0);
        let (network, mut scratch) = (Arc::new(copy()), Scratch::default());
        let policy = Policy { improvement_hold_down: Duration::ZERO, brake: BrakeLimits::OFF, ..policy };
        let mut table = Table::new(network.clone(), policy);
        lsps.into_iter().for_each(|lsp| table.insert_likeness(lsp));
        let is_settled = table.play(network.clone(), &[], &mut scratch, now).is_settled;

        let (mut solver, snapshot) = (Solver::new(&network, &mut scratch), network.snapshot());
        let (mut marks, mut crossing, mut watched) = (Vec::new(), vec![Vec::new(); snapshot.link_count()], Vec::new());
        for slot in (0..table.slot_count() as u32).map(Slot) {
            let (mark, links) = (table.mark(slot), links_of(&mut solver, table.lsp(slot)));
            links.iter().for_each(|link| crossing[link.index()].push(slot));
            watched.extend(mark.watched.then_some(slot));
            marks.push((mark, links.into()));
        }
        let reserved_bps = snapshot.links().map(|link| table.commons().reserved_bps(link)).collect();
        Self { origin: copy(), table, marks, crossing, reserved_bps, watched, is_settled, scratch, now }
    }

    pub fn snapshot(&self) -> &Snapshot {
        self.origin.snapshot()
    }

    /// The LSPs are numbered in the order in which they were given.
    pub fn lsp(&self, number: usize) -> &Lsp {
        self.table.lsp(Slot(number as u32))
    }

    /// How many LSPs would meet each fate.
    pub fn tally(&mut self, outage: &Outage) -> Tally {
        let played = self.play(outage);
        let tally = played.examined.iter().filter_map(|&slot| self.fate(slot)).collect();
        self.rewind(&played);
        tally
    }

    pub fn predict(&mut self, outage: &Outage) -> Prediction {
        let played = self.play(outage);
        let (network, mut scratch) = (self.table.network().clone(), std::mem::take(&mut self.scratch));
        let (mut solver, mut shifts) = (Solver::new(&network, &mut scratch), Vec::new());
        let mut lsps_after = Vec::from_iter(self.crossing.iter().map(Vec::len));
        for &slot in &played.examined {
            let (lsp, (mark, links_before)) = (self.table.lsp(slot), &self.marks[slot.index()]);
            let links = links_of(&mut solver, lsp);
            links_before.iter().for_each(|link| lsps_after[link.index()] -= 1);
            links.iter().for_each(|link| lsps_after[link.index()] += 1);
            shifts.extend(self.fate(slot).map(|fate| Shift {
                lsp: slot.index(),
                fate,
                state: lsp.state(),
                before: Course::of(&mark.path, links_before.to_vec()),
                after: Course::of(&lsp.path, links),
            }));
        }
        let load = |link: LinkId| LinkLoad {
            link,
            lsps_before: self.crossing[link.index()].len(),
            lsps_after: lsps_after[link.index()],
            reserved_bps_before: self.reserved_bps[link.index()],
            reserved_bps_after: self.table.commons().reserved_bps(link),
        };
        let links = network.snapshot().links().map(load).filter(LinkLoad::differs).collect();
        self.scratch = scratch;
        self.rewind(&played);
        Prediction { examined: played.examined.len(), is_settled: self.is_settled && played.is_settled, shifts, links }
    }

    /// An outage makes no path better, so it matters only to LSPs that cross it, to the watched, and to those they wake.
    fn play(&mut self, outage: &Outage) -> Played {
        // A group is planned once for each version.
        let (snapshot, changed) = self.snapshot().supposing(outage, self.table.network().version() + 1);
        let crossing = changed.iter().flat_map(|link| &self.crossing[link.index()]);
        let mut suspects = Vec::from_iter(crossing.chain(&self.watched).copied());
        suspects.sort_unstable();
        suspects.dedup();
        self.table.play(Arc::new(self.origin.succeed(snapshot)), &suspects, &mut self.scratch, self.now)
    }

    fn rewind(&mut self, played: &Played) {
        self.table.rewind(played.examined.iter().map(|&slot| (slot, &self.marks[slot.index()].0)));
    }

    fn fate(&self, slot: Slot) -> Option<Fate> {
        let (lsp, (before, links)) = (self.table.lsp(slot), &self.marks[slot.index()]);
        let has_failed = |&link: &LinkId| !self.table.network().snapshot().is_usable(link);
        match (before.state, lsp.state()) {
            (_, PathState::Valid) if !before.path.sids.are(&lsp.list()) => Some(Fate::Moved),
            (_, PathState::Valid) => links.iter().any(has_failed).then_some(Fate::Rerouted),
            (PathState::Valid, PathState::HeldInvalid) => Some(Fate::Stranded),
            (PathState::Valid, _) => Some(Fate::Lost),
            _ => None,
        }
    }
}

/// The links that carry the LSP's traffic, each once, and none if its list leads into a failure.
fn links_of(solver: &mut Solver<'_>, lsp: &Lsp) -> Vec<LinkId> {
    let (snapshot, list) = (solver.network().snapshot(), lsp.list());
    let traced = lsp.head().and_then(|head| {
        let labels = list.labels(lsp.intent().request().plane, snapshot, head)?;
        solver.links(head, labels.iter().copied())
    });
    let mut links = Vec::new();
    for link in traced.filter(|links| links.iter().all(|&link| snapshot.is_usable(link))).unwrap_or_default() {
        if !links.contains(&link) {
            links.push(link);
        }
    }
    links
}
