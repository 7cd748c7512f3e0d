//! Orders the nodes for contraction, by minimum degree.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use signalbox_topology::Graph;

/// Ordering gives up after this many steps, which take a few seconds.
const MAX_WORK: usize = 2_000_000_000;

pub(super) struct Elimination {
    /// The nodes, first eliminated first.
    pub order: Vec<u32>,
    /// For each node, the neighbours that it had left when it was eliminated.
    pub higher: Vec<Vec<u32>>,
}

/// Looks only at which routers are joined, so the order outlives failures and new metrics.
pub(super) fn eliminate(graph: &Graph, max_arcs: usize) -> Option<Elimination> {
    let mut neighbours: Vec<Vec<u32>> = graph
        .nodes()
        .map(|node| {
            let mut all: Vec<_> = graph.outgoing(node).chain(graph.incoming(node)).map(|(_, far)| far.0).collect();
            all.sort_unstable();
            all.dedup();
            all
        })
        .collect();
    let count = neighbours.len();
    let (mut height, mut eliminated) = (vec![0; count], vec![false; count]);
    let mut degree: Vec<usize> = neighbours.iter().map(Vec::len).collect();
    let mut queue: BinaryHeap<_> = (0..count).map(|node| Reverse((priority(degree[node], 0), node as u32))).collect();
    let (mut order, mut arcs, mut work) = (Vec::with_capacity(count), 0, 0);
    let mut seen = vec![usize::MAX; count];

    while let Some(Reverse((key, node))) = queue.pop() {
        let at = node as usize;
        if eliminated[at] || key != priority(degree[at], height[at]) {
            continue;
        }
        eliminated[at] = true;
        order.push(node);
        let mut clique = std::mem::take(&mut neighbours[at]);
        clique.retain(|&other| !eliminated[other as usize]);
        arcs += clique.len();
        for &member in &clique {
            let each = member as usize;
            degree[each] -= 1;
            // A leaf adds no arc. Not touching the list of its neighbour keeps a large star linear.
            if clique.len() > 1 {
                let list = &mut neighbours[each];
                work += list.len() + clique.len();
                list.retain(|&other| !eliminated[other as usize]);
                list.iter().chain([&member]).for_each(|&other| seen[other as usize] = work);
                list.extend(clique.iter().filter(|&&other| seen[other as usize] != work));
                degree[each] = list.len();
            }
            height[each] = height[each].max(height[at] + 1);
            queue.push(Reverse((priority(degree[each], height[each]), member)));
        }
        neighbours[at] = clique;
        if arcs > max_arcs || work > MAX_WORK {
            return None;
        }
    }
    Some(Elimination { order, higher: neighbours })
}

/// Degree alone would eat a chain from one end and make the tree, and so each label, as long as the chain.
fn priority(degree: usize, height: usize) -> usize {
    4 * degree + height
}
