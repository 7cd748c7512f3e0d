//! The part of a customizable contraction hierarchy that no metric affects: the elimination tree and its arcs.
//!
//! Nodes are numbered here by their *place* in a preorder of the tree, so ancestors come first. An *arc* joins a node
//! to an ancestor, and stands for the paths between the two that pass only through the node's descendants. Every
//! shortest path climbs by arcs to one common ancestor of its ends, its *hub*, and descends by arcs from there.

use std::ops::Range;

use signalbox_topology::{Graph, LinkId, NodeId};

use super::entries::{DOWN, UP};
use super::order::{Elimination, eliminate};

pub(crate) struct Hierarchy {
    vertices: Vec<Vertex>,
    nodes_by_place: Vec<NodeId>,
    /// The arcs of each place, shallowest ancestor first.
    arc_starts: Vec<u32>,
    arc_tops: Vec<Vertex>,
    /// For each link, its arc and whether the link climbs it.
    link_arcs: Vec<(u32, bool)>,
    /// A sparse table: row `k` has the least depth among the `2^k` places from each place on.
    least_depths: Vec<u16>,
    label_len: usize,
    triangles: u64,
}

/// A node as the hierarchy sees it.
#[derive(Clone, Copy, Default)]
pub(super) struct Vertex {
    pub place: u32,
    pub depth: u32,
    /// Where its label starts. A label has one entry for each ancestor, by depth, and then one for the node itself.
    pub label: u32,
}

/// Two arcs of one node, and the arc between their tops.
#[derive(Clone, Copy)]
pub(super) struct Triangle {
    pub to_shallow: usize,
    pub to_deep: usize,
    pub across: usize,
}

impl Triangle {
    /// For each direction of `across`: the arc that a path goes down, and the one that it then goes up.
    #[inline]
    pub(super) fn sides(&self) -> [(usize, usize, usize); 2] {
        [(UP, self.to_deep, self.to_shallow), (DOWN, self.to_shallow, self.to_deep)]
    }
}

impl Vertex {
    #[inline]
    pub(super) fn span(self) -> Range<usize> {
        self.label as usize..self.own_entry() + 1
    }

    #[inline]
    pub(super) fn own_entry(self) -> usize {
        (self.label + self.depth) as usize
    }
}

impl Hierarchy {
    /// `None` if one set of labels would not fit in `memory_bytes`.
    pub(crate) fn new(graph: &Graph, memory_bytes: usize) -> Option<Self> {
        let max_entries = (memory_bytes / (2 * size_of::<i32>())).min(u32::MAX as usize / 2);
        let elimination = eliminate(graph, max_entries / 8)?;
        let (nodes_by_place, vertices, label_len) = place_nodes(&elimination, max_entries)?;

        let (mut arc_starts, mut arc_tops) = (vec![0], Vec::new());
        for node in &nodes_by_place {
            let first = arc_tops.len();
            arc_tops.extend(elimination.higher[node.index()].iter().map(|&top| vertices[top as usize]));
            arc_tops[first..].sort_unstable_by_key(|top| top.depth);
            arc_starts.push(arc_tops.len() as u32);
        }
        let least_depths = sparse_table(nodes_by_place.iter().map(|node| vertices[node.index()].depth as u16));
        let triangles = elimination.higher.iter().map(|tops| (tops.len() as u64).pow(2) / 2).sum();
        let mut hierarchy = Self {
            vertices,
            nodes_by_place,
            arc_starts,
            arc_tops,
            link_arcs: Vec::new(),
            least_depths,
            label_len,
            triangles,
        };
        hierarchy.link_arcs = graph.links().map(|link| hierarchy.find_arc(graph.ends(link))).collect();
        Some(hierarchy)
    }

    fn find_arc(&self, (from, to): (NodeId, NodeId)) -> (u32, bool) {
        let (from, to) = (self.vertex(from), self.vertex(to));
        let climbs = from.depth > to.depth;
        let (bottom, top) = if climbs { (from, to) } else { (to, from) };
        let arcs = self.arcs(bottom);
        let offset = self.arc_tops[arcs.clone()].partition_point(|each| each.depth < top.depth);
        ((arcs.start + offset) as u32, climbs)
    }

    #[inline]
    pub(super) fn vertex(&self, node: NodeId) -> Vertex {
        self.vertices[node.index()]
    }

    /// Every node, ancestors first.
    pub(super) fn top_down(&self) -> impl DoubleEndedIterator<Item = (NodeId, Vertex)> {
        self.nodes_by_place.iter().map(|&node| (node, self.vertex(node)))
    }

    #[inline]
    pub(super) fn arcs(&self, bottom: Vertex) -> Range<usize> {
        self.arc_starts[bottom.place as usize] as usize..self.arc_starts[bottom.place as usize + 1] as usize
    }

    #[inline]
    pub(super) fn top(&self, arc: usize) -> Vertex {
        self.arc_tops[arc]
    }

    pub(super) fn arc_count(&self) -> usize {
        self.arc_tops.len()
    }

    /// The arc that `link` lies on, and its direction.
    #[inline]
    pub(super) fn arc_of(&self, link: LinkId) -> (usize, usize) {
        let (arc, climbs) = self.link_arcs[link.index()];
        (arc as usize, if climbs { UP } else { DOWN })
    }

    /// Visits the triangles below each transit router, in an order in which both lower arcs are already final.
    #[inline]
    pub(super) fn for_each_triangle(&self, graph: &Graph, mut visit: impl FnMut(Triangle)) {
        for (_, bottom) in self.top_down().rev().filter(|&(node, _)| graph.is_transit(node)) {
            let arcs = self.arcs(bottom);
            for to_deep in arcs.clone().skip(1) {
                // The tops of one node's arcs are all joined to each other, so each search succeeds.
                let mut across = self.arcs(self.top(to_deep)).start;
                for to_shallow in arcs.start..to_deep {
                    while self.top(across).depth < self.top(to_shallow).depth {
                        across += 1;
                    }
                    visit(Triangle { to_shallow, to_deep, across });
                }
            }
        }
    }

    /// Two different nodes, and how many ancestors they share. A node counts as its own ancestor.
    #[inline(always)]
    pub(super) fn pair(&self, a: NodeId, b: NodeId) -> (Vertex, Vertex, usize) {
        let (a, b) = (self.vertex(a), self.vertex(b));
        // In a preorder, the shallowest node after the one and up to the other is a child of their lowest ancestor.
        let (first, last) = (a.place.min(b.place) as usize + 1, a.place.max(b.place) as usize);
        let level = (last + 1 - first).ilog2() as usize;
        let row = &self.least_depths[level * self.vertices.len()..];
        (a, b, row[first].min(row[last + 1 - (1 << level)]).into())
    }

    /// The entries of all labels in one direction.
    pub(super) fn label_len(&self) -> usize {
        self.label_len
    }

    /// The most that one set of labels can take.
    pub(super) fn label_bytes(&self, word_bytes: usize) -> usize {
        2 * (self.label_len * word_bytes + self.arc_count() * (word_bytes + 3 * size_of::<u32>()))
    }

    /// A rough estimate of the time to build one set of labels.
    pub(super) fn build_cost_ns(&self) -> u64 {
        4 * self.triangles + 4 * self.label_len as u64 + 40 * self.arc_count() as u64
    }
}

/// The nodes in preorder, the vertex of each node, and the length of all labels.
fn place_nodes(elimination: &Elimination, max_entries: usize) -> Option<(Vec<NodeId>, Vec<Vertex>, usize)> {
    let count = elimination.order.len();
    let mut rank = vec![0; count];
    elimination.order.iter().enumerate().for_each(|(each, &node)| rank[node as usize] = each);

    let (mut children, mut stack) = (vec![Vec::new(); count], Vec::new());
    for &node in &elimination.order {
        match elimination.higher[node as usize].iter().min_by_key(|&&top| rank[top as usize]) {
            Some(&parent) => children[parent as usize].push(node),
            None => stack.push((node, 0)),
        }
    }

    let (mut preorder, mut vertices, mut label_len) = (Vec::with_capacity(count), vec![Vertex::default(); count], 0);
    while let Some((node, depth)) = stack.pop() {
        vertices[node as usize] = Vertex { place: preorder.len() as u32, depth, label: label_len as u32 };
        preorder.push(NodeId(node));
        label_len += depth as usize + 1;
        if label_len > max_entries || depth > u16::MAX.into() {
            return None;
        }
        stack.extend(children[node as usize].iter().map(|&child| (child, depth + 1)));
    }
    Some((preorder, vertices, label_len))
}

fn sparse_table(values: impl Iterator<Item = u16>) -> Vec<u16> {
    let mut table: Vec<u16> = values.collect();
    let count = table.len();
    for level in 0..count.checked_ilog2().unwrap_or(0) as usize {
        let row = level * count;
        for at in 0..count {
            table.push(table[row + at].min(table[row + (at + (1 << level)).min(count - 1)]));
        }
    }
    table
}
