//! One request on one network, and what a single SID does for it.

use signalbox_topology::{Label, LinkId, NodeId, Snapshot};

use crate::class::Class;
use crate::fence::{Gate, Once, Progress, Tour};
use crate::igp::{Igp, Leg};
use crate::index::{Entry, WorstCosts};
use crate::search::node_map::NodeMap;
use crate::{Metric, Network, Plane, Request, Steering};

pub(crate) struct Query<'q, 'n> {
    pub network: &'n Network,
    pub snapshot: &'n Snapshot,
    pub request: &'q Request,
    pub class: Class,
    pub entry: Option<&'n Entry>,
    pub head: NodeId,
    pub tail: NodeId,
    /// The request's MSD, lowered by the head end's.
    pub msd: u8,
    /// Whether the request has bounds, or some first link lowers the MSD further.
    pub has_side_limits: bool,
    link_lowers_msd: bool,
    pub igp: &'q mut Igp<'n>,
    pub gate: Option<&'q Gate<'q>>,
    pub tour: Tour<'q>,
    walks: &'q mut Walks,
    worst_costs: [Option<&'n dyn WorstCosts>; Metric::ALL.len()],
}

/// What the branches beneath a node SID have come to at each router.
#[derive(Default)]
pub(crate) struct Walks {
    worst: NodeMap<Costs>,
    progress: NodeMap<Progress>,
}

/// A cost in each [`Metric`]. Only those that the request minimises or bounds are kept up.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Costs([u64; Metric::ALL.len()]);

/// What one SID adds to a path, at worst.
#[derive(Clone, Copy)]
pub(crate) struct Stretch {
    pub costs: Costs,
    /// The most SIDs that the whole list may have with this one in it.
    pub msd: u8,
}

impl Costs {
    #[inline]
    pub(crate) fn get(&self, metric: Metric) -> u64 {
        self.0[metric as usize]
    }

    #[inline]
    pub(crate) fn plus(self, other: Self) -> Self {
        Self(std::array::from_fn(|each| self.0[each] + other.0[each]))
    }

    #[inline]
    fn max(self, other: Self) -> Self {
        Self(std::array::from_fn(|each| self.0[each].max(other.0[each])))
    }

    #[inline]
    pub(crate) fn all_at_most(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).all(|(&own, other)| own <= other)
    }
}

impl<'q, 'n> Query<'q, 'n> {
    #[inline]
    pub(crate) fn new(
        network: &'n Network,
        igp: &'q mut Igp<'n>,
        walks: &'q mut Walks,
        (head, tail): (NodeId, NodeId),
        request: &'q Request,
        gate: Option<&'q Gate<'q>>,
    ) -> Self {
        let snapshot: &Snapshot = network.snapshot();
        let class = Class::of(request, &network.census).starting_at(head, snapshot);
        let asked_msd = if request.plane == Plane::Rsvp { u8::MAX } else { request.msd };
        let msd = asked_msd.min(request.plane.node_msd(snapshot, head).unwrap_or(u8::MAX));
        let link_lowers_msd = network.census.has_link_msd
            && request.plane == Plane::Mpls
            && snapshot.outgoing(head).any(|(link, _)| snapshot.link_msd(link).is_some_and(|own| own < msd));
        let msd = msd.saturating_sub(request.service_labels);
        Self {
            network,
            snapshot,
            request,
            entry: network.index.entry(&class),
            class,
            head,
            tail,
            msd,
            has_side_limits: link_lowers_msd || !request.bounds.is_empty(),
            link_lowers_msd,
            igp,
            gate,
            tour: gate.map_or(Tour::default(), Gate::tour),
            walks,
            worst_costs: [None; Metric::ALL.len()],
        }
    }

    /// Puts `msd` in place of the request's and the topology's.
    pub(crate) fn suppose_msd(&mut self, msd: u8) {
        (self.msd, self.link_lowers_msd) = (msd.saturating_sub(self.request.service_labels), false);
    }

    #[inline]
    pub(crate) fn is_open(&self, link: LinkId) -> bool {
        self.gate.is_none_or(|gate| gate.admits(link))
    }

    #[inline]
    pub(crate) fn node_label(&self, reader: NodeId, target: NodeId) -> Option<Label> {
        self.request.plane.node_label(self.snapshot, reader, target)
    }

    /// What crossing `link` adds, given that it costs `weight` in the objective.
    #[inline]
    pub(crate) fn link_stretch(&self, link: LinkId, weight: u32) -> Stretch {
        let mut stretch = self.plain_stretch(weight.into());
        if self.has_side_limits {
            for (metric, _) in self.request.bounds.iter() {
                // The class admits no link whose bounded metric is unknown.
                stretch.costs.0[metric as usize] = metric.of(self.snapshot, link).unwrap_or(u32::MAX).into();
            }
            if self.link_lowers_msd && self.snapshot.ends(link).0 == self.head {
                let own = self.snapshot.link_msd(link).unwrap_or(u8::MAX);
                stretch.msd = self.msd.min(own.saturating_sub(self.request.service_labels));
            }
        }
        stretch
    }

    /// What a node SID adds that takes `leg`. `None` if any branch breaks the request or is closed.
    #[inline]
    pub(crate) fn node_stretch(&mut self, leg: Leg) -> Option<Stretch> {
        if self.request.steering == Steering::Loose && !self.has_side_limits {
            if self.class == Class::IGP && self.network.census.all_have_srgb {
                return self.is_leg_open(leg).then(|| self.plain_stretch(leg.igp));
            }
            if let Some(labels) = self.worst_costs(self.request.metric) {
                let cost = labels.worst_cost(leg.from, leg.to, leg.igp)?;
                return self.is_leg_open(leg).then(|| self.plain_stretch(cost));
            }
        }
        if self.request.steering != Steering::Loose && self.igp.has_one_path(leg) == Some(false) {
            return None;
        }
        if self.has_side_limits && !self.link_lowers_msd && self.has_all_worst_costs() {
            return self.bounded_stretch(leg);
        }
        self.walk_branches(leg)
    }

    #[inline]
    fn is_leg_open(&mut self, leg: Leg) -> bool {
        self.gate.is_none_or(|gate| gate.admits_all(self.igp.branches(leg)))
    }

    /// The progress after a node SID that takes `leg`. `None` if any branch goes astray.
    #[inline]
    pub(crate) fn progress_over(&mut self, leg: Leg, before: Progress, once: &Once) -> Option<Progress> {
        if before.stage() == 0 && once.is_empty() { Some(before) } else { self.walk_progress(leg, before, once) }
    }

    fn walk_progress(&mut self, leg: Leg, before: Progress, once: &Once) -> Option<Progress> {
        let (graph, reached) = (self.snapshot.igp_graph(), &mut self.walks.progress);
        reached.reset(graph.node_count());
        reached.set(leg.from, before);
        for link in self.igp.branches(leg) {
            let (near, far) = graph.ends(link);
            let through = self.tour.advance(reached.get(near)?, once, link, self.snapshot.ends(link).1)?;
            reached.set(far, through.join(reached.get(far).unwrap_or_default()));
        }
        reached.get(leg.to)
    }

    #[inline]
    fn worst_costs(&mut self, metric: Metric) -> Option<&'n dyn WorstCosts> {
        if self.worst_costs[metric as usize].is_none() {
            self.worst_costs[metric as usize] = self.find_worst_costs(metric);
        }
        self.worst_costs[metric as usize]
    }

    /// Whether labels can stand in for a walk over the branches, in the objective and in each bounded metric.
    fn has_all_worst_costs(&mut self) -> bool {
        let request = self.request;
        let mut metrics = [request.metric].into_iter().chain(request.bounds.iter().map(|(metric, _)| metric));
        (request.steering == Steering::Loose || self.igp.counts_paths())
            && self.entry.is_some()
            && metrics.all(|metric| self.worst_costs(metric).is_some())
    }

    fn bounded_stretch(&mut self, leg: Leg) -> Option<Stretch> {
        let mut stretch = self.plain_stretch(0);
        for (cost, labels) in stretch.costs.0.iter_mut().zip(self.worst_costs) {
            *cost = labels.map_or(Some(0), |labels| labels.worst_cost(leg.from, leg.to, leg.igp))?;
        }
        self.is_leg_open(leg).then_some(stretch)
    }

    #[inline]
    fn find_worst_costs(&self, metric: Metric) -> Option<&'n dyn WorstCosts> {
        let (index, mut entry) = (self.network.igp_index(), self.entry);
        if self.snapshot.has_regions() || metric != self.class.metric {
            entry = index.entry(&Class { metric, ..self.class });
            index.add_demand(entry, 1);
        }
        index.worst_costs(self.snapshot, entry?)
    }

    fn walk_branches(&mut self, leg: Leg) -> Option<Stretch> {
        let branches: smallvec::SmallVec<[LinkId; 32]> = self.igp.branches(leg).collect();
        let graph = self.snapshot.igp_graph();
        self.walks.worst.reset(graph.node_count());
        let mut msd = self.msd;
        for &link in &branches {
            let (near, far) = graph.ends(link);
            let stretch = self.link_stretch(link, self.class.weight_beneath_node_sid(self.snapshot, link)?);
            let through = self.walks.worst.get(near).unwrap_or_default().plus(stretch.costs);
            let rival = self.walks.worst.get(far);
            if rival.is_some() && self.request.steering != Steering::Loose {
                return None;
            }
            self.walks.worst.set(far, through.max(rival.unwrap_or_default()));
            if near == leg.from {
                msd = msd.min(stretch.msd);
            }
        }
        let is_open = self.gate.is_none_or(|gate| gate.admits_all(branches.iter().copied()));
        self.walks.worst.get(leg.to).filter(|_| is_open).map(|costs| Stretch { costs, msd })
    }

    #[inline]
    fn plain_stretch(&self, cost: u64) -> Stretch {
        let mut costs = Costs::default();
        costs.0[self.request.metric as usize] = cost;
        Stretch { costs, msd: self.msd }
    }

    /// The first bound that `costs` exceed.
    #[inline]
    pub(crate) fn broken_bound(&self, costs: &Costs) -> Option<Metric> {
        self.request.bounds.iter().find(|&(metric, most)| costs.get(metric) > most).map(|(metric, _)| metric)
    }
}
