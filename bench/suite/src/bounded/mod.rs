//! `bounded`: the cheapest SID lists within a bound on delay, beside textbook label-setting on the same LSPs.

mod baseline;
mod bounds;
mod report;

use std::collections::HashMap;
use std::time::Duration;

use anyhow::ensure;
use clap::{Args, value_parser};
use signalbox_oracle::Oracle;
use signalbox_path::{Answer, Bounds, Limits, Metric, Network, NoPath, Request, Scratch, Solver};
use signalbox_routers::LspSpec;
use signalbox_topology::{Snapshot, Topology};

use self::baseline::LabelSetting;
use self::report::Report;
use crate::process::timed;
use crate::scenario::Scenario;

const MAX_SHOWN_MISTAKES: usize = 10;
/// Among more routers, proving that an MSD allows no cheaper list can take the oracle minutes for one LSP.
const MAX_ROUTERS_FOR_PROOFS: usize = 500;

#[derive(Args)]
pub(crate) struct Options {
    #[command(flatten)]
    scenario: Scenario,
    /// The most SIDs in a list. Label-setting has no such limit
    #[arg(long, value_name = "N", default_value_t = u8::MAX, value_parser = value_parser!(u8).range(1..))]
    msd: u8,
    /// How many of the LSPs label-setting is timed on, and are verified
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = value_parser!(u32).range(1..))]
    sample: u32,
}

type Outcome = Result<Answer, NoPath>;

pub(crate) fn run(&Options { ref scenario, msd, sample }: &Options) -> anyhow::Result<Report> {
    let (topology, workload) = scenario.build()?;
    ensure!(topology.links.iter().any(|link| link.delay_us.is_some()), "{} has no delays", scenario.topology);
    let mut lsps = workload.lsps;
    lsps.iter_mut().for_each(|lsp| lsp.request.msd = msd);
    bounds::draw(Snapshot::new(&topology, 1), &mut lsps, scenario.seed);

    let (snapshot, mut scratch) = (Snapshot::new(&topology, 1), Scratch::default());
    let (answers, time) = timed(|| solve(snapshot, &lsps, &mut scratch));
    let sample = &lsps[..lsps.len().min(sample as usize)];
    let (costs, baseline_time) = label_setting(&topology, sample);

    let (oracle, mut wrong) = (Oracle::new(&topology), 0);
    let proves = msd == u8::MAX || topology.nodes.len() <= MAX_ROUTERS_FOR_PROOFS;
    for ((lsp, outcome), &cost) in sample.iter().zip(&answers).zip(&costs) {
        let Err(why) = check(&oracle, lsp, outcome, cost, proves) else { continue };
        wrong += 1;
        if wrong <= MAX_SHOWN_MISTAKES {
            let [head, tail] = [lsp.head, lsp.tail].map(|end| &topology.nodes[end.index()].name);
            eprintln!("wrong: {head} to {tail}, {:?}: {why}", lsp.request);
        }
    }

    let ns_per_lsp = time.as_nanos() as f64 / lsps.len() as f64;
    let label_setting_ns_per_lsp = baseline_time.as_nanos() as f64 / sample.len() as f64;
    Ok(Report {
        scenario: scenario.clone(),
        routers: topology.nodes.len(),
        msd,
        ns_per_lsp,
        label_setting_ns_per_lsp,
        ratio_vs_label_setting: label_setting_ns_per_lsp / ns_per_lsp,
        dearer_than_unbounded: answers.iter().flatten().filter(|answer| answer.route.cost > answer.floor).count(),
        no_path: answers.iter().filter(|outcome| outcome.is_err()).count(),
        gave_up: scratch.take_effort().gave_up,
        verified: sample.len(),
        equal_costs: answers.iter().zip(&costs).filter(|&(outcome, &cost)| cost_of(outcome) == cost).count(),
        wrong,
    })
}

fn solve(snapshot: Snapshot, lsps: &[LspSpec], scratch: &mut Scratch) -> Vec<Outcome> {
    let network = Network::new(snapshot, Limits::default());
    lsps.iter().for_each(|lsp| network.expect(&lsp.request, 1));
    let mut solver = Solver::new(&network, scratch);
    lsps.iter().map(|lsp| solver.solve(lsp.head, lsp.tail, &lsp.request)).collect()
}

/// The least cost of each LSP, taking one class at a time.
fn label_setting(topology: &Topology, lsps: &[LspSpec]) -> (Vec<Option<u64>>, Duration) {
    let mut classes: HashMap<Request, Vec<usize>> = HashMap::new();
    for (place, lsp) in lsps.iter().enumerate() {
        classes.entry(Request { bounds: Bounds::NONE, ..lsp.request }).or_default().push(place);
    }
    let (mut costs, mut total) = (vec![None; lsps.len()], Duration::ZERO);
    for (class, places) in classes {
        let mut search = LabelSetting::new(topology, &class);
        let ((), time) = timed(|| {
            for place in places {
                let LspSpec { head, tail, request, .. } = lsps[place];
                costs[place] = search.least_cost(head, tail, request.bounds.get(Metric::Delay).unwrap_or(u64::MAX));
            }
        });
        total += time;
    }
    (costs, total)
}

fn cost_of(outcome: &Outcome) -> Option<u64> {
    outcome.as_ref().ok().map(|answer| answer.route.cost)
}

/// The list must meet its request and cost `least`. If it is dearer, the oracle `proves` that none is better.
fn check(oracle: &Oracle, lsp: &LspSpec, outcome: &Outcome, least: Option<u64>, proves: bool) -> Result<(), String> {
    let LspSpec { head, tail, request, .. } = *lsp;
    let labels = Vec::from_iter(outcome.iter().flat_map(|answer| answer.route.labels()));
    let path = outcome.is_ok().then(|| oracle.forward(head, tail, &request, &labels)).transpose()?;
    match path.map(|path| path.cost) {
        cost if cost != cost_of(outcome) => Err(format!("its labels cost {cost:?}, which is not what it claims")),
        cost if cost == least => Ok(()),
        Some(cost) if least.is_none_or(|least| cost < least) => Err(format!("label-setting misses a cost of {cost}")),
        _ if proves => oracle.verify(head, tail, &request, &labels).map(drop),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use signalbox_routers::{Mix, Workload};

    use super::*;

    #[test]
    fn each_planted_mistake_is_found() {
        let topology = signalbox_topology::load("isp:60").unwrap().topology;
        let answers = |lsps: &[LspSpec]| solve(Snapshot::new(&topology, 1), lsps, &mut Scratch::default());
        let mut lsps = Workload::new(&topology, Mix::Loose, 200, 1).lsps;
        let unbounded = answers(&lsps);
        bounds::draw(Snapshot::new(&topology, 1), &mut lsps, 1);
        let (bounded, (costs, _)) = (answers(&lsps), label_setting(&topology, &lsps));
        let place = (0..lsps.len()).find(|&place| cost_of(&bounded[place]) > cost_of(&unbounded[place])).unwrap();

        let (oracle, lsp, least) = (Oracle::new(&topology), &lsps[place], costs[place]);
        let check = |lsp: &LspSpec, outcome: &Outcome, least| check(&oracle, lsp, outcome, least, true);
        assert_eq!(check(lsp, &bounded[place], least), Ok(()));
        assert!(check(lsp, &unbounded[place], least).is_err(), "too slow");
        assert!(check(lsp, &Err(NoPath::NoFit), least).is_err(), "missing");
        assert!(check(lsp, &bounded[place], least.map(|cost| cost + 1)).is_err(), "a wrong baseline");
        let free = LspSpec { request: Request { bounds: Bounds::NONE, ..lsp.request }, ..*lsp };
        assert!(check(&free, &bounded[place], cost_of(&unbounded[place])).is_err(), "too dear");
    }
}
