//! Hub labels: for each node, the distances to and from its ancestors, by climbing arcs only.
//!
//! A router without transit must not be the hub between two others. Every entry for such a hub carries a toll, and the
//! hub's own entries carry minus one toll. So the tolls cancel when it is an end of the path and add up to infinite
//! when it is not, and the query needs no special case.

use std::sync::Arc;

use signalbox_topology::{Graph, LinkId, NodeId};

use super::hierarchy::{Hierarchy, Triangle, Vertex};
use super::kernel::{self, Word};
use super::worst::{LinkCost, WorstCosts, WorstLabels};

/// The shortest paths of one class.
pub(crate) trait Distances: Send + Sync {
    fn distance(&self, from: NodeId, to: NodeId) -> Option<u64>;

    /// Appends a path between two different nodes that are `distance` apart.
    fn path(&self, from: NodeId, to: NodeId, distance: u64, links: &mut Vec<LinkId>);

    /// Weighs all the shortest paths of these labels, which must be the IGP's, by another class.
    fn worst_costs(self: Arc<Self>, graph: &Graph, cost: &dyn Fn(LinkId) -> LinkCost) -> Box<dyn WorstCosts>;
}

/// Indexes the two directions of arcs and labels.
pub(super) const UP: usize = 0;
pub(super) const DOWN: usize = 1;

pub(super) struct Labels<W> {
    pub hierarchy: Arc<Hierarchy>,
    pub arc_weights: [Vec<W>; 2],
    arc_paths: [Vec<ArcPath>; 2],
    /// From each node up to its ancestors, and from them down to it.
    pub entries: [Vec<W>; 2],
}

/// What an arc stands for: one link, or the way down one arc and up another.
#[derive(Clone, Copy)]
struct ArcPath {
    link_or_down: u32,
    up: u32,
}

impl ArcPath {
    const NO_ARC: u32 = u32::MAX;
}

impl<W: Word> Labels<W> {
    pub(super) fn new(hierarchy: Arc<Hierarchy>, graph: &Graph, weight: impl Fn(LinkId) -> Option<u32>) -> Self {
        let arcs = hierarchy.arc_count();
        let mut weights = [vec![W::INFINITE; arcs], vec![W::INFINITE; arcs]];
        let mut paths = [(); 2].map(|()| vec![ArcPath { link_or_down: 0, up: ArcPath::NO_ARC }; arcs]);
        for link in graph.links() {
            let Some(weight) = weight(link).map(|weight| W::from_cost(weight.into())) else { continue };
            let (arc, climbs) = hierarchy.arc_of(link);
            let direction = if climbs { UP } else { DOWN };
            if weight < weights[direction][arc] {
                weights[direction][arc] = weight;
                paths[direction][arc].link_or_down = link.0;
            }
        }
        hierarchy.for_each_triangle(graph, |Triangle { to_shallow, to_deep, across }| {
            for (direction, down, up) in [(UP, to_deep, to_shallow), (DOWN, to_shallow, to_deep)] {
                let through = weights[DOWN][down] + weights[UP][up];
                if through < weights[direction][across] {
                    weights[direction][across] = through;
                    paths[direction][across] = ArcPath { link_or_down: down as u32, up: up as u32 };
                }
            }
        });
        let entries = [UP, DOWN].map(|direction| climb(&hierarchy, graph, &weights[direction]));
        Self { hierarchy, arc_weights: weights, arc_paths: paths, entries }
    }

    /// The entries of two different nodes for the hubs that they share.
    #[inline]
    pub(super) fn shared<'a>(&self, entries: &'a [Vec<W>; 2], from: Vertex, to: Vertex) -> (&'a [W], &'a [W]) {
        let hubs = self.hierarchy.shared_ancestors(from, to);
        (&entries[UP][from.label as usize..][..hubs], &entries[DOWN][to.label as usize..][..hubs])
    }

    /// The first arc of the best way between `at` and its ancestor at depth `hub`.
    #[inline]
    fn arc_towards(&self, direction: usize, at: Vertex, hub: usize) -> usize {
        let (entries, weights) = (&self.entries[direction], &self.arc_weights[direction]);
        let wanted = entries[at.label as usize + hub];
        let leads_there = |&arc: &usize| {
            let top = self.hierarchy.top(arc);
            if top.depth as usize == hub {
                weights[arc] + -entries[top.own_entry()] == wanted
            } else {
                weights[arc] + entries[top.label as usize + hub] == wanted && entries[top.own_entry()] == W::ZERO
            }
        };
        // Deepest first, so the arc is found before any that passes the hub.
        self.hierarchy.arcs(at).rev().find(leads_there).expect("a finite entry came from some arc")
    }

    /// Appends the links of an arc, last link first if `backwards`.
    fn unpack(&self, mut direction: usize, mut arc: usize, backwards: bool, links: &mut Vec<LinkId>) {
        loop {
            let ArcPath { link_or_down, up } = self.arc_paths[direction][arc];
            if up == ArcPath::NO_ARC {
                return links.push(LinkId(link_or_down));
            }
            let (down, up) = ((DOWN, link_or_down as usize), (UP, up as usize));
            let (first, second) = if backwards { (up, down) } else { (down, up) };
            self.unpack(first.0, first.1, backwards, links);
            (direction, arc) = second;
        }
    }
}

impl<W: Word> Distances for Labels<W> {
    fn distance(&self, from: NodeId, to: NodeId) -> Option<u64> {
        if from == to {
            return Some(0);
        }
        let (up, down) = self.shared(&self.entries, self.hierarchy.vertex(from), self.hierarchy.vertex(to));
        Some(kernel::least_sum(up, down)).filter(|&sum| sum < W::TOLL).map(W::into_cost)
    }

    fn path(&self, from: NodeId, to: NodeId, distance: u64, links: &mut Vec<LinkId>) {
        let (from, to) = (self.hierarchy.vertex(from), self.hierarchy.vertex(to));
        let (up, down) = self.shared(&self.entries, from, to);
        // The deepest of the best hubs: through a higher one, links of zero cost could form a loop.
        let hub = up.iter().zip(down).rposition(|(&up, &down)| up + down == W::from_cost(distance));
        let hub = hub.expect("the distance is the least sum");
        for (direction, mut at) in [(UP, from), (DOWN, to)] {
            let start = links.len();
            while at.depth as usize != hub {
                let arc = self.arc_towards(direction, at, hub);
                self.unpack(direction, arc, direction == DOWN, links);
                at = self.hierarchy.top(arc);
            }
            if direction == DOWN {
                links[start..].reverse();
            }
        }
    }

    fn worst_costs(self: Arc<Self>, graph: &Graph, cost: &dyn Fn(LinkId) -> LinkCost) -> Box<dyn WorstCosts> {
        Box::new(WorstLabels::new(self, graph, cost))
    }
}

/// Fills the labels of one direction, each from the labels at the tops of its arcs.
fn climb<W: Word>(hierarchy: &Hierarchy, graph: &Graph, weights: &[W]) -> Vec<W> {
    let mut entries = Vec::with_capacity(hierarchy.label_len());
    for (node, vertex) in hierarchy.top_down() {
        entries.resize(vertex.own_entry(), W::INFINITE);
        entries.push(if graph.is_transit(node) { W::ZERO } else { -W::TOLL });
        let (above, label) = entries.split_at_mut(vertex.label as usize);
        for arc in hierarchy.arcs(vertex).rev() {
            let (top, weight) = (hierarchy.top(arc), weights[arc]);
            let entry = &mut label[top.depth as usize];
            if weight >= *entry {
                // The arc is down, or a deeper one already offers all that it could.
            } else if above[top.own_entry()] == W::ZERO {
                kernel::relax(label, weight, &above[top.span()]);
            } else {
                *entry = (*entry).min(weight + W::TOLL);
            }
        }
    }
    entries
}
