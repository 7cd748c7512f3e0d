//! Shares the egresses out among the sets, or says why one of them has none.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use signalbox_topology::NodeId;

use super::part::{Copies, Part};
use super::set_graph::SetGraph;
use super::terms::Terms;
use super::{BierTree, BitString, NoTree, TreeGoal, forward};
use crate::{Bounds, Reason, Request, TreeDemand};

/// Of the sets that could each serve every egress, so many are tried for the least cost.
const MAX_WHOLE_SETS: usize = 8;

/// A set, with the egresses that it is to serve.
type Share<'a> = (&'a SetGraph, Vec<NodeId>);

pub(super) fn solve(terms: &Terms<'_>) -> Result<BierTree, NoTree> {
    let graphs = graphs(terms, &terms.egresses, &Terms::FILTERS);
    let reach = |graph| Part::grow(terms, graph, &terms.egresses, TreeGoal::ShortestPaths, &Copies::default());
    let mut offers: Vec<(_, Vec<_>)> = graphs.iter().map(|graph| (graph, reach(graph).served().collect())).collect();
    offers.sort_by_key(|(_, served)| served.iter().map(|(_, cost)| cost).sum::<u64>());
    let mut least = FxHashMap::default();
    for &(egress, cost) in offers.iter().flat_map(|(_, served)| served) {
        least.entry(egress).and_modify(|least: &mut u64| *least = cost.min(*least)).or_insert(cost);
    }
    if let Some(&egress) = terms.egresses.iter().find(|egress| !least.contains_key(egress)) {
        return Err(blame(terms, egress));
    }
    let shares = |wanted: &dyn Fn(NodeId, u64) -> bool| -> Vec<Share<'_>> {
        let kept = |served: &[(NodeId, u64)]| served.iter().filter(|it| wanted(it.0, it.1)).map(|it| it.0).collect();
        offers.iter().map(|(graph, served)| (*graph, kept(served))).collect()
    };
    let (nearest, any) = (cover(shares(&|egress, cost| cost == least[&egress])), shares(&|_, _| true));
    let build = |plan: &[Share<'_>], goal| assemble(terms, &graphs, plan, goal);
    let shortest =
        build(&nearest, TreeGoal::ShortestPaths).or_else(|_| build(&cover(any.clone()), TreeGoal::ShortestPaths));
    let mut plans = Vec::new();
    if terms.demand.shape.goal == TreeGoal::LeastCost {
        let whole = any.iter().filter(|(_, egresses)| egresses.len() == terms.egresses.len());
        plans.extend(whole.take(MAX_WHOLE_SETS).map(|share| vec![share.clone()]));
        plans.extend([cover(any), nearest].into_iter().filter(|plan| plan.len() > 1));
    }
    let cheaper = plans.iter().filter_map(|plan| build(plan, TreeGoal::LeastCost).ok());
    let best = shortest.iter().cloned().chain(cheaper).min_by_key(|tree| (tree.cost, tree.bit_strings.len()));
    best.map_or(shortest, Ok)
}

fn graphs(terms: &Terms<'_>, egresses: &[NodeId], filters: &[Reason]) -> Vec<SetGraph> {
    let sets: BTreeSet<_> = egresses.iter().flat_map(|&egress| terms.decap_bits(egress)).map(|bit| bit.set).collect();
    sets.into_iter().map(|set| SetGraph::new(terms, set, filters)).collect()
}

/// Few sets that serve every egress once: the one that serves most of the rest, again and again.
fn cover(mut offers: Vec<Share<'_>>) -> Vec<Share<'_>> {
    let mut plan = Vec::new();
    loop {
        offers.retain(|(_, egresses)| !egresses.is_empty());
        let Some(best) = (0..offers.len()).min_by_key(|&place| Reverse(offers[place].1.len())) else { return plan };
        let (graph, mut taken) = offers.remove(best);
        taken.sort_unstable();
        offers.iter_mut().for_each(|(_, egresses)| egresses.retain(|egress| taken.binary_search(egress).is_err()));
        plan.push((graph, taken));
    }
}

/// Earlier parts take bandwidth from later ones. An egress that loses its path by that is offered to the other sets.
fn assemble(terms: &Terms<'_>, graphs: &[SetGraph], plan: &[Share<'_>], goal: TreeGoal) -> Result<BierTree, NoTree> {
    let spare = graphs.iter().filter(|graph| plan.iter().all(|(planned, _)| planned.set != graph.set));
    let (mut copies, mut bits, mut left) = (Copies::default(), Vec::new(), Vec::new());
    for (graph, share) in plan.iter().map(|(graph, share)| (*graph, &share[..])).chain(spare.map(|it| (it, &[][..]))) {
        left.extend(share);
        if !left.is_empty() {
            let part = Part::grow(terms, graph, &left, goal, &copies);
            let served: BTreeSet<_> = part.served().map(|(egress, _)| egress).collect();
            left.retain(|egress| !served.contains(egress));
            part.links().for_each(|link| *copies.entry(link).or_default() += 1);
            bits.extend(part.bits());
        }
    }
    let crowded = || NoTree::Crowded(terms.snapshot.node_name(*left.first().unwrap_or(&terms.egresses[0])).into());
    forward::check(terms, &BitString::of(bits.into_iter(), terms.demand.shape)).ok_or_else(crowded)
}

/// Adds the constraints one at a time, and blames the first that leaves `egress` without a set.
fn blame(terms: &Terms<'_>, egress: NodeId) -> NoTree {
    let (snapshot, demand) = (terms.snapshot, terms.demand);
    let (name, bits) = (snapshot.node_name(egress).to_owned(), demand.shape.bits);
    let is_cut_off = |filters| graphs(terms, &[egress], filters).iter().all(|it| it.outlet(terms, egress).is_none());
    if terms.decap_bits(egress).next().is_none() {
        return NoTree::NoDecap(name, bits);
    }
    if is_cut_off(&[]) {
        let is_joined = is_joined(terms, egress);
        return if is_joined { NoTree::NoSet(name, bits) } else { NoTree::Egress(name, Reason::Unreachable) };
    }
    if let Some(last) = (0..Terms::FILTERS.len()).find(|&last| is_cut_off(&Terms::FILTERS[..=last])) {
        return NoTree::Egress(name, Terms::FILTERS[last]);
    }
    let graphs = graphs(terms, &[egress], &Terms::FILTERS);
    let is_out_of_reach = |&(metric, most): &_| {
        let request = Request { metric, bounds: Bounds::NONE.with(metric, most), ..*demand.request };
        let demand = TreeDemand { request: &request, ..*demand };
        let Ok(terms) = Terms::new(snapshot, &demand, None) else { return false };
        let grow = |graph| Part::grow(&terms, graph, &[egress], TreeGoal::ShortestPaths, &Copies::default());
        graphs.iter().all(|graph| grow(graph).served().next().is_none())
    };
    match demand.request.bounds.iter().find(is_out_of_reach) {
        Some((metric, _)) => NoTree::Egress(name, Reason::Bound(metric)),
        None => NoTree::Crowded(name),
    }
}

/// Whether working links lead to `egress`, with bits or without.
fn is_joined(terms: &Terms<'_>, egress: NodeId) -> bool {
    let (mut seen, mut stack) = (vec![false; terms.snapshot.node_count()], vec![terms.demand.head]);
    while let Some(router) = stack.pop() {
        if !std::mem::replace(&mut seen[router.index()], true) {
            let onward = terms.snapshot.outgoing(router).filter(|&(link, _)| terms.passes(link, &[]));
            stack.extend(onward.map(|(_, far)| far));
        }
    }
    seen[egress.index()]
}
