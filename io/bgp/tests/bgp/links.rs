//! How link NLRI become links.

use signalbox_bgp::{DampingConfig, FeedConfig};
use signalbox_topology::{Link, MAX_IGP, Topology};

use crate::support::*;

#[test]
fn every_attribute_is_learned() {
    let link = (L2.link(1, 2, 1).with(1092, &three(77)).with(1114, &[0, 0, 3, 232]).with(1088, &[0, 0, 0, 5]))
        .with(1089, &1.25e8_f32.to_be_bytes())
        .with(1096, &[0, 0, 0, 7, 0, 0, 0, 8])
        .with(267, &[1, 6])
        .with(1099, &[0, 0, 0, 0, 0, 0, 0, 9]);
    let rig = Rig::fed(&[link.adjacency(0x30, 500).adjacency(0x70, 501), L2.link(2, 1, 1), L2.node(1), L2.node(2)]);
    let link = rig.link("R1", "R2");
    assert_eq!(link.id, "isis-0/2:0000.0000.0001>0000.0000.0002@10.0.1.1-10.0.1.2");
    assert_eq!((link.domain.name(), link.igp, link.te, link.delay_us), ("isis-0/2", 10, Some(77), Some(1000)));
    assert_eq!((link.bandwidth_bps, link.admin_groups, link.msd), (Some(1_000_000_000), 5, Some(6)));
    assert_eq!((&link.srlgs[..], link.remote_addr), (&[7, 8][..], Some([10, 0, 1, 2].into())));
    assert_eq!(rig.links(true), ["R1>R2 16009 500 501p", "R2>R1"]);
}

#[test]
fn values_out_of_range_are_clamped_or_dropped() {
    let link = L2.link(1, 2, 1).with(1095, &[0]).with(1089, &f32::NAN.to_be_bytes()).with(267, &[1, 0]);
    let rig = Rig::fed(&[link.adjacency(0x30, 3), L2.link(1, 1, 2), L2.node(1), L2.node(2)]);
    let [link] = &rig.topology.links[..] else { panic!("a link to itself was kept") };
    assert_eq!((link.igp, link.bandwidth_bps, link.msd, link.adj_sids.len()), (1, None, None, 0));
}

#[test]
fn a_drain_outlasts_updates_and_withdrawals() {
    let routes = L2.pair(1, 2);
    let mut rig = Rig::fed(&routes);
    rig.topology.links.iter_mut().for_each(|link| link.drained = true);
    rig.topology.nodes.iter_mut().for_each(|node| node.drained = true);
    rig.snapshot = signalbox_topology::Snapshot::new(&rig.topology, rig.snapshot.version());
    assert!(rig.withdraw(0, &routes));
    assert!(rig.announce(0, &routes));
    assert!(rig.announce(0, &[L2.link(1, 2, 1).with(1092, &three(77))]));
    let link = rig.link("R1", "R2");
    assert_eq!((link.up, link.te, link.drained, rig.node("R1").drained), (true, Some(77), true, true));
}

#[test]
fn ospf_has_its_own_backup_flag() {
    let link = AREA_1.link(1, 2, 1).adjacency(0x60, 500).adjacency(0xe0, 501);
    let rig = Rig::fed(&[link, AREA_1.node(1), AREA_1.node(2)]);
    assert_eq!(rig.links(false), ["R1>R2 500 501p"]);
    assert_eq!(rig.link("R1", "R2").domain.name(), "ospf-0-area-0.0.0.1");
}

#[test]
fn parallel_links_need_their_own_reverse() {
    let unnumbered = |from, to, local, remote| L2.half(from, to, &tlv(258, &[0, 0, 0, local, 0, 0, 0, remote]));
    let mut rig = Rig::fed(&L2.pair(1, 2));
    let (numbered, first, second) = (L2.link(1, 2, 9), unnumbered(1, 2, 5, 6), unnumbered(1, 2, 7, 8));
    rig.announce(0, &[numbered.adjacency(0, 200), first.adjacency(0, 300), second.adjacency(0, 400)]);
    assert_eq!(rig.links(false), ["R1>R2 200", "R1>R2 300", "R1>R2 400"]);
    rig.announce(0, &[unnumbered(2, 1, 8, 0)]);
    assert_eq!(rig.links(false), ["R1>R2 200", "R1>R2 300"]);
}

#[test]
fn a_withdrawn_link_only_goes_down_and_is_removed_after_an_hour() {
    let routes = L2.pair(1, 2);
    let mut rig = Rig::fed(&routes);
    let before = rig.topology.clone();
    assert!(rig.withdraw(0, &routes[..1]));
    assert_eq!(rig.links(false), ["R1>R2 112", "R2>R1 121"]);
    assert!(rig.topology.links.iter().zip(&before.links).all(|(now, then)| *now == Link { up: false, ..then.clone() }));
    assert!(!rig.wait(3599) && rig.wait(1));
    assert_eq!(rig.links(false), ["R2>R1 121"]);
    rig.announce(0, &routes[..1]);
    assert_eq!(rig.topology, before);
}

#[test]
fn a_link_that_is_down_yields_its_label_and_address_in_either_order() {
    for withdrawn_first in [true, false] {
        let old = L2.pair(1, 2);
        let mut rig = Rig::fed(&old);
        rig.withdraw(0, if withdrawn_first { &old[..2] } else { &[] });
        rig.announce(0, &[L2.node(3), L2.link(1, 3, 1).adjacency(0x30, 112), L2.link(3, 1, 1)]);
        rig.withdraw(0, &old[..2]);
        assert_eq!([rig.links(true), rig.links(false)], [["R1>R3 112", "R3>R1"], ["R1>R2", "R2>R1 121"]]);
        assert!(rig.link("R1", "R2").local_addr.is_none() && rig.link("R2", "R1").local_addr.is_some());
    }
}

#[test]
fn a_link_in_both_levels_is_two_links_with_one_label() {
    let (lower, upper) = (L1.pair(1, 2), L2.pair(1, 2));
    let mut rig = Rig::fed(&lower);
    let holders = |rig: &Rig| {
        let labelled = rig.topology.links.iter().filter(|link| !link.adj_sids.is_empty());
        labelled.map(|link| link.domain.to_string()).collect::<Vec<_>>()
    };
    rig.announce(0, &upper);
    assert_eq!((rig.topology.nodes.len(), rig.links(true).len()), (2, 4));
    assert_eq!(holders(&rig), ["isis-0/2"; 2]);
    rig.withdraw(0, &upper);
    assert_eq!(holders(&rig), ["isis-0/1"; 2]);
}

#[test]
fn links_that_no_igp_routes_over_have_a_domain_of_their_own() {
    let bgp = Igp(7, None);
    let mut rig = Rig::fed(&[bgp.half(1, 3, &[]), bgp.half(3, 1, &[]), L2.node(1), L2.node(2)]);
    rig.announce(0, &[L2.link(1, 2, 1).with(1095, &[0xff; 3]), L2.half(2, 1, &[]), AREA_0.node(3)]);
    assert_eq!(rig.links(true), ["R1>R2", "R1>R3", "R2>R1", "R3>R1"]);
    assert!(rig.topology.links.iter().all(|link| link.domain.name() == "unrouted" && link.igp >= MAX_IGP - 1));
}

#[test]
fn other_topologies_and_second_reporters_add_no_links() {
    let mut rig = Rig::fed(&L2.pair(1, 2));
    let descriptor = |kind, router| tlv(kind, &[tlv(513, &[0, 0, 0, 9]), tlv(515, &L2.id(router))].concat());
    let original = L2.pair(1, 2).remove(0);
    let addresses = &original.0[original.0.len() - 16..];
    let nlri = tlv(2, &[&[2][..], &[0; 8], &descriptor(256, 1), &descriptor(257, 2), addresses].concat());
    assert!(!rig.announce(0, &[Route(nlri, original.1.clone()), L2.half(1, 2, &tlv(263, &[0, 2]))]));
    assert!(!rig.withdraw(0, &[original]));
}

fn lan_member(igp: Igp, router: u8, others: &[u8]) -> [Route; 3] {
    let inward = igp.half(router, LAN, &tlv(259, &[10, 9, 9, router])).with(1095, &[0, router]);
    let with_sids = others.iter().fold(inward, |route, &other| {
        route.with(
            1100,
            &[vec![0x30, 0, 0, 0], igp.id(other), three(u32::from(router) * 100 + u32::from(other))].concat(),
        )
    });
    [with_sids, igp.half(LAN, router, &[]).with(1095, &[0, 0]), igp.node(router)]
}

#[test]
fn a_lan_is_a_full_mesh() {
    let members = [lan_member(L2, 1, &[2, 3]), lan_member(L2, 2, &[1, 3]), lan_member(L2, 3, &[1, 2])];
    let mut rig = Rig::fed(&[members.concat(), vec![L2.bare(1, LAN, &[])]].concat());
    assert_eq!(rig.topology.nodes.len(), 3);
    assert_eq!(rig.links(true), ["R1>R2 102", "R1>R3 103", "R2>R1 201", "R2>R3 203", "R3>R1 301", "R3>R2 302"]);
    assert_eq!((rig.link("R3", "R2").igp, rig.link("R3", "R2").remote_addr), (3, Some([10, 9, 9, 2].into())));
    rig.withdraw(0, &members[2][1..2]);
    assert_eq!(rig.links(true), ["R1>R2 102", "R2>R1 201"]);
    assert!(rig.link("R1", "R3").local_addr.is_some());
}

#[test]
fn on_an_ospf_lan_the_plain_sid_leads_to_the_designated_router() {
    let [inward, outward, node] = lan_member(AREA_0, 2, &[3]);
    let second = [inward.adjacency(0x60, 777), outward, node];
    let rig = Rig::fed(&[lan_member(AREA_0, 1, &[]), second, lan_member(AREA_0, 3, &[])].concat());
    assert_eq!(rig.links(true)[2..4], ["R2>R1 777", "R2>R3 203"]);
}

#[test]
fn a_lan_has_at_most_64_members() {
    let routes: Vec<_> = (1..=70).flat_map(|router| lan_member(L2, router, &[])).collect();
    assert_eq!(Rig::fed(&routes).topology.links.len(), 64 * 63);
}

#[test]
fn damping_holds_a_flapping_link_down_and_never_delays_a_failure() {
    for damping in [None, Some(DampingConfig::default())] {
        let (routes, mut rig) = (L2.pair(1, 2), Rig::new(Topology::default(), FeedConfig::default(), damping));
        rig.join(0, &routes);
        for _ in 0..3 {
            assert_eq!(rig.links(true).len(), 2);
            assert!(rig.withdraw(0, &routes[..2]) && rig.links(true).is_empty());
            rig.announce(0, &routes[..2]);
        }
        // A penalty of 3 takes 37.9 s to fall to 1.25.
        rig.wait(37);
        assert_eq!(rig.links(true).is_empty(), damping.is_some());
        rig.wait(1);
        assert_eq!(rig.links(true).len(), 2);
    }
}
