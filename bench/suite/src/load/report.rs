//! The figures of one run, as JSON or as a table.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;

use serde::Serialize;
use signalbox_routers::Driver;

use super::Kind;
use super::demands::Totals;
use crate::latency::{Latencies, cell};
use crate::scenario::Scenario;

#[derive(Serialize)]
pub(crate) struct Report {
    #[serde(flatten)]
    pub(super) scenario: Scenario,
    pub(super) pce: SocketAddr,
    pub(super) workload: Kind,
    pub(super) sessions: u32,
    pub(super) fleet_io: Driver,
    pub(super) demands: Option<Totals>,
    pub(super) elapsed_ms: f64,
    /// LSPs placed, requests answered or sessions restored.
    pub(super) completed: usize,
    pub(super) per_second: f64,
    /// Reconnections that the PCE refused, and that were tried again.
    pub(super) retries: usize,
    pub(super) latency: BTreeMap<&'static str, Latencies>,
    pub(super) generator_cpu_ms: f64,
    /// Paths received, of which `no_path` were empty and `verified` were held to the oracle.
    pub(super) paths: usize,
    pub(super) no_path: usize,
    pub(super) verified: usize,
    #[serde(flatten)]
    pub faults: Faults,
}

#[derive(Default, PartialEq, Serialize)]
pub(crate) struct Faults {
    pub(super) wrong: usize,
    pub(super) unanswered: usize,
    pub(super) session_drops: usize,
    /// PCErr messages, and messages that a router could not accept.
    pub(super) errors: usize,
}

impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { wrong, unanswered, session_drops, errors } = self;
        write!(f, "{wrong} wrong, {unanswered} unanswered, {session_drops} sessions dropped, {errors} errors")
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Scenario { topology, lsps, mix, seed } = &self.scenario;
        writeln!(f, "{topology}: {} sessions, {lsps} LSPs, mix {mix}, seed {seed}", self.sessions)?;
        if let Some(Totals { count, volume }) = self.demands {
            writeln!(f, "drawn from {count} demands with a volume of {volume}")?;
        }
        writeln!(f, "workload {} against {}, on {}\n", self.workload, self.pce, self.fleet_io.name())?;

        write!(f, "{:<16}", "ms")?;
        ["count", "p50", "p90", "p99", "p99.9", "max"].iter().try_for_each(|title| write!(f, "{title:>10}"))?;
        for (name, it) in self.latency.iter().map(|(name, times)| (name, times.summary())) {
            write!(f, "\n{name:<16}{:>10}", it.count)?;
            let times = [it.p50_ms, it.p90_ms, it.p99_ms, it.p999_ms, it.max_ms];
            times.into_iter().try_for_each(|time| write!(f, "{:>10}", cell(time)))?;
        }
        write!(f, "\n\ncompleted {} in {:.0} ms, {:.0} a second, ", self.completed, self.elapsed_ms, self.per_second)?;
        writeln!(f, "with {:.0} ms of the generator's CPU", self.generator_cpu_ms)?;
        if self.workload == Kind::Churn {
            writeln!(f, "retries   {}", self.retries)?;
        }
        writeln!(f, "paths     {} received, {} of them empty, {} verified", self.paths, self.no_path, self.verified)?;
        write!(f, "faults    {}", self.faults)
    }
}
