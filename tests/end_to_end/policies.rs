//! Policies through the API. `stage.rs` describes the network.

use std::net::IpAddr;

use anyhow::{Context, Result};
use serde_json::{Value, json};
use signalbox_pcep::{AssociationType, BindingSid, SetupType};

use crate::stage::{A, LINK_BPS, Stage, Z, a_to_z, assert_says, path, three_ways};
use crate::support::{serve_in, strict};

#[test]
fn a_policy_waits_is_created_changed_rerouted_and_removed() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    let gold = json!({"color": 7, "preference": 300, "binding_sid": 5000, "bandwidth_bps": 4e9, "setup_priority": 3});
    let created = stage.server.api.call("PUT", "/v1/policies/gold", &a_to_z(gold.clone()).to_string())?;
    assert_eq!((created.status, &created.json()?["state"]), (201, &json!("waiting")));
    assert_says(&created.json()?["reason"], "\"A\" has no synchronised session");
    assert_eq!(stage.server.metric(r#"policies{state="waiting"}"#)?, 1);

    stage.fleet.connect([A])?;
    stage.until_state("gold", "installed")?;
    let order = stage.lsp(A, "gold")?.order;
    let policy = order.associations.iter().find(|it| it.kind == AssociationType::SR_POLICY).context("no SR policy")?;
    assert_eq!((policy.color_and_endpoint(), policy.preference), (Some((7, "127.5.0.5".parse()?)), Some(300)));
    assert_eq!(order.lsp.binding.map(|binding| binding.sid), Some(BindingSid::Label(5000)));
    assert_eq!(order.attributes.lspa.map(|lspa| (lspa.setup_priority, lspa.holding_priority)), Some((3, 3)));
    assert_eq!(stage.paths(A), [path("gold", [112, 125])]);
    assert_eq!(stage.reserved()?, json!({"a-b": 4_000_000_000_u64, "b-z": 4_000_000_000_u64}));

    let mut changed = a_to_z(gold);
    changed["exclude"] = json!(["B", "Nowhere"]);
    assert_eq!(stage.put("gold", &changed)?["warnings"], json!(["exclude: the topology has no router \"Nowhere\""]));
    stage.settle()?;
    assert_eq!(stage.paths(A), [path("gold", [113, 135])]);
    stage.set_link("c-z", false)?;
    assert_eq!((stage.paths(A), stage.creations(A).count), (vec![path("gold", [114, 145])], 1));
    stage.set_link("d-z", false)?;
    stage.until_state("gold", "no-path")?;

    stage.delete("gold")?;
    stage.until_metric("policy_removals_pending", 0)?;
    assert_eq!((stage.paths(A), stage.reserved()?), (vec![], json!({})));
    assert_eq!(stage.server.api.call("GET", "/v1/policies/gold", "")?.status, 404);
    Ok(())
}

#[test]
fn each_constraint_reaches_the_engine() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.fleet.connect([A])?;
    let (over_b, over_c, over_d) = (Some(vec![112, 125]), Some(vec![113, 135]), Some(vec![114, 145]));
    for (index, (more, expected)) in [
        (json!({"strict": false}), Some(vec![16005])),
        (json!({"from": "127.5.0.1", "to": "10.0.5.2"}), over_b.clone()),
        (json!({"metric": "delay"}), over_d.clone()),
        (json!({"bounds": {"delay_us": 700}}), over_c.clone()),
        (json!({"affinities": {"exclude_any": 4}}), over_c.clone()),
        (json!({"affinities": {"include_all": 16}}), over_d.clone()),
        (json!({"waypoints": ["C"]}), over_c.clone()),
        (json!({"waypoints": [{"link": "d-z"}]}), over_d.clone()),
        (json!({"exclude": [{"srlg": 9}]}), over_d),
        (json!({"exclude": [{"router": "127.5.0.2"}]}), over_c),
        (json!({"exclude": [{"links_in": "10.0.0.0/8", "mandatory": false}]}), over_b),
        (json!({"protection": "protected-mandatory"}), None),
        (json!({"msd": 1}), None),
        (json!({"bandwidth_bps": LINK_BPS + 1_000_000}), None),
    ]
    .into_iter()
    .enumerate()
    {
        let name = format!("p{index}");
        stage.put(&name, &a_to_z(more.clone()))?;
        stage.until(&name, |it| it["state"] == "installed" || it["state"] == "no-path")?;
        assert_eq!(stage.lsp(A, &name).ok().map(|lsp| lsp.labels()), expected, "{more}");
    }
    Ok(())
}

#[test]
fn srv6_and_rsvp_te_policies_get_their_own_kinds_of_hop() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.fleet.connect([A])?;
    for kind in ["srv6", "rsvp-te"] {
        stage.put(kind, &a_to_z(json!({"setup_type": kind})))?;
        stage.until_state(kind, "installed")?;
    }
    let (srv6, rsvp) = (stage.lsp(A, "srv6")?.order, stage.lsp(A, "rsvp-te")?.order);
    assert_eq!(srv6.srp.setup_type, Some(SetupType::SRV6));
    assert_eq!(
        srv6.ero.srv6_sids().map(Vec::from_iter),
        Some(vec!["2001:db8:1::2".parse()?, "2001:db8:2::5".parse()?])
    );
    let hops: Vec<IpAddr> = vec!["10.0.2.1".parse()?, "10.0.5.2".parse()?];
    assert_eq!(rsvp.ero.hop_addresses().map(Vec::from_iter), Some(hops));
    Ok(())
}

#[test]
fn policies_in_a_disjoint_group_keep_apart_across_routers() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.fleet.connect([A, Z])?;
    let disjoint = json!({"group": 5, "diversity": "srlg"});
    stage.put("out", &a_to_z(json!({"disjoint": disjoint, "pin": {}})))?;
    stage.until_state("out", "installed")?;
    stage.put("home", &a_to_z(json!({"disjoint": disjoint, "from": "Z", "to": "A"})))?;
    stage.until_state("home", "installed")?;
    assert_eq!([stage.paths(A), stage.paths(Z)], [[path("out", [112, 125])], [path("home", [154, 141])]]);
    Ok(())
}

#[test]
fn a_policy_follows_the_topology_its_ends_and_a_router_that_restarts() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.fleet.connect([A, Z])?;
    assert_says(&stage.put("p", &a_to_z(json!({"to": "Zed"})))?["reason"], "no router \"Zed\"");
    stage.server.api.call("PUT", "/v1/topology", &three_ways().replace("\"B\"", "\"Zed\""))?.accepted()?;
    stage.until_state("p", "installed")?;
    assert_eq!(stage.paths(A), [("p".into(), vec![112])]);

    stage.put("p", &a_to_z(json!({})))?;
    stage.until("p", |it| {
        it["state"] == "installed" && it["lsps"][0]["lsp"]["reported_sids"].as_array().is_some_and(|it| it.len() == 2)
    })?;
    assert_eq!((stage.paths(A), stage.creations(A).count), (vec![path("p", [112, 125])], 2));

    stage.put("p", &a_to_z(json!({"from": "Z", "to": "A"})))?;
    stage.until_state("p", "installed")?;
    stage.until_metric("policy_removals_pending", 0)?;
    assert_eq!([stage.paths(A), stage.paths(Z)], [vec![], vec![path("p", [152, 121])]]);

    stage.fleet.disconnect(Z);
    stage.until_state("p", "waiting")?;
    stage.creations(Z).forget();
    stage.fleet.connect([Z])?;
    stage.until_state("p", "installed")?;
    assert_eq!(stage.paths(Z), [path("p", [152, 121])]);
    Ok(())
}

#[test]
fn a_session_from_an_unknown_address_is_known_by_its_lsps() -> Result<()> {
    let mut stage = Stage::new(vec![strict(A, Z, None)])?;
    stage.fleet.set_source(A, "127.6.0.1".parse()?);
    stage.fleet.connect([A])?;
    stage.put("p", &a_to_z(json!({})))?;
    assert_eq!(stage.until_state("p", "installed")?["lsps"][0]["pcc_id"], "127.6.0.1");
    Ok(())
}

#[test]
fn a_refusal_is_shown_in_words_and_putting_the_policy_again_retries() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.creations(A).refuses = Some("p".into());
    stage.fleet.connect([A])?;
    stage.put("p", &a_to_z(json!({"bandwidth_bps": 1e9})))?;
    assert_says(&stage.until_state("p", "failed")?["last_error"], "parameters are unacceptable");
    assert_eq!(stage.reserved()?, json!({}));
    stage.creations(A).refuses = None;
    stage.put("p", &a_to_z(json!({"bandwidth_bps": 1e9})))?;
    assert_eq!(stage.until_state("p", "installed")?["last_error"], Value::Null);
    Ok(())
}

#[test]
fn a_name_whose_creation_was_never_answered_stays_ours_and_can_be_used_again() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.serve(
        serve_in(&stage.state).topology(&three_ways()).config("updates.timeout_s = 2\nupdates.max_attempts = 1"),
    )?;
    (stage.creations(A).refuses, stage.creations(A).refuses_unclearly) = (Some("p".into()), true);
    stage.fleet.connect([A])?;
    stage.put("other", &a_to_z(json!({})))?;
    stage.until_state("other", "installed")?;
    stage.put("p", &a_to_z(json!({})))?;
    assert_says(&stage.until_state("p", "failed")?["reason"], "did not acknowledge");
    stage.delete("p")?;
    assert_eq!(stage.server.metric("policy_removals_pending")?, 1);
    stage.creations(A).refuses = None;
    stage.put("p", &a_to_z(json!({"color": 2})))?;
    stage.until_state("p", "installed")?;
    assert_eq!((stage.paths(A).len(), stage.server.metric("policy_removals_pending")?), (2, 0));
    Ok(())
}

#[test]
fn more_policies_than_one_turn_takes_all_follow_a_sync() -> Result<()> {
    const POLICIES: usize = 700;
    let mut stage = Stage::new(Vec::new())?;
    for index in 0..POLICIES {
        let (from, to) = if index % 2 == 0 { ("A", "Z") } else { ("Z", "A") };
        stage.put(&format!("p{index}"), &json!({"from": from, "to": to}))?;
    }
    stage.fleet.connect([A, Z])?;
    stage.until_metric(r#"policies{state="installed"}"#, POLICIES)?;
    assert_eq!([stage.paths(A).len(), stage.paths(Z).len()], [POLICIES / 2; 2]);
    Ok(())
}

#[test]
fn lists_are_paged_and_bad_requests_name_their_field() -> Result<()> {
    let mut stage = Stage::new(Vec::new())?;
    stage.fleet.connect([Z])?;
    for name in ["c", "a", "d"] {
        stage.put(name, &a_to_z(json!({})))?;
    }
    stage.put("b", &json!({"from": "Z", "to": "A"}))?;
    stage.until_state("b", "installed")?;
    let api = &stage.server.api;
    let pages = |query: &str, key: &str| {
        let (mut pages, mut after) = (Vec::new(), Some(String::new()));
        while let Some(more) = after {
            let page = api.get(&format!("{query}{more}"))?;
            pages
                .push(Value::from_iter(page["items"].as_array().context("no items")?.iter().map(|it| it[key].clone())));
            after = page["next"].as_str().map(|next| format!("&after={next}"));
        }
        anyhow::Ok(Value::from(pages))
    };
    assert_eq!(pages("/v1/policies?limit=2", "name")?, json!([["a", "b"], ["c", "d"]]));
    assert_eq!(pages("/v1/policies?limit=2&state=waiting", "name")?, json!([["a", "c"], ["d"]]));
    assert_eq!(pages("/v1/links?limit=2&from=A", "id")?, json!([["a-b", "a-c"], ["a-d"]]));
    let link = json!({"id": "b-z", "from": "B", "to": "Z", "reverse": "z-b", "up": true, "drained": false,
        "bandwidth_bps": LINK_BPS, "reserved_bps": 0});
    assert_eq!(api.get("/v1/links?id=b-z")?["items"], json!([link]));

    for (name, policy, field) in [("a", json!({"colour": 1}), "colour"), ("a%20b", json!({}), "name")] {
        let refusal = api.call("PUT", &format!("/v1/policies/{name}"), &a_to_z(policy).to_string())?;
        assert_eq!((refusal.status, &refusal.json()?["field"]), (400, &json!(field)));
    }
    assert_eq!(api.get("/v1/policies/a")?["policy"], a_to_z(json!({})));
    assert_eq!(api.call("DELETE", "/v1/policies/e", "")?.status, 404);
    Ok(())
}
