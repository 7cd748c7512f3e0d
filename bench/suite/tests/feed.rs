//! The `feed` command at a tiny size.

use std::process::Command;

use serde_json::Value;

#[test]
fn the_topology_that_is_learned_equals_its_source() {
    let arguments = "feed --topology isp:60 --rounds 1 --json".split(' ');
    let output = Command::new(env!("CARGO_BIN_EXE_signalbox-bench")).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!([&report["nodes"], &report["wrong"]], [60, 0]);
    for figure in ["intake_vs_parse", "withdrawal_vs_rebuild"] {
        assert!(report[figure].as_f64() > Some(0.0), "{report}");
    }
}
