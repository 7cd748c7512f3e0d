//! How node and prefix NLRI become routers.

use std::net::IpAddr;

use signalbox_topology::{Domain, Label, LabelRange};

use crate::support::*;

fn host(number: u8) -> IpAddr {
    [192, 0, 2, number].into()
}

#[test]
fn every_attribute_is_learned() {
    let node = L2.node(1).with(1034, &hex("8000 00000a 0489 0003 000064")).with(266, &[1, 8]).with(1024, &[0x80]);
    let rig = Rig::fed(&[L2.host(1, 1).sid(0x40, 128, 9).sid(0x40, 0, 7), L2.host(1, 50), node]);
    let node = rig.node("R1");
    let srgb = [(16000, 16999), (100, 109)].map(|(first, last)| LabelRange { first: Label(first), last: Label(last) });
    assert_eq!((node.router_id, &node.addresses[..], &node.srgb[..]), (Some(host(1)), &[host(50)][..], &srgb[..]));
    assert_eq!((node.sid_index, node.msd, node.transit), (Some(7), Some(8), false));
    assert_eq!(node.igp_ids, ["isis-0:0000.0000.0001"]);
}

#[test]
fn only_a_routers_own_sid_for_shortest_paths_is_its_node_sid() {
    let prefix =
        |igp: Igp, before: &[u8], length| igp.bare(3, 1, &[before, &tlv(265, &[length, 192, 0, 2, 9])].concat());
    for (case, (route, sid_index, is_address)) in [
        (L2.host(1, 9).sid(0x40, 0, 7), Some(7), true),
        (L2.host(1, 9).with(1158, &[vec![0x4c, 0, 0, 0], three(16007)].concat()), Some(7), true),
        (L2.host(1, 9).with(1158, &[vec![0x4c, 0, 0, 0], three(99007)].concat()), None, true),
        (L2.host(1, 9).sid(0x00, 0, 7), None, true),
        (L2.host(1, 9).sid(0x40, 1, 7), None, true),
        (L2.host(1, 9).sid(0xc0, 0, 7), None, false),
        (L2.host(1, 9).sid(0x80, 0, 7).with(1170, &[0x20]), Some(7), true),
        (L2.host(1, 9).sid(0x40, 0, 7).with(1170, &[0x60]), None, false),
        (L2.host(1, 9).sid(0x40, 0, 7).with(1170, &[0x08]), None, false),
        (L2.host(1, 9).sid(0x40, 0, 7).with(1152, &[0x80]), None, false),
        (prefix(L2, &[], 31).sid(0x40, 0, 7), None, false),
        (prefix(L2, &tlv(263, &[0, 2]), 32).sid(0x40, 0, 7), None, true),
        (prefix(AREA_0, &tlv(264, &[1]), 32).sid(0, 0, 7), Some(7), true),
        (prefix(AREA_0, &tlv(264, &[1]), 32).sid(0, 0, 7).with(1170, &[0]), None, true),
        (prefix(AREA_0, &tlv(264, &[2]), 32).sid(0, 0, 7).with(1170, &[0x40]), None, false),
    ]
    .into_iter()
    .enumerate()
    {
        let rig = Rig::fed(&[L2.node(1), AREA_0.node(1), route]);
        assert_eq!(
            (rig.node("R1").sid_index, rig.node("R1").addresses == [host(9)]),
            (sid_index, is_address),
            "{case}"
        );
    }
}

#[test]
fn a_prefix_of_two_routers_is_anycast_while_both_have_it() {
    let mut rig = Rig::fed(&[L2.node(1), L2.node(2), L2.host(1, 9).sid(0x40, 0, 7)]);
    let second = [L2.host(2, 9).sid(0x40, 0, 7)];
    rig.announce(0, &second);
    assert!(rig.topology.nodes.iter().all(|node| node.sid_index.is_none() && node.addresses.is_empty()));
    rig.withdraw(0, &second);
    rig.announce(0, &[L2.host(2, 9)]);
    assert_eq!((rig.node("R1").sid_index, rig.node("R2").addresses.len()), (Some(7), 0));
}

#[test]
fn a_border_router_is_one_node_with_its_sid_in_the_domains_that_carry_it() {
    let nodes = [L1, L2, AREA_0, AREA_1].map(|igp| igp.node(1));
    let sids = [L1, L2, AREA_1].map(|igp| igp.host(1, 1).sid(0x40, 0, 7));
    let rig = Rig::fed(&[&nodes[..], &sids].concat());
    let [node] = &rig.topology.nodes[..] else { panic!("{:?}", rig.topology.nodes) };
    assert_eq!(node.igp_ids, ["isis-0:0000.0000.0001", "ospf-0:192.0.2.1"]);
    assert_eq!(node.sid_domains, ["isis-0/1", "isis-0/2", "ospf-0-area-0.0.0.1"].map(Domain::new));
}

#[test]
fn names_are_unique_and_printable_and_a_shared_router_id_merges_nothing_within_an_igp() {
    let twin = Route(L2.node(2).0, L2.node(1).1);
    let odd = L2.bare(1, 5, &[]).with(1026, b"a\nb\xff\0");
    let rig = Rig::fed(&[L2.node(1), twin, AREA_0.bare(1, 3, &[]), L2.bare(1, 4, &[]), odd]);
    let names: Vec<_> = rig.topology.nodes.iter().map(|node| &node.name).collect();
    assert_eq!(names, ["R1", "R1.2", "0000.0000.0004", "ab\u{fffd}", "192.0.2.3"]);
}

#[test]
fn overlapping_ranges_void_the_srgb() {
    let rig = Rig::fed(&[L2.node(1).with(1034, &hex("8000 00000a 0489 0003 003e81"))]);
    assert_eq!(rig.node("R1").srgb, []);
}

#[test]
fn a_withdrawn_router_goes_down_yields_its_sid_and_leaves_with_its_links() {
    let own = [L2.node(2), L2.host(2, 2).sid(0x40, 0, 7)];
    let mut rig = Rig::fed(&[&L2.pair(1, 2)[..], &own].concat());
    rig.withdraw(0, &own);
    assert_eq!((rig.node("R2").up, rig.node("R2").sid_index), (false, Some(7)));
    rig.announce(0, &[L2.host(1, 1).sid(0x40, 0, 7)]);
    assert_eq!((rig.node("R1").sid_index, rig.node("R2").sid_index), (Some(7), None));
    rig.wait(3600);
    assert!(!rig.node("R2").present && rig.topology.links.iter().all(|link| !link.present));
    rig.announce(0, &own[..1]);
    assert_eq!((rig.links(true).len(), rig.topology.links.len(), rig.topology.nodes.len()), (2, 2, 2));
}
