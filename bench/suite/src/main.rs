//! Benchmarks that check their own answers. Each subcommand is a module; read `compute/mod.rs` first.

mod compute;
mod feed;
mod scenario;

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::ensure;
use clap::{Parser, Subcommand};
use serde::Serialize;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Benchmarks for Signalbox. Build them with --release.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object instead of a table
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Time the computation of SID lists beside petgraph, and verify them
    Compute(compute::Options),
    /// Time the intake of a BGP-LS feed and of one withdrawal, and verify the topology
    Feed(feed::Options),
}

fn main() -> anyhow::Result<()> {
    let cli = Cli::parse();
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build, so its times mean little");
    }
    match cli.command {
        Command::Compute(options) => {
            let report = compute::run(&options)?;
            print(&report, cli.json)?;
            ensure!(report.wrong == 0, "{} answers are wrong", report.wrong);
        }
        Command::Feed(options) => {
            let report = feed::run(&options)?;
            print(&report, cli.json)?;
            ensure!(report.wrong == 0, "{} records are wrong", report.wrong);
        }
    }
    Ok(())
}

fn print(report: &(impl Serialize + Display), json: bool) -> anyhow::Result<()> {
    let text = if json { serde_json::to_string(report)? } else { report.to_string() };
    Ok(writeln!(io::stdout(), "{text}")?)
}
