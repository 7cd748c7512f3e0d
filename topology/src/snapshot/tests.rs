use super::*;
use crate::{AdjacencySid, Domain, LabelRange, Link, Node, Srv6AdjacencySid};

const A: NodeId = NodeId(0);
const B: NodeId = NodeId(1);
const C: NodeId = NodeId(2);

fn sid(label: u32, protected: bool) -> AdjacencySid {
    AdjacencySid { label: Label(label), protected }
}

/// A to B, A to C and B to C. The SRGB of A is split after two labels.
fn triangle() -> Topology {
    let mut topology = Topology::default();
    for (name, index) in [("A", 0), ("B", 1), ("C", 2)] {
        let ranges: &[_] = if name == "A" { &[(100, 101), (200, 209)] } else { &[(500, 501)] };
        topology.add_node(Node {
            router_id: Some(IpAddr::from([192, 0, 2, index as u8 + 1])),
            sid_index: Some(index),
            srgb: ranges.iter().map(|&(first, last)| LabelRange { first: Label(first), last: Label(last) }).collect(),
            ..Node::new(name)
        });
    }
    topology.add_link(Link { adj_sids: vec![sid(900, false), sid(901, true)], ..Link::new("ab", A, B, 10) });
    topology.add_link(Link { adj_sids: vec![sid(902, true)], te: Some(7), ..Link::new("ac", A, C, 20) });
    topology.add_link(Link { adj_sids: vec![sid(900, false)], ..Link::new("bc", B, C, 30) });
    topology
}

#[test]
fn node_labels_come_from_the_srgb_of_the_reader() {
    let snapshot = Snapshot::new(&triangle(), 1);
    assert_eq!(snapshot.node_label(A, B), Some(Label(101)));
    assert_eq!(snapshot.node_label(A, C), Some(Label(200)));
    assert_eq!(snapshot.node_label(B, A), Some(Label(500)));
    assert_eq!(snapshot.node_label(B, C), None);
    assert_eq!(snapshot.sid(A, Label(200)), Some(Sid::Node(C)));
    assert_eq!(snapshot.sid(A, Label(201)), None);
}

#[test]
fn adjacency_labels_are_local_and_keep_their_protection() {
    let snapshot = Snapshot::new(&triangle(), 1);
    assert_eq!(snapshot.sid(A, Label(901)), Some(Sid::Adjacency { link: LinkId(0), protected: true }));
    assert_eq!(snapshot.sid(B, Label(900)), Some(Sid::Adjacency { link: LinkId(2), protected: false }));
    assert_eq!(snapshot.adjacency_label(LinkId(1), true), Some(Label(902)));
    assert_eq!(snapshot.adjacency_label(LinkId(1), false), None);
    assert_eq!((snapshot.te(LinkId(0)), snapshot.te(LinkId(1))), (10, 7));
}

#[test]
fn whatever_has_two_meanings_has_none() {
    let mut topology = triangle();
    topology.nodes[2].sid_index = Some(1);
    topology.nodes[2].router_id = topology.nodes[1].router_id;
    topology.links[1].adj_sids = vec![sid(901, true), sid(205, false)];
    let snapshot = Snapshot::new(&topology, 1);
    assert_eq!((snapshot.node_label(A, B), snapshot.sid(A, Label(101))), (None, None));
    assert_eq!((snapshot.sid(A, Label(901)), snapshot.adjacency_label(LinkId(0), true)), (None, None));
    assert_eq!(snapshot.adjacency_label(LinkId(1), false), None);
    assert_eq!(snapshot.node_at(IpAddr::from([192, 0, 2, 2])), None);
}

#[test]
fn a_router_id_outranks_an_interface_address() {
    let mut topology = triangle();
    topology.links[0].local_addr = topology.nodes[2].router_id;
    topology.links[0].remote_addr = Some("2001:db8::1".parse().unwrap());
    let snapshot = Snapshot::new(&topology, 1);
    assert_eq!(snapshot.node_at("::ffff:192.0.2.3".parse().unwrap()), Some(C));
    assert_eq!(snapshot.node_at("2001:db8::1".parse().unwrap()), Some(B));
}

#[test]
fn a_diff_names_exactly_what_changed() {
    let mut topology = triangle();
    let before = Snapshot::new(&topology, 1);
    assert_eq!(Snapshot::new(&topology, 2).diff(&before), Diff::default());

    topology.nodes[1].up = false;
    topology.nodes[2].transit = false;
    let diff = Snapshot::new(&topology, 2).diff(&before);
    assert_eq!(diff, Diff { links: vec![LinkId(0), LinkId(2)], nodes: vec![C], addresses: false });

    let mut topology = triangle();
    topology.links[1].adj_sids.push(sid(903, true));
    topology.add_link(Link::new("ca", C, A, 1));
    let after = Snapshot::new(&topology, 2);
    assert_eq!(after.diff(&before).links, [LinkId(1), LinkId(3)]);
    assert!(!after.graph().same_shape(before.graph()));
}

#[test]
fn a_patched_snapshot_equals_a_rebuilt_one() {
    let mut topology = triangle();
    let (before, mut edit) = (Snapshot::new(&topology, 1), Edit::default());
    let link = Link { igp: 5, delay_us: Some(9), bandwidth_bps: Some(1), admin_groups: 4, ..topology.links[0].clone() };
    topology.put_link(LinkId(0), link, &mut edit);
    topology.put_node(C, Node { up: false, ..topology.nodes[2].clone() }, &mut edit);
    let patched = before.next(&topology, &edit);
    assert!(patched.patched_links().is_some() && patched.version() == 2);
    assert_eq!(patched.diff(&before).links.len(), 3);
    assert_eq!(patched.diff(&Snapshot::new(&topology, 2)), Diff::default());

    topology.put_link(LinkId(0), Link { adj_sids: vec![sid(77, true)], ..topology.links[0].clone() }, &mut edit);
    assert_eq!(patched.next(&topology, &edit).adjacency_label(LinkId(0), true), Some(Label(77)));
}

#[test]
fn a_node_sid_stays_in_the_region_that_the_igp_prefers() {
    let mut topology = triangle();
    let region_of_sid = |topology: &Topology, from, to| {
        let snapshot = Snapshot::new(topology, 1);
        let seats = snapshot.seats(from, to)?;
        snapshot.igp_graph().incoming(seats.to).next().map(|(link, _)| topology.links[link.index()].domain.to_string())
    };
    topology.links[0].domain = Domain::new("isis/1");
    topology.links[1].domain = Domain::new("isis/2");
    topology.links[2].domain = Domain::new("isis/2");
    topology.add_link(Link { domain: Domain::new("isis/2"), ..Link::new("ab2", A, B, 1) });
    assert_eq!(region_of_sid(&topology, A, B).as_deref(), Some("isis/1"));
    assert_eq!(region_of_sid(&topology, C, B).as_deref(), Some("isis/2"));

    topology.links[0].domain = Domain::new("ospf");
    assert_eq!(region_of_sid(&topology, A, B), None, "A may prefer either protocol");
    topology.nodes[1].sid_domains = vec![Domain::new("ospf")];
    assert_eq!(region_of_sid(&topology, A, B).as_deref(), Some("ospf"));
    assert_eq!(region_of_sid(&topology, C, B), None);
}

fn ip<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

fn end_x(sid: &str, protected: bool) -> Srv6AdjacencySid {
    Srv6AdjacencySid { sid: ip(sid), protected }
}

#[test]
fn an_srv6_sid_has_one_meaning_in_the_whole_network_or_none() {
    let mut topology = triangle();
    (topology.nodes[0].srv6_sid, topology.nodes[0].srv6_msd) = (Some(ip("fc00:a::")), Some(4));
    topology.nodes[1].srv6_sid = Some(ip("fc00:b::"));
    topology.links[0].srv6_sids = vec![end_x("fc00:a::2", true), end_x("fc00:a::1", false), end_x("fc00:a::1", false)];
    topology.links[0].up = false;
    topology.links[1].srv6_sids = vec![end_x("fc00:b::", false)];
    (topology.links[2].srv6_sids, topology.links[2].present) = (vec![end_x("fc00:a::", false)], false);
    let snapshot = Snapshot::new(&topology, 1);
    assert_eq!([A, B, C].map(|node| snapshot.end_sid(node)), [Some(ip("fc00:a::")), None, None]);
    assert_eq!([A, B].map(|node| snapshot.srv6_msd(node)), [Some(4), None]);
    assert_eq!([0, 1, 2].map(|link| snapshot.end_x_sid(LinkId(link), false)), [Some(ip("fc00:a::1")), None, None]);
    assert_eq!(snapshot.end_x_sid(LinkId(0), true), Some(ip("fc00:a::2")));
    assert_eq!(
        ["fc00:a::", "fc00:a::2", "fc00:b::"].map(|sid| snapshot.srv6_sid(ip(sid))),
        [Some(Sid::Node(A)), Some(Sid::Adjacency { link: LinkId(0), protected: true }), None]
    );
}

#[test]
fn look_ups_find_only_what_is_present() {
    let mut topology = triangle();
    (topology.links[0].srlgs, topology.links[2].srlgs) = (vec![7, 8, 7], vec![7]);
    topology.add_link(Link { present: false, srlgs: vec![7], ..Link::new("ba", B, A, 1) });
    topology.add_link(Link::new("ba", B, A, 1));
    topology.add_link(Link { local_addr: Some(ip("10.0.0.1")), ..Link::new("ca", C, A, 1) });
    topology.add_node(Node { present: false, ..Node::new("D") });
    let snapshot = Snapshot::new(&topology, 1);
    assert_eq!(["B", "D", ""].map(|name| snapshot.node_named(name)), [Some(B), None, None]);
    assert_eq!(["ba", "cb"].map(|id| snapshot.link_named(id)), [Some(LinkId(4)), None]);
    assert_eq!([1, 2, 5].map(|link| Vec::from_iter(snapshot.srlgs(LinkId(link)))), [vec![], vec![7], vec![]]);
    assert_eq!(Vec::from_iter(snapshot.links_in_srlg(7)), [LinkId(0), LinkId(2)]);
    assert_eq!(snapshot.links_in_srlg(6).count(), 0);
    let reverses = [0, 1, 3, 4].map(|link| snapshot.reverse(LinkId(link)));
    assert_eq!(reverses, [Some(LinkId(4)), None, None, Some(LinkId(0))]);
}

#[test]
fn addresses_and_protection_are_told_as_given() {
    let mut topology = triangle();
    topology.nodes[1].addresses = vec![ip("2001:db8::b"), ip("192.0.2.2")];
    (topology.links[1].local_addr, topology.links[1].remote_addr) = (Some(ip("2001:db8::1")), Some(ip("0.0.0.0")));
    topology.links[2].local_addr = Some(ip("10.0.0.1"));
    topology.links[1].protected = Some(false);
    let snapshot = Snapshot::new(&topology, 1);
    assert_eq!(Vec::from_iter(snapshot.host_addresses(B)), ["192.0.2.2", "2001:db8::b"].map(ip::<IpAddr>));
    for (id, link) in snapshot.links().zip(&topology.links) {
        assert_eq!((snapshot.local_addr(id), snapshot.remote_addr(id)), (link.local_addr, link.remote_addr));
    }
    assert_eq!([0, 1, 2].map(|link| snapshot.is_protected(LinkId(link))), [true, false, false]);
}

#[test]
fn risks_addresses_protection_and_srv6_show_in_a_diff() {
    let mut original = triangle();
    original.add_link(Link::new("cb", C, B, 1));
    let before = Snapshot::new(&original, 1);
    let diff_of_link = |change: fn(&mut Link)| {
        let (mut topology, mut link, mut edit) = (original.clone(), original.links[2].clone(), Edit::default());
        change(&mut link);
        topology.put_link(LinkId(2), link, &mut edit);
        before.next(&topology, &edit).diff(&before).links
    };
    assert_eq!(diff_of_link(|link| link.srlgs.push(1)), [LinkId(2)]);
    assert_eq!(diff_of_link(|link| link.protected = Some(true)), [LinkId(2)]);
    assert_eq!(diff_of_link(|link| link.srv6_sids.push(end_x("fc00::1", false))), [LinkId(2)]);
    assert_eq!(diff_of_link(|link| link.remote_addr = Some(ip("::9"))), [LinkId(2), LinkId(3)], "no longer a pair");

    let changes: [fn(&mut Node); 4] = [
        |node| node.srv6_sid = Some(ip("fc00::")),
        |node| node.srv6_msd = Some(3),
        |node| node.router_id = None,
        |node| node.addresses.push(ip("::9")),
    ];
    for change in changes {
        let (mut topology, mut node, mut edit) = (original.clone(), original.nodes[1].clone(), Edit::default());
        change(&mut node);
        topology.put_node(B, node, &mut edit);
        assert_eq!(before.next(&topology, &edit).diff(&before).nodes, [B]);
    }
}
