//! The figures of one run, as JSON or as a table.

use std::fmt;
use std::time::Duration;

use anyhow::ensure;
use serde::Serialize;

use super::Setting;
use super::pair::Storm;
use crate::converge::report::median;
use crate::converge::verify::Verdict;
use crate::latency::{cell, ms};
use crate::scenario::Scenario;

const FAILOVER_TARGET: f64 = 1.5;
const CONVERGENCE_TARGET: f64 = 1.2;

pub(super) struct Round {
    /// The link's failure, and its repair.
    pub lone: [Storm; 2],
    pub cluster: [Storm; 2],
    pub failover: Duration,
    pub failover_updates: usize,
    pub first_sync: Duration,
}

#[derive(Serialize)]
pub(crate) struct Report {
    /// Its LSPs are those of one server's share.
    #[serde(flatten)]
    scenario: Scenario,
    routers: usize,
    cores: Option<u16>,
    etcd_nodes: u8,
    rounds: usize,
    failover: Comparison,
    /// Of all rounds.
    failover_updates: usize,
    link_down: Convergence,
    link_up: Convergence,
    #[serde(flatten)]
    verdict: Verdict,
}

/// Medians over the rounds. Without updates an event has no times.
#[derive(Serialize)]
struct Comparison {
    cluster_ms: Option<f64>,
    lone_ms: Option<f64>,
    ratio: Option<f64>,
    cluster_ms_by_round: Vec<Option<f64>>,
    lone_ms_by_round: Vec<Option<f64>>,
}

#[derive(Serialize)]
struct Convergence {
    cluster_updates: usize,
    lone_updates: usize,
    last_update: Comparison,
    server_cpu: Comparison,
}

impl Comparison {
    /// `times` gives the cluster's, and then the lone one.
    fn new(rounds: &[Round], times: impl Fn(&Round) -> [Option<Duration>; 2]) -> Self {
        let [cluster_ms, lone_ms] = [0, 1].map(|side| median(rounds.iter().filter_map(|it| times(it)[side])).map(ms));
        let [cluster_ms_by_round, lone_ms_by_round] =
            [0, 1].map(|side| rounds.iter().map(|it| times(it)[side].map(ms)).collect());
        let ratio = cluster_ms.zip(lone_ms).map(|(cluster, lone)| cluster / lone);
        Self { cluster_ms, lone_ms, ratio, cluster_ms_by_round, lone_ms_by_round }
    }
}

impl Convergence {
    fn new(rounds: &[Round], event: usize) -> Self {
        let storms = |round: &Round| [round.cluster[event], round.lone[event]];
        let updates = |side: usize| median(rounds.iter().map(|round| storms(round)[side].updates)).unwrap_or(0);
        Self {
            cluster_updates: updates(0),
            lone_updates: updates(1),
            last_update: Comparison::new(rounds, |round| storms(round).map(|it| it.last_update)),
            server_cpu: Comparison::new(rounds, |round| storms(round).map(|it| Some(it.server_cpu))),
        }
    }
}

impl Report {
    pub(super) fn new(setting: &Setting<'_>, rounds: &[Round], verdict: Verdict) -> Self {
        Self {
            scenario: setting.options.scenario.clone(),
            routers: setting.intact.nodes.len(),
            cores: setting.options.server.cores,
            etcd_nodes: setting.options.etcd_nodes,
            rounds: rounds.len(),
            failover: Comparison::new(rounds, |round| [round.failover, round.first_sync].map(Some)),
            failover_updates: rounds.iter().map(|round| round.failover_updates).sum(),
            link_down: Convergence::new(rounds, 0),
            link_up: Convergence::new(rounds, 1),
            verdict,
        }
    }

    /// A missed target is a figure, and no fault.
    pub(crate) fn judge(&self) -> anyhow::Result<()> {
        let (wrong, broken, updates) = (self.verdict.wrong, self.verdict.pins_broken, self.failover_updates);
        ensure!(wrong + broken + updates == 0, "{wrong} LSPs wrong, {broken} pins broken, {updates} failover updates");
        Ok(())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { scenario: Scenario { topology, lsps, mix, seed }, link_down: down, link_up: up, verdict, .. } = self;
        writeln!(f, "{topology}: {} routers, two servers with {lsps} LSPs each, mix {mix}, seed {seed}", self.routers)?;
        writeln!(f, "{} etcd nodes; times in ms, medians of {} rounds\n", self.etcd_nodes, self.rounds)?;
        writeln!(f, "{:<26}{:>11}{:>11}{:>11}{:>11}", "", "cluster", "lone", "ratio", "target")?;
        for (name, it, target) in [
            ("failover, or first sync", &self.failover, Some(FAILOVER_TARGET)),
            ("link down: last update", &down.last_update, Some(CONVERGENCE_TARGET)),
            ("link down: server CPU", &down.server_cpu, None),
            ("link up: last update", &up.last_update, Some(CONVERGENCE_TARGET)),
            ("link up: server CPU", &up.server_cpu, None),
        ] {
            write!(f, "{name:<26}")?;
            [it.cluster_ms, it.lone_ms, it.ratio, target].iter().try_for_each(|&it| write!(f, "{:>11}", cell(it)))?;
            let is_missed = it.ratio.zip(target).is_some_and(|(ratio, target)| ratio > target);
            writeln!(f, "{}", if is_missed { "  missed" } else { "" })?;
        }
        for (name, it) in [("link down: updates", down), ("link up: updates", up)] {
            writeln!(f, "{name:<26}{:>11}{:>11}", it.cluster_updates, it.lone_updates)?;
        }
        write!(f, "\nchecked   {} updates under a pin; by the oracle, ", verdict.pins_checked)?;
        writeln!(f, "{} updated and {} untouched LSPs", verdict.verified_updated, verdict.verified_untouched)?;
        write!(f, "faults    {} wrong, {} pins broken, ", verdict.wrong, verdict.pins_broken)?;
        write!(f, "{} updates sent by failovers", self.failover_updates)
    }
}
