//! Chooses what to fail, from the paths that a sample of the LSPs were given.

use std::cmp::Reverse;

use anyhow::ensure;
use signalbox_control::Pin;
use signalbox_routers::{Part, Router};
use signalbox_topology::{LinkId, NodeId, Topology};

use super::trace::Tracer;

const MAX_SAMPLE: usize = 25_000;

pub(super) struct Target {
    pub role: &'static str,
    pub part: Part,
    pub name: String,
    /// How many LSPs cross it, scaled up from the sample.
    pub load: usize,
}

/// The busiest link, a link of median load and the busiest router.
pub(super) fn choose(topology: &Topology, routers: &[Router]) -> anyhow::Result<[Target; 3]> {
    let stride = routers.iter().map(|router| router.tunnels().len()).sum::<usize>().div_ceil(MAX_SAMPLE).max(1);
    let (mut link_loads, mut router_loads) = (vec![0; topology.links.len()], vec![0; topology.nodes.len()]);
    let (mut tracer, mut forces_update) = (Tracer::new(topology), vec![false; topology.links.len()]);
    for (spec, tunnel) in routers.iter().flat_map(|router| router.specs().zip(router.tunnels())).step_by(stride) {
        for link in tracer.hops(spec.head, &tunnel.labels).into_iter().flatten() {
            link_loads[link.index()] += stride;
            forces_update[link.index()] |= spec.pin == Some(Pin::WhileValid);
            router_loads[topology.links[link.index()].to.index()] += stride;
        }
    }

    let pairs = (0..).map(LinkId).zip(topology.reverse_links());
    let mut links =
        Vec::from_iter(pairs.filter(|&(link, back)| back.is_none_or(|back| link < back)).map(|(link, back)| {
            (link, back, link_loads[link.index()] + back.map_or(0, |back| link_loads[back.index()]))
        }));
    links.sort_by_key(|&(_, _, load)| Reverse(load));
    let used = links.partition_point(|&(_, _, load)| load > 0);
    ensure!(used > 0, "no LSP has a path, so there is nothing to fail");
    let link = |role, rank: usize| {
        let (link, back, load) = links[rank];
        Target { role, part: Part::Link(link, back), name: topology.links[link.index()].id.clone(), load }
    };
    let (load, busiest) = router_loads.into_iter().zip(0..).max().expect("a link has ends");
    let name = topology.nodes[busiest as usize].name.clone();
    let router = Target { role: "busiest-router", part: Part::Router(NodeId(busiest)), name, load };
    // The IGP alone mends most LSPs on a quiet link, and a failure without updates would leave nothing to time.
    let median = (links.len() / 2).min(used - 1);
    let telling = (0..used).filter(|&rank| forces_update[links[rank].0.index()]).min_by_key(|it| it.abs_diff(median));
    Ok([link("busiest-link", 0), link("median-link", telling.unwrap_or(median)), router])
}
