//! The working links of a topology, and textbook Dijkstra over them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use signalbox_topology::{Link, LinkId, Node, NodeId, Topology};

pub(crate) const FAR: u64 = u64::MAX / 4;

pub(crate) struct Graph<'a> {
    pub topology: &'a Topology,
    pub out: Vec<Vec<LinkId>>,
    pub into: Vec<Vec<LinkId>>,
}

impl<'a> Graph<'a> {
    pub(crate) fn new(topology: &'a Topology) -> Self {
        let (mut out, mut into) = (vec![Vec::new(); topology.nodes.len()], vec![Vec::new(); topology.nodes.len()]);
        let works = |node: NodeId| topology.nodes[node.index()].present && topology.nodes[node.index()].up;
        for (link, id) in topology.links.iter().zip(0..) {
            if link.present && link.up && works(link.from) && works(link.to) {
                out[link.from.index()].push(LinkId(id));
                into[link.to.index()].push(LinkId(id));
            }
        }
        Self { topology, out, into }
    }

    pub(crate) fn link(&self, link: LinkId) -> &'a Link {
        &self.topology.links[link.index()]
    }

    pub(crate) fn node(&self, node: NodeId) -> &'a Node {
        &self.topology.nodes[node.index()]
    }

    /// A link that weighs [`FAR`] is never crossed.
    pub(crate) fn distances_from(&self, source: NodeId, weight: impl Fn(LinkId) -> u64) -> Vec<u64> {
        self.dijkstra(source, &self.out, |link| (self.link(link).to, weight(link)))
    }

    pub(crate) fn distances_to(&self, target: NodeId, weight: impl Fn(LinkId) -> u64) -> Vec<u64> {
        self.dijkstra(target, &self.into, |link| (self.link(link).from, weight(link)))
    }

    fn dijkstra(&self, root: NodeId, links: &[Vec<LinkId>], cross: impl Fn(LinkId) -> (NodeId, u64)) -> Vec<u64> {
        let mut distances = vec![FAR; links.len()];
        distances[root.index()] = 0;
        let mut queue = BinaryHeap::from([Reverse((0, root))]);
        while let Some(Reverse((distance, node))) = queue.pop() {
            if distance > distances[node.index()] || node != root && !self.node(node).transit {
                continue;
            }
            for (far, weight) in links[node.index()].iter().map(|&link| cross(link)) {
                if distance + weight < distances[far.index()] {
                    distances[far.index()] = distance + weight;
                    queue.push(Reverse((distance + weight, far)));
                }
            }
        }
        distances
    }
}
