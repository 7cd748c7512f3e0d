//! Hub labels: for each node, the distances to and from its ancestors, by climbing arcs only.
//!
//! A router without transit must not be the hub between two others. Every entry for such a hub carries a toll, and the
//! hub's own entries carry minus one toll. So the tolls cancel when it is an end of the path and add up to infinite
//! when it is not, and the query needs no special case.

use std::sync::Arc;

use signalbox_topology::{Graph, LinkId, NodeId, Snapshot};
use smallvec::SmallVec;

use super::Built;
use super::entries::{DOWN, Entries, UP};
use super::hierarchy::{Hierarchy, Triangle, Vertex};
use super::kernel::{Kernels, Word};
use super::ties::{PathCounts, Ties};
use super::worst::{WorstCosts, WorstLabels};
use crate::class::Class;
use crate::stop::Stop;

/// The shortest paths of one class.
pub(crate) trait Distances: Built {
    fn distance(&self, from: NodeId, to: NodeId) -> Option<u64>;

    /// Sets `stops` to a path between two different nodes that are `distance` apart.
    fn path(&self, from: NodeId, to: NodeId, distance: u64, stops: &mut Vec<Stop>);

    /// Weighs all the shortest paths of these labels, which must be the IGP's, by another class.
    fn worst_costs(self: Arc<Self>, graph: &Graph, snapshot: &Snapshot, class: &Class) -> Box<dyn WorstCosts>;

    /// Counts them.
    fn ties(self: Arc<Self>, graph: &Graph, snapshot: &Snapshot) -> Box<dyn Ties>;
}

pub(super) struct Labels<W> {
    pub hierarchy: Arc<Hierarchy>,
    pub kernels: Kernels<W>,
    /// For each arc, its two directions.
    pub ways: Vec<[Way<W>; 2]>,
    pub entries: Entries<W>,
}

/// The best path that an arc stands for in one direction. It holds all that the encoder needs of a link, so that
/// unpacking a path reads nothing else.
#[derive(Clone, Copy)]
pub(super) struct Way<W> {
    pub weight: W,
    /// Zero for a shortcut.
    igp: u32,
    /// The link and its far end, or the arc to go down and the arc to go up.
    parts: [u32; 2],
}

impl<W: Word> Labels<W> {
    pub(super) fn new(hierarchy: Arc<Hierarchy>, graph: &Graph, snapshot: &Snapshot, class: &Class) -> Self {
        let mut ways = vec![[Way { weight: W::INFINITE, igp: 0, parts: [0; 2] }; 2]; hierarchy.arc_count()];
        for link in graph.links() {
            let Some(weight) = class.weight(snapshot, link).map(|weight| W::from_cost(weight.into())) else { continue };
            let (arc, direction) = hierarchy.arc_of(link);
            let way = &mut ways[arc][direction];
            if weight < way.weight {
                *way = Way { weight, igp: snapshot.igp(link), parts: [link.0, graph.ends(link).1.0] };
            }
        }
        hierarchy.for_each_triangle(graph, |triangle @ Triangle { across, .. }| {
            for (direction, down, up) in triangle.sides() {
                let weight = ways[down][DOWN].weight + ways[up][UP].weight;
                if weight < ways[across][direction].weight {
                    ways[across][direction] = Way { weight, igp: 0, parts: [down as u32, up as u32] };
                }
            }
        });
        let is_symmetric = ways.iter().all(|[up, down]| up.weight == down.weight);
        let mut labels = Self { hierarchy, kernels: Kernels::best(), ways, entries: Entries::EMPTY };
        labels.entries = Entries::new(is_symmetric, |direction| labels.climb(graph, direction));
        labels
    }

    /// Fills the labels of one direction, each from the labels at the tops of its arcs.
    fn climb(&self, graph: &Graph, direction: usize) -> Vec<W> {
        let mut entries = Vec::with_capacity(self.hierarchy.label_len());
        for (node, vertex) in self.hierarchy.top_down() {
            entries.resize(vertex.own_entry(), W::INFINITE);
            entries.push(if graph.is_transit(node) { W::ZERO } else { -W::TOLL });
            let (above, label) = entries.split_at_mut(vertex.label as usize);
            for arc in self.hierarchy.arcs(vertex).rev() {
                let (top, weight) = (self.hierarchy.top(arc), self.ways[arc][direction].weight);
                let entry = &mut label[top.depth as usize];
                if weight >= *entry {
                    // The arc is down, or a deeper one already offers all that it could.
                } else if above[top.own_entry()] == W::ZERO {
                    (self.kernels.relax)(label, (weight, &above[top.span()]));
                } else {
                    *entry = (*entry).min(weight + W::TOLL);
                }
            }
        }
        entries
    }

    /// For the IGP's labels: each link that is as short as its arc, with that arc and its direction.
    pub(super) fn shortest_links(
        &self,
        graph: &Graph,
        snapshot: &Snapshot,
    ) -> impl Iterator<Item = (LinkId, usize, usize)> {
        graph.links().filter(|&link| snapshot.is_usable(link)).filter_map(|link| {
            let (arc, direction) = self.hierarchy.arc_of(link);
            (W::from_cost(snapshot.igp(link).into()) == self.ways[arc][direction].weight)
                .then_some((link, arc, direction))
        })
    }

    /// The arcs of `vertex` that start some shortest path, each with its top, its weight and whether that has transit.
    #[inline]
    pub(super) fn first_arcs(
        &self,
        direction: usize,
        vertex: Vertex,
    ) -> impl Iterator<Item = (usize, Vertex, W, bool)> {
        let entries = &self.entries[direction];
        self.hierarchy.arcs(vertex).filter_map(move |arc| {
            let (top, weight) = (self.hierarchy.top(arc), self.ways[arc][direction].weight);
            let toll = -entries[top.own_entry()];
            let is_first = weight != W::INFINITE && weight + toll == entries[(vertex.label + top.depth) as usize];
            is_first.then_some((arc, top, weight, toll == W::ZERO))
        })
    }

    /// The first arc of the best way between `at` and its ancestor at depth `hub`.
    #[inline]
    fn arc_towards(&self, direction: usize, at: Vertex, hub: usize) -> usize {
        let entries = &self.entries[direction];
        let wanted = entries[at.label as usize + hub];
        let leads_there = |&arc: &usize| {
            let (top, weight) = (self.hierarchy.top(arc), self.ways[arc][direction].weight);
            if top.depth as usize == hub {
                weight + -entries[top.own_entry()] == wanted
            } else {
                weight <= wanted
                    && weight + entries[top.label as usize + hub] == wanted
                    && entries[top.own_entry()] == W::ZERO
            }
        };
        // Deepest first, so the arc is found before any that passes the hub.
        self.hierarchy.arcs(at).rev().find(leads_there).expect("a finite entry came from some arc")
    }
}

impl<W: Word> Built for Labels<W> {
    fn bytes(&self) -> usize {
        self.entries.bytes() + size_of_val(&self.ways[..])
    }
}

impl<W: Word> Distances for Labels<W> {
    fn distance(&self, from: NodeId, to: NodeId) -> Option<u64> {
        if from == to {
            return Some(0);
        }
        let (from, to, hubs) = self.hierarchy.pair(from, to);
        Some((self.kernels.least_sum)(self.entries.halves(from, to, hubs)))
            .filter(|&sum| sum < W::TOLL)
            .map(W::into_cost)
    }

    fn path(&self, head: NodeId, tail: NodeId, distance: u64, stops: &mut Vec<Stop>) {
        let (mut from, mut to, hubs) = self.hierarchy.pair(head, tail);
        // The deepest of the best hubs: through a higher one, links of zero cost could form a loop.
        let hub = (self.kernels.last_hub)(self.entries.halves(from, to, hubs), W::from_cost(distance));
        let hub = hub.expect("the distance is the least sum");

        // Both sides climb in one loop, so that their cache misses overlap.
        let mut sides: [SmallVec<[Way<W>; 24]>; 2] = Default::default();
        while from.depth as usize != hub || to.depth as usize != hub {
            for (direction, at) in [(UP, &mut from), (DOWN, &mut to)] {
                if at.depth as usize != hub {
                    let arc = self.arc_towards(direction, *at, hub);
                    sides[direction].push(self.ways[arc][direction]);
                    *at = self.hierarchy.top(arc);
                }
            }
        }

        let ([climbed, waiting], mut stop) = (&mut sides, Stop::head(head));
        waiting.extend(climbed.iter().rev().copied());
        stops.clear();
        stops.push(stop);
        while let Some(mut way) = waiting.pop() {
            while way.igp == 0 {
                waiting.push(self.ways[way.parts[1] as usize][UP]);
                way = self.ways[way.parts[0] as usize][DOWN];
            }
            stop = stop.then(LinkId(way.parts[0]), NodeId(way.parts[1]), way.igp, way.weight.into_cost());
            stops.push(stop);
        }
    }

    fn worst_costs(self: Arc<Self>, graph: &Graph, snapshot: &Snapshot, class: &Class) -> Box<dyn WorstCosts> {
        Box::new(WorstLabels::new(self, graph, snapshot, class))
    }

    fn ties(self: Arc<Self>, graph: &Graph, snapshot: &Snapshot) -> Box<dyn Ties> {
        Box::new(PathCounts::new(self, graph, snapshot))
    }
}
