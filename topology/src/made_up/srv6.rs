//! SRv6 SIDs for a source that has none, if the user asks for them.

use std::net::Ipv6Addr;

use crate::formats::counted;
use crate::{AdjacencySids, ImportOptions, Srv6AdjacencySid, Topology};

/// Unique local addresses. The locator of a router is the /48 at its position.
const BLOCK: Ipv6Addr = Ipv6Addr::new(0xfd00, 0, 0, 0, 0, 0, 0, 0);

/// Returns the notice.
pub(crate) fn fill(Topology { nodes, links }: &mut Topology, options: &ImportOptions) -> String {
    if nodes.iter().any(|node| node.srv6_sid.is_some()) || links.iter().any(|link| !link.srv6_sids.is_empty()) {
        return "made up no SRv6 SIDs, because the source has some".into();
    }
    let sid = |node: usize, function: u128| Ipv6Addr::from_bits(BLOCK.to_bits() | (node as u128) << 80 | function);
    for (position, node) in nodes.iter_mut().enumerate() {
        node.srv6_sid = Some(sid(position, 1));
    }
    let mut links_so_far = vec![0; nodes.len()];
    for link in links.iter_mut() {
        let from = link.from.index();
        links_so_far[from] += 1;
        // Following the labels leaves the protection state of the link as it is.
        let is_wanted = |&protected: &bool| match options.adjacency_sids {
            _ if !link.adj_sids.is_empty() => link.adj_sids.iter().any(|sid| sid.protected == protected),
            AdjacencySids::Both => true,
            AdjacencySids::Unprotected => !protected,
            AdjacencySids::Protected => protected,
        };
        let end_x = |protected| Srv6AdjacencySid {
            sid: sid(from, links_so_far[from] << 16 | u128::from(protected)),
            protected,
        };
        link.srv6_sids = [false, true].into_iter().filter(is_wanted).map(end_x).collect();
    }
    format!(
        "made up SRv6 SIDs for {} and {}, in {BLOCK}/16",
        counted(nodes.len(), "node"),
        counted(links.len(), "link")
    )
}
