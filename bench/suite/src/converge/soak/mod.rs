//! `soak`: the server and the checks of `converge`, under a long run of link flaps and session churn.

mod report;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use clap::{Args, value_parser};
use fastrand::Rng;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value;
use signalbox_routers::{Fleet, Part};
use signalbox_topology::{Events, LinkId, NodeId, Topology};

use self::report::{Growth, Report, Sample, WINDOWS};
use super::server::{self, Server};
use super::trace::Tracer;
use super::verify::Verifier;
use crate::process::{self, cpu_time};
use crate::scenario::{self, Scenario};

const MAX_LINKS_DOWN: usize = 4;
/// Sessions are cut at most this long after an event, which is while its updates are on their way.
const LATEST_CUT_MS: u64 = 20;
/// The oracle gets one part in this many of each round.
const VERIFY_PARTS: u32 = 4;
const MIN_ROUNDS: usize = 2 * WINDOWS;
/// The free pages that the allocator otherwise keeps come and go by a tenth of all memory, which would hide a leak.
const LEAN_ALLOCATOR: [(&str, &str); 2] = [("MIMALLOC_ALLOW_THP", "0"), ("MIMALLOC_PURGE_DELAY", "0")];

#[derive(Args)]
#[command(
    mut_arg("topology", |arg| arg.required(false).default_value("isp:2000")),
    mut_arg("lsps", |arg| arg.required(false).default_value("200000")),
)]
pub(crate) struct Options {
    #[command(flatten)]
    scenario: Scenario,
    /// How many routers connect. Every LSP starts at one of them
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = value_parser!(u32).range(3..))]
    sessions: u32,
    #[command(flatten)]
    server: server::Options,
    /// How long it runs, after the first synchronisation
    #[arg(long, value_name = "N", default_value_t = 1200)]
    seconds: u32,
    /// The least time from one link event to the next
    #[arg(long, value_name = "N", default_value_t = 1500)]
    round_ms: u32,
    /// The share of the sessions that end and come back in each round, and at least three
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u32).range(..=100))]
    churn_percent: u32,
    /// By how much resident memory may grow from the early window to the last
    #[arg(long, value_name = "N", default_value_t = 5)]
    max_growth_percent: u32,
}

struct Soak {
    server: Server,
    fleet: Fleet,
    rng: Rng,
    /// Oldest first.
    down: VecDeque<Part>,
    sessions_ended: usize,
}

pub(crate) fn run(options: &Options) -> anyhow::Result<Report> {
    let Options { scenario, sessions, .. } = options;
    let (intact, workload) = scenario.build()?;
    let heads = scenario::head_ends(&intact, *sessions, scenario.seed)?;
    let workload = workload.with_heads(&heads, scenario.seed).with_pins();
    process::allow_sessions(heads.len())?;
    let server = Server::start(&options.server, &intact, &LEAN_ALLOCATOR)?;
    let mut fleet = Fleet::new(workload.routers(&intact)?, server.pcep)?;
    server.enrol(&mut fleet, &heads)?;
    fleet.connect(heads.iter().copied())?;
    fleet.settle(&server.api)?;
    fleet.take_logs();

    let (length, round) = (Duration::from_secs(options.seconds.into()), Duration::from_millis(options.round_ms.into()));
    let mut verifier = Verifier::new(&intact, round / VERIFY_PARTS, scenario.seed);
    let mut verdict = verifier.check(&intact, &intact, fleet.routers());
    let churn = (heads.len() * options.churn_percent as usize / 100).max(3);
    let mut soak = Soak { server, fleet, rng: Rng::with_seed(scenario.seed), down: VecDeque::new(), sessions_ended: 0 };
    let (mut topology, mut samples, mut updates) = (intact.clone(), Vec::new(), 0);
    let progress = ProgressBar::new(length.as_secs()).with_style(ProgressStyle::with_template("{bar:30} {elapsed}")?);
    let (start, cpu_at_start) = (Instant::now(), soak.cpu_times()?);
    while start.elapsed() < length || samples.len() < MIN_ROUNDS {
        let (next_round, old) = (Instant::now() + round, topology.clone());
        let change = soak.next_flap(&topology)?;
        topology.apply(&Events::parse(change.to_string().as_bytes())?, &mut Default::default())?;
        let mut leavers = soak.rng.choose_multiple(heads.iter().copied(), churn);
        soak.rng.shuffle(&mut leavers);
        soak.round(&change, &leavers).with_context(|| format!("in round {}", samples.len() + 1))?;

        let status = soak.server.api.status()?;
        let (shown, due) = ((status.sessions, status.lsps), (heads.len(), workload.lsps.len()));
        ensure!(shown == due, "the server shows {shown:?} sessions and LSPs, where there are {due:?}");
        samples.push(soak.sample(start)?);
        updates += soak.fleet.take_logs().iter().map(|log| log.updates).sum::<usize>();
        leavers.sort_unstable();
        verifier.returned = leavers;
        verdict += verifier.check(&old, &topology, soak.fleet.routers());
        progress.set_position(start.elapsed().as_secs());
        while let Some(left) = next_round.checked_duration_since(Instant::now()) {
            soak.fleet.turn(left)?;
        }
    }
    progress.finish_and_clear();

    let (seconds, cpu, status) = (start.elapsed().as_secs_f64(), soak.cpu_times()?, soak.server.api.status()?);
    let [server_cores, generator_cores] =
        [0, 1].map(|at| cpu[at].saturating_sub(cpu_at_start[at]).as_secs_f64() / seconds);
    Ok(Report {
        scenario: scenario.clone(),
        sessions: *sessions,
        cores: status.shards,
        io: status.io,
        seconds,
        rounds: samples.len(),
        reconnections: soak.sessions_ended,
        updates,
        server_cores,
        generator_cores,
        verdict,
        panics: soak.server.api.metrics()?.get("signalbox_panics_total").map_or(0, |&count| count as u64),
        growth: Growth::of(&samples),
        max_growth_percent: options.max_growth_percent,
        samples,
    })
}

impl Soak {
    /// Repairs the link that has been down longest, or fails one of a random LSP, which favours busy links.
    fn next_flap(&mut self, topology: &Topology) -> anyhow::Result<Value> {
        let repairs = self.down.len() == MAX_LINKS_DOWN || self.rng.bool();
        if let Some(part) = self.down.pop_front_if(|_| repairs) {
            return Ok(part.events(topology, true));
        }
        let Some(link) = self.used_link(topology) else {
            return Ok(self.down.pop_front().context("no LSP has a path to fail")?.events(topology, true));
        };
        let part = Part::Link(link, topology.reverse_links()[link.index()]);
        self.down.push_back(part);
        Ok(part.events(topology, false))
    }

    fn used_link(&mut self, topology: &Topology) -> Option<LinkId> {
        let mut tracer = Tracer::new(topology);
        let routers = self.fleet.routers().iter().zip((0..).map(NodeId));
        let lsps = routers.flat_map(|(router, head)| router.tunnels().iter().map(move |tunnel| (head, tunnel)));
        let first = self.rng.usize(..lsps.clone().count());
        let mut paths = lsps.clone().skip(first).chain(lsps).filter_map(|(head, it)| tracer.hops(head, &it.labels));
        paths.find_map(|hops| self.rng.choice(hops))
    }

    /// A third of the leavers are away during the event, a third synchronise as it happens, and a third are cut off in
    /// the middle of its updates. All are back at the end.
    fn round(&mut self, change: &Value, leavers: &[NodeId]) -> anyhow::Result<()> {
        let (early, cut) = leavers.split_at(2 * leavers.len() / 3);
        let (away, racing) = early.split_at(early.len() / 2);
        self.end_sessions(early)?;
        self.fleet.open(racing)?;
        self.fleet.run_during(|| self.server.api.post_events(change))?;
        let cut_at = Instant::now() + Duration::from_millis(self.rng.u64(..=LATEST_CUT_MS));
        while let Some(left) = cut_at.checked_duration_since(Instant::now()) {
            self.fleet.turn(left)?;
        }
        self.end_sessions(cut)?;
        self.fleet.connect(away.iter().chain(cut).copied())?;
        self.fleet.run_until("the routers to synchronise", |routers| {
            racing.iter().map(|node| &routers[node.index()]).all(|it| it.is_synchronised() || !it.is_connected())
        })?;
        self.fleet.settle(&self.server.api)
    }

    /// Waits until the server has noticed, as it would take an earlier return for a second session.
    fn end_sessions(&mut self, routers: &[NodeId]) -> anyhow::Result<()> {
        routers.iter().for_each(|&router| self.fleet.disconnect(router));
        self.sessions_ended += routers.len();
        let (api, due) = (&self.server.api, Some(&(self.sessions_ended as f64)));
        let wait =
            || api.wait_for("sessions to end", |api| Ok(api.metrics()?.get("signalbox_sessions_closed_total") >= due));
        self.fleet.run_during(wait)
    }

    fn sample(&self, start: Instant) -> anyhow::Result<Sample> {
        let (resident, descriptors) = (self.server.resident()?, process::open_files(self.server.process.id())?);
        let at_s = start.elapsed().as_secs_f64();
        Ok(Sample { at_s, resident_bytes: resident.bytes, label_bytes: resident.label_bytes, descriptors })
    }

    /// The server's and our own.
    fn cpu_times(&self) -> anyhow::Result<[Duration; 2]> {
        Ok([cpu_time(self.server.process.id())?, cpu_time(std::process::id())?])
    }
}
