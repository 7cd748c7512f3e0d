//! Small networks, requests and events for property tests, full of the ties and gaps that real ones have in a few places.

use std::net::Ipv4Addr;

use fastrand::Rng;
use signalbox_path::{Affinities, Bounds, Metric, Plane, Protection, Request, Steering};
use signalbox_topology::{AdjacencySid, Domain, Label, LabelRange, Link, MAX_IGP, Node, NodeId, Topology};

const CAPACITIES_BPS: [u64; 3] = [1_000_000_000, 10_000_000_000, 100_000_000_000];

/// The seeds for one test. `SEEDS=50000` in the environment makes a longer run.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("SEEDS").map_or(usual, |count| count.parse().expect("SEEDS is a number"))
}

pub(crate) fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

pub(crate) fn one_in(rng: &mut Rng, odds: u32) -> bool {
    rng.u32(..odds) == 0
}

/// A ring with chords and parallel links. Some seeds add oddities, the largest metrics or several domains.
pub fn topology(rng: &mut Rng, size: u32) -> Topology {
    let (odd, huge, split) = (rng.bool(), one_in(rng, 5), one_in(rng, 3));
    let mut topology = Topology::default();
    for index in 0..size {
        let mut node = Node {
            router_id: Some(Ipv4Addr::from_bits(0x7f01_0001 + index).into()),
            sid_index: Some(index),
            srgb: srgb(rng, 1000),
            ..Node::new(format!("r{index}"))
        };
        if odd && one_in(rng, 3) {
            change_node(rng, &mut node, size);
        }
        node.sid_domains.extend((split && one_in(rng, 4)).then(|| domain(rng)));
        topology.add_node(node);
    }
    let mut pairs: Vec<_> = (0..size).map(|index| (index, (index + 1) % size)).collect();
    pairs.extend((0..rng.u32(..=size)).map(|_| (rng.u32(..size), rng.u32(..size))).filter(|(a, b)| a != b));
    pairs.extend_from_within(..size as usize / 6);
    for (a, b) in pairs {
        let igp = pick(rng, &[1, 1, 2, 3]) * if huge { MAX_IGP / 4 } else { 10 };
        let mut link = Link {
            te: pick(rng, &[None, Some(igp), Some(if huge { u32::MAX } else { 4 * igp })]),
            delay_us: Some(100 * rng.u32(1..8)),
            bandwidth_bps: Some(CAPACITIES_BPS[1]),
            admin_groups: groups(rng),
            domain: if split { domain(rng) } else { Domain::default() },
            ..Link::new("", NodeId(a), NodeId(b), igp)
        };
        for _ in 0..2 {
            link.id = format!("l{}", topology.links.len());
            link.adj_sids = adjacency_sids(rng, topology.links.len());
            let mut copy = link.clone();
            if odd && one_in(rng, 4) {
                change_link(rng, &mut copy, topology.links.len());
            }
            topology.add_link(copy);
            (link.from, link.to) = (link.to, link.from);
        }
    }
    topology
}

/// Changes one thing about one link or, now and then, one router.
pub fn change(rng: &mut Rng, topology: &mut Topology) {
    let size = topology.nodes.len();
    if one_in(rng, 4) {
        let position = rng.usize(..size);
        change_node(rng, &mut topology.nodes[position], size as u32);
    } else {
        let position = rng.usize(..topology.links.len());
        change_link(rng, &mut topology.links[position], position);
    }
}

pub fn request(rng: &mut Rng) -> Request {
    let none = Affinities::default();
    let mut bounds = Bounds::NONE;
    while one_in(rng, 5) {
        let (metric, step) = pick(rng, &[(Metric::Igp, 15), (Metric::Te, 30), (Metric::Delay, 400), (Metric::Hops, 1)]);
        bounds = bounds.with(metric, step * rng.u64(1..8));
    }
    Request {
        metric: pick(rng, &Metric::ALL),
        fewest_sids: false,
        bounds,
        affinities: match rng.u32(..6) {
            0 => Affinities { exclude_any: 1, ..none },
            1 => Affinities { include_any: 6, ..none },
            2 => Affinities { include_all: 8, ..none },
            _ => none,
        },
        bandwidth_bps: pick(rng, &[0, 0, 0, CAPACITIES_BPS[0], CAPACITIES_BPS[1]]),
        protection: pick(rng, &Protection::ALL),
        verify_node_protection: one_in(rng, 4),
        service_labels: 0,
        steering: pick(rng, &[Steering::Loose, Steering::Loose, Steering::OnePath, Steering::Strict]),
        msd: pick(rng, &[1, 2, 2, 3, 3, 4, 6, 16]),
        plane: Plane::Mpls,
    }
}

fn change_node(rng: &mut Rng, node: &mut Node, size: u32) {
    match rng.u32(..8) {
        7 if !node.sid_domains.is_empty() => node.sid_domains[0] = domain(rng),
        0 => node.up ^= true,
        1 | 2 => node.transit ^= true,
        3 => node.msd = pick(rng, &[None, Some(2), Some(4)]),
        4 => node.sid_index = rng.bool().then(|| rng.u32(..4 * size)),
        5 => node.srgb = srgb(rng, size / 2 + 2),
        _ => node.srgb = if rng.bool() { Vec::new() } else { srgb(rng, 1000) },
    }
}

fn change_link(rng: &mut Rng, link: &mut Link, position: usize) {
    match rng.u32(..13) {
        12 if link.domain != Domain::default() => link.domain = domain(rng),
        0..=2 => link.up ^= true,
        3 => link.igp = (link.igp * 2).min(MAX_IGP),
        4 => link.igp = (link.igp / 2).max(1),
        5 => link.te = pick(rng, &[None, Some(0), Some(5), Some(90)]),
        6 => link.delay_us = pick(rng, &[None, Some(0), Some(100), Some(900)]),
        7 => link.admin_groups = groups(rng),
        8 => link.bandwidth_bps = Some(pick(rng, &CAPACITIES_BPS)),
        9 => link.msd = pick(rng, &[None, Some(1), Some(3)]),
        10 => link.adj_sids = adjacency_sids(rng, position),
        _ => link.adj_sids.clear(),
    }
}

fn domain(rng: &mut Rng) -> Domain {
    Domain::new(pick(rng, &["isis/1", "isis/1", "isis/2", "isis/2", "isis/2", "ospf"]))
}

fn groups(rng: &mut Rng) -> u32 {
    [12, 60, 60, 85].iter().zip(0..).map(|(&percent, bit)| u32::from(rng.u32(..100) < percent) << bit).sum()
}

/// Two ranges with `size` labels between them.
fn srgb(rng: &mut Rng, size: u32) -> Vec<LabelRange> {
    let (base, split) = (pick(rng, &[16_000, 17_000]), rng.u32(1..size.min(12)));
    let range = |first, count| LabelRange { first: Label(first), last: Label(first + count - 1) };
    vec![range(base + 5000, split), range(base, size - split)]
}

fn adjacency_sids(rng: &mut Rng, position: usize) -> Vec<AdjacencySid> {
    let first = 100_000 + 4 * position as u32 + rng.u32(..3);
    let kinds: &[bool] = pick(rng, &[&[false, true][..], &[true, false], &[false, true], &[false], &[true]]);
    kinds.iter().zip(first..).map(|(&protected, label)| AdjacencySid { label: Label(label), protected }).collect()
}
