//! What a node SID costs: the worst, in one class, of all the IGP's shortest paths.
//!
//! These labels shadow the IGP's. Each entry is the worst cost over the paths that tie in the matching IGP entry, and
//! a link that the class excludes makes it infinite. Every shortest path has exactly one hub, so none is missed.

use std::sync::Arc;

use signalbox_topology::{Graph, LinkId, NodeId};

use super::hierarchy::Triangle;
use super::kernel::{self, Word};
use super::labels::{DOWN, Labels, UP};

pub(crate) trait WorstCosts: Send + Sync {
    /// For two different nodes that are `igp` apart. `None` if any shortest path crosses an excluded link.
    fn worst_cost(&self, from: NodeId, to: NodeId, igp: u64) -> Option<u64>;
}

/// A link's IGP metric and its cost in the class, if the class admits it. `None` if the IGP does not use the link.
pub(crate) type LinkCost = Option<(u32, Option<u32>)>;

pub(super) struct WorstLabels<W> {
    igp: Arc<Labels<W>>,
    entries: [Vec<W>; 2],
}

impl<W: Word> WorstLabels<W> {
    pub(super) fn new(igp: Arc<Labels<W>>, graph: &Graph, cost: &dyn Fn(LinkId) -> LinkCost) -> Self {
        let costs = arc_costs(&igp, graph, cost);
        let entries = [UP, DOWN].map(|direction| climb(&igp, direction, &costs[direction]));
        Self { igp, entries }
    }
}

impl<W: Word> WorstCosts for WorstLabels<W> {
    fn worst_cost(&self, from: NodeId, to: NodeId, igp: u64) -> Option<u64> {
        let (from, to) = (self.igp.hierarchy.vertex(from), self.igp.hierarchy.vertex(to));
        let (up, down) = self.igp.shared(&self.igp.entries, from, to);
        let (worst_up, worst_down) = self.igp.shared(&self.entries, from, to);
        let worst = kernel::worst_sum(up, down, W::from_cost(igp), worst_up, worst_down);
        (worst < W::TOLL).then(|| worst.into_cost())
    }
}

fn arc_costs<W: Word>(igp: &Labels<W>, graph: &Graph, cost: &dyn Fn(LinkId) -> LinkCost) -> [Vec<W>; 2] {
    let (hierarchy, weights) = (&igp.hierarchy, &igp.arc_weights);
    let mut costs = [(); 2].map(|()| vec![W::ZERO; hierarchy.arc_count()]);
    for link in graph.links() {
        let Some((metric, cost)) = cost(link) else { continue };
        let (arc, climbs) = hierarchy.arc_of(link);
        let direction = if climbs { UP } else { DOWN };
        if W::from_cost(metric.into()) == weights[direction][arc] {
            let cost = cost.map_or(W::INFINITE, |w| W::from_cost(w.into()));
            costs[direction][arc] = costs[direction][arc].max(cost);
        }
    }
    hierarchy.for_each_triangle(graph, |Triangle { to_shallow, to_deep, across }| {
        for (direction, down, up) in [(UP, to_deep, to_shallow), (DOWN, to_shallow, to_deep)] {
            if weights[DOWN][down] + weights[UP][up] == weights[direction][across] {
                let through = (costs[DOWN][down] + costs[UP][up]).min(W::INFINITE);
                costs[direction][across] = costs[direction][across].max(through);
            }
        }
    });
    costs
}

fn climb<W: Word>(igp: &Labels<W>, direction: usize, costs: &[W]) -> Vec<W> {
    let (hierarchy, weights, distances) = (&igp.hierarchy, &igp.arc_weights[direction], &igp.entries[direction]);
    let mut entries = Vec::with_capacity(hierarchy.label_len());
    for (_, vertex) in hierarchy.top_down() {
        entries.resize(vertex.span().end, W::ZERO);
        let (above, worst) = entries.split_at_mut(vertex.label as usize);
        let label = &distances[vertex.span()];
        for arc in hierarchy.arcs(vertex) {
            let (top, weight) = (hierarchy.top(arc), weights[arc]);
            let (depth, toll) = (top.depth as usize, -distances[top.own_entry()]);
            if weight == W::INFINITE || weight + toll != label[depth] {
                // No shortest path starts with this arc.
            } else if toll == W::ZERO {
                kernel::raise(worst, label, (weight, &distances[top.span()]), (costs[arc], &above[top.span()]));
            } else {
                worst[depth] = worst[depth].max(costs[arc]);
            }
        }
    }
    entries
}
