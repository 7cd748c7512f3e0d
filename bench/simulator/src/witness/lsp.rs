//! One LSP's story.
//!
//! The wires do not always show which path the PCE takes an LSP to have: an update may have timed out, or a crash may
//! have come before a record was stored. So there is a set of *holds*, each of which would be right.

use std::time::Instant;

use signalbox_pcep::SrpId;
use signalbox_topology::{Label, LinkId, NodeId, Topology};

use super::hold::{Hold, add_new};
use crate::mix::UPDATE_TIMEOUT;
use crate::router::Lsp;
use crate::terms::Terms;

#[derive(Debug)]
pub(crate) struct Known {
    /// Set once the present session has reported it.
    pub plsp_id: Option<u32>,
    pub ends: Option<(NodeId, NodeId)>,
    /// Of a router's own LSP.
    pub terms: Option<Terms>,
    pub delegated: bool,
    pub reported: Vec<Label>,
    /// Oldest first.
    pub unanswered: Vec<Sent>,
    /// What the last report may mean.
    settled: Vec<Hold>,
    /// Every hold since the store last had time to catch up.
    recent: Vec<Hold>,
    /// What each list that it ever had stood for, as it may go back to one.
    meanings: Vec<Hold>,
    /// A crash may have lost its record, so the next report may be read afresh.
    may_be_forgotten: bool,
    /// It has had no other hold, pin or teardown since the last calm.
    pub is_stored: bool,
    pub teardown: Teardown,
    /// It has been sent an empty path that left it its hops: a teardown, or one that its router refused.
    pub was_told_no_path: bool,
    pub is_recompute_ordered: bool,
    /// The paths that the PCE must have booked, each with its bandwidth. See `check/bandwidth.rs`.
    pub booked: Vec<(Vec<Label>, Vec<LinkId>, u64)>,
    /// The links that the node SIDs of the reported list have led over after topology events.
    pub drifted_onto: Vec<LinkId>,
    /// The least and the most bandwidth that it has asked for since it was last seen to have what it asks.
    pub bps_range: Option<(u64, u64)>,
    /// Its policy has been changed or deleted since it was last reported, so the PCE may rightly start afresh.
    pub may_be_replaced: bool,
}

#[derive(Debug)]
pub(crate) struct Sent {
    pub srp: SrpId,
    pub at: Instant,
    pub labels: Vec<Label>,
    pub holds: Vec<Hold>,
    pub is_awaited: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Teardown {
    /// `None` if either would be right.
    pub is_in_force: Option<bool>,
    /// Until the operator is told that it is stored, the number of the last teardown or restore.
    pub unstored_order: Option<u64>,
}

impl Default for Known {
    fn default() -> Self {
        Self {
            plsp_id: None,
            ends: None,
            terms: None,
            delegated: false,
            reported: Vec::new(),
            unanswered: Vec::new(),
            settled: vec![Hold::default()],
            recent: vec![Hold::default()],
            meanings: Vec::new(),
            may_be_forgotten: false,
            is_stored: false,
            teardown: Teardown { is_in_force: Some(false), unstored_order: None },
            was_told_no_path: false,
            is_recompute_ordered: false,
            booked: Vec::new(),
            drifted_onto: Vec::new(),
            bps_range: None,
            may_be_replaced: false,
        }
    }
}

impl Sent {
    pub(crate) fn is_overdue(&self, now: Instant) -> bool {
        now - self.at >= UPDATE_TIMEOUT
    }
}

impl Known {
    pub(crate) fn holds(&self, now: Instant) -> Vec<&Hold> {
        match self.unanswered.last() {
            Some(newest) if newest.is_awaited && !newest.is_overdue(now) => newest.holds.iter().collect(),
            _ => self.settled.iter().chain(self.unanswered.iter().flat_map(|sent| &sent.holds)).collect(),
        }
    }

    /// Its hops, if there is no doubt about them and the router has them.
    pub(crate) fn sure_hops(&self) -> Option<&[LinkId]> {
        let ([hold], []) = (&self.settled[..], &self.unanswered[..]) else { return None };
        hold.links().filter(|_| self.plsp_id.is_some() && !hold.labels.is_empty())
    }

    pub(crate) fn send(&mut self, sent: Sent) {
        self.remember(sent.holds.clone());
        self.unanswered.push(sent);
    }

    pub(crate) fn ask_for(&mut self, bps: u64) {
        let (least, most) = self.bps_range.unwrap_or((bps, bps));
        self.bps_range = Some((least.min(bps), most.max(bps)));
        self.booked.iter_mut().for_each(|(_, _, booked)| *booked = bps.min(*booked));
    }

    pub(super) fn report(
        &mut self,
        (router, plsp_id): (NodeId, u32),
        lsp: Lsp,
        answers: SrpId,
        topology: &Topology,
        now: Instant,
    ) {
        let ends = (router, lsp.tail);
        let answered = self.unanswered.iter().rposition(|sent| sent.srp == answers);
        let answered = Vec::from_iter(self.unanswered.drain(..answered.map_or(0, |place| place + 1)));
        let confirmed = answered.last().filter(|it| it.is_awaited && !it.is_overdue(now) && it.labels == lsp.labels);
        let before = match confirmed {
            Some(sent) => sent.holds.clone(),
            None => self.settled.drain(..).chain(answered.into_iter().flat_map(|sent| sent.holds)).collect(),
        };
        let (mut holds, is_fresh) = (Vec::new(), std::mem::take(&mut self.may_be_forgotten));
        if lsp.labels.is_empty() {
            add_new(&mut holds, before.iter().map(Hold::emptied));
        } else if is_fresh || before.iter().any(|hold| hold.labels != lsp.labels) {
            add_new(&mut holds, self.meanings.iter().filter(|hold| hold.labels == lsp.labels).cloned());
            add_new(&mut holds, [Hold::traced(&lsp.labels, ends, topology)]);
        } else {
            holds = before;
        }
        // Its labels may be those of an update that is still on its way, and then stand for that one's hops.
        let alike = self.unanswered.iter().filter(|sent| sent.labels == lsp.labels);
        add_new(&mut holds, alike.flat_map(|sent| sent.holds.clone()));
        self.remember(holds.clone());
        self.drifted_onto.retain(|_| self.reported == lsp.labels);
        (self.settled, self.plsp_id, self.ends, self.reported) = (holds, Some(plsp_id), Some(ends), lsp.labels);
        self.set_delegated(lsp.delegated);
        self.free_paths_left();
        if let Some(terms) = lsp.terms {
            self.ask_for(terms.bps());
            if self.terms.replace(terms).is_some_and(|old| old.pin.is_some() != terms.pin.is_some()) {
                self.pin_anew(topology, is_fresh);
            }
        }
    }

    /// A new pin holds the hops that the lists take now. With `is_uncertain`, the old holds may stand too.
    pub(crate) fn pin_anew(&mut self, topology: &Topology, is_uncertain: bool) {
        let mut all = Vec::new();
        for holds in self.unanswered.iter_mut().map(|sent| &mut sent.holds).chain([&mut self.settled]) {
            let trace =
                |hold: &Hold| self.ends.map_or_else(Hold::default, |it| Hold::traced(&hold.labels, it, topology));
            let traced = Vec::from_iter(holds.iter().map(trace));
            holds.retain(|_| is_uncertain);
            add_new(holds, traced.clone());
            all.extend(traced);
        }
        // While it had no pin, it had no record.
        self.remember(all.into_iter().chain([Hold::default()]).collect());
        self.is_stored = false;
        // Of several equal-cost paths, a pin books only the one that it holds.
        self.booked.clear();
    }

    /// It may have given up its hops without a message.
    pub(crate) fn let_go(&mut self) {
        let empty = self.unanswered.iter_mut().filter(|sent| sent.labels.is_empty()).map(|sent| &mut sent.holds);
        empty.chain([&mut self.settled]).for_each(|holds| add_new(holds, [Hold::default()]));
        self.remember(vec![Hold::default()]);
    }

    pub(super) fn refuse(&mut self, srp: SrpId, is_not_delegated: bool) {
        if let Some(place) = self.unanswered.iter().position(|sent| sent.srp == srp) {
            self.was_told_no_path |= self.unanswered[place].labels.is_empty();
            self.unanswered.drain(..=place);
            self.free_paths_left();
            self.set_delegated(self.delegated && !is_not_delegated);
        }
    }

    /// The router does not have the policy's LSP.
    pub(super) fn lose(&mut self) {
        let mut holds = Vec::new();
        let unanswered = self.unanswered.drain(..).flat_map(|sent| sent.holds);
        add_new(&mut holds, self.settled.drain(..).chain(unanswered).map(|hold| hold.emptied()));
        self.remember(holds.clone());
        (self.settled, self.plsp_id, self.reported, self.booked) = (holds, None, Vec::new(), Vec::new());
    }

    /// The store may have any recent hold, and a teardown only if the operator was told so.
    pub(crate) fn crash(&mut self) {
        if !self.is_stored {
            add_new(&mut self.settled, self.recent.clone());
            self.may_be_forgotten = true;
        }
        self.teardown.is_in_force.take_if(|_| self.teardown.unstored_order.is_some());
        (self.booked, self.is_recompute_ordered) = (Vec::new(), false);
    }

    /// All is quiet and stored. `seen` is a hold that is now beyond doubt.
    pub(crate) fn calm(&mut self, seen: Option<Hold>) {
        // What is still unanswered was ignored, and an empty path is sent only once.
        let ignored = self.unanswered.drain(..).flat_map(|sent| sent.holds).filter(|hold| hold.labels.is_empty());
        add_new(&mut self.settled, ignored);
        self.settled = seen.map_or_else(|| std::mem::take(&mut self.settled), |hold| vec![hold]);
        self.free_paths_left();
        (self.recent, self.is_stored, self.is_recompute_ordered) = (self.settled.clone(), true, false);
        self.teardown.unstored_order = None;
        self.may_be_replaced &= self.plsp_id.is_none();
    }

    /// The PCE has handed the delegation back.
    pub(crate) fn release(&mut self) {
        self.set_delegated(false);
    }

    fn set_delegated(&mut self, delegated: bool) {
        self.delegated = delegated;
        self.unanswered.iter_mut().for_each(|sent| sent.is_awaited &= delegated);
    }

    fn free_paths_left(&mut self) {
        let is_kept =
            |labels| self.reported == labels || self.unanswered.iter().any(|it| it.is_awaited && it.labels == labels);
        self.booked = self.booked.iter().filter(|(labels, ..)| is_kept(&labels[..])).cloned().collect();
    }

    fn remember(&mut self, holds: Vec<Hold>) {
        self.is_stored &= holds.iter().all(|hold| self.recent.contains(hold));
        add_new(&mut self.meanings, holds.iter().filter(|hold| !hold.labels.is_empty()).cloned());
        add_new(&mut self.recent, holds);
    }
}
