//! Which IGP domain a router uses for a node SID.

use std::collections::{BTreeSet, HashMap};

use signalbox_topology::{Domain, NodeId, Topology};

pub(crate) struct Domains<'a> {
    topology: &'a Topology,
    /// For each domain, a number for each router that is the same for those that its links join, working or not.
    parts: Vec<(&'a Domain, HashMap<NodeId, usize>)>,
}

impl<'a> Domains<'a> {
    pub(crate) fn new(topology: &'a Topology) -> Self {
        let present = topology.links.iter().filter(|link| link.present);
        let parts_of = |domain: &'a Domain| {
            let mut neighbours: HashMap<NodeId, Vec<NodeId>> = HashMap::new();
            for link in present.clone().filter(|link| link.domain == *domain) {
                neighbours.entry(link.from).or_default().push(link.to);
                neighbours.entry(link.to).or_default().push(link.from);
            }
            let mut parts = HashMap::new();
            for (part, &first) in neighbours.keys().enumerate() {
                let mut waiting = vec![first];
                while let Some(node) = waiting.pop() {
                    parts.entry(node).or_insert_with(|| {
                        waiting.extend(&neighbours[&node]);
                        part
                    });
                }
            }
            (domain, parts)
        };
        let parts = BTreeSet::from_iter(present.clone().map(|link| &link.domain)).into_iter().map(parts_of).collect();
        Self { topology, parts }
    }

    /// The domain in which `at` forwards the node SID of `target`, if there is exactly one.
    pub(crate) fn chosen(&self, at: NodeId, target: NodeId) -> Option<&'a Domain> {
        let listed = &self.topology.nodes[target.index()].sid_domains;
        let offered = self.parts.iter().filter(|(domain, parts)| {
            parts.get(&at).is_some_and(|part| parts.get(&target) == Some(part))
                && (listed.is_empty() || listed.contains(domain))
        });
        let offered: Vec<_> = offered.map(|&(domain, _)| domain).collect();
        let level_one_of = |domain: &Domain| domain.name().strip_suffix("/2").map(|instance| format!("{instance}/1"));
        let mut best =
            offered.iter().filter(|it| !offered.iter().any(|other| level_one_of(it).as_deref() == Some(other.name())));
        best.next().filter(|_| best.next().is_none()).copied()
    }
}
