//! Events, history and explanations.

use std::io::{BufRead, BufReader};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result};
use serde_json::{Value, json};
use signalbox_control::Pin;

use crate::stage::{self, LINK_BPS, Stage, a_to_z};
use crate::support::{A, B, D, OVER_C, SQUARE, Server, poll, serve, signalbox, strict};

fn column(list: &Value, field: &str) -> Value {
    list.as_array().into_iter().flatten().map(|item| item[field].clone()).collect()
}

fn ask(server: &Server, request: &Value) -> Result<Value> {
    server.api.call("POST", "/v1/explain", &request.to_string())?.accepted()?.json()
}

fn open_stream(server: &Server, query: &str) -> Result<impl Iterator<Item = Value> + use<>> {
    resume_stream(server, query, None)
}

fn resume_stream(server: &Server, query: &str, last_id: Option<&str>) -> Result<impl Iterator<Item = Value> + use<>> {
    let request = ureq::get(format!("http://{}/v1/events/stream{query}", server.api_address));
    let request = last_id.into_iter().fold(request, |request, id| request.header("Last-Event-ID", id));
    let response = request.config().proxy(None).timeout_global(Some(Duration::from_secs(120))).build().call()?;
    let lines = BufReader::new(response.into_body().into_reader()).lines().map_while(Result::ok);
    let events = lines.filter_map(|line| serde_json::from_str::<Value>(line.strip_prefix("data: ")?).ok());
    Ok(events.filter(|event| !event["convergence_us"].is_null()))
}

#[test]
fn a_failure_shows_in_the_events_and_in_each_explanation() -> Result<()> {
    let (server, started) = (serve().topology(SQUARE).start("auto")?, SystemTime::now().duration_since(UNIX_EPOCH)?);
    let from_a = [None, Some(Pin::Permanent), Some(Pin::Forced)].map(|pin| strict(A, D, pin));
    let mut lab = server.square_lab([&from_a[..], &[strict(B, D, None), strict(D, B, None)]].concat())?;
    lab.connect()?;
    let stream = open_stream(&server, "")?;
    lab.apply(&json!([{"link": "b-d", "up": false}]))?;
    let explain = |lsp: &str| server.api.get(&format!("/v1/lsps/{lsp}/explain"));

    let moved = explain("127.2.0.1/1")?;
    assert_eq!(moved["summary"], "igp 30 over a-c, c-d");
    let first = json!({"label": 113, "kind": "adjacency", "protected": false, "to": "C", "links": ["a-c"]});
    assert_eq!(moved["path"]["segments"][0], first);
    assert_eq!(column(&moved["history"], "what"), json!(["reroute", "first-path"]));
    assert_eq!(column(&moved["history"], "cause"), json!(["event", "report"]));
    assert_eq!(column(&moved["history"], "cost"), json!([30, 20]));
    assert_eq!(column(&moved["history"], "event"), json!(["link b-d (B to D) went down", null]));
    for (lsp, flag) in [("127.2.0.1/2", "P"), ("127.2.0.1/3", "F")] {
        let held = explain(lsp)?;
        assert_eq!(held["fault"]["hop"], json!({"link": "b-d", "from": "B", "to": "D", "up": false}));
        assert_eq!(column(&held["path"]["hops"], "up"), json!([true, false]));
        assert_eq!(held["held"]["flag"], flag);
        assert_eq!(column(&held["held"]["if_released"]["segments"], "label"), json!(OVER_C));
        assert_eq!(
            (&held["history"][0]["what"], &held["history"][0]["topology_version"]),
            (&json!("held-invalid"), &json!(2))
        );
    }

    server.api.call("POST", "/v1/lsps/127.2.0.1/2/recompute", "")?.accepted()?;
    lab.fleet.settle(&server.api)?;
    assert_eq!(column(&explain("127.2.0.1/2")?["history"], "cause"), json!(["operator", "event", "report"]));
    server.api.post_events(&json!([{"node": "C", "up": false}]))?;
    lab.fleet.settle(&server.api)?;
    assert_eq!(explain("127.2.0.1/1")?["summary"], "no path: no working links join the two routers");

    let page = server.api.get("/v1/events")?;
    let events = &page["items"];
    assert_eq!(column(events, "summary"), json!(["router C went down", "link b-d (B to D) went down"]));
    assert_eq!(
        ["moved", "withdrawn", "held"].map(|it| column(events, it)),
        [json!([0, 2]), json!([2, 0]), json!([1, 2])]
    );
    assert!(events[1]["unix_ms"].as_u64().is_some_and(|ms| ms.abs_diff(started.as_millis() as u64) < 600_000));
    assert_eq!(Vec::from_iter(stream.take(2)), [events[1].clone(), events[0].clone()]);
    assert_eq!(open_stream(&server, "?after=2")?.next().as_ref(), Some(&events[0]));
    assert_eq!(server.api.get("/v1/events?limit=1")?["next"], "3");
    assert_eq!(server.api.get("/v1/events?after=3")?, json!({"items": [events[1]], "next": null}));
    Ok(())
}

#[test]
fn events_are_put_into_words_and_bounded() -> Result<()> {
    let server = serve().topology(&stage::three_ways()).start("auto")?;
    let newest = || anyhow::Ok(server.api.get("/v1/events?limit=1")?["items"][0].take());
    for (change, words) in [
        (json!({"link": "a-b", "igp": 7}), "link a-b (A to B) changed igp from 10 to 7"),
        (json!({"link": "a-b", "igp": 7}), "nothing that paths depend on changed"),
        (json!({"link": "a-b", "drained": true}), "link a-b (A to B) was drained"),
        (json!({"node": "C", "drained": true}), "router C was drained"),
        (json!({"node": "B", "up": false}), "router B went down"),
        (json!({"node": "B", "up": true}), "router B came up"),
        (json!({"node": "B", "transit": false}), "router B stopped carrying transit traffic"),
    ] {
        server.api.post_events(&json!([change]))?;
        assert_eq!(newest()?["summary"], words);
    }
    server.api.post_events(&json!([{"link": "a-d", "up": false}, {"link": "d-a", "up": false}]))?;
    assert_eq!(newest()?["summary"], "link a-d (A to D) went down, both ways");
    let larger = signalbox_topology::load_with("isp:30", &Default::default())?.topology;
    server.api.call("PUT", "/v1/topology", &serde_json::to_string(&larger.to_native())?)?.accepted()?;
    let replaced = newest()?;
    assert!(
        replaced["changes"].as_array().is_some_and(|it| it.len() == 16) && replaced["more_changes"].as_u64() > Some(30)
    );

    (0..1024).try_for_each(|_| server.api.post_events(&json!([])))?;
    let oldest = server.api.get("/v1/events?after=13")?;
    assert_eq!(column(&oldest["items"], "topology_version"), json!([12, 11]));

    let clients = (0..32).map(|_| open_stream(&server, "")).collect::<Result<Vec<_>>>()?;
    assert!(open_stream(&server, "").is_err_and(|error| error.to_string().contains("503")));
    drop(clients);
    poll("a place in the stream", || Ok(open_stream(&server, "").ok().map(drop)))
}

#[test]
fn a_stream_resumes_after_the_last_event_id() -> Result<()> {
    let server = serve().topology(SQUARE).start("auto")?;
    let change = |igp| server.api.post_events(&json!([{"link": "b-d", "igp": igp}]));
    (1..=3).try_for_each(change)?;
    // A browser reconnects with the query that it first had, so the header must win.
    for (query, id, first) in [("", "2", 3), ("?after=1", "3", 4)] {
        let event = resume_stream(&server, query, Some(id))?.next().context("it ended")?;
        assert_eq!(event["topology_version"], first);
    }
    let mut from_before_a_restart = resume_stream(&server, "", Some("99"))?;
    change(4)?;
    assert_eq!(from_before_a_restart.next().context("it ended")?["topology_version"], 5);
    assert!(resume_stream(&server, "", Some("two")).is_err_and(|error| error.to_string().contains("400")));
    Ok(())
}

#[test]
fn a_drain_is_blamed_only_where_the_links_work() -> Result<()> {
    let server = serve().topology(SQUARE).start("auto")?;
    let (drained, broken) =
        ("every path has a link or a router that is drained", "no working links join the two routers");
    for (changes, reason) in [
        (json!([{"link": "a-b", "drained": true}]), None),
        (json!([{"node": "C", "drained": true}]), Some(drained)),
        (json!([{"link": "a-c", "up": false}]), Some(drained)),
        (json!([{"link": "a-b", "up": false}]), Some(broken)),
    ] {
        server.api.post_events(&changes)?;
        let lack = &ask(&server, &json!({"from": "A", "to": "D"}))?["no_path"];
        assert_eq!((lack["reason"].as_str(), lack["constraint"].as_str()), (reason, reason.and(Some("topology"))));
    }
    Ok(())
}

#[test]
fn a_request_is_told_what_to_give_up() -> Result<()> {
    let server = serve().topology(&SQUARE.replace(r#""sid_index": 1"#, r#""sid_index": 1, "msd": 1"#)).start("auto")?;
    let found = ask(&server, &json!({"from": "A", "to": "192.0.2.4"}))?;
    let segment = json!({"label": 16004, "kind": "node", "protected": null, "to": "D", "links": ["a-b", "b-d"]});
    assert_eq!((&found["path"]["segments"], &found["no_path"]), (&json!([segment]), &Value::Null));
    let lack = &ask(&server, &json!({"from": "A", "to": "D", "strict": true}))?["no_path"];
    assert_eq!(lack["constraint"], "msd");
    assert_eq!(column(&lack["relaxations"], "text"), json!(["needs MSD 2; the router allows 1", "allow node SIDs"]));
    let offline = signalbox("path --from A --to D --strict --msd 1 --max-igp 19").topology(SQUARE).run()?;
    offline.assert_refused(&["needs a bound on igp of 20; it is 19, and needs MSD 2; the request allows 1"]);

    for (request, field) in [
        (json!({"from": "A", "to": "Q"}), "to"),
        (json!({"from": "A", "to": "D", "msd": 0}), "msd"),
        (json!({"from": "A", "to": "D", "circuit": {}}), "circuit"),
    ] {
        let response = server.api.call("POST", "/v1/explain", &request.to_string())?;
        assert_eq!((response.status, &response.json()?["field"]), (400, &json!(field)));
    }
    assert_eq!(server.api.call("GET", "/v1/lsps/127.2.0.1/1/explain", "")?.status, 404);
    Ok(())
}

#[test]
fn a_held_circuit_would_take_what_its_recompute_then_gives() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.fleet.connect([stage::A, stage::Z])?;
    stage.put("c", &a_to_z(json!({"bandwidth_bps": LINK_BPS - 1000, "circuit": {}})))?;
    stage.until_state("c", "installed")?;
    let wide = a_to_z(json!({"bandwidth_bps": 5000, "exclude": ["D"]}));
    let lack = &ask(&stage.server, &wide)?["no_path"];
    let ways = json!(["at most 1000 bit/s fit; it asks for 5000", "drop the exclusion of router D"]);
    let mut texts: Vec<String> = serde_json::from_value(column(&lack["relaxations"], "text"))?;
    texts.sort();
    assert_eq!((&lack["constraint"], json!(texts)), (&json!("bandwidth_bps"), ways));

    stage.set_link("b-z", false)?;
    stage.until_state("c", "degraded")?;
    stage.settle()?;
    let held = stage.server.api.get("/v1/lsps?pcc_id=127.5.0.1&path_state=held-invalid")?;
    let path = format!("/v1/lsps/127.5.0.1/{}", held["items"][0]["plsp_id"].as_u64().context("none is held")?);
    let before = stage.server.api.get(&format!("{path}/explain"))?;
    // In between, it may have had to wait for the circuit's other LSPs.
    let history = before["history"].as_array().context("no history")?;
    assert_eq!([&history[0]["cause"], &history[history.len() - 1]["cause"]], ["event", "policy"], "{history:?}");
    // The way over C is shorter, and the protect path has it.
    assert_eq!(column(&before["held"]["if_released"]["hops"], "link"), json!(["a-d", "d-z"]));
    stage.server.api.call("POST", &format!("{path}/recompute"), "")?.accepted()?;
    stage.until_state("c", "installed")?;
    assert_eq!(stage.server.api.get(&format!("{path}/explain"))?["path"], before["held"]["if_released"]);
    Ok(())
}
