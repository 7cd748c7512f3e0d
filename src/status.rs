//! `signalbox status`.

use std::collections::BTreeMap;
use std::io::{Write, stdout};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, bail};
use serde::Deserialize;

use crate::config::{DEFAULT_API, read_token};

const PATIENCE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The server's API
    #[arg(long, value_name = "ADDR:PORT", default_value_t = DEFAULT_API)]
    api: SocketAddr,
    /// A file that holds the API's token, if it has one
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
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
    let (text, mut out) = (fetch(args).with_context(|| format!("cannot get the status from {}", args.api))?, stdout());
    if args.json {
        return Ok(writeln!(out, "{text}")?);
    }
    let status: Status =
        serde_json::from_str(&text).with_context(|| format!("{} is not a Signalbox server", args.api))?;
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

fn fetch(args: &Args) -> anyhow::Result<String> {
    let agent = ureq::Agent::config_builder().proxy(None).timeout_global(Some(PATIENCE)).build().new_agent();
    let mut request = agent.get(format!("http://{}/v1/status", args.api));
    if let Some(file) = &args.token_file {
        request = request.header("Authorization", format!("Bearer {}", read_token(file)?));
    }
    match request.call() {
        Err(ureq::Error::StatusCode(401)) => bail!("it needs its token; name the right file with --token-file"),
        response => Ok(response?.into_body().read_to_string()?),
    }
}
