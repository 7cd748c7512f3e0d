//! Suurballe's algorithm as the textbooks give it, with every advantage: its graph is packed and built before the clock
//! starts, its memory is reused, and both searches stop at the tail. It neither writes SID lists nor knows of an MSD.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use signalbox_topology::{Link, NodeId, Topology};

const FAR: u64 = u64::MAX;

pub(super) struct Suurballe {
    /// The vertex at which each router's links start. They end at the one that has the router's number.
    exits: Vec<u32>,
    /// Where each vertex's arcs start.
    firsts: Vec<u32>,
    arcs: Vec<Arc>,
    /// For the first and the second search.
    distances: [Vec<u64>; 2],
    /// The vertex and the arc by which the latest search reached each vertex.
    parents: Vec<(u32, u32)>,
    /// The same along the first path.
    first_path: Vec<Option<(u32, u32)>>,
    queue: BinaryHeap<Reverse<(u64, u32)>>,
}

#[derive(Clone, Copy)]
struct Arc {
    to: u32,
    weight: u32,
}

impl Suurballe {
    /// For node-disjoint paths each router is split in two, with one arc between the halves.
    pub(super) fn new(topology: &Topology, splits_routers: bool, weight: impl Fn(&Link) -> Option<u32>) -> Self {
        let (mut exits, mut rows) = (Vec::new(), vec![Vec::new(); topology.nodes.len()]);
        for (entry, node) in topology.nodes.iter().enumerate() {
            let is_split = splits_routers || !node.transit;
            let exit = if is_split { rows.len() } else { entry } as u32;
            exits.push(exit);
            rows.extend(is_split.then(Vec::new));
            rows[entry].extend((is_split && node.transit).then_some(Arc { to: exit, weight: 0 }));
        }
        let works = |node: NodeId| topology.nodes[node.index()].present && topology.nodes[node.index()].up;
        for link in topology.links.iter().filter(|link| link.present && link.up && works(link.from) && works(link.to)) {
            rows[exits[link.from.index()] as usize].extend(weight(link).map(|weight| Arc { to: link.to.0, weight }));
        }
        let mut firsts = vec![0];
        rows.iter().for_each(|row| firsts.push(firsts[firsts.len() - 1] + row.len() as u32));
        Self {
            exits,
            firsts,
            arcs: rows.concat(),
            distances: [(); 2].map(|()| vec![FAR; rows.len()]),
            parents: vec![(0, 0); rows.len()],
            first_path: vec![None; rows.len()],
            queue: BinaryHeap::new(),
        }
    }

    /// What the cheapest disjoint pair costs.
    pub(super) fn cost(&mut self, head: NodeId, tail: NodeId) -> Option<u64> {
        let (source, target) = (self.exits[head.index()], tail.0);
        let shortest = self.dijkstra::<false>(source, target)?;
        let (mut at, mut marked) = (target, Vec::new());
        while at != source {
            marked.push(at as usize);
            self.first_path[at as usize] = Some(self.parents[at as usize]);
            at = self.parents[at as usize].0;
        }
        let extra = self.dijkstra::<true>(source, target);
        marked.into_iter().for_each(|vertex| self.first_path[vertex] = None);
        Some(2 * shortest + extra?)
    }

    /// The second search has the first path turned round, and weights reduced by the first one's distances.
    fn dijkstra<const SECOND: bool>(&mut self, source: u32, target: u32) -> Option<u64> {
        let Self { firsts, arcs, distances: [first, second], parents, first_path, queue, .. } = self;
        let (distances, earlier) = if SECOND { (second, &*first) } else { (first, &*second) };
        let shortest = earlier[target as usize];
        let potential = |vertex: u32| if SECOND { earlier[vertex as usize].min(shortest) } else { 0 };
        distances.fill(FAR);
        distances[source as usize] = 0;
        queue.clear();
        queue.push(Reverse((0, source)));
        while let Some(Reverse((distance, at))) = queue.pop() {
            if at == target {
                return Some(distance);
            } else if distance > distances[at as usize] {
                continue;
            }
            let mut relax = |to: u32, arc, through| {
                if through < distances[to as usize] {
                    (distances[to as usize], parents[to as usize]) = (through, (at, arc));
                    queue.push(Reverse((through, to)));
                }
            };
            if SECOND && let Some((before, arc)) = first_path[at as usize] {
                relax(before, arc, distance);
            }
            let base = distance + potential(at);
            for arc in firsts[at as usize]..firsts[at as usize + 1] {
                let Arc { to, weight } = arcs[arc as usize];
                if !SECOND || first_path[to as usize] != Some((at, arc)) {
                    relax(to, arc, base + u64::from(weight) - potential(to));
                }
            }
        }
        None
    }
}
