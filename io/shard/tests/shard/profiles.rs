//! FRR's departures from the specifications, and IPv6.

use std::ops::Bound;
use std::time::Duration;

use signalbox_control::{Order, PathState, Refusal};
use signalbox_pcep::{Config, EndPoints, Event, Metric, MetricType, ObjectClass, PathName, Report, StatefulCapability};
use signalbox_shard::{Action, ActionError, LspKey, Profile, Settings};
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
    let generic = with_profile(Profile::Generic);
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

/// Asks 3,000 times at once, and gives the most bytes that were then written in one step of the clock.
fn largest_burst(mut lab: Lab, edit: impl Fn(&mut signalbox_pcep::Rp)) -> usize {
    const REQUESTS: u32 = 3000;
    (1..=REQUESTS).for_each(|id| lab.ask(&request(id).with(|it| edit(&mut it.rp))));
    let (mut answers, mut largest) = (0, 0);
    for _ in 0..40 {
        let before = lab.routers[0].bytes_read;
        answers += lab.take(0, |event| matches!(event, Event::Reply(_) | Event::Error(_)).then_some(())).len();
        assert_eq!(lab.routers[0].session.buffered_input(), 0, "a message was split");
        largest = largest.max(lab.routers[0].bytes_read - before);
        lab.tick(Duration::from_millis(250));
    }
    assert_eq!(answers, REQUESTS as usize);
    largest
}

#[test]
fn frr_gets_replies_and_errors_in_small_bursts_of_whole_messages() {
    for refused in [false, true] {
        assert!(largest_burst(frr(), |rp| (rp.supply_objective, rp.bidirectional) = (true, refused)) < 17 << 10);
    }
}

#[test]
fn a_router_that_only_opens_like_frr_is_not_slowed_unless_the_settings_say_that_it_is_frr() {
    assert!(largest_burst(frr(), |_| {}) > 64 << 10);
    assert!(largest_burst(lab_for(Profile::Frr), |_| {}) < 17 << 10);
}

#[test]
fn frr_gets_updates_as_fast_as_it_acknowledges_them() {
    let mut lab = frr();
    (1..=2000).for_each(|plsp_id| lab.send(&lsp(plsp_id, NO_PATH)));
    let mut count = 0;
    while let updates @ [_, ..] = &lab.sent()[..] {
        updates.iter().for_each(|update| lab.send(&installed(&lsp(update.lsp.plsp_id.0, NO_PATH), update)));
        count += updates.len();
    }
    assert_eq!(count, 2000);
}

#[test]
fn a_reply_does_not_claim_to_name_the_objective_function() {
    assert!(!frr().answer(&request(1).with(|it| it.rp.supply_objective = true)).rp.supply_objective);
}

#[test]
fn a_pin_on_frr_outlasts_a_stray_byte_in_its_name() {
    let named =
        |plsp_id, name, labels| pinned(plsp_id, labels, FORCED).with(|it| it.lsp.name = Some(PathName::new(name)));
    for (config, before, (plsp_id, after), expected) in [
        (frr_config(), "gold", (1, "golde"), BY_C),
        (frr_config(), "golde", (1, "gold"), BY_C),
        (frr_config(), "gold1", (2, "gold10"), BY_B),
        (frr_config(), "gold1", (1, "gold2"), BY_B),
        (Config::pcc(10), "gold", (1, "golde"), BY_B),
    ] {
        let mut lab = Lab::new(topology(), Settings::default());
        lab.synchronise(config.clone(), &[named(1, before, BY_C)]);
        lab.disconnect(0);
        lab.synchronise(config, &[named(plsp_id, after, NO_PATH)]);
        lab.expect_update(expected);
    }
}

#[test]
fn frr_gets_the_error_object_first() {
    for (mut lab, first) in [(frr(), ObjectClass::PCEP_ERROR), (lab(), ObjectClass::RP)] {
        lab.routers[0].reading = false;
        lab.ask(&request(1).with(|it| it.attributes.metrics.push(Metric::objective(MetricType(99)))));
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
