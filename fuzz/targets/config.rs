#![no_main]

// The program is no library, so its reader is compiled here, and fills the tables whose types are in libraries.
#[path = "../../src/config_file.rs"]
mod config_file;

use serde::Deserialize;
use signalbox_runtime::{CpuList, IoChoice};
use signalbox_shard::{CodePoints, Limits, Profile, RpOFlag};

#[allow(dead_code)]
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Config {
    topology: Option<String>,
    import: signalbox_topology::ImportOptions,
    bgp: Option<signalbox_bgp::Config>,
    limits: Limits,
    code_points: CodePoints,
    io: IoChoice,
    shard_cpus: Option<CpuList>,
    profiles: Vec<Profile>,
    rp_o_flag: RpOFlag,
    other: toml::Table,
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| match config_file::parse::<Config>(input, Some("windows-1252")) {
    Ok(config) => _ = (config.code_points.check(), config.bgp.map(|bgp| bgp.check())),
    Err(error) => assert!(!error.to_string().is_empty()),
});
