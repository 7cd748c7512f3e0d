//! The network and the LSPs that a benchmark runs on.

use anyhow::ensure;
use clap::{Args, value_parser};
use serde::Serialize;
use signalbox_routers::{Mix, Workload};
use signalbox_topology::Topology;

const MAX_LSPS: i64 = 100_000_000;

#[derive(Args, Clone, Serialize)]
pub(crate) struct Scenario {
    /// A topology file, or isp:N for a generated network of N routers
    #[arg(long, value_name = "FILE")]
    pub topology: String,
    /// How many LSPs, between random routers
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=MAX_LSPS))]
    pub lsps: u32,
    /// What the LSPs ask for: loose or carrier
    #[arg(long, default_value_t)]
    pub mix: Mix,
    /// Chooses the LSPs, and the link attributes that the topology lacks
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
}

impl Scenario {
    pub(crate) fn build(&self) -> anyhow::Result<(Topology, Workload)> {
        let mut loaded = signalbox_topology::load(&self.topology)?;
        loaded.notices.iter().for_each(|notice| eprintln!("note: {notice}"));
        loaded.topology.dress(self.seed);
        let workload = Workload::new(&loaded.topology, self.mix, self.lsps as usize, self.seed);
        ensure!(!workload.lsps.is_empty(), "{} has fewer than two routers", self.topology);
        Ok((loaded.topology, workload))
    }
}
