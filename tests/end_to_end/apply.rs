//! `signalbox apply`.

use anyhow::Result;
use serde_json::{Value, json};
use signalbox_topology::NodeId;
use tempfile::TempDir;

use crate::stage::{Stage, a_to_z};
use crate::support::{Ended, signalbox};

fn apply(stage: &Stage, file: &str, flags: &str) -> Result<Ended> {
    signalbox(&format!("apply -f file --api {} {flags}", stage.server.api_address)).file("file", file).run()
}

#[test]
fn it_shows_the_difference_and_makes_it_only_when_asked() -> Result<()> {
    let stage = Stage::new(Vec::new())?;
    for name in ["same", "changed", "other"] {
        stage.put(name, &a_to_z(json!({"color": 1, "exclude": ["B"]})))?;
    }
    let before = stage.server.api.get("/v1/policies")?;
    let policies = [
        json!({"name": "same", "color": 1, "exclude": [{"router": "B"}], "metric": "IGP", "pin": null}),
        json!({"name": "changed", "color": 2, "exclude": ["B"], "metric": "te"}),
        json!({"name": "new", "to": "Zed"}),
    ];
    let file = json!({"policies": policies.map(a_to_z)}).to_string();
    let difference = "- other\n~ changed\n    color: 1 -> 2\n    metric: (default) -> \"te\"\n\
                      + new\n    from: \"A\"\n    strict: true\n    to: \"Zed\"\n  warning: the topology has no router \"Zed\"\n\
                      dry run: 1 created, 1 changed, 0 retried, 1 deleted, 1 unchanged\n";
    assert_eq!(apply(&stage, &file, "--dry-run --prune")?.output()?, difference);
    apply(&stage, &file.replace("\"te\"", "\"tee\""), "")?.assert_refused(&[
        "policies[1].metric",
        "\"changed\"",
        "\"tee\"",
    ]);
    assert_eq!(stage.server.api.get("/v1/policies")?, before);

    let output = apply(&stage, &file, "")?.output()?;
    assert!(
        output.contains("waiting: router \"A\"") && output.contains("1 on the server and not in the file"),
        "{output}"
    );
    assert_eq!(stage.server.api.get("/v1/policies/changed")?["policy"]["color"], 2);
    let pruned = "- other\n0 created, 0 changed, 0 retried, 1 deleted, 3 unchanged\n";
    assert_eq!(apply(&stage, &file, "--prune")?.output()?, pruned);
    assert_eq!(stage.server.api.call("GET", "/v1/policies/other", "")?.status, 404);
    Ok(())
}

#[test]
fn the_example_circuit_keeps_out_of_the_shared_risk() -> Result<()> {
    let mut stage = Stage::with(TempDir::new()?, include_str!("../../examples/circuit/topology.json"), Vec::new())?;
    stage.fleet.connect((0..5).map(NodeId))?;
    apply(&stage, include_str!("../../examples/circuit/policies.json"), "")?.output()?;
    let bank = stage.until_state("bank", "installed")?;
    let hops = Value::from_iter([0, 2].map(|leg| bank["lsps"][leg]["lsp"]["pinned_hops"].clone()));
    assert_eq!(hops, json!([["lon-bru", "bru-fra"], ["lon-ams", "ams-fra"]]));
    Ok(())
}
