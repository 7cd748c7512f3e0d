//! Hub labels for each class of one snapshot, built by whichever worker first finds that they will pay.
//!
//! Read `hierarchy.rs`, then `labels.rs`.

mod entries;
mod hierarchy;
mod kernel;
mod labels;
mod order;
mod ties;
mod worst;

use std::hash::BuildHasher;
use std::ops::Deref;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, OnceLock};

use rustc_hash::FxBuildHasher;
use signalbox_topology::{Graph, Snapshot};

use self::hierarchy::Hierarchy;
use self::kernel::Word;
pub(crate) use self::labels::Distances;
use self::labels::Labels;
pub(crate) use self::ties::Ties;
pub(crate) use self::worst::WorstCosts;
use crate::census::Census;
use crate::class::Class;

/// Peers choose the classes, so their number is limited. A class that finds no slot is searched directly.
const CLASS_SLOTS: usize = 4096;
const MAX_PROBES: usize = 16;
/// Paths that cost less than this have labels of 32 bits.
const NARROW_LIMIT: u64 = i32::TOLL as u64 / 2;

pub(crate) struct Index {
    graph: Arc<Graph>,
    /// `None` if the network is too tangled for labels to fit in memory.
    hierarchy: Option<Arc<Hierarchy>>,
    /// Whether sums need 64 bits.
    wide: bool,
    /// What may be added to the longest path before they do.
    headroom: u64,
    /// How many direct searches cost as much as building one set of labels.
    payback: u64,
    searches_per_tree: u64,
    memory_limit_bytes: usize,
    memory_bytes: AtomicUsize,
    igp: Entry,
    ties: Claimed<Box<dyn Ties>>,
    classes: Box<[OnceLock<Box<Entry>>]>,
}

pub(crate) struct Entry {
    class: Class,
    /// Counted in direct searches.
    demand: AtomicU64,
    distances: Claimed<Arc<dyn Distances>>,
    worst_costs: Claimed<Box<dyn WorstCosts>>,
}

/// A set of labels of any kind.
pub(crate) trait Built: Send + Sync {
    fn bytes(&self) -> usize;
}

/// A value that one thread builds while the others go on without it.
struct Claimed<T> {
    claimed: AtomicBool,
    value: OnceLock<T>,
}

impl Index {
    /// `earlier` lends its order of the nodes if the graph still has the same shape.
    pub(crate) fn new(graph: Arc<Graph>, census: &Census, memory_limit_bytes: usize, earlier: Option<&Self>) -> Self {
        let hierarchy = match earlier.filter(|earlier| earlier.graph.same_shape(&graph)) {
            Some(earlier) => earlier.hierarchy.clone(),
            None => Hierarchy::new(&graph, memory_limit_bytes).map(Arc::new),
        };
        // On carrier networks a bidirectional search takes about 400 ns, and a whole tree 50 ns, times these.
        let (search_size, tree_size) = (graph.node_count().isqrt().max(1) as u64, graph.node_count() as u64);
        Self {
            wide: census.longest_path >= NARROW_LIMIT,
            headroom: NARROW_LIMIT.saturating_sub(census.longest_path),
            payback: hierarchy.as_ref().map_or(u64::MAX, |each| each.build_cost_ns() / (400 * search_size)),
            searches_per_tree: (tree_size / (8 * search_size)).max(1),
            graph,
            hierarchy,
            memory_limit_bytes,
            memory_bytes: AtomicUsize::new(0),
            igp: Entry::new(Class::IGP),
            ties: Claimed::new(),
            classes: (0..CLASS_SLOTS).map(|_| OnceLock::new()).collect(),
        }
    }

    /// Whether every link can cost `toll` more without any sum overflowing.
    pub(crate) fn can_add(&self, toll: u32) -> bool {
        u64::from(toll) * (self.graph.node_count() as u64) < self.headroom
    }

    pub(crate) fn searches_per_tree(&self) -> u64 {
        self.searches_per_tree
    }

    pub(crate) fn label_bytes(&self) -> usize {
        self.memory_bytes.load(Relaxed)
    }

    #[inline]
    pub(crate) fn igp(&self) -> &Entry {
        &self.igp
    }

    #[inline]
    pub(crate) fn entry(&self, class: &Class) -> Option<&Entry> {
        if *class == Class::IGP {
            return Some(&self.igp);
        }
        let first = FxBuildHasher.hash_one(class) as usize % CLASS_SLOTS;
        (first..first + MAX_PROBES)
            .map(|slot| &**self.classes[slot % CLASS_SLOTS].get_or_init(|| Box::new(Entry::new(*class))))
            .find(|entry| entry.class == *class)
    }

    #[inline]
    pub(crate) fn add_demand(&self, entry: Option<&Entry>, searches: u64) {
        // Once labels pay, the counter is only read, and its cache line stays shared.
        if let Some(entry) = entry.filter(|entry| !self.pays(entry)) {
            entry.demand.fetch_add(searches, Relaxed);
        }
    }

    #[inline]
    pub(crate) fn distances<'a>(&self, snapshot: &Snapshot, entry: &'a Entry) -> Option<&'a Arc<dyn Distances>> {
        self.get_or_build(entry, &entry.distances, self.word_bytes(), |hierarchy| {
            if self.wide {
                Arc::new(Labels::<i64>::new(hierarchy.clone(), &self.graph, snapshot, &entry.class))
            } else {
                Arc::new(Labels::<i32>::new(hierarchy.clone(), &self.graph, snapshot, &entry.class))
            }
        })
    }

    #[inline]
    pub(crate) fn worst_costs<'a>(&self, snapshot: &Snapshot, entry: &'a Entry) -> Option<&'a dyn WorstCosts> {
        let igp = self.igp.distances.value.get()?;
        let build = |_: &_| igp.clone().worst_costs(&self.graph, snapshot, &entry.class);
        self.get_or_build(entry, &entry.worst_costs, self.word_bytes(), build).map(|worst| &**worst)
    }

    #[inline]
    pub(crate) fn ties(&self, snapshot: &Snapshot) -> Option<&dyn Ties> {
        let igp = self.igp.distances.value.get()?;
        self.get_or_build(&self.igp, &self.ties, 1, |_| igp.clone().ties(&self.graph, snapshot)).map(|ties| &**ties)
    }

    fn word_bytes(&self) -> usize {
        if self.wide { size_of::<i64>() } else { size_of::<i32>() }
    }

    #[inline]
    fn pays(&self, entry: &Entry) -> bool {
        // Other classes need two sets of labels, and their announced requests are counted again when they come.
        entry.demand.load(Relaxed) / if std::ptr::eq(entry, &self.igp) { 1 } else { 4 } > self.payback
    }

    #[inline]
    fn get_or_build<'a, T: Deref<Target: Built>>(
        &self,
        entry: &Entry,
        cell: &'a Claimed<T>,
        word_bytes: usize,
        build: impl FnOnce(&Arc<Hierarchy>) -> T,
    ) -> Option<&'a T> {
        if let Some(value) = cell.value.get() {
            return Some(value);
        }
        let hierarchy = self.hierarchy.as_ref()?;
        if !self.pays(entry) || cell.claimed.load(Relaxed) || cell.claimed.swap(true, Relaxed) {
            return None;
        }
        let bytes = hierarchy.label_bytes(word_bytes);
        // Every other class leans on the IGP's labels, so their room is kept free.
        let unbuilt_igp = entry.class != Class::IGP && !self.igp.distances.claimed.load(Relaxed);
        let limit = self.memory_limit_bytes.saturating_sub(if unbuilt_igp { bytes } else { 0 });
        self.memory_bytes.fetch_update(Relaxed, Relaxed, |used| Some(used + bytes).filter(|&sum| sum <= limit)).ok()?;
        let built = cell.value.get_or_init(|| build(hierarchy));
        self.memory_bytes.fetch_sub(bytes.saturating_sub(built.bytes()), Relaxed);
        Some(built)
    }
}

impl Entry {
    /// Whether nothing is left to build for it.
    #[inline]
    pub(crate) fn is_claimed(&self) -> bool {
        self.distances.claimed.load(Relaxed) && self.worst_costs.claimed.load(Relaxed)
    }

    #[inline]
    pub(crate) fn has_distances(&self) -> bool {
        self.distances.value.get().is_some()
    }

    fn new(class: Class) -> Self {
        Self { class, demand: AtomicU64::new(0), distances: Claimed::new(), worst_costs: Claimed::new() }
    }
}

impl<T> Claimed<T> {
    fn new() -> Self {
        Self { claimed: AtomicBool::new(false), value: OnceLock::new() }
    }
}
