//! Finds the hops that a pin holds.

use std::sync::Arc;

use signalbox_path::{Scratch, Solver};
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
    let trace = |solver: &mut Solver<'_>, list: &SidList| {
        let labels = list.labels(intent.request().plane, solver.network().snapshot(), head)?;
        solver.hops(head, labels.iter().copied())
    };
    let remembered = match hops {
        Some(Hops::Known(hops)) => return Some(hops.clone()),
        Some(Hops::Reported(reported)) => {
            let (network, list) = &**reported;
            if matches!(network.snapshot().freshness(), Freshness::Restored(_)) {
                None
            } else if network.version() == solver.network().version() {
                trace(solver, list)
            } else if head.index() < network.snapshot().node_count() {
                trace(&mut Solver::new(network, &mut Scratch::default()), list)
            } else {
                None
            }
        }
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
    remembered.or_else(|| trace(solver, list)).filter(|hops| !hops.is_empty()).map(Arc::from)
}
