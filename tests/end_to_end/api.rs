//! The HTTP routes.

use std::time::Instant;

use anyhow::Result;
use serde_json::{Value, json};
use signalbox_control::Pin;
use signalbox_routers::{Api, Lab, Outcome};

use crate::support::{A, B, D, OVER_B, OVER_C, SQUARE, Server, installed, parse, serve, strict};

on_both_executors!(
    lists_are_paged_and_filtered,
    errors_name_their_field,
    operators_recompute_tear_down_and_restore,
    a_put_is_one_event,
    a_bad_event_list_is_refused_whole,
    lsps_wait_for_the_first_topology,
    a_token_guards_every_route,
    metrics_show_counts_and_histograms,
);

/// A has an LSP with no pin, one with P=1 and one with F=1. B and D have two unpinned ones each.
pub(crate) fn loaded_square(io: &str) -> Result<(Server, Lab)> {
    let server = serve().topology(SQUARE).start(io)?;
    let from_a = [None, Some(Pin::Permanent), Some(Pin::Forced)].map(|pin| strict(A, D, pin));
    let mut lab = server.square_lab([&from_a[..], &[strict(B, D, None); 2], &[strict(D, B, None); 2]].concat())?;
    lab.connect()?;
    Ok((server, lab))
}

/// Follows `next` to the end, and gives each page's items by the named fields.
fn pages(api: &Api, path: &str, fields: &[&str]) -> Result<Vec<Vec<String>>> {
    let name = |item: &Value| Vec::from_iter(fields.iter().map(|&it| item[it].to_string().replace('"', ""))).join("/");
    let (mut pages, mut after) = (Vec::new(), String::new());
    loop {
        let page = api.get(&format!("{path}{after}"))?;
        pages.push(page["items"].as_array().expect("a page has items").iter().map(name).collect());
        match page["next"].as_str() {
            Some(next) if pages.len() < 10 => after = format!("&after={next}"),
            _ => return Ok(pages),
        }
    }
}

fn lists_are_paged_and_filtered(io: &str) -> Result<()> {
    let (server, mut lab) = loaded_square(io)?;
    lab.apply(&json!([{"link": "b-d", "up": false}]))?;
    let lsps = |query| pages(&server.api, &format!("/v1/lsps?{query}"), &["head", "plsp_id"]);
    assert_eq!(lsps("limit=3")?, [vec!["A/1", "A/2", "A/3"], vec!["B/1", "B/2", "D/1"], vec!["D/2"]]);
    assert_eq!(lsps("limit=7")?.len(), 1);
    assert_eq!(lsps("pcc_id=127.2.0.2&limit=1")?, [["B/1"], ["B/2"]]);
    assert_eq!(lsps("path_state=held-invalid")?, [["A/2", "A/3"]]);
    assert_eq!(lsps("pinned=false&pcc_id=127.2.0.1")?, [["A/1"]]);
    assert!(lsps("delegated=false")?.concat().is_empty());

    let held = server.api.get("/v1/lsps/127.2.0.1/2")?;
    assert_eq!((&held["reported_sids"], &held["path_state"]), (&json!(OVER_B), &json!("held-invalid")));
    assert_eq!(held["pinned_hops"], json!(["a-b", "b-d"]));

    lab.fleet.disconnect(B);
    server.api.wait_for("B's session to end", |api| Ok(api.status()?.sessions == 3))?;
    let sessions = |query| pages(&server.api, &format!("/v1/sessions?{query}"), &["addr", "lsps"]);
    assert_eq!(sessions("limit=2")?, [["127.2.0.1/3", "127.2.0.2/2"], ["127.2.0.3/0", "127.128.0.1/2"]]);
    assert_eq!(sessions("state=down")?, [["127.2.0.2/2"]]);
    assert_eq!(sessions("addr=127.2.0.3")?, [["127.2.0.3/0"]]);
    Ok(())
}

fn errors_name_their_field(io: &str) -> Result<()> {
    let server = serve().topology(SQUARE).start(io)?;
    let zero_metric = SQUARE.replace(r#""igp": 50"#, r#""igp": 0"#);
    for (request, body, status, field) in [
        ("GET /v1/lsps?limit=0", "", 400, Some("limit")),
        ("GET /v1/lsps?limit=many", "", 400, Some("limit")),
        ("GET /v1/lsps?after=nowhere", "", 400, Some("after")),
        ("GET /v1/lsps?path_state=fine", "", 400, Some("path_state")),
        ("GET /v1/lsps?colour=red", "", 400, Some("colour")),
        ("GET /v1/sessions?addr=A", "", 400, Some("addr")),
        ("GET /v1/lsps/A/1", "", 400, Some("pcc_id")),
        ("GET /v1/lsps/127.2.0.1/first", "", 400, Some("plsp_id")),
        ("PUT /v1/topology", &zero_metric, 400, Some("igp")),
        ("POST /v1/topology/events", r#"[{"link": "a-b", "up": "no"}]"#, 400, Some("up")),
        ("POST /v1/topology/events", "[{", 400, None),
        ("GET /v1/lsps/127.2.0.1/1", "", 404, None),
        ("POST /v1/lsps/127.2.0.1/1/recompute", "", 404, None),
        ("GET /v1/nothing", "", 404, None),
        ("DELETE /v1/status", "", 405, None),
    ] {
        let (method, path) = request.split_once(' ').expect("a method and a path");
        let response = server.api.call(method, path, body)?;
        let error = response.json()?;
        assert_eq!(response.status, status, "{request}: {error}");
        assert!(error["error"].as_str().is_some_and(|cause| !cause.is_empty()), "{request}: {error}");
        let names = |field| error["field"].as_str().is_some_and(|place| place.ends_with(field));
        assert!(field.is_none_or(names), "{request}: {error}");
    }
    assert_eq!(server.api.status()?.topology_version, 1);
    Ok(())
}

fn operators_recompute_tear_down_and_restore(io: &str) -> Result<()> {
    let (server, mut lab) = loaded_square(io)?;
    assert_eq!(lab.apply(&json!([{"link": "b-d", "igp": 40}]))?.findings.count(Outcome::Stayed), 2);
    let none: &[u32] = &[];
    for (plsp_id, action, status, labels, state) in [
        (3, "recompute", 409, &OVER_B[..], "valid"),
        (3, "teardown", 202, none, "torn-down"),
        (3, "restore", 202, &OVER_B, "valid"),
        (2, "recompute", 202, &OVER_C, "valid"),
        (1, "teardown", 202, none, "torn-down"),
        (1, "recompute", 409, none, "torn-down"),
        (1, "restore", 202, &OVER_C, "valid"),
    ] {
        let path = format!("/v1/lsps/127.2.0.1/{plsp_id}");
        assert_eq!(server.api.call("POST", &format!("{path}/{action}"), "")?.status, status, "{action} {plsp_id}");
        lab.fleet.settle(&server.api)?;
        let updates: usize = lab.fleet.take_logs().iter().map(|log| log.updates).sum();
        assert_eq!(updates, usize::from(status == 202), "{action} {plsp_id}");
        assert_eq!(installed(&lab, A)[plsp_id - 1], labels, "{action} {plsp_id}");
        let shown = server.api.get(&path)?;
        assert_eq!((&shown["reported_sids"], &shown["path_state"]), (&json!(labels), &json!(state)));
    }
    Ok(())
}

fn a_put_is_one_event(io: &str) -> Result<()> {
    let (server, mut lab) = loaded_square(io)?;
    let mut document = server.api.get("/v1/topology")?;
    assert_eq!(parse(&document.to_string()), parse(SQUARE));

    // Either change alone would move A's unpinned LSP, each to another list.
    document["links"][1]["up"] = json!(false);
    document["links"][3]["adj_sids"][0]["label"] = json!(234);
    lab.topology = parse(&document.to_string());
    let answer = server.api.call("PUT", "/v1/topology", &document.to_string())?.accepted()?.json()?;
    assert_eq!(answer["topology_version"], 2);
    assert_eq!(lab.judge(Instant::now())?.updates, 3);
    assert_eq!(installed(&lab, A)[0], [113, 234]);
    assert_eq!(server.metric("convergence_seconds_count")?, 1);
    Ok(())
}

fn a_bad_event_list_is_refused_whole(io: &str) -> Result<()> {
    let (server, mut lab) = loaded_square(io)?;
    let before = server.api.get("/v1/topology")?;
    let events = json!([{"link": "b-d", "up": false}, {"node": "Z", "up": false}]);
    let response = server.api.call("POST", "/v1/topology/events", &events.to_string())?;
    assert_eq!((response.status, &response.json()?["field"]), (400, &json!("[1].node")));
    assert_eq!(server.api.get("/v1/topology")?, before);

    // A half-applied list would show in the next snapshot.
    assert_eq!(lab.apply(&json!([{"link": "b-c", "igp": 51}]))?.updates, 0);
    assert_eq!(server.api.status()?.topology_version, 2);
    Ok(())
}

fn lsps_wait_for_the_first_topology(io: &str) -> Result<()> {
    let server = serve().start(io)?;
    let mut lab = server.square_lab(vec![strict(A, D, None)])?;
    lab.fleet.connect([A])?;
    lab.fleet.run_during(|| server.api.wait_for("the report", |api| Ok(api.status()?.lsps == 1)))?;
    assert_eq!(server.api.get("/v1/topology")?["nodes"], json!([]));
    assert_eq!(server.api.call("POST", "/v1/topology/events", "[]")?.status, 409);

    server.api.call("PUT", "/v1/topology", SQUARE)?.accepted()?;
    assert_eq!(lab.judge(Instant::now())?.updates, 1);
    assert_eq!(installed(&lab, A), [OVER_B]);
    Ok(())
}

fn a_token_guards_every_route(io: &str) -> Result<()> {
    let launch = serve().topology(SQUARE).file("token", "sesame\n").config(r#"api.token_file = "token""#);
    let server = launch.start(io)?;
    let with = |token| server.api.clone().with_token(token);
    for api in [server.api.clone(), with("sesam"), with("sesame!")] {
        for path in ["/v1/status", "/v1/topology", "/v1/sessions", "/v1/lsps", "/metrics"] {
            assert_eq!(api.call("GET", path, "")?.status, 401, "{path}");
        }
        assert_eq!(api.call("POST", "/v1/topology/events", r#"[{"node": "A", "up": false}]"#)?.status, 401);
    }
    assert_eq!(with("sesame").status()?.topology_version, 1);
    Ok(())
}

fn metrics_show_counts_and_histograms(io: &str) -> Result<()> {
    let (server, mut lab) = loaded_square(io)?;
    lab.apply(&json!([{"link": "b-d", "up": false}]))?;
    let metrics = server.api.metrics()?;
    let value = |series: &str| metrics.get(&format!("signalbox_{series}")).copied();
    for (series, expected) in [
        ("sessions", 4.0),
        ("lsps_held", 2.0),
        (r#"lsps{state="valid"}"#, 5.0),
        (r#"updates_total{reason="first-path"}"#, 7.0),
        (r#"updates_total{reason="reroute"}"#, 3.0),
        ("convergence_seconds_count", 1.0),
        ("converged_version", 2.0),
    ] {
        assert_eq!(value(series), Some(expected), "{series}");
    }
    for measure in ["request", "compute", "event_to_update", "convergence", "acknowledgement"] {
        let count = value(&format!("{measure}_seconds_count"));
        assert!(count > Some(0.0), "{measure}");
        assert_eq!(value(&format!(r#"{measure}_seconds_bucket{{le="+Inf"}}"#)), count, "{measure}");
        let quantiles = ["0.5", "0.9", "0.99", "0.999", "1"]
            .map(|it| value(&format!(r#"latency_quantile_seconds{{measure="{measure}",quantile="{it}"}}"#)));
        assert!(quantiles[0] > Some(0.0) && quantiles.is_sorted(), "{measure}: {quantiles:?}");
    }
    Ok(())
}
