//! Seeded histories and seeded damage.

use std::collections::BTreeMap;

use fastrand::Rng;
use signalbox_topology::{Link, Node, NodeId, parse_native};

use crate::support::*;

type ByName<'a, T> = BTreeMap<&'a str, T>;

/// Few enough routers, labels and prefixes that they often clash.
fn any_route(rng: &mut Rng) -> Route {
    let (igp, from, to) = ([L1, L2, L2, AREA_0][rng.usize(..4)], rng.u8(1..=3), rng.u8(1..=3));
    let (label, end_x) = (rng.u32(100..104), u16::from(from) * 100 + rng.u16(..4));
    match rng.u8(..13) {
        0 | 1 => igp.node(from).with(1024, &[rng.u8(..)]),
        2 => igp.host(from, rng.u8(10..14)).sid(rng.u8(..), 0, from),
        3 => (igp.half(from, LAN, &tlv(259, &[10, 9, 9, from])).with(1095, &[0, 5]))
            .with(1100, &[vec![0x30, 0, 0, 0], igp.id(to), three(label)].concat()),
        4 => igp.half(LAN, from, &[]),
        5 => igp.end(from, &tlv(263, &[0, rng.u8(..3)]), rng.u16(1..5), 1, 0),
        6 => igp.half(from, to, &tlv(263, &[0, 2])).with(1095, &[0, 5]).end_x(5, 0, 0, end_x),
        _ => (igp.link(from, to, rng.u8(..2)).with(1095, &[0, rng.u8(1..4)]).adjacency(0x30, label))
            .end_x(5, 0, 0, end_x),
    }
}

/// Without what depends on history: places, and records that are down.
fn usable(rig: &Rig) -> (ByName<'_, &Node>, ByName<'_, (String, Link)>) {
    let is_up = |node: &Node| node.present && node.up;
    let nodes = rig.topology.nodes.iter().filter(|node| is_up(node)).map(|node| (node.name.as_str(), node));
    let links = rig.topology.links.iter().filter(|link| {
        link.present && link.up && [link.from, link.to].iter().all(|end| is_up(&rig.topology.nodes[end.index()]))
    });
    let placeless = |link: &Link| (rig.ends(link), Link { from: NodeId(0), to: NodeId(0), ..link.clone() });
    (nodes.collect(), links.map(|link| (link.id.as_str(), placeless(link))).collect())
}

#[test]
fn any_history_ends_like_a_fresh_feed_of_its_final_state() {
    let mut links_compared = 0;
    for seed in 0..400 {
        let (mut rng, anchor) = (Rng::with_seed(seed), L2.node(9));
        let mut state = BTreeMap::from([(anchor.0.clone(), anchor.clone())]);
        let mut rig = Rig::fed(&[anchor]);
        for _ in 0..250 {
            let route = any_route(&mut rng);
            if rng.u8(..3) == 0 {
                rig.receive(0, &unreach(&route.0)).unwrap();
                state.remove(&route.0);
            } else {
                rig.receive(0, &route.announcement()).unwrap();
                state.insert(route.0.clone(), route);
            }
            match rng.u8(..100) {
                0..30 => _ = rig.wait(rng.u64(..300)),
                30 => {
                    rig.lose(0);
                    state.retain(|_, route| rng.bool() || *route == L2.node(9));
                    rig.join(0, &state.values().cloned().collect::<Vec<_>>());
                }
                _ => {}
            }
        }
        rig.wait(0);
        let mut routes: Vec<_> = state.into_values().collect();
        rng.shuffle(&mut routes);
        let fresh = Rig::fed(&routes);
        let ((nodes, links), (fresh_nodes, fresh_links)) = (usable(&rig), usable(&fresh));
        assert_eq!(nodes, fresh_nodes, "seed {seed}");
        assert!(links.keys().eq(fresh_links.keys()), "seed {seed}: {:?} {:?}", links.keys(), fresh_links.keys());
        links.values().zip(fresh_links.values()).for_each(|(ours, fresh)| assert_eq!(ours, fresh, "seed {seed}"));
        links_compared += links.len();
    }
    assert!(links_compared > 1000, "{links_compared}");
}

#[test]
fn damaged_bytes_leave_a_valid_topology() {
    for seed in 0..150 {
        let (mut rng, mut rig) = (Rng::with_seed(seed), Rig::fed(&L2.pair(1, 2)));
        for _ in 0..200 {
            let mut bytes = any_route(&mut rng).announcement();
            for _ in 0..rng.u8(..3) {
                let place = rng.usize(16..bytes.len());
                bytes[place] = [0, 1, 0xff, rng.u8(..)][rng.usize(..4)];
            }
            _ = rig.receive(0, &bytes);
            if rng.u8(..10) == 0 {
                rig.wait(rng.u64(..1000));
            }
        }
        // The reader of the native format checks every rule of the model.
        let document = serde_json::to_vec(&rig.topology.to_native()).unwrap();
        parse_native(&document).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    }
}
