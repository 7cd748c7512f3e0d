//! Finding routers and reverse links in the plain records, for work that is done once.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::net::IpAddr;

use rustc_hash::FxHashMap;

use crate::{LinkId, NodeId, Topology};

impl Topology {
    /// The present router with this name, else with this router ID or host address, else with this interface address.
    /// An address that several routers share finds none.
    pub fn find_node(&self, name_or_address: &str) -> Option<NodeId> {
        let nodes = || (0..).map(NodeId).zip(&self.nodes).filter(|(_, node)| node.present);
        if let Some((id, _)) = nodes().find(|(_, node)| node.name == name_or_address) {
            return Some(id);
        }
        let address: IpAddr = name_or_address.parse().ok()?;
        let mut owners: Vec<NodeId> = nodes()
            .filter(|(_, node)| node.router_id == Some(address) || node.addresses.contains(&address))
            .map(|(id, _)| id)
            .collect();
        if owners.is_empty() {
            let links = self.links.iter().filter(|link| link.present);
            let interfaces = links.flat_map(|link| [(link.local_addr, link.from), (link.remote_addr, link.to)]);
            owners.extend(
                interfaces
                    .filter(|(each, id)| *each == Some(address) && self.nodes[id.index()].present)
                    .map(|(_, id)| id),
            );
        }
        let (first, others) = owners.split_first()?;
        others.iter().all(|other| other == first).then_some(*first)
    }

    /// For each link, the present link with its ends and addresses swapped. Parallel links that their addresses do
    /// not tell apart pair in order.
    pub fn reverse_links(&self) -> Vec<Option<LinkId>> {
        let links = (0..).map(LinkId).zip(&self.links).filter(|(_, link)| link.present);
        let with_ends = links.map(|(id, link)| (id, (link.from, link.local_addr), (link.to, link.remote_addr)));
        pair_reverses(self.links.len(), with_ends)
    }
}

type Interface = (NodeId, Option<IpAddr>);

pub(crate) fn pair_reverses(
    link_count: usize,
    links: impl Iterator<Item = (LinkId, Interface, Interface)>,
) -> Vec<Option<LinkId>> {
    let mut reverses = vec![None; link_count];
    let mut unpaired: FxHashMap<_, VecDeque<LinkId>> = FxHashMap::default();
    for (id, near, far) in links {
        match unpaired.entry((far, near)) {
            Entry::Occupied(mut waiting) => {
                if let Some(reverse) = waiting.get_mut().pop_front() {
                    reverses[id.index()] = Some(reverse);
                    reverses[reverse.index()] = Some(id);
                }
                if waiting.get().is_empty() {
                    waiting.remove();
                }
            }
            Entry::Vacant(_) => unpaired.entry((near, far)).or_default().push_back(id),
        }
    }
    reverses
}
