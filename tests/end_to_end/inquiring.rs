//! The commands that say what has happened, and why.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::api::loaded_square;
use crate::operating::{ask_json, assert_has, lines};

#[test]
fn a_held_lsp_shows_its_failed_hop_and_where_it_would_go() -> Result<()> {
    let (server, mut lab) = loaded_square("auto")?;
    lab.apply(&json!([{"link": "b-d", "up": false}]))?;
    let held = ["path A -> B -(down)-> D", "held by the P flag", "if released A -> C -> D, cost 30"];
    assert_has(&lines(&server, "lsp show A 2")?, &held);
    assert_has(&lines(&server, "lsp show A 1")?, &["113 adjacency no C a-c", "reroute 30 link b-d"]);
    assert_eq!(ask_json(&server, "lsp show A 2")?, server.api.get("/v1/lsps/127.2.0.1/2/explain")?);
    assert_has(&lines(&server, "events --limit 1")?, &["Z 2 3 0 2 ", "b-d"]);
    Ok(())
}

#[test]
fn following_shows_each_event_once_until_the_server_goes() -> Result<()> {
    let (mut server, mut lab) = loaded_square("auto")?;
    lab.apply(&json!([{"link": "b-d", "up": false}]))?;
    let mut follower = Command::new(env!("CARGO_BIN_EXE_signalbox"))
        .args(["events", "--follow", "--json", "--limit", "1", "--api", &server.api_address.to_string()])
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()?;
    let mut printed = BufReader::new(follower.stdout.take().context("it has a pipe")?).lines();
    for (version, up) in [(2, true), (3, false), (4, false)] {
        let event: Value = serde_json::from_str(&printed.next().context("it ended")??)?;
        assert_eq!(event["topology_version"], version);
        lab.apply(&json!([{"link": "b-d", "up": up}]))?;
    }
    server.process.stop();
    assert_eq!(follower.wait()?.code(), Some(3));
    Ok(())
}
