//! FRR's departures from the specifications, and IPv6.

use std::ops::Bound;

use signalbox_control::{Order, PathState, Refusal};
use signalbox_pcep::{Config, EndPoints, Metric, MetricType, ObjectClass, Report, StatefulCapability};
use signalbox_shard::{Action, ActionError, LspKey, PeerSettings, Profile, Settings};
use signalbox_topology::{AdjacencySid, Label, Link, Node, NodeId, Topology};

use crate::fixture::*;
use crate::lab::Lab;

fn frr_config() -> Config {
    let stateful = StatefulCapability::default().with(|it| (it.update, it.instantiation) = (true, true));
    Config::pcc(32).with(|it| it.open.stateful = Some(stateful))
}

fn frr() -> Lab {
    Lab::new(topology(), Settings::default()).with(|lab| lab.synchronise(frr_config(), &[]))
}

#[test]
fn frr_is_guessed_from_its_open_unless_the_settings_say_otherwise() {
    let profile = |lab: Lab| lab.shard.sessions(Bound::Unbounded, lab.now).next().unwrap().profile.unwrap();
    let generic = for_all_peers(PeerSettings { profile: Some(Profile::Generic), ..PeerSettings::default() });
    let overridden = Lab::new(topology(), generic).with(|lab| lab.synchronise(frr_config(), &[]));
    assert_eq!([frr(), lab(), overridden].map(profile), [Profile::Frr, Profile::Generic, Profile::Generic]);
}

#[test]
fn frr_gets_at_most_nine_sids() {
    let mut chain = Topology::default();
    (0..=10).for_each(|index| _ = chain.add_node(Node { router_id: Some(v4(index)), ..Node::new(index.to_string()) }));
    for index in 0..10 {
        let adj_sids = vec![AdjacencySid { label: Label(100), protected: false }];
        chain.add_link(Link { adj_sids, ..Link::new(index.to_string(), NodeId(index), NodeId(index + 1), 1) });
    }
    let mut lab = Lab::new(chain, Settings::default());
    lab.synchronise(frr_config(), &[9, 10].map(|hops| between(lsp(hops.into(), NO_PATH), A, v4(hops))));
    assert_eq!(Vec::from_iter(lab.sent().iter().map(|update| labels(&update.ero).len())), [9, 0]);
}

#[test]
fn frr_is_never_sent_a_burst_of_64_kib() {
    const LSPS: u32 = 2000;
    let mut lab = frr();
    lab.routers[0].reading = false;
    (1..=LSPS).for_each(|plsp_id| lab.send(&lsp(plsp_id, NO_PATH)));
    lab.settle();
    assert!((1..64 << 10).contains(&lab.shard.output(lab.routers[0].id.unwrap()).len()));
    lab.routers[0].reading = true;
    let install = |lab: &mut Lab, update: &signalbox_pcep::Update| {
        lab.send(&installed(&lsp(update.lsp.plsp_id.0, NO_PATH), update));
    };
    assert_eq!(lab.count_updates(install), LSPS as usize);
}

#[test]
fn frr_gets_the_error_object_first() {
    for (mut lab, first) in [(frr(), ObjectClass::PCEP_ERROR), (lab(), ObjectClass::RP)] {
        lab.routers[0].reading = false;
        lab.ask(&request(1).with(|it| it.rp.bidirectional = true));
        lab.settle();
        assert_eq!(ObjectClass(lab.shard.output(lab.routers[0].id.unwrap())[4]), first);
    }
}

#[test]
fn frr_gets_back_only_the_metrics_that_it_sent() {
    let bound = Metric { computed: true, ..Metric::bound(MetricType::TE, 99.0) };
    let reply = frr().answer(&request(1).with(|it| it.attributes.metrics.push(bound)));
    assert_eq!(reply.attributes.metrics[..], [bound]);
}

#[test]
fn frr_gets_no_path_to_an_ipv6_endpoint_in_any_message() {
    let mut lab = frr();
    let reply = lab.answer(&request(1).with(|it| it.end_points = EndPoints { source: v6(0), destination: v6(4) }));
    assert!(reply.path.is_err());
    lab.send(&between(lsp(1, BY_C), v6(0), v6(4)));
    for action in [Action::Release, Action::Order(Order::Teardown), Action::Order(Order::Recompute)] {
        assert!(matches!(lab.act(1, action), Err(ActionError::Refused(Refusal::Unsupported(_)))));
    }
    lab.expect_silence();
    assert_eq!(lab.view(1).path_state, PathState::Unsupported);
}

#[test]
fn other_routers_are_served_over_ipv6() {
    let mut lab = Lab::new(topology(), Settings::default());
    lab.connect(v6(0), Config::pcc(10));
    let ends = EndPoints { source: v6(0), destination: v6(4) };
    assert_eq!(lab.path(&request(1).with(|it| it.end_points = ends)), NODE_Z);
    lab.send(&Report::end_of_sync());
    lab.send(&between(lsp(1, NO_PATH), v6(0), v6(4)));
    lab.expect_update(BY_B);
    assert_eq!(lab.shard.lsp(LspKey { pcc: v6(0), plsp_id: 1 }).unwrap().tail.unwrap(), "Z");

    lab.connect("::ffff:192.0.2.2".parse().unwrap(), Config::pcc(10));
    assert_eq!(lab.shard.sessions(Bound::Unbounded, lab.now).next().unwrap().address, B);
}
