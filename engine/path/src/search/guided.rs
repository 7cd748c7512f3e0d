//! The cheapest path within a fence, by A* with the distances outside it as lower bounds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;
use signalbox_topology::{LinkId, NodeId};

use crate::query::Query;

/// A router, and how many waypoints are left there.
type State = (NodeId, u8);

#[derive(Default)]
pub(crate) struct Guided {
    /// The link by which each state was reached, and the stage before it.
    settled: FxHashMap<State, (LinkId, u8)>,
    queue: BinaryHeap<Crossing>,
}

/// The most promising goes first, and then the one that has come furthest.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Crossing {
    least_cost: Reverse<u64>,
    cost: u64,
    link: LinkId,
    stages: (u8, u8),
}

pub(crate) struct OutOfPatience;

impl Guided {
    /// Sets `links` to a cheapest path, which may cross itself on the way to a waypoint, and returns its cost. The gate
    /// is asked only about links that the search is about to take.
    pub(crate) fn search(
        &mut self,
        query: &Query<'_, '_>,
        mut to_tail: impl FnMut(NodeId, u8) -> Option<u64>,
        most_states: usize,
        links: &mut Vec<LinkId>,
    ) -> Result<Option<u64>, OutOfPatience> {
        // Clearing a table takes as long as it is large.
        if self.settled.len() > 4096 {
            *self = Self::default();
        }
        self.settled.clear();
        self.queue.clear();
        let Query { snapshot, head, tail, tour, .. } = *query;
        let start = (head, tour.start(head).stage());
        self.settled.insert(start, (LinkId(0), 0));
        let (mut at, mut cost) = (start, 0);
        while at != (tail, 0) {
            if self.settled.len() > most_states {
                return Err(OutOfPatience);
            }
            for (link, far) in snapshot.outgoing(at.0) {
                if let Some(stage) = tour.cross(at.1, link, far)
                    && ((far, stage) == (tail, 0) || snapshot.is_transit(far))
                    && let Some(weight) = query.class.weight(snapshot, link)
                    && !self.settled.contains_key(&(far, stage))
                    && let Some(rest) = to_tail(far, stage)
                {
                    let cost = cost + u64::from(weight);
                    self.queue.push(Crossing { least_cost: Reverse(cost + rest), cost, link, stages: (at.1, stage) });
                }
            }
            (at, cost) = loop {
                let Some(Crossing { cost, link, stages, .. }) = self.queue.pop() else { return Ok(None) };
                let state = (snapshot.ends(link).1, stages.1);
                if !self.settled.contains_key(&state) && query.is_open(link) {
                    self.settled.insert(state, (link, stages.0));
                    break (state, cost);
                }
            };
        }
        links.clear();
        while at != start {
            let (link, stage) = self.settled[&at];
            links.push(link);
            at = (snapshot.ends(link).0, stage);
        }
        links.reverse();
        Ok(Some(cost))
    }
}
