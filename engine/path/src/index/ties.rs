//! Whether the IGP has one shortest path between two nodes or several. All classes share the answer.
//!
//! Each entry of the IGP's labels gets the number of paths that tie in it, counted up to two. Every shortest path has
//! exactly one hub, so there is one path if one hub is best and both of its entries count one.

use std::sync::Arc;

use signalbox_topology::{Graph, NodeId, Snapshot};

use super::Built;
use super::entries::{DOWN, Entries, UP};
use super::hierarchy::Triangle;
use super::kernel::Word;
use super::labels::Labels;

pub(crate) trait Ties: Built {
    /// For two different nodes that are `igp` apart.
    fn has_one_path(&self, from: NodeId, to: NodeId, igp: u64) -> bool;
}

pub(super) struct PathCounts<W> {
    igp: Arc<Labels<W>>,
    entries: Entries<u8>,
}

impl<W: Word> PathCounts<W> {
    pub(super) fn new(igp: Arc<Labels<W>>, graph: &Graph, snapshot: &Snapshot) -> Self {
        let counts = arc_counts(&igp, graph, snapshot);
        let is_symmetric = igp.entries.is_symmetric() && counts.iter().all(|[up, down]| up == down);
        Self { entries: Entries::new(is_symmetric, |direction| climb(&igp, direction, &counts)), igp }
    }
}

impl<W: Word> Built for PathCounts<W> {
    fn bytes(&self) -> usize {
        self.entries.bytes()
    }
}

impl<W: Word> Ties for PathCounts<W> {
    fn has_one_path(&self, from: NodeId, to: NodeId, igp: u64) -> bool {
        let (from, to, hubs) = self.igp.hierarchy.pair(from, to);
        let last_hub = |among| (self.igp.kernels.last_hub)(self.igp.entries.halves(from, to, among), W::from_cost(igp));
        let (up, down) = self.entries.halves(from, to, hubs);
        last_hub(hubs).is_some_and(|hub| up[hub] * down[hub] == 1 && last_hub(hub).is_none())
    }
}

#[inline]
fn add(count: &mut u8, more: u8) {
    *count = (*count + more).min(2);
}

fn arc_counts<W: Word>(igp: &Labels<W>, graph: &Graph, snapshot: &Snapshot) -> Vec<[u8; 2]> {
    let (hierarchy, ways) = (&igp.hierarchy, &igp.ways);
    let mut counts = vec![[0; 2]; hierarchy.arc_count()];
    for (_, arc, direction) in igp.shortest_links(graph, snapshot) {
        add(&mut counts[arc][direction], 1);
    }
    hierarchy.for_each_triangle(graph, |triangle: Triangle| {
        for (direction, down, up) in triangle.sides() {
            if ways[down][DOWN].weight + ways[up][UP].weight == ways[triangle.across][direction].weight {
                let through = counts[down][DOWN] * counts[up][UP];
                add(&mut counts[triangle.across][direction], through);
            }
        }
    });
    counts
}

fn climb<W: Word>(igp: &Labels<W>, direction: usize, counts: &[[u8; 2]]) -> Vec<u8> {
    let distances = &igp.entries[direction];
    let mut entries = Vec::with_capacity(igp.hierarchy.label_len());
    for (_, vertex) in igp.hierarchy.top_down() {
        entries.resize(vertex.own_entry(), 0);
        entries.push(1);
        let (above, own) = entries.split_at_mut(vertex.label as usize);
        for (arc, top, weight, is_transit) in igp.first_arcs(direction, vertex) {
            let count = counts[arc][direction];
            if !is_transit {
                add(&mut own[top.depth as usize], count);
                continue;
            }
            let onward = distances[top.span()].iter().zip(&above[top.span()]);
            for ((entry, &shortest), (&distance, &paths)) in own.iter_mut().zip(&distances[vertex.span()]).zip(onward) {
                add(entry, if weight + distance == shortest { count * paths } else { 0 });
            }
        }
    }
    entries
}
