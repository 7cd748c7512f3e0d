//! Tells the failure of a few routers, which is believed however many LSPs end there, from a wider change.

use std::cmp::Reverse;
use std::time::Instant;

use rustc_hash::FxHashMap;
use signalbox_topology::{Diff, NodeId, Snapshot};

use super::WINDOW;

const FEW_ROUTERS: usize = 5;

#[derive(Default)]
pub(crate) struct Spread {
    /// Routers at which all recent changes lie, each with its latest. With more than a few, the search ends.
    places: Vec<(NodeId, Instant)>,
}

impl Spread {
    /// Adds an event, and says whether the recent ones lie at more than a few routers.
    pub(crate) fn is_wide_after(&mut self, diff: &Diff, snapshot: &Snapshot, now: Instant) -> bool {
        self.places.retain(|&(_, at)| now.duration_since(at) < WINDOW);
        let links = diff.links.iter().map(|&link| snapshot.ends(link));
        let mut changes = Vec::from_iter(links.chain(diff.nodes.iter().map(|&node| (node, node))));
        for (place, at) in &mut self.places {
            if take_changes_at(*place, &mut changes) {
                *at = now;
            }
        }
        while let Some(place) = busiest(&changes) {
            if self.places.len() == FEW_ROUTERS {
                return true;
            }
            take_changes_at(place, &mut changes);
            self.places.push((place, now));
        }
        false
    }
}

/// Says whether there were any.
fn take_changes_at(place: NodeId, changes: &mut Vec<(NodeId, NodeId)>) -> bool {
    changes.extract_if(.., |&mut (from, to)| from == place || to == place).count() > 0
}

fn busiest(changes: &[(NodeId, NodeId)]) -> Option<NodeId> {
    let mut counts = FxHashMap::<_, usize>::default();
    changes.iter().flat_map(|&(from, to)| [from, to]).for_each(|node| *counts.entry(node).or_default() += 1);
    counts.into_iter().max_by_key(|&(node, count)| (count, Reverse(node))).map(|(node, _)| node)
}
