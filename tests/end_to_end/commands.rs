//! The commands other than `serve`.

use std::path::Path;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::support::{A, D, OVER_B, SQUARE, parse, serve, signalbox, strict};

const VERDICT: &str = "no wrong path, no broken pin";

#[test]
fn path_answers_offline() -> Result<()> {
    let path = |flags: &str| signalbox("path --from A").topology(SQUARE).args(flags).run();
    let found: Value = serde_json::from_str(&path("--to D --strict --json")?.output()?)?;
    assert_eq!((&found["sids"], &found["cost"]), (&json!(OVER_B), &json!(20)));
    let text = path("--to 192.0.2.4")?.output()?;
    assert!(text.starts_with("A to D: igp 20\n") && text.contains("16004"), "{text}");
    path("--to D --strict --msd 1")?.assert_refused(&["no path"]);
    path("--to Z")?.assert_refused(&["no router", "Z"]);
    Ok(())
}

/// From A to D: over B is cheapest, over C fastest, and the direct link has the fewest hops and the most capacity.
const THREE_WAYS: &str = r#"{
  "nodes": [{"name": "A"}, {"name": "B"}, {"name": "C", "router_id": "192.0.2.3"}, {"name": "D", "srv6_sid": "fd00::d"}],
  "links": [
    {"id": "a-b", "from": "A", "to": "B", "igp": 10, "te": 90, "delay_us": 400, "bandwidth_bps": 10,
     "remote_addr": "10.0.0.1", "protected": false},
    {"id": "b-d", "from": "B", "to": "D", "igp": 10, "delay_us": 400, "srlgs": [7], "remote_addr": "2001:db8::d"},
    {"id": "a-c", "from": "A", "to": "C", "igp": 15, "delay_us": 100, "bandwidth_bps": 10,
     "srv6_sids": [{"sid": "fd00::a:c", "protected": true}]},
    {"id": "c-d", "from": "C", "to": "D", "igp": 15, "delay_us": 100},
    {"id": "a-d", "from": "A", "to": "D", "igp": 50, "delay_us": 900, "bandwidth_bps": 100}
  ]
}"#;

fn a_to_d(flags: &str) -> Result<Value> {
    let path = signalbox("path --from A --to D --json").topology(THREE_WAYS).args(flags);
    Ok(serde_json::from_str(&path.run()?.output()?)?)
}

#[test]
fn path_takes_bounds_waypoints_and_exclusions() -> Result<()> {
    for (flags, cost) in [
        ("--max-delay-us 800", 20),
        ("--max-delay-us 799", 30),
        ("--max-te 99", 30),
        ("--max-hops 1", 50),
        ("--metric delay --max-igp 29", 800),
        ("--bandwidth-bps 11", 50),
        ("--via C", 30),
        ("--via 192.0.2.3 --via c-d", 30),
        ("--via strict:D", 50),
        ("--exclude-router B", 30),
        ("--exclude-link a-b --exclude-link c-d", 50),
        ("--exclude-srlg 7 --exclude-router 192.0.2.3", 50),
    ] {
        assert_eq!(a_to_d(flags)?["cost"], cost, "{flags}");
    }
    for (flags, cause) in [
        ("--max-delay-us 199", "bound on delay"),
        ("--via B --via C", "waypoints in order"),
        ("--via Z", "no router or link is named \"Z\""),
        ("--via 198.51.100.0/24", "waypoint 1 is not in the topology"),
        ("--exclude-router D", "excluded"),
        ("--exclude-router Z", "no router is named \"Z\""),
        ("--exclude-link z", "no link is named \"z\""),
        ("--exclude-srlg 8", "no link is in SRLG 8"),
    ] {
        signalbox("path --from A --to D").topology(THREE_WAYS).args(flags).run()?.assert_refused(&[cause]);
    }
    Ok(())
}

#[test]
fn path_gives_addresses_for_srv6_and_rsvp_te() -> Result<()> {
    let srv6 = a_to_d("--setup srv6 --metric delay")?;
    assert_eq!(srv6["sids"], json!(["fd00::a:c", "fd00::d"]));
    assert_eq!(srv6["segments"][0]["protected"], true);
    assert_eq!(a_to_d("--setup rsvp-te")?["sids"], json!(["10.0.0.1", "2001:db8::d"]));
    assert_eq!(a_to_d("--setup rsvp-te --protection protected-mandatory")?["sids"][0], "192.0.2.3");
    let text = signalbox("path --from A --to D --setup rsvp-te").topology(THREE_WAYS).run()?.output()?;
    assert!(text.contains("10.0.0.1  unprotected hop "), "{text}");
    Ok(())
}

#[test]
fn topology_show_summarises_and_converts() -> Result<()> {
    let summary = signalbox("topology show square.json").file("square.json", SQUARE).run()?.output()?;
    assert!(summary.contains("routers  4 ") && summary.contains("links    6 "), "{summary}");
    let converted = signalbox("topology show isp:30 --json").run()?.output()?;
    assert_eq!(parse(&converted), signalbox_topology::load("isp:30")?.topology);
    signalbox("topology show notes").file("notes", "hello").run()?.assert_refused(&["notes", "unknown format"]);
    Ok(())
}

#[test]
fn status_asks_a_running_server() -> Result<()> {
    let server = serve().topology(SQUARE).start("auto")?;
    let mut lab = server.square_lab(vec![strict(A, D, None); 3])?;
    lab.connect()?;
    let status = signalbox(&format!("status --api {}", server.api_address));
    let text = status.clone().run()?.output()?;
    assert!(text.contains("sessions  4") && text.contains("3 valid"), "{text}");
    assert_eq!(serde_json::from_str::<Value>(&status.args("--json").run()?.output()?)?, server.api.get("/v1/status")?);
    Ok(())
}

#[test]
fn status_takes_a_token() -> Result<()> {
    let server = serve().file("token", "sesame").config(r#"api.token_file = "token""#).start("auto")?;
    let status = signalbox(&format!("status --api {}", server.api_address));
    status.clone().run()?.assert_refused(&["--token-file"]);
    assert!(status.file("token", "sesame").args("--token-file token").run()?.output()?.contains("none yet"));
    Ok(())
}

#[test]
fn the_demo_needs_no_arguments() -> Result<()> {
    let text = signalbox("demo").run()?.output()?;
    assert_eq!((text.matches("\n  fails ").count(), text.matches("\n  returns ").count()), (3, 3), "{text}");
    let latencies: Vec<_> = text.lines().skip_while(|line| !line.starts_with("Latency")).skip(1).take(5).collect();
    assert!(latencies.len() == 5 && latencies.iter().all(|line| !line.contains(" -")), "{text}");
    assert!(text.contains("arrived exactly once") && text.contains(VERDICT), "{text}");
    Ok(())
}

#[test]
fn the_demo_fails_an_ingress_wherever_one_can_be_protected() -> Result<()> {
    let demo = |topology: &str| signalbox("demo --lsps 20 --cores 1").topology(topology).run()?.output();
    let text = demo(&SQUARE.replace("127.2.0.", "192.0.2."))?;
    let row = |when: &str| text.lines().find_map(|line| line.strip_prefix(when)).map(str::split_whitespace);
    for (when, ingress) in [("  before", "B"), ("  as it fails", "C"), ("  once the PCE knows", "C")] {
        assert_eq!(row(when).map(Vec::from_iter), Some(["by", ingress].repeat(3)), "{text}");
    }
    let pair = r#"{"nodes": [{"name": "A"}, {"name": "B"}], "links": [{"from": "A", "to": "B", "igp": 1}]}"#;
    let text = demo(pair)?;
    assert!(text.contains("No ingress fails") && text.contains(VERDICT), "{text}");
    Ok(())
}

#[test]
fn the_demo_takes_a_file_and_goes_on_for_a_time() -> Result<()> {
    let start = std::time::Instant::now();
    let text = signalbox("demo --lsps 200 --seconds 1 --cores 1 --io epoll").topology(SQUARE).run()?.output()?;
    assert!(start.elapsed().as_secs() >= 1);
    assert!(text.contains("1 core on epoll") && text.contains(VERDICT), "{text}");
    Ok(())
}

#[test]
fn the_demo_explains_what_it_cannot_run_with() -> Result<()> {
    signalbox("demo").ulimit("-n 200").run()?.assert_refused(&["open files", "200", "ulimit"]);
    signalbox("demo").topology(r#"{"nodes": [{"name": "A"}], "links": []}"#).run()?.assert_refused(&["too few"]);
    Ok(())
}

#[test]
#[ignore = "needs the data sets in the folder that SIGNALBOX_DATA names"]
fn the_demo_holds_on_a_real_backbone() -> Result<()> {
    let data = std::env::var_os("SIGNALBOX_DATA").context("SIGNALBOX_DATA is not set")?;
    let graph = std::fs::read_to_string(Path::new(&data).join("topologies/repetita/rf1239_real_hard.graph"))?;
    let text = signalbox("demo --lsps 100000").topology(&graph).run()?.output()?;
    assert!(text.contains("315 routers") && text.contains(VERDICT), "{text}");
    Ok(())
}

#[test]
fn import_options_reach_every_command_that_reads_a_file() -> Result<()> {
    const LINKS: &str = "From;To;Delay\nA;B;1,5\nC;D;2";
    let run = |command: &str| signalbox(command).file("links.csv", LINKS).run();
    run("topology show links.csv")?.assert_refused(&["line 2", "--delay-unit"]);
    let summary = run("topology show links.csv --delay-unit MS")?.output()?;
    assert!(summary.starts_with("format   CSV\n") && summary.contains("warning: islands"), "{summary}");
    let path = run("path --topology links.csv --from A --to B --metric delay --delay-unit ms")?.output()?;
    assert!(path.starts_with("A to B: delay 1500 "), "{path}");

    let config = "topology = 'links.csv'\n[import]\ndelay_unit = 'ms'\nsrgb_base = 100";
    let server = serve().file("links.csv", LINKS).config(config).args("--srgb-base 200").start("auto")?;
    let topology = server.api.get("/v1/topology")?;
    assert_eq!((&topology["links"][0]["delay_us"], &topology["nodes"][0]["srgb"][0][0]), (&json!(1500), &json!(200)));
    Ok(())
}
