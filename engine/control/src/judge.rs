//! Decides, for one LSP on one snapshot, how its path stands and what it should be sent. This runs on the workers.

use std::sync::Arc;

use signalbox_path::{Answer, Fault, NoPath, Request, Route, Scratch, Solver};
use signalbox_topology::{Freshness, LinkId, NodeId};

use crate::lsp::Hops;
use crate::{Change, Intent, PathState, SidList};

/// All that a worker knows of an LSP.
pub(crate) struct Case {
    pub ends: Option<(NodeId, NodeId)>,
    pub intent: Arc<Intent>,
    pub list: SidList,
    pub hops: Option<Hops>,
    pub updatable: bool,
    pub torn_down: bool,
    pub recompute_ordered: bool,
    pub told_no_path: bool,
}

pub(crate) struct Verdict {
    /// How the LSP stands until any update is sent.
    pub now: Standing,
    pub proposal: Option<Proposal>,
}

pub(crate) struct Proposal {
    pub change: Change,
    pub then: Standing,
}

pub(crate) struct Standing {
    pub state: PathState,
    /// The SID list, if it is valid.
    pub route: Option<Route>,
    pub hops: Option<Arc<[LinkId]>>,
    pub watched: bool,
}

struct Judge<'a, 'n> {
    solver: &'a mut Solver<'n>,
    case: &'a Case,
    request: &'a Request,
    head: NodeId,
    tail: NodeId,
    hops: Option<Arc<[LinkId]>>,
    threshold_percent: f64,
}

pub(crate) fn judge(solver: &mut Solver<'_>, case: &Case, threshold_percent: f64) -> Verdict {
    let hops = case.ends.and_then(|(head, _)| held_hops(solver, case, head));
    let without_route = |state| Standing { state, route: None, hops: hops.clone(), watched: false };
    let mut verdict = match case.ends {
        _ if case.torn_down => {
            let then = without_route(PathState::TornDown);
            let proposal = (!case.list.is_empty()).then_some(Proposal { change: Change::Teardown, then });
            Verdict { now: without_route(PathState::TornDown), proposal }
        }
        _ if case.intent.unsupported().is_some() => without_route(PathState::Unsupported).into(),
        None => without_route(PathState::UnknownEndpoint).into(),
        Some((head, tail)) => {
            Judge { solver, case, request: case.intent.request(), head, tail, hops, threshold_percent }.verdict()
        }
    };
    verdict.proposal.take_if(|_| !case.updatable);
    doubt(&mut verdict, case, solver.network().snapshot().freshness());
    verdict
}

/// Missing knowledge is not a failure, so what a stale topology says is not enough for every change.
fn doubt(Verdict { now, proposal }: &mut Verdict, case: &Case, freshness: Freshness) {
    let restored = matches!(freshness, Freshness::Restored(_));
    let is_unsafe = |proposal: &mut Proposal| match proposal.change {
        Change::Withdraw => freshness != Freshness::Live,
        Change::Improve | Change::Reencode | Change::Reroute => restored,
        Change::FirstPath | Change::Recompute | Change::Teardown | Change::Restore | Change::Release => false,
    };
    now.watched |= proposal.take_if(is_unsafe).is_some();
    // The IGP may have changed while we were away, and hops traced on its old state are not the ones to hold.
    if restored && !case.torn_down && !matches!(case.hops, Some(Hops::Known(_))) {
        now.watched |= now.hops.take().is_some();
    }
}

fn held_hops(solver: &mut Solver<'_>, case: &Case, head: NodeId) -> Option<Arc<[LinkId]>> {
    case.intent.pin()?;
    let when_reported = match &case.hops {
        Some(Hops::Known(hops)) => return Some(hops.clone()),
        Some(Hops::Reported(reported)) => {
            let (network, labels) = (&reported.0, reported.1.iter().copied());
            if matches!(network.snapshot().freshness(), Freshness::Restored(_)) {
                None
            } else if network.version() == solver.network().version() {
                solver.hops(head, labels)
            } else if head.index() < network.snapshot().node_count() {
                Solver::new(network, &mut Scratch::default()).hops(head, labels)
            } else {
                None
            }
        }
        None => None,
    };
    let hops = when_reported.or_else(|| match &case.list {
        SidList::Labels(labels) => solver.hops(head, labels.iter().copied()),
        SidList::Foreign => None,
    });
    hops.filter(|hops| !hops.is_empty()).map(Arc::from)
}

impl From<Standing> for Verdict {
    fn from(now: Standing) -> Self {
        Self { now, proposal: None }
    }
}

impl Judge<'_, '_> {
    fn verdict(mut self) -> Verdict {
        let current = self.current_route();
        let ordered = self.case.recompute_ordered && self.allows(Change::Recompute);
        match current {
            Some(route) if self.case.updatable && ordered => self.improve(route, Change::Recompute, 0.0),
            Some(route) if self.case.updatable && self.allows(Change::Improve) => {
                self.improve(route, Change::Improve, self.threshold_percent)
            }
            Some(route) => self.valid(route, false).into(),
            None if !self.case.updatable => self.unmended(true).into(),
            None if ordered && let Ok(answer) = self.solve() => {
                self.moved(self.unmended(true), Change::Recompute, answer)
            }
            None => self.mend(),
        }
    }

    /// The LSP's own list, if it meets the request and, under a pin, still takes the same hops.
    fn current_route(&mut self) -> Option<Route> {
        let (SidList::Labels(labels), snapshot) = (&self.case.list, self.solver.network().snapshot()) else {
            return None;
        };
        if self.hops.iter().flat_map(|hops| hops.iter()).any(|&hop| !snapshot.is_usable(hop)) {
            return None;
        }
        let route = self.solver.follow(self.head, self.tail, self.request, labels.iter().copied()).ok()?;
        match &self.hops {
            Some(held) => (self.solver.hops(self.head, route.labels())?[..] == held[..]).then_some(route),
            None => Some(route),
        }
    }

    /// Leaves a valid route only for a cheaper one, so ties keep the current list.
    fn improve(&mut self, current: Route, change: Change, threshold_percent: f64) -> Verdict {
        if self.solver.floor(self.head, self.tail, self.request).is_some_and(|floor| self.is_ideal(&current, floor)) {
            return self.valid(current, false).into();
        }
        let worth_moving = |answer: &Answer| {
            let saving = current.cost.saturating_sub(answer.route.cost);
            let (new, old) = (self.request.rank(&answer.route), self.request.rank(&current));
            new < old && (new.0 < old.0 || saving as f64 * 100.0 >= threshold_percent * current.cost as f64)
        };
        let better = self.solve().ok().filter(worth_moving);
        let now = self.valid(current, self.allows(Change::Improve) && self.far_changes_matter());
        match better {
            Some(answer) => self.moved(now, change, answer),
            None => now.into(),
        }
    }

    /// The LSP has no valid list: it keeps its hops if it can, and otherwise moves if it may.
    fn mend(&mut self) -> Verdict {
        let empty = self.case.list.is_empty();
        let held = self.hops.as_ref().map(|hops| self.solver.encode(self.head, self.tail, self.request, hops));
        let watched = !matches!(held, Some(Err(Fault::Link(_) | Fault::NoTransit(_) | Fault::Bound(_))));
        let (change, same_hops) = match held {
            Some(Ok(route)) => (if empty { Change::Restore } else { Change::Reencode }, Some(route)),
            None if empty => (Change::FirstPath, None),
            None | Some(Err(_)) => (Change::Reroute, None),
        };
        // Hops that we cannot read may well be valid.
        let unreadable_pin = self.case.list == SidList::Foreign && self.case.intent.pin().is_some();
        if !self.allows(change) || unreadable_pin {
            return Standing { state: PathState::HeldInvalid, ..self.unmended(watched) }.into();
        }
        if let Some(route) = same_hops {
            let proposal = Proposal { change, then: self.valid(route, false) };
            return Verdict { now: self.unmended(true), proposal: Some(proposal) };
        }
        match self.solve() {
            Ok(answer) => self.moved(self.unmended(true), change, answer),
            Err(why) => {
                let watched = why != NoPath::Disconnected && self.far_changes_matter();
                let pathless = Standing { state: PathState::NoPath, route: None, hops: None, watched };
                if empty && self.case.told_no_path {
                    return pathless.into();
                }
                let change = if change == Change::FirstPath { change } else { Change::Withdraw };
                Verdict { now: self.unmended(true), proposal: Some(Proposal { change, then: pathless }) }
            }
        }
    }

    fn moved(&mut self, now: Standing, change: Change, Answer { route, floor }: Answer) -> Verdict {
        let pinned = self.case.intent.pin().is_some();
        let hops = pinned.then(|| self.solver.hops(self.head, route.labels())).flatten().map(Arc::from);
        let watched = !pinned && !self.is_ideal(&route, floor) && self.far_changes_matter();
        let then = Standing { state: PathState::Valid, route: Some(route), hops, watched };
        Verdict { now, proposal: Some(Proposal { change, then }) }
    }

    fn valid(&self, route: Route, watched: bool) -> Standing {
        Standing { state: PathState::Valid, route: Some(route), hops: self.hops.clone(), watched }
    }

    fn unmended(&self, watched: bool) -> Standing {
        let empty = self.case.list.is_empty();
        Standing {
            state: if empty { PathState::NoPath } else { PathState::Invalid },
            route: None,
            hops: self.hops.clone(),
            // No event can give a path to an LSP that we may not update.
            watched: watched && (self.case.updatable || !empty),
        }
    }

    fn is_ideal(&self, route: &Route, floor: u64) -> bool {
        self.request.rank(route) == (1, floor)
    }

    /// For an LSP that falls short of its cheapest path: whether a change far from any cheaper path could help it, by
    /// making a node SID usable or a bounded metric smaller.
    fn far_changes_matter(&self) -> bool {
        self.request.allows_node_sids() || self.request.fewest_sids || !self.request.bounds.is_empty()
    }

    fn allows(&self, change: Change) -> bool {
        change.is_allowed_under(self.case.intent.pin())
    }

    fn solve(&mut self) -> Result<Answer, NoPath> {
        self.solver.solve(self.head, self.tail, self.request)
    }
}
