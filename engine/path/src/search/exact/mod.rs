//! The cheapest SID list within the MSD and the bounds, for when the cheapest path does not fit them.
//!
//! This is A* over partial lists. Offering every node SID at every step would cost a tree a step, so a node segment
//! is instead grown one link at a time along the IGP's shortest paths, and may end at each router that it reaches.

mod frontier;
mod hop_limit;

use std::cmp::Reverse;

use signalbox_topology::NodeId;
use smallvec::SmallVec;

use self::frontier::{Exit, Frontier, List, Step, Turn};
use self::hop_limit::HopLimit;
use super::lower_bounds::{Known, LowerBounds, Margins};
use crate::fence::{Once, Progress};
use crate::igp::Leg;
use crate::query::{Costs, Query, Stretch};
use crate::stop::Stop;
use crate::{Metric, Plane, Route, Segment};

#[derive(Default)]
pub(crate) struct ExactScratch {
    objective: Known,
    bounded: [Known; Metric::ALL.len()],
    hop_limit: [Known; 2],
    frontier: Frontier,
    /// Of all searches so far.
    pub steps: u64,
}

pub(crate) struct Outcome {
    pub route: Option<Route>,
    /// The budget ran out, so a cheaper list, or any list, may still exist.
    pub gave_up: bool,
}

struct Search<'s, 'q, 'n> {
    query: &'s mut Query<'q, 'n>,
    frontier: &'s mut Frontier,
    to_tail: LowerBounds<'s>,
    margins: Margins<'s>,
    hop_limit: Option<HopLimit<'s>>,
    once: Once,
    /// The cheapest whole list so far.
    best: Option<List>,
    work: u64,
    trees_before: u64,
}

/// `cheapest` is the path that did not fit, if it is known.
pub(crate) fn search(query: &mut Query<'_, '_>, cheapest: &[Stop], scratch: &mut ExactScratch) -> Outcome {
    let ExactScratch { objective, bounded, hop_limit, frontier, steps } = scratch;
    let (margins, to_tail) = (Margins::new(query, bounded), LowerBounds::new(query, &query.class, objective));
    let (hop_limit, once) = (HopLimit::new(query, cheapest, hop_limit), Once::new(query.request.plane));
    let (steps_before, trees_before) = (*steps, query.igp.trees_grown);
    let mut search = Search { query, frontier, to_tail, margins, hop_limit, once, best: None, work: 0, trees_before };
    // Noting all that each list has crossed would leave none to beat another, so only what proves tempting is noted.
    loop {
        let outcome = search.run();
        *steps = steps_before + search.steps();
        let Some(link) = outcome.route.as_ref().and_then(|route| search.query.first_return(route)) else {
            return outcome;
        };
        if outcome.gave_up || !search.once.learn(search.query.snapshot, link) {
            return Outcome { route: None, gave_up: true };
        }
    }
}

impl Search<'_, '_, '_> {
    fn run(&mut self) -> Outcome {
        let (head, sids_left) = (self.query.head, self.query.msd);
        let progress = self.once.leaving(head, self.query.tour.start(head));
        self.frontier.reset(self.query.snapshot.node_count());
        self.best = None;
        self.settle(
            List { end: head, costs: Costs::default(), progress, sids_left, last: None, older_at_end: None },
            0,
        );
        let mut gave_up = false;
        while let Some((Turn { least_cost: Reverse(least_cost), sids_left, .. }, step)) = self.frontier.pop() {
            if !self.could_win(least_cost, sids_left) {
                break;
            }
            self.work += 1;
            if self.steps() > self.query.network.limits.search_budget {
                gave_up = true;
                break;
            }
            match step {
                Step::Fan { list, cost, next, end, so_far } => {
                    self.enqueue_fan(Step::Fan { list, cost, next: next + 1, end, so_far }, least_cost, sids_left);
                    self.take_exit(list, next, so_far, least_cost, sids_left);
                }
                Step::Adjacency { list, exit } => _ = self.take_adjacency(list, exit, least_cost),
                Step::Node { list, end, leg } => _ = self.take_leg(list, end, leg, least_cost),
            }
        }
        Outcome { route: self.best.map(|best| self.route_of(best)), gave_up }
    }

    /// A tree counts one for each router.
    #[inline]
    fn steps(&self) -> u64 {
        self.work + (self.query.igp.trees_grown - self.trees_before) * self.query.snapshot.node_count() as u64
    }

    #[inline]
    fn could_win(&self, least_cost: u64, sids_left: u8) -> bool {
        let rank = |best: List| (best.costs.get(self.query.request.metric), Reverse(best.sids_left));
        self.best.is_none_or(|best| (least_cost, Reverse(sids_left)) < rank(best))
    }

    /// Crosses one link: under a node segment, and by its adjacency SID unless a segment is under way.
    #[inline]
    fn take_exit(&mut self, list: u32, exit: u32, so_far: Option<Leg>, least_cost: u64, sids_left: u8) {
        let (snapshot, Exit { link, end, .. }) = (self.query.snapshot, self.frontier.exits[exit as usize]);
        if !self.query.is_open(link) {
            return;
        }
        // The tail's node SID was tried when the list was kept, unless it leaves waypoints to be passed.
        let is_on_the_way = end != self.query.tail || self.frontier.lists[list as usize].progress.stage() > 0;
        if is_on_the_way && sids_left > 0 && self.query.request.allows_node_sids() {
            let (near, to) = snapshot.igp_graph().ends(link);
            let before = so_far.unwrap_or(Leg { from: near, to: near, igp: 0 });
            let leg = Leg { to, igp: before.igp + u64::from(snapshot.igp(link)), ..before };
            if before.to == near
                && self.query.igp.distance(leg.from, to) == Some(leg.igp)
                && self.frontier.weighed.insert((list, to))
            {
                self.take_leg(list, end, leg, least_cost);
            }
        }
        if so_far.is_none() {
            self.take_adjacency(list, exit, least_cost);
        }
    }

    #[inline]
    fn take_adjacency(&mut self, index: u32, exit: u32, least_cost: u64) -> Option<()> {
        let Exit { link, end, weight, .. } = self.frontier.exits[exit as usize];
        let progress = self.query.tour.advance(self.frontier.lists[index as usize].progress, &self.once, link, end)?;
        let list = self.continued(index, end, self.query.link_stretch(link, weight), progress)?;
        if let Some(limit) = &mut self.hop_limit {
            if self.frontier.beats(&list, list.sids_left, &mut self.work) {
                return None;
            }
            let cost =
                list.costs.get(self.query.request.metric) + limit.least_cost(end, progress.stage(), list.sids_left)?;
            if cost > least_cost {
                self.frontier.enqueue(Step::Adjacency { list: index, exit }, cost, list.sids_left);
                return None;
            }
        }
        let label = self.query.request.adjacency_label(self.query.snapshot, link)?;
        self.settle(List { last: Some((index, Segment::adjacency(label, link, end))), ..list }, least_cost)
    }

    fn take_leg(&mut self, index: u32, end: NodeId, leg: Leg, least_cost: u64) -> Option<()> {
        let (snapshot, start) = (self.query.snapshot, self.frontier.lists[index as usize].end);
        let list = self.continued_by_leg(index, end, leg)?;
        let cost = list.costs.get(self.query.request.metric) + self.to_tail.at(end, list.progress.stage())?;
        if cost > least_cost {
            self.frontier.enqueue(Step::Node { list: index, end, leg }, cost, list.sids_left);
            return None;
        }
        // A list that got here with a SID to spare can start afresh, and reach all that this segment could.
        let knows_every_sid =
            self.query.request.plane != Plane::Mpls || snapshot.srgb_size(end) >= snapshot.sid_index_count();
        if knows_every_sid && self.frontier.beats(&list, list.sids_left + 1, &mut self.work) {
            return None;
        }
        self.branch_out(index, &list, list.sids_left, Some(leg), least_cost);
        let label = self.query.node_label(start, end).filter(|_| self.query.igp.is_taken(start, end, leg))?;
        self.settle(List { last: Some((index, Segment::node(label, leg.igp, end))), ..list }, least_cost)
    }

    #[inline]
    fn continued_by_leg(&mut self, index: u32, end: NodeId, leg: Leg) -> Option<List> {
        let progress = self.query.progress_over(leg, self.frontier.lists[index as usize].progress, &self.once)?;
        let stretch = self.query.node_stretch(leg)?;
        self.continued(index, end, stretch, progress)
    }

    /// The list at `index` with one more SID, unless that breaks the MSD or leaves no hope of meeting a bound.
    #[inline]
    fn continued(&mut self, index: u32, end: NodeId, stretch: Stretch, progress: Progress) -> Option<List> {
        let before = &self.frontier.lists[index as usize];
        let sids_left = if before.last.is_none() { stretch.msd } else { before.sids_left }.checked_sub(1)?;
        let costs = before.costs.plus(stretch.costs);
        self.margins.left(end, progress.stage(), &costs)?;
        Some(List { end, costs, progress, sids_left, last: None, older_at_end: None })
    }

    /// Keeps a list, unless another beats it, and offers each way to continue it.
    fn settle(&mut self, list: List, least_cost: u64) -> Option<()> {
        if list.end == self.query.tail && list.progress.stage() == 0 {
            if self.could_win(list.costs.get(self.query.request.metric), list.sids_left) {
                self.best = Some(list);
            }
            return None;
        }
        let sids_left = list.sids_left.checked_sub(1)?;
        if list.last.is_some() && !self.query.snapshot.is_transit(list.end)
            || self.frontier.beats(&list, list.sids_left, &mut self.work)
        {
            return None;
        }
        let index = self.frontier.keep(list);
        if self.query.request.allows_node_sids() {
            self.finish_by_node_sid(index, list.end);
        }
        self.branch_out(index, &list, sids_left, None, least_cost);
        None
    }

    fn finish_by_node_sid(&mut self, index: u32, start: NodeId) -> Option<()> {
        let tail = self.query.tail;
        let label = self.query.node_label(start, tail).filter(|_| start != tail)?;
        let leg = self.query.igp.leg(start, tail)?;
        let list = self.continued_by_leg(index, tail, leg).filter(|list| list.progress.stage() == 0)?;
        self.settle(List { last: Some((index, Segment::node(label, leg.igp, tail))), ..list }, 0)
    }

    /// Queues the exits of the router that `at` has reached.
    #[inline]
    fn branch_out(&mut self, list: u32, at: &List, sids_left: u8, so_far: Option<Leg>, least_cost: u64) {
        let (snapshot, tail) = (self.query.snapshot, self.query.tail);
        if sids_left == 0 && !snapshot.incoming(tail).any(|(_, near)| near == at.end) {
            return;
        }
        let stage = at.progress.stage();
        let (next, end) = self.frontier.exits_of.get(at.end, stage).unwrap_or_else(|| self.list_exits(at.end, stage));
        let cost = at.costs.get(self.query.request.metric);
        self.enqueue_fan(Step::Fan { list, cost, next, end, so_far }, least_cost, sids_left);
    }

    /// Nothing that follows from a step can cost less than that step's own bound, `least_cost`.
    #[inline]
    fn enqueue_fan(&mut self, fan: Step, least_cost: u64, sids_left: u8) {
        if let Step::Fan { cost, next, end, .. } = fan
            && next < end
        {
            let least_cost = least_cost.max(cost + self.frontier.exits[next as usize].to_tail);
            if self.could_win(least_cost, sids_left) {
                self.frontier.enqueue(fan, least_cost, sids_left);
            }
        }
    }

    fn list_exits(&mut self, node: NodeId, stage: u8) -> (u32, u32) {
        let (snapshot, first) = (self.query.snapshot, self.frontier.exits.len());
        for (link, end) in snapshot.outgoing(node) {
            self.work += 1;
            if (end == self.query.tail || snapshot.is_transit(end))
                && let Some(weight) = self.query.class.weight(snapshot, link)
                && let Some(next) = self.query.tour.cross(stage, link, end)
                && let Some(rest) = self.to_tail.at(end, next)
            {
                self.frontier.exits.push(Exit { link, end, weight, to_tail: u64::from(weight) + rest });
            }
        }
        self.frontier.exits[first..].sort_unstable_by_key(|exit| (exit.to_tail, exit.link));
        let range = (first as u32, self.frontier.exits.len() as u32);
        self.frontier.exits_of.set(node, stage, range);
        range
    }

    fn route_of(&self, list: List) -> Route {
        let lasts = std::iter::successors(list.last, |&(before, _)| self.frontier.lists[before as usize].last);
        let mut segments: SmallVec<_> = lasts.map(|(_, segment)| segment).collect();
        segments.reverse();
        Route { cost: list.costs.get(self.query.request.metric), segments }
    }
}
