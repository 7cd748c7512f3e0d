//! `load`: simulated routers against any PCE, which must have the same topology.

mod demands;
mod report;
mod workloads;

use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::ensure;
use clap::{Args, ValueEnum, value_parser};
use fastrand::Rng;
use indicatif::{ProgressBar, ProgressStyle};
use ipnet::IpNet;
use serde::Serialize;
use signalbox_oracle::{Oracle, Watched};
use signalbox_routers::{Driver, Fleet, LspSpec, Workload};
use signalbox_topology::{Label, NodeId, Topology};

pub(crate) use self::report::Faults;
use self::report::Report;
use self::workloads::{Outcome, Run};
use crate::artifacts::Artifacts;
use crate::latency::ms;
use crate::process;
use crate::scenario::{self, Scenario};

const MAX_OPERATIONS: i64 = 10_000_000;
const MAX_SHOWN_MISTAKES: usize = 10;

#[derive(Args)]
#[command(mut_arg("mix", |mix| mix.default_value("carrier")))]
pub(crate) struct Options {
    /// Where the PCE listens
    #[arg(long, value_name = "ADDR:PORT")]
    pce: SocketAddr,
    #[command(flatten)]
    scenario: Scenario,
    /// How many routers connect. Every LSP starts at one of them
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    sessions: u32,
    /// What the routers do
    #[arg(long, value_enum, default_value_t = Kind::Sync)]
    workload: Kind,
    /// A prefix of this host's own addresses for the routers to connect from [default: loopback]
    #[arg(long, value_name = "PREFIX")]
    sources: Option<IpNet>,
    /// A REPETITA demand file. LSPs join the ends of its demands, in proportion to their volumes
    #[arg(long, value_name = "FILE")]
    demands: Option<PathBuf>,
    /// Each LSP has one of these SID depths
    #[arg(long, value_name = "N,..", value_delimiter = ',', default_value = "6,10,16", value_parser = value_parser!(u8).range(1..))]
    msds: Vec<u8>,
    /// Requests or reconnections a second
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..))]
    rate: u32,
    /// How long they go on
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = value_parser!(u32).range(1..))]
    seconds: u32,
    /// The most of them
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = value_parser!(u32).range(1..=MAX_OPERATIONS))]
    count: u32,
    /// How many of the routers are slow readers
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    slow: u32,
    /// How many requests the slow readers send between them
    #[arg(long, value_name = "N", default_value_t = 200_000, value_parser = value_parser!(u32).range(1..=MAX_OPERATIONS))]
    backlog: u32,
    /// The longest wait for synchronisation, and for the last answers
    #[arg(long, value_name = "N", default_value_t = 60, value_parser = value_parser!(u32).range(1..))]
    timeout_s: u32,
    /// The longest that the oracle checks paths
    #[arg(long, value_name = "N", default_value_t = 15)]
    verify_s: u32,
    /// How the routers drive their sockets: auto, uring or epoll
    #[arg(long, value_name = "IO", default_value = "auto")]
    fleet_io: Driver,
    #[command(flatten)]
    artifacts: Artifacts,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    /// All routers connect at once and delegate their LSPs
    Sync,
    /// Path requests at a fixed rate
    Requests,
    /// Sessions drop and come back at a fixed rate
    Churn,
    /// Path requests at a fixed rate, beside routers that ask for many and do not read
    SlowReaders,
}

pub(crate) fn run(options: &Options) -> anyhow::Result<Report> {
    let Options { scenario, sessions, workload: kind, .. } = options;
    ensure!(*kind != Kind::SlowReaders || options.slow < *sessions, "--slow must be less than --sessions");
    let (topology, workload) = scenario.build()?;
    let heads = scenario::head_ends(&topology, *sessions, scenario.seed)?;
    let mut workload = workload.with_heads(&heads, scenario.seed).with_pins();
    let mut rng = Rng::with_seed(!scenario.seed);
    workload.lsps.iter_mut().for_each(|lsp| lsp.request.msd = options.msds[rng.usize(..options.msds.len())]);
    let demands = options.demands.as_ref().map(|file| demands::read(file, topology.nodes.len())).transpose()?;
    let demands = demands.map(|it| demands::spread(&mut workload.lsps, &it, &heads, scenario.seed)).transpose()?;

    process::allow_sessions(heads.len())?;
    let mut fleet = fleet(options, &topology, &workload, &heads)?;
    let progress = ProgressBar::no_length().with_style(ProgressStyle::with_template("{bar:30} {pos}/{len} {msg}")?);
    let (start, cpu) = (options.artifacts.prepare()?, process::cpu_time(std::process::id())?);
    let (lsps, outcome) = (&workload.lsps[..], Outcome::default());
    let outcome = Run { options, fleet: &mut fleet, heads: &heads, lsps, progress: &progress, outcome }.execute()?;
    let cpu = process::cpu_time(std::process::id())?.saturating_sub(cpu);
    heads.iter().for_each(|&head| fleet.disconnect(head));

    let tunnels = fleet.routers().iter().flat_map(|router| router.specs().zip(router.tunnels()));
    let installed = tunnels.filter(|(_, tunnel)| tunnel.updates > 0).map(|(spec, tunnel)| (spec, &tunnel.labels[..]));
    let paths = Vec::from_iter(installed.chain(outcome.replies.iter().map(|(spec, labels)| (*spec, &labels[..]))));
    let (count, no_path) = (paths.len(), paths.iter().filter(|(_, labels)| labels.is_empty()).count());
    let (verified, wrong) = verify(&topology, paths, Duration::from_secs(options.verify_s.into()), rng, &progress);
    progress.finish_and_clear();

    let Outcome { latency, elapsed, completed, unanswered, session_drops, errors, retries, .. } = outcome;
    let report = Report {
        scenario: scenario.clone(),
        pce: options.pce,
        workload: *kind,
        sessions: *sessions,
        fleet_io: fleet.driver(),
        demands,
        elapsed_ms: ms(elapsed),
        completed,
        per_second: if completed == 0 { 0.0 } else { completed as f64 / elapsed.as_secs_f64() },
        retries,
        latency,
        generator_cpu_ms: ms(cpu),
        paths: count,
        no_path,
        verified,
        faults: Faults { wrong, unanswered, session_drops, errors },
    };
    let series = Vec::from_iter(report.latency.iter().map(|(&name, times)| (name, times)));
    options.artifacts.write(&report, &format!("Workload {kind}, {sessions} sessions"), &series, start)?;
    Ok(report)
}

fn fleet(options: &Options, topology: &Topology, workload: &Workload, heads: &[NodeId]) -> anyhow::Result<Fleet> {
    let (pce, no_lsps) = (options.pce, Workload { lsps: Vec::new() });
    let delegated = if matches!(options.workload, Kind::Sync | Kind::Churn) { workload } else { &no_lsps };
    let mut fleet = Fleet::with_driver(delegated.routers(topology)?, pce, options.fleet_io)?;
    fleet.face_any_pce();
    if let Some(prefix) = options.sources {
        ensure!(prefix.addr().is_ipv4() == pce.is_ipv4(), "--sources and --pce are of different address families");
        let found = heads.iter().zip(prefix.hosts()).map(|(&head, source)| fleet.set_source(head, source)).count();
        ensure!(found == heads.len(), "--sources {prefix} has only {found} addresses for {} sessions", heads.len());
    } else {
        let is_reachable = pce.ip().is_loopback() && (pce.is_ipv4() || heads.len() == 1);
        ensure!(is_reachable, "the default sources are on IPv4 loopback, so {pce} needs --sources");
    }
    Ok(fleet)
}

/// Holds paths to the oracle in a seeded order until `time` is up. Gives how many were checked, and how many wrong.
fn verify(
    topology: &Topology,
    mut paths: Vec<(LspSpec, &[Label])>,
    time: Duration,
    mut rng: Rng,
    progress: &ProgressBar,
) -> (usize, usize) {
    rng.shuffle(&mut paths);
    progress.set_message("verifying");
    progress.set_length(paths.len() as u64);
    let (oracle, start, mut verified, mut wrong) = (Oracle::new(topology), Instant::now(), 0, 0);
    for (LspSpec { head, tail, request, pin }, labels) in paths.into_iter().take_while(|_| start.elapsed() < time) {
        verified += 1;
        progress.set_position(verified as u64);
        if let Err(breach) = Watched::new(head, tail, request, pin).judge(&oracle, labels, 1) {
            wrong += 1;
            if wrong <= MAX_SHOWN_MISTAKES {
                let [head, tail] = [head, tail].map(|end| &topology.nodes[end.index()].name);
                progress.suspend(|| eprintln!("wrong: {head} to {tail}, {request:?}: {breach}"));
            }
        }
    }
    (verified, wrong)
}

impl Options {
    /// How many requests or reconnections there are.
    fn operations(&self) -> usize {
        self.rate.saturating_mul(self.seconds).min(self.count) as usize
    }

    fn timeout(&self) -> Duration {
        Duration::from_secs(self.timeout_s.into())
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.to_possible_value().expect("no workload is hidden").get_name())
    }
}
