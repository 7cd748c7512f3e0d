//! The figures of one run, as JSON or as a table.

use std::fmt;

use serde::Serialize;
use signalbox_path::Effort;

use super::baseline;
use crate::scenario::Scenario;

#[derive(Serialize)]
pub(crate) struct Report {
    #[serde(flatten)]
    pub scenario: Scenario,
    pub routers: usize,
    /// Each direction counts.
    pub links: usize,
    pub msd: u8,
    /// How many different requests the LSPs have.
    pub classes: usize,
    pub cores: u16,
    pub total_ms: f64,
    /// Part of `total_ms`.
    pub ordering_ms: f64,
    /// Wall time, however many cores shared the work.
    pub ns_per_lsp: f64,
    pub ratio_vs_petgraph_astar: f64,
    pub ratio_vs_petgraph_bidirectional: f64,
    pub petgraph_astar: Baseline,
    pub petgraph_bidirectional: Baseline,
    pub searches: Searches,
    pub label_bytes: usize,
    pub no_path: usize,
    pub mean_sids: f64,
    /// How many answers the oracle has checked.
    pub verified: usize,
    pub wrong: usize,
}

#[derive(Serialize)]
pub(crate) struct Baseline {
    method: &'static str,
    sample: usize,
    ns_per_lsp: f64,
}

/// How many LSPs took each method. An exact search follows one of the other two.
#[derive(Serialize)]
pub(crate) struct Searches {
    labels: u64,
    dijkstra: u64,
    exact: u64,
    gave_up: u64,
}

impl From<baseline::Run> for Baseline {
    fn from(run: baseline::Run) -> Self {
        Self { method: run.method, sample: run.distances.len(), ns_per_lsp: run.ns_per_lsp }
    }
}

impl Searches {
    pub(super) fn sum(efforts: &[Effort]) -> Self {
        let Effort { labels, dijkstra, exact, gave_up } = efforts.iter().copied().fold(Effort::default(), Effort::plus);
        Self { labels, dijkstra, exact, gave_up }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Scenario { topology, lsps, mix, seed } = &self.scenario;
        writeln!(f, "{topology}: {} routers, {} links", self.routers, self.links)?;
        writeln!(f, "{lsps} LSPs in {} classes, mix {mix}, MSD {}, seed {seed}\n", self.classes, self.msd)?;

        writeln!(f, "{:<52}{:>6}{:>10}{:>12}{:>10}", "", "cores", "LSPs", "ns per LSP", "ratio")?;
        let mut row = |name: &str, cores: u16, count: usize, ns: f64| {
            writeln!(f, "{name:<52}{cores:>6}{count:>10}{ns:>12.0}{:>10.1}", ns / self.ns_per_lsp)
        };
        row("signalbox: SID lists, index builds included", self.cores, *lsps as usize, self.ns_per_lsp)?;
        for Baseline { method, sample, ns_per_lsp } in [&self.petgraph_bidirectional, &self.petgraph_astar] {
            row(&format!("petgraph {method}"), 1, *sample, *ns_per_lsp)?;
        }

        let Searches { labels, dijkstra, exact, gave_up } = self.searches;
        writeln!(f, "\ntime      {:.1} ms, of which {:.1} ms to order the routers", self.total_ms, self.ordering_ms)?;
        writeln!(f, "searches  {labels} by labels, {dijkstra} by Dijkstra, {exact} exact, {gave_up} gave up")?;
        writeln!(f, "labels    {:.1} MB", self.label_bytes as f64 / 1e6)?;
        writeln!(f, "answers   {:.2} SIDs on average, {} without a path", self.mean_sids, self.no_path)?;
        write!(f, "verified  {} of {lsps}, {} wrong", self.verified, self.wrong)
    }
}
