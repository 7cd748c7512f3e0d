//! What a demand allows of links and bits.

use signalbox_topology::{BIT_STRING_LENGTHS, BitPosition, LinkId, NodeId, Snapshot};

use super::{MAX_EGRESSES, NoTree, TreeDemand};
use crate::fence::Gate;
use crate::{Metric, Reason};

/// What a path costs in each metric.
pub(super) type Sums = [u64; Metric::ALL.len()];

pub(super) struct Terms<'a> {
    pub snapshot: &'a Snapshot,
    pub demand: &'a TreeDemand<'a>,
    /// In order, each once.
    pub egresses: Vec<NodeId>,
    gate: Option<Gate<'a>>,
}

impl<'a> Terms<'a> {
    /// What can close a working link, in the order in which they are blamed.
    pub(super) const FILTERS: [Reason; 7] = [
        Reason::Drained,
        Reason::Bandwidth,
        Reason::Affinities,
        Reason::UnknownDelay,
        Reason::Protection,
        Reason::Exclusions,
        Reason::Reserved,
    ];

    pub(super) fn new(
        snapshot: &'a Snapshot,
        demand: &'a TreeDemand<'a>,
        gate: Option<Gate<'a>>,
    ) -> Result<Self, NoTree> {
        let mut egresses = demand.egresses.to_vec();
        egresses.sort_unstable();
        egresses.dedup();
        if !BIT_STRING_LENGTHS.contains(&demand.shape.bits) {
            Err(NoTree::Length(demand.shape.bits))
        } else if egresses.iter().all(|&egress| egress == demand.head) {
            Err(NoTree::NoEgress)
        } else if egresses.len() > MAX_EGRESSES {
            Err(NoTree::TooManyEgresses)
        } else if demand.fence.confines.is_some_and(|confines| !confines.include.is_empty()) {
            Err(NoTree::Waypoints)
        } else {
            Ok(Self { snapshot, demand, egresses, gate })
        }
    }

    /// Whether `link` works, starts at a router that may forward, and gets through `filters`.
    pub(super) fn passes(&self, link: LinkId, filters: &[Reason]) -> bool {
        let (snapshot, request, (from, _)) = (self.snapshot, self.demand.request, self.snapshot.ends(link));
        let needs_delay = request.metric == Metric::Delay || request.bounds.get(Metric::Delay).is_some();
        let passes = |filter: &Reason| match filter {
            Reason::Drained => !snapshot.is_drained_for(link, Some(self.demand.head)),
            Reason::Bandwidth => snapshot.bandwidth_bps(link) >= request.bandwidth_bps,
            Reason::Affinities => request.affinities.admit(snapshot.admin_groups(link)),
            Reason::UnknownDelay => !needs_delay || snapshot.delay_us(link).is_some(),
            Reason::Protection => {
                !request.protection.enforced() || snapshot.is_protected(link) == request.protection.desired()
            }
            Reason::Exclusions => self.gate.is_none_or(|gate| !gate.excludes(link)),
            _ => self.gate.is_none_or(|gate| gate.admits(link)),
        };
        snapshot.is_usable(link)
            && (from == self.demand.head || snapshot.is_transit(from))
            && filters.iter().all(passes)
    }

    /// For a link that passes every filter.
    pub(super) fn has_room(&self, link: LinkId, copies: u64) -> bool {
        copies == 1
            || self.demand.request.bandwidth_bps.saturating_mul(copies) <= self.snapshot.bandwidth_bps(link)
                && self.demand.has_room.is_none_or(|has_room| has_room(link, copies))
    }

    pub(super) fn after(&self, sums: Sums, link: LinkId) -> Sums {
        Metric::ALL.map(|metric| sums[metric as usize] + u64::from(metric.of(self.snapshot, link).unwrap_or(0)))
    }

    pub(super) fn is_within_bounds(&self, sums: &Sums) -> bool {
        self.demand.request.bounds.iter().all(|(metric, most)| sums[metric as usize] <= most)
    }

    pub(super) fn link_bit(&self, link: LinkId, set: u8) -> Option<BitPosition> {
        self.snapshot.bier_bits(link).find(|bit| bit.set == set && bit.position <= self.demand.shape.bits)
    }

    /// A bit that the ingress shares would never leave it.
    pub(super) fn decap_bits(&self, egress: NodeId) -> impl Iterator<Item = BitPosition> {
        let TreeDemand { head, shape, .. } = *self.demand;
        let arrives = move |bit| egress == head || self.snapshot.bier_decap(head).all(|own| own != bit);
        self.snapshot.bier_decap(egress).filter(move |&bit| bit.position <= shape.bits && arrives(bit))
    }

    pub(super) fn decap_bit(&self, egress: NodeId, set: u8) -> Option<BitPosition> {
        self.decap_bits(egress).find(|bit| bit.set == set)
    }
}
