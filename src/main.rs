//! The `signalbox` command: arguments, configuration and wiring. `serve.rs` puts the server together.

mod apply;
mod bgp;
mod client;
mod config;
mod config_file;
mod demo;
mod import;
mod logging;
mod path;
mod serve;
mod state;
mod status;
mod topology;

use std::io;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
#[command(version, about)]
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
    /// Compute one path, without a server
    Path(path::Args),
    /// Inspect a topology file
    #[command(subcommand)]
    Topology(topology::Command),
    /// Make a running server's policies those of a file
    Apply(apply::Args),
    /// Ask a running server how it stands
    Status(status::Args),
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Demo(args) => demo::run(&args),
        Command::Serve(args) => serve::run(args),
        Command::Path(args) => path::run(&args),
        Command::Topology(command) => topology::run(&command),
        Command::Apply(args) => apply::run(&args),
        Command::Status(args) => status::run(&args),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever reads our output, such as `head`, has seen enough.
        Err(error) if error.downcast_ref::<io::Error>().is_some_and(|it| it.kind() == io::ErrorKind::BrokenPipe) => {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("signalbox: {error:#}");
            ExitCode::FAILURE
        }
    }
}
