//! The topology that is kept in the state folder.

use std::fs;

use anyhow::Result;
use serde_json::json;
use tempfile::TempDir;

use crate::support::{A, D, SQUARE, serve_in, strict};

#[test]
fn the_last_topology_survives_a_kill_and_is_used_as_stale() -> Result<()> {
    let state = TempDir::new()?;
    let first = serve_in(&state).topology(SQUARE).start("auto")?;
    first.api.post_events(&json!([{"link": "b-d", "te": 4242}]))?;
    let stored = || fs::read_to_string(state.path().join("topology")).unwrap_or_default();
    first.api.wait_for("the event to be stored", |_| Ok(stored().contains("4242")))?;
    let document = first.api.get("/v1/topology")?;
    serve_in(&state).run()?.assert_refused(&["in use by another server"]);
    drop(first);

    let second = serve_in(&state).start("auto")?;
    assert_eq!(second.api.get("/v1/topology")?, document);
    assert!(second.api.get("/v1/status")?["topology_stale_s"].is_u64());
    assert_eq!(second.square_lab(vec![strict(A, D, None)])?.connect()?.updates, 1);
    second.api.post_events(&json!([{"link": "b-d", "te": 1}]))?;
    assert!(second.api.get("/v1/status")?["topology_stale_s"].is_null());
    drop(second);

    let third = serve_in(&state).args("--topology isp:2").start("auto")?;
    assert_eq!(third.api.get("/v1/topology")?["nodes"].as_array().map(Vec::len), Some(2));
    Ok(())
}

#[test]
fn a_corrupt_topology_is_set_aside_with_a_message() -> Result<()> {
    let state = TempDir::new()?;
    fs::write(state.path().join("topology"), "not a topology")?;
    let server = serve_in(&state).start("auto")?;
    assert_eq!(server.api.status()?.topology_version, 0);
    assert!(server.process.log()?.contains("set aside as"));
    assert_eq!(fs::read_to_string(state.path().join("topology.unreadable-1"))?, "not a topology");
    Ok(())
}
