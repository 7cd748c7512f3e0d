//! The figures of one run, as JSON or as a table.

use std::fmt;
use std::time::Duration;

use serde::Serialize;
use signalbox_routers::Driver;

use super::Storm;
use super::paging::Paging;
use super::targets::Target;
use super::verify::Verdict;
use crate::latency::{Latencies, cell, ms};
use crate::scenario::Scenario;

#[derive(Serialize)]
pub(crate) struct Report {
    #[serde(flatten)]
    pub scenario: Scenario,
    pub routers: usize,
    pub sessions: u32,
    pub cores: usize,
    pub io: String,
    pub fleet_io: Driver,
    pub tls: bool,
    pub rounds: u16,
    /// Of the busiest link's failure.
    #[serde(flatten)]
    pub headline: Figures,
    /// Of the whole run.
    #[serde(flatten)]
    pub verdict: Verdict,
    pub session_drops: usize,
    /// From the first connection until every LSP has been answered.
    pub open_ms: f64,
    pub open_server_cpu_ms: f64,
    pub sync_ms: f64,
    pub sync_server_cpu_ms: f64,
    pub memory: Memory,
    pub events: Vec<Event>,
    /// Of the fullest link, as a share of its capacity.
    pub peak_load: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paging: Option<Paging>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reserving: Option<Box<Reserving>>,
}

/// The same run with bandwidth.
#[derive(Serialize)]
pub(crate) struct Reserving {
    bps: u64,
    /// Of the times to the last update after the busiest link's failure.
    ratio: Option<f64>,
    #[serde(flatten)]
    report: Report,
}

impl Report {
    /// Its faults count as this run's.
    pub(super) fn compare(&mut self, bps: u64, report: Self) {
        let ratio =
            report.headline.last_update_ms.zip(self.headline.last_update_ms).map(|(with, without)| with / without);
        self.verdict += report.verdict;
        self.session_drops += report.session_drops;
        self.reserving = Some(Box::new(Reserving { bps, ratio, report }));
    }
}

#[derive(Serialize)]
pub(crate) struct Event {
    pub event: String,
    target: String,
    estimated_load: usize,
    #[serde(flatten)]
    pub figures: Figures,
    #[serde(flatten)]
    pub verdict: Verdict,
    last_update_ms_by_round: Vec<Option<f64>>,
    floor_ms_by_round: Vec<Option<f64>>,
    pub requests: Latencies,
}

/// Each is the median over the rounds, but for the percentile, which pools them. Without updates there are no times.
#[derive(Clone, Serialize)]
pub(crate) struct Figures {
    updates: usize,
    update_bytes: usize,
    updated_sessions: usize,
    first_update_ms: Option<f64>,
    last_update_ms: Option<f64>,
    floor_ms: Option<f64>,
    request_p99_ms: Option<f64>,
    server_cpu_ms: f64,
    generator_cpu_ms: f64,
}

#[derive(Clone, Copy, Serialize)]
pub(crate) struct Resident {
    pub bytes: u64,
    /// The part that is hub labels.
    pub label_bytes: u64,
}

#[derive(Serialize)]
pub(crate) struct Memory {
    started: Resident,
    idle_sessions: Resident,
    loaded: Resident,
    after_events: Resident,
    peak_bytes: u64,
    bytes_per_idle_session: u64,
    bytes_per_lsp: u64,
}

impl Memory {
    pub(super) fn new(stages: [Resident; 4], peak_bytes: u64, sessions: u32, lsps: u32) -> Self {
        let [started, idle_sessions, loaded, after_events] = stages;
        let own = |stage: Resident| stage.bytes.saturating_sub(stage.label_bytes);
        let bytes_per_idle_session = own(idle_sessions).saturating_sub(own(started)) / u64::from(sessions);
        let bytes_per_lsp = own(loaded).saturating_sub(own(idle_sessions)) / u64::from(lsps);
        Self { started, idle_sessions, loaded, after_events, peak_bytes, bytes_per_idle_session, bytes_per_lsp }
    }
}

impl Event {
    pub(super) fn new(target: &Target, up: bool, rounds: &[&Storm]) -> Self {
        let count = |of: fn(&Storm) -> usize| median(rounds.iter().map(|storm| of(storm))).unwrap_or(0);
        let time = |of: fn(&Storm) -> Option<Duration>| median(rounds.iter().filter_map(|storm| of(storm))).map(ms);
        let requests: Latencies = rounds.iter().flat_map(|storm| storm.requests.iter().copied()).collect();
        let mut verdict = Verdict::default();
        rounds.iter().for_each(|storm| verdict += storm.verdict);
        Self {
            event: format!("{}-{}", target.role, if up { "up" } else { "down" }),
            target: target.name.clone(),
            estimated_load: target.load,
            figures: Figures {
                updates: count(|storm| storm.updates),
                update_bytes: count(|storm| storm.script.bytes()),
                updated_sessions: count(|storm| storm.script.sockets()),
                first_update_ms: time(|storm| storm.first_update),
                last_update_ms: time(|storm| storm.last_update),
                floor_ms: time(|storm| storm.floor),
                request_p99_ms: requests.summary().p99_ms,
                server_cpu_ms: time(|storm| Some(storm.server_cpu)).unwrap_or(0.0),
                generator_cpu_ms: time(|storm| Some(storm.generator_cpu)).unwrap_or(0.0),
            },
            verdict,
            last_update_ms_by_round: rounds.iter().map(|storm| storm.last_update.map(ms)).collect(),
            floor_ms_by_round: rounds.iter().map(|storm| storm.floor.map(ms)).collect(),
            requests,
        }
    }
}

/// Of an even number, the greater of the middle two.
pub(super) fn median<T: Ord + Copy>(values: impl Iterator<Item = T>) -> Option<T> {
    let mut values = Vec::from_iter(values);
    values.sort_unstable();
    values.get(values.len() / 2).copied()
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Scenario { topology, lsps, mix, seed } = &self.scenario;
        writeln!(
            f,
            "{topology}: {} routers, {} sessions, {lsps} LSPs, mix {mix}, seed {seed}",
            self.routers, self.sessions
        )?;
        write!(f, "server on {} cores with {}, routers with {}; ", self.cores, self.io, self.fleet_io.name())?;
        f.write_str(if self.tls { "over TLS; " } else { "" })?;
        writeln!(f, "times in ms, medians of {} rounds\n", self.rounds)?;

        write!(f, "{:<20}", "event")?;
        let titles = ["updates", "first", "last", "floor", "last/floor", "PCReq p99", "server CPU", "own CPU"];
        titles.iter().try_for_each(|title| write!(f, "{title:>11}"))?;
        for Event { event, figures: it, .. } in &self.events {
            write!(f, "\n{event:<20}{:>11}", it.updates)?;
            let ratio = it.last_update_ms.zip(it.floor_ms).map(|(last, floor)| last / floor);
            let times = [it.first_update_ms, it.last_update_ms, it.floor_ms, ratio, it.request_p99_ms];
            let cpu = [it.server_cpu_ms, it.generator_cpu_ms].map(Some);
            times.into_iter().chain(cpu).try_for_each(|value| write!(f, "{:>11}", cell(value)))?;
        }

        let (memory, verdict, mb) = (&self.memory, &self.verdict, |bytes: u64| bytes as f64 / 1e6);
        writeln!(f, "\n\nopen      {:.0} ms, with {:.0} ms of server CPU", self.open_ms, self.open_server_cpu_ms)?;
        writeln!(f, "sync      {:.0} ms, with {:.0} ms of server CPU", self.sync_ms, self.sync_server_cpu_ms)?;
        let stages = [memory.started, memory.idle_sessions, memory.loaded, memory.after_events];
        let [started, idle, loaded, after] = stages.map(|stage| mb(stage.bytes));
        write!(f, "memory    {started:.0} MB at start, {idle:.0} with idle sessions, {loaded:.0} with LSPs ")?;
        writeln!(
            f,
            "({:.0} of labels), {after:.0} at the end, {:.0} at most",
            mb(memory.loaded.label_bytes),
            mb(memory.peak_bytes)
        )?;
        writeln!(
            f,
            "          {} bytes an idle session, {} an LSP",
            memory.bytes_per_idle_session, memory.bytes_per_lsp
        )?;
        write!(f, "checked   {} updates under a pin; by the oracle, ", verdict.pins_checked)?;
        writeln!(f, "{} updated and {} untouched LSPs", verdict.verified_updated, verdict.verified_untouched)?;
        write!(
            f,
            "faults    {} wrong, {} pins broken, {} sessions dropped",
            verdict.wrong, verdict.pins_broken, self.session_drops
        )?;
        self.paging.iter().try_for_each(|paging| write!(f, "\n{paging}"))?;
        let Some(Reserving { bps, ratio, report }) = self.reserving.as_deref() else { return Ok(()) };
        write!(
            f,
            "\n\nWith a fifth of the LSPs reserving {bps} b/s, the last update takes {} times as long, ",
            cell(*ratio)
        )?;
        write!(f, "and the fullest link is at {:.0} %.\n\n{report}", 100.0 * report.peak_load)
    }
}
