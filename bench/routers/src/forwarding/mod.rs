//! Forwards a test packet by what the routers were sent over PCEP, the topology and the primary's own configuration.
//! Nothing here asks the engine or the server.

mod bits;
mod packet;
mod trace;

use std::collections::BTreeSet;
use std::net::IpAddr;

use signalbox_oracle::Oracle;
use signalbox_path::Request;
use signalbox_pcep::{Cci, IngressProtection, Service, SetupType, Traffic};
use signalbox_topology::{Label, Link, LinkId, NodeId, Topology};

pub use self::packet::Packet;
pub use self::trace::{Arrival, Trace};
use crate::{Created, Creations, Router};

/// What an operator has configured for one service. No PCE sends this.
#[derive(Clone, Debug)]
pub struct Provision {
    /// It sends to the primary unless it is told otherwise.
    pub source: NodeId,
    pub primary: NodeId,
    /// The primary puts `traffic` on its LSP of this name, with `service`.
    pub lsp: String,
    pub traffic: Traffic,
    pub service: Option<Service>,
}

/// The network at one instant.
pub struct ForwardingPlane<'a> {
    topology: &'a Topology,
    routers: &'a [Router],
    oracle: Oracle<'a>,
    out: Vec<Vec<LinkId>>,
    unnoticed_failure: Option<NodeId>,
}

impl<'a> ForwardingPlane<'a> {
    /// `routers` has one for each node. Their IGP has converged on `topology`.
    pub fn new(topology: &'a Topology, routers: &'a [Router]) -> Self {
        let mut out = vec![Vec::new(); topology.nodes.len()];
        for (link, id) in topology.links.iter().zip(0..).filter(|(link, _)| link.present) {
            out[link.from.index()].push(LinkId(id));
        }
        Self { topology, routers, oracle: Oracle::new(topology), out, unnoticed_failure: None }
    }

    /// The instant after `node` fails: those who watch it know, but the IGP still sends packets its way.
    #[must_use]
    pub fn just_after_losing(self, node: NodeId) -> Self {
        Self { unnoticed_failure: Some(node), ..self }
    }

    /// Has the source send one packet.
    pub fn send(&self, provision: &Provision, packet: &Packet) -> Trace {
        let mut trace = Trace::default();
        for ingress in self.first_hops(provision, packet) {
            if !self.joins(provision.source, ingress) {
                trace.drops.push(format!("{} cannot reach {}", self.name(provision.source), self.name(ingress)));
                continue;
            }
            let imports = self.imports(ingress, provision, packet);
            if imports.is_empty() {
                trace.drops.push(format!("{} does not import it", self.name(ingress)));
            }
            for (lsp, service) in imports {
                let start = Arrival { ingress, egress: ingress, service, links: Vec::new() };
                if lsp.order.srp.setup_type == Some(SetupType::BIER_TE) {
                    lsp.bit_strings().iter().for_each(|bits| self.replicate(&start, bits, &mut trace));
                    continue;
                }
                match self.switch_labels(start, lsp) {
                    Ok(arrival) => trace.arrivals.push(arrival),
                    Err(why) => trace.drops.push(format!("on {:?}, {why}", lsp.name())),
                }
            }
        }
        trace
    }

    /// The ingresses that the source sends to.
    fn first_hops(&self, provision: &Provision, packet: &Packet) -> BTreeSet<NodeId> {
        let told = self.creations(provision.source).into_iter().flat_map(|it| it.instructions.iter());
        let matching: Vec<_> = told.filter(|cci| packet.is_in(&cci.traffic)).collect();
        let targets = |cci: &Cci| {
            let [primary, backup] = [cci.primary_ingress, cci.backup_ingress].map(|it| self.owner(it?));
            let switches = cci.detects && primary.is_some_and(|primary| !self.joins(provision.source, primary));
            [primary.filter(|_| !switches), backup.filter(|_| switches || cci.sends_to_both)]
        };
        match matching.is_empty() {
            true => [provision.primary].into(),
            false => matching.into_iter().flat_map(targets).flatten().collect(),
        }
    }

    /// The LSPs that `ingress` puts the packet on, and what it adds to it.
    fn imports(&self, ingress: NodeId, provision: &Provision, packet: &Packet) -> Vec<(&Created, Option<Service>)> {
        let Some(creations) = self.creations(ingress) else { return Vec::new() };
        let stands_in = |protection: &IngressProtection| {
            let watched = protection.primary_ingress.and_then(|address| self.owner(address));
            protection.active || creations.abilities.detects && watched.is_some_and(|primary| !self.works(primary))
        };
        let is_configured = ingress == provision.primary && packet.is_in(&provision.traffic);
        let imports = creations.iter().filter_map(|lsp| match lsp.protection() {
            Some(backup) => (packet.is_in(&backup.traffic) && stands_in(backup)).then_some((lsp, backup.service)),
            None => (is_configured && lsp.name() == provision.lsp).then_some((lsp, provision.service)),
        });
        imports.collect()
    }

    /// The packet may take any equal-cost branch, so it counts as lost unless all of them deliver it.
    fn switch_labels(&self, start: Arrival, lsp: &Created) -> Result<Arrival, String> {
        let (head, labels) = (start.ingress, Vec::from_iter(lsp.labels().into_iter().map(Label)));
        let egress = lsp.order.end_points.and_then(|ends| self.owner(ends.destination)).ok_or("there is no egress")?;
        let links = self.oracle.forward(head, egress, &Request::default(), &labels)?.links;
        if let Some(&dead) = links.iter().find(|&&link| !self.carries(link)) {
            return Err(format!("a branch takes the dead link {}", self.link(dead).id));
        }
        let depth = labels.len() + usize::from(matches!(start.service, Some(Service::Label(_))));
        let first_links = links.iter().map(|&link| self.link(link)).filter(|link| link.from == head);
        let limits = first_links.filter_map(|link| link.msd).chain(self.topology.nodes[head.index()].msd);
        match limits.fold(self.routers[head.index()].msd(), u8::min) {
            msd if depth > msd.into() => Err(format!("{depth} labels exceed the MSD of {msd}")),
            _ => Ok(Arrival { egress, links, ..start }),
        }
    }

    fn creations(&self, node: NodeId) -> Option<&Creations> {
        self.routers[node.index()].creations.as_ref()
    }

    fn owner(&self, address: IpAddr) -> Option<NodeId> {
        let mut nodes = (0..).map(NodeId).zip(&self.topology.nodes).filter(|(_, node)| node.present);
        nodes.find(|(_, node)| node.router_id == Some(address) || node.addresses.contains(&address)).map(|it| it.0)
    }

    fn works(&self, node: NodeId) -> bool {
        let record = &self.topology.nodes[node.index()];
        record.present && record.up && self.unnoticed_failure != Some(node)
    }

    fn carries(&self, link: LinkId) -> bool {
        let link = self.link(link);
        link.up && self.works(link.from) && self.works(link.to)
    }

    fn joins(&self, from: NodeId, to: NodeId) -> bool {
        self.out[from.index()].iter().any(|&link| self.link(link).to == to && self.carries(link))
    }

    fn link(&self, link: LinkId) -> &Link {
        &self.topology.links[link.index()]
    }

    fn name(&self, node: NodeId) -> &str {
        &self.topology.nodes[node.index()].name
    }
}
