//! What the state folder keeps, and what it keeps us from doing. `stage.rs` describes the network.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use signalbox_control::Pin;
use signalbox_topology::{Label, NodeId};
use tempfile::TempDir;

use crate::stage::{A, Stage, Z, a_to_z, assert_says, path, three_ways};
use crate::support::{serve_in, strict};

const OWN_LSP: &str = "/v1/lsps/127.5.0.1/1";

fn own_labels(stage: &Stage) -> Vec<u32> {
    stage.fleet.router(A).tunnels()[0].labels.iter().map(|label| label.0).collect()
}

fn act(stage: &mut Stage, lsp: &str, action: &str) -> Result<()> {
    stage.server.api.call("POST", &format!("{lsp}/{action}"), "")?.accepted()?;
    stage.settle()
}

fn with_link(id: &str, field: &str, value: Value) -> Result<String> {
    let mut topology: Value = serde_json::from_str(&three_ways())?;
    let links = topology["links"].as_array_mut().into_iter().flatten();
    links.filter(|link| link["id"] == id).for_each(|link| link[field] = value.clone());
    Ok(topology.to_string())
}

#[test]
fn a_teardown_and_its_pinned_hops_survive_a_kill() -> Result<()> {
    let mut stage =
        Stage::with(TempDir::new()?, &with_link("b-z", "up", false.into())?, vec![strict(A, Z, Some(Pin::Forced))])?;
    stage.fleet.connect([A])?;
    stage.settle()?;
    act(&mut stage, OWN_LSP, "teardown")?;
    stage.restart(Some(&three_ways()))?;
    stage.fleet.connect([A])?;
    stage.settle()?;
    assert_eq!((own_labels(&stage), &stage.server.api.get(OWN_LSP)?["path_state"]), (vec![], &json!("torn-down")));
    // The way over B is back and cheaper, and the router's empty path says nothing of the way over C.
    act(&mut stage, OWN_LSP, "restore")?;
    assert_eq!(own_labels(&stage), [113, 135]);

    stage.restart(Some(&three_ways()))?;
    stage.fleet.connect([A])?;
    stage.settle()?;
    assert_eq!((own_labels(&stage), &stage.server.api.get(OWN_LSP)?["path_state"]), (vec![113, 135], &json!("valid")));
    Ok(())
}

#[test]
fn pinned_hops_are_stored_at_exit_and_outlast_the_labels_that_named_them() -> Result<()> {
    // More than one commit takes.
    const LSPS: usize = 20_000;
    let mut stage = Stage::new(vec![strict(A, Z, Some(Pin::Permanent)); LSPS])?;
    stage.fleet.connect([A])?;
    stage.settle()?;
    stage.server.process.terminate()?;
    stage.server.process.ended()?.output()?;
    stage.restart(Some(&with_link("b-z", "adj_sids", json!([{"label": 925}]))?))?;
    stage.fleet.connect([A])?;
    stage.settle()?;
    let labels = stage.fleet.router(A).tunnels().iter().map(|tunnel| &tunnel.labels[..]);
    assert_eq!(labels.filter(|&labels| labels == [Label(112), Label(925)]).count(), LSPS);
    Ok(())
}

#[test]
fn policies_are_adopted_even_before_there_is_a_topology() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.fleet.connect([A])?;
    for name in ["kept", "deleted"] {
        stage.put(name, &a_to_z(json!({"color": 5})))?;
        stage.until_state(name, "installed")?;
    }
    stage.fleet.disconnect(A);
    stage.until_state("deleted", "waiting")?;
    stage.delete("deleted")?;
    stage.server.process.stop();
    _ = fs::remove_file(stage.state.path().join("topology"));
    stage.restart(None)?;
    assert_eq!((stage.server.api.status()?.topology_version, stage.server.metric("policy_removals_pending")?), (0, 1));
    stage.fleet.connect([A])?;
    stage.until_metric("policy_removals_pending", 0)?;
    stage.server.api.call("PUT", "/v1/topology", &three_ways())?.accepted()?;
    stage.until_state("kept", "installed")?;
    stage.settle()?;
    assert_eq!(stage.paths(A), [path("kept", [112, 125])]);
    assert_eq!((stage.creations(A).count, stage.lsp(A, "kept")?.updates), (2, 0));
    Ok(())
}

#[test]
fn an_lsp_that_is_not_ours_is_never_changed_or_removed() -> Result<()> {
    let mut stage = Stage::new(vec![strict(A, Z, None)])?;
    stage.fleet.connect([A])?;
    stage.put("theirs", &a_to_z(json!({})))?;
    stage.until_state("theirs", "installed")?;
    let theirs = stage.lsp(A, "theirs")?;

    // With another folder it is another PCE.
    let _first = std::mem::replace(&mut stage.state, TempDir::new()?);
    stage.restart(Some(&three_ways()))?;
    let names = ["theirs", "lsp-1"];
    names.iter().try_for_each(|name| stage.put(name, &a_to_z(json!({"waypoints": ["D"]}))).map(drop))?;
    for round in 0..2 {
        stage.fleet.connect([A])?;
        for name in names {
            assert_says(&stage.until_state(name, "failed")?["reason"], &format!("named {name:?} that is not ours"));
            if round == 1 {
                stage.delete(name)?;
            }
        }
        stage.settle()?;
        stage.restart(Some(&three_ways()))?;
    }
    stage.fleet.connect([A])?;
    stage.settle()?;
    assert_eq!((stage.lsp(A, "theirs")?, own_labels(&stage)), (theirs, vec![112, 125]));
    assert_eq!(stage.server.metric("policy_removals_pending")?, 0);
    Ok(())
}

/// It has the example's circuit, a policy that is torn down, and one that was deleted while its router was away.
#[test]
fn a_store_of_format_1_opens_whole() -> Result<()> {
    let state = TempDir::new()?;
    fs::write(state.path().join("state.redb"), include_bytes!("fixtures/state-v1.redb"))?;
    // Without its pinned hops, the circuit would now keep away from Brussels.
    let topology = include_str!("../../examples/circuit/topology.json").replace(r#""igp": 10"#, r#""igp": 99"#);
    let mut stage = Stage::with(state, &topology, Vec::new())?;
    let down = stage.server.api.get("/v1/policies/down")?;
    let exclude = json!([{"srlg": 77, "mandatory": true}]);
    assert_eq!(down["policy"], json!({"from": "Paris", "to": "London", "color": 2, "exclude": exclude}));
    assert_eq!(stage.server.metric("policy_removals_pending")?, 1);
    assert_eq!(stage.server.api.get("/v1/policies/bank")?["established"], true);

    stage.fleet.connect((0..5).map(NodeId))?;
    let bank = stage.until_state("bank", "installed")?;
    assert_eq!(bank["lsps"][0]["lsp"]["pinned_hops"], json!(["lon-bru", "bru-fra"]));
    stage.until_state("down", "torn-down")?;
    stage.until_metric("policy_removals_pending", 0)
}

#[test]
fn a_damaged_store_stops_the_server_and_is_left_as_it_is() -> Result<()> {
    let state = TempDir::new()?;
    fs::write(state.path().join("state.redb"), "not a store")?;
    serve_in(&state).run()?.assert_refused(&["cannot open", "state.redb"]);
    assert_eq!(fs::read_to_string(state.path().join("state.redb"))?, "not a store");
    Ok(())
}

struct SmallDisk(PathBuf);

impl Drop for SmallDisk {
    fn drop(&mut self) {
        _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
        _ = fs::remove_dir(&self.0);
    }
}

#[test]
#[ignore = "needs root, to mount a small file system"]
fn a_full_disk_gives_507_loses_nothing_and_is_used_again() -> Result<()> {
    let state = TempDir::new()?;
    let mounted = Command::new("mount").args(["-t", "tmpfs", "-o", "size=4m", "tmpfs"]).arg(state.path()).status()?;
    ensure!(mounted.success(), "cannot mount a tmpfs");
    let (_disk, ballast) = (SmallDisk(state.path().into()), state.path().join("ballast"));
    let mut stage = Stage::with(state, &three_ways(), Vec::new())?;
    stage.fleet.connect([A])?;
    stage.put("p0", &a_to_z(json!({})))?;
    ensure!(fs::write(&ballast, vec![1; 4 << 20]).is_err(), "the disk is not full");

    let policy = a_to_z(json!({"exclude": Vec::from_iter((100..300).map(|srlg| json!({"srlg": srlg})))})).to_string();
    let put = |stage: &Stage, count: usize| stage.server.api.call("PUT", &format!("/v1/policies/p{count}"), &policy);
    let mut stored = 1;
    while put(&stage, stored)?.status == 201 {
        stored += 1;
    }
    for _ in 0..2 {
        let refusal = put(&stage, stored)?;
        assert_eq!(refusal.status, 507, "{refusal:?}");
        assert_says(&refusal.json()?["error"], "No space left");
        let list = stage.server.api.get("/v1/policies?limit=1000")?;
        assert_eq!(list["items"].as_array().map(Vec::len), Some(stored));
        stage.restart(Some(&three_ways()))?;
    }
    assert_eq!(put(&stage, stored)?.status, 507);
    fs::remove_file(ballast)?;
    assert_eq!(put(&stage, stored)?.status, 201);
    stage.fleet.connect([A])?;
    stage.until_metric(r#"policies{state="installed"}"#, stored + 1)?;
    assert_eq!(stage.paths(A).len(), stored + 1);
    Ok(())
}
