//! A snapshot together with the index that is built on it as it is used.

use std::sync::Arc;

use signalbox_topology::Snapshot;

use crate::class::{Census, Class};
use crate::index::{Hierarchy, Index};
use crate::{Request, Steering};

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
}

impl Network {
    pub fn new(snapshot: impl Into<Arc<Snapshot>>, limits: Limits) -> Self {
        let snapshot = snapshot.into();
        let hierarchy = Hierarchy::new(&snapshot, limits.label_memory_bytes).map(Arc::new);
        Self::with_hierarchy(snapshot, limits, hierarchy)
    }

    /// The network of a later snapshot. Failures, repairs and new metrics keep the order of the nodes.
    pub fn succeed(&self, snapshot: Snapshot) -> Self {
        if snapshot.same_structure(&self.snapshot) {
            Self::with_hierarchy(Arc::new(snapshot), self.limits, self.index.hierarchy().cloned())
        } else {
            Self::new(snapshot, self.limits)
        }
    }

    fn with_hierarchy(snapshot: Arc<Snapshot>, limits: Limits, hierarchy: Option<Arc<Hierarchy>>) -> Self {
        let index = Index::new(&snapshot, hierarchy, limits.label_memory_bytes);
        Self { census: Census::of(&snapshot), index, limits, snapshot }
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
        self.index.add_demand(self.index.entry(&Class::of(request, &self.census)), count);
        if request.allows_node_sids() && request.steering == Steering::Loose {
            self.index.add_demand(Some(self.index.igp()), count * self.index.searches_per_tree());
        }
    }

    /// The memory that hub labels take now.
    pub fn label_bytes(&self) -> usize {
        self.index.label_bytes()
    }
}
