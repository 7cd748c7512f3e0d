//! `cluster`: failover beside a first sync, and convergence of two members beside that of two lone servers.

mod pair;
mod report;

use std::time::{Duration, Instant};

use anyhow::ensure;
use clap::{Args, value_parser};
use indicatif::{ProgressBar, ProgressStyle};
use signalbox_routers::{Etcd, Fleet, Router, Workload};
use signalbox_topology::{NodeId, Topology};

use self::pair::Pair;
use self::report::{Report, Round};
use super::server::{self, Server};
use super::targets;
use super::verify::Verdict;
use crate::process;
use crate::scenario::{self, Scenario};

/// Each of two pairs is checked after placement, the failure and the repair, and the cluster after the failover.
const CHECKS_PER_ROUND: u32 = 7;

#[derive(Args)]
#[command(
    mut_arg("topology", |it| it.required(false).default_value("isp:2000")),
    mut_arg("lsps", |it| it.required(false).default_value("100000").help("How many LSPs each of two servers controls")),
    mut_arg("cores", |it| it.default_value("1").help("How many cores each server uses")),
    mut_arg("tls", |it| it.hide(true))
)]
pub(crate) struct Options {
    #[command(flatten)]
    scenario: Scenario,
    #[command(flatten)]
    server: server::Options,
    /// How many nodes etcd has
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u8).range(1..=7))]
    etcd_nodes: u8,
    /// How many times everything is measured, each time with new servers
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u16).range(1..=1000))]
    rounds: u16,
    /// Seconds for the oracle's samples, shared among the events. Pins are checked in any case
    #[arg(long, value_name = "N", default_value_t = 15)]
    verify_s: u32,
}

/// What all rounds have in common.
struct Setting<'a> {
    options: &'a Options,
    intact: Topology,
    workload: Workload,
    time_per_check: Duration,
}

/// Which of two servers controls a router's LSPs.
fn home(node: NodeId) -> usize {
    node.index() % 2
}

pub(crate) fn run(options: &Options) -> anyhow::Result<Report> {
    ensure!(!options.server.tls, "this benchmark does not support --tls");
    let setting = Setting::new(options)?;
    process::allow_sessions(2 * setting.intact.nodes.len())?;
    let etcd = Etcd::start(options.etcd_nodes.into())?;
    let style = ProgressStyle::with_template("{bar:30} {elapsed} {msg}")?;
    let progress = ProgressBar::new(options.rounds.into()).with_style(style);

    let (mut rounds, mut verdict) = (Vec::new(), Verdict::default());
    for round in 0..options.rounds {
        progress.set_message("lone servers");
        let mut pair = Pair::start(&setting, None)?;
        let [busiest, ..] = targets::choose(&setting.intact, pair.routers())?;
        let lone = pair.flap(busiest.part)?;
        verdict += pair.finish().0;

        progress.set_message("the cluster");
        // The last round's members were killed, and their leases may still run.
        let config = format!("[cluster]\netcd = {:?}\nprefix = \"/round-{round}/\"\n", etcd.endpoints());
        let mut pair = Pair::start(&setting, Some(&config))?;
        let cluster = pair.flap(busiest.part)?;
        let (failover, failover_updates) = pair.fail_over()?;
        let (found, routers) = pair.finish();
        verdict += found;

        progress.set_message("a first sync");
        let first_sync = setting.first_sync(routers)?;
        rounds.push(Round { lone, cluster, failover, failover_updates, first_sync });
        progress.inc(1);
    }
    progress.finish_and_clear();
    Ok(Report::new(&setting, &rounds, verdict))
}

impl<'a> Setting<'a> {
    fn new(options: &'a Options) -> anyhow::Result<Self> {
        let Scenario { topology, lsps, mix, seed } = &options.scenario;
        let intact = scenario::dressed(topology, *seed)?;
        ensure!(intact.nodes.len() >= 2, "{topology} has fewer than two routers");
        let share = |server: usize| {
            let seed = seed.wrapping_add(server as u64);
            let heads = heads(&intact, server);
            Workload::new(&intact, *mix, *lsps as usize, seed).with_heads(&heads, seed).with_pins().lsps
        };
        let workload = Workload { lsps: (0..2).flat_map(share).collect() };
        let checks = CHECKS_PER_ROUND * u32::from(options.rounds);
        Ok(Self { options, intact, workload, time_per_check: Duration::from_secs(options.verify_s.into()) / checks })
    }

    fn share(&self) -> usize {
        self.options.scenario.lsps as usize
    }

    /// The routers of the member that was killed bring the paths that they have to a new lone server.
    fn first_sync(&self, routers: Vec<Router>) -> anyhow::Result<Duration> {
        let server = Server::start(&self.options.server, &self.intact, &[])?;
        server.api.wait_until_idle()?;
        let mut fleet = Fleet::new(routers, server.pcep)?;
        let start = Instant::now();
        fleet.connect(heads(&self.intact, 0))?;
        fleet.run_during(|| {
            server.api.wait_for("the first sync", |api| {
                api.status().map(|status| status.lsps == self.share() && status.pending == 0)
            })?;
            Ok(start.elapsed())
        })
    }
}

fn heads(topology: &Topology, server: usize) -> Vec<NodeId> {
    (0..topology.nodes.len() as u32).map(NodeId).filter(|&node| home(node) == server).collect()
}
