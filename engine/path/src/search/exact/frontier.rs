//! The state of one exact search: the partial lists that it has kept, and the steps that wait their turn.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;
use signalbox_topology::{LinkId, NodeId};

use crate::Segment;
use crate::fence::Progress;
use crate::igp::Leg;
use crate::query::Costs;
use crate::search::node_map::StageMap;

#[derive(Default)]
pub(super) struct Frontier {
    pub lists: Vec<List>,
    /// The newest list that ends at each node. Older ones are chained behind it.
    newest_at: StageMap<u32>,
    steps: Vec<Step>,
    queue: BinaryHeap<Turn>,
    /// Node segments that were weighed already, as `(list, end)`.
    pub weighed: FxHashSet<(u32, NodeId)>,
    /// The exits of each router that was reached, most promising first, as a range of `exits`.
    pub exits_of: StageMap<(u32, u32)>,
    pub exits: Vec<Exit>,
}

/// A partial SID list that no other beats.
#[derive(Clone, Copy)]
pub(super) struct List {
    pub end: NodeId,
    pub costs: Costs,
    pub progress: Progress,
    pub sids_left: u8,
    /// The last segment and the list before it.
    pub last: Option<(u32, Segment)>,
    pub older_at_end: Option<u32>,
}

/// A link out of a router that can lead to the tail.
#[derive(Clone, Copy)]
pub(super) struct Exit {
    pub link: LinkId,
    pub end: NodeId,
    pub weight: u32,
    /// The least that it costs to reach the tail this way.
    pub to_tail: u64,
}

/// A way to continue the list with the index `list`.
#[derive(Clone, Copy)]
pub(super) enum Step {
    /// Each of the exits `next..end`, from a router that was reached at `cost`. Only the first is queued, and the rest
    /// follow when it has had its turn, which most never do. They lengthen `so_far`, or else start a segment.
    Fan {
        list: u32,
        cost: u64,
        next: u32,
        end: u32,
        so_far: Option<Leg>,
    },
    /// These two turned out to cost more than was hoped, and wait their turn again.
    Adjacency {
        list: u32,
        exit: u32,
    },
    Node {
        list: u32,
        end: NodeId,
        leg: Leg,
    },
}

/// A step's place in the queue: the cheapest goes first, then the one with most SIDs left, then the newest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Turn {
    pub least_cost: Reverse<u64>,
    pub sids_left: u8,
    step: u32,
}

impl Frontier {
    pub(super) fn reset(&mut self, node_count: usize) {
        // Clearing a table takes as long as it is large, so one hard search must not slow all that follow.
        const KEPT: usize = 4096;
        if self.steps.len() > KEPT {
            let (newest_at, exits_of) = (std::mem::take(&mut self.newest_at), std::mem::take(&mut self.exits_of));
            *self = Self { newest_at, exits_of, ..Self::default() };
        }
        self.lists.clear();
        self.newest_at.reset(node_count);
        self.steps.clear();
        self.queue.clear();
        self.weighed.clear();
        self.exits_of.reset(node_count);
        self.exits.clear();
    }

    /// Whether some list reaches the end of `list` at no more cost, as far on its tour, and with at least so many SIDs left.
    #[inline]
    pub(super) fn beats(&self, list: &List, sids_left: u8, work: &mut u64) -> bool {
        let mut next = self.newest_at.get(list.end, list.progress.stage());
        while let Some(rival) = next.map(|index| &self.lists[index as usize]) {
            if rival.sids_left >= sids_left
                && rival.costs.all_at_most(&list.costs)
                && rival.progress.is_as_free_as(list.progress)
            {
                return true;
            }
            *work += 1;
            next = rival.older_at_end;
        }
        false
    }

    /// Returns the list's index.
    #[inline]
    pub(super) fn keep(&mut self, list: List) -> u32 {
        let index = self.lists.len() as u32;
        self.lists.push(List { older_at_end: self.newest_at.get(list.end, list.progress.stage()), ..list });
        self.newest_at.set(list.end, list.progress.stage(), index);
        index
    }

    #[inline]
    pub(super) fn enqueue(&mut self, step: Step, least_cost: u64, sids_left: u8) {
        self.queue.push(Turn { least_cost: Reverse(least_cost), sids_left, step: self.steps.len() as u32 });
        self.steps.push(step);
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<(Turn, Step)> {
        self.queue.pop().map(|turn| (turn, self.steps[turn.step as usize]))
    }
}
