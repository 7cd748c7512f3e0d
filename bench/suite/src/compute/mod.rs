//! `compute`: from a snapshot to the SID lists of many LSPs, beside petgraph on the same LSPs.

mod baseline;
mod classes;
mod engine;
mod report;
mod verify;

use std::collections::HashSet;
use std::time::Duration;

use clap::{Args, value_parser};
use signalbox_routers::LspSpec;
use signalbox_topology::Snapshot;

pub(crate) use self::baseline::admitted_links;
use self::report::{Report, Searches};
use crate::scenario::Scenario;

const MAX_SHOWN_MISTAKES: usize = 10;

#[derive(Args)]
pub(crate) struct Options {
    #[command(flatten)]
    scenario: Scenario,
    /// How many threads compute our answers. petgraph always has one
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u16).range(1..=1024))]
    cores: u16,
    /// The most SIDs in a list, instead of the mix's own limit
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..))]
    msd: Option<u8>,
    /// Deal the LSPs into this many classes, which exclude different administrative groups
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=1 << 16))]
    classes: Option<u32>,
    /// No further head end is verified after this many seconds
    #[arg(long, value_name = "N", default_value_t = 60)]
    verify_s: u32,
}

/// An answer that failed a check.
struct Mistake {
    /// Its place in the workload.
    lsp: usize,
    why: String,
}

pub(crate) fn run(Options { scenario, cores, msd, classes, verify_s }: &Options) -> anyhow::Result<Report> {
    let (mut topology, mut workload) = scenario.build()?;
    if let Some(count) = *classes {
        classes::deal(&mut topology, &mut workload.lsps, count, scenario.seed);
    }
    let msd = msd.unwrap_or(scenario.mix.msd());
    workload.lsps.iter_mut().for_each(|lsp| lsp.request.msd = msd);
    let lsps = &workload.lsps[..];

    let ours = engine::run(Snapshot::new(&topology, 1), lsps, (*cores).into());
    let [astar, bidirectional] = baseline::run(&topology, lsps);

    let verify_time = Duration::from_secs((*verify_s).into());
    let (verified, mut mistakes) = verify::by_oracle(&topology, lsps, &ours.answers, scenario.seed, verify_time);
    for baseline in [&astar, &bidirectional] {
        mistakes.extend(verify::floors(&ours.answers, &baseline.distances));
    }
    mistakes.sort_by_key(|mistake| mistake.lsp);
    mistakes.dedup_by_key(|mistake| mistake.lsp);
    for Mistake { lsp, why } in mistakes.iter().take(MAX_SHOWN_MISTAKES) {
        let LspSpec { head, tail, request, .. } = &lsps[*lsp];
        let [head, tail] = [head, tail].map(|end| &topology.nodes[end.index()].name);
        eprintln!("wrong: {head} to {tail}, {request:?}: {why}");
    }

    let ns_per_lsp = ours.time.as_nanos() as f64 / lsps.len() as f64;
    let routes = || ours.answers.iter().flatten().map(|answer| &answer.route);
    Ok(Report {
        scenario: scenario.clone(),
        routers: topology.nodes.len(),
        links: topology.links.len(),
        msd,
        classes: lsps.iter().map(|lsp| lsp.request).collect::<HashSet<_>>().len(),
        cores: *cores,
        total_ms: ours.time.as_secs_f64() * 1e3,
        ordering_ms: ours.ordering_time.as_secs_f64() * 1e3,
        ns_per_lsp,
        ratio_vs_petgraph_astar: astar.ns_per_lsp / ns_per_lsp,
        ratio_vs_petgraph_bidirectional: bidirectional.ns_per_lsp / ns_per_lsp,
        petgraph_astar: astar.into(),
        petgraph_bidirectional: bidirectional.into(),
        searches: Searches::sum(&ours.efforts),
        label_bytes: ours.label_bytes,
        no_path: lsps.len() - routes().count(),
        mean_sids: routes().map(|route| route.segments.len()).sum::<usize>() as f64 / routes().count().max(1) as f64,
        verified,
        wrong: mistakes.len(),
    })
}
