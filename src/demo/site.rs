//! Finds a place in any network where an ingress can be protected.

use std::collections::{BTreeMap, BTreeSet};

use signalbox_topology::{Link, NodeId, Topology};

/// The egress is at most this far from both ingresses, so that even a list of adjacency SIDs is short.
const MAX_HOPS: u8 = 4;
/// Keeps the search short around a hub.
const MAX_NEIGHBOURS: usize = 4;

pub(super) struct Site {
    pub source: NodeId,
    pub primary: NodeId,
    /// The source's other neighbours. One at least has a path that avoids the source and the primary.
    pub candidates: Vec<NodeId>,
    pub egress: NodeId,
}

struct Map<'a> {
    topology: &'a Topology,
    out: Vec<Vec<&'a Link>>,
}

impl Site {
    /// The source is the router with the fewest links that will do, as it is most like a customer's.
    pub(super) fn find(topology: &Topology) -> Option<Self> {
        let node = |node: NodeId| &topology.nodes[node.index()];
        let works = |id| node(id).present && node(id).up;
        let family = |id| node(id).router_id.map(|address| address.is_ipv4());
        let mut map = Map { topology, out: vec![Vec::new(); topology.nodes.len()] };
        for link in topology.links.iter().filter(|link| link.present && link.up) {
            if works(link.from) && works(link.to) && family(link.from) == family(link.to) {
                map.out[link.from.index()].push(link);
            }
        }
        let mut sources = Vec::from_iter((0..topology.nodes.len() as u32).map(NodeId));
        sources.sort_by_key(|source| map.out[source.index()].len());
        sources.into_iter().find_map(|source| map.site_at(source))
    }
}

impl Map<'_> {
    fn site_at(&self, source: NodeId) -> Option<Site> {
        let neighbours = BTreeSet::from_iter(self.out[source.index()].iter().map(|link| link.to));
        let neighbours = Vec::from_iter(neighbours.into_iter().take(MAX_NEIGHBOURS));
        neighbours.iter().find_map(|&primary| {
            let candidates = Vec::from_iter(neighbours.iter().copied().filter(|&other| other != primary));
            let egress = candidates.iter().find_map(|&backup| {
                let from_primary = self.hops_from(primary, &[source]);
                let from_backup = self.hops_from(backup, &[source, primary]).into_iter();
                let shared = from_backup.filter(|(node, _)| from_primary.contains_key(node));
                shared.max_by_key(|&(_, hops)| hops).map(|(node, _)| node)
            })?;
            Some(Site { source, primary, candidates, egress })
        })
    }

    /// The other routers that adjacency SIDs reach, with a place in the MSD left for a service label.
    fn hops_from(&self, head: NodeId, avoided: &[NodeId]) -> BTreeMap<NodeId, u8> {
        let limits = self.out[head.index()].iter().filter_map(|link| link.msd);
        let msd = limits.chain(self.topology.nodes[head.index()].msd).fold(MAX_HOPS + 1, u8::min);
        let (mut found, mut rim) = (BTreeMap::new(), vec![head]);
        for hops in 1..msd {
            for link in std::mem::take(&mut rim).into_iter().flat_map(|node| &self.out[node.index()]) {
                let is_new = link.to != head && !avoided.contains(&link.to) && !found.contains_key(&link.to);
                if is_new && !link.adj_sids.is_empty() {
                    found.insert(link.to, hops);
                    rim.extend(self.topology.nodes[link.to.index()].transit.then_some(link.to));
                }
            }
        }
        found
    }
}
