//! Which LSPs an event can matter to, found without computing a path for any.
//!
//! A changed link from `u` to `v` matters to a stretch from `s` to `t` only if `d(s,u) + w + d(v,t)` is within the
//! stretch's cost. Two trees answer that for every LSP. The test may pick too many LSPs, never too few.

use std::cell::OnceCell;
use std::sync::Arc;

use signalbox_path::{Metric, Route, UNREACHED, Via};
use signalbox_topology::{Diff, LinkId, NodeId, Snapshot};

use crate::PathState;
use crate::detours::Detours;
use crate::footprint::Footprint;
use crate::lsp::Lsp;
use crate::queue::Urgency;

pub(crate) struct Impact {
    old: Arc<Snapshot>,
    new: Arc<Snapshot>,
    /// No router and no address has changed, so a footprint can rule an LSP out.
    only_links: bool,
    /// The changed links, and those that leave a changed router.
    links: Vec<LinkId>,
    link_changed: Vec<bool>,
    node_changed: Vec<bool>,
    any_gain: OnceCell<bool>,
    /// Trees are grown only if some LSP asks.
    old_igp: OnceCell<Detours>,
    gains: [OnceCell<Detours>; Metric::ALL.len()],
}

impl Impact {
    pub(crate) fn new(old: Arc<Snapshot>, new: Arc<Snapshot>, diff: &Diff) -> Self {
        let (mut link_changed, mut node_changed) = (vec![false; new.link_count()], vec![false; new.node_count()]);
        diff.nodes.iter().for_each(|node| node_changed[node.index()] = true);
        let beside_nodes = diff.nodes.iter().flat_map(|&node| new.outgoing(node)).map(|(link, _)| link);
        let mut links: Vec<_> = diff.links.iter().copied().chain(beside_nodes).collect();
        links.retain(|link| !std::mem::replace(&mut link_changed[link.index()], true));
        let (only_links, (any_gain, old_igp, gains)) = (diff.nodes.is_empty() && !diff.addresses, Default::default());
        Self { old, new, only_links, links, link_changed, node_changed, any_gain, old_igp, gains }
    }

    /// The places in `footprints` of all LSPs that [`Self::on`] could pick, and of few others.
    ///
    /// A route with a segment over a changed link crosses that link within its whole length. And if none did before,
    /// all its segments are still there, so the same holds for a link that now draws one of them.
    pub(crate) fn within_reach(&self, footprints: &[Footprint]) -> Vec<usize> {
        if !self.only_links || footprints.is_empty() {
            return (0..footprints.len()).collect();
        }
        let (old, drawing) = (self.old_igp(), self.gains(Metric::Igp));
        // After a failure no path is better, and the loop is spared a branch that it cannot predict.
        let offers = |&link: &LinkId| Metric::ALL.iter().any(|&metric| self.offers_more(link, metric));
        let any_gain = *self.any_gain.get_or_init(|| self.links.iter().any(offers));
        let mut places = Vec::new();
        for (place, &Footprint { head, tail, igp_length, ref better }) in footprints.iter().enumerate() {
            let may_gain = || {
                drawing.may_be_within(head, tail, igp_length)
                    || better.get().is_some_and(|(metric, cost)| self.gains(metric).may_be_within(head, tail, cost))
            };
            if igp_length == u32::MAX || old.may_be_within(head, tail, igp_length) || any_gain && may_gain() {
                places.push(place);
            }
        }
        places
    }

    /// How soon the LSP should be examined, if at all.
    #[inline]
    pub(crate) fn on(&self, lsp: &Lsp) -> Option<Urgency> {
        let (head, tail) = lsp.ends()?;
        let watched = lsp.watched.then_some(Urgency::Background);
        let metric = lsp.intent.request().metric;
        match (lsp.path.sids.route(), lsp.path.known_hops()) {
            // Its booking and its group still follow where its list leads.
            _ if matches!(lsp.state, PathState::TornDown | PathState::Unsupported) => watched,
            // What its waypoints and exclusions name may now be something else.
            _ if !self.only_links && lsp.intent.confines().is_some() => Some(Urgency::Suspect),
            (Some(route), _) if self.touches_route(head, route) => Some(Urgency::Suspect),
            (Some(route), None) if lsp.updatable && self.gains(metric).least(head, tail) < route.cost => {
                Some(Urgency::Improvable)
            }
            (None, Some(hops)) if self.touches_hops(hops) => Some(Urgency::Suspect),
            (None, None) if lsp.updatable && self.gains(metric).least(head, tail) < UNREACHED => {
                Some(Urgency::Improvable)
            }
            _ => watched,
        }
    }

    #[inline]
    fn touches_route(&self, head: NodeId, route: &Route) -> bool {
        let mut start = head;
        self.node_changed[head.index()]
            || route.segments.iter().any(|segment| {
                let (from, to) = (std::mem::replace(&mut start, segment.end()), segment.end());
                self.node_changed[to.index()]
                    || match segment.via() {
                        Via::Adjacency(link) => self.link_changed[link.index()],
                        Via::Node { igp } => {
                            self.old_igp().least(from, to).min(self.gains(Metric::Igp).least(from, to)) <= igp
                        }
                    }
            })
    }

    fn touches_hops(&self, hops: &[LinkId]) -> bool {
        hops.iter().any(|hop| self.link_changed[hop.index()])
    }

    /// The IGP length that a path over any changed link had before.
    #[inline]
    fn old_igp(&self) -> &Detours {
        let was_usable = |link: &LinkId| link.index() < self.old.link_count() && self.old.is_usable(*link);
        let grow = || Detours::new(&self.old, Metric::Igp, self.links.iter().copied().filter(was_usable).collect());
        self.old_igp.get_or_init(grow)
    }

    /// What a path now costs over any link that has something new to offer.
    #[inline]
    fn gains(&self, metric: Metric) -> &Detours {
        let gained = self.links.iter().copied().filter(|&link| self.offers_more(link, metric));
        self.gains[metric as usize].get_or_init(|| Detours::new(&self.new, metric, gained.collect()))
    }

    /// Whether `link` is cheaper than it was, or some request may use it that could not before.
    fn offers_more(&self, link: LinkId, metric: Metric) -> bool {
        let terms = |snapshot: &Snapshot| {
            let sids = [false, true].map(|protected| snapshot.adjacency_label(link, protected).is_some());
            let srv6_sids = [false, true].map(|protected| snapshot.end_x_sid(link, protected).is_some());
            let sids = (sids, srv6_sids, snapshot.is_protected(link), snapshot.remote_addr(link));
            let limits = (snapshot.bandwidth_bps(link), snapshot.link_msd(link), snapshot.region_of(link));
            let drains = (snapshot.is_drained(link), snapshot.is_drained_for(link, None));
            (
                (snapshot.is_usable(link), drains),
                snapshot.admin_groups(link),
                snapshot.delay_us(link).is_some(),
                limits,
                sids,
            )
        };
        let Some(weight) = metric.of(&self.new, link).filter(|_| self.new.is_usable(link)) else { return false };
        link.index() >= self.old.link_count()
            || self.node_changed[self.new.ends(link).0.index()]
            || terms(&self.old) != terms(&self.new)
            || !self.old.srlgs(link).eq(self.new.srlgs(link))
            || metric.of(&self.old, link).is_none_or(|before| weight < before)
    }
}
