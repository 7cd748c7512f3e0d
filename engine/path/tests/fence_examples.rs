//! What is said of fences and planes, on a network small enough to check by eye.

use std::net::{IpAddr, Ipv6Addr};

use signalbox_path::{
    Confines, Excluded, Exclusion, Fence, Limits, MAX_WAYPOINTS, Network, Place, Plane, Reason, Request, Scratch,
    Solver, Steering, Waypoint,
};
use signalbox_topology::{
    AdjacencySid, Label, LabelRange, Link, LinkId, Node, NodeId, Snapshot, Srv6AdjacencySid, Topology,
};

const A: NodeId = NodeId(0);
const D: NodeId = NodeId(3);

fn sid(block: u16, index: u32) -> Ipv6Addr {
    Ipv6Addr::new(0x2001, 0xdb8, block, index as u16, 0, 0, 0, 0)
}

/// a-b-c-d is the short way, a-e-d the long one, and f hangs off b. The node SID of a is 16000, and so on.
fn network() -> Network {
    let mut topology = Topology::default();
    for (name, index) in "abcdef".chars().zip(0..) {
        topology.add_node(Node {
            router_id: Some(IpAddr::from([192, 0, 2, index as u8])),
            sid_index: Some(index),
            srgb: vec![LabelRange { first: Label(16_000), last: Label(16_999) }],
            srv6_sid: Some(sid(1, index)),
            ..Node::new(name)
        });
    }
    for (a, b, igp) in [(0, 1, 1), (1, 2, 1), (2, 3, 1), (0, 4, 5), (4, 3, 5), (1, 5, 1)] {
        for (from, to) in [(a, b), (b, a)] {
            let index = topology.links.len() as u32;
            topology.add_link(Link {
                adj_sids: vec![AdjacencySid { label: Label(24_000 + index), protected: false }],
                srv6_sids: vec![Srv6AdjacencySid { sid: sid(2, index), protected: false }],
                ..Link::new(format!("l{index}"), NodeId(from), NodeId(to), igp)
            });
        }
    }
    Network::new(Snapshot::new(&topology, 1), Limits::default())
}

fn confines(via: &[&str], not_via: &[&str]) -> Confines {
    Confines {
        include: via.iter().map(|&name| Waypoint { place: Place::Router(name.into()), strict: false }).collect(),
        exclude: not_via
            .iter()
            .map(|&name| Exclusion { what: Excluded::Router(name.into()), mandatory: true })
            .collect(),
    }
}

fn a_to_d(request: Request, confines: &Confines, closed: &[u32]) -> Result<Vec<u32>, Reason> {
    let (network, mut scratch) = (network(), Scratch::default());
    let mut solver = Solver::new(&network, &mut scratch);
    let fence = Fence { confines: Some(confines), is_open: Some(&|link: LinkId| !closed.contains(&link.0)) };
    match solver.solve_within(A, D, &request, fence) {
        Ok(answer) => Ok(answer.route.labels().map(|label| label.0).collect()),
        Err(outcome) => Err(solver.explain_within(A, D, &request, outcome, fence)),
    }
}

#[test]
fn a_waypoint_on_the_way_takes_no_sid() {
    for steering in [Steering::Loose, Steering::Narrow] {
        let request = Request { steering, ..Request::default() };
        assert_eq!(a_to_d(request, &confines(&["b", "c"], &[]), &[]), Ok(vec![16_003]));
        assert_eq!(a_to_d(request, &confines(&["b", "f", "c"], &[]), &[]), Ok(vec![16_005, 16_003]));
    }
}

#[test]
fn each_part_of_a_fence_takes_its_own_blame() {
    let (plain, rsvp) = (Request::default(), Request { plane: Plane::Rsvp, ..Request::default() });
    assert_eq!(a_to_d(plain, &confines(&["b", "z"], &[]), &[]), Err(Reason::UnknownWaypoint(1)));
    assert_eq!(a_to_d(plain, &confines(&["b"; MAX_WAYPOINTS], &["z"]), &[]), Ok(vec![16_003]));
    assert_eq!(a_to_d(plain, &confines(&["b"; MAX_WAYPOINTS + 1], &[]), &[]), Err(Reason::TooManyWaypoints));
    assert_eq!(a_to_d(plain, &confines(&[], &["b", "e"]), &[]), Err(Reason::Exclusions));
    assert_eq!(a_to_d(plain, &confines(&["f"], &["b"]), &[]), Err(Reason::Waypoints));
    assert_eq!(a_to_d(rsvp, &confines(&["f"], &[]), &[]), Err(Reason::Waypoints));
    assert_eq!(a_to_d(plain, &confines(&[], &["e"]), &[2]), Err(Reason::Reserved));
    assert_eq!(a_to_d(Request { msd: 0, ..plain }, &confines(&[], &["e"]), &[2]), Err(Reason::Msd));
}

#[test]
fn a_distant_end_x_sid_is_reached_by_the_shortest_path() {
    let (network, mut scratch) = (network(), Scratch::default());
    let read = |sid: Ipv6Addr| Plane::Srv6.read(network.snapshot(), A, &[sid.into()]);
    let (labels, mut solver) = (read(sid(2, 4)).unwrap(), Solver::new(&network, &mut scratch));
    assert_eq!(solver.hops(A, labels.iter().copied()), Some(vec![LinkId(0), LinkId(2), LinkId(4)]));
    assert_eq!(read(sid(3, 4)), None);
    for plane in Plane::UNICAST {
        let followed = solver.follow(A, D, &Request { plane, ..Request::default() }, labels.iter().copied());
        assert_eq!(followed.is_ok(), plane == Plane::Srv6);
    }
}
