//! Which LSPs cross a link, told from their segments without tracing any.

use std::sync::Arc;

use signalbox_path::{Direction, Tree, Via};
use signalbox_topology::{LinkId, NodeId, Snapshot};

use crate::Lsp;

/// Both directions of one link.
pub struct Crossing {
    snapshot: Arc<Snapshot>,
    ways: Vec<Way>,
}

struct Way {
    link: LinkId,
    /// IGP distances to its near end, and from its far end.
    before: Tree,
    after: Tree,
}

impl Crossing {
    /// Grows four trees, so it is no work for a shard.
    pub fn new(snapshot: Arc<Snapshot>, link: LinkId) -> Self {
        let (graph, weight) = (snapshot.igp_graph(), |link| snapshot.is_usable(link).then(|| snapshot.igp(link)));
        let way = |link| Way {
            link,
            before: Tree::grow(graph, Direction::ToRoots, [(graph.ends(link).0, 0)], weight),
            after: Tree::grow(graph, Direction::FromRoots, [(graph.ends(link).1, 0)], weight),
        };
        Self { ways: [link].into_iter().chain(snapshot.reverse(link)).map(way).collect(), snapshot }
    }

    /// Whether any equal-cost branch of its valid path does or, if it has none, the hops that its pin holds.
    pub fn is_crossed_by(&self, lsp: &Lsp) -> bool {
        let is_ours = |link: &LinkId| self.ways.iter().any(|way| way.link == *link);
        let Some((route, mut start)) = lsp.path.sids.route().zip(lsp.head()) else {
            return lsp.pinned_hops().is_some_and(|hops| hops.iter().any(is_ours));
        };
        route.segments.iter().any(|segment| {
            let from = std::mem::replace(&mut start, segment.end());
            match segment.via() {
                Via::Adjacency(link) => is_ours(&link),
                Via::Node { igp } => {
                    self.ways.iter().any(|way| self.length_over(way, from, segment.end()) == Some(igp))
                }
            }
        })
    }

    fn length_over(&self, way: &Way, reader: NodeId, target: NodeId) -> Option<u64> {
        let (snapshot, graph) = (&self.snapshot, self.snapshot.igp_graph());
        // The LSP may already be on a newer snapshot, with more routers.
        let is_known = reader.index().max(target.index()) < snapshot.node_count();
        let (seats, (near, far)) = (is_known.then(|| snapshot.seats(reader, target))??, graph.ends(way.link));
        let is_open = snapshot.is_usable(way.link)
            && (near == seats.from || graph.is_transit(near))
            && (far == seats.to || graph.is_transit(far));
        is_open
            .then(|| way.before.distance(seats.from) + u64::from(snapshot.igp(way.link)) + way.after.distance(seats.to))
    }
}
