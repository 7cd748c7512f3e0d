//! Runs FRR's zebra and pathd as one router on loopback, in a folder of their own, and never leaves them running.

use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::support::poll;

const DAEMONS: &str = "/usr/lib/frr";

pub(crate) struct Pathd {
    daemons: Vec<(&'static str, Child)>,
    folder: TempDir,
}

impl Pathd {
    /// `policies` are lines for the `traffic-eng` section. `address` is the router's ID and the source of its session.
    pub(crate) fn start(address: Ipv4Addr, pce: SocketAddr, policies: &str) -> Result<Self> {
        Self::start_with(address, pce, policies, "")
    }

    /// `more` are lines for the `pce` section.
    pub(crate) fn start_with(address: Ipv4Addr, pce: SocketAddr, policies: &str, more: &str) -> Result<Self> {
        Self::start_among(address, &[pce], policies, more)
    }

    /// It prefers the first of `pces`.
    pub(crate) fn start_among(address: Ipv4Addr, pces: &[SocketAddr], policies: &str, more: &str) -> Result<Self> {
        ensure!(Path::new(DAEMONS).join("pathd").exists(), "FRR is not installed");
        ensure!(rustix::process::geteuid().is_root(), "FRR's daemons must be started by root");
        let mut router = Self { daemons: Vec::new(), folder: TempDir::new()? };
        let (mut sections, mut peers) = (String::new(), String::new());
        for (pce, rank) in pces.iter().zip(1..) {
            let source_port = TcpListener::bind((address, 0))?.local_addr()?.port();
            let (pce_address, pce_port) = (pce.ip(), pce.port());
            sections += &format!(
                "pce test{rank}\naddress ip {pce_address} port {pce_port}\n\
                 source-address ip {address} port {source_port}\n{more}pce-initiated\nexit\n"
            );
            peers += &format!("peer test{rank} precedence {rank}\n");
        }
        let config = format!("segment-routing\ntraffic-eng\n{policies}pcep\n{sections}pcc\nmsd 16\n{peers}");
        // Without an IPv6 router ID, pathd waits a long time before it connects.
        for (name, text) in [("pathd", &config[..]), ("zebra", "ipv6 router-id 2001:db8::a\n"), ("vtysh", "")] {
            fs::write(router.folder.path().join(format!("{name}.conf")), text)?;
        }
        ensure!(Command::new("chown").arg("frr").arg(router.folder.path()).status()?.success(), "there is no user frr");
        router.spawn("zebra", &[])?;
        let socket = router.folder.path().join("zserv");
        router.wait_for("zebra to listen", || Ok(socket.exists()))?;
        router.spawn("pathd", &["-M", "pathd_pcep"])?;
        Ok(router)
    }

    /// Gives up at once if a daemon has crashed.
    pub(crate) fn wait_for(&mut self, what: &str, mut done: impl FnMut() -> Result<bool>) -> Result<()> {
        let outcome = poll(what, || {
            for (name, daemon) in &mut self.daemons {
                if let Some(status) = daemon.try_wait()? {
                    bail!("{name} ended with {status}");
                }
            }
            Ok(done()?.then_some(()))
        });
        outcome.with_context(|| {
            let log = |name| fs::read_to_string(self.folder.path().join(format!("{name}.log"))).unwrap_or_default();
            format!("FRR logged: {}{}", log("zebra"), log("pathd"))
        })
    }

    /// Keeps pathd from running during `action`, as on a busy router, so that what it is sent piles up in its socket.
    pub(crate) fn while_paused(&self, action: impl FnOnce() -> Result<()>) -> Result<()> {
        let pid = Pid::from_child(&self.daemons.last().context("pathd is not running")?.1);
        kill_process(pid, Signal::STOP)?;
        action()?;
        Ok(kill_process(pid, Signal::CONT)?)
    }

    pub(crate) fn vtysh(&self, command: &str) -> Result<String> {
        let (mut vtysh, folder) = (Command::new("vtysh"), self.folder.path());
        let output =
            vtysh.arg("--vty_socket").arg(folder).arg("--config_dir").arg(folder).args(["-c", command]).output()?;
        ensure!(output.status.success(), "vtysh failed: {output:?}");
        Ok(String::from_utf8_lossy(&output.stdout).into())
    }

    fn spawn(&mut self, name: &'static str, args: &[&str]) -> Result<()> {
        let folder = self.folder.path();
        let file = |extension| folder.join(name).with_extension(extension);
        let log = File::create(file("log"))?;
        let mut command = Command::new(Path::new(DAEMONS).join(name));
        command.arg("--config_file").arg(file("conf")).arg("--pid_file").arg(file("pid"));
        command.arg("--socket").arg(folder.join("zserv")).arg("--vty_socket").arg(folder).args(["--vty_port", "0"]);
        self.daemons
            .push((name, command.args(args).stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn()?));
        Ok(())
    }
}

impl Drop for Pathd {
    fn drop(&mut self) {
        for (name, daemon) in self.daemons.iter_mut().rev() {
            _ = daemon.kill();
            _ = daemon.wait();
            // It makes this folder for its crash log.
            _ = fs::remove_dir_all(format!("/var/tmp/frr/{name}.{}", daemon.id()));
        }
    }
}
