//! `converge` and `load` at tiny sizes, for correctness only. They run the `signalbox` beside the benchmark, which
//! `cargo test --workspace` builds before it runs any test.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};

use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};
use serde_json::Value;
use tempfile::TempDir;

const BENCH: &str = env!("CARGO_BIN_EXE_signalbox-bench");
/// `auto` is io_uring wherever the host allows it.
const DRIVERS: [&str; 2] = ["auto", "epoll"];
const NETWORK: &str = "--topology isp:40 --sessions 20 --lsps 300";

struct Pce {
    child: Child,
    address: String,
    folder: TempDir,
}

impl Pce {
    /// Its topology is dressed by `seed`.
    fn start(seed: u64) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let topology = bench(folder.path(), &format!("topology isp:40 --seed {seed}")).stdout;
        fs::write(folder.path().join("net.json"), topology).unwrap();
        let arguments = "serve --topology net.json --state-dir state --listen 127.0.0.1:0 --api 127.0.0.1:0";
        let mut server = Command::new(Path::new(BENCH).with_file_name("signalbox"));
        server.args(arguments.split(' ')).current_dir(&folder).stdout(Stdio::piped()).stderr(Stdio::null());
        let child = server.spawn().expect("the server is built: run `cargo test --workspace`");
        let (mut pce, mut line) = (Self { child, address: String::new(), folder }, String::new());
        BufReader::new(pce.child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        pce.address = line.split(' ').find_map(|word| word.strip_prefix("pcep=")).expect("the server is ready").into();
        pce
    }

    fn load(&self, options: &str) -> Output {
        bench(self.folder.path(), &format!("load --pce {} {NETWORK} --json {options}", self.address))
    }
}

impl Drop for Pce {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn bench(folder: &Path, arguments: &str) -> Output {
    Command::new(BENCH).args(arguments.split_whitespace()).current_dir(folder).output().unwrap()
}

fn report(output: &Output) -> Value {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn converge_verifies_every_lsp_after_every_event() {
    for (driver, mix) in DRIVERS.into_iter().zip(["loose --tls", "carrier"]) {
        let folder = tempfile::tempdir().unwrap();
        let options = format!("--mix {mix} --fleet-io {driver} --rounds 2 --verify-s 600 --paging --out out --json");
        let report = report(&bench(folder.path(), &format!("converge {NETWORK} {options}")));
        let count = |name: &str| report[name].as_u64().unwrap();
        assert_eq!(["wrong", "pins_broken", "session_drops"].map(count), [0; 3]);
        assert_eq!(count("verified_updated") + count("verified_untouched"), 300 * (1 + 2 * 6));
        assert!(count("updates") > 0 && count("pins_checked") > 0, "{report}");
        assert!(["first_update_ms", "last_update_ms", "floor_ms"].iter().all(|name| report[name].is_f64()), "{report}");
        assert_eq!(report["paging"]["pages"], 1);
        assert!(folder.path().join("out/percentiles.svg").exists());
    }
}

#[test]
fn converge_with_bandwidth_overbooks_no_link_whether_or_not_links_fill() {
    for (bps, fills) in [(1_000_000, false), (2_500_000_000_u64, true)] {
        let folder = tempfile::tempdir().unwrap();
        let options = format!("--reserve {bps} --rounds 1 --verify-s 600 --json");
        let report = report(&bench(folder.path(), &format!("converge {NETWORK} {options}")));
        assert_eq!(["wrong", "pins_broken"].map(|name| report[name].as_u64().unwrap()), [0; 2]);
        assert_eq!(report["reserving"]["peak_load"].as_f64().unwrap() > 0.9, fills, "{report}");
        assert!(report["reserving"]["ratio"].is_f64(), "{report}");
    }
}

#[test]
fn each_workload_completes_with_verified_paths() {
    let workloads = [
        ("sync", "last-update", 300, 300),
        ("requests --count 200", "reply", 200, 200),
        ("churn --count 50 --sources 127.77.0.0/24", "comeback", 50, 350),
        ("slow-readers --count 100 --slow 2 --backlog 2000", "unread-reply", 2100, 2100),
    ];
    for driver in DRIVERS {
        for (workload, series, completed, paths) in workloads {
            let pce = Pce::start(1);
            let report =
                report(&pce.load(&format!("--fleet-io {driver} --verify-s 600 --out out --workload {workload}")));
            assert_eq!(
                [&report["completed"], &report["verified"], &report["wrong"]],
                [completed, paths, 0],
                "{report}"
            );

            let log = fs::read(pce.folder.path().join("out/latency.hlog")).unwrap();
            let is_series =
                |entry| matches!(entry, LogEntry::Interval(it) if it.tag().is_some_and(|tag| &*tag == series));
            assert!(IntervalLogIterator::new(&log).map(Result::unwrap).any(is_series), "{workload}");
        }
    }
}

#[test]
fn load_finds_out_a_pce_with_another_topology() {
    let output = Pce::start(2).load("");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(!output.status.success() && report["wrong"].as_u64() > Some(0), "{report}");
}

#[test]
fn load_takes_demands_and_names_a_bad_argument() {
    let pce = Pce::start(1);
    let rows = String::from_iter((1..40).map(|router| format!("d{router} {router} 0 5\r\n")));
    fs::write(pce.folder.path().join("good"), format!("\u{feff}DEMANDS 39\r\nlabel src dest bw\r\n{rows}")).unwrap();
    fs::write(pce.folder.path().join("bad"), "DEMANDS 1\nlabel src dest bw\nd 0 40 5\n").unwrap();
    let demands = &report(&pce.load("--demands good"))["demands"];
    assert!(demands["volume"] == 95 || demands["volume"] == 100, "{demands}");

    for (options, named) in [
        ("--demands bad", "line 3"),
        ("--sources 127.77.0.0/30", "only 2 addresses"),
        ("--workload slow-readers --slow 20", "--slow"),
    ] {
        let output = pce.load(options);
        assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains(named), "{options}");
    }
}

#[test]
fn soak_flaps_links_and_sessions_and_samples_every_round() {
    for (driver, mix) in DRIVERS.into_iter().zip(["loose", "carrier"]) {
        // So short a run is all warm-up.
        let options = "--seconds 0 --round-ms 100 --churn-percent 30 --max-growth-percent 1000 --json";
        let report = report(&bench(Path::new("."), &format!("soak {NETWORK} --io {driver} --mix {mix} {options}")));
        let count = |name: &str| report[name].as_u64().unwrap();
        assert_eq!(["wrong", "pins_broken", "rounds", "reconnections"].map(count), [0, 0, 10, 60]);
        assert!(["updates", "pins_checked", "verified_updated"].into_iter().all(|name| count(name) > 0), "{report}");
        let samples = report["samples"].as_array().unwrap();
        assert!(
            samples.iter().all(|it| it["descriptors"].as_u64() > Some(20) && it["resident_bytes"].as_u64() > Some(0))
        );
    }
}

#[test]
#[ignore = "needs etcd"]
fn cluster_verifies_every_lsp_and_fails_over_without_an_update() {
    let options = "--topology isp:40 --lsps 150 --etcd-nodes 1 --rounds 1 --verify-s 600 --json";
    let report = report(&bench(Path::new("."), &format!("cluster {options}")));
    let count = |name: &str| report[name].as_u64().unwrap();
    assert_eq!(["wrong", "pins_broken", "failover_updates"].map(count), [0; 3]);
    assert_eq!(count("verified_updated") + count("verified_untouched"), 2 * 150 * 7);
    let down = &report["link_down"];
    assert_eq!(down["cluster_updates"], down["lone_updates"]);
    assert!(report["failover"]["ratio"].is_f64() && down["last_update"]["ratio"].is_f64(), "{report}");
}
