//! Which LSPs cross a link, told from their segments without tracing any.

use std::net::IpAddr;
use std::sync::Arc;

use signalbox_path::{Direction, Route, Tree, Via};
use signalbox_topology::{LinkId, NodeId, Sid, Snapshot};

use crate::{Lsp, SidList};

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

    /// Whether any equal-cost branch of its valid path does or, if it has none, the hops that its pin holds. A list that
    /// its router has, and that is invalid or being replaced, counts if it names the link.
    pub fn is_crossed_by(&self, lsp: &Lsp) -> bool {
        // The LSP may already be on a newer snapshot, with more routers.
        let head = lsp.head().filter(|head| head.index() < self.snapshot.node_count());
        let is_reported = || head.is_some_and(|head| self.is_named_in(&lsp.reported(), head));
        match lsp.path.sids.route().zip(lsp.head()) {
            Some((route, head)) => self.is_on(route, head) || lsp.unconfirmed.is_some() && is_reported(),
            None => lsp.pinned_hops().is_some_and(|hops| hops.iter().any(|&hop| self.is(hop))) || is_reported(),
        }
    }

    fn is(&self, link: LinkId) -> bool {
        self.ways.iter().any(|way| way.link == link)
    }

    /// A node SID names no link: where it led before a failure is not known any more.
    fn is_named_in(&self, list: &SidList, head: NodeId) -> bool {
        let (snapshot, mut links) = (&self.snapshot, self.ways.iter().map(|way| way.link));
        let is_ours = |sid| matches!(sid, Sid::Adjacency { link, .. } if self.is(link));
        match list {
            SidList::Labels(labels) => {
                let read = |reader: &mut NodeId, &label| {
                    let sid = snapshot.sid(*reader, label)?;
                    *reader = match sid {
                        Sid::Node(node) => node,
                        Sid::Adjacency { link, .. } => snapshot.ends(link).1,
                    };
                    Some(sid)
                };
                labels.iter().scan(head, read).any(is_ours)
            }
            SidList::Addresses(addresses) => {
                let is_our_sid =
                    |address: &_| matches!(*address, IpAddr::V6(sid) if snapshot.srv6_sid(sid).is_some_and(is_ours));
                let interfaces = links.flat_map(|link| [snapshot.local_addr(link), snapshot.remote_addr(link)]);
                addresses.iter().any(is_our_sid) || interfaces.flatten().any(|address| addresses.contains(&address))
            }
            SidList::Bits(strings) => links.any(|link| {
                let mut bits = snapshot.bier_bits(link);
                bits.any(|bit| strings.iter().any(|it| it.set == bit.set && it.positions.contains(&bit.position)))
            }),
            SidList::Foreign => false,
        }
    }

    fn is_on(&self, route: &Route, mut start: NodeId) -> bool {
        route.segments.iter().any(|segment| {
            let from = std::mem::replace(&mut start, segment.end());
            match segment.via() {
                Via::Adjacency(link) => self.is(link),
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
