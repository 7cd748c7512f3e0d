//! The `signalbox` command: arguments, configuration and wiring. `serve.rs` puts the server together.

mod api_config;
mod apply;
mod bgp;
mod client;
mod cluster_config;
mod config;
mod config_check;
mod config_file;
mod demo;
mod doctor;
mod endpoint;
mod import;
mod logging;
mod manual;
mod notify;
mod operate;
mod output;
mod path;
mod pcep_security;
mod reload;
mod serve;
mod state;
mod store;
mod topology;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
#[command(version, about, after_long_help = client::EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Watch the PCE handle failures in a simulated network
    Demo(demo::Args),
    /// Run the PCE
    Serve(serve::Args),
    /// Check that this host suits the PCE, and say how to fix what does not
    Doctor(doctor::Args),
    /// Compute one path, without a server
    Path(path::Args),
    /// Inspect a topology file
    #[command(subcommand)]
    Topology(topology::Command),
    /// Make a running server's policies those of a file
    Apply(apply::Args),
    #[command(flatten)]
    Operate(operate::Command),
    /// Check a configuration file
    #[command(subcommand)]
    Config(config_check::Command),
    /// Back up the store, or move it between a state folder and etcd
    #[command(subcommand)]
    Store(store::Command),
    #[command(flatten)]
    Manual(manual::Command),
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Demo(args) => demo::run(&args),
        Command::Serve(args) => serve::run(args),
        Command::Doctor(args) => doctor::run(&args),
        Command::Path(args) => path::run(&args),
        Command::Topology(command) => topology::run(&command),
        Command::Apply(args) => apply::run(&args),
        Command::Operate(command) => operate::run(&command),
        Command::Config(command) => config_check::run(&command),
        Command::Store(command) => store::run(&command),
        Command::Manual(command) => manual::run(&command, Cli::command()),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever reads our output, such as `head`, has seen enough.
        Err(error) if error.downcast_ref::<io::Error>().is_some_and(|it| it.kind() == io::ErrorKind::BrokenPipe) => {
            ExitCode::SUCCESS
        }
        Err(error) => {
            _ = writeln!(io::stderr(), "signalbox: {}", output::harmless_lines(&format!("{error:#}")));
            error.downcast_ref().map_or(ExitCode::FAILURE, client::Failure::exit_code)
        }
    }
}
