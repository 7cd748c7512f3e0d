//! The least that a path costs if it crosses any of some links, for every pair of routers.

use rustc_hash::FxHashMap;
use signalbox_path::{Direction, Metric, Tree, UNREACHED};
use signalbox_topology::{LinkId, NodeId, Snapshot};

/// Links beyond this many groups share one pair of trees, which gives a weaker bound in no more time.
const MAX_GROUPS: usize = 4;
/// Two of these can be added.
const FAR: u32 = u32::MAX / 2;

pub(crate) struct Detours {
    /// For each group of links, the trees to it and from it.
    groups: Vec<(Tree, Tree)>,
    /// The same distances by router, cut off at [`FAR`], so that a quick look reads two short rows.
    before: Vec<[u32; MAX_GROUPS]>,
    after: Vec<[u32; MAX_GROUPS]>,
}

impl Detours {
    pub(crate) fn new(snapshot: &Snapshot, metric: Metric, mut links: Vec<LinkId>) -> Self {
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
        let rows = |side: fn(&(Tree, Tree)) -> &Tree| {
            let mut rows = vec![[FAR; MAX_GROUPS]; if groups.is_empty() { 0 } else { snapshot.node_count() }];
            for (group, tree) in groups.iter().map(side).enumerate() {
                for (row, node) in rows.iter_mut().zip(0..) {
                    row[group] = tree.distance(NodeId(node)).min(FAR.into()) as u32;
                }
            }
            rows
        };
        Self { before: rows(|group| &group.0), after: rows(|group| &group.1), groups }
    }

    /// True whenever [`Self::least`] is at most `limit`, and rarely otherwise.
    #[inline]
    pub(crate) fn may_be_within(&self, from: NodeId, to: NodeId, limit: u32) -> bool {
        let Some((before, after)) = self.before.get(from.index()).zip(self.after.get(to.index())) else { return false };
        before.iter().zip(after).fold(false, |within, (before, after)| within | (before + after <= limit))
    }

    #[inline]
    pub(crate) fn least(&self, from: NodeId, to: NodeId) -> u64 {
        self.groups.iter().map(|(before, after)| before.distance(from) + after.distance(to)).fold(UNREACHED, u64::min)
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
