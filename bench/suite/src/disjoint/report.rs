//! The figures of one run, as JSON or as a table.

use std::fmt;

use serde::Serialize;

use super::Options;

#[derive(Serialize)]
pub(crate) struct Report {
    #[serde(flatten)]
    pub(super) options: Options,
    pub(super) routers: usize,
    /// Each direction counts.
    pub(super) links: usize,
    pub(super) link: Figures,
    pub(super) node: Figures,
    pub wrong: usize,
}

/// For one kind of disjointness.
#[derive(Serialize)]
pub(super) struct Figures {
    /// CPU time, with the building of the index.
    pub ns_per_pair: f64,
    pub suurballe_ns_per_pair: f64,
    pub ratio_vs_suurballe: f64,
    /// How many have no disjoint pair.
    pub no_pair: usize,
    pub gave_up: usize,
    pub wrong: usize,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Options { topology, pairs, objective, seed } = &self.options;
        writeln!(f, "{topology}: {} routers, {} links", self.routers, self.links)?;
        writeln!(f, "{pairs} pairs, objective {}, seed {seed}\n", objective.name())?;
        write!(f, "disjoint  ns per pair   Suurballe   ratio  no pair  gave up  wrong")?;
        for (kind, figures) in [("link", &self.link), ("node", &self.node)] {
            let Figures { ns_per_pair: ours, suurballe_ns_per_pair: theirs, ratio_vs_suurballe: ratio, .. } = figures;
            let Figures { no_pair, gave_up, wrong, .. } = figures;
            write!(f, "\n{kind:<8}{ours:>13.0}{theirs:>12.0}{ratio:>8.1}{no_pair:>9}{gave_up:>9}{wrong:>7}")?;
        }
        Ok(())
    }
}
