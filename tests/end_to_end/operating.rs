//! The commands that look at a running server and act on it.

use std::net::TcpListener;
use std::process::Command;

use anyhow::Result;
use serde_json::{Value, json};

use crate::api::loaded_square;
use crate::stage::{Stage, a_to_z};
use crate::support::{A, ANY_PORT, D, Ended, OVER_B, OVER_C, SQUARE, Server, installed, serve, signalbox, strict};

pub(crate) fn ask(server: &Server, line: &str) -> Result<Ended> {
    signalbox(&format!("{line} --api {}", server.api_address)).run()
}

/// With one space between words.
pub(crate) fn lines(server: &Server, line: &str) -> Result<Vec<String>> {
    Ok(ask(server, line)?.output()?.lines().map(|it| Vec::from_iter(it.split_whitespace()).join(" ")).collect())
}

pub(crate) fn ask_json(server: &Server, line: &str) -> Result<Value> {
    Ok(serde_json::from_str(&ask(server, &format!("{line} --json"))?.output()?)?)
}

#[track_caller]
pub(crate) fn assert_has(lines: &[String], wanted: &[&str]) {
    assert!(wanted.iter().all(|it| lines.iter().any(|line| line.contains(it))), "expected {wanted:#?} in {lines:#?}");
}

#[test]
fn lists_are_tables_or_json_and_take_names_or_addresses() -> Result<()> {
    let (server, mut lab) = loaded_square("auto")?;
    lab.apply(&json!([{"link": "b-d", "up": false}]))?;
    assert_eq!(
        lines(&server, "lsps --state Held-Invalid --pin forced")?,
        [
            "FROM ID NAME TO STATE PIN DELEGATED COST SIDS",
            "A (127.2.0.1) 3 lsp-3 D (192.0.2.4) held-invalid forced yes - 112 124"
        ]
    );
    for (flags, expected) in [
        ("--from B", "B1 B2"),
        ("--from 192.0.2.4", "D1 D2"),
        ("--from 127.128.0.1", "D1 D2"),
        ("--to B", "D1 D2"),
        ("--router 127.2.0.2", "B1 B2 D1 D2"),
        ("--router C", ""),
        ("--link b-d", "A2 A3"),
        ("--link c-d --pin none", "A1 B1 B2"),
        ("--name lsp-2 --limit 2", "A2 B2"),
    ] {
        let found: Vec<Value> = serde_json::from_value(ask_json(&server, &format!("lsps {flags}"))?)?;
        let names = found.iter().map(|it| format!("{}{}", it["head"], it["plsp_id"]).replace('"', ""));
        assert_eq!(Vec::from_iter(names).join(" "), expected, "{flags}");
    }
    assert_eq!(ask_json(&server, "lsps")?, server.api.get("/v1/lsps")?["items"]);
    let sessions = lines(&server, "sessions --router B --state up")?;
    assert!(sessions.len() == 2 && sessions[1].starts_with("B (127.2.0.2) up "), "{sessions:?}");
    assert_has(&lines(&server, "lsp show A lsp-2")?, &["LSP 2 (lsp-2) of A (127.2.0.1)", "pinned hops a-b b-d"]);
    Ok(())
}

#[test]
fn actions_reach_the_router() -> Result<()> {
    let (server, mut lab) = loaded_square("auto")?;
    lab.apply(&json!([{"link": "b-d", "igp": 40}]))?;
    ask(&server, "lsp recompute A 3")?.assert_refused(&["F flag"]);
    let none: &[u32] = &[];
    for (line, place, labels) in
        [("teardown A 3", 2, none), ("restore 127.2.0.1 lsp-3", 2, &OVER_B), ("recompute A lsp-2", 1, &OVER_C)]
    {
        assert_has(&lines(&server, &format!("lsp {line}"))?, &["accepted"]);
        lab.fleet.settle(&server.api)?;
        assert_eq!(installed(&lab, A)[place], labels, "{line}");
    }
    Ok(())
}

#[test]
fn a_link_changes_in_both_directions_as_one_event() -> Result<()> {
    let stage = Stage::new(Vec::new())?;
    let server = &stage.server;
    let down = || {
        let links: Vec<Value> = serde_json::from_value(server.api.get("/v1/links")?["items"].take())?;
        anyhow::Ok(Value::from_iter(links.iter().filter(|it| it["up"] == false).map(|it| it["id"].clone())))
    };
    assert_eq!(lines(server, "link down a-b")?, ["a-b A -> B down", "b-a B -> A down", "topology version 2"]);
    assert_eq!(down()?, json!(["a-b", "b-a"]));
    assert_eq!(ask_json(server, "link up B A --one-way")?, json!({"links": ["b-a"], "topology_version": 3}));
    assert_eq!(down()?, json!(["a-b"]));
    ask(server, "link up B A")?.output()?;
    assert_eq!(down()?, json!([]));

    stage.put("gold", &a_to_z(json!({})))?;
    assert_has(&lines(server, "policies --state waiting")?, &["gold A Z waiting "]);
    assert_eq!(ask_json(server, "policies --state installed")?, json!([]));
    Ok(())
}

#[test]
fn a_drain_moves_what_may_move_until_the_link_is_up() -> Result<()> {
    let (server, mut lab) = loaded_square("auto")?;
    for (line, unpinned) in [("link drain B D", OVER_C), ("link up b-d", OVER_B)] {
        ask(&server, line)?.output()?;
        lab.fleet.settle(&server.api)?;
        assert_eq!(installed(&lab, A), [unpinned, OVER_B, OVER_B], "{line}");
    }
    Ok(())
}

#[test]
fn what_if_predicts_and_changes_nothing() -> Result<()> {
    let (server, _lab) = loaded_square("auto")?;
    let expected = ["2 stranded, 0 lost, 3 moved", "A (127.2.0.1) 1 lsp-1 D 20 -> 30 a-c +1", "and 2 more"];
    assert_has(&lines(&server, "what-if --fail-link b-d --limit 1")?, &expected);
    assert_eq!(ask_json(&server, "what-if --drain-link b-d")?["moved"]["count"], 3);
    // Only d-a leaves D.
    assert_has(&lines(&server, "what-if --sweep")?, &["6 single failures", "b-d B D 2 0 3 0", "d-a D A 0 2 0 0"]);
    assert_eq!(ask(&server, "what-if --sweep --fail-link b-d")?.status.code(), Some(2));
    assert_eq!(server.api.status()?.topology_version, 1);
    Ok(())
}

#[test]
fn parallel_links_are_not_guessed_at() -> Result<()> {
    let server =
        serve().topology(&SQUARE.replace(r#""from": "B", "to": "C""#, r#""from": "B", "to": "D""#)).start("auto")?;
    ask(&server, "link down D B")?.assert_refused(&["b-d, b-c", "--all"]);
    assert_eq!(ask_json(&server, "link down D B --all")?, json!({"links": ["b-d", "b-c"], "topology_version": 2}));
    Ok(())
}

#[test]
fn exit_codes_tell_failures_apart() -> Result<()> {
    let server = serve().topology(SQUARE).start("auto")?;
    for (line, code, words) in [
        ("lsps --state fine", 2, "held-invalid"),
        ("top --interval 0", 2, "0.1"),
        ("lsps --router Q", 4, "no router \"Q\""),
        ("sessions --router Q&a=#", 4, "no router \"Q&a=#\""),
        ("lsps --link q", 4, "no link \"q\""),
        ("lsp teardown A 1", 4, "no LSP"),
        ("what-if --fail-link q", 4, "the id of a link"),
        ("what-if --drain-router Q", 4, "the name of a router"),
        ("what-if --fail-srlg 7", 4, "an SRLG"),
        ("link down q", 4, "no link"),
        ("link down A Q", 4, "no link"),
    ] {
        let ended = ask(&server, line)?;
        assert!(ended.status.code() == Some(code) && ended.stderr.contains(words), "{line}: {ended:?}");
    }
    let listener = TcpListener::bind(ANY_PORT)?;
    let command = signalbox(&format!("status --api {}", listener.local_addr()?));
    let hangs_up = std::thread::spawn(move || drop(listener.accept()));
    assert_eq!(command.run()?.status.code(), Some(3));
    hangs_up.join().expect("it does not panic");
    Ok(())
}

#[test]
fn control_characters_never_reach_the_terminal() -> Result<()> {
    let name = "A\u{1b}[2J\u{9b}\u{202e}\n.";
    let server = serve().topology(&SQUARE.replace("\"A\"", &json!(name).to_string())).start("auto")?;
    let mut lab = server.square_lab(vec![strict(A, D, None)])?;
    lab.connect()?;
    for line in ["sessions", "lsps", "lsp show 127.2.0.1 1", "lsp recompute 127.2.0.1 1", "link down a-b", "events"] {
        let text = ask(&server, line)?.output()?;
        assert!(text.contains(r"A\u{1b}[2J\u{9b}\u{202e}\n."), "{line}: {text:?}");
        for text in [text, ask(&server, &format!("{line} --json"))?.output()?] {
            assert!(text.chars().all(|it| matches!(it, ' '..='~' | '\n')), "{line}: {text:?}");
        }
    }
    assert_eq!(ask_json(&server, "lsps")?[0]["head"], name);
    Ok(())
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() -> Result<()> {
    let (server, _lab) = loaded_square("auto")?;
    let asking =
        ["status", "lsps", "lsps --json", "top --interval 0.1"].map(|it| format!("{it} --api {}", server.api_address));
    for line in asking.iter().map(String::as_str).chain(["man", "completions bash"]) {
        let (_, closed) = std::io::pipe()?;
        let ended = Command::new(env!("CARGO_BIN_EXE_signalbox")).args(line.split(' ')).stdout(closed).output()?;
        assert!(ended.status.success() && ended.stderr.is_empty(), "{line}: {ended:?}");
    }
    Ok(())
}

#[test]
fn top_shows_what_the_server_has_done() -> Result<()> {
    let (server, mut lab) = loaded_square("auto")?;
    lab.apply(&json!([{"link": "b-d", "up": false}]))?;
    assert_has(&lines(&server, "top --once --interval 0.1")?, &["4 sessions, 7 LSPs, 2 held", "UPDATES/s", "P99.9"]);
    let frame = ask_json(&server, "top --once --interval 0.1")?;
    let shards = frame["shards"].as_array().expect("a list");
    assert_eq!(shards.iter().filter_map(|it| it["lsps"].as_u64()).sum::<u64>(), 7);
    // A's unpinned LSP and both of B's.
    let updates = &frame["latencies"]["event_to_update"];
    assert_eq!(updates["count"], 3);
    let times = ["p50_s", "p90_s", "p99_s", "p999_s", "max_s"].map(|it| updates[it].as_f64());
    assert!(times[0] > Some(0.0) && times.is_sorted(), "{updates}");
    Ok(())
}

#[test]
fn config_check_refuses_what_serve_would() -> Result<()> {
    let check = |toml| signalbox("config check c.toml").file("c.toml", toml).file("square", SQUARE).run();
    let text = check("topology = \"square\"")?.output()?;
    assert!(text.contains("routers  4") && text.ends_with("is valid\n"), "{text}");
    for (toml, words) in [
        ("topolgy = \"square\"", "line 1"),
        ("topology = \"absent\"", "absent"),
        ("api.listen = \"192.0.2.1:80\"", "api.token_file"),
        ("pcep.listen = \"192.0.2.1:4189\"", "pcep.allow"),
        ("pcep.dead_timer_s = 1", "pcep.dead_timer_s"),
        ("runtime.cores = 0", "cores"),
        ("[bgp]\nasn = 0\nrouter_id = \"192.0.2.1\"\npeers = []", "bgp.asn"),
    ] {
        check(toml)?.assert_refused(&[words]);
    }
    Ok(())
}

#[test]
fn completions_and_manual_pages_cover_the_commands() -> Result<()> {
    assert!(signalbox("completions bash").run()?.output()?.contains("held-invalid"));
    assert!(signalbox("man").run()?.output()?.contains("the server does not answer"));
    let folder = tempfile::TempDir::new()?;
    signalbox(&format!("man --dir {}", folder.path().display())).run()?.output()?;
    assert!(std::fs::read_to_string(folder.path().join("signalbox-link-down.1"))?.contains("parallel links"));
    Ok(())
}
