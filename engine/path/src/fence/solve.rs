//! The solver's methods within a fence.

use std::rc::Rc;

use signalbox_topology::{Label, LinkId, NodeId};

use super::plan::MANDATORY;
use super::{Confines, Fence, Gate, MAX_WAYPOINTS, Plan};
use crate::{Answer, Fault, NoPath, Reason, Request, Route, Solver};

impl Solver<'_> {
    /// A cheapest SID list that meets the request, stays within the fence and keeps what wishes it can. Unless the
    /// request is loose, it crosses no link twice in the same direction, and for RSVP-TE no router twice.
    #[inline]
    pub fn solve_within(
        &mut self,
        head: NodeId,
        tail: NodeId,
        request: &Request,
        fence: Fence<'_>,
    ) -> Result<Answer, NoPath> {
        self.within(fence, |solver, gate| match gate.and_then(|gate| Some((gate, gate.plan?))) {
            Some((gate, plan)) if plan.wishes != 0 => solver.solve_with_wishes((head, tail), request, gate, plan),
            _ => solver.best_list(head, tail, request, gate),
        })
    }

    /// No list within the fence costs less. Wishes do not count.
    #[inline]
    pub fn floor_within(&mut self, head: NodeId, tail: NodeId, request: &Request, fence: Fence<'_>) -> Option<u64> {
        self.within(fence, |solver, gate| solver.floor_behind(head, tail, request, gate))
    }

    /// A list that breaks a wish is valid all the same.
    #[inline]
    pub fn follow_within(
        &mut self,
        head: NodeId,
        tail: NodeId,
        request: &Request,
        labels: impl Iterator<Item = Label>,
        fence: Fence<'_>,
    ) -> Result<Route, Fault> {
        self.within(fence, |solver, gate| solver.query(head, tail, request, gate).0.follow(labels))
    }

    #[inline]
    pub fn encode_within(
        &mut self,
        head: NodeId,
        tail: NodeId,
        request: &Request,
        hops: &[LinkId],
        fence: Fence<'_>,
    ) -> Result<Route, Fault> {
        self.within(fence, |solver, gate| {
            let (mut query, searches) = solver.query(head, tail, request, gate);
            searches.encode_hops(&mut query, hops)
        })
    }

    /// Blames the request itself, then the exclusions, then the waypoints, and the closed links last.
    pub fn explain_within(
        &mut self,
        head: NodeId,
        tail: NodeId,
        request: &Request,
        outcome: NoPath,
        fence: Fence<'_>,
    ) -> Reason {
        if fence.is_empty() || head == tail || outcome == NoPath::GaveUp {
            return self.explain(head, tail, request, outcome);
        }
        let confines = fence.confines.cloned().unwrap_or_default();
        if confines.include.len() > MAX_WAYPOINTS {
            return Reason::TooManyWaypoints;
        }
        let plan = self.plan(&confines);
        if let Some(place) = plan.marks.iter().position(|mark| mark.routers.is_empty() && mark.links.is_empty()) {
            return Reason::UnknownWaypoint(place as u8);
        }
        if let Err(outcome) = self.solve(head, tail, request) {
            return self.explain(head, tail, request, outcome);
        }
        let exclusions = Confines { include: Vec::new(), exclude: confines.exclude.clone() };
        for (confines, reason) in [(&exclusions, Reason::Exclusions), (&confines, Reason::Waypoints)] {
            let fence = Fence { confines: Some(confines), is_open: None };
            match self.within(fence, |solver, gate| solver.best_list(head, tail, request, gate)) {
                Ok(_) => {}
                Err(NoPath::GaveUp) => return Reason::GaveUp,
                Err(_) => return reason,
            }
        }
        Reason::Reserved
    }

    /// The optional exclusions that some branch of `labels` breaks, as a number that is 0 for none. Of two valid lists
    /// the one with the lesser number is the better, and [`Request::rank`] decides only between equals.
    pub fn broken_wishes(&mut self, head: NodeId, labels: impl Iterator<Item = Label>, confines: &Confines) -> u64 {
        if confines.exclude.iter().all(|exclusion| exclusion.mandatory) {
            return 0;
        }
        let plan = self.plan(confines);
        self.wishes_broken_by(head, labels, &plan)
    }

    fn wishes_broken_by(&mut self, head: NodeId, labels: impl Iterator<Item = Label>, plan: &Plan) -> u64 {
        let broken = |links: Vec<LinkId>| links.into_iter().fold(0, |broken, link| broken | plan.broken_by(link));
        self.links(head, labels).map_or(u64::MAX, broken) & plan.wishes
    }

    /// Keeps each wish in turn that can be kept with those before it.
    fn solve_with_wishes(
        &mut self,
        (head, tail): (NodeId, NodeId),
        request: &Request,
        gate: &Gate<'_>,
        plan: &Plan,
    ) -> Result<Answer, NoPath> {
        let keeping = |solver: &mut Self, wishes: u64| {
            solver.best_list(head, tail, request, Some(&Gate { barred: MANDATORY | wishes, ..*gate }))
        };
        if let Ok(answer) = keeping(self, plan.wishes) {
            return Ok(answer);
        }
        let (mut answer, mut kept) = (keeping(self, 0)?, 0);
        for wish in (0..u64::BITS).rev().map(|place| 1 << place).filter(|wish| plan.wishes & wish != 0) {
            if self.wishes_broken_by(head, answer.route.labels(), plan) & wish == 0 {
                kept |= wish;
            } else if kept | wish != plan.wishes
                && let Ok(better) = keeping(self, kept | wish)
            {
                (answer, kept) = (better, kept | wish);
            }
        }
        Ok(answer)
    }

    #[inline]
    pub(crate) fn within<T>(&mut self, fence: Fence<'_>, work: impl FnOnce(&mut Self, Option<&Gate<'_>>) -> T) -> T {
        if fence.is_empty() {
            return work(self, None);
        }
        let plan = fence.confines.filter(|confines| !confines.is_empty()).map(|confines| self.plan(confines));
        let verdicts = self.verdicts;
        verdicts.forget(self.network().snapshot().link_count());
        work(self, Some(&Gate { plan: plan.as_deref(), barred: MANDATORY, is_open: fence.is_open, verdicts }))
    }

    /// The questions about one LSP come together, so the last plan is kept.
    pub(crate) fn plan(&mut self, confines: &Confines) -> Rc<Plan> {
        let snapshot = self.network().snapshot();
        self.last_plan.take_if(|plan| plan.confines != *confines);
        self.last_plan.get_or_insert_with(|| Rc::new(Plan::new(snapshot, confines))).clone()
    }
}
