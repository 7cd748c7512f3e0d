//! What a verdict means for the ledger.

use signalbox_path::Solver;
use signalbox_topology::LinkId;

use super::{Case, Verdict};
use crate::bandwidth::{Load, Wait};

pub(crate) struct Booking {
    /// What the LSP's present list takes. `None` if it should keep what it has booked.
    pub current: Option<Load>,
    /// What the proposal takes or, if there is none, what the LSP would take once others had given way.
    pub planned: Load,
    pub wait: Option<Wait>,
}

impl Booking {
    pub(super) fn of(
        solver: &mut Solver<'_>,
        case: &Case,
        verdict: &Verdict,
        earmark: Option<&[LinkId]>,
        wait: Option<Wait>,
    ) -> Self {
        let request = case.intent.request();
        let of_links = if case.intent.fanout().is_some() { Load::of_copies } else { Load::of };
        let load = |links: &[LinkId]| of_links(links, request.bandwidth_bps);
        let Some((head, _)) = case.ends else { return Self { current: None, planned: Load::default(), wait } };
        let current = match &verdict.now.hops {
            // A pin keeps its bandwidth while its router has dropped the path, but gets none by that.
            // It may have come by these hops since it was last booked.
            Some(hops) if case.list.is_empty() && !case.torn_down => {
                let kept_bps = case.ties.as_ref().and_then(|ties| ties.holdings.bps_unless_on(hops));
                kept_bps.map(|bps| of_links(hops, bps.min(request.bandwidth_bps)))
            }
            Some(hops) if !case.list.is_empty() => Some(load(hops)),
            _ => {
                let labels = case.list.labels(request.plane, solver.network().snapshot(), head);
                labels.and_then(|labels| solver.links(head, labels.iter().copied())).map(|links| load(&links))
            }
        };
        let planned = match verdict.proposal.as_ref().map(|proposal| &proposal.then) {
            Some(then) => then.route.as_ref().and_then(|route| solver.links(head, route.labels())),
            None => earmark.map(Vec::from),
        };
        Self { current, planned: load(&planned.unwrap_or_default()), wait }
    }
}
