//! The commands that look at a running server and act on it.

mod brake;
mod cluster;
mod events;
mod explanation;
mod link;
mod lists;
mod lsp;
mod status;
mod top;
mod what_if;

use crate::client::Server;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Ask a running server how it stands
    Status(Common),
    /// Watch a server's shards, rates and latencies
    Top(top::Args),
    /// List the routers' sessions
    Sessions(lists::Sessions),
    /// List LSPs
    Lsps(lists::Lsps),
    /// Show one LSP, or act on it
    #[command(subcommand)]
    Lsp(lsp::Command),
    /// List policies
    Policies(lists::Policies),
    /// List the latest topology events, and what each did to LSPs
    Events(events::Args),
    /// Tell the server that a link is down, up or drained
    #[command(subcommand)]
    Link(link::Command),
    /// Act on the brake that holds a mass of withdrawals
    #[command(subcommand)]
    Brake(brake::Command),
    /// Hand a cluster member's routers to the other members, as before an upgrade
    Drain(cluster::Drain),
    /// Predict what failures or drains would do, and change nothing
    WhatIf(what_if::Args),
}

#[derive(clap::Args)]
pub(crate) struct Common {
    #[command(flatten)]
    server: Server,
    /// Print JSON, as the API gives it
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(command: &Command) -> anyhow::Result<()> {
    match command {
        Command::Status(args) => status::run(args),
        Command::Top(args) => top::run(args),
        Command::Sessions(args) => lists::sessions(args),
        Command::Lsps(args) => lists::lsps(args),
        Command::Lsp(command) => lsp::run(command),
        Command::Policies(args) => lists::policies(args),
        Command::Events(args) => events::run(args),
        Command::Link(command) => link::run(command),
        Command::Brake(command) => brake::run(command),
        Command::Drain(args) => cluster::drain(args),
        Command::WhatIf(args) => what_if::run(args),
    }
}
