//! Benchmarks that check their own answers. Each subcommand is a module; read `compute/mod.rs` first.

mod artifacts;
mod bounded;
mod compute;
mod converge;
mod disjoint;
mod feed;
mod latency;
mod load;
mod open_loop;
mod process;
mod scenario;
mod sweep;

use std::ffi::OsString;
use std::fmt::Display;
use std::io::{self, Write};

use anyhow::ensure;
use clap::{Parser, Subcommand};
use serde::Serialize;

use crate::converge::{cluster, soak};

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
    /// Time the cheapest SID lists within a bound on delay beside label-setting, and verify them
    Bounded(bounded::Options),
    /// Time the computation of disjoint pairs beside Suurballe's algorithm, and verify them
    Disjoint(disjoint::Options),
    /// Time a what-if of every single link failure beside computing every LSP again for each, and compare their answers
    Sweep(sweep::Options),
    /// Time the intake of a BGP-LS feed and of one withdrawal, and verify the topology
    Feed(feed::Options),
    /// Start the server, load it, fail links and routers, and time the updates beside a program that only writes them
    Converge(converge::Options),
    /// Start the server, flap links and sessions for a long time, and watch its paths, memory and file descriptors
    Soak(soak::Options),
    /// Start etcd and two members, and time failover and convergence beside lone servers
    Cluster(cluster::Options),
    /// Drive any PCE with simulated routers, time its answers, and verify them
    Load(load::Options),
    /// Print a topology in the native format, with the link attributes that the benchmarks give it
    Topology {
        /// A topology file, or isp:N for a generated network of N routers
        file: String,
        /// Chooses the link attributes that the topology lacks
        #[arg(long, value_name = "N", default_value_t = 1)]
        seed: u64,
    },
    #[command(hide = true)]
    Floor { sessions: usize, threads: usize },
    #[command(hide = true)]
    Tethered { program: OsString, arguments: Vec<OsString> },
}

fn main() -> anyhow::Result<()> {
    let cli = Cli::parse();
    if cfg!(debug_assertions) && !matches!(cli.command, Command::Floor { .. } | Command::Tethered { .. }) {
        eprintln!("warning: this is a debug build, so its times mean little");
    }
    match cli.command {
        Command::Compute(options) => {
            let report = compute::run(&options)?;
            print(&report, cli.json)?;
            ensure!(report.wrong == 0, "{} answers are wrong", report.wrong);
        }
        Command::Bounded(options) => {
            let report = bounded::run(&options)?;
            print(&report, cli.json)?;
            ensure!(report.wrong == 0, "{} answers are wrong", report.wrong);
        }
        Command::Disjoint(options) => {
            let report = disjoint::run(&options)?;
            print(&report, cli.json)?;
            ensure!(report.wrong == 0, "{} pairs are wrong", report.wrong);
        }
        Command::Sweep(options) => {
            let report = sweep::run(&options)?;
            print(&report, cli.json)?;
            ensure!(report.wrong == 0, "{} answers differ", report.wrong);
        }
        Command::Feed(options) => {
            let report = feed::run(&options)?;
            print(&report, cli.json)?;
            ensure!(report.wrong == 0, "{} records are wrong", report.wrong);
        }
        Command::Converge(options) => {
            let report = converge::run(&options)?;
            print(&report, cli.json)?;
            let (wrong, broken, drops) = (report.verdict.wrong, report.verdict.pins_broken, report.session_drops);
            ensure!(wrong + broken + drops == 0, "{wrong} LSPs wrong, {broken} pins broken, {drops} sessions dropped");
        }
        Command::Soak(options) => {
            let report = soak::run(&options)?;
            print(&report, cli.json)?;
            report.judge()?;
        }
        Command::Cluster(options) => {
            let report = cluster::run(&options)?;
            print(&report, cli.json)?;
            report.judge()?;
        }
        Command::Load(options) => {
            let report = load::run(&options)?;
            print(&report, cli.json)?;
            ensure!(report.faults == load::Faults::default(), "{}", report.faults);
        }
        Command::Topology { file, seed } => scenario::write_native(&scenario::dressed(&file, seed)?, io::stdout())?,
        Command::Floor { sessions, threads } => converge::write_on_demand(sessions, threads)?,
        Command::Tethered { program, arguments } => process::exec_tethered(&program, &arguments)?,
    }
    Ok(())
}

fn print(report: &(impl Serialize + Display), json: bool) -> anyhow::Result<()> {
    let text = if json { serde_json::to_string(report)? } else { report.to_string() };
    Ok(writeln!(io::stdout(), "{text}")?)
}
