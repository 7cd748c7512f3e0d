//! Holds our answers against the oracle and against the baselines' distances.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use fastrand::Rng;
use signalbox_oracle::Oracle;
use signalbox_path::NoPath;
use signalbox_routers::LspSpec;
use signalbox_topology::Topology;

use super::Mistake;
use super::engine::Outcome;

/// Checks all LSPs of one head end after another, in a seeded order, until `time` is up. Gives how many were checked.
pub(super) fn by_oracle(
    topology: &Topology,
    lsps: &[LspSpec],
    answers: &[Outcome],
    seed: u64,
    time: Duration,
) -> (usize, Vec<Mistake>) {
    let mut by_head = vec![Vec::new(); topology.nodes.len()];
    lsps.iter().enumerate().for_each(|(position, lsp)| by_head[lsp.head.index()].push(position));
    Rng::with_seed(seed).shuffle(&mut by_head);

    let (oracle, start) = (Oracle::new(topology), Instant::now());
    let (mut verified, mut mistakes) = (0, Vec::new());
    for positions in by_head.iter().take_while(|_| start.elapsed() < time) {
        let mut floors = HashMap::new();
        for &position in positions {
            let lsp = &lsps[position];
            let floors = floors.entry(lsp.request).or_insert_with(|| oracle.floors(lsp.head, &lsp.request));
            let why = check(&oracle, lsp, &answers[position], floors[lsp.tail.index()]).err();
            mistakes.extend(why.map(|why| Mistake { lsp: position, why }));
        }
        verified += positions.len();
    }
    (verified, mistakes)
}

fn check(oracle: &Oracle, lsp: &LspSpec, outcome: &Outcome, floor: Option<u64>) -> Result<(), String> {
    let (LspSpec { head, tail, request, .. }, route) = (*lsp, outcome.as_ref().ok().map(|answer| &answer.route));
    let labels = Vec::from_iter(route.into_iter().flat_map(|route| route.labels()));
    let cost = route.map(|_| oracle.forward(head, tail, &request, &labels)).transpose()?.map(|path| path.cost);
    if cost != route.map(|route| route.cost) {
        return Err(format!("its labels cost {cost:?}, which is not what it claims"));
    }
    // No list costs less than the cheapest path, so only the others need the slow proof.
    if cost != floor {
        oracle.verify(head, tail, &request, &labels)?;
    }
    Ok(())
}

/// The answers whose cheapest path is not the one that a baseline found.
pub(super) fn floors(answers: &[Outcome], distances: &[Option<u64>]) -> impl Iterator<Item = Mistake> {
    answers.iter().zip(distances).enumerate().filter_map(|(lsp, (outcome, &distance))| {
        let agrees = match outcome {
            Ok(answer) => distance == Some(answer.floor),
            Err(why) => distance.is_none() == (*why == NoPath::Disconnected),
        };
        (!agrees).then(|| Mistake { lsp, why: format!("petgraph finds the distance {distance:?} for {outcome:?}") })
    })
}

#[cfg(test)]
mod tests {
    use signalbox_path::{Answer, Metric, Request};
    use signalbox_routers::{Mix, Workload};
    use signalbox_topology::Snapshot;

    use super::super::{baseline, engine};
    use super::*;

    fn solve(topology: &Topology, lsps: &[LspSpec]) -> Vec<Outcome> {
        engine::run(Snapshot::new(topology, 1), lsps, 1).answers
    }

    fn solved() -> (Topology, Vec<LspSpec>, Vec<Outcome>) {
        let mut topology = signalbox_topology::load("isp:40").unwrap().topology;
        topology.dress(1);
        let mut lsps = Workload::new(&topology, Mix::Loose, 200, 1).lsps;
        lsps.iter_mut().for_each(|lsp| lsp.request = Request { metric: Metric::Te, ..Request::default() });
        let answers = solve(&topology, &lsps);
        (topology, lsps, answers)
    }

    #[test]
    fn the_oracle_finds_each_planted_mistake() {
        let (topology, lsps, mut answers) = solved();
        let cost = |outcome: &Outcome| outcome.as_ref().unwrap().route.cost;
        // One SID is valid for any of these LSPs, but for some it is dearer than it need be.
        let shallow = lsps.iter().map(|lsp| LspSpec { request: Request { msd: 1, ..lsp.request }, ..*lsp });
        let shallow = solve(&topology, &Vec::from_iter(shallow));
        let dearer = (3..lsps.len()).find(|&lsp| cost(&shallow[lsp]) > cost(&answers[lsp])).unwrap();

        answers[0] = Err(NoPath::NoFit);
        answers[1].as_mut().unwrap().route.segments.pop();
        answers[2].as_mut().unwrap().route.cost += 1;
        answers[dearer] = shallow[dearer].clone();
        let (verified, mut mistakes) = by_oracle(&topology, &lsps, &answers, 1, Duration::MAX);
        mistakes.sort_by_key(|mistake| mistake.lsp);
        assert_eq!((verified, Vec::from_iter(mistakes.iter().map(|it| it.lsp))), (200, vec![0, 1, 2, dearer]));
        assert_eq!(by_oracle(&topology, &lsps, &answers, 1, Duration::ZERO).0, 0);
    }

    #[test]
    fn each_baseline_finds_a_planted_floor() {
        let (topology, lsps, mut answers) = solved();
        answers[5] = answers[5].clone().map(|answer| Answer { floor: answer.floor + 1, ..answer });
        answers[7] = Err(NoPath::Disconnected);
        for run in baseline::run(&topology, &lsps) {
            assert_eq!(Vec::from_iter(floors(&answers, &run.distances).map(|it| it.lsp)), [5, 7], "{}", run.method);
        }
    }
}
