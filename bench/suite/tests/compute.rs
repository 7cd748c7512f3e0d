//! The `compute` command at a tiny size.

use std::process::{Command, Output};

use serde_json::Value;

fn compute(arguments: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_signalbox-bench")).arg("compute").args(arguments.split(' ')).output().unwrap()
}

#[test]
fn every_answer_is_verified_and_right() {
    for (options, msd) in [("--mix loose", 10), ("--mix carrier --cores 2", 16), ("--msd 2 --seed 5", 2)] {
        let output = compute(&format!("--topology isp:60 --lsps 1000 {options} --json"));
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!([&report["verified"], &report["wrong"], &report["msd"]], [1000, 0, msd]);
        assert!(report["searches"]["labels"].as_u64() > Some(0), "{report}");
        for figure in ["ns_per_lsp", "ratio_vs_petgraph_astar", "ratio_vs_petgraph_bidirectional"] {
            assert!(report[figure].as_f64() > Some(0.0), "{report}");
        }
    }
}

#[test]
fn there_are_as_many_classes_as_asked_for() {
    for (options, verified) in [("", 1000), (" --verify-s 0", 0)] {
        let output = compute(&format!("--topology isp:60 --lsps 1000 --classes 100 --json{options}"));
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!([&report["classes"], &report["verified"], &report["wrong"]], [100, verified, 0]);
    }
}

#[test]
fn a_bad_argument_is_named() {
    for (arguments, named) in [
        ("--topology isp:60 --lsps 0", "--lsps"),
        ("--topology isp:60 --lsps 9 --cores 0", "--cores"),
        ("--topology isp:60 --lsps 9 --mix tight", "--mix"),
        ("--topology missing.graph --lsps 9", "missing.graph"),
    ] {
        let output = compute(arguments);
        assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains(named), "{arguments}");
    }
}

#[test]
fn a_sweep_predicts_what_computing_every_lsp_finds() {
    let arguments = "sweep --topology isp:60 --lsps 500 --mix carrier --sample 20 --json".split(' ');
    let output = Command::new(env!("CARGO_BIN_EXE_signalbox-bench")).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!([&report["wrong"], &report["compared"]], [0, 10_000], "{report}");
    assert!(report["worst"]["moved"].as_u64() > Some(0), "{report}");
}
