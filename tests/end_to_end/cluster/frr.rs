//! FRR's pathd with two members as its PCEs.

use std::net::Ipv4Addr;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::members::Members;
use crate::pathd::Pathd;
use crate::support::{OVER_B, OVER_C, SQUARE};

/// Router A, at an address that no other pathd has.
const HEAD: Ipv4Addr = Ipv4Addr::new(127, 9, 1, 1);
const OWN: &str = "policy color 1 endpoint 192.0.2.4\ncandidate-path preference 1 name own dynamic\nexit\nexit\n";

/// Waits until pathd has delegated its own LSP and the policy's to this member, and reports both on this path.
fn expect(router: &mut Pathd, members: &Members, member: usize, labels: [u32; 2]) -> Result<()> {
    let (api, mut last) = (members.api(member), Value::Null);
    let outcome = router.wait_for("pathd to delegate its paths", || {
        last = api.get("/v1/lsps")?["items"].take();
        let is_right = |lsp: &&Value| lsp["delegated"] == true && lsp["reported_sids"] == json!(labels);
        let count = last.as_array().context("no list of LSPs")?.iter().filter(is_right).count();
        Ok(count == 2 && api.get("/v1/policies/gold")?["state"] == "installed")
    });
    outcome.with_context(|| format!("member {member} last had {last}"))?;
    let shown = router.vtysh("show sr-te policy detail")?;
    assert!(shown.contains("Color: 7  Name: gold") && shown.matches("Endpoint:").count() == 2, "{shown}");
    Ok(())
}

#[test]
#[ignore = "needs etcd and FRR, and root to start it"]
fn pathd_fails_over_to_its_second_pce() -> Result<()> {
    // Without node SIDs, a path shows in its labels.
    let mut topology: Value = serde_json::from_str(&SQUARE.replace("127.2.0.1", &HEAD.to_string()))?;
    topology["nodes"].as_array_mut().into_iter().flatten().for_each(|node| node["sid_index"] = Value::Null);
    let mut members = Members::start(2, &topology.to_string(), "")?;
    let mut router = Pathd::start_among(HEAD, &members.pcep, OWN, "timer delegation-timeout 1\n")?;
    members.api(1).call("PUT", "/v1/policies/gold", r#"{"from": "A", "to": "D", "color": 7}"#)?.accepted()?;
    expect(&mut router, &members, 0, OVER_B)?;

    members.kill(0);
    expect(&mut router, &members, 1, OVER_B)?;
    members.api(1).post_events(&json!([{"link": "b-d", "up": false}]))?;
    expect(&mut router, &members, 1, OVER_C)
}
