//! Slow, plain answers to check the engine against. Internal to Signalbox: its API may change in any release.
//!
//! It reads the topology's records, never a snapshot, and takes only plain types, such as a request, from the
//! engine. Read `forward.rs` first. `rules.rs` says what an event may do to an LSP.

mod best;
mod domains;
mod fenced;
mod floors;
mod forward;
mod graph;
mod planes;
pub mod random;
pub mod random_fences;
mod rules;
mod together;

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use signalbox_topology::{Domain, Link, LinkId, NodeId, Topology};

pub use fenced::{Fenced, Merit};
pub use forward::Forwarded;
use graph::{FAR, Graph};
pub use planes::Restated;
pub use rules::{Breach, Outcome, Watched};
pub use together::{Choices, Standing};

/// The IGP trees that one oracle keeps hold at most this many distances.
const MAX_CACHED_DISTANCES: usize = 128 << 20;

type Distances = Rc<[u64]>;

pub struct Oracle<'a> {
    graph: Graph<'a>,
    sid_owners: HashMap<u32, Vec<NodeId>>,
    domains: domains::Domains<'a>,
    igp_trees: RefCell<HashMap<(NodeId, Domain), Distances>>,
    floors: RefCell<floors::Cache>,
    reverses: OnceCell<Vec<Option<LinkId>>>,
}

impl<'a> Oracle<'a> {
    pub fn new(topology: &'a Topology) -> Self {
        let mut sid_owners: HashMap<u32, Vec<NodeId>> = HashMap::new();
        for (node, id) in topology.nodes.iter().zip(0..).filter(|(node, _)| node.present) {
            if let Some(index) = node.sid_index {
                sid_owners.entry(index).or_default().push(NodeId(id));
            }
        }
        Self {
            graph: Graph::new(topology),
            sid_owners,
            domains: domains::Domains::new(topology),
            igp_trees: RefCell::default(),
            floors: RefCell::default(),
            reverses: OnceCell::new(),
        }
    }

    /// The IGP distance from `source` to every router, within one domain.
    fn igp_tree(&self, source: NodeId, domain: &Domain) -> Distances {
        let mut trees = self.igp_trees.borrow_mut();
        if trees.len() * self.graph.topology.nodes.len() > MAX_CACHED_DISTANCES {
            trees.clear();
        }
        let weight = |link: &Link| if link.domain == *domain { link.igp.into() } else { FAR };
        let grow = || self.graph.distances_from(source, |link| weight(self.graph.link(link))).into();
        trees.entry((source, domain.clone())).or_insert_with(grow).clone()
    }
}
