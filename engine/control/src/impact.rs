//! Which LSPs an event can matter to, found without computing a path for any.
//!
//! A changed link from `u` to `v` matters to a stretch from `s` to `t` only if `d(s,u) + w + d(v,t)` is within the
//! stretch's cost. Two trees answer that for every LSP. The test may pick too many LSPs, never too few.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;
use signalbox_path::{Direction, Metric, Route, Tree, UNREACHED, Via};
use signalbox_topology::{Diff, LinkId, NodeId, Snapshot};

use crate::PathState;
use crate::lsp::{Lsp, Sids};
use crate::queue::Urgency;

/// Links beyond this many groups share one pair of trees, which gives a weaker bound in no more time.
const MAX_GROUPS: usize = 4;

pub(crate) struct Impact<'a> {
    old: &'a Snapshot,
    new: &'a Snapshot,
    /// The changed links, and those that leave a changed router.
    links: Vec<LinkId>,
    link_changed: Vec<bool>,
    node_changed: Vec<bool>,
    /// Trees are grown only if some LSP asks.
    old_igp: OnceCell<Detours>,
    gains: [OnceCell<Detours>; Metric::ALL.len()],
}

/// The least that a path costs if it crosses any of some links: for each group, the trees to it and from it.
struct Detours(Vec<(Tree, Tree)>);

impl<'a> Impact<'a> {
    pub(crate) fn new(old: &'a Snapshot, new: &'a Snapshot, diff: &Diff) -> Self {
        let (mut link_changed, mut node_changed) = (vec![false; new.link_count()], vec![false; new.node_count()]);
        diff.nodes.iter().for_each(|node| node_changed[node.index()] = true);
        let beside_nodes = diff.nodes.iter().flat_map(|&node| new.outgoing(node)).map(|(link, _)| link);
        let mut links: Vec<_> = diff.links.iter().copied().chain(beside_nodes).collect();
        links.retain(|link| !std::mem::replace(&mut link_changed[link.index()], true));
        Self { old, new, links, link_changed, node_changed, old_igp: OnceCell::new(), gains: Default::default() }
    }

    /// How soon the LSP should be examined, if at all.
    #[inline]
    pub(crate) fn on(&self, lsp: &Lsp) -> Option<Urgency> {
        let (head, tail) = lsp.head.zip(lsp.tail)?;
        let watched = lsp.watched.then_some(Urgency::Background);
        let metric = lsp.intent.request().metric;
        match (&lsp.path.sids, lsp.path.known_hops()) {
            _ if matches!(lsp.state, PathState::TornDown | PathState::Unsupported) => None,
            (Sids::Checked(route), _) if self.touches_route(head, route) => Some(Urgency::Suspect),
            (Sids::Checked(route), None) if lsp.updatable && self.least_new_cost(head, tail, metric) < route.cost => {
                Some(Urgency::Improvable)
            }
            (Sids::Unchecked(_), Some(hops)) if self.touches_hops(hops) => Some(Urgency::Suspect),
            (Sids::Unchecked(_), None) if lsp.updatable && self.least_new_cost(head, tail, metric) < UNREACHED => {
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
                            self.least_old_igp(from, to).min(self.least_new_cost(from, to, Metric::Igp)) <= igp
                        }
                    }
            })
    }

    fn touches_hops(&self, hops: &[LinkId]) -> bool {
        hops.iter().any(|hop| self.link_changed[hop.index()])
    }

    /// The IGP length that a path over any changed link had before.
    #[inline]
    fn least_old_igp(&self, from: NodeId, to: NodeId) -> u64 {
        let was_usable = |link: &LinkId| link.index() < self.old.link_count() && self.old.is_usable(*link);
        let grow = || Detours::new(self.old, Metric::Igp, self.links.iter().copied().filter(was_usable).collect());
        self.old_igp.get_or_init(grow).least(from, to)
    }

    /// What a path now costs over any link that has something new to offer.
    #[inline]
    fn least_new_cost(&self, from: NodeId, to: NodeId, metric: Metric) -> u64 {
        let gained = self.links.iter().copied().filter(|&link| self.offers_more(link, metric));
        self.gains[metric as usize].get_or_init(|| Detours::new(self.new, metric, gained.collect())).least(from, to)
    }

    /// Whether `link` is cheaper than it was, or some request may use it that could not before.
    fn offers_more(&self, link: LinkId, metric: Metric) -> bool {
        let terms = |snapshot: &Snapshot| {
            let sids = [false, true].map(|protected| snapshot.adjacency_label(link, protected).is_some());
            let limits = (snapshot.bandwidth_bps(link), snapshot.link_msd(link), snapshot.region_of(link));
            (snapshot.is_usable(link), snapshot.admin_groups(link), snapshot.delay_us(link).is_some(), limits, sids)
        };
        let Some(weight) = metric.of(self.new, link).filter(|_| self.new.is_usable(link)) else { return false };
        link.index() >= self.old.link_count()
            || self.node_changed[self.new.ends(link).0.index()]
            || terms(self.old) != terms(self.new)
            || metric.of(self.old, link).is_none_or(|before| weight < before)
    }
}

impl Detours {
    fn new(snapshot: &Snapshot, metric: Metric, mut links: Vec<LinkId>) -> Self {
        let weight = |link| metric.of(snapshot, link).filter(|_| snapshot.is_usable(link));
        let mut groups = Vec::new();
        while let Some((shared_node, shared_end)) = busiest_end(snapshot, &links) {
            let in_group =
                |link: &mut LinkId| groups.len() + 1 == MAX_GROUPS || end(snapshot, *link, shared_end) == shared_node;
            let group: Vec<_> = links.extract_if(.., in_group).collect();
            // The links of a group meet at one router, so with their weights on the other side the bound is exact.
            let roots = |side| {
                group.iter().map(move |&link| {
                    (end(snapshot, link, side), if side == shared_end { 0 } else { weight(link).unwrap_or(0).into() })
                })
            };
            groups.push((
                Tree::grow(snapshot.graph(), Direction::ToRoots, roots(End::From), weight),
                Tree::grow(snapshot.graph(), Direction::FromRoots, roots(End::To), weight),
            ));
        }
        Self(groups)
    }

    #[inline]
    fn least(&self, from: NodeId, to: NodeId) -> u64 {
        self.0.iter().map(|(before, after)| before.distance(from) + after.distance(to)).fold(UNREACHED, u64::min)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum End {
    From,
    To,
}

fn end(snapshot: &Snapshot, link: LinkId, which: End) -> NodeId {
    let (from, to) = snapshot.ends(link);
    if which == End::From { from } else { to }
}

/// The router that most of `links` leave, or enter.
fn busiest_end(snapshot: &Snapshot, links: &[LinkId]) -> Option<(NodeId, End)> {
    let mut counts: FxHashMap<(NodeId, End), u32> = FxHashMap::default();
    for &link in links {
        for which in [End::From, End::To] {
            *counts.entry((end(snapshot, link, which), which)).or_default() += 1;
        }
    }
    counts.into_iter().max_by_key(|&(key, count)| (count, key)).map(|(key, _)| key)
}
