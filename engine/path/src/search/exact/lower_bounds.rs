//! The least that it can cost to reach the tail from each node, which steers and prunes the exact search.

use signalbox_topology::NodeId;

use crate::Network;
use crate::class::Class;
use crate::index::Distances;
use crate::search::node_map::NodeMap;
use crate::search::tree::{Direction, Tree};

/// The bounds that one search has looked up.
pub(super) type Known = NodeMap<Option<u64>>;

pub(super) enum LowerBounds<'a> {
    Labels { labels: &'a dyn Distances, tail: NodeId, known: &'a mut Known },
    Tree(Tree),
}

impl<'a> LowerBounds<'a> {
    pub(super) fn new(network: &'a Network, class: &Class, tail: NodeId, known: &'a mut Known) -> Self {
        let (snapshot, index) = (network.snapshot(), &network.index);
        let entry = index.entry(class);
        index.add_demand(entry, index.searches_per_tree());
        match entry.and_then(|entry| index.distances(snapshot, entry)) {
            Some(labels) => {
                known.reset(snapshot.node_count());
                Self::Labels { labels: &**labels, tail, known }
            }
            None => Self::Tree(Tree::grow(snapshot.graph(), Direction::ToRoots, [(tail, 0)], |link| {
                class.weight(snapshot, link)
            })),
        }
    }

    #[inline]
    pub(super) fn at(&mut self, node: NodeId) -> Option<u64> {
        match self {
            Self::Labels { labels, tail, known } => known.get(node).unwrap_or_else(|| {
                let distance = labels.distance(node, *tail);
                known.set(node, distance);
                distance
            }),
            Self::Tree(tree) => tree.reached(node),
        }
    }
}
