//! Which LSPs a list shows.

use std::net::IpAddr;
use std::sync::Arc;

use signalbox_control::{Crossing, Lsp, PathState, Pin};
use signalbox_topology::{NodeId, Snapshot};

use crate::LspKey;
use crate::peer::{Delegation, Tunnel};

/// An LSP must meet all that is set.
#[derive(Clone, Default)]
pub struct LspFilter {
    pub pcc: Option<IpAddr>,
    pub plsp_id: Option<u32>,
    pub name: Option<String>,
    pub head: Option<RouterFilter>,
    pub tail: Option<RouterFilter>,
    /// At either end.
    pub router: Option<RouterFilter>,
    pub link: Option<Arc<Crossing>>,
    pub path_state: Option<PathState>,
    pub pinned: Option<bool>,
    pub pin: Option<Pin>,
    pub delegated: Option<bool>,
}

/// A router of the topology, or an address that need not be in it.
#[derive(Clone, Copy)]
pub struct RouterFilter {
    node: Option<NodeId>,
    address: Option<IpAddr>,
}

impl RouterFilter {
    /// `None` if it is neither a router's name nor an address.
    pub fn new(snapshot: &Snapshot, name_or_address: &str) -> Option<Self> {
        let address = name_or_address.parse::<IpAddr>().ok().map(|address| address.to_canonical());
        let node = snapshot.node_named(name_or_address).or_else(|| snapshot.node_at(address?));
        (node.is_some() || address.is_some()).then_some(Self { node, address })
    }

    pub fn is(self, node: Option<NodeId>, address: IpAddr) -> bool {
        self.address == Some(address) || node.is_some() && node == self.node
    }
}

impl LspFilter {
    pub(crate) fn passes(&self, key: LspKey, lsp: &Lsp, tunnel: &Tunnel) -> bool {
        let starts_at = |it: RouterFilter| it.is(lsp.head(), lsp.endpoints().source) || it.is(None, key.pcc);
        let ends_at = |it: RouterFilter| it.is(lsp.tail(), lsp.endpoints().destination);
        self.plsp_id.is_none_or(|wanted| wanted == key.plsp_id)
            && self.path_state.is_none_or(|wanted| wanted == lsp.state())
            && self.head.is_none_or(starts_at)
            && self.tail.is_none_or(ends_at)
            && self.router.is_none_or(|it| starts_at(it) || ends_at(it))
            && self.pinned.is_none_or(|wanted| wanted == lsp.intent().pin().is_some())
            && self.pin.is_none_or(|wanted| Some(wanted) == lsp.intent().pin())
            && self.delegated.is_none_or(|wanted| wanted == (tunnel.delegation == Delegation::Held))
            && self.name.as_ref().is_none_or(|wanted| *wanted == String::from_utf8_lossy(&tunnel.name))
            && self.link.as_ref().is_none_or(|link| link.is_crossed_by(lsp))
    }
}
