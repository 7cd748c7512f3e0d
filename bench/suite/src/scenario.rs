//! The network and the LSPs that a benchmark runs on.

use std::io::{BufWriter, Write};

use anyhow::ensure;
use clap::{Args, value_parser};
use serde::Serialize;
use signalbox_routers::{Mix, Workload};
use signalbox_topology::{NodeId, Topology};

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
        let topology = dressed(&self.topology, self.seed)?;
        let workload = Workload::new(&topology, self.mix, self.lsps as usize, self.seed);
        ensure!(!workload.lsps.is_empty(), "{} has fewer than two routers", self.topology);
        Ok((topology, workload))
    }
}

/// The topology with the link attributes that it lacks.
pub(crate) fn dressed(source: &str, seed: u64) -> anyhow::Result<Topology> {
    let mut loaded = signalbox_topology::load(source)?;
    loaded.notices.iter().for_each(|notice| eprintln!("note: {notice}"));
    loaded.topology.dress(seed);
    Ok(loaded.topology)
}

pub(crate) fn write_native(topology: &Topology, out: impl Write) -> anyhow::Result<()> {
    let mut out = BufWriter::new(out);
    serde_json::to_writer(&mut out, &topology.to_native())?;
    writeln!(out)?;
    Ok(out.flush()?)
}

/// A seeded choice of the routers that have a session, in order.
pub(crate) fn head_ends(topology: &Topology, sessions: u32, seed: u64) -> anyhow::Result<Vec<NodeId>> {
    let routers = topology.nodes.len();
    ensure!(sessions as usize <= routers, "--sessions is {sessions}, but the topology has only {routers} routers");
    let mut heads = fastrand::Rng::with_seed(seed).choose_multiple((0..routers as u32).map(NodeId), sessions as usize);
    heads.sort_unstable();
    Ok(heads)
}
