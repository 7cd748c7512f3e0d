//! What became of a test packet.

use anyhow::ensure;
use signalbox_pcep::Service;
use signalbox_topology::{LinkId, NodeId, Topology};

#[derive(Debug, Default)]
pub struct Trace {
    pub arrivals: Vec<Arrival>,
    /// Why each of the other copies went no further. A backup that stands by drops its own.
    pub drops: Vec<String>,
}

/// A copy that left the network.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Arrival {
    pub ingress: NodeId,
    pub egress: NodeId,
    pub service: Option<Service>,
    /// The links of every equal-cost branch. With one branch, its hops in order.
    pub links: Vec<LinkId>,
}

impl Trace {
    /// Fails unless each of `egresses`, and no other router, got exactly one copy, which has `service`.
    pub fn verify(&self, topology: &Topology, egresses: &[NodeId], service: Option<Service>) -> anyhow::Result<()> {
        let name = |node: NodeId| &topology.nodes[node.index()].name;
        for &egress in egresses {
            let copies = self.arrivals.iter().filter(|it| it.egress == egress).count();
            ensure!(copies > 0, "{} got no copy: {}", name(egress), self.drops.join("; "));
            ensure!(copies == 1, "{} got {copies} copies", name(egress));
        }
        for Arrival { egress, service: found, .. } in &self.arrivals {
            ensure!(egresses.contains(egress), "{} got a copy, but is no egress", name(*egress));
            ensure!(*found == service, "{} got the service {found:?} instead of {service:?}", name(*egress));
        }
        Ok(())
    }
}

impl Arrival {
    /// The routers that it may have passed, each once, from the ingress on.
    pub fn route(&self, topology: &Topology) -> String {
        let mut nodes = vec![self.ingress];
        for node in self.links.iter().map(|link| topology.links[link.index()].to) {
            nodes.retain(|&earlier| earlier != node);
            nodes.push(node);
        }
        Vec::from_iter(nodes.iter().map(|node| topology.nodes[node.index()].name.as_str())).join(" > ")
    }
}
