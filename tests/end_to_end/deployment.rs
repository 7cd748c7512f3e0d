//! What a server on its own host needs: reloads, systemd, health, CPUs, the doctor and monitoring.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{A, ANY_PORT, B, D, OVER_B, OVER_C, SQUARE, Server, installed, poll, serve, signalbox, strict};

on_both_executors!(a_reload_changes_a_running_server_and_keeps_its_sessions, threads_run_on_the_cpus_that_are_named);

/// Returns the line of the log that says how it went.
pub(crate) fn reload(server: &Server, toml: &str) -> Result<String> {
    let before = server.process.log()?.len();
    server.process.write("signalbox.toml", toml)?;
    server.process.hang_up()?;
    let is_outcome = |line: &&str| line.contains("configuration re") && line.ends_with('\n');
    poll("the reload", || Ok(server.process.log()?[before..].split_inclusive('\n').find(is_outcome).map(Into::into)))
}

fn a_reload_changes_a_running_server_and_keeps_its_sessions(io: &str) -> Result<()> {
    let server = serve().topology(SQUARE).config("pcep.allow = ['127.2.0.1']").start(io)?;
    let mut lab = server.square_lab(vec![strict(A, D, None)])?;
    lab.fleet.connect([A])?;
    lab.fleet.settle(&server.api)?;

    // The way over B saves a third.
    for (threshold, expected) in [(50, OVER_C), (10, OVER_B)] {
        let toml =
            format!("pcep.allow = ['127.2.0.1', '127.2.0.2']\nupdates.improvement_threshold_percent = {threshold}");
        assert!(reload(&server, &toml)?.ends_with("configuration reloaded\n"));
        for up in [false, true] {
            server.api.post_events(&json!([{"link": "a-b", "up": up}]))?;
            lab.fleet.settle(&server.api)?;
        }
        assert_eq!(installed(&lab, A), [expected]);
    }
    lab.fleet.connect([B])?;
    lab.fleet.settle(&server.api)?;
    assert_eq!((server.api.status()?.sessions, server.metric("sessions_closed_total")?), (2, 0));
    assert!(lab.fleet.connect([D]).is_err());
    Ok(())
}

#[test]
fn a_bad_config_changes_nothing_and_a_good_one_names_what_needs_a_restart() -> Result<()> {
    let server = serve().file("old", "one").file("new", "two").config("api.token_file = 'old'").start("auto")?;
    let admitted = || ["one", "two"].map(|token| server.api.clone().with_token(token).status().is_ok());
    for (fault, cause) in [
        ("[pcep", "line 2"),
        ("pcep.keep_alive = 3", "keep_alive"),
        ("limits.lsps_per_peer = 0", "at least 1"),
        ("code_points.bier_te_setup_type = 2", "assigned"),
        ("runtime.shard_cpus = '1023'", "CPU 1023"),
    ] {
        let line = reload(&server, &format!("api.token_file = 'new'\n{fault}"))?;
        assert!(line.contains("the old one stays") && line.contains(cause), "{line}");
        assert_eq!(admitted(), [true, false]);
    }
    // A flag overrides `state_dir`, so that has not changed.
    let toml = "api.token_file = 'new'\nstate_dir = 'other'\nruntime.cores = 1\npaths.search_budget = 9";
    for _ in 0..2 {
        let line = reload(&server, toml)?;
        assert!(line.ends_with("a restart is needed for runtime, paths\n"), "{line}");
        assert_eq!(admitted(), [false, true]);
    }
    Ok(())
}

#[test]
fn systemd_hears_of_readiness_life_reloads_and_the_end() -> Result<()> {
    let folder = TempDir::new()?;
    let path = folder.path().join("notify");
    let systemd = UnixDatagram::bind(&path)?;
    systemd.set_read_timeout(Some(Duration::from_secs(60)))?;
    let next = || {
        let mut message = [0; 512];
        let length = systemd.recv(&mut message)?;
        anyhow::Ok(String::from_utf8_lossy(&message[..length]).into_owned())
    };
    let news = || poll("news", || Ok(Some(next()?).filter(|message| message != "WATCHDOG=1")));
    let launch = serve().env("NOTIFY_SOCKET", &path.to_string_lossy()).env("WATCHDOG_USEC", "4000000");
    let server = launch.config("").start("auto")?;
    assert_eq!([next()?, next()?, next()?], ["READY=1", "WATCHDOG=1", "WATCHDOG=1"]);
    reload(&server, "[")?;
    assert!(news()?.starts_with("STATUS=configuration refused"));
    server.process.terminate()?;
    assert_eq!(news()?, "STOPPING=1");
    Ok(())
}

#[test]
fn health_needs_no_token_and_readiness_needs_a_topology() -> Result<()> {
    let server = serve().file("token", "sesame").config("api.token_file = 'token'").start("auto")?;
    let status = |path| server.api.call("GET", path, "").map(|response| response.status);
    assert_eq!([status("/healthz")?, status("/readyz")?, status("/v1/status")?, status("/v1")?], [200, 503, 401, 401]);
    server.api.clone().with_token("sesame").call("PUT", "/v1/topology", SQUARE)?.accepted()?;
    assert_eq!([status("/healthz")?, status("/readyz")?], [200, 200]);
    Ok(())
}

/// A field of a `status` file in /proc.
fn field(status: &str, name: &str) -> String {
    status.lines().find_map(|line| line.strip_prefix(name)).unwrap_or_default().trim().into()
}

fn threads_run_on_the_cpus_that_are_named(io: &str) -> Result<()> {
    let ours = field(&fs::read_to_string("/proc/self/status")?, "Cpus_allowed_list:");
    let (first, last) =
        (ours.split([',', '-']).next().context("no CPU")?, ours.rsplit([',', '-']).next().context("no CPU")?);
    let (one, both) = (vec![last], if first == last { vec![last] } else { vec![first, last] });
    for (shards, workers) in [(&one, &both), (&both, &one)] {
        let config = format!("runtime = {{ cores = 1, worker_cpus = '{}' }}", workers.join(","));
        let launch = serve().topology(SQUARE).config(&config).args(&format!("--shard-cpus {}", shards.join(",")));
        let server = launch.start(io)?;
        let lsps = vec![strict(A, D, None), strict(B, D, None), strict(D, B, None)];
        assert_eq!(server.square_lab(lsps)?.connect()?.updates, 3);

        let mut expected = BTreeMap::new();
        for (kind, cpus) in [("shard", shards), ("worker", workers), ("responder", workers)] {
            expected.extend(cpus.iter().enumerate().map(|(index, &cpu)| (format!("{kind}-{index}"), cpu.to_owned())));
        }
        poll(&format!("the threads to be {expected:?}"), || {
            let tasks = fs::read_dir(format!("/proc/{}/task", server.process.id()))?;
            let statuses = tasks.filter_map(|task| fs::read_to_string(task.ok()?.path().join("status")).ok());
            let threads = statuses.map(|status| (field(&status, "Name:"), field(&status, "Cpus_allowed_list:")));
            let is_placed = |name: &str| ["shard-", "worker-", "responder-"].iter().any(|it| name.starts_with(it));
            Ok((BTreeMap::from_iter(threads.filter(|(name, _)| is_placed(name))) == expected).then_some(()))
        })?;
    }
    Ok(())
}

#[test]
fn cpus_that_cannot_be_had_are_refused() -> Result<()> {
    for list in ["", "3-2", "1-", "one", "0,,1", "-1", "0-99999999999"] {
        serve().config(&format!("runtime.worker_cpus = '{list}'")).run()?.assert_refused(&["line 1", "list of CPUs"]);
    }
    serve().args("--worker-cpus 1023").run()?.assert_refused(&["CPU 1023"]);
    serve().config("runtime = { cores = 1, shard_cpus = '0' }").run()?.assert_refused(&["keep one"]);
    Ok(())
}

#[test]
fn the_doctor_finds_low_limits_and_gives_their_fixes() -> Result<()> {
    let doctor = signalbox("doctor --sessions 100").config("runtime.cores = 1");
    let ended = doctor.clone().ulimit("-l 64").run()?;
    ended.assert_refused(&["something to fix"]);
    assert!(ended.stdout.contains("FIX  io_uring") && ended.stdout.contains("fix: ulimit -l 3072"), "{ended:?}");

    let ended = doctor.args("--json").ulimit("-n 500").run()?;
    let report: Value = serde_json::from_str(&ended.stdout)?;
    let files = report["checks"].as_array().and_then(|all| all.iter().find(|check| check["name"] == "open_files"));
    assert!(files.and_then(|check| check["fix"].as_str()).is_some_and(|fix| fix.starts_with("ulimit -n 1124")));
    assert_eq!((&report["ok"], ended.status.code()), (&json!(false), Some(1)));
    Ok(())
}

#[test]
#[ignore = "needs etcd"]
fn the_dashboard_and_the_alerts_name_only_metrics_that_exist() -> Result<()> {
    let bgp = format!("[bgp]\nasn = 1\nrouter_id = '192.0.2.1'\nlisten = '{ANY_PORT}'\n");
    let etcd = signalbox_routers::Etcd::start(1)?;
    let peers = "peers = [{ address = '127.3.0.1', asn = 1, passive = true }]";
    let server = serve().config(&format!("{bgp}{peers}\n[cluster]\netcd = {:?}", etcd.endpoints())).start("auto")?;
    let page = server.api.call("GET", "/metrics", "")?.accepted()?.body;
    let files =
        [include_str!("../../deploy/monitoring/alerts.yml"), include_str!("../../deploy/monitoring/dashboard.json")];
    for text in files.map(|text| text.replace("\\\"", "\"")) {
        assert!(text.contains("signalbox_"));
        for mention in text.match_indices("signalbox_").map(|(start, _)| &text[start..]) {
            let end = mention.find(|letter: char| !letter.is_ascii_lowercase() && letter != '_').context("no end")?;
            let (name, rest) = mention.split_at(end);
            let selector = rest.strip_prefix('{').and_then(|rest| rest.split('}').next()).unwrap_or_default();
            let labels = Vec::from_iter(selector.split(',').filter(|it| !it.is_empty() && !it.starts_with("instance")));
            let is_series = |line: &str| {
                line.split(['{', ' ']).next() == Some(name) && labels.iter().all(|label| line.contains(label))
            };
            // Some have no series while all is well.
            let declaration = match name.strip_suffix("_total") {
                Some(family) => format!("# TYPE {family} counter"),
                None => format!("# TYPE {name} gauge"),
            };
            let exists = page.lines().any(|line| is_series(line) || (labels.is_empty() && line == declaration));
            assert!(exists, "there is no {name} with {labels:?}");
        }
    }
    Ok(())
}
