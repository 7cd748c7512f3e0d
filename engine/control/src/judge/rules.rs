//! Keep, improve, mend or hold: the steps by which a verdict is reached.

use std::sync::Arc;

use signalbox_path::{Answer, Fault, Fence, NoPath, Route};

use super::{Judge, Proposal, Standing, Verdict};
use crate::bandwidth::Room;
use crate::lsp::Hops;
use crate::{Change, PathState, SidList};

/// The optional exclusions that a route breaks and its SIDs, where they count; then its cost. Less is better.
type Merit = ((u64, usize), u64);

fn ideal_rank(floor: u64) -> Merit {
    ((0, 1), floor)
}

impl<'a> Judge<'a, '_> {
    pub(super) fn verdict(&mut self) -> Verdict {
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
    pub(super) fn current_route(&mut self) -> Option<Route> {
        let (snapshot, fence) = (self.solver.network().snapshot(), self.own_fence());
        if self.hops.iter().flat_map(|hops| hops.iter()).any(|&hop| !snapshot.is_usable(hop)) {
            return None;
        }
        let route = match self.egresses {
            Some(egresses) => self.follow_tree(egresses, fence)?,
            None => {
                let labels = self.case.list.labels(self.request.plane, snapshot, self.head)?;
                self.solver.follow_within(self.head, self.tail, self.request, labels.iter().copied(), fence).ok()?
            }
        };
        match &self.hops {
            Some(held) => (self.solver.hops(self.head, route.labels())?[..] == held[..]).then_some(route),
            None => Some(route),
        }
    }

    /// Leaves a valid route only for a cheaper one, so ties keep the current list.
    fn improve(&mut self, current: Route, change: Change, threshold_percent: f64) -> Verdict {
        let old = self.rank(&current);
        let floor = self.egresses.is_none().then(|| self.solver.floor(self.head, self.tail, self.request)).flatten();
        if floor.is_some_and(|floor| old == ideal_rank(floor)) {
            return self.valid(current, false).into();
        }
        let best = self.solve().ok();
        let is_ideal = best.as_ref().is_some_and(|best| old == ideal_rank(best.floor));
        let better = best.filter(|answer| {
            let (new, saving) = (self.rank(&answer.route), current.cost.saturating_sub(answer.route.cost));
            new < old && (new.0 < old.0 || saving as f64 * 100.0 >= threshold_percent * current.cost as f64)
        });
        let now = self.valid(current, !is_ideal && self.allows(Change::Improve) && self.far_changes_matter());
        match better {
            Some(answer) => self.moved(now, change, answer),
            None => now.into(),
        }
    }

    /// The LSP has no valid list: it keeps its hops if it can, and otherwise moves if it may.
    fn mend(&mut self) -> Verdict {
        let change = match self.keep_hops() {
            Ok(verdict) => return verdict,
            Err(change) => change,
        };
        match self.solve() {
            Ok(answer) => self.moved(self.unmended(true), change, answer),
            Err(why) => match self.preempt(why) {
                Ok(()) => self.unmended(true).into(),
                Err(why) => self.give_up(change, why),
            },
        }
    }

    /// Gives the LSP its hops again, or holds it. If it may leave them, this says as what change.
    pub(super) fn keep_hops(&mut self) -> Result<Verdict, Change> {
        let fence = if self.case.list.is_empty() { self.fence } else { self.own_fence() };
        let held = self.hops.clone().map(|hops| match self.egresses {
            Some(egresses) => self.encode_tree(egresses, &hops, fence),
            None => self.solver.encode_within(self.head, self.tail, self.request, &hops, fence),
        });
        let watched = !matches!(held, Some(Err(Fault::Link(_) | Fault::NoTransit(_) | Fault::Bound(_))));
        let (change, same_hops) = match held {
            Some(Ok(route)) => {
                (if self.case.list.is_empty() { Change::Restore } else { Change::Reencode }, Some(route))
            }
            None if self.is_new() => (Change::FirstPath, None),
            None | Some(Err(_)) => (Change::Reroute, None),
        };
        if !self.may_leave(change) {
            return Ok(self.held(watched).into());
        }
        let proposal = Proposal { change, then: self.valid(same_hops.ok_or(change)?, false) };
        Ok(Verdict { proposal: Some(proposal), ..self.unmended(true).into() })
    }

    /// Looks for a path over bandwidth that LSPs of lower priority would have to give up. `why` is the reason that none is
    /// free. This search may find another, such as a bound beyond a full link, which decides what events can help.
    fn preempt(&mut self, why: NoPath) -> Result<(), NoPath> {
        self.room.filter(|room| room.may_preempt()).ok_or(why)?.preempting.set(true);
        let answer = self.solve()?;
        self.earmark = Some(self.solver.hops(self.head, answer.route.labels()).ok_or(why)?);
        Ok(())
    }

    pub(super) fn give_up(&mut self, change: Change, why: NoPath) -> Verdict {
        let watched = why != NoPath::Disconnected && self.far_changes_matter();
        let pathless = Standing { state: PathState::NoPath, route: None, hops: None, watched };
        if self.case.list.is_empty() && self.case.told_no_path {
            return pathless.into();
        }
        let change = if change == Change::FirstPath { change } else { Change::Withdraw };
        Verdict { proposal: Some(Proposal { change, then: pathless }), ..self.unmended(true).into() }
    }

    /// It has no path, and holds none.
    pub(super) fn is_new(&self) -> bool {
        self.case.list.is_empty() && self.hops.is_none() && !matches!(self.case.hops, Some(Hops::Stored(_)))
    }

    pub(super) fn may_leave(&self, change: Change) -> bool {
        // Hops that we cannot read may well be valid.
        self.allows(change) && !(self.case.list == SidList::Foreign && self.case.intent.pin().is_some())
    }

    /// The fence for the links that the LSP is on. It has their bandwidth, unless the ledger has displaced it.
    fn own_fence(&self) -> Fence<'a> {
        Fence { is_open: self.fence.is_open.filter(|_| self.room.is_some_and(Room::is_displaced)), ..self.fence }
    }

    pub(super) fn held(&self, watched: bool) -> Standing {
        Standing { state: PathState::HeldInvalid, ..self.unmended(watched) }
    }

    pub(super) fn moved(&mut self, now: Standing, change: Change, Answer { route, floor }: Answer) -> Verdict {
        let pinned = self.case.intent.pin().is_some();
        let hops = pinned.then(|| self.solver.hops(self.head, route.labels())).flatten().map(Arc::from);
        let watched = !pinned && self.rank(&route) != ideal_rank(floor) && self.far_changes_matter();
        let then = Standing { state: PathState::Valid, route: Some(route), hops, watched };
        Verdict { proposal: Some(Proposal { change, then }), ..now.into() }
    }

    pub(super) fn valid(&self, route: Route, watched: bool) -> Standing {
        Standing { state: PathState::Valid, route: Some(route), hops: self.hops.clone(), watched }
    }

    pub(super) fn unmended(&self, watched: bool) -> Standing {
        let empty = self.case.list.is_empty();
        Standing {
            state: if empty { PathState::NoPath } else { PathState::Invalid },
            route: None,
            hops: self.hops.clone(),
            // No event can give a path to an LSP that we may not update.
            watched: watched && (self.case.updatable || !empty),
        }
    }

    fn rank(&mut self, route: &Route) -> Merit {
        let broken = self.fence.confines.map_or(0, |it| self.solver.broken_wishes(self.head, route.labels(), it));
        let (sids, cost) = self.request.rank(route);
        ((broken, sids), cost)
    }

    /// For an LSP that falls short of its cheapest path: whether a change far from any cheaper path could help it, by
    /// making a node SID usable or a bounded metric smaller.
    fn far_changes_matter(&self) -> bool {
        let request = self.request;
        request.allows_node_sids() || request.fewest_sids || !request.bounds.is_empty() || self.fence.confines.is_some()
    }

    pub(super) fn allows(&self, change: Change) -> bool {
        change.is_allowed_under(self.case.intent.pin())
    }

    fn solve(&mut self) -> Result<Answer, NoPath> {
        match self.egresses {
            Some(egresses) => self.solve_tree(egresses),
            None => self.solver.solve_within(self.head, self.tail, self.request, self.fence),
        }
    }
}
