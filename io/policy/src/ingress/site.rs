//! The routers around a protected ingress, on one snapshot.

use std::net::IpAddr;

use signalbox_control::{is_cut_off, router};
use signalbox_topology::{NodeId, Snapshot};

use crate::claim::Ends;
use crate::document::IngressProtection;

pub(crate) struct Site<'a> {
    pub snapshot: &'a Snapshot,
    pub protection: &'a IngressProtection,
    pub ends: &'a Ends,
    pub source: Option<NodeId>,
    primary: Option<NodeId>,
}

impl<'a> Site<'a> {
    pub(crate) fn new(snapshot: &'a Snapshot, protection: &'a IngressProtection, ends: &'a Ends) -> Self {
        let (source, primary) = (router(snapshot, &protection.source), snapshot.node_at(ends.source));
        Self { snapshot, protection, ends, source, primary }
    }

    pub(crate) fn is_primary_down(&self) -> bool {
        self.is_cut_off(self.primary)
    }

    pub(crate) fn is_backup_down(&self, address: IpAddr) -> bool {
        self.is_cut_off(self.snapshot.node_at(address))
    }

    /// In the order in which they win a tie.
    pub(super) fn candidates(&self) -> Vec<NodeId> {
        let mut routers = Vec::from_iter(self.listed());
        if self.protection.backups.is_empty() {
            routers.extend(self.source.iter().flat_map(|&source| self.snapshot.outgoing(source)).map(|(_, far)| far));
            routers.sort_unstable_by_key(|&node| self.snapshot.node_name(node));
        }
        routers.dedup();
        routers.retain(|&node| !self.rules_out(node));
        routers
    }

    /// Whether the policy forbids it as a backup ingress, whatever is up or down.
    pub(super) fn rules_out(&self, node: NodeId) -> bool {
        let is_unlisted = !self.protection.backups.is_empty() && !self.listed().any(|listed| listed == node);
        let is_only_tail = self.ends.destinations().all(|address| self.snapshot.node_at(address) == Some(node));
        is_unlisted || is_only_tail || [self.source, self.primary].contains(&Some(node))
    }

    /// While the primary ingress is down its links are too, and they count all the same.
    pub(super) fn adjoins_primary(&self, node: NodeId) -> bool {
        let mut links = self.snapshot.outgoing(node).filter(|&(_, far)| Some(far) == self.primary);
        links.any(|(link, _)| self.snapshot.is_usable(link) || self.is_primary_down())
    }

    pub(super) fn is_cut_off(&self, node: Option<NodeId>) -> bool {
        is_cut_off(self.snapshot, node, self.source)
    }

    fn listed(&self) -> impl Iterator<Item = NodeId> {
        self.protection.backups.iter().filter_map(|words| router(self.snapshot, words))
    }
}
