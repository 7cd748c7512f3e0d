use super::*;
use crate::{AdjacencySid, LabelRange, Link, Node};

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
    assert!(!after.same_structure(&before));
}
