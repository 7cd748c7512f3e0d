//! The least that it can cost to reach the tail from each node, by way of the waypoints that are left. It steers and
//! prunes the searches.

use signalbox_topology::NodeId;
use smallvec::SmallVec;

use super::node_map::NodeMap;
use super::tree::{Direction, Tree};
use crate::Metric;
use crate::class::Class;
use crate::index::Distances;
use crate::query::{Costs, Query};

/// A waypoint with more routers or links than this gets a tree even where there are labels.
const MAX_GOALS: usize = 16;

/// The bounds that one search has looked up.
pub(crate) type Known = NodeMap<Option<u64>>;

pub(crate) struct LowerBounds<'a> {
    last: LastStage<'a>,
    /// From stage 1 on.
    earlier: Vec<EarlierStage<'a>>,
}

/// Each bound of a request, with the lower bounds in its metric.
pub(crate) struct Margins<'a>(SmallVec<[(Metric, u64, LowerBounds<'a>); 1]>);

enum LastStage<'a> {
    Labels { labels: &'a dyn Distances, tail: NodeId, known: &'a mut Known },
    Tree(Tree),
}

enum EarlierStage<'a> {
    /// Each goal is a router where the next waypoint can be had, with what the way on from there costs.
    Labels {
        labels: &'a dyn Distances,
        goals: Vec<(NodeId, u64)>,
    },
    Tree(Tree),
}

impl<'a> LowerBounds<'a> {
    pub(crate) fn new<'n: 'a>(query: &Query<'_, 'n>, class: &Class, known: &'a mut Known) -> Self {
        let (snapshot, index, tail, tour) = (query.snapshot, &query.network.index, query.tail, query.tour);
        let entry = index.entry(class);
        index.add_demand(entry, index.searches_per_tree() * (1 + u64::from(tour.len())));
        let labels = entry.and_then(|entry| index.distances(snapshot, entry)).map(|labels| &**labels);
        let weight = |link| class.weight(snapshot, link);
        let tree = |goals: &[_]| Tree::grow(snapshot.graph(), Direction::ToRoots, goals.iter().copied(), weight);
        let last = match labels {
            Some(labels) => {
                known.reset(snapshot.node_count());
                LastStage::Labels { labels, tail, known }
            }
            None => LastStage::Tree(tree(&[(tail, 0)])),
        };

        let mut bounds = Self { last, earlier: Vec::new() };
        for (stage, mark) in (1..=tour.len()).filter_map(|stage| Some((stage, tour.due(stage)?))) {
            let mut onward = |node, stage| {
                bounds.at(node, stage).filter(|_| (node, stage) == (tail, 0) || snapshot.is_transit(node))
            };
            let mut goals = Vec::new();
            for &router in &mark.routers {
                goals.extend(onward(router, tour.arrive(stage, router)).map(|rest| (router, rest)));
            }
            for &link in &mark.links {
                let (near, far) = snapshot.ends(link);
                if (near == query.head || snapshot.is_transit(near))
                    && let Some(weight) = weight(link)
                    && let Some(rest) = tour.cross(stage, link, far).and_then(|next| onward(far, next))
                {
                    goals.push((near, u64::from(weight) + rest));
                }
            }
            bounds.earlier.push(match labels.filter(|_| goals.len() <= MAX_GOALS) {
                Some(labels) => EarlierStage::Labels { labels, goals },
                None => EarlierStage::Tree(tree(&goals)),
            });
        }
        bounds
    }

    #[inline]
    pub(crate) fn at(&mut self, node: NodeId, stage: u8) -> Option<u64> {
        if stage > 0 {
            return self.earlier[usize::from(stage - 1)].at(node);
        }
        match &mut self.last {
            LastStage::Labels { labels, tail, known } => known.get(node).unwrap_or_else(|| {
                let distance = labels.distance(node, *tail);
                known.set(node, distance);
                distance
            }),
            LastStage::Tree(tree) => tree.reached(node),
        }
    }
}

impl<'a> Margins<'a> {
    pub(crate) fn new<'n: 'a>(query: &Query<'_, 'n>, known: &'a mut [Known; Metric::ALL.len()]) -> Self {
        let bound =
            |((metric, most), known)| (metric, most, LowerBounds::new(query, &Class { metric, ..query.class }, known));
        Self(query.request.bounds.iter().zip(known).map(bound).collect())
    }

    /// The most that a path which reaches `node` at `costs` can have to spare at the tail, summed over the bounds. `None`
    /// if it must break one.
    #[inline]
    pub(crate) fn left(&mut self, node: NodeId, stage: u8, costs: &Costs) -> Option<u64> {
        self.0.iter_mut().try_fold(0_u64, |sum, (metric, most, to_tail)| {
            Some(sum.saturating_add(most.checked_sub(costs.get(*metric) + to_tail.at(node, stage)?)?))
        })
    }
}

impl EarlierStage<'_> {
    fn at(&self, node: NodeId) -> Option<u64> {
        match self {
            Self::Labels { labels, goals } => {
                goals.iter().filter_map(|&(goal, rest)| Some(labels.distance(node, goal)? + rest)).min()
            }
            Self::Tree(tree) => tree.reached(node),
        }
    }
}
