//! SRv6 (RFC 9514), the IPv6 topology of IS-IS, and link protection.

use std::net::Ipv6Addr;

use signalbox_bgp::wire::{Attribute, Behavior, EndXSid, IgpId, Malformed, Nlri, Object};
use signalbox_topology::{LinkId, NodeId, Sid};

use crate::support::*;

const OSPF_V3: Igp = Igp(6, Some(0));
const MT_2: [u8; 6] = [1, 7, 0, 2, 0, 2];

/// The last group of each End.X SID of the links that are up, such as `R1>R2 isis-0/2 12 13p`.
fn end_x_sids(rig: &Rig) -> Vec<String> {
    let links = rig.topology.links.iter().filter(|link| link.up).map(|link| {
        let sids = link.srv6_sids.iter();
        let sids = sids.map(|it| format!(" {}{}", it.sid.segments()[7], if it.protected { "p" } else { "" }));
        format!("{} {}{}", rig.ends(link), link.domain, String::from_iter(sids))
    });
    let mut lines = Vec::from_iter(links);
    lines.sort();
    lines
}

/// In the IPv6 topology, with IPv6 addresses alone.
fn ipv6_link(from: u8, to: u8, subnet: u16) -> Route {
    let address = |router: u8| Ipv6Addr::new(0x2001, 0xdb8, subnet, 0, 0, 0, 0, router.into()).octets();
    L2.half(from, to, &[tlv(261, &address(from)), tlv(262, &address(to)), MT_2.into()].concat()).with(1095, &[0, 7])
}

fn place(rig: &Rig, name: &str) -> NodeId {
    rig.snapshot.node_named(name).unwrap()
}

#[test]
fn the_figures_of_the_rfc_decode() {
    // Figures 5 and 6.
    let nlri = "0006 0031 02 0000000000000000 0100 000a 0203 0006 192000002001 0107 0002 0002";
    let decoded = Nlri::decode(&hex(&format!("{nlri} 0206 0010 fc000000000000000000000000000001"))).unwrap().unwrap();
    assert_eq!((decoded.object, decoded.multi_topology), (Object::Srv6Sid(Some(srv6(1))), 2));
    assert_eq!(Nlri::decode(&hex(&nlri.replace("0031", "001d"))), Err(Malformed), "the SID is mandatory");

    // Figure 2 with a SID structure, figure 3 for each IGP, and figure 7.
    let bytes = hex("0452 001e 0006 80 00 01 00 fc000000000000000000000000000002 04e4 0004 20101000
         0453 001c 0005 00 80 00 00 192000002002 fc000000000000000000000000000003
         0454 001a 0020 20 00 00 00 c0000202 fc000000000000000000000000000004
         04e2 0004 001d 00 81  010a 0006 2908 2c03 010a  0445 0002 0800");
    let attribute = Attribute::decode(&bytes).unwrap();
    let end_x = |code, flags, algorithm, neighbor, sid| EndXSid {
        behavior: Behavior { code, flags, algorithm },
        neighbor,
        sid: srv6(sid),
    };
    let expected = [
        end_x(6, 0x80, 0, None, 2),
        end_x(5, 0, 128, Some(IgpId { bytes: 6, value: 0x1920_0000_2002 }), 3),
        end_x(32, 0x20, 0, Some(IgpId { bytes: 4, value: 0xc000_0202 }), 4),
    ];
    assert_eq!(attribute.end_x_sids, expected);
    assert_eq!(attribute.behavior, Some(Behavior { code: 29, flags: 0, algorithm: 129 }));
    assert_eq!((attribute.srv6_msd, attribute.node_msd, attribute.protection), (Some(3), Some(10), Some(8)));

    for (kind, length) in [(1106, 21), (1107, 27), (1108, 25), (1250, 3), (1093, 0)] {
        assert_eq!(Attribute::decode(&tlv(kind, &vec![0; length])), Err(Malformed), "{kind}");
    }
}

#[test]
fn a_feed_reaches_the_snapshot() {
    for igp in [L2, OSPF_V3] {
        let link = igp.link(1, 2, 1).end_x(5, 0x20, 0, 12).end_x(33, 0x80, 0, 13);
        // Another algorithm, another behaviour, and an address that cannot be a SID.
        let link = link.end_x(5, 0, 128, 14).end_x(16, 0, 0, 15).with(1106, &[&[0, 5][..], &[0; 20]].concat());
        let ends =
            [(1, 1, 128), (2, 18, 0), (3, 2, 0), (4, 1, 0)].map(|(sid, code, algo)| igp.end(1, &[], sid, code, algo));
        let routes = [link, igp.link(2, 1, 1), igp.node(1).with(266, &[44, 5]), igp.node(2).with(266, &[44, 0])];
        let mut rig = Rig::fed(&[&routes[..], &ends].concat());
        let (one, two) = (place(&rig, "R1"), place(&rig, "R2"));
        let (snapshot, link) = (&rig.snapshot, rig.snapshot.link_named(&rig.link("R1", "R2").id).unwrap());
        assert_eq!([one, two].map(|node| snapshot.end_sid(node)), [Some(srv6(3)), None]);
        assert_eq!([one, two].map(|node| snapshot.srv6_msd(node)), [Some(5), Some(1)]);
        assert_eq!([false, true].map(|backup| snapshot.end_x_sid(link, backup)), [Some(srv6(12)), Some(srv6(13))]);
        assert_eq!((rig.link("R1", "R2").srv6_sids.len(), rig.node("R1").addresses.len()), (2, 0));

        rig.withdraw(0, &[ends[2].clone(), routes[0].clone()]);
        assert_eq!(rig.snapshot.end_sid(one), Some(srv6(4)));
        assert_eq!(rig.snapshot.srv6_sid(srv6(13)), Some(Sid::Adjacency { link, protected: true }));
    }
}

#[test]
fn an_end_sid_of_two_routers_is_passed_over() {
    let ends = [(1, 1), (2, 1), (1, 5)].map(|(router, sid)| L2.end(router, &[], sid, 1, 0));
    let mut rig = Rig::fed(&[&L2.pair(1, 2)[..], &ends].concat());
    assert_eq!((rig.node("R1").srv6_sid, rig.node("R2").srv6_sid), (Some(srv6(5)), None));
    rig.withdraw(0, &ends[..1]);
    assert_eq!(rig.node("R2").srv6_sid, Some(srv6(1)));
}

#[test]
fn an_end_sid_must_reach_as_far_as_the_node_sid() {
    let mut rig = Rig::fed(&[L1.node(1), L2.node(1), L1.end(1, &[], 1, 1, 0)]);
    assert_eq!(rig.node("R1").sid_domains.iter().map(|it| it.name()).collect::<Vec<_>>(), ["isis-0/1"]);
    rig.announce(0, &[L2.host(1, 1).sid(0x40, 0, 1)]);
    assert_eq!(rig.node("R1").srv6_sid, None);
    rig.announce(0, &[L2.end(1, &MT_2, 1, 1, 0)]);
    assert_eq!((rig.node("R1").srv6_sid, rig.node("R1").sid_domains.len()), (Some(srv6(1)), 1));
}

#[test]
fn a_lan_has_an_end_x_sid_for_each_neighbour() {
    for (igp, kind, topology, domain) in
        [(L2, 1107, &MT_2[..], "isis-0-mt2/2"), (OSPF_V3, 1108, &[], "ospfv3-0-area-0.0.0.0")]
    {
        let member =
            |router| [igp.node(router), igp.half(LAN, router, &[]), igp.half(router, LAN, topology).with(1095, &[5])];
        let mut routes = [1, 2, 3].map(member).concat();
        for (neighbor, flags) in [(2, 0), (3, 0x80)] {
            let value = [&[0, 5, flags, 0, 0, 0][..], &igp.id(neighbor), &srv6(neighbor.into()).octets()].concat();
            routes[2] = routes[2].clone().with(kind, &value);
        }
        let lines = end_x_sids(&Rig::fed(&routes));
        assert_eq!((lines.len(), &lines[..2]), (6, &[format!("R1>R2 {domain} 2"), format!("R1>R3 {domain} 3p")][..]));
    }
}

#[test]
fn a_sid_goes_to_level_2_and_to_what_is_live() {
    let level = |igp: Igp| [igp.node(1), igp.node(2), igp.link(1, 2, 1).end_x(5, 0, 0, 12), igp.link(2, 1, 1)];
    let mut rig = Rig::fed(&[level(L1), level(L2)].concat());
    assert_eq!(end_x_sids(&rig)[..2], ["R1>R2 isis-0/1", "R1>R2 isis-0/2 12"]);
    rig.withdraw(0, &level(L2)[2..]);
    assert_eq!(end_x_sids(&rig)[0], "R1>R2 isis-0/1 12");
    assert!(rig.snapshot.srv6_sid(srv6(12)).is_some());

    // Another router takes over the locator.
    let router =
        |id| [L2.node(id), L2.end(id, &[], 1, 1, 0), L2.link(id, 2, id).end_x(5, 0, 0, 12), L2.link(2, id, id)];
    let mut rig = Rig::fed(&[&router(1)[..], &[L2.node(2)]].concat());
    rig.withdraw(0, &router(1));
    rig.announce(0, &router(3));
    assert_eq!(rig.snapshot.srv6_sid(srv6(1)), Some(Sid::Node(place(&rig, "R3"))));
    assert!(rig.snapshot.srv6_sid(srv6(12)).is_some());
}

#[test]
fn the_ipv6_topology_alone_is_a_network() {
    let link = ipv6_link(1, 2, 1).end_x(5, 0, 0, 12).adjacency(0x30, 500);
    let rig = Rig::fed(&[L2.node(1), L2.node(2), L2.end(2, &MT_2, 2, 1, 0), link, ipv6_link(2, 1, 1)]);
    assert_eq!(end_x_sids(&rig), ["R1>R2 isis-0-mt2/2 12", "R2>R1 isis-0-mt2/2"]);
    assert_eq!(rig.links(true), ["R1>R2", "R2>R1"]);
    assert_eq!(rig.snapshot.end_sid(place(&rig, "R2")), Some(srv6(2)));
    assert!(rig.snapshot.seats(place(&rig, "R1"), place(&rig, "R2")).is_some());
}

#[test]
fn a_link_in_both_topologies_is_one_link() {
    let mut rig = Rig::fed(&L2.pair(1, 2));
    rig.announce(0, &[ipv6_link(1, 2, 1).end_x(5, 0, 0, 12), ipv6_link(2, 1, 1)]);
    assert_eq!(end_x_sids(&rig), ["R1>R2 isis-0/2 12", "R2>R1 isis-0/2"]);
    assert_eq!((rig.topology.links.len(), rig.link("R1", "R2").igp), (2, 10));

    // Nothing tells to which of two parallel links the SID belongs.
    rig.announce(0, &[L2.link(1, 2, 9)]);
    assert_eq!((rig.topology.links.len(), rig.snapshot.srv6_sid(srv6(12))), (3, None));

    let numbered = |id, topology: &[u8]| L2.half(1, 2, &[&tlv(258, &[0, 0, 0, id, 0, 0, 0, 0]), topology].concat());
    let ipv6 = [2, 3].map(|id| numbered(id, &MT_2).end_x(5, 0, 0, id.into()));
    let rig = Rig::fed(&[&[L2.node(1), L2.node(2), numbered(1, &[]), numbered(2, &[])][..], &ipv6].concat());
    let owner = |sid| rig.topology.links.iter().find(|link| link.srv6_sids.iter().any(|it| it.sid == srv6(sid)));
    assert_eq!(owner(2).unwrap().id, "isis-0/2:0000.0000.0001>0000.0000.0002#2");
    assert_eq!(owner(3).unwrap().id, "isis-0-mt2/2:0000.0000.0001>0000.0000.0002#3");
}

#[test]
fn the_protection_type_outranks_the_backup_flag() {
    for (kind, backup, expected) in
        [(0x02, 0x70, false), (0x01, 0x70, false), (0x04, 0x30, true), (0x22, 0x30, true), (0, 0x70, true)]
    {
        let rig = Rig::fed(&[L2.node(1), L2.node(2), L2.link(1, 2, 1).adjacency(backup, 500).with(1093, &[kind, 0])]);
        assert_eq!(rig.snapshot.is_protected(LinkId(0)), expected, "{kind}");
    }
}
