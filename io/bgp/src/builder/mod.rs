//! Turns changed routes into edits of a topology.
//!
//! `index.rs` files each route under the router or the bundle of links that it describes. A change makes `routers.rs`
//! or `links.rs` describe that one afresh from all its routes, so the order of arrival does not matter. `records.rs`
//! writes links, and looks after those that are down.

mod addresses;
mod damping;
mod description;
mod identity;
mod index;
mod links;
mod records;
mod routers;
mod sids;
mod topologies;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use signalbox_topology::{Edit, Link, LinkId, Node, NodeId, Topology};
use smallvec::SmallVec;

use self::identity::Domains;
use self::index::Index;
use self::records::Records;
use self::routers::Routers;
use crate::config::DampingConfig;
use crate::rib::Rib;
use crate::status::Status;

/// How long a withdrawn record stays present.
const LINGER: Duration = Duration::from_secs(3600);
/// Each removal rebuilds the snapshot, so removals wait for each other.
const SWEEP_INTERVAL: Duration = Duration::from_secs(60);
const BATCH: usize = 32;

pub(crate) struct Builder {
    index: Index,
    routers: Routers,
    records: Records,
    has_adopted: bool,
    sweep_at: Option<Instant>,
    over_limit: u64,
}

/// One edit in the making.
struct Pass<'a> {
    rib: &'a Rib,
    topology: &'a mut Topology,
    edit: &'a mut Edit,
    now: Instant,
    domains: Domains,
    has_withdrawn: bool,
    over_limit: u64,
}

impl Builder {
    pub(crate) fn new(damping: Option<DampingConfig>) -> Self {
        let (index, routers, records) = (Index::default(), Routers::default(), Records::new(damping));
        Self { index, routers, records, has_adopted: false, sweep_at: None, over_limit: 0 }
    }

    /// To `reconcile` is to describe everything afresh, and take down whatever no route describes.
    pub(crate) fn apply(&mut self, rib: &Rib, topology: &mut Topology, edit: &mut Edit, now: Instant, reconcile: bool) {
        let Self { index, routers, records, .. } = self;
        if !std::mem::replace(&mut self.has_adopted, true) {
            routers.adopt(topology);
            records.adopt(topology);
        }
        let mut pass =
            Pass { rib, topology, edit, now, domains: Domains::default(), has_withdrawn: false, over_limit: 0 };
        if reconcile {
            let (nodes, links) = rib.additions();
            let (nodes, links) =
                (nodes.saturating_sub(pass.topology.nodes.len()), links.saturating_sub(pass.topology.links.len()));
            pass.topology.nodes.reserve(nodes);
            pass.topology.links.reserve(links);
            index.reserve(nodes, links);
            routers.reserve(nodes);
            records.reserve(nodes, links);
        }
        index.file_changes(&mut pass);
        if reconcile {
            index.queue_all_bundles();
            routers.queue_all();
        }
        records.release_damped(index, now);
        routers.refresh(index, &mut pass);
        links::refresh(index, routers, records, &mut pass);
        if reconcile {
            records.withdraw_unclaimed(&mut pass);
        }
        records.surrender_reused(&mut pass);

        if self.sweep_at.is_some_and(|due| due <= now) {
            // Routers first, since their links go with them.
            let oldest = [routers.sweep(&mut pass), records.sweep(&mut pass)].into_iter().flatten().min();
            self.sweep_at = oldest.map(|since| (since + LINGER).max(now + SWEEP_INTERVAL));
        }
        if pass.has_withdrawn {
            self.sweep_at.get_or_insert(now + LINGER);
        }
        self.over_limit += pass.over_limit;
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.records.damping.deadline().into_iter().chain(self.sweep_at).min()
    }

    pub(crate) fn report(&self, status: &mut Status) {
        status.over_limit = self.over_limit;
        self.records.damping.report(status);
    }
}

impl Pass<'_> {
    fn node(&self, id: NodeId) -> &Node {
        &self.topology.nodes[id.index()]
    }

    fn link(&self, id: LinkId) -> &Link {
        &self.topology.links[id.index()]
    }

    fn change_node(&mut self, id: NodeId, change: impl FnOnce(&mut Node)) {
        let mut node = self.node(id).clone();
        change(&mut node);
        self.topology.put_node(id, node, self.edit);
    }

    fn change_link(&mut self, id: LinkId, change: impl FnOnce(&mut Link)) {
        let mut link = self.link(id).clone();
        change(&mut link);
        self.topology.put_link(id, link, self.edit);
    }
}

/// Indexes that wait for work, each at most once.
#[derive(Default)]
struct Queue {
    waiting: VecDeque<u32>,
    is_waiting: Vec<bool>,
}

impl Queue {
    fn push(&mut self, index: u32) {
        if self.is_waiting.len() <= index as usize {
            self.is_waiting.resize((index as usize + 1).next_power_of_two(), false);
        }
        if !std::mem::replace(&mut self.is_waiting[index as usize], true) {
            self.waiting.push_back(index);
        }
    }

    /// The next few, whose data is worth fetching at once.
    fn pop_batch(&mut self) -> Option<SmallVec<[u32; BATCH]>> {
        (!self.waiting.is_empty()).then(|| std::iter::from_fn(|| self.pop()).take(BATCH).collect())
    }

    fn pop(&mut self) -> Option<u32> {
        self.waiting.pop_front().inspect(|&index| self.is_waiting[index as usize] = false)
    }
}
