//! `signalbox status`.

use std::collections::BTreeMap;
use std::io::{Write, stdout};

use serde::Deserialize;

use super::Common;
use crate::output::{harmless, print_json};

#[derive(Deserialize)]
struct Status {
    io: String,
    shards: u64,
    sessions: u64,
    lsps: u64,
    lsps_by_state: BTreeMap<String, u64>,
    topology_version: u64,
    topology_stale_s: Option<u64>,
    converged_version: u64,
    pending: u64,
    withdrawals_held: u64,
    cluster: Option<serde_json::Value>,
}

pub(super) fn run(args: &Common) -> anyhow::Result<()> {
    let (client, mut out) = (args.server.client()?, stdout());
    if args.json {
        return print_json(&client.get("/v1/status")?);
    }
    let status: Status = client.get("/v1/status")?;
    writeln!(out, "shards    {} on {}", status.shards, harmless(&status.io))?;
    match (status.topology_version, status.converged_version) {
        (0, _) => writeln!(out, "topology  none yet")?,
        (newest, converged) if newest == converged => writeln!(out, "topology  version {newest}, converged")?,
        (newest, converged) => writeln!(out, "topology  version {newest}, converged up to {converged}")?,
    }
    if let Some(age_s) = status.topology_stale_s {
        writeln!(out, "          STALE: last confirmed {age_s} s ago")?;
    }
    if status.withdrawals_held > 0 {
        writeln!(out, "BRAKE     holds {} withdrawals; `signalbox brake release` sends them", status.withdrawals_held)?;
    }
    writeln!(out, "sessions  {}", status.sessions)?;
    writeln!(out, "LSPs      {} ({} waiting to be computed or written)", status.lsps, status.pending)?;
    for (state, count) in status.lsps_by_state.iter().filter(|&(_, &count)| count > 0) {
        writeln!(out, "          {count} {}", harmless(state))?;
    }
    Ok(write!(out, "{}", status.cluster.as_ref().map(super::cluster::describe).unwrap_or_default())?)
}
