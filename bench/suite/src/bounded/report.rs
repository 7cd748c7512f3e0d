//! The figures of one run, as JSON or as a table.

use std::fmt;

use serde::Serialize;

use crate::scenario::Scenario;

#[derive(Serialize)]
pub(crate) struct Report {
    #[serde(flatten)]
    pub scenario: Scenario,
    pub routers: usize,
    pub msd: u8,
    /// CPU time, with every index build.
    pub ns_per_lsp: f64,
    pub label_setting_ns_per_lsp: f64,
    pub ratio_vs_label_setting: f64,
    /// The LSPs that cost more than the cheapest path of their class.
    pub dearer_than_unbounded: usize,
    pub no_path: usize,
    pub gave_up: u64,
    /// The sample that label-setting was timed on.
    pub verified: usize,
    /// For the rest of it, our list is dearer than the path that label-setting found, or is missing.
    pub equal_costs: usize,
    pub wrong: usize,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Scenario { topology, lsps, mix, seed } = &self.scenario;
        writeln!(f, "{topology}: {} routers", self.routers)?;
        writeln!(f, "{lsps} LSPs with a bound on delay, mix {mix}, MSD {}, seed {seed}\n", self.msd)?;

        writeln!(f, "{:<46}{:>10}{:>16}{:>10}", "", "LSPs", "CPU ns per LSP", "ratio")?;
        for (name, count, ns) in [
            ("signalbox: SID lists, index builds included", *lsps as usize, self.ns_per_lsp),
            ("label-setting: the cost only", self.verified, self.label_setting_ns_per_lsp),
        ] {
            writeln!(f, "{name:<46}{count:>10}{ns:>16.0}{:>10.1}", ns / self.ns_per_lsp)?;
        }

        let Self { dearer_than_unbounded: dearer, no_path, gave_up, verified, equal_costs, wrong, .. } = self;
        writeln!(f, "\nanswers   {dearer} dearer than without a bound, {no_path} without a path, {gave_up} gave up")?;
        write!(f, "verified  {verified} of {lsps}, {equal_costs} at the same cost, {wrong} wrong")
    }
}
