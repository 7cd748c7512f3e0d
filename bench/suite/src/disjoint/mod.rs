//! `disjoint`: link- and node-disjoint pairs of paths, beside Suurballe's algorithm on the same pairs.

mod report;
mod suurballe;

use std::collections::HashSet;

use anyhow::ensure;
use clap::{Args, value_parser};
use serde::Serialize;
use signalbox_path::{
    Apart, Demand, Diversity, Fence, Limits, Metric, Network, Request, Scratch, Solver, Steering, Together,
};
use signalbox_routers::{Mix, Workload};
use signalbox_topology::{Link, LinkId, NodeId, Snapshot, Topology};

use self::report::{Figures, Report};
use self::suurballe::Suurballe;
use crate::process::timed;
use crate::scenario::dressed;

const MAX_SHOWN_MISTAKES: usize = 10;

#[derive(Args, Clone, Serialize)]
pub(crate) struct Options {
    /// A topology file, or isp:N for a generated network of N routers
    #[arg(long, value_name = "FILE")]
    topology: String,
    /// How many pairs of paths, between random routers
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = value_parser!(u32).range(1..=10_000_000))]
    pairs: u32,
    /// What the paths minimise: igp, te, delay or hops
    #[arg(long, value_name = "METRIC", default_value = "igp", value_parser = parse_metric)]
    objective: Metric,
    /// Chooses the routers, and the link attributes that the topology lacks
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

struct Bench<'b> {
    topology: &'b Topology,
    reverses: Vec<Option<LinkId>>,
    ends: Vec<(NodeId, NodeId)>,
    metric: Metric,
}

fn parse_metric(name: &str) -> Result<Metric, &'static str> {
    Metric::ALL.into_iter().find(|metric| metric.name() == name).ok_or("the objectives are igp, te, delay and hops")
}

pub(crate) fn run(options: &Options) -> anyhow::Result<Report> {
    let mut topology = dressed(&options.topology, options.seed)?;
    // The baseline knows of no MSD.
    topology.nodes.iter_mut().for_each(|node| node.msd = None);
    topology.links.iter_mut().for_each(|link| link.msd = None);
    let lsps = Workload::new(&topology, Mix::default(), options.pairs as usize, options.seed).lsps;
    ensure!(!lsps.is_empty(), "{} has fewer than two routers", options.topology);
    let ends = lsps.iter().map(|lsp| (lsp.head, lsp.tail)).collect();
    let bench = Bench { topology: &topology, reverses: topology.reverse_links(), ends, metric: options.objective };
    let [link, node] = [false, true].map(|node| bench.compare(Diversity { link: true, node, srlg: false }));
    let (routers, links, wrong) = (topology.nodes.len(), topology.links.len(), link.wrong + node.wrong);
    Ok(Report { options: options.clone(), routers, links, link, node, wrong })
}

impl Bench<'_> {
    fn compare(&self, diversity: Diversity) -> Figures {
        let snapshot = Snapshot::new(self.topology, 1);
        let (answers, ours) = timed(|| self.solve(snapshot, diversity));
        let mut baseline = Suurballe::new(self.topology, diversity.node, |link| self.weight(link));
        let (costs, theirs) = timed(|| Vec::from_iter(self.ends.iter().map(|&(head, tail)| baseline.cost(head, tail))));

        let mut wrong = 0;
        for ((&ends, answer), &least) in self.ends.iter().zip(&answers).zip(&costs) {
            let cost = self.verified_cost(ends, answer, diversity);
            wrong += usize::from(cost != Ok(least));
            if cost != Ok(least) && wrong <= MAX_SHOWN_MISTAKES {
                let [head, tail] = [ends.0, ends.1].map(|end| &self.topology.nodes[end.index()].name);
                eprintln!("wrong: {head} to {tail}, {diversity:?}: {cost:?}, where Suurballe has {least:?}");
            }
        }
        let [ours, theirs] = [ours, theirs].map(|time| time.as_nanos() as f64 / self.ends.len() as f64);
        Figures {
            ns_per_pair: ours,
            suurballe_ns_per_pair: theirs,
            ratio_vs_suurballe: theirs / ours,
            no_pair: costs.iter().filter(|cost| cost.is_none()).count(),
            gave_up: answers.iter().filter(|answer| answer.gave_up).count(),
            wrong,
        }
    }

    /// Starts from a bare snapshot, and announces nothing: the index is built when it is found to pay.
    fn solve(&self, snapshot: Snapshot, diversity: Diversity) -> Vec<Together> {
        let request = &Request { metric: self.metric, steering: Steering::Narrow, ..Request::default() };
        let (network, mut scratch) = (Network::new(snapshot, Limits::default()), Scratch::default());
        let mut solver = Solver::new(&network, &mut scratch);
        let solve = |&(head, tail)| {
            let fence = Fence::default();
            let demand = Demand { head, tail, request, fence, back: None, fixed: None, shortest_first: false };
            solver.solve_together(&[demand; 2], &[Apart { demands: [0, 1], diversity, strict: true }])
        };
        self.ends.iter().map(solve).collect()
    }

    /// What both paths cost, by the topology's records, if there are two.
    fn verified_cost(
        &self,
        (head, tail): (NodeId, NodeId),
        answer: &Together,
        diversity: Diversity,
    ) -> Result<Option<u64>, &'static str> {
        let (mut links, mut routers, mut cost) = (HashSet::new(), HashSet::new(), 0);
        for path in &answer.paths {
            let (Some(path), mut at) = (path, head) else { return Ok(None) };
            for &id in path {
                let (link, router) = (&self.topology.links[id.index()], &self.topology.nodes[at.index()]);
                if link.from != at || !(link.up && router.up && (at == head || router.transit)) {
                    return Err("a path is broken");
                } else if !links.insert(id) || self.reverses[id.index()].is_some_and(|it| links.contains(&it)) {
                    return Err("a link is shared");
                } else if diversity.node && at != head && !routers.insert(at) {
                    return Err("a router is shared");
                }
                (at, cost) = (link.to, cost + u64::from(self.weight(link).ok_or("a link has no metric")?));
            }
            if at != tail {
                return Err("a path ends elsewhere");
            }
        }
        Ok(Some(cost))
    }

    fn weight(&self, link: &Link) -> Option<u32> {
        match self.metric {
            Metric::Igp => Some(link.igp),
            Metric::Te => link.te.or(Some(link.igp)),
            Metric::Delay => link.delay_us,
            Metric::Hops => Some(1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_planted_mistake_is_found() {
        let mut topology = Topology::default();
        (0..3).for_each(|index| _ = topology.add_node(signalbox_topology::Node::new(format!("r{index}"))));
        for (index, from) in [0, 0, 1, 1].into_iter().enumerate() {
            topology.add_link(Link::new(format!("l{index}"), NodeId(from), NodeId(from + 1), 10));
        }
        let bench =
            Bench { topology: &topology, reverses: topology.reverse_links(), ends: vec![], metric: Metric::Igp };
        for (second, node, verdict) in [
            (&[1, 3][..], false, Ok(Some(40))),
            (&[1, 3], true, Err("a router is shared")),
            (&[1, 2], false, Err("a link is shared")),
            (&[3], false, Err("a path is broken")),
            (&[1], false, Err("a path ends elsewhere")),
        ] {
            let paths = [&[0, 2], second].map(|links| Some(links.iter().copied().map(LinkId).collect())).into();
            let (answer, diversity) = (Together { paths, gave_up: false }, Diversity { link: true, node, srlg: false });
            assert_eq!(bench.verified_cost((NodeId(0), NodeId(2)), &answer, diversity), verdict);
        }
    }
}
