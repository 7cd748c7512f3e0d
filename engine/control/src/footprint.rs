//! Sixteen bytes for each LSP, kept side by side: enough to tell that most events do not concern it.

use signalbox_path::{Metric, Route, Via};
use signalbox_topology::{NodeId, Snapshot};

use crate::lsp::Lsp;

pub(crate) struct Footprint {
    pub head: NodeId,
    pub tail: NodeId,
    /// Of the whole route. `u32::MAX` has every event look at the LSP itself.
    pub igp_length: u32,
    pub better: Better,
}

/// The metric, and the cost in it that a path must beat for the LSP to move.
pub(crate) struct Better(u32);

impl Footprint {
    pub(crate) const EVERYWHERE: Self =
        Self { head: NodeId(0), tail: NodeId(0), igp_length: u32::MAX, better: Better::NONE };

    /// It holds for as long as the LSP stays idle, since whatever could change it has the LSP examined.
    pub(crate) fn of(lsp: &Lsp, snapshot: &Snapshot) -> Self {
        let (Some(route), Some((head, tail)), false) = (lsp.path.sids.route(), lsp.ends(), lsp.watched) else {
            return Self::EVERYWHERE;
        };
        let may_move = lsp.updatable && lsp.path.known_hops().is_none();
        let better = if may_move { Better::than(lsp.intent.request().metric, route.cost) } else { Better::NONE };
        Self { head, tail, igp_length: igp_length(route, snapshot).try_into().unwrap_or(u32::MAX), better }
    }
}

fn igp_length(route: &Route, snapshot: &Snapshot) -> u64 {
    // No tree crosses a router without transit, so none could bound such a route.
    if route.segments.iter().rev().skip(1).any(|segment| !snapshot.graph().is_transit(segment.end())) {
        return u64::MAX;
    }
    let lengths = route.segments.iter().map(|segment| match segment.via() {
        Via::Adjacency(link) => snapshot.igp(link).into(),
        Via::Node { igp } => igp,
    });
    lengths.fold(0, u64::saturating_add)
}

impl Better {
    const NONE: Self = Self(0);
    const COST_BITS: u32 = u32::BITS - Metric::ALL.len().next_power_of_two().ilog2();
    /// It stands for any higher cost too.
    const MAX_COST: u32 = (1 << Self::COST_BITS) - 1;

    fn than(metric: Metric, cost: u64) -> Self {
        Self((metric as u32) << Self::COST_BITS | cost.min(Self::MAX_COST.into()) as u32)
    }

    /// The most that a better path can cost.
    #[inline]
    pub(crate) fn get(&self) -> Option<(Metric, u32)> {
        let (metric, cost) = (Metric::ALL[(self.0 >> Self::COST_BITS) as usize], self.0 & Self::MAX_COST);
        Some((metric, if cost == Self::MAX_COST { u32::MAX } else { cost.checked_sub(1)? }))
    }
}
