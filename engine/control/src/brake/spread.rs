//! Tells the failure of a few routers, which is believed however many LSPs end there, from a wider change.

use std::cmp::Reverse;
use std::time::Instant;

use rustc_hash::FxHashMap;
use signalbox_topology::{Diff, NodeId, Snapshot};

use super::WINDOW;

const FEW_ROUTERS: usize = 5;

#[derive(Default)]
pub(crate) struct Spread {
    /// The ends of each recent change, with its time. They lie at a few routers, or else are forgotten.
    changes: FxHashMap<(NodeId, NodeId), Instant>,
    wide_at: Option<Instant>,
}

impl Spread {
    /// Adds an event, and says whether the recent ones lie at more than a few routers.
    pub(crate) fn is_wide_after(&mut self, diff: &Diff, snapshot: &Snapshot, now: Instant) -> bool {
        let is_recent = |at: Instant| now.duration_since(at) < WINDOW;
        self.changes.retain(|_, at| is_recent(*at));
        let ends = diff.links.iter().map(|&link| snapshot.ends(link)).chain(diff.nodes.iter().map(|&it| (it, it)));
        self.changes.extend(ends.map(|(from, to)| ((from.min(to), from.max(to)), now)));
        // Picked afresh each time, as a hub shows as such only once several of its links have failed.
        let mut unexplained = Vec::from_iter(self.changes.keys().copied());
        for _ in 0..FEW_ROUTERS {
            let Some(place) = busiest(&unexplained) else { break };
            unexplained.retain(|&(one, other)| one != place && other != place);
        }
        if !unexplained.is_empty() {
            (self.changes, self.wide_at) = (FxHashMap::default(), Some(now));
        }
        self.wide_at.is_some_and(is_recent)
    }
}

fn busiest(changes: &[(NodeId, NodeId)]) -> Option<NodeId> {
    let mut counts = FxHashMap::<_, usize>::default();
    changes.iter().flat_map(|&(one, other)| [one, other]).for_each(|node| *counts.entry(node).or_default() += 1);
    counts.into_iter().max_by_key(|&(node, count)| (count, Reverse(node))).map(|(node, _)| node)
}
