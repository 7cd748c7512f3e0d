//! A throw-away cluster of real `etcd` processes on loopback.

use std::fs::{self, File};
use std::net::{Ipv4Addr, TcpListener};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};

use crate::{Authority, PATIENCE};

/// Below the kernel's ephemeral ports, so that no connection takes the port of a server that is to restart.
const PORTS: Range<u16> = 10_000..32_000;
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Its nodes end, and its folder goes, when it is dropped.
pub struct Etcd {
    folder: PathBuf,
    nodes: Vec<Node>,
    /// What all nodes are started with.
    flags: Vec<String>,
    agent: ureq::Agent,
}

struct Node {
    client_url: String,
    peer_url: String,
    /// Always plain HTTP, and open to all.
    metrics_url: String,
    process: Option<Child>,
}

impl Etcd {
    /// Returns once all nodes serve.
    pub fn start(nodes: usize) -> anyhow::Result<Self> {
        Self::start_with(nodes, &[], None)
    }

    /// With an authority, clients speak https, and its [`Authority::server_files`] are in the [`Self::folder`].
    pub fn start_with(nodes: usize, flags: &[&str], https: Option<&Authority>) -> anyhow::Result<Self> {
        let (ports, scheme) = (free_ports(3 * nodes), if https.is_some() { "https" } else { "http" });
        let nodes = Vec::from_iter(ports.chunks(3).map(|ports| Node {
            client_url: format!("{scheme}://127.0.0.1:{}", ports[0]),
            peer_url: format!("http://127.0.0.1:{}", ports[1]),
            metrics_url: format!("http://127.0.0.1:{}", ports[2]),
            process: None,
        }));
        let peers = Vec::from_iter(nodes.iter().enumerate().map(|(index, it)| format!("node{index}={}", it.peer_url)));
        let name = format!("signalbox-etcd-{:016x}", fastrand::u64(..));
        let folder = std::env::temp_dir().join(&name);
        fs::create_dir(&folder)?;
        let config = ureq::Agent::config_builder().proxy(None).timeout_global(Some(Duration::from_secs(2)));
        let own = vec![format!("--initial-cluster={}", peers.join(",")), format!("--initial-cluster-token={name}")];
        let mut etcd = Self { folder, nodes, flags: own, agent: config.build().new_agent() };
        etcd.flags.extend(["--heartbeat-interval=50", "--election-timeout=500", "--pre-vote"].map(String::from));
        if let Some(authority) = https {
            for (name, text) in authority.server_files()? {
                fs::write(etcd.folder.join(name), text)?;
            }
            etcd.flags.extend(["--cert-file=pce.pem", "--key-file=pce.key"].map(String::from));
        }
        etcd.flags.extend(flags.iter().map(ToString::to_string));
        etcd.restart_all()?;
        Ok(etcd)
    }

    /// The nodes' working directory.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The client URL of each node, running or not.
    pub fn endpoints(&self) -> Vec<String> {
        self.nodes.iter().map(|node| node.client_url.clone()).collect()
    }

    /// Waits until there is one.
    pub fn leader(&self) -> anyhow::Result<usize> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            ensure!(self.has_quorum(), "too few nodes of etcd are running to have a leader");
            let leads = |&node: &usize| self.shows(node, "/metrics", "\netcd_server_is_leader 1\n");
            if let [leader] = self.running().filter(leads).collect::<Vec<_>>()[..] {
                return Ok(leader);
            }
            ensure!(Instant::now() < deadline, "gave up waiting for etcd to elect a leader");
            std::thread::sleep(POLL_INTERVAL);
        }
    }

    /// As `kill -9` does.
    pub fn kill(&mut self, node: usize) {
        if let Some(mut process) = self.nodes[node].process.take() {
            _ = process.kill();
            _ = process.wait();
        }
    }

    pub fn kill_all(&mut self) {
        (0..self.nodes.len()).for_each(|node| self.kill(node));
    }

    /// With its data and its ports. If that makes a quorum, it waits until all running nodes serve.
    pub fn restart(&mut self, node: usize) -> anyhow::Result<()> {
        self.spawn(node)?;
        if self.has_quorum() { self.wait_until_serving() } else { Ok(()) }
    }

    pub fn restart_all(&mut self) -> anyhow::Result<()> {
        (0..self.nodes.len()).try_for_each(|node| self.spawn(node))?;
        self.wait_until_serving()
    }

    fn spawn(&mut self, index: usize) -> anyhow::Result<()> {
        self.kill(index);
        let (log, node) = (File::create(self.log(index))?, &mut self.nodes[index]);
        let mut command = Command::new("etcd");
        command.args(["--name", &format!("node{index}"), "--listen-metrics-urls", &node.metrics_url]);
        command.args(["--listen-client-urls", &node.client_url, "--advertise-client-urls", &node.client_url]);
        command.args(["--listen-peer-urls", &node.peer_url, "--initial-advertise-peer-urls", &node.peer_url]);
        command.args(&self.flags).current_dir(&self.folder).stdin(Stdio::null()).stdout(Stdio::null()).stderr(log);
        node.process = Some(command.spawn().context("cannot run `etcd`, which Debian has in etcd-server")?);
        Ok(())
    }

    fn wait_until_serving(&mut self) -> anyhow::Result<()> {
        let deadline = Instant::now() + PATIENCE;
        while !self.running().all(|node| self.shows(node, "/health", r#""health":"true""#)) {
            for node in 0..self.nodes.len() {
                if let Some(status) = self.nodes[node].process.as_mut().map(Child::try_wait).transpose()?.flatten() {
                    bail!("etcd ended with {status}:\n{}", fs::read_to_string(self.log(node))?);
                }
            }
            ensure!(Instant::now() < deadline, "gave up waiting for etcd to serve");
            std::thread::sleep(POLL_INTERVAL);
        }
        Ok(())
    }

    fn running(&self) -> impl Iterator<Item = usize> {
        (0..self.nodes.len()).filter(|&node| self.nodes[node].process.is_some())
    }

    fn has_quorum(&self) -> bool {
        2 * self.running().count() > self.nodes.len()
    }

    fn shows(&self, node: usize, path: &str, text: &str) -> bool {
        let response = self.agent.get(format!("{}{path}", self.nodes[node].metrics_url)).call();
        response.and_then(|it| it.into_body().read_to_string()).is_ok_and(|body| body.contains(text))
    }

    fn log(&self, node: usize) -> PathBuf {
        self.folder.join(format!("node{node}.log"))
    }
}

impl Drop for Etcd {
    fn drop(&mut self) {
        self.kill_all();
        _ = fs::remove_dir_all(&self.folder);
    }
}

/// Different ports of 127.0.0.1 on which a server can listen, now and after a restart.
pub fn free_ports(count: usize) -> Vec<u16> {
    let bind = |port| Some((port, TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok()?));
    let held = Vec::from_iter(std::iter::repeat_with(|| fastrand::u16(PORTS)).filter_map(bind).take(count));
    held.into_iter().map(|(port, _)| port).collect()
}
