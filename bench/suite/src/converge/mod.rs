//! `converge`: from a topology event at the real server to the updates that its routers receive, beside the floor.

pub(crate) mod cluster;
mod floor;
mod load;
mod paging;
mod report;
mod server;
pub(crate) mod soak;
mod targets;
mod trace;
mod verify;

use std::time::{Duration, Instant};

use clap::{Args, value_parser};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value;
use signalbox_routers::{Driver, Fleet, LspSpec, Workload};
use signalbox_topology::{Events, NodeId, Topology};

pub(crate) use self::floor::write_on_demand;
use self::floor::{Floor, Script};
use self::report::{Event, Memory, Report, Resident};
use self::server::Server;
use self::verify::{Verdict, Verifier};
use crate::artifacts::Artifacts;
use crate::latency::ms;
use crate::open_loop::OpenLoop;
use crate::process::{self, cpu_time};
use crate::scenario::{self, Scenario};

/// Over loopback, what has been written has arrived after this long.
const QUIET: Duration = Duration::from_millis(10);
/// Each of three targets fails and is repaired.
const EVENTS_PER_ROUND: u32 = 6;

#[derive(Args)]
pub(crate) struct Options {
    #[command(flatten)]
    scenario: Scenario,
    /// How many routers connect. Every LSP starts at one of them
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    sessions: u32,
    #[command(flatten)]
    server: server::Options,
    /// How many times each event is measured
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u16).range(1..=1000))]
    rounds: u16,
    /// Path requests a second during each event
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(..=100_000))]
    rate: u32,
    /// Seconds for the oracle's samples, shared among the events. Pins are checked in any case
    #[arg(long, value_name = "N", default_value_t = 15)]
    verify_s: u32,
    /// Run again with a fifth of the LSPs reserving this many bits a second each, and compare
    #[arg(long, value_name = "BPS", value_parser = value_parser!(u64).range(1..=1 << 40))]
    reserve: Option<u64>,
    /// After the events, read every LSP through the API while the routers ask for paths
    #[arg(long)]
    paging: bool,
    /// How the routers drive their sockets: auto, uring or epoll
    #[arg(long, value_name = "IO", default_value = "auto")]
    fleet_io: Driver,
    #[command(flatten)]
    artifacts: Artifacts,
}

/// What followed from one event.
struct Storm {
    updates: usize,
    first_update: Option<Duration>,
    last_update: Option<Duration>,
    /// Of the requests that fell due before the last update.
    requests: Vec<Duration>,
    server_cpu: Duration,
    generator_cpu: Duration,
    session_drops: usize,
    script: Script,
    verdict: Verdict,
    floor: Option<Duration>,
}

/// A loaded server.
struct Rig<'a> {
    server: Server,
    fleet: Fleet,
    heads: &'a [NodeId],
    lsps: &'a [LspSpec],
    rate: u32,
}

pub(crate) fn run(options: &Options) -> anyhow::Result<Report> {
    let start = options.artifacts.prepare()?;
    let mut report = measure(options, 0)?;
    if let Some(bps) = options.reserve {
        report.compare(bps, measure(options, bps)?);
    }
    let series = Vec::from_iter(report.events.iter().map(|event| (&event.event[..], &event.requests)));
    let title = format!("Path requests during each event, {} sessions, {} LSPs", report.sessions, report.scenario.lsps);
    options.artifacts.write(&report, &title, &series, start)?;
    Ok(report)
}

fn measure(options: &Options, reserved_bps: u64) -> anyhow::Result<Report> {
    let Options { scenario, sessions, rounds, rate, .. } = options;
    let (intact, workload) = scenario.build()?;
    let heads = scenario::head_ends(&intact, *sessions, scenario.seed)?;
    let workload = workload.with_heads(&heads, scenario.seed).with_pins().reserving(reserved_bps);
    process::allow_sessions(heads.len())?;
    let steps = 1 + EVENTS_PER_ROUND * u32::from(*rounds);
    let progress = ProgressBar::new(steps.into()).with_style(ProgressStyle::with_template("{bar:30} {elapsed} {msg}")?);

    progress.set_message("synchronising");
    let server = Server::start(&options.server, &intact, &[])?;
    let (status, started) = (server.api.status()?, server.resident()?);
    let (idle_sessions, [open_time, open_cpu]) = weigh_idle_sessions(&server, &intact, &heads)?;
    let mut fleet = Fleet::with_driver(workload.routers(&intact)?, server.pcep, options.fleet_io)?;
    server.enrol(&mut fleet, &heads)?;
    let mut rig = Rig { server, fleet, heads: &heads, lsps: &workload.lsps, rate: *rate };
    let (sync_time, sync_cpu) = rig.synchronise()?;
    let loaded = rig.server.resident()?;
    let mut verifier = Verifier::new(&intact, Duration::from_secs(options.verify_s.into()) / steps, scenario.seed);
    let mut verdict = verifier.check(&intact, &intact, rig.fleet.routers());

    let targets = targets::choose(&intact, rig.fleet.routers())?;
    let events = Vec::from_iter(targets.iter().flat_map(|target| [(target, false), (target, true)]));
    let (mut storms, mut topology) = (Vec::new(), intact.clone());
    for &(target, up) in (0..*rounds).flat_map(|_| &events) {
        progress.inc(1);
        progress.set_message(target.role);
        let (old, change) = (topology.clone(), target.part.events(&topology, up));
        topology.apply(&Events::parse(change.to_string().as_bytes())?, &mut Default::default())?;
        let mut storm = rig.storm(&change)?;
        storm.verdict = verifier.check(&old, &topology, rig.fleet.routers());
        verdict += storm.verdict;
        storms.push(storm);
    }
    let stages = [started, idle_sessions, loaded, rig.server.resident()?];
    let peak_bytes = process::memory_bytes(rig.server.process.id(), "VmHWM")?;

    progress.set_message("paging");
    let paging = options.paging.then(|| rig.page_through()).transpose()?;

    progress.set_message("the floor");
    drop(rig.server);
    heads.iter().for_each(|&head| rig.fleet.set_tls(head, None));
    let mut floor = Floor::start(&mut rig.fleet, &heads, status.shards)?;
    for storm in storms.iter_mut().filter(|storm| storm.updates > 0) {
        storm.floor = Some(floor.replay(&mut rig.fleet, &storm.script, storm.updates)?);
    }
    progress.finish_and_clear();

    let rounds_of = |position| Vec::from_iter(storms.iter().skip(position).step_by(events.len()));
    let events: Vec<_> = events.iter().zip(0..).map(|(&(it, up), at)| Event::new(it, up, &rounds_of(at))).collect();
    Ok(Report {
        scenario: scenario.clone(),
        routers: intact.nodes.len(),
        sessions: *sessions,
        cores: status.shards,
        io: status.io,
        fleet_io: rig.fleet.driver(),
        tls: options.server.tls,
        rounds: *rounds,
        headline: events[0].figures.clone(),
        verdict,
        session_drops: storms.iter().map(|storm| storm.session_drops).sum(),
        open_ms: ms(open_time),
        open_server_cpu_ms: ms(open_cpu),
        sync_ms: ms(sync_time),
        sync_server_cpu_ms: ms(sync_cpu),
        memory: Memory::new(stages, peak_bytes, *sessions, scenario.lsps),
        events,
        peak_load: verifier.peak_load,
        paging,
        reserving: None,
    })
}

/// Also gives the time to open them all, and the server's CPU time for that.
fn weigh_idle_sessions(
    server: &Server,
    topology: &Topology,
    heads: &[NodeId],
) -> anyhow::Result<(Resident, [Duration; 2])> {
    let wait_for = |count| server.api.wait_for("the count of sessions", |api| Ok(api.status()?.sessions == count));
    let mut fleet = Fleet::new(Workload { lsps: Vec::new() }.routers(topology)?, server.pcep)?;
    server.enrol(&mut fleet, heads)?;
    let (cpu, start) = (cpu_time(server.process.id())?, Instant::now());
    fleet.connect(heads.iter().copied())?;
    fleet.run_during(|| wait_for(heads.len()))?;
    let times = [start.elapsed(), cpu_time(server.process.id())?.saturating_sub(cpu)];
    let resident = server.resident().map(|resident| (resident, times));
    drop(fleet);
    wait_for(0).and(resident)
}

fn run_until_quiet(fleet: &mut Fleet) -> anyhow::Result<()> {
    while fleet.turn(QUIET)? {}
    Ok(())
}

impl Rig<'_> {
    /// Gives the time until the last LSP was answered, and the server's CPU time.
    fn synchronise(&mut self) -> anyhow::Result<(Duration, Duration)> {
        let (cpu, start) = (cpu_time(self.server.process.id())?, Instant::now());
        self.fleet.connect(self.heads.iter().copied())?;
        self.fleet.settle(&self.server.api)?;
        let last = self.fleet.take_logs().iter().filter_map(|log| log.last_update_at).max();
        Ok((last.unwrap_or(start) - start, cpu_time(self.server.process.id())?.saturating_sub(cpu)))
    }

    fn storm(&mut self, change: &Value) -> anyhow::Result<Storm> {
        let (api, fleet) = (&self.server.api, &mut self.fleet);
        let cpu_times = || anyhow::Ok([cpu_time(self.server.process.id())?, cpu_time(std::process::id())?]);
        fleet.start_recording();
        let before = cpu_times()?;
        let mut requests = OpenLoop::new(self.lsps, self.rate, usize::MAX);
        let event = || {
            let start = Instant::now();
            api.post_events(change)?;
            api.wait_until_idle().map(|()| start)
        };
        let start = fleet.run_paced(event, |fleet| Ok(requests.send_due(fleet)?.unwrap_or(Duration::from_secs(1))))?;
        // Settling sends a request from every router, which must not hold up the last updates.
        run_until_quiet(fleet)?;
        let after = cpu_times()?;

        let dropped = Vec::from_iter(self.heads.iter().copied().filter(|&head| !fleet.router(head).is_connected()));
        fleet.connect(dropped.iter().copied())?;
        fleet.settle(api)?;
        let logs = fleet.take_logs();
        let last = logs.iter().filter_map(|log| log.last_update_at).max();
        let during = requests.exchanges(&logs).filter(|exchange| Some(exchange.due) <= last);
        Ok(Storm {
            updates: logs.iter().map(|log| log.updates).sum(),
            first_update: logs.iter().filter_map(|log| log.first_update_at).min().map(|first| first - start),
            last_update: last.map(|last| last - start),
            requests: during.filter_map(|exchange| Some(exchange.reply?.0)).collect(),
            server_cpu: after[0].saturating_sub(before[0]),
            generator_cpu: after[1].saturating_sub(before[1]),
            session_drops: dropped.len(),
            script: Script::new(logs.into_iter().map(|log| log.recording.unwrap_or_default())),
            verdict: Verdict::default(),
            floor: None,
        })
    }
}
