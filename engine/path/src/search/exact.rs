//! The cheapest SID list within the MSD and the bounds, for when the cheapest path does not fit them.
//!
//! This is A* over partial lists. Offering every node SID at every step would cost a tree a step, so a node segment
//! is instead grown one link at a time along the IGP's shortest paths, and may end at each router that it reaches.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;
use signalbox_topology::{LinkId, NodeId};
use smallvec::SmallVec;

use super::lower_bounds::LowerBounds;
use super::node_map::NodeMap;
use crate::class::Class;
use crate::igp::Leg;
use crate::query::{Costs, Query, Stretch};
use crate::{Metric, Route, Segment};

#[derive(Default)]
pub(crate) struct ExactScratch {
    lower_bounds: [NodeMap<Option<u64>>; 1 + Metric::ALL.len()],
    frontier: Frontier,
}

#[derive(Default)]
struct Frontier {
    lists: Vec<List>,
    /// The newest list that ends at each node. Older ones are chained behind it.
    newest_at: NodeMap<u32>,
    steps: Vec<Step>,
    queue: BinaryHeap<Turn>,
    /// Node segments that were weighed already, as `(list, end)`.
    weighed: FxHashSet<(u32, NodeId)>,
}

/// A step's place in the queue: the cheapest goes first, then the one with most SIDs left, then the newest.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    least_cost: Reverse<u64>,
    sids_left: u8,
    step: u32,
}

/// A partial SID list that no other beats.
#[derive(Clone, Copy)]
struct List {
    end: NodeId,
    costs: Costs,
    sids_left: u8,
    /// The last segment and the list before it.
    last: Option<(u32, Segment)>,
    older_at_end: Option<u32>,
}

/// A way to continue a list.
#[derive(Clone, Copy)]
struct Step {
    list: u32,
    end: NodeId,
    kind: StepKind,
}

#[derive(Clone, Copy)]
enum StepKind {
    Adjacency(LinkId),
    /// A node segment, if the IGP agrees on its length. Most are never taken, so they are weighed only then.
    Node(Leg),
    /// A node segment that turned out to cost more than was hoped, and waits its turn again.
    DearerNode(Leg),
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
    bounded: SmallVec<[(Metric, u64, LowerBounds<'s>); 1]>,
    /// The cheapest whole list so far.
    best: Option<List>,
    work: u64,
}

pub(crate) fn search(query: &mut Query<'_, '_>, scratch: &mut ExactScratch) -> Outcome {
    let ExactScratch { lower_bounds: [objective, others @ ..], frontier } = scratch;
    let (network, class, tail) = (query.network, query.class, query.tail);
    let bounded = query.request.bounds.iter().zip(others).map(|((metric, most), known)| {
        (metric, most, LowerBounds::new(network, &Class { metric, ..class }, tail, known))
    });
    let (bounded, to_tail) = (bounded.collect(), LowerBounds::new(network, &class, tail, objective));
    frontier.reset(query.snapshot.node_count());
    Search { query, frontier, to_tail, bounded, best: None, work: 0 }.run()
}

impl Frontier {
    fn reset(&mut self, node_count: usize) {
        // Clearing a table takes as long as it is large, so one hard search must not slow all that follow.
        const KEPT: usize = 4096;
        if self.steps.len() > KEPT {
            *self = Self { newest_at: std::mem::take(&mut self.newest_at), ..Self::default() };
        }
        self.lists.clear();
        self.newest_at.reset(node_count);
        self.steps.clear();
        self.queue.clear();
        self.weighed.clear();
    }

    /// Whether some list reaches `end` at no more cost and with at least so many SIDs left.
    #[inline]
    fn beats(&self, end: NodeId, costs: &Costs, sids_left: u8, work: &mut u64) -> bool {
        let mut next = self.newest_at.get(end);
        while let Some(rival) = next.map(|index| &self.lists[index as usize]) {
            if rival.sids_left >= sids_left && rival.costs.all_at_most(costs) {
                return true;
            }
            *work += 1;
            next = rival.older_at_end;
        }
        false
    }

    #[inline]
    fn enqueue(&mut self, step: Step, least_cost: u64, sids_left: u8) {
        self.queue.push(Turn { least_cost: Reverse(least_cost), sids_left, step: self.steps.len() as u32 });
        self.steps.push(step);
    }
}

impl Search<'_, '_, '_> {
    fn run(mut self) -> Outcome {
        let (head, sids_left) = (self.query.head, self.query.msd);
        self.settle(List { end: head, costs: Costs::default(), sids_left, last: None, older_at_end: None });
        let trees_before = self.query.igp.trees_grown;
        let mut gave_up = false;
        while let Some(Turn { least_cost: Reverse(least_cost), sids_left, step }) = self.frontier.queue.pop() {
            if !self.could_win(least_cost, sids_left) {
                break;
            }
            let tree_work = (self.query.igp.trees_grown - trees_before) * self.query.snapshot.node_count() as u64;
            if self.work + tree_work > self.query.network.limits.search_budget {
                gave_up = true;
                break;
            }
            self.take(self.frontier.steps[step as usize], least_cost);
        }
        Outcome { route: self.best.map(|best| self.route_of(best)), gave_up }
    }

    #[inline]
    fn could_win(&self, least_cost: u64, sids_left: u8) -> bool {
        let metric = self.query.request.metric;
        self.best
            .is_none_or(|best| (least_cost, Reverse(sids_left)) < (best.costs.get(metric), Reverse(best.sids_left)))
    }

    fn take(&mut self, step: Step, least_cost: u64) -> Option<()> {
        let (snapshot, start) = (self.query.snapshot, self.frontier.lists[step.list as usize].end);
        let leg = match step.kind {
            StepKind::Adjacency(link) => {
                let stretch = self.query.link_stretch(link, self.query.class.weight(snapshot, link)?);
                let label = self.query.request.protection.pick(snapshot, link)?;
                let list = self.continued(step.list, step.end, stretch)?;
                return self
                    .settle(List { last: Some((step.list, Segment::adjacency(label, link, step.end))), ..list });
            }
            StepKind::Node(leg) => {
                self.query.igp.distance(leg.from, leg.to).filter(|&shortest| shortest == leg.igp)?;
                self.frontier.weighed.insert((step.list, leg.to)).then_some(leg)?
            }
            StepKind::DearerNode(leg) => leg,
        };
        let stretch = self.query.node_stretch(leg)?;
        let list = self.continued(step.list, step.end, stretch)?;
        let cost = list.costs.get(self.query.request.metric) + self.to_tail.at(step.end)?;
        if cost > least_cost {
            self.frontier.enqueue(Step { kind: StepKind::DearerNode(leg), ..step }, cost, list.sids_left);
            return None;
        }
        // A list that got here with a SID to spare can start afresh, and reach all that this segment could.
        let knows_every_sid = snapshot.srgb_size(step.end) >= snapshot.sid_index_count();
        if knows_every_sid && self.frontier.beats(step.end, &list.costs, list.sids_left + 1, &mut self.work) {
            return None;
        }
        self.branch_out(step.list, &list, list.sids_left, Some(leg));
        let label = snapshot.node_label(start, step.end).filter(|_| self.query.igp.is_taken(start, step.end, leg))?;
        self.settle(List { last: Some((step.list, Segment::node(label, leg.igp, step.end))), ..list })
    }

    /// The list at `index` with one more SID, unless that breaks the MSD or leaves no hope of meeting a bound.
    #[inline]
    fn continued(&mut self, index: u32, end: NodeId, stretch: Stretch) -> Option<List> {
        let before = &self.frontier.lists[index as usize];
        let sids_left = if before.last.is_none() { stretch.msd } else { before.sids_left }.checked_sub(1)?;
        let costs = before.costs.plus(stretch.costs);
        for (metric, most, to_tail) in &mut self.bounded {
            to_tail.at(end).filter(|rest| costs.get(*metric) + rest <= *most)?;
        }
        Some(List { end, costs, sids_left, last: None, older_at_end: None })
    }

    /// Keeps a list, unless another beats it, and offers each way to continue it.
    fn settle(&mut self, mut list: List) -> Option<()> {
        if list.end == self.query.tail {
            if self.could_win(list.costs.get(self.query.request.metric), list.sids_left) {
                self.best = Some(list);
            }
            return None;
        }
        let sids_left = list.sids_left.checked_sub(1)?;
        if self.frontier.beats(list.end, &list.costs, list.sids_left, &mut self.work) {
            return None;
        }
        let index = self.frontier.lists.len() as u32;
        list.older_at_end = self.frontier.newest_at.get(list.end);
        self.frontier.newest_at.set(list.end, index);
        self.frontier.lists.push(list);

        if self.query.request.allows_node_sids() {
            self.finish_by_node_sid(index, list.end);
        }
        self.branch_out(index, &list, sids_left, None);
        None
    }

    fn finish_by_node_sid(&mut self, index: u32, start: NodeId) -> Option<()> {
        let tail = self.query.tail;
        let label = self.query.snapshot.node_label(start, tail)?;
        let leg = self.query.igp.leg(start, tail)?;
        let stretch = self.query.node_stretch(leg)?;
        let list = self.continued(index, tail, stretch)?;
        self.settle(List { last: Some((index, Segment::node(label, leg.igp, tail))), ..list })
    }

    /// Queues the steps over each link out of `at`: those that lengthen `so_far`, or else those that start a segment.
    #[inline]
    fn branch_out(&mut self, list: u32, at: &List, sids_left: u8, so_far: Option<Leg>) {
        let (snapshot, tail) = (self.query.snapshot, self.query.tail);
        for (link, end) in snapshot.outgoing(at.end) {
            self.work += 1;
            if end != tail && (sids_left == 0 || !snapshot.is_transit(end)) {
                continue;
            }
            let Some(weight) = self.query.class.weight(snapshot, link) else { continue };
            let Some(rest) = self.to_tail.at(end) else { continue };
            let least_cost = at.costs.get(self.query.request.metric) + u64::from(weight) + rest;
            if !self.could_win(least_cost, sids_left) {
                continue;
            }
            let (near, to) = snapshot.igp_graph().ends(link);
            let leg = so_far.unwrap_or(Leg { from: near, to: near, igp: 0 });
            if end != tail && leg.to == near && self.query.request.allows_node_sids() {
                let kind = StepKind::Node(Leg { to, igp: leg.igp + u64::from(snapshot.igp(link)), ..leg });
                self.frontier.enqueue(Step { list, end, kind }, least_cost, sids_left);
            }
            if so_far.is_none() {
                self.frontier.enqueue(Step { list, end, kind: StepKind::Adjacency(link) }, least_cost, sids_left);
            }
        }
    }

    fn route_of(&self, list: List) -> Route {
        let lasts = std::iter::successors(list.last, |&(before, _)| self.frontier.lists[before as usize].last);
        let mut segments: SmallVec<_> = lasts.map(|(_, segment)| segment).collect();
        segments.reverse();
        Route { cost: list.costs.get(self.query.request.metric), segments }
    }
}
