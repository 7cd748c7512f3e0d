//! Dijkstra's algorithm over a whole graph.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use signalbox_topology::{Graph, LinkId, NodeId};

/// The distance of a node with no path. A few of these can be added without overflow.
pub const UNREACHED: u64 = u64::MAX / 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    FromRoots,
    ToRoots,
}

/// The distance between each node and the nearest of some roots.
#[derive(Default)]
pub struct Tree {
    distances: Vec<u64>,
}

impl Tree {
    /// Each root starts at its own distance. Apart from the roots, only transit routers are crossed.
    pub fn grow(
        graph: &Graph,
        direction: Direction,
        roots: impl IntoIterator<Item = (NodeId, u64)>,
        weight: impl Fn(LinkId) -> Option<u32>,
    ) -> Self {
        let mut distances = vec![UNREACHED; graph.node_count()];
        let mut queue = BinaryHeap::new();
        for (root, distance) in roots {
            distances[root.index()] = distances[root.index()].min(distance);
            queue.push(Reverse((distance, root)));
        }
        while let Some(Reverse((distance, node))) = queue.pop() {
            // A root without transit is crossed from its own start, even if another root reaches it sooner.
            if distance > distances[node.index()] && graph.is_transit(node) {
                continue;
            }
            let relax = |(link, far): (LinkId, NodeId)| {
                let Some(through) = weight(link).map(|weight| distance + u64::from(weight)) else { return };
                if through < distances[far.index()] {
                    distances[far.index()] = through;
                    if graph.is_transit(far) {
                        queue.push(Reverse((through, far)));
                    }
                }
            };
            match direction {
                Direction::FromRoots => graph.outgoing(node).for_each(relax),
                Direction::ToRoots => graph.incoming(node).for_each(relax),
            }
        }
        Self { distances }
    }

    /// [`UNREACHED`] if there is no path, or the node is newer than the tree.
    #[inline]
    pub fn distance(&self, node: NodeId) -> u64 {
        self.distances.get(node.index()).copied().unwrap_or(UNREACHED)
    }

    #[inline]
    pub(crate) fn reached(&self, node: NodeId) -> Option<u64> {
        Some(self.distance(node)).filter(|&distance| distance != UNREACHED)
    }
}
