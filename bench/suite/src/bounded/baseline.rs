//! Textbook label-setting for the cheapest path within a delay, with every advantage: flat
//! arrays for one class whose building is not timed, memory that is reused, and a dominance test of one comparison. It
//! finds only the cost.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use signalbox_path::Request;
use signalbox_topology::{NodeId, Topology};

use crate::compute::admitted_links;

pub(super) struct LabelSetting {
    /// Where the arcs of each router start, and where the last one's end.
    starts: Vec<usize>,
    arcs: Vec<Arc>,
    transit: Vec<bool>,
    /// Labels are set in order of cost, so one is dominated unless it is faster than all before it at its router.
    least_delay_us: Vec<u64>,
    /// Cost, delay and router.
    labels: BinaryHeap<Reverse<(u64, u64, u32)>>,
}

struct Arc {
    to: u32,
    cost: u32,
    delay_us: u32,
}

impl LabelSetting {
    pub(super) fn new(topology: &Topology, class: &Request) -> Self {
        let timed = admitted_links(topology, class).filter_map(|(link, cost)| {
            Some((link.from.index(), Arc { to: link.to.0, cost, delay_us: link.delay_us? }))
        });
        let mut arcs = Vec::from_iter(timed);
        arcs.sort_by_key(|&(from, _)| from);
        Self {
            starts: (0..=topology.nodes.len()).map(|node| arcs.partition_point(|&(from, _)| from < node)).collect(),
            arcs: arcs.into_iter().map(|(_, arc)| arc).collect(),
            transit: topology.nodes.iter().map(|node| node.transit).collect(),
            least_delay_us: vec![0; topology.nodes.len()],
            labels: BinaryHeap::new(),
        }
    }

    pub(super) fn least_cost(&mut self, head: NodeId, tail: NodeId, bound_us: u64) -> Option<u64> {
        self.least_delay_us.fill(bound_us.saturating_add(1));
        self.labels.clear();
        self.labels.push(Reverse((0, 0, head.0)));
        while let Some(Reverse((cost, delay_us, at))) = self.labels.pop() {
            let at = NodeId(at);
            if at == tail {
                return Some(cost);
            }
            if delay_us >= self.least_delay_us[at.index()] || at != head && !self.transit[at.index()] {
                continue;
            }
            self.least_delay_us[at.index()] = delay_us;
            for arc in &self.arcs[self.starts[at.index()]..self.starts[at.index() + 1]] {
                let delay_us = delay_us + u64::from(arc.delay_us);
                if delay_us < self.least_delay_us[arc.to as usize] {
                    self.labels.push(Reverse((cost + u64::from(arc.cost), delay_us, arc.to)));
                }
            }
        }
        None
    }
}
