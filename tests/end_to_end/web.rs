//! The web page and its routes. What happens in the browser is in `tests/browser`.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::json;
use signalbox_control::Pin;
use signalbox_routers::{Creations, Lab, Workload};

use crate::support::{A, B, D, SQUARE, parse, serve, signalbox, strict};

/// B's name would run if it were ever taken for markup. All links have 10 Gb/s.
const HOSTILE: &str = r#"{
  "nodes": [
    {"name": "A", "router_id": "127.2.0.1", "lon": 0, "lat": 0},
    {"name": "<script>", "router_id": "127.2.0.2", "lon": 2, "lat": 1},
    {"name": "<img src=x onerror=alert(1)>", "router_id": "127.2.0.3", "lon": 2, "lat": -1},
    {"name": "D", "router_id": "127.2.0.4", "lon": 4, "lat": 0}
  ],
  "links": [
    {"id": "a-b", "from": "A", "to": "<script>", "igp": 10, "bandwidth_bps": 1e10, "both_ways": true},
    {"id": "b-d", "from": "<script>", "to": "D", "igp": 10, "bandwidth_bps": 1e10, "both_ways": true},
    {"id": "a-c", "from": "A", "to": "<img src=x onerror=alert(1)>", "igp": 15, "bandwidth_bps": 1e10, "both_ways": true},
    {"id": "c-d", "from": "<img src=x onerror=alert(1)>", "to": "D", "igp": 15, "bandwidth_bps": 1e10, "both_ways": true}
  ]
}"#;

fn browse(script: &str, address: std::net::SocketAddr) -> Result<()> {
    let script = format!("{}/tests/browser/{script}", env!("CARGO_MANIFEST_DIR"));
    let run = Command::new("node").args([script, format!("http://{address}/")]).output().context("cannot run node")?;
    let [stdout, stderr] = [&run.stdout, &run.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    ensure!(run.status.success(), "{stdout}{stderr}");
    Ok(())
}

#[test]
fn the_map_pairs_links_and_leaves_out_what_was_removed() -> Result<()> {
    let server = serve().topology(HOSTILE).start("auto")?;
    let mut lsp = strict(B, A, None);
    lsp.request.bandwidth_bps = 4_000_000_000;
    let mut lab = Lab::new(parse(HOSTILE), &Workload { lsps: vec![lsp] }, server.pcep[0], server.api.clone())?;
    lab.connect()?;
    lab.apply(&json!([{"link": "c-d", "up": false}]))?;
    server.api.post_events(&json!([{"link": "a-c", "drained": true}]))?;
    let (shape, state) = (server.api.get("/v1/map")?, server.api.get("/v1/map/state")?);
    assert_eq!((&shape["names"][1], &shape["places"][1]), (&json!("<script>"), &json!([2.0, 1.0])));
    assert_eq!(shape["ends"], json!([[0, 1], [1, 3], [0, 2], [2, 3]]));
    assert_eq!((&state["up"], &state["reserved_percent"]), (&json!([true, true, true, false]), &json!([40, 0, 0, 0])));
    assert_eq!(state["drained"], json!([false, false, true, false]));
    assert_eq!(shape["shape"], state["shape"]);

    let pair =
        r#"{"nodes": [{"name": "A"}, {"name": "D"}], "links": [{"id": "d-a", "from": "D", "to": "A", "igp": 1}]}"#;
    server.api.call("PUT", "/v1/topology", pair)?.accepted()?;
    let next = server.api.get("/v1/map")?;
    let columns = json!([next["names"], next["places"], next["ids"], next["ends"]]);
    assert_eq!(columns, json!([["A", "D"], [null, null], [["d-a", null]], [[1, 0]]]));
    assert_ne!(next["shape"], shape["shape"]);
    Ok(())
}

#[test]
fn the_page_needs_no_token_but_its_data_does() -> Result<()> {
    let launch = serve().topology(SQUARE).file("token", "sesame").config(r#"api.token_file = "token""#);
    let server = launch.start("auto")?;
    let status = |path| server.api.call("GET", path, "").map(|response| response.status);
    assert_eq!([status("/")?, status("/web/main.js")?], [200; 2]);
    for path in ["/v1/map", "/v1/map/state", "/v1/latency", "/v1/latency.hlog", "/web/other"] {
        assert_eq!(status(path)?, 401, "{path}");
    }
    Ok(())
}

#[test]
fn the_demo_serves_for_a_time() -> Result<()> {
    let text = signalbox("demo --serve --seconds 1 --lsps 20 --cores 1").topology(SQUARE).run()?.output()?;
    assert!(text.contains("Open http://127.0.0.1:"), "{text}");
    Ok(())
}

#[test]
#[ignore = "needs Chromium, and `npm ci`"]
fn an_operator_uses_the_page() -> Result<()> {
    let launch = serve().topology(HOSTILE).file("token", "sesame").config(r#"api.token_file = "token""#);
    let server = launch.start("auto")?;
    let workload = Workload { lsps: vec![strict(A, D, None), strict(A, D, Some(Pin::Permanent))] };
    let mut lab = Lab::new(parse(HOSTILE), &workload, server.pcep[0], server.api.clone().with_token("sesame"))?;
    for end in [A, D] {
        lab.fleet.router_mut(end).creations = Some(Creations::default());
    }
    lab.connect()?;
    lab.fleet.run_during(|| browse("operator.js", server.api_address))
}

#[test]
#[ignore = "needs Chromium, and `npm ci`"]
fn the_page_draws_ten_thousand_routers() -> Result<()> {
    browse("large.js", serve().args("--topology isp:10000").start("auto")?.api_address)
}
