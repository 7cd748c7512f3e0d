//! The real server, as a process of its own with a temporary folder.

use std::env;
use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use clap::{Args, value_parser};
use signalbox_routers::{Api, Authority, Fleet};
use signalbox_topology::{NodeId, Topology};
use tempfile::TempDir;

use super::report::Resident;
use crate::process::{self, Process};
use crate::scenario;

#[derive(Args)]
#[group(skip)]
pub(super) struct Options {
    /// The server's binary [default: the signalbox beside this program]
    #[arg(long, value_name = "PATH")]
    server: Option<PathBuf>,
    /// How many cores the server uses [default: all]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub cores: Option<u16>,
    /// How the server drives its sockets
    #[arg(long, default_value = "auto", value_parser = ["auto", "uring", "epoll"])]
    io: String,
    /// Run PCEP over TLS 1.3, with a P-256 certificate for each router. The floor stays in clear text
    #[arg(long)]
    pub tls: bool,
}

pub(super) struct Server {
    pub process: Process,
    pub pcep: SocketAddr,
    pub api: Api,
    authority: Option<Authority>,
    _folder: TempDir,
}

impl Server {
    /// `defaults` are for the variables that the environment does not set.
    pub(super) fn start(options: &Options, topology: &Topology, defaults: &[(&str, &str)]) -> anyhow::Result<Self> {
        Self::start_with(options, topology, defaults, "")
    }

    /// `tables` go in its configuration file.
    pub(super) fn start_with(
        options: &Options,
        topology: &Topology,
        defaults: &[(&str, &str)],
        tables: &str,
    ) -> anyhow::Result<Self> {
        let program = options.server.clone().unwrap_or(env::current_exe()?.with_file_name("signalbox"));
        ensure!(program.is_file(), "there is no {}: build the whole workspace, or give --server", program.display());
        let folder = tempfile::Builder::new().prefix("signalbox-bench-").tempdir()?;
        let file = folder.path().join("topology.json");
        scenario::write_native(topology, File::create(&file)?)?;

        let mut command = Process::command(&program)?;
        command.args(["serve", "--listen", "127.0.0.1:0", "--api", "127.0.0.1:0", "--io", &options.io]);
        command.arg("--topology").arg(file).arg("--state-dir").arg(folder.path().join("state"));
        command.args(options.cores.map(|cores| format!("--cores={cores}")));
        let authority = options.tls.then(Authority::new).transpose()?;
        if let Some(authority) = &authority {
            for (name, text) in authority.server_files()? {
                fs::write(folder.path().join(name), text)?;
            }
        }
        let config = folder.path().join("signalbox.toml");
        fs::write(&config, [if options.tls { Authority::SERVER_CONFIG } else { "" }, tables].join("\n"))?;
        command.arg("--config").arg(config);
        for (name, value) in defaults.iter().chain(&[("SIGNALBOX_LOG", "error")]) {
            command.env(name, env::var_os(name).unwrap_or(value.into()));
        }
        let mut process = Process::start(&mut command)?;
        let line = process.read_line().context("the server did not start")?;
        let address = |key: &str| -> anyhow::Result<SocketAddr> {
            let value = line.split(' ').find_map(|word| word.strip_prefix(key));
            Ok(value.with_context(|| format!("the server's first line, {line:?}, lacks {key}"))?.parse()?)
        };
        Ok(Self { process, pcep: address("pcep=")?, api: Api::new(address("api=")?), authority, _folder: folder })
    }

    /// Gives these routers certificates, if the server wants them.
    pub(super) fn enrol(&self, fleet: &mut Fleet, heads: &[NodeId]) -> anyhow::Result<()> {
        self.authority.iter().try_for_each(|authority| authority.enrol(fleet, heads.iter().copied()))
    }

    pub(super) fn resident(&self) -> anyhow::Result<Resident> {
        let label_bytes = *self.api.metrics()?.get("signalbox_label_bytes").context("no signalbox_label_bytes")?;
        Ok(Resident { bytes: process::memory_bytes(self.process.id(), "VmRSS")?, label_bytes: label_bytes as u64 })
    }
}
