//! Grows the part of a tree that lies in one set, by joining the nearest egress again and again.
//!
//! Measured from the ingress that gives shortest paths, and measured from the tree so far it is the Steiner heuristic
//! of Takahashi and Matsuyama.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;
use signalbox_topology::{BitPosition, LinkId, NodeId};

use super::TreeGoal;
use super::set_graph::SetGraph;
use super::terms::{Sums, Terms};
use crate::Metric;

/// How many paths to one router a search under bounds goes on from.
const MAX_PATHS: usize = 16;

/// How many copies the other parts put on each link.
pub(super) type Copies = FxHashMap<LinkId, u64>;

#[derive(Clone)]
pub(super) struct Part<'a> {
    terms: &'a Terms<'a>,
    graph: &'a SetGraph,
    /// For each router of the graph, if it is on the tree.
    stops: Vec<Option<Stop>>,
    /// The egresses that it is meant to serve, at their routers.
    outlets: Vec<Option<NodeId>>,
}

#[derive(Clone, Copy)]
struct Stop {
    /// The link that leads here, and the router that it comes from.
    feed: Option<(LinkId, usize)>,
    sums: Sums,
}

/// The end of a path that a search has found.
struct Step {
    router: usize,
    stop: Stop,
    previous: Option<usize>,
}

impl<'a> Part<'a> {
    /// Serves as many of `egresses` as it can.
    pub(super) fn grow(
        terms: &'a Terms<'a>,
        graph: &'a SetGraph,
        egresses: &[NodeId],
        goal: TreeGoal,
        copies: &Copies,
    ) -> Self {
        let (size, request) = (graph.outgoing.len(), terms.demand.request);
        let mut bare = Self { terms, graph, stops: vec![None; size], outlets: vec![None; size] };
        bare.stops[SetGraph::HEAD] = Some(Stop { feed: None, sums: Sums::default() });
        for (place, egress) in egresses.iter().filter_map(|&egress| Some((graph.outlet(terms, egress)?, egress))) {
            bare.outlets[place] = Some(egress);
        }
        // Early branches can use up a bound that later ones need. Shortest paths in the bounded metric cannot.
        let mut starts = vec![(request.metric, goal)];
        starts.extend((goal == TreeGoal::LeastCost).then_some((request.metric, TreeGoal::ShortestPaths)));
        starts.extend(request.bounds.iter().map(|(metric, _)| (metric, TreeGoal::ShortestPaths)));
        let grown = starts.into_iter().map(|(metric, start_goal)| {
            let mut part = bare.clone();
            while part.join_nearest(metric, start_goal, copies) {}
            if goal == TreeGoal::LeastCost || !request.bounds.is_empty() {
                part.rejoin_leaves(goal, copies);
            }
            part
        });
        grown.min_by_key(|part| (Reverse(part.served().count()), part.cost(goal))).unwrap_or(bare)
    }

    pub(super) fn set(&self) -> u8 {
        self.graph.set
    }

    /// With the cost of the path to each.
    pub(super) fn served(&self) -> impl Iterator<Item = (NodeId, u64)> {
        let metric = self.terms.demand.request.metric as usize;
        self.outlets.iter().zip(&self.stops).filter_map(move |(&egress, &stop)| Some((egress?, stop?.sums[metric])))
    }

    pub(super) fn links(&self) -> impl Iterator<Item = LinkId> {
        self.stops.iter().flatten().filter_map(|stop| Some(stop.feed?.0))
    }

    pub(super) fn bits(&self) -> impl Iterator<Item = BitPosition> {
        let of_egresses = self.served().filter_map(|(egress, _)| self.terms.decap_bit(egress, self.set()));
        self.links().filter_map(|link| self.terms.link_bit(link, self.set())).chain(of_egresses)
    }

    fn cost(&self, goal: TreeGoal) -> u64 {
        let (metric, snapshot) = (self.terms.demand.request.metric, self.terms.snapshot);
        match goal {
            TreeGoal::ShortestPaths => self.served().map(|(_, cost)| cost).sum(),
            TreeGoal::LeastCost => self.links().filter_map(|link| metric.of(snapshot, link)).map(u64::from).sum(),
        }
    }

    /// Cuts off each branch that serves one egress alone, and joins that egress anew where that costs less.
    fn rejoin_leaves(&mut self, goal: TreeGoal, copies: &Copies) {
        for leaf in 0..self.stops.len() {
            if self.outlets[leaf].is_none() || self.stops[leaf].is_none() || self.feeds_any(leaf) {
                continue;
            }
            let (mut trial, mut at) = (self.clone(), leaf);
            while let Some((_, parent)) = trial.stops[at].and_then(|stop| stop.feed)
                && (at == leaf || trial.outlets[at].is_none() && !trial.feeds_any(at))
            {
                (trial.stops[at], at) = (None, parent);
            }
            trial.join_nearest(self.terms.demand.request.metric, goal, copies);
            if trial.stops[leaf].is_some() && trial.cost(goal) < self.cost(goal) {
                *self = trial;
            }
        }
    }

    fn feeds_any(&self, router: usize) -> bool {
        let is_fed_by = |link, far: usize| self.stops[far].is_some_and(|stop| stop.feed == Some((link, router)));
        self.graph.outgoing[router].iter().any(|&(link, far)| is_fed_by(link, far))
    }

    /// Label-setting from all routers of the tree, through those that are not on it. Says whether it found an egress.
    fn join_nearest(&mut self, metric: Metric, goal: TreeGoal, copies: &Copies) -> bool {
        let (terms, metric) = (self.terms, metric as usize);
        let key = |sums: &Sums, added: u64| match goal {
            TreeGoal::ShortestPaths => (sums[metric], added),
            TreeGoal::LeastCost => (added, sums[metric]),
        };
        let on_tree = self.stops.iter().enumerate().filter_map(|(router, &stop)| Some((router, stop?)));
        let mut steps: Vec<_> = on_tree.map(|(router, stop)| Step { router, stop, previous: None }).collect();
        let mut heap: BinaryHeap<_> =
            steps.iter().enumerate().map(|(index, step)| Reverse((key(&step.stop.sums, 0), index, 0))).collect();
        let mut settled: Vec<Vec<Sums>> = vec![Vec::new(); self.stops.len()];
        let bounds = terms.demand.request.bounds;
        let is_beaten = |earlier: &[Sums], sums: &Sums| {
            let beats = |other: &Sums| bounds.iter().all(|(bound, _)| other[bound as usize] <= sums[bound as usize]);
            earlier.len() == MAX_PATHS || earlier.iter().any(beats)
        };
        while let Some(Reverse((_, index, added))) = heap.pop() {
            let Step { router, stop: Stop { sums, .. }, previous } = steps[index];
            if is_beaten(&settled[router], &sums) {
                continue;
            }
            settled[router].push(sums);
            if previous.is_some() && self.outlets[router].is_some() {
                for step in std::iter::successors(Some(&steps[index]), |step| Some(&steps[step.previous?])) {
                    self.stops[step.router] = Some(step.stop);
                }
                return true;
            }
            for &(link, far) in self.graph.outgoing[router].iter().filter(|&&(_, far)| self.stops[far].is_none()) {
                let next = terms.after(sums, link);
                if terms.is_within_bounds(&next)
                    && !is_beaten(&settled[far], &next)
                    && terms.has_room(link, copies.get(&link).map_or(1, |others| others + 1))
                {
                    let added = added + next[metric] - sums[metric];
                    heap.push(Reverse((key(&next, added), steps.len(), added)));
                    let stop = Stop { feed: Some((link, router)), sums: next };
                    steps.push(Step { router: far, stop, previous: Some(index) });
                }
            }
        }
        false
    }
}
