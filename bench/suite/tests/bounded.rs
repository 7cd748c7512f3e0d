//! The `bounded` command at a tiny size.

use std::process::Command;

use serde_json::Value;

fn bounded(options: &str) -> Value {
    let arguments = format!("bounded --topology isp:100 --lsps 500 {options} --json");
    let output = Command::new(env!("CARGO_BIN_EXE_signalbox-bench")).args(arguments.split(' ')).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn bounds_bind_and_both_sides_find_the_same_costs() {
    for mix in ["--mix loose", "--mix carrier"] {
        let report = bounded(mix);
        assert_eq!([&report["verified"], &report["equal_costs"], &report["wrong"]], [500, 500, 0]);
        assert!(report["dearer_than_unbounded"].as_u64() > Some(50), "{report}");
    }
}

#[test]
fn a_low_msd_makes_lists_dearer_but_not_wrong() {
    let report = bounded("--msd 2 --sample 300");
    assert_eq!([&report["verified"], &report["wrong"]], [300, 0]);
    assert!(report["equal_costs"].as_u64() < Some(300), "{report}");
}
