//! A what-if is asked, the outage is then made real, and the server must do what was predicted.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde_json::{Value, json};
use signalbox_control::Pin;
use signalbox_routers::{Api, Lab, Mix, Part, Workload};
use signalbox_topology::Topology;

use crate::stage::{A as HEAD, Stage, Z, a_to_z};
use crate::support::{A, D, OVER_B, OVER_C, SQUARE, Server, installed, poll, serve, strict};

const FATES: [&str; 4] = ["moved", "rerouted", "lost", "stranded"];
const LSPS: usize = 400;

fn what_if(api: &Api, question: &Value) -> Result<Value> {
    api.call("POST", "/v1/what-if?limit=1000", &question.to_string())?.accepted()?.json()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list["items"].as_array().into_iter().flatten()
}

fn key(lsp: &Value) -> String {
    format!("{} {}", lsp["pcc_id"], lsp["plsp_id"])
}

/// The state, cost and SIDs of each LSP.
fn lsps(api: &Api) -> Result<BTreeMap<String, [Value; 3]>> {
    let fields = |lsp: &Value| ["path_state", "cost", "reported_sids"].map(|field| lsp[field].clone());
    Ok(items(&api.get("/v1/lsps?limit=1000")?).map(|lsp| (key(lsp), fields(lsp))).collect())
}

fn reserved(api: &Api) -> Result<BTreeMap<String, Value>> {
    let links = api.get("/v1/links?limit=1000")?;
    Ok(items(&links).map(|link| (link["id"].to_string(), link["reserved_bps"].clone())).collect())
}

/// Holds the prediction against what the server has after `happen`, and returns it.
fn foretell(api: &Api, question: &Value, happen: impl FnOnce() -> Result<()>) -> Result<Value> {
    let (mut due, mut due_bps) = (lsps(api)?, reserved(api)?);
    let answer = what_if(api, question)?;
    assert_eq!((&lsps(api)?, &reserved(api)?), (&due, &due_bps), "asking changes nothing");
    assert_eq!((&answer["settled"], &answer["lsps"]), (&json!(true), &json!(due.len())));
    for lsp in FATES.iter().flat_map(|fate| items(&answer[fate])) {
        let before = due.insert(key(lsp), ["path_state", "cost_after", "sids_after"].map(|field| lsp[field].clone()));
        assert_eq!(before.context("no such LSP")?[1..], ["cost_before", "sids_before"].map(|field| lsp[field].clone()));
    }
    for link in items(&answer["links"]) {
        let before = due_bps.insert(link["id"].to_string(), link["reserved_bps_after"].clone());
        assert_eq!(before.as_ref(), Some(&link["reserved_bps_before"]));
    }
    happen()?;
    for (lsp, found) in lsps(api)? {
        assert_eq!(found, due[&lsp], "LSP {lsp} after {question}");
    }
    assert_eq!(reserved(api)?, due_bps, "after {question}");
    Ok(answer)
}

/// Holds every `step`th failure against a what-if on a fresh copy, which no earlier failure can have spoilt.
fn checked_sweep(api: &Api, step: usize) -> Result<Value> {
    assert_eq!(api.call("POST", "/v1/what-if/sweep", "")?.status, 202);
    let ended = || Ok(Some(api.get("/v1/what-if/sweep?limit=1000")?).filter(|it| it["state"] != "running"));
    let sweep = poll("the sweep", ended)?;
    for failure in sweep["ranking"].as_array().context("no ranking")?.iter().step_by(step) {
        let alone = what_if(api, &json!({"fail": {"links": [failure["link"]]}}))?;
        assert_eq!(FATES.map(|fate| &alone[fate]["count"]), FATES.map(|fate| &failure[fate]), "{failure}");
    }
    Ok(sweep)
}

/// No two paths cost the same and bandwidth never runs out, so every SID and every reservation is determined.
fn seeded(seed: u64) -> Result<(Server, Lab)> {
    let (mut topology, mut rng) = (signalbox_topology::load("isp:30")?.topology, fastrand::Rng::with_seed(seed));
    topology.dress(seed);
    for link in &mut topology.links {
        let mut draw = || rng.u32(100_000..1_000_000);
        (link.igp, link.te, link.delay_us) = (draw(), Some(draw()), Some(draw()));
    }
    let workload = Workload::new(&topology, Mix::Carrier, LSPS, seed).with_pins().reserving(8000);
    let server = serve().topology(&serde_json::to_string(&topology.to_native())?).start("epoll")?;
    let mut lab = Lab::new(topology, &workload, server.pcep[0], server.api.clone())?;
    lab.connect()?;
    Ok((server, lab))
}

/// The question about `part`, and the events that make it true.
fn outage(topology: &Topology, part: Part, drain: bool) -> (Value, Value) {
    let parts = match part {
        Part::Link(link, _) => json!({"links": [topology.links[link.index()].id]}),
        Part::Router(node) => json!({"routers": [topology.nodes[node.index()].name]}),
    };
    let events = part.events(topology, false).to_string();
    let events = if drain { events.replace(r#""up":false"#, r#""drained":true"#) } else { events };
    (json!({if drain { "drain" } else { "fail" }: parts}), events.parse().expect("it is JSON"))
}

#[test]
fn the_server_does_what_was_predicted() -> Result<()> {
    let mut counts = [0; 4];
    for seed in 1..=2 {
        let (server, mut lab) = seeded(seed)?;
        let (links, routers) = (lab.busiest_links(), lab.busiest_routers());
        for (part, drain) in [(links[0].0, false), (links[3].0, true), (routers[5].0, true), (routers[2].0, false)] {
            let (question, events) = outage(&lab.topology, part, drain);
            let answer = foretell(&server.api, &question, || {
                lab.fleet.run_during(|| server.api.post_events(&events))?;
                lab.fleet.settle(&server.api)
            })?;
            counts.iter_mut().zip(FATES).for_each(|(count, fate)| *count += items(&answer[fate]).count());
        }
    }
    assert!(counts.iter().all(|&count| count > 0), "every fate is met: {counts:?}");
    Ok(())
}

#[test]
fn a_sweep_ranks_what_each_failure_does_alone() -> Result<()> {
    let (server, lab) = seeded(3)?;
    assert_eq!(server.api.get("/v1/what-if/sweep")?["state"], "idle");
    let (sweep, total) = (checked_sweep(&server.api, 12)?, lab.topology.links.len() / 2);
    assert_eq!(
        json!([sweep["state"], sweep["done"], sweep["total"], sweep["lsps"]]),
        json!(["done", total, total, LSPS])
    );

    let ranking = sweep["ranking"].as_array().context("no ranking")?;
    let tally = |failure: &Value| FATES.map(|fate| failure[fate].as_u64().expect("a count"));
    let harm = |[moved, rerouted, lost, stranded]: [u64; 4]| (lost + stranded, moved, rerouted);
    assert!(ranking.iter().map(tally).map(harm).rev().is_sorted(), "{sweep}");
    // The simulated routers know how many LSPs cross each link, and each of those meets some fate.
    let mut touched = Vec::from_iter(ranking.iter().map(|failure| tally(failure).iter().sum::<u64>() as usize));
    touched.sort_unstable_by(|one, other| other.cmp(one));
    assert_eq!(touched, Vec::from_iter(lab.busiest_links().iter().map(|&(_, lsps)| lsps)));
    Ok(())
}

#[test]
fn a_drain_moves_what_its_pin_lets_go() -> Result<()> {
    let server = serve().topology(SQUARE).start("epoll")?;
    let mut lab = server.square_lab(vec![strict(A, D, None), strict(A, D, Some(Pin::Permanent))])?;
    lab.connect()?;
    let drain = || lab.apply(&json!([{"link": "b-d", "drained": true}])).map(drop);
    let answer = foretell(&server.api, &json!({"drain": {"links": ["b-d"]}}), drain)?;
    assert_eq!(installed(&lab, A), [OVER_C, OVER_B]);
    assert_eq!(FATES.map(|fate| &answer[fate]["count"]), [1, 0, 0, 1]);
    assert_eq!(answer["moved"]["items"][0]["links_after"], json!(["a-c", "c-d"]));
    let loads = items(&answer["links"]).map(|link| json!([link["id"], link["lsps_before"], link["lsps_after"]]));
    assert_eq!(Value::from_iter(loads), json!([["a-c", 0, 1], ["c-d", 0, 1], ["a-b", 2, 1], ["b-d", 2, 1]]));

    for (question, field) in [
        (json!({"fail": {"links": ["a-b", "a-x"]}}), "fail.links[1]"),
        (json!({"drain": {"routers": ["X"]}}), "drain.routers[0]"),
        (json!({"fail": {"srlgs": [7]}}), "fail.srlgs[0]"),
        (json!({"fail": {"nodes": []}}), "fail.nodes"),
    ] {
        let refusal = server.api.call("POST", "/v1/what-if", &question.to_string())?;
        assert_eq!((refusal.status, &refusal.json()?["field"]), (400, &json!(field)), "{refusal:?}");
    }
    Ok(())
}

/// `stage.rs` describes the network: three ways of 10 Gb/s, of which the cheaper two are in SRLG 9.
#[test]
fn preemption_and_groups_are_predicted() -> Result<()> {
    let policy = |priority| a_to_z(json!({"color": priority, "bandwidth_bps": 6e9, "setup_priority": priority}));
    let circuit = a_to_z(json!({"color": 9, "bandwidth_bps": 1e9, "circuit": {"diversity": "srlg"}}));
    let mut stage = Stage::new(Vec::new())?;
    stage.fleet.connect([HEAD, Z])?;
    for (name, policy) in [("gold", policy(1)), ("silver", policy(3)), ("bronze", policy(6)), ("circuit", circuit)] {
        stage.put(name, &policy)?;
        stage.until_state(name, "installed")?;
    }
    stage.settle()?;
    let (api, links) = (stage.server.api.clone(), ["a-b", "b-a", "b-z", "z-b", "a-c", "c-a", "c-z", "z-c"]);
    // Whichever link fails, bronze goes without, if need be after gold has displaced silver and silver bronze.
    let ranking = checked_sweep(&api, 1)?["ranking"].take();
    assert_eq!(Vec::from_iter(ranking.as_array().into_iter().flatten().map(|failure| &failure["lost"])), [1; 6]);
    let answer = foretell(&api, &json!({"fail": {"srlgs": [9]}}), || {
        let events = Value::from_iter(links.map(|id| json!({"link": id, "up": false})));
        stage.fleet.run_during(|| api.post_events(&events))?;
        stage.settle()
    })?;
    assert_eq!(FATES.map(|fate| &answer[fate]["count"]), [1, 0, 2, 2], "{answer}");
    assert_eq!(answer["moved"]["items"][0]["symbolic_path_name"], "gold");
    Ok(())
}
