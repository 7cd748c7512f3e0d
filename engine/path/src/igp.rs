//! Where the routers themselves send a node SID: the IGP's shortest paths.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use signalbox_topology::{LinkId, NodeId, Seats};

use crate::Network;
use crate::class::Class;
use crate::index::{Distances, Ties};
use crate::search::node_map::NodeMap;
use crate::search::tree::{Direction, Tree};
use crate::stop::Stop;

/// One thread keeps at most this many distances in trees, for use while the IGP has no labels.
const MAX_TREE_ENTRIES: usize = 4 << 20;

pub(crate) struct Igp<'a> {
    network: &'a Network,
    labels: Option<&'a dyn Distances>,
    ties: Option<&'a dyn Ties>,
    trees: FxHashMap<NodeId, Tree>,
    /// How many trees have been grown.
    pub trees_grown: u64,
    scratch: &'a mut IgpScratch,
}

/// The shortest paths between two nodes of the IGP's graph, in which a border router is one node for each region.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Leg {
    pub from: NodeId,
    pub to: NodeId,
    pub igp: u64,
}

#[derive(Default)]
pub(crate) struct IgpScratch {
    seen: NodeMap<()>,
    stops: Vec<Stop>,
    stack: Vec<(NodeId, u64)>,
    /// Links, each after a distance that orders them.
    branches: Vec<(u64, LinkId)>,
}

impl<'a> Igp<'a> {
    pub(crate) fn new(network: &'a Network, scratch: &'a mut IgpScratch) -> Self {
        Self { network, labels: None, ties: None, trees: FxHashMap::default(), trees_grown: 0, scratch }
    }

    /// Where the node SID of the router `target` leads from the router `reader`.
    #[inline]
    pub(crate) fn leg(&mut self, reader: NodeId, target: NodeId) -> Option<Leg> {
        let snapshot = self.network.snapshot();
        let Seats { from, to, contested } = snapshot.seats(reader, target)?;
        let leg = Leg { from, to, igp: self.distance(from, to)? };
        let agrees = |link| snapshot.seats(snapshot.ends(link).0, target).is_some_and(|seats| seats.to == to);
        (!contested || self.branches(leg).all(agrees)).then_some(leg)
    }

    /// Whether the node SID of `target` takes `leg`, a set of shortest paths to it from `reader`.
    #[inline]
    pub(crate) fn is_taken(&mut self, reader: NodeId, target: NodeId, leg: Leg) -> bool {
        !self.network.snapshot().has_regions() || self.leg(reader, target) == Some(leg)
    }

    /// Here and below, nodes are those of the IGP's graph.
    #[inline]
    pub(crate) fn distance(&mut self, from: NodeId, to: NodeId) -> Option<u64> {
        match self.labels {
            Some(labels) => labels.distance(from, to),
            None => self.distance_without_labels(from, to),
        }
    }

    fn distance_without_labels(&mut self, from: NodeId, to: NodeId) -> Option<u64> {
        let (snapshot, index) = (self.network.snapshot(), self.network.igp_index());
        if let Some(labels) = index.distances(snapshot, index.igp()) {
            (self.labels, self.trees) = (Some(&**labels), FxHashMap::default());
            return labels.distance(from, to);
        }
        if self.trees.len() > MAX_TREE_ENTRIES / snapshot.node_count() {
            self.trees.clear();
        }
        match self.trees.entry(from) {
            Entry::Occupied(tree) => tree.get().reached(to),
            Entry::Vacant(place) => {
                index.add_demand(Some(index.igp()), index.searches_per_tree());
                self.trees_grown += 1;
                let weight = |link| Class::IGP.weight(snapshot, link);
                place.insert(Tree::grow(snapshot.igp_graph(), Direction::FromRoots, [(from, 0)], weight)).reached(to)
            }
        }
    }

    /// Whether a leg is a single path, if the index can tell.
    #[inline]
    pub(crate) fn has_one_path(&mut self, Leg { from, to, igp }: Leg) -> Option<bool> {
        if self.ties.is_none() {
            self.ties = self.labels.and_then(|_| self.network.igp_index().ties(self.network.snapshot()));
        }
        Some(from != to && self.ties?.has_one_path(from, to, igp))
    }

    /// Whether the index could tell when it was last asked.
    pub(crate) fn counts_paths(&self) -> bool {
        self.ties.is_some()
    }

    /// Whether `link`, which starts at `near`, ends a shortest path from `from` to its far end, which is `distance` away.
    #[inline]
    pub(crate) fn ends_shortest_path(&mut self, from: NodeId, (link, near): (LinkId, NodeId), distance: u64) -> bool {
        let (snapshot, graph) = (self.network.snapshot(), self.network.snapshot().igp_graph());
        let Some(rest) = distance.checked_sub(snapshot.igp(link).into()) else { return false };
        // Most neighbours are at the edge of the network, behind long links, and their labels are not in the cache.
        let is_within_reach = || graph.incoming(near).any(|(before, _)| u64::from(snapshot.igp(before)) <= rest);
        (near == from || graph.is_transit(near) && is_within_reach())
            && snapshot.is_usable(link)
            && self.distance(from, near) == Some(rest)
    }

    /// Every link of a leg, nearest to its start first.
    pub(crate) fn branches(&mut self, leg: Leg) -> impl DoubleEndedIterator<Item = LinkId> + Clone {
        self.scratch.branches.clear();
        if let (Some(true), Some(labels)) = (self.has_one_path(leg), self.labels) {
            labels.path(leg.from, leg.to, leg.igp, &mut self.scratch.stops);
            self.scratch.branches.extend(self.scratch.stops[1..].iter().map(|stop| (stop.igp, stop.link)));
        } else {
            self.walk_back(leg);
        }
        self.scratch.branches.iter().map(|&(_, link)| link)
    }

    fn walk_back(&mut self, Leg { from, to, igp }: Leg) {
        let snapshot = self.network.snapshot();
        self.scratch.seen.reset(snapshot.igp_graph().node_count());
        self.scratch.stack.push((to, igp));
        while let Some((node, distance)) = self.scratch.stack.pop() {
            // Ties are local, so most of the way back is a single path that the labels can name.
            if let (Some(true), Some(labels)) = (self.has_one_path(Leg { from, to: node, igp: distance }), self.labels)
            {
                labels.path(from, node, distance, &mut self.scratch.stops);
                for pair in self.scratch.stops.windows(2).rev() {
                    self.scratch.branches.push((pair[0].igp, pair[1].link));
                    if self.scratch.seen.get(pair[0].node).is_some() {
                        break;
                    }
                    self.scratch.seen.set(pair[0].node, ());
                }
                continue;
            }
            for (link, near) in snapshot.igp_graph().incoming(node) {
                if self.ends_shortest_path(from, (link, near), distance) {
                    let nearer = distance - u64::from(snapshot.igp(link));
                    self.scratch.branches.push((nearer, link));
                    if near != from && self.scratch.seen.get(near).is_none() {
                        self.scratch.seen.set(near, ());
                        self.scratch.stack.push((near, nearer));
                    }
                }
            }
        }
        self.scratch.branches.sort_unstable();
    }
}
