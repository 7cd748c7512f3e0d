//! FRR's pathd as the router. `pathd.rs` starts and stops it.
//!
//! Without MPLS in the kernel its LSPs never come up, so these tests go by the paths that it reports.

use std::net::Ipv4Addr;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::pathd::Pathd;
use crate::support::{Server, poll, serve, serve_in, signalbox};

const HEAD: Ipv4Addr = Ipv4Addr::new(127, 3, 0, 1);
/// The longest SID list that pathd installs.
const HOPS: u32 = 9;
const LEAST_TE: &str = "metric te 0";
const LEAST_IGP: u32 = 300;
const FIRST_CHOICE: u32 = 100;
const SECOND_CHOICE: u32 = 200;

/// A chain from the head end to 192.0.2.`hops`. Each hop has a link for the IGP and two more that cost less in TE,
/// which only adjacency SIDs can pick. A link's id is its label, and only the second choices are in group 1.
/// Only a short chain has node SIDs, so that every path along the longest takes as many SIDs as pathd can.
fn chain(hops: u32) -> String {
    let nodes = (0..=hops).map(|index| {
        let router_id = if index == 0 { HEAD.to_string() } else { format!("192.0.2.{index}") };
        json!({"name": index.to_string(), "router_id": router_id, "sid_index": (hops < HOPS).then_some(index)})
    });
    let links = (0..hops).flat_map(|hop| {
        [(LEAST_IGP, 1, 100), (FIRST_CHOICE, 10, 1), (SECOND_CHOICE, 11, 2)].map(|(base, igp, te)| {
            json!({
                "id": (base + hop).to_string(), "from": hop.to_string(), "to": (hop + 1).to_string(), "igp": igp, "te": te,
                "admin_groups": u32::from(base == SECOND_CHOICE), "adj_sids": [{"label": base + hop}],
            })
        })
    });
    json!({"nodes": Vec::from_iter(nodes), "links": Vec::from_iter(links)}).to_string()
}

/// The longest chain, by one kind of link for the first hop and another for the rest.
fn path(first: u32, rest: u32) -> Value {
    json!(Vec::from_iter([first].into_iter().chain((1..HOPS).map(|hop| rest + hop))))
}

fn policy(color: usize, tail: u32, constraints: &str) -> String {
    format!(
        "policy color {color} endpoint 192.0.2.{tail}\ncandidate-path preference 1 name c{color} dynamic\n{constraints}\nexit\nexit\n"
    )
}

fn lsps(server: &Server) -> Result<Vec<Value>> {
    Ok(server.api.get("/v1/lsps?delegated=true&limit=1000")?["items"].as_array().context("no list of LSPs")?.clone())
}

fn session(server: &Server) -> Result<Value> {
    Ok(server.api.get("/v1/sessions")?["items"][0].take())
}

fn updates_sent(server: &Server) -> Result<usize> {
    let metrics = server.api.metrics()?;
    Ok(metrics.iter().filter(|(name, _)| name.starts_with("signalbox_updates_total")).map(|(_, &n)| n as usize).sum())
}

fn set_link(server: &Server, label: u32, up: bool) -> Result<()> {
    server.api.post_events(&json!([{"link": label.to_string(), "up": up}]))
}

/// Waits until the delegated LSPs are found valid, with these SID lists in any order.
fn expect_paths(router: &mut Pathd, server: &Server, expected: &[Value]) -> Result<()> {
    let sorted = |mut lists: Vec<String>| {
        lists.sort();
        lists
    };
    let (expected, mut reported) = (sorted(expected.iter().map(Value::to_string).collect()), Vec::new());
    let outcome = router.wait_for("pathd to report its paths", || {
        let status = server.api.status()?;
        if status.pending > 0 || status.lsps_by_state.get("valid") != Some(&expected.len()) {
            return Ok(false);
        }
        reported = sorted(lsps(server)?.iter().map(|lsp| lsp["reported_sids"].to_string()).collect());
        Ok(reported == expected)
    });
    reported.dedup();
    outcome.with_context(|| format!("it last reported {reported:?}; {:?}", server.api.status()))
}

fn assert_no_errors(server: &Server) -> Result<()> {
    assert_eq!(session(server)?["last_error"], Value::Null);
    assert_eq!(server.metric("sessions_opened_total")?, 1);
    Ok(())
}

#[test]
#[ignore = "needs FRR, and root to start it"]
fn pathd_asks_delegates_is_rerouted_and_returns_after_a_restart() -> Result<()> {
    let topology = chain(HOPS);
    let server = serve().topology(&topology).start("auto")?;
    let mut router = Pathd::start(HEAD, server.pcep[0], &policy(1, HOPS, LEAST_TE))?;
    expect_paths(&mut router, &server, &[path(FIRST_CHOICE, FIRST_CHOICE)])?;
    assert_eq!((server.metric("request_seconds_count")?, updates_sent(&server)?), (1, 0));
    assert_eq!(session(&server)?["profile"], "frr");

    set_link(&server, FIRST_CHOICE, false)?;
    expect_paths(&mut router, &server, &[path(SECOND_CHOICE, FIRST_CHOICE)])?;
    assert_eq!(updates_sent(&server)?, 1);
    assert_no_errors(&server)?;

    let (address, topology) = (server.pcep[0], server.api.get("/v1/topology")?.to_string());
    server.process.terminate()?;
    server.process.wait()?.output()?;
    let again = signalbox(&format!("serve --listen {address} --api 127.0.0.1:0 --state-dir state"));
    let server = again.topology(&topology).start("auto")?;
    expect_paths(&mut router, &server, &[path(SECOND_CHOICE, FIRST_CHOICE)])?;
    assert_eq!(updates_sent(&server)?, 0);

    set_link(&server, FIRST_CHOICE, true)?;
    expect_paths(&mut router, &server, &[path(FIRST_CHOICE, FIRST_CHOICE)])?;
    assert_eq!(updates_sent(&server)?, 1);
    assert_no_errors(&server)
}

#[test]
#[ignore = "needs FRR, and root to start it"]
fn pathd_takes_an_overload_and_its_end() -> Result<()> {
    let server = serve().config("limits.requests_per_session = 1").start("auto")?;
    let mut router = Pathd::start(HEAD, server.pcep[0], &[1, 2].map(|color| policy(color, HOPS, LEAST_TE)).concat())?;
    router.wait_for("the overload", || Ok(server.refusals("requests")? == 1))?;
    server.api.call("PUT", "/v1/topology", &chain(HOPS))?.accepted()?;
    expect_paths(&mut router, &server, &vec![path(FIRST_CHOICE, FIRST_CHOICE); 2])?;
    assert_eq!(server.metric(r#"messages_total{direction="sent",type="PCNtf"}"#)?, 2);
    assert_no_errors(&server)
}

#[test]
#[ignore = "needs FRR, and root to start it"]
fn pathd_has_its_constraints_met_and_keeps_them() -> Result<()> {
    let server = serve().topology(&chain(2)).start("auto")?;
    let policies = [
        policy(1, 2, ""),
        policy(2, 2, "affinity include-any 0x00000001"),
        policy(3, 1, "metric te 0\nmetric bound igp 11 required"),
        policy(4, 1, "metric te 0\nmetric bound msd 1\nbandwidth 0"),
    ]
    .concat();
    let mut router = Pathd::start(HEAD, server.pcep[0], &policies)?;
    // pathd leaves the O flag of its requests clear, which allows a node SID.
    let (by_igp, in_group) = (json!([16002]), json!([SECOND_CHOICE, SECOND_CHOICE + 1]));
    let paths = |label| [by_igp.clone(), in_group.clone(), json!([label]), json!([label])];
    expect_paths(&mut router, &server, &paths(FIRST_CHOICE))?;
    set_link(&server, FIRST_CHOICE, false)?;
    expect_paths(&mut router, &server, &paths(SECOND_CHOICE))?;

    // It takes over the METRICs of an update, so only bounds that were echoed unchanged still hold now.
    server.api.post_events(&json!([{"link": FIRST_CHOICE.to_string(), "up": true, "igp": 12}]))?;
    expect_paths(&mut router, &server, &[by_igp, in_group, json!([SECOND_CHOICE]), json!([FIRST_CHOICE])])?;
    assert_eq!(Vec::from_iter(lsps(&server)?.iter().filter(|lsp| lsp["msd"] == 1).map(|lsp| &lsp["tail"])), ["1"]);
    assert_eq!(updates_sent(&server)?, 3);
    assert_no_errors(&server)
}

#[test]
#[ignore = "needs FRR, and root to start it"]
fn pathd_loses_its_path_and_gets_it_back() -> Result<()> {
    let server = serve().topology(&chain(1)).start("auto")?;
    let mut router = Pathd::start(HEAD, server.pcep[0], &policy(1, 1, "affinity include-any 0x00000001"))?;
    expect_paths(&mut router, &server, &[json!([SECOND_CHOICE])])?;
    set_link(&server, SECOND_CHOICE, false)?;
    poll("pathd to drop its path", || {
        Ok(router.vtysh("show sr-te policy detail")?.contains("Segment-List: (undefined)").then_some(()))
    })?;
    set_link(&server, SECOND_CHOICE, true)?;
    expect_paths(&mut router, &server, &[json!([SECOND_CHOICE])])?;
    router.wait_for("its answer", || Ok(session(&server)?["unacknowledged_updates"] == 0))?;
    assert!(router.vtysh("show sr-te policy detail")?.contains("Segment-List: (created by PCE)"));
    assert_eq!(updates_sent(&server)?, 2);
    assert_no_errors(&server)
}

#[test]
#[ignore = "needs FRR, and root to start it"]
fn pathd_survives_bursts_of_replies_and_of_updates_well_over_64_kib() -> Result<()> {
    // The time that pathd takes to read its file grows with the square of its lines, so these have no constraints.
    const POLICIES: usize = 1000;
    const WELL_OVER: u64 = 96 << 10;
    // Without a topology the requests pile up, so that all the replies are ready at once.
    let server = serve().config("pcep.request_wait_s = 120\nlimits.requests_per_session = 2000").start("auto")?;
    let policies = String::from_iter((1..=POLICIES).map(|color| policy(color, HOPS, "")));
    let mut router = Pathd::start(HEAD, server.pcep[0], &policies)?;
    router.wait_for("a session", || Ok(server.api.status()?.sessions == 1))?;
    let requests = r#"messages_total{direction="received",type="PCReq"}"#;
    router.wait_for("every request", || Ok(server.metric(requests)? >= POLICIES))?;
    let bytes_sent = || session(&server)?["bytes_sent"].as_u64().context("no count of bytes");

    server.api.call("PUT", "/v1/topology", &chain(HOPS))?.accepted()?;
    expect_paths(&mut router, &server, &vec![path(LEAST_IGP, LEAST_IGP); POLICIES])?;
    let replies = bytes_sent()?;
    assert!(replies > WELL_OVER, "{replies} bytes of replies");

    router.while_paused(|| {
        let computed = || server.metric("compute_seconds_count");
        let before = computed()?;
        set_link(&server, LEAST_IGP, false)?;
        poll("the new paths", || Ok((computed()? >= before + POLICIES).then_some(())))
    })?;
    expect_paths(&mut router, &server, &vec![path(FIRST_CHOICE, LEAST_IGP); POLICIES])?;
    let updates = bytes_sent()? - replies;
    assert!(updates > WELL_OVER, "{updates} bytes of updates");
    assert_eq!(updates_sent(&server)?, POLICIES);
    assert_no_errors(&server)
}

#[test]
#[ignore = "needs FRR, and root to start it"]
fn pathd_takes_a_policy_with_its_colour_keeps_it_over_a_kill_and_removes_only_that() -> Result<()> {
    let (state, topology) = (tempfile::TempDir::new()?, chain(2));
    let server = serve_in(&state).topology(&topology).start("auto")?;
    let mut router = Pathd::start(HEAD, server.pcep[0], &policy(1, 2, ""))?;
    let put = |server: &Server, color: u32| {
        let gold = json!({"from": "0", "to": "2", "color": color, "metric": "te", "binding_sid": 5000});
        server.api.call("PUT", "/v1/policies/gold", &gold.to_string())?.accepted()
    };
    let expect_gold = |router: &mut Pathd, server: &Server, color: u32, first: u32| {
        expect_paths(router, server, &[json!([16002]), json!([first, FIRST_CHOICE + 1])])?;
        router.wait_for("the policy", || Ok(server.api.get("/v1/policies/gold")?["state"] == "installed"))?;
        let shown = router.vtysh("show sr-te policy detail")?;
        let line = format!("Endpoint: 192.0.2.2  Color: {color}  Name: gold  BSID: 5000");
        assert!(shown.contains(&line) && shown.matches("Endpoint:").count() == 2, "{shown}");
        assert_no_errors(server)
    };
    put(&server, 4242)?;
    expect_gold(&mut router, &server, 4242, FIRST_CHOICE)?;

    let again = format!("serve --listen {} --api 127.0.0.1:0 --state-dir {}", server.pcep[0], state.path().display());
    drop(server);
    let server = signalbox(&again).topology(&topology).start("auto")?;
    expect_gold(&mut router, &server, 4242, FIRST_CHOICE)?;
    assert_eq!(updates_sent(&server)?, 0);
    set_link(&server, FIRST_CHOICE, false)?;
    expect_gold(&mut router, &server, 4242, SECOND_CHOICE)?;
    put(&server, 7)?;
    expect_gold(&mut router, &server, 7, SECOND_CHOICE)?;

    let twin = server.api.call("PUT", "/v1/policies/twin", r#"{"from": "0", "to": "2", "color": 7}"#)?.json()?;
    assert!(twin["state"] == "failed" && twin["reason"].to_string().contains("a colour of its own"), "{twin}");
    expect_gold(&mut router, &server, 7, SECOND_CHOICE)?;
    server.api.call("DELETE", "/v1/policies/gold", "")?.accepted()?;
    router.wait_for("its twin", || Ok(server.api.get("/v1/policies/twin")?["state"] == "installed"))?;
    assert!(router.vtysh("show sr-te policy detail")?.contains("Color: 7  Name: twin"));
    server.api.call("DELETE", "/v1/policies/twin", "")?.accepted()?;
    router.wait_for("the removal", || Ok(server.metric("policy_removals_pending")? == 0))?;
    let shown = router.vtysh("show sr-te policy detail")?;
    assert!(shown.contains("Color: 1 ") && shown.matches("Endpoint:").count() == 1, "{shown}");
    assert_no_errors(&server)
}
