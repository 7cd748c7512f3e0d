//! `sweep`: a what-if of every single link failure, beside computing every LSP again for each.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use clap::{Args, value_parser};
use serde::Serialize;
use signalbox_control::{Endpoints, Intent, Owner, Policy, Rehearsal, SidList, Table, Tally};
use signalbox_path::{Limits, Network, Scratch, Solver};
use signalbox_routers::LspSpec;
use signalbox_topology::{Edit, Link, LinkId, NodeId, Outage, Snapshot, Topology};

use crate::process::timed;
use crate::scenario::Scenario;

#[derive(Args, Clone, Serialize)]
pub(crate) struct Options {
    #[command(flatten)]
    #[serde(flatten)]
    scenario: Scenario,
    /// For how many of the failures every LSP is computed again
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = value_parser!(u32).range(1..))]
    sample: u32,
}

#[derive(Serialize)]
pub(crate) struct Report {
    #[serde(flatten)]
    options: Options,
    routers: usize,
    failures: usize,
    /// CPU time, with the copying of the LSPs.
    sweep_s: f64,
    /// Scaled up from the sample.
    recompute_s: f64,
    ratio_vs_recompute: f64,
    worst: Tally,
    /// Costs of one LSP after one failure.
    compared: usize,
    pub wrong: usize,
}

pub(crate) fn run(options: &Options) -> anyhow::Result<Report> {
    let (topology, workload) = options.scenario.build()?;
    let live = Arc::new(Network::new(Snapshot::new(&topology, 1), Limits::default()));
    let (table, links) = (placed(&live, &workload.lsps)?, Vec::from_iter(live.snapshot().working_links()));
    ensure!(!links.is_empty(), "{} has no link that works", options.scenario.topology);

    let ((mut rehearsal, tallies), ours) = timed(|| {
        let lsps = table.likenesses(0..table.slot_count()).map(|(_, lsp)| lsp);
        let mut rehearsal = Rehearsal::new(&live, Policy::default(), lsps, Instant::now());
        let tallies = Vec::from_iter(links.iter().map(|&link| rehearsal.tally(&Outage::of_link(link))));
        (rehearsal, tallies)
    });

    let mut rng = fastrand::Rng::with_seed(options.scenario.seed);
    let sample = rng.choose_multiple(links.iter().zip(&tallies), links.len().min(options.sample as usize));
    let (mut theirs, mut wrong, mut scratch) = (Duration::ZERO, 0, Scratch::default());
    for &(&link, &tally) in &sample {
        let failed = without(link, &topology, live.snapshot());
        let (costs, time) = timed(|| recompute(&live.succeed(failed), &workload.lsps, &mut scratch));
        theirs += time;
        let shifts = rehearsal.predict(&Outage::of_link(link)).shifts;
        let mut predicted = Vec::from_iter((0..costs.len()).map(|lsp| rehearsal.lsp(lsp).cost()));
        let lost = predicted.iter().zip(&costs).filter(|(before, after)| before.is_some() && after.is_none()).count();
        shifts.iter().for_each(|shift| predicted[shift.lsp] = shift.after.cost);
        wrong += predicted.iter().zip(&costs).filter(|(predicted, cost)| predicted != cost).count();
        wrong += usize::from(tally.lost != lost || tally != shifts.iter().map(|shift| shift.fate).collect());
    }
    let (sweep_s, recompute_s) = (ours.as_secs_f64(), theirs.as_secs_f64() * links.len() as f64 / sample.len() as f64);
    Ok(Report {
        options: options.clone(),
        routers: topology.nodes.len(),
        failures: links.len(),
        sweep_s,
        recompute_s,
        ratio_vs_recompute: recompute_s / sweep_s,
        worst: tallies.iter().copied().min_by_key(Tally::rank).unwrap_or_default(),
        compared: sample.len() * workload.lsps.len(),
        wrong,
    })
}

/// A table in which every LSP has been sent its path.
fn placed(network: &Arc<Network>, lsps: &[LspSpec]) -> anyhow::Result<Table> {
    let (mut table, mut scratch, now) =
        (Table::new(network.clone(), Policy::default()), Scratch::default(), Instant::now());
    let snapshot = network.snapshot();
    let address = |node: NodeId| {
        snapshot.router_id(node).with_context(|| format!("router {:?} has no router ID", snapshot.node_name(node)))
    };
    for lsp in lsps {
        let (source, destination) = (address(lsp.head)?, address(lsp.tail)?);
        let (endpoints, intent) =
            (Endpoints { source, destination, session: source }, Intent::new(lsp.request, None, 7));
        table.insert(Owner(0), signalbox_control::Report { endpoints, intent, list: SidList::EMPTY, updatable: true });
    }
    while let Some(mut batch) = table.next_batch(256) {
        batch.run(&mut scratch, || ControlFlow::Continue(()));
        table.complete(batch, now, |_| ());
        while table.next_update(Owner(0), now).is_some() {}
    }
    Ok(table)
}

/// Made from the records, as for a real failure.
fn without(link: LinkId, topology: &Topology, snapshot: &Snapshot) -> Snapshot {
    let (mut topology, mut edit) = (topology.clone(), Edit::default());
    for link in [link].into_iter().chain(snapshot.reverse(link)) {
        topology.put_link(link, Link { up: false, ..topology.links[link.index()].clone() }, &mut edit);
    }
    snapshot.next(&topology, &edit)
}

fn recompute(network: &Network, lsps: &[LspSpec], scratch: &mut Scratch) -> Vec<Option<u64>> {
    // A few are enough to announce every class that is worth labels.
    const STEP: usize = 64;
    lsps.iter().step_by(STEP).for_each(|lsp| network.expect(&lsp.request, STEP as u64));
    let mut solver = Solver::new(network, scratch);
    lsps.iter().map(|lsp| Some(solver.solve(lsp.head, lsp.tail, &lsp.request).ok()?.route.cost)).collect()
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Scenario { topology, lsps, mix, seed } = &self.options.scenario;
        let Tally { moved, rerouted, lost, .. } = self.worst;
        writeln!(f, "{topology}: {} routers, {} single link failures", self.routers, self.failures)?;
        writeln!(f, "{lsps} LSPs, mix {mix}, seed {seed}\n")?;
        writeln!(f, "sweep                {:>10.3} s", self.sweep_s)?;
        writeln!(f, "computing every LSP  {:>10.3} s", self.recompute_s)?;
        writeln!(f, "ratio                {:>10.1}\n", self.ratio_vs_recompute)?;
        writeln!(f, "the worst failure: {lost} lost, {moved} moved, {rerouted} rerouted")?;
        write!(f, "{} costs compared, {} wrong", self.compared, self.wrong)
    }
}
