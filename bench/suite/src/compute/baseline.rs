//! petgraph on the first LSPs of the workload, with every advantage: it takes one class at a time, on a graph for
//! that class whose building is not timed. It finds neither SID lists nor paths that fit an MSD.

use std::collections::HashMap;
use std::hint::black_box;
use std::time::Instant;

use petgraph::algo::{astar, bidirectional_dijkstra};
use petgraph::graph::{DiGraph, EdgeReference, NodeIndex};
use signalbox_path::{Metric, Request};
use signalbox_routers::LspSpec;
use signalbox_topology::{Link, Node, NodeId, Topology};

const MAX_SAMPLE: usize = 20_000;
/// A one-way search visits about half of the routers, so its sample shrinks as they grow, to take a few seconds.
const ASTAR_SAMPLE_TIMES_ROUTERS: usize = 20_000_000;

type Graph = DiGraph<(), u32>;

pub(super) struct Run {
    pub method: &'static str,
    pub ns_per_lsp: f64,
    /// One for each LSP of the sample.
    pub distances: Vec<Option<u64>>,
}

/// An LSP's place in the workload, and its ends.
type Query = (usize, NodeIndex, NodeIndex);

/// The runs of `astar` and of `bidirectional_dijkstra`.
pub(super) fn run(topology: &Topology, lsps: &[LspSpec]) -> [Run; 2] {
    let (sample, exits) = (&lsps[..lsps.len().min(MAX_SAMPLE)], exits(topology));
    let mut classes: HashMap<Request, Vec<Query>> = HashMap::new();
    for (position, lsp) in sample.iter().enumerate() {
        let query = (position, exits[lsp.head.index()], NodeIndex::new(lsp.tail.index()));
        classes.entry(lsp.request).or_default().push(query);
    }
    let cost = |edge: EdgeReference<'_, u32>| u64::from(*edge.weight());
    let astar_count = sample.len().min(ASTAR_SAMPLE_TIMES_ROUTERS / topology.nodes.len());
    let mut one_way = Run::new("astar: a path, zero heuristic, early exit", astar_count);
    let mut two_way = Run::new("bidirectional_dijkstra: the distance only", sample.len());
    for (request, queries) in &classes {
        let graph = graph(topology, &exits, request);
        one_way.time(queries, |head, tail| {
            black_box(astar(&graph, head, |node| node == tail, cost, |_| 0)).map(|(distance, _)| distance)
        });
        two_way.time(queries, |head, tail| bidirectional_dijkstra(&graph, head, tail, cost));
    }
    [one_way, two_way]
}

impl Run {
    fn new(method: &'static str, count: usize) -> Self {
        Self { method, ns_per_lsp: 0.0, distances: vec![None; count] }
    }

    /// Adds those of the queries that are in this run's sample.
    fn time(&mut self, queries: &[Query], search: impl Fn(NodeIndex, NodeIndex) -> Option<u64>) {
        let (count, start) = (self.distances.len(), Instant::now());
        for &(position, head, tail) in queries.iter().take_while(|query| query.0 < count) {
            self.distances[position] = search(head, tail);
        }
        self.ns_per_lsp += start.elapsed().as_nanos() as f64 / count as f64;
    }
}

/// The vertex at which each router's links start. Without transit it is not the one at which links arrive.
fn exits(topology: &Topology) -> Vec<NodeIndex> {
    let mut vertices = topology.nodes.len();
    let exit = |(index, node): (usize, &Node)| {
        vertices += usize::from(!node.transit);
        NodeIndex::new(if node.transit { index } else { vertices - 1 })
    };
    topology.nodes.iter().enumerate().map(exit).collect()
}

fn graph(topology: &Topology, exits: &[NodeIndex], request: &Request) -> Graph {
    let mut graph = Graph::new();
    (0..exits.len() + topology.nodes.iter().filter(|node| !node.transit).count()).for_each(|_| _ = graph.add_node(()));
    for (link, weight) in admitted_links(topology, request) {
        graph.add_edge(exits[link.from.index()], NodeIndex::new(link.to.index()), weight);
    }
    graph
}

/// The working links that a request admits, with their weights.
pub(crate) fn admitted_links<'a>(topology: &'a Topology, request: &Request) -> impl Iterator<Item = (&'a Link, u32)> {
    let works = |node: NodeId| topology.nodes[node.index()].present && topology.nodes[node.index()].up;
    let working =
        topology.links.iter().filter(move |link| link.present && link.up && works(link.from) && works(link.to));
    working.filter_map(|link| Some((link, weight(link, request)?)))
}

/// `None` for a link that the request excludes. The workloads ask for no bandwidth.
fn weight(link: &Link, request: &Request) -> Option<u32> {
    let allowed = |protected| !request.protection.enforced() || protected == request.protection.desired();
    let has_sid = request.allows_node_sids() || link.adj_sids.iter().any(|sid| allowed(sid.protected));
    let weight = match request.metric {
        Metric::Igp => Some(link.igp),
        Metric::Te => link.te.or(Some(link.igp)),
        Metric::Delay => link.delay_us,
        Metric::Hops => Some(1),
    };
    weight.filter(|_| has_sid && request.affinities.admit(link.admin_groups))
}
