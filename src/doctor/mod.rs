//! `signalbox doctor`. It only reads: `host.rs` gathers the facts, and `checks.rs` judges them.

mod checks;
mod host;

use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

use anyhow::ensure;

use crate::config::Config;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The server's settings, for its CPUs and its kind of I/O
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// How many routers will connect
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    sessions: u32,
    /// Print the checks as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let config = args.config.as_deref().map(|file| Config::load(file, None)).transpose()?.unwrap_or_default();
    let options = config.options()?;
    let cpus = options.placement.resolve()?;
    let needs = checks::Needs { io: options.io, shards: cpus.shards.len(), sessions: args.sessions.into() };
    let checks = checks::all(&host::Host::read(Path::new("/"), &cpus), &needs);
    let (findings, mut out) = (checks.iter().filter(|check| !check.ok).count(), stdout());
    if args.json {
        writeln!(out, "{}", serde_json::json!({"ok": findings == 0, "checks": checks}))?;
    } else {
        for check in &checks {
            writeln!(out, "{:5}{:12}{}", if check.ok { "ok" } else { "FIX" }, check.name, check.found)?;
            check.fix.iter().try_for_each(|fix| writeln!(out, "{:17}fix: {fix}", ""))?;
        }
    }
    ensure!(findings == 0, "{findings} of {} checks found something to fix", checks.len());
    Ok(())
}
