//! Thousands of LSPs through every kind of event. The lab fails a step in which any LSP is treated wrongly.

use anyhow::Result;
use serde_json::json;
use signalbox_routers::{Lab, Mix, Outcome, Part, Workload};

use crate::support::serve;

const ROUTERS: usize = 80;
const LSPS: usize = 5000;

on_both_executors!(on_one_core, on_two_cores);

fn on_one_core(io: &str) -> Result<()> {
    storm(io, 1)
}

fn on_two_cores(io: &str) -> Result<()> {
    storm(io, std::thread::available_parallelism()?.get().min(2))
}

fn storm(io: &str, cores: usize) -> Result<()> {
    let seed = cores as u64;
    let mut topology = signalbox_topology::load(&format!("isp:{ROUTERS}"))?.topology;
    topology.dress(seed);
    let workload = Workload::new(&topology, Mix::Carrier, LSPS, seed).with_pins();
    let document = serde_json::to_string(&topology.to_native())?;
    let server = serve().topology(&document).args(&format!("--cores {cores}")).start(io)?;
    let mut lab = Lab::new(topology, &workload, server.pcep[0], server.api.clone())?;

    assert_eq!(lab.connect()?.updates, LSPS);
    let status = server.api.status()?;
    assert_eq!((status.shards, status.sessions, status.lsps), (cores, ROUTERS, LSPS));

    let mut steps = Vec::new();
    let links = lab.busiest_links();
    for part in [links[0].0, lab.busiest_routers()[0].0] {
        steps.extend([lab.set_up(part, false)?, lab.set_up(part, true)?]);
    }
    let Part::Link(link, _) = links[1].0 else { unreachable!() };
    let link = lab.topology.links[link.index()].clone();
    let relabelled = json!([{"label": 900_000, "protected": false}, {"label": 900_001, "protected": true}]);
    for event in [
        json!({"link": link.id, "adj_sids": relabelled}),
        json!({"link": link.id, "admin_groups": 7}),
        json!({"link": link.id, "igp": link.igp * 100}),
        json!({"link": link.id, "igp": 1, "admin_groups": 0}),
    ] {
        steps.push(lab.apply(&json!([event]))?);
    }

    assert!(steps.iter().all(|step| step.updates > 0), "every event matters: {steps:?}");
    use Outcome::{Held, Improved, Placed, Reencoded, Rerouted, Stayed, Withdrawn};
    for outcome in [Held, Improved, Placed, Reencoded, Rerouted, Stayed, Withdrawn] {
        assert!(steps.iter().any(|step| step.findings.count(outcome) > 0), "no LSP was {outcome:?}");
    }
    let updates: usize = steps.iter().map(|step| step.updates).sum();
    assert_eq!(server.metric("convergence_seconds_count")?, steps.len());
    assert_eq!(server.metric("event_to_update_seconds_count")?, updates);
    assert_eq!(server.metric("acknowledgement_seconds_count")?, LSPS + updates);
    assert_eq!(server.metric(r#"messages_total{direction="sent",type="PCUpd"}"#)?, LSPS + updates);
    assert_eq!(server.metric("lsps_held")?, steps[steps.len() - 1].findings.count(Held));
    Ok(())
}
