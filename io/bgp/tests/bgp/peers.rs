//! Several peers, their first feeds and their loss.

use std::time::SystemTime;

use signalbox_bgp::FeedConfig;
use signalbox_bgp::wire::Notification;
use signalbox_topology::{Freshness, Link, Node, NodeId, Topology};

use crate::support::*;

/// R1, R2 and R3 in a row. The first two routes are the link from R1 to R2.
fn row() -> Vec<Route> {
    [L2.pair(1, 2), L2.pair(2, 3)].concat()
}

#[test]
fn two_reflectors_give_one_topology_and_losing_one_changes_nothing() {
    let mut rig = Rig::fed(&row());
    assert!(!rig.join(1, &row()) && !rig.lose(0));
    assert_eq!((rig.links(true).len(), rig.freshness), (4, Some(Freshness::Live)));
    assert!(rig.withdraw(1, &row()[..1]), "the lost peer keeps nothing alive");
}

#[test]
fn a_withdrawal_counts_once_no_live_peer_has_the_route() {
    for by_loss in [false, true] {
        let mut rig = Rig::fed(&row());
        rig.join(1, &row());
        assert!(!rig.withdraw(0, &row()[..3]));
        assert!(if by_loss { rig.lose(1) } else { rig.withdraw(1, &row()[..3]) });
        assert_eq!((rig.links(true).len(), rig.node("R1").up), (2, false));
    }
}

#[test]
fn the_newest_change_from_either_peer_counts() {
    let mut rig = Rig::fed(&row());
    rig.join(1, &row());
    rig.announce(1, &[L2.link(1, 2, 1).with(1095, &[0, 99])]);
    assert_eq!(rig.link("R1", "R2").igp, 99);
}

#[test]
fn what_only_a_lost_peer_could_see_stays_until_it_returns() {
    let mut rig = Rig::fed(&row()[2..]);
    rig.join(1, &[row(), L1.pair(4, 5)].concat());
    rig.lose(1);
    assert_eq!(rig.links(false), ["R1>R2 112", "R2>R1 121"]);
    assert_eq!((rig.links(true).len(), rig.feed.intake(1).retained_nlri), (4, 4));
    rig.join(1, &L1.pair(4, 5)[2..]);
    assert_eq!((rig.links(true).len(), rig.feed.intake(1).retained_nlri), (2, 0));
}

#[test]
fn losing_all_keeps_everything_until_a_feed_is_complete() {
    let mut rig = Rig::fed(&row());
    let before = rig.topology.clone();
    rig.feed.peer_up(1, true);
    rig.announce(1, &row()[2..4]);
    assert!(rig.lose(0) && !rig.wait(100));
    assert_eq!(rig.freshness, Some(Freshness::Stale(SystemTime::UNIX_EPOCH)));
    assert!(!rig.lose(1) && !rig.wait(10_000));
    rig.feed.peer_up(0, true);
    assert!(!rig.announce(0, &row()[2..]));
    assert_eq!(rig.topology, before);
    assert!(rig.end_feed(0));
    assert_eq!((rig.links(true).len(), rig.freshness), (2, Some(Freshness::Live)));
}

#[test]
fn a_feed_without_end_of_rib_is_complete_after_quiet_or_a_timeout() {
    for (promises_end_of_rib, seconds) in [(false, 5), (true, 120)] {
        let mut rig = Rig::empty();
        rig.feed.peer_up(0, promises_end_of_rib);
        assert!(!rig.announce(0, &row()) && !rig.wait(seconds - 1) && rig.wait(1));
    }
}

#[test]
fn an_empty_feed_takes_nothing_down() {
    let mut rig = Rig::fed(&row());
    rig.lose(0);
    assert!(!rig.join(0, &[]) && !rig.wait(1000));
    assert!(!rig.announce(0, &row()) && rig.wait(5));
    assert_eq!(rig.links(true).len(), 4);
}

#[test]
fn reconciling_waits_for_every_feed_that_is_under_way() {
    let mut rig = Rig::empty();
    rig.feed.peer_up(1, true);
    rig.announce(1, &L1.pair(4, 5));
    assert!(!rig.join(0, &row()) && rig.end_feed(1));
    assert_eq!(rig.links(true).len(), 6);
}

#[test]
fn stored_records_keep_their_places() {
    let mut stored = Rig::fed(&row()).topology;
    stored.nodes[0].lat = Some(50.0);
    let mut rig = Rig::new(stored.clone(), FeedConfig::default(), None);
    rig.join(0, &row().into_iter().skip(2).rev().collect::<Vec<_>>());
    assert_eq!(rig.links(false), ["R1>R2 112", "R2>R1 121"]);
    rig.announce(0, &row());
    assert_eq!(rig.topology, stored);
}

#[test]
fn records_from_a_file_are_matched_by_router_id_or_go_down() {
    let nodes = vec![Node::new("R1"), Node { router_id: Some([192, 0, 2, 2].into()), ..Node::new("two") }];
    let topology = Topology { nodes, links: vec![Link::new("typed-in", NodeId(0), NodeId(1), 1)] };
    let mut rig = Rig::new(topology, FeedConfig::default(), None);
    rig.join(0, &L2.pair(1, 2));
    let nodes: Vec<_> = rig.topology.nodes.iter().map(|node| (node.name.as_str(), node.up)).collect();
    assert_eq!(nodes, [("R1", false), ("R2", true), ("R1.2", true)]);
    assert_eq!(rig.links(false), ["R1>R2"]);
}

#[test]
fn a_field_that_an_operator_set_lasts_until_the_network_speaks_of_that_link() {
    let mut rig = Rig::fed(&row());
    rig.topology.links.iter_mut().for_each(|link| link.igp = 77);
    rig.announce(0, &[L2.link(1, 2, 1)]);
    assert_eq!((rig.link("R1", "R2").igp, rig.link("R2", "R3").igp), (10, 77));
}

#[test]
fn a_peer_may_not_exceed_its_limit() {
    let mut rig = Rig::new(Topology::default(), FeedConfig { max_nlri: 4, ..FeedConfig::default() }, None);
    rig.join(0, &L2.pair(1, 2));
    assert_eq!(rig.receive(0, &L2.node(1).announcement()), Ok(()));
    assert_eq!(rig.receive(0, &L2.node(3).announcement()), Err(Notification::TOO_MANY_NLRI));
}

#[test]
fn routes_outlast_the_reclaiming_of_replaced_attributes() {
    let mut rig = Rig::fed(&row());
    rig.join(1, &row());
    for metric in 1..=200 {
        rig.announce(1, &[L2.link(1, 2, 1).with(1095, &[0, metric]).with(9999, &[0; 2000])]);
        assert_eq!(rig.link("R1", "R2").igp, u32::from(metric));
    }
    assert!(rig.lose(1) && !rig.announce(0, &row()));
    assert_eq!(rig.topology, Rig::fed(&row()).topology);
}
