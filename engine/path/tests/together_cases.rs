//! Joint paths on networks that are built to be hard, and too large for brute force.

use signalbox_path::{Apart, Demand, Diversity, Fence, Limits, Network, Request, Scratch, Solver, Steering};
use signalbox_topology::{AdjacencySid, Label, Link, LinkId, Node, NodeId, Snapshot, Topology};

const LINK: Diversity = Diversity { link: true, node: false, srlg: false };
const NODE: Diversity = Diversity { link: false, node: true, srlg: false };
const SRLG: Diversity = Diversity { link: false, node: false, srlg: true };
const SIDE: u32 = 12;
const CORNER: u32 = SIDE * SIDE - 1;

/// Two routers and the cost between them.
type Edge = (u32, u32, u32);

fn topology(edges: &[Edge]) -> Topology {
    let mut topology = Topology::default();
    for index in 0..=edges.iter().map(|edge| edge.0.max(edge.1)).max().unwrap() {
        topology.add_node(Node::new(format!("r{index}")));
    }
    for (from, to, igp) in edges.iter().flat_map(|&(a, b, igp)| [(a, b, igp), (b, a, igp)]) {
        let index = topology.links.len() as u32;
        let adj_sids = vec![AdjacencySid { label: Label(100_000 + index), protected: false }];
        topology.add_link(Link { adj_sids, ..Link::new(format!("l{index}"), NodeId(from), NodeId(to), igp) });
    }
    topology
}

/// Its corners are joined by 705,432 cheapest paths.
fn grid(first: u32) -> Vec<Edge> {
    let across = (0..=CORNER).filter(|at| at % SIDE < SIDE - 1).map(|at| (at, at + 1));
    let down = (0..=CORNER - SIDE).map(|at| (at, at + SIDE));
    across.chain(down).map(|(a, b)| (first + a, first + b, 1)).collect()
}

/// The cost of each path, where all must be apart from each other, and whether the search gave up.
fn solve(topology: &Topology, ends: &[(u32, u32)], diversity: Diversity, strict: bool) -> (Vec<Option<u32>>, bool) {
    let (network, mut scratch) = (Network::new(Snapshot::new(topology, 1), Limits::default()), Scratch::default());
    let (request, fence) = (&Request { steering: Steering::Strict, ..Request::default() }, Fence::default());
    let demands = Vec::from_iter(ends.iter().map(|&(head, tail)| {
        let (head, tail) = (NodeId(head), NodeId(tail));
        Demand { head, tail, request, fence, back: None, fixed: None, shortest_first: false }
    }));
    let pairs = (0..ends.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
    let apart = Vec::from_iter(pairs.map(|demands| Apart { demands, diversity, strict }));
    let together = Solver::new(&network, &mut scratch).solve_together(&demands, &apart);
    let cost = |links: Vec<LinkId>| links.iter().map(|link| topology.links[link.index()].igp).sum();
    (together.paths.into_iter().map(|path| path.map(cost)).collect(), together.gave_up)
}

#[test]
fn the_shortest_path_is_left_where_it_would_block_every_partner() {
    let trap = topology(&[(0, 1, 2), (1, 2, 2), (2, 3, 2), (0, 2, 7), (1, 3, 7)]);
    for diversity in [LINK, NODE, SRLG] {
        assert_eq!(solve(&trap, &[(0, 3); 2], diversity, true), (vec![Some(9); 2], false));
    }
}

#[test]
fn a_bridge_between_two_grids_does_not_use_up_the_budget() {
    let (tail, across) = (2 * CORNER + 1, Some(4 * (SIDE - 1) + 1));
    let bridged = topology(&[grid(0), vec![(CORNER, CORNER + 1, 1)], grid(CORNER + 1)].concat());
    for diversity in [LINK, NODE, SRLG] {
        assert_eq!(solve(&bridged, &[(0, tail); 2], diversity, true), (vec![across, None], false));
        assert_eq!(solve(&bridged, &[(0, tail), (tail, 0)], diversity, true), (vec![across, None], false));
        assert_eq!(solve(&bridged, &[(0, tail); 2], diversity, false), (vec![across; 2], false));
    }
}

#[test]
fn nor_does_an_srlg_that_every_path_crosses() {
    let mut cut = topology(&grid(0));
    let is_cut = |link: &&mut Link| link.from.0 / SIDE == 5 && link.to.0 / SIDE == 6;
    cut.links.iter_mut().filter(is_cut).for_each(|link| link.srlgs.push(7));
    assert_eq!(solve(&cut, &[(0, CORNER); 2], SRLG, true), (vec![Some(2 * (SIDE - 1)), None], false));
}

#[test]
fn of_many_demands_the_first_get_the_paths_that_there_are() {
    for (count, gave_up) in [(16, false), (70, true)] {
        let mut costs = vec![None; count];
        costs[..2].fill(Some(2));
        let square = topology(&[(0, 1, 1), (1, 3, 1), (0, 2, 1), (2, 3, 1)]);
        assert_eq!(solve(&square, &vec![(0, 3); count], NODE, true), (costs, gave_up));
    }
}

#[test]
fn a_drained_router_starts_and_ends_paths_but_carries_no_other() {
    let mut ring = topology(&[(0, 1, 1), (1, 2, 1), (2, 3, 5), (3, 0, 5)]);
    ring.nodes[1].drained = true;
    assert_eq!(solve(&ring, &[(0, 2), (1, 2)], LINK, true), (vec![Some(10), Some(1)], false));
    assert_eq!(solve(&ring, &[(0, 2), (0, 1)], LINK, true), (vec![Some(10), Some(1)], false));
}
