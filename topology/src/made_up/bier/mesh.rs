//! A topology as the layout sees it: a link and its reverse are one *wire*, and share a bit.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Topology;

pub(super) struct Mesh {
    pub wires: Vec<Wire>,
    /// For each router, its wires with their far ends.
    pub beside: Vec<Vec<(usize, usize)>>,
    transit: Vec<bool>,
}

pub(super) struct Wire {
    link: usize,
    reverse: Option<usize>,
    igp: u32,
}

/// The shortest paths to one router, over wires that work both ways.
pub(super) struct Paths {
    pub root: usize,
    /// For each router, the next wire and the router at its end.
    pub onward: Vec<Option<(usize, usize)>>,
    pub nearest_first: Vec<usize>,
    pub depth_first: Vec<usize>,
}

impl Wire {
    pub(super) fn links(&self) -> impl Iterator<Item = usize> {
        [self.link].into_iter().chain(self.reverse)
    }
}

impl Mesh {
    pub(super) fn of(topology: &Topology) -> Self {
        let transit: Vec<_> = topology.nodes.iter().map(|node| node.transit).collect();
        let mut mesh = Self { wires: Vec::new(), beside: vec![Vec::new(); transit.len()], transit };
        for (index, (link, reverse)) in topology.links.iter().zip(topology.reverse_links()).enumerate() {
            let (reverse, from, to) = (reverse.map(|it| it.index()), link.from.index(), link.to.index());
            if reverse.is_none_or(|reverse| reverse > index) {
                mesh.beside[from].push((mesh.wires.len(), to));
                mesh.beside[to].push((mesh.wires.len(), from));
                mesh.wires.push(Wire { link: index, reverse, igp: link.igp });
            }
        }
        mesh
    }

    pub(super) fn router_count(&self) -> usize {
        self.beside.len()
    }

    /// Every router once, so that those in a row lie close together.
    pub(super) fn routers_by_neighbourhood(&self) -> Vec<usize> {
        let mut roots = Vec::from_iter(0..self.router_count());
        roots.sort_by_key(|&router| Reverse((self.transit[router], self.beside[router].len())));
        let (mut order, mut seen) = (Vec::new(), vec![false; roots.len()]);
        for root in roots {
            if !seen[root] {
                let island = if self.beside[root].is_empty() { vec![root] } else { self.paths_to(root).depth_first };
                order.extend(island.into_iter().filter(|&router| !std::mem::replace(&mut seen[router], true)));
            }
        }
        order
    }

    /// The router itself or, if no path may pass through it, a neighbour.
    pub(super) fn transit_near(&self, router: usize) -> usize {
        let neighbours = self.two_way(router).map(|(_, far)| far);
        [router].into_iter().chain(neighbours).find(|&each| self.transit[each]).unwrap_or(router)
    }

    pub(super) fn paths_to(&self, root: usize) -> Paths {
        let count = self.router_count();
        let mut paths = Paths { root, onward: vec![None; count], nearest_first: Vec::new(), depth_first: Vec::new() };
        let (mut seen, mut children) = (vec![false; count], vec![Vec::new(); count]);
        let mut heap = BinaryHeap::from([Reverse((0, root, None::<(usize, usize)>))]);
        while let Some(Reverse((distance, router, onward))) = heap.pop() {
            if std::mem::replace(&mut seen[router], true) {
                continue;
            }
            paths.onward[router] = onward;
            paths.nearest_first.push(router);
            onward.into_iter().for_each(|(_, parent)| children[parent].push(router));
            for (wire, far) in self.two_way(router).filter(|&(_, far)| !seen[far]) {
                if self.transit[router] || router == root {
                    heap.push(Reverse((distance + u64::from(self.wires[wire].igp), far, Some((wire, router)))));
                }
            }
        }
        let mut stack = vec![root];
        while let Some(router) = stack.pop() {
            paths.depth_first.push(router);
            stack.extend(children[router].iter().rev());
        }
        paths
    }

    fn two_way(&self, router: usize) -> impl Iterator<Item = (usize, usize)> {
        self.beside[router].iter().copied().filter(|&(wire, _)| self.wires[wire].reverse.is_some())
    }
}
