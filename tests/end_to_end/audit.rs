//! The audit log.

use std::fs::{self, File};
use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::api_access::{ADMIN, READER, with_tokens};
use crate::deployment::reload;
use crate::http::{EVENTS, JSON, LINK_DOWN, ask, head, send};
use crate::support::{SQUARE, poll, serve, serve_in};

fn entries(file: &Path) -> Result<Vec<Value>> {
    let text = fs::read_to_string(file)?;
    text.split_inclusive('\n').filter(|line| line.ends_with('\n')).map(|line| Ok(serde_json::from_str(line)?)).collect()
}

fn until_entries(file: &Path, count: usize) -> Result<Vec<Value>> {
    poll("the audit log", || Ok(Some(entries(file)?).filter(|all| all.len() >= count)))
}

#[test]
fn changes_refusals_and_reloads_are_written_in_format_1() -> Result<()> {
    let (state, start) = (TempDir::new()?, SystemTime::now() - Duration::from_secs(1));
    let server = with_tokens(serve_in(&state)).start("auto")?;
    let [admin, reader] = [ADMIN, READER].map(|token| server.api.clone().with_token(token));
    admin.status()?;
    admin.call("POST", "/v1/what-if", "{}")?;
    admin.call("POST", "/v1/topology/events", LINK_DOWN)?;
    admin.call("PUT", "/v1/policies/Bod%C3%B8", "\"}\n\u{1b}[2J\u{9b}\u{2028}ø")?;
    // A test vector of SHA-256.
    admin.call("PUT", "/v1/topology", &"a".repeat(1_000_000))?;
    reader.call("DELETE", "/v1/policies/gold", "")?;
    server.api.call("POST", "/v1/topology/events", LINK_DOWN)?;
    server.process.hang_up()?;

    let (file, fixture) = (state.path().join("audit.jsonl"), include_str!("fixtures/audit-v1.jsonl"));
    let mut expected = String::new();
    for (entry, line) in until_entries(&file, 6)?.iter().zip(fixture.lines()) {
        assert!(
            (start..SystemTime::now()).contains(&humantime::parse_rfc3339(entry["time"].as_str().context("time")?)?)
        );
        assert!(entry["peer"].as_str().is_none_or(|peer| peer.starts_with("127.0.0.1:")));
        let old: Value = serde_json::from_str(line)?;
        let renewed = |line: String, key| line.replace(&old[key].to_string(), &entry[key].to_string());
        expected += &(["time", "peer"].into_iter().fold(line.into(), renewed) + "\n");
    }
    assert_eq!(fs::read_to_string(file)?, expected);
    Ok(())
}

#[test]
fn a_client_that_hangs_up_is_audited_all_the_same() -> Result<()> {
    let state = TempDir::new()?;
    let server = serve_in(&state).topology(SQUARE).start("auto")?;
    for _ in 0..20 {
        send(&server, &(head(EVENTS, &[JSON], LINK_DOWN.len()) + LINK_DOWN))?;
    }
    send(&server, &(head(EVENTS, &[JSON], LINK_DOWN.len()) + "["))?;
    let all = until_entries(&state.path().join("audit.jsonl"), 21)?;
    let count = |status: u16| all.iter().filter(|entry| entry["status"] == status).count();
    assert_eq!((count(200), count(400), server.api.status()?.topology_version), (20, 1, 21));
    Ok(())
}

#[test]
fn a_full_disk_stops_no_change_and_the_gap_is_told() -> Result<()> {
    let state = TempDir::new()?;
    let server = serve_in(&state).topology(SQUARE).config("api.audit_file = '/dev/full'").start("auto")?;
    server.api.call("POST", "/v1/topology/events", LINK_DOWN)?.accepted()?;
    let is_told = |line: &str| line.contains("No space") && line.contains("a-b");
    poll("the entry in the log", || Ok(server.process.log()?.lines().any(is_told).then_some(())))?;
    assert_eq!(server.metric("audit_entries_lost_total")?, 1);
    reload(&server, "")?;
    assert_eq!(until_entries(&state.path().join("audit.jsonl"), 1)?[0]["missed"], 1);
    serve().config("api.audit_file = 'no/folder'").run()?.assert_refused(&["audit log", "no/folder"]);
    Ok(())
}

#[test]
fn the_file_is_rotated_when_full_and_reopened_on_a_reload() -> Result<()> {
    let state = TempDir::new()?;
    let file = |suffix: &str| state.path().join(format!("audit.jsonl{suffix}"));
    File::create(file(""))?.set_len(64 << 20)?;
    [".1", ".2", ".3", ".4"].into_iter().try_for_each(|suffix| fs::write(file(suffix), suffix))?;
    let server = serve_in(&state).topology(SQUARE).start("auto")?;
    server.api.post_events(&json!([]))?;
    poll("the rotation", || Ok(entries(&file("")).ok().filter(|all| all.len() == 1)))?;
    assert_eq!((file(".1").metadata()?.len(), fs::read_to_string(file(".4"))?), (64 << 20, ".3".into()));
    assert!(!file(".5").exists());

    fs::rename(file(""), file(".old"))?;
    server.process.hang_up()?;
    poll("the new file", || Ok(entries(&file("")).ok().filter(|all| all.len() == 1)))?;
    assert_eq!(entries(&file(".old"))?.len(), 1);
    Ok(())
}

#[test]
fn strangers_get_few_lines_and_hide_no_attempt_by_a_reader() -> Result<()> {
    let (state, token) = (TempDir::new()?, "a-token-that-is-long-enough");
    let server = serve_in(&state).file("token", token).config("api.read_only_token_file = 'token'").start("auto")?;
    for _ in 0..130 {
        assert_eq!(ask(&server, EVENTS, &[], "")?.status, 401);
    }
    assert_eq!(server.api.clone().with_token(token).call("POST", "/v1/topology/events", "[]")?.status, 403);
    let last = until_entries(&state.path().join("audit.jsonl"), 11)?.remove(10);
    assert_eq!((&last["role"], &last["missed"]), (&json!("read-only"), &json!(120)));
    Ok(())
}

#[test]
fn a_flood_of_denials_is_counted_and_keeps_no_change_out() -> Result<()> {
    let state = TempDir::new()?;
    let server = serve_in(&state).topology(SQUARE).start("auto")?;
    for _ in 0..125 {
        assert_eq!(ask(&server, EVENTS, &[], "")?.status, 415);
    }
    server.api.post_events(&json!([]))?;
    let all = until_entries(&state.path().join("audit.jsonl"), 121)?;
    assert_eq!(all[120]["status"], 200);
    assert_eq!(all.iter().filter_map(|entry| entry["missed"].as_u64()).sum::<u64>(), 5);
    assert_eq!(server.metric(r#"refusals_total{limit="api-audited-denials"}"#)?, 5);
    Ok(())
}
