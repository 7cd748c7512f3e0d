//! The cheapest path within the bounds, whatever SIDs it takes. No SID list costs less, and one mostly costs the same.
//!
//! This is label-setting, steered by the least cost to the tail and pruned by the least of each bounded metric.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter::successors;

use signalbox_topology::{LinkId, NodeId};

use super::lower_bounds::{Known, LowerBounds, Margins};
use super::node_map::NodeMap;
use crate::Metric;
use crate::query::{Costs, Query};

#[derive(Default)]
pub(crate) struct BoundedScratch {
    objective: Known,
    bounded: [Known; Metric::ALL.len()],
    frontier: Frontier,
    /// Of all searches so far.
    pub steps: u64,
}

#[derive(Default)]
struct Frontier {
    paths: Vec<Path>,
    /// The newest path that ends at each router, and that router's range of `exits`.
    reached: NodeMap<(u32, (u32, u32))>,
    exits: Vec<Exit>,
    queue: BinaryHeap<Reverse<Turn>>,
}

/// A partial path that no other beats.
struct Path {
    costs: Costs,
    /// The last link and the path before it.
    last: Option<(u32, LinkId)>,
    older_at_end: Option<u32>,
}

/// A link that can lead to the tail. Those of a router are sorted by the least that it costs to get there this way.
#[derive(Clone, Copy)]
struct Exit {
    to_tail: u64,
    link: LinkId,
    end: NodeId,
    costs: Costs,
}

/// A path and its most promising exit. The others, up to `exits_end`, are queued one by one, which most never are.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    least_cost: u64,
    /// Of equally cheap paths, one that beats another goes first.
    margin: Reverse<u64>,
    path: u32,
    exit: u32,
    exits_end: u32,
}

pub(crate) enum Outcome {
    Found,
    NoPath,
    OutOfBudget,
}

struct Search<'s, 'q, 'n> {
    query: &'s Query<'q, 'n>,
    frontier: &'s mut Frontier,
    to_tail: LowerBounds<'s>,
    margins: Margins<'s>,
    work: u64,
}

/// Leaves the path in `links`. The query must have no waypoints.
pub(crate) fn search(query: &Query<'_, '_>, scratch: &mut BoundedScratch, links: &mut Vec<LinkId>) -> Outcome {
    let BoundedScratch { objective, bounded, frontier, steps } = scratch;
    frontier.reset(query.snapshot.node_count());
    let (to_tail, margins) = (LowerBounds::new(query, &query.class, objective), Margins::new(query, bounded));
    let mut search = Search { query, frontier, to_tail, margins, work: 0 };
    let outcome = search.run(links);
    *steps += search.work;
    outcome
}

impl Search<'_, '_, '_> {
    fn run(&mut self, links: &mut Vec<LinkId>) -> Outcome {
        self.settle(self.query.head, Costs::default(), None);
        while let Some(Reverse(Turn { path, exit, exits_end, .. })) = self.frontier.queue.pop() {
            if self.work > self.query.network.limits.search_budget {
                return Outcome::OutOfBudget;
            }
            let Exit { link, end, costs, .. } = self.frontier.exits[exit as usize];
            let costs = costs.plus(self.frontier.paths[path as usize].costs);
            if !self.is_beaten(end, &costs) && self.query.is_open(link) {
                if end == self.query.tail {
                    let lasts = successors(Some((path, link)), |&(path, _)| self.frontier.paths[path as usize].last);
                    links.clear();
                    links.extend(lasts.map(|(_, link)| link));
                    links.reverse();
                    return Outcome::Found;
                }
                self.settle(end, costs, Some((path, link)));
            }
            self.enqueue(path, (exit + 1, exits_end));
        }
        Outcome::NoPath
    }

    #[inline]
    fn settle(&mut self, end: NodeId, costs: Costs, last: Option<(u32, LinkId)>) {
        let (index, earlier) = (self.frontier.paths.len() as u32, self.frontier.reached.get(end));
        let exits = earlier.map_or_else(|| self.list_exits(end), |(_, exits)| exits);
        self.frontier.paths.push(Path { costs, last, older_at_end: earlier.map(|(newest, _)| newest) });
        self.frontier.reached.set(end, (index, exits));
        self.enqueue(index, exits);
    }

    /// Queues the first of these exits that leaves hope.
    #[inline]
    fn enqueue(&mut self, path: u32, (first, exits_end): (u32, u32)) {
        let so_far = self.frontier.paths[path as usize].costs;
        for exit in first..exits_end {
            self.work += 1;
            let Exit { to_tail, end, costs, .. } = self.frontier.exits[exit as usize];
            let costs = costs.plus(so_far);
            if let Some(margin) = self.margins.left(end, 0, &costs)
                && !self.is_beaten(end, &costs)
            {
                let least_cost = so_far.get(self.query.request.metric) + to_tail;
                self.frontier.queue.push(Reverse(Turn { least_cost, margin: Reverse(margin), path, exit, exits_end }));
                return;
            }
        }
    }

    #[inline]
    fn is_beaten(&mut self, end: NodeId, costs: &Costs) -> bool {
        let Frontier { paths, reached, .. } = &*self.frontier;
        let path = |index: u32| &paths[index as usize];
        let mut rivals = successors(reached.get(end).map(|(newest, _)| path(newest)), |it| it.older_at_end.map(path));
        rivals.any(|rival| {
            self.work += 1;
            rival.costs.all_at_most(costs)
        })
    }

    fn list_exits(&mut self, node: NodeId) -> (u32, u32) {
        let (query, exits) = (self.query, &mut self.frontier.exits);
        let first = exits.len();
        for (link, end) in query.snapshot.outgoing(node) {
            if (end == query.tail || query.snapshot.is_transit(end))
                && let Some(weight) = query.class.weight(query.snapshot, link)
                && let Some(rest) = self.to_tail.at(end, 0)
            {
                let costs = query.link_stretch(link, weight).costs;
                exits.push(Exit { to_tail: u64::from(weight) + rest, link, end, costs });
            }
        }
        exits[first..].sort_unstable_by_key(|exit| (exit.to_tail, exit.link));
        (first as u32, exits.len() as u32)
    }
}

impl Frontier {
    fn reset(&mut self, node_count: usize) {
        // One hard search must not keep its memory for good.
        const KEPT: usize = 1 << 14;
        if self.paths.len() > KEPT {
            *self = Self::default();
        }
        self.paths.clear();
        self.reached.reset(node_count);
        self.exits.clear();
        self.queue.clear();
    }
}
