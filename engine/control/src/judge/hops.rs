//! Finds the hops that a pin holds.

use std::sync::Arc;

use signalbox_path::{Network, Scratch, Solver};
use signalbox_topology::{Freshness, LinkId, NodeId};

use crate::lsp::Hops;
use crate::{Intent, SidList};

pub(crate) fn held_hops(
    solver: &mut Solver<'_>,
    intent: &Intent,
    hops: Option<&Hops>,
    list: &SidList,
    head: NodeId,
) -> Option<Arc<[LinkId]>> {
    intent.pin()?;
    let remembered = match hops {
        Some(Hops::Known(hops)) => return Some(hops.clone()),
        Some(Hops::Reported(reported)) => reported_hops(Some(solver), intent, reported, head),
        Some(Hops::Stored(ids)) => {
            let snapshot = solver.network().snapshot();
            let links: Option<Vec<_>> = ids.iter().map(|id| snapshot.link_named(id)).collect();
            // Another topology may use the same ids for other links.
            let (mut reached, branches) = (vec![head], intent.fanout().is_some());
            let leads_on = |&link: &LinkId| {
                let (from, to) = snapshot.ends(link);
                let is_fed = reached.last() == Some(&from) || branches && reached.contains(&from);
                reached.push(to);
                is_fed
            };
            links.filter(|links| links.iter().all(leads_on))
        }
        None => None,
    };
    remembered.or_else(|| trace(solver, intent, list, head)).filter(|hops| !hops.is_empty()).map(Arc::from)
}

/// Where a list led when it was reported. `at_hand` is used if it is on that network.
pub(crate) fn reported_hops(
    at_hand: Option<&mut Solver<'_>>,
    intent: &Intent,
    (network, list): &(Arc<Network>, SidList),
    head: NodeId,
) -> Option<Vec<LinkId>> {
    let snapshot = network.snapshot();
    if matches!(snapshot.freshness(), Freshness::Restored(_)) || head.index() >= snapshot.node_count() {
        return None;
    }
    match at_hand.filter(|solver| solver.network().version() == network.version()) {
        Some(solver) => trace(solver, intent, list, head),
        None => trace(&mut Solver::new(network, &mut Scratch::default()), intent, list, head),
    }
}

fn trace(solver: &mut Solver<'_>, intent: &Intent, list: &SidList, head: NodeId) -> Option<Vec<LinkId>> {
    let labels = list.labels(intent.request().plane, solver.network().snapshot(), head)?;
    solver.hops(head, labels.iter().copied())
}
