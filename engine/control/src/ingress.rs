//! Whether an ingress is down. The choice of a backup and the judging of its path must agree on that.

use std::net::IpAddr;

use signalbox_topology::{NodeId, Snapshot};

/// The ingress that a backup LSP stands in for, and the name or address of the source that feeds both.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PrimaryIngress {
    pub address: IpAddr,
    pub source: Box<str>,
}

impl PrimaryIngress {
    pub(crate) fn is_down(&self, snapshot: &Snapshot) -> bool {
        is_cut_off(snapshot, snapshot.node_at(self.address), router(snapshot, &self.source))
    }
}

/// Whether an ingress is down or its source cannot reach it, which the routers cannot tell apart. One that the topology
/// does not join to the source is taken to be reached in some other way.
pub fn is_cut_off(snapshot: &Snapshot, ingress: Option<NodeId>, source: Option<NodeId>) -> bool {
    let Some(ingress) = ingress else { return true };
    let from_source = snapshot.incoming(ingress).filter(|&(_, near)| Some(near) == source);
    from_source.map(|(link, _)| snapshot.is_usable(link)).max() == Some(false)
        || !snapshot.outgoing(ingress).any(|(link, _)| snapshot.is_usable(link))
}

/// The router that a name or an address in a policy stands for.
pub fn router(snapshot: &Snapshot, words: &str) -> Option<NodeId> {
    let address = words.parse::<IpAddr>().ok().map(|address| address.to_canonical());
    address.and_then(|address| snapshot.node_at(address)).or_else(|| snapshot.node_named(words))
}
