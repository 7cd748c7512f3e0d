//! Bidirectional Dijkstra, for classes with too few requests to pay for labels.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use signalbox_topology::{LinkId, NodeId, Snapshot};

use super::node_map::NodeMap;

#[derive(Default)]
pub(crate) struct Bidirectional {
    forward: Side,
    backward: Side,
}

#[derive(Default)]
struct Side {
    /// The distance of each node, and the link by which it was reached.
    reached: NodeMap<(u64, u32)>,
    queue: BinaryHeap<Reverse<(u64, NodeId)>>,
}

/// The cheapest path so far: its cost, and a node that both sides have reached.
type Meeting = Option<(u64, NodeId)>;

impl Bidirectional {
    /// Appends a cheapest path between two different nodes to `links`, and returns its cost.
    pub(crate) fn search(
        &mut self,
        snapshot: &Snapshot,
        weight: impl Fn(LinkId) -> Option<u32>,
        (head, tail): (NodeId, NodeId),
        links: &mut Vec<LinkId>,
    ) -> Option<u64> {
        let Self { forward, backward } = self;
        forward.start(snapshot, head);
        backward.start(snapshot, tail);
        let weight = |link, far, goal| if far == goal || snapshot.is_transit(far) { weight(link) } else { None };
        let mut best: Meeting = None;
        while let (Some(ahead), Some(behind)) = (forward.radius(), backward.radius()) {
            if best.is_some_and(|(cost, _)| ahead + behind >= cost) {
                break;
            }
            if forward.queue.len() <= backward.queue.len() {
                forward.step(backward, &mut best, |node| snapshot.outgoing(node), |link, far| weight(link, far, tail));
            } else {
                backward.step(forward, &mut best, |node| snapshot.incoming(node), |link, far| weight(link, far, head));
            }
        }

        let (cost, middle) = best?;
        let start = links.len();
        forward.trace(middle, head, |link| snapshot.ends(link).0, links);
        links[start..].reverse();
        backward.trace(middle, tail, |link| snapshot.ends(link).1, links);
        Some(cost)
    }
}

impl Side {
    fn start(&mut self, snapshot: &Snapshot, root: NodeId) {
        self.reached.reset(snapshot.node_count());
        self.reached.set(root, (0, 0));
        self.queue.clear();
        self.queue.push(Reverse((0, root)));
    }

    fn radius(&self) -> Option<u64> {
        self.queue.peek().map(|Reverse((distance, _))| *distance)
    }

    #[inline]
    fn step<I: Iterator<Item = (LinkId, NodeId)>>(
        &mut self,
        other: &Side,
        best: &mut Meeting,
        neighbours: impl Fn(NodeId) -> I,
        weight: impl Fn(LinkId, NodeId) -> Option<u32>,
    ) {
        let Some(Reverse((distance, node))) = self.queue.pop() else { return };
        if self.reached.get(node).is_some_and(|(known, _)| known < distance) {
            return;
        }
        for (link, far) in neighbours(node) {
            let Some(through) = weight(link, far).map(|weight| distance + u64::from(weight)) else { continue };
            if self.reached.get(far).is_some_and(|(known, _)| known <= through) {
                continue;
            }
            self.reached.set(far, (through, link.0));
            self.queue.push(Reverse((through, far)));
            if let Some((rest, _)) = other.reached.get(far)
                && best.is_none_or(|(cost, _)| through + rest < cost)
            {
                *best = Some((through + rest, far));
            }
        }
    }

    fn trace(&self, mut at: NodeId, root: NodeId, nearer_end: impl Fn(LinkId) -> NodeId, links: &mut Vec<LinkId>) {
        while let Some((_, link)) = self.reached.get(at).filter(|_| at != root) {
            links.push(LinkId(link));
            at = nearer_end(LinkId(link));
        }
    }
}
