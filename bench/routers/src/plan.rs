//! What all routers of one network share, so that an LSP's own record stays small.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use anyhow::Context;
use signalbox_control::Pin;
use signalbox_path::Request;
use signalbox_pcep::Attributes;
use signalbox_topology::{NodeId, Topology};

use crate::router::Tunnel;
use crate::{Router, Workload, wire};

pub(crate) struct Plan {
    pub router_ids: Vec<IpAddr>,
    pub msd: u8,
    pub profiles: Vec<Profile>,
}

/// What some LSPs ask for.
pub(crate) struct Profile {
    pub request: Request,
    pub pin: Option<Pin>,
    pub attributes: Attributes,
}

impl Workload {
    /// A router for each node of `topology`, in order, with the LSPs that start there. They have no paths yet.
    pub fn routers(&self, topology: &Topology) -> anyhow::Result<Vec<Router>> {
        let router_ids = (topology.nodes.iter())
            .map(|node| node.router_id.with_context(|| format!("router {:?} has no router ID", node.name)))
            .collect::<Result<_, _>>()?;
        let msd = self.lsps.iter().map(|lsp| lsp.request.msd).max().unwrap_or(u8::MAX);
        let (mut profiles, mut positions) = (Vec::new(), HashMap::new());
        let mut tunnels: Vec<Vec<Tunnel>> = topology.nodes.iter().map(|_| Vec::new()).collect();
        for lsp in &self.lsps {
            let profile = *positions.entry((lsp.request, lsp.pin)).or_insert_with(|| {
                let attributes = wire::attributes(&lsp.request, lsp.pin, msd);
                profiles.push(Profile { request: lsp.request, pin: lsp.pin, attributes });
                profiles.len() as u32 - 1
            });
            tunnels[lsp.head.index()].push(Tunnel::new(lsp.tail, profile));
        }
        let plan = Arc::new(Plan { router_ids, msd, profiles });
        Ok((0..).map(NodeId).zip(tunnels).map(|(node, tunnels)| Router::new(node, plan.clone(), tunnels)).collect())
    }
}
