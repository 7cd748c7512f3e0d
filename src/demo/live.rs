//! `signalbox demo --serve`: a network to look at. Its user may change anything, so no path is judged here.

use std::cmp::Reverse;
use std::io::Write;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::ensure;
use signalbox_routers::{Lab, Part, Workload};
use signalbox_topology::{LinkId, NodeId, Topology};

use super::report;
use super::site::Site;

const PAUSE: Duration = Duration::from_secs(6);
/// What the LSPs of an average router reserve, as a part of the thinnest link.
const FILL: f64 = 0.3;

/// Has a fifth of the LSPs reserve bandwidth, so that there is load to see.
pub(super) fn with_load(workload: Workload, topology: &Topology) -> Workload {
    let thinnest = topology.links.iter().filter_map(|link| link.bandwidth_bps).min().unwrap_or(0);
    let per_router = (workload.lsps.len() as f64 / 5.0 / topology.nodes.len() as f64).max(1.0);
    workload.reserving((FILL * thinnest as f64 / per_router) as u64)
}

pub(super) fn run(
    out: &mut impl Write,
    lab: &mut Lab,
    site: Option<&Site>,
    page: SocketAddr,
    seconds: Option<u32>,
) -> anyhow::Result<()> {
    let victims = victims(&lab.topology);
    ensure!(!victims.is_empty(), "the network has no link that could fail");
    lab.fleet.connect((0..lab.topology.nodes.len() as u32).map(NodeId))?;
    lab.fleet.settle(&lab.api)?;
    if let Some(site) = site {
        if let Some(events) = site.session_names(lab) {
            lab.fleet.run_during(|| lab.api.post_events(&events))?;
        }
        site.protect(lab)?;
    }
    report::page(out, page)?;

    let end = seconds.map(|seconds| Instant::now() + Duration::from_secs(seconds.into()));
    for (part, up) in victims.iter().cycle().flat_map(|&part| [(part, false), (part, true)]) {
        let pause = end.map_or(PAUSE, |end| PAUSE.min(end.saturating_duration_since(Instant::now())));
        lab.fleet.run_during(|| {
            std::thread::sleep(pause);
            Ok(())
        })?;
        if pause < PAUSE {
            break;
        }
        lab.fleet.take_logs();
        // The user may have removed it.
        let outcome = lab.fleet.run_during(|| Ok(lab.api.post_events(&part.events(&lab.topology, up))))?;
        report::happening(out, &report::name(&lab.topology, part), up, outcome)?;
    }
    Ok(())
}

/// The widest links first, and after every third link one of its routers.
fn victims(topology: &Topology) -> Vec<Part> {
    let pairs = (0..).map(LinkId).zip(topology.reverse_links());
    let mut links = Vec::from_iter(pairs.filter(|&(link, reverse)| reverse.is_none_or(|reverse| link < reverse)));
    let record = |link: LinkId| &topology.links[link.index()];
    links.sort_by_key(|&(link, _)| Reverse((record(link).bandwidth_bps, record(link).igp)));
    let turns = links.chunks(3).flat_map(|links| {
        let router = Part::Router(record(links[0].0).from);
        links.iter().map(|&(link, reverse)| Part::Link(link, reverse)).chain([router])
    });
    turns.collect()
}
