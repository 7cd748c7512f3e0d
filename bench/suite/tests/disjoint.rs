//! The `disjoint` command at a tiny size.

use std::process::{Command, Output};

use serde_json::Value;

fn disjoint(arguments: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_signalbox-bench")).arg("disjoint").args(arguments.split(' ')).output().unwrap()
}

#[test]
fn every_pair_costs_what_suurballe_finds() {
    for objective in ["igp", "te", "delay", "hops"] {
        let output = disjoint(&format!("--topology isp:300 --pairs 300 --objective {objective} --json"));
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        for figures in [&report["link"], &report["node"]] {
            assert_eq!([&figures["wrong"], &figures["gave_up"], &figures["no_pair"]], [0, 0, 0], "{report}");
            assert!(figures["ratio_vs_suurballe"].as_f64() > Some(0.0), "{report}");
        }
    }
}

#[test]
fn a_bad_argument_is_named() {
    for (arguments, named) in [
        ("--topology isp:60 --pairs 0", "--pairs"),
        ("--topology isp:60 --objective cost", "--objective"),
        ("--topology missing.graph", "missing.graph"),
    ] {
        let output = disjoint(arguments);
        assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains(named), "{arguments}");
    }
}
