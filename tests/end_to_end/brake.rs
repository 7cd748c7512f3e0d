//! The brake with its default limits, as an operator meets it.

use anyhow::Result;
use signalbox_routers::{Lab, Mix, Outcome, Workload};
use signalbox_topology::Topology;

use crate::support::{Server, serve, signalbox};

const LSPS: usize = 1200;

fn put(server: &Server, lab: &mut Lab, topology: &Topology) -> Result<()> {
    let document = serde_json::to_string(&topology.to_native())?;
    lab.fleet.run_during(|| server.api.call("PUT", "/v1/topology", &document)?.accepted())?;
    lab.fleet.settle(&server.api)
}

fn with_every_link_down(topology: &Topology) -> Topology {
    let mut topology = topology.clone();
    topology.links.iter_mut().for_each(|link| link.up = false);
    topology
}

fn loaded(lsps: usize) -> Result<(Server, Lab)> {
    let topology = signalbox_topology::load("isp:30")?.topology;
    let server = serve().topology(&serde_json::to_string(&topology.to_native())?).start("auto")?;
    let workload = Workload::new(&topology, Mix::Loose, lsps, 1);
    let mut lab = Lab::new(topology, &workload, server.pcep[0], server.api.clone())?;
    assert_eq!(lab.connect()?.findings.count(Outcome::Placed), lsps);
    Ok((server, lab))
}

pub(crate) fn after_a_wrong_file() -> Result<(Server, Lab)> {
    let (server, mut lab) = loaded(LSPS)?;
    let wrong = with_every_link_down(&lab.topology);
    put(&server, &mut lab, &wrong)?;
    Ok((server, lab))
}

fn updates(lab: &mut Lab) -> usize {
    lab.fleet.take_logs().iter().map(|log| log.updates).sum()
}

#[test]
fn a_wrong_file_sends_nothing_and_the_right_one_undoes_it() -> Result<()> {
    let (server, mut lab) = after_a_wrong_file()?;
    assert_eq!(server.metric("withdrawals_held")?, LSPS);
    let status = signalbox(&format!("status --api {}", server.api_address)).run()?.output()?;
    assert!(status.contains("BRAKE     holds 1200 withdrawals"), "{status}");
    let right = lab.topology.clone();
    put(&server, &mut lab, &right)?;
    assert_eq!((updates(&mut lab), server.metric("withdrawals_held")?), (0, 0));
    Ok(())
}

#[test]
fn the_operator_releases_the_withdrawals() -> Result<()> {
    let (server, mut lab) = after_a_wrong_file()?;
    let release = || signalbox(&format!("brake release --api {}", server.api_address)).run();
    assert_eq!(release()?.output()?, "released 1200 withdrawals\n");
    lab.fleet.settle(&server.api)?;
    assert_eq!((updates(&mut lab), server.api.status()?.lsps_by_state["no-path"]), (LSPS, LSPS));
    assert!(release()?.stderr.contains("the brake holds nothing"));
    Ok(())
}

#[test]
fn a_small_lab_never_meets_it() -> Result<()> {
    let (server, mut lab) = loaded(1000)?;
    let wrong = with_every_link_down(&lab.topology);
    put(&server, &mut lab, &wrong)?;
    assert_eq!(updates(&mut lab), 1000);
    Ok(())
}
