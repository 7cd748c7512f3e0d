//! A snapshot together with the index that is built on it as it is used.

use std::sync::Arc;

use signalbox_topology::{Graph, Snapshot};

use crate::Request;
use crate::census::Census;
use crate::class::Class;
use crate::index::Index;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The most memory that the hub labels of one snapshot may take. Classes beyond it are searched directly.
    pub label_memory_bytes: usize,
    /// The most steps that one exact search may take.
    pub search_budget: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self { label_memory_bytes: 2 << 30, search_budget: 2_000_000 }
    }
}

pub struct Network {
    snapshot: Arc<Snapshot>,
    pub(crate) limits: Limits,
    pub(crate) census: Census,
    pub(crate) index: Index,
    /// Where the IGP has a graph of its own.
    regional_index: Option<Index>,
}

impl Network {
    pub fn new(snapshot: Snapshot, limits: Limits) -> Self {
        Self::after(None, Census::of(&snapshot), snapshot, limits)
    }

    /// The network of a later snapshot. Failures, repairs and new metrics keep the order of the nodes.
    pub fn succeed(&self, snapshot: Snapshot) -> Self {
        let is_next = snapshot.version() == self.version() + 1;
        let census = if is_next { self.census.next(&snapshot) } else { Census::of(&snapshot) };
        Self::after(Some(self), census, snapshot, self.limits)
    }

    fn after(earlier: Option<&Self>, census: Census, snapshot: Snapshot, limits: Limits) -> Self {
        let memory_bytes = limits.label_memory_bytes / if snapshot.has_regions() { 2 } else { 1 };
        let index = |graph: &Arc<Graph>, earlier| Index::new(graph.clone(), &census, memory_bytes, earlier);
        Self {
            index: index(snapshot.graph(), earlier.map(|earlier| &earlier.index)),
            regional_index: snapshot.has_regions().then(|| index(snapshot.igp_graph(), earlier.map(Self::igp_index))),
            census,
            limits,
            snapshot: Arc::new(snapshot),
        }
    }

    /// The index of the graph that node SIDs follow.
    #[inline]
    pub(crate) fn igp_index(&self) -> &Index {
        self.regional_index.as_ref().unwrap_or(&self.index)
    }

    #[inline]
    pub fn snapshot(&self) -> &Arc<Snapshot> {
        &self.snapshot
    }

    #[inline]
    pub fn version(&self) -> u64 {
        self.snapshot.version()
    }

    /// Announces that about `count` requests like this one are coming, so that labels are built for the first of them
    /// if they will pay. Without it they are built once enough time has been lost.
    pub fn expect(&self, request: &Request, count: u64) {
        let class = Class::of(request, &self.census);
        self.indexes().for_each(|index| index.add_demand(index.entry(&class), count));
        if request.prefers_node_sids() {
            let index = self.igp_index();
            index.add_demand(Some(index.igp()), count * index.searches_per_tree());
        }
    }

    /// The memory that hub labels take now.
    pub fn label_bytes(&self) -> usize {
        self.indexes().map(Index::label_bytes).sum()
    }

    fn indexes(&self) -> impl Iterator<Item = &Index> {
        [&self.index].into_iter().chain(&self.regional_index)
    }
}
