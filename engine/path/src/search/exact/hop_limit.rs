//! Sharper lower bounds for lists of adjacency SIDs, where the MSD is a limit on hops.
//!
//! If every link is charged a toll, a path of at most `k` hops costs at least the cheapest tolled path less `k` tolls
//! (a Lagrangian relaxation). That sees the detours that the limit forces, which the plain floor does not.

use signalbox_topology::NodeId;

use crate::Metric;
use crate::class::Class;
use crate::query::Query;
use crate::search::lower_bounds::{Known, LowerBounds};
use crate::stop::Stop;

pub(super) struct HopLimit<'a> {
    hops: LowerBounds<'a>,
    tolled: Option<(u32, LowerBounds<'a>)>,
}

impl<'a> HopLimit<'a> {
    pub(super) fn new<'n: 'a>(
        query: &Query<'_, 'n>,
        cheapest: &[Stop],
        [hops, tolled]: &'a mut [Known; 2],
    ) -> Option<Self> {
        let (network, class) = (query.network, query.class);
        if query.request.allows_node_sids() {
            return None;
        }
        // Somewhat less than a hop of the cheapest path costs, and a power of four so that searches share its labels.
        let per_hop = cheapest.last().map_or(0, |last| last.cost / (2 * cheapest.len() as u64));
        let toll = per_hop.checked_ilog(4).and_then(|power| 4_u32.checked_pow(power));
        let toll = toll.filter(|&toll| cheapest.len() > query.msd.into() && network.index.can_add(toll));
        Some(Self {
            hops: LowerBounds::new(query, &Class { metric: Metric::Hops, ..class }, hops),
            tolled: toll.map(|toll| (toll, LowerBounds::new(query, &Class { toll, ..class }, tolled))),
        })
    }

    /// The least that the rest of the way can cost, or `None` if the tail is more hops away than that.
    #[inline]
    pub(super) fn least_cost(&mut self, node: NodeId, stage: u8, hops_left: u8) -> Option<u64> {
        self.hops.at(node, stage).filter(|&hops| hops <= hops_left.into())?;
        let Some((toll, tolled)) = &mut self.tolled else { return Some(0) };
        Some(tolled.at(node, stage)?.saturating_sub(u64::from(*toll) * u64::from(hops_left)))
    }
}
