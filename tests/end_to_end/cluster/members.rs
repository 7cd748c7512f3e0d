//! Real servers on a real etcd. A member keeps its name and its PCEP port when it restarts.

use std::net::{Ipv4Addr, SocketAddr};

use anyhow::{Context, Result};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use signalbox_routers::{Api, Etcd, free_ports};

use crate::support::{ANY_PORT, Server, poll, signalbox};

pub(super) struct Members {
    servers: Vec<Server>,
    /// Neither ended nor paused.
    is_running: Vec<bool>,
    pub pcep: Vec<SocketAddr>,
    config: String,
    pub etcd: Etcd,
}

impl Members {
    /// As many members as nodes of etcd. `more` are tables for their config files.
    pub(super) fn start(count: usize, topology: &str, more: &str) -> Result<Self> {
        let etcd = Etcd::start(count)?;
        let config = format!("{more}\n[cluster]\netcd = {}\nlease_s = 2\n", json!(etcd.endpoints()));
        let pcep = Vec::from_iter(free_ports(count).into_iter().map(|port| (Ipv4Addr::LOCALHOST, port).into()));
        let mut members = Self { servers: Vec::new(), is_running: vec![true; count], pcep, config, etcd };
        members.servers = (0..count).map(|member| members.launch(member, topology)).collect::<Result<_>>()?;
        poll("the members to meet", || Ok(members.agree()?.then_some(())))?;
        Ok(members)
    }

    pub(super) fn server(&self, member: usize) -> &Server {
        &self.servers[member]
    }

    pub(super) fn api(&self, member: usize) -> &Api {
        &self.servers[member].api
    }

    pub(super) fn running(&self) -> impl Iterator<Item = usize> {
        (0..self.servers.len()).filter(|&member| self.is_running[member])
    }

    /// What each running member says of the cluster.
    pub(super) fn views(&self) -> Result<Vec<Value>> {
        self.running().map(|member| Ok(self.api(member).get("/v1/status")?["cluster"].take())).collect()
    }

    /// Whether the running members are in touch, take just each other to be up, and have one leader.
    pub(super) fn agree(&self) -> Result<bool> {
        let (views, running) = (self.views()?, Vec::from_iter(self.running().map(name)));
        let sees_them = |view: &Value| {
            let members = view["members"].as_array().into_iter().flatten().filter(|it| it["state"] != "gone");
            let mut names = Vec::from_iter(members.filter_map(|it| it["name"].as_str()));
            names.sort_unstable();
            view["in_touch"] == true && names == running
        };
        Ok(views.iter().all(sees_them) && views.iter().filter(|view| view["is_leader"] == true).count() == 1)
    }

    pub(super) fn leader(&self) -> Result<usize> {
        poll("a leader", || {
            Ok(self.running().zip(self.views()?).find(|(_, it)| it["is_leader"] == true).map(|it| it.0))
        })
    }

    /// As `kill -9` does.
    pub(super) fn kill(&mut self, member: usize) {
        self.is_running[member] = false;
        self.servers[member].process.stop();
    }

    pub(super) fn terminate(&mut self, member: usize) -> Result<()> {
        self.is_running[member] = false;
        self.servers[member].process.terminate()?;
        self.servers[member].process.ended()?.output().map(drop)
    }

    pub(super) fn set_paused(&mut self, member: usize, is_paused: bool) -> Result<()> {
        self.is_running[member] = !is_paused;
        let pid = Pid::from_raw(self.servers[member].process.id().try_into()?).context("it has no process ID")?;
        Ok(kill_process(pid, if is_paused { Signal::STOP } else { Signal::CONT })?)
    }

    /// With an empty state folder, as on a new machine.
    pub(super) fn restart(&mut self, member: usize, topology: &str) -> Result<()> {
        (self.servers[member], self.is_running[member]) = (self.launch(member, topology)?, true);
        Ok(())
    }

    fn launch(&self, member: usize, topology: &str) -> Result<Server> {
        let line = format!("serve --listen {} --api {ANY_PORT} --state-dir state --cores 1", self.pcep[member]);
        let config = format!("{}name = '{}'\n", self.config, name(member));
        signalbox(&line).topology(topology).config(&config).start("auto")
    }
}

impl Drop for Members {
    /// The harness shows this only for a test that has failed.
    fn drop(&mut self) {
        for (member, server) in self.servers.iter().enumerate() {
            println!("{} logged:\n{}", name(member), server.process.log().unwrap_or_default());
        }
    }
}

fn name(member: usize) -> String {
    format!("m{member}")
}
