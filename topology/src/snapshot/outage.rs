//! Snapshots of what has not happened.

use rkyv::munge::munge;
use rkyv::rancor::{Panic, ResultExt};

use super::build::set;
use super::columns::{ArchivedStateColumns, DRAINED_LINK, DRAINED_ROUTER};
use super::{Snapshot, State};
use crate::{Freshness, LinkId, NodeId};

/// What is supposed to fail or to be drained. A link stands for both of its directions.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outage {
    pub failed_links: Vec<LinkId>,
    pub failed_routers: Vec<NodeId>,
    pub drained_links: Vec<LinkId>,
    pub drained_routers: Vec<NodeId>,
}

impl Outage {
    pub fn of_link(link: LinkId) -> Self {
        Self { failed_links: vec![link], ..Self::default() }
    }
}

impl Snapshot {
    /// This snapshot as a live source would have it after `outage`, and the links that differ there.
    pub fn supposing(&self, outage: &Outage, version: u64) -> (Self, Vec<LinkId>) {
        let both_ways = |&link: &LinkId| [link].into_iter().chain(self.reverse(link));
        let leaving = |&node: &NodeId| self.outgoing(node).map(|(link, _)| link);
        let beside = |node: &NodeId| leaving(node).chain(self.incoming(*node).map(|(link, _)| link));
        let (mut bytes, mut changed) = (self.state.borrow_owner().clone(), Vec::new());
        let state = rkyv::access_mut::<ArchivedStateColumns, Panic>(&mut bytes).always_ok();
        munge!(let ArchivedStateColumns { mut usable, mut drains, igp: _, te: _, delay_us: _, bandwidth_bps: _, admin_groups: _ } = state);
        let of_routers = outage.failed_routers.iter().flat_map(beside);
        for link in outage.failed_links.iter().flat_map(both_ways).chain(of_routers) {
            changed.extend(usable[link.index()].then_some(link));
            set(&mut usable, link, false);
        }
        let of_routers = outage.drained_routers.iter().flat_map(leaving).map(|link| (link, DRAINED_ROUTER));
        let of_links = outage.drained_links.iter().flat_map(both_ways).map(|link| (link, DRAINED_LINK));
        for (link, drain) in of_links.chain(of_routers) {
            let before = drains[link.index()];
            changed.extend((before & drain == 0).then_some(link));
            set(&mut drains, link, before | drain);
        }
        let (graph, igp_graph, names) = (self.graph.clone(), self.igp_graph.clone(), self.names.clone());
        let (texts, lookups, state) = (self.texts.clone(), self.lookups.clone(), State::checked(bytes));
        let freshness = Freshness::Live;
        (Self { version, freshness, graph, igp_graph, names, texts, lookups, state, patched: None }, changed)
    }

    /// One direction of each link that works in either.
    pub fn working_links(&self) -> impl Iterator<Item = LinkId> {
        let is_first = move |link| self.reverse(link).is_none_or(|reverse| link < reverse || !self.is_usable(reverse));
        self.links().filter(move |&link| self.is_usable(link) && is_first(link))
    }
}
