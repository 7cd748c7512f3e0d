//! What a node SID costs: the worst, in one class, of all the IGP's shortest paths.
//!
//! These labels shadow the IGP's. Each entry is the worst cost over the paths that tie in the matching IGP entry, and
//! a link that the class excludes makes it infinite. Every shortest path has exactly one hub, so none is missed.

use std::sync::Arc;

use signalbox_topology::{Graph, NodeId, Snapshot};

use super::Built;
use super::entries::{DOWN, Entries, UP};
use super::hierarchy::Triangle;
use super::kernel::Word;
use super::labels::Labels;
use crate::class::Class;

pub(crate) trait WorstCosts: Built {
    /// For two different nodes that are `igp` apart. `None` if any shortest path crosses an excluded link.
    fn worst_cost(&self, from: NodeId, to: NodeId, igp: u64) -> Option<u64>;
}

pub(super) struct WorstLabels<W> {
    igp: Arc<Labels<W>>,
    entries: Entries<W>,
}

impl<W: Word> WorstLabels<W> {
    pub(super) fn new(igp: Arc<Labels<W>>, graph: &Graph, snapshot: &Snapshot, class: &Class) -> Self {
        let costs = arc_costs(&igp, graph, snapshot, class);
        let is_symmetric = igp.entries.is_symmetric() && costs.iter().all(|[up, down]| up == down);
        let entries = Entries::new(is_symmetric, |direction| climb(&igp, direction, &costs));
        Self { igp, entries }
    }
}

impl<W: Word> Built for WorstLabels<W> {
    fn bytes(&self) -> usize {
        self.entries.bytes()
    }
}

impl<W: Word> WorstCosts for WorstLabels<W> {
    fn worst_cost(&self, from: NodeId, to: NodeId, igp: u64) -> Option<u64> {
        let (from, to, hubs) = self.igp.hierarchy.pair(from, to);
        let (shortest, costs) = (self.igp.entries.halves(from, to, hubs), self.entries.halves(from, to, hubs));
        let worst = (self.igp.kernels.worst_sum)(shortest, W::from_cost(igp), costs);
        (worst < W::TOLL).then(|| worst.into_cost())
    }
}

fn arc_costs<W: Word>(igp: &Labels<W>, graph: &Graph, snapshot: &Snapshot, class: &Class) -> Vec<[W; 2]> {
    let (hierarchy, ways) = (&igp.hierarchy, &igp.ways);
    let mut costs = vec![[W::ZERO; 2]; hierarchy.arc_count()];
    for (link, arc, direction) in igp.shortest_links(graph, snapshot) {
        let cost = class.weight_beneath_node_sid(snapshot, link).map_or(W::INFINITE, |cost| W::from_cost(cost.into()));
        costs[arc][direction] = costs[arc][direction].max(cost);
    }
    hierarchy.for_each_triangle(graph, |triangle @ Triangle { across, .. }| {
        for (direction, down, up) in triangle.sides() {
            if ways[down][DOWN].weight + ways[up][UP].weight == ways[across][direction].weight {
                let through = (costs[down][DOWN] + costs[up][UP]).min(W::INFINITE);
                costs[across][direction] = costs[across][direction].max(through);
            }
        }
    });
    costs
}

fn climb<W: Word>(igp: &Labels<W>, direction: usize, costs: &[[W; 2]]) -> Vec<W> {
    let (hierarchy, distances) = (&igp.hierarchy, &igp.entries[direction]);
    let mut entries = Vec::with_capacity(hierarchy.label_len());
    for (_, vertex) in hierarchy.top_down() {
        entries.resize(vertex.span().end, W::ZERO);
        let (above, worst) = entries.split_at_mut(vertex.label as usize);
        let label = &distances[vertex.span()];
        for (arc, top, weight, is_transit) in igp.first_arcs(direction, vertex) {
            let (cost, depth) = (costs[arc][direction], top.depth as usize);
            if is_transit {
                (igp.kernels.raise)(worst, label, (weight, &distances[top.span()]), (cost, &above[top.span()]));
            } else {
                worst[depth] = worst[depth].max(cost);
            }
        }
    }
    entries
}
