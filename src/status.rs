//! `signalbox status`.

use std::collections::BTreeMap;
use std::io::{Write, stdout};

use anyhow::Context;
use serde::Deserialize;

use crate::client::Server;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    server: Server,
    /// Print what /v1/status gives
    #[arg(long)]
    json: bool,
}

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
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let (api, mut out) = (args.server.api, stdout());
    let text = args.server.client().and_then(|client| client.call("GET", "/v1/status", ""));
    let text = text.with_context(|| format!("cannot get the status from {api}"))?;
    if args.json {
        return Ok(writeln!(out, "{text}")?);
    }
    let status: Status = serde_json::from_str(&text).with_context(|| format!("{api} is not a Signalbox server"))?;
    writeln!(out, "shards    {} on {}", status.shards, status.io)?;
    match (status.topology_version, status.converged_version) {
        (0, _) => writeln!(out, "topology  none yet")?,
        (newest, converged) if newest == converged => writeln!(out, "topology  version {newest}, converged")?,
        (newest, converged) => writeln!(out, "topology  version {newest}, converged up to {converged}")?,
    }
    if let Some(age_s) = status.topology_stale_s {
        writeln!(out, "          STALE: last confirmed {age_s} s ago")?;
    }
    writeln!(out, "sessions  {}", status.sessions)?;
    writeln!(out, "LSPs      {} ({} waiting to be computed or written)", status.lsps, status.pending)?;
    for (state, count) in status.lsps_by_state.iter().filter(|&(_, &count)| count > 0) {
        writeln!(out, "          {count} {state}")?;
    }
    Ok(())
}
