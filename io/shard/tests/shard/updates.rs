//! What a PCUpd holds, and how it is followed until it is answered.

use signalbox_control::{Order, PathState};
use signalbox_pcep::{Config, ErrorCode, Metric, MetricType, Route, SetupType};
use signalbox_shard::{Latency, PeerSettings, Settings};

use crate::fixture::*;
use crate::lab::Lab;

#[test]
fn an_update_obeys_and_echoes_the_flags() {
    let protected: &[u32] = &[1102, 1202];
    for (l, e, strict, pin, expected) in [
        (true, true, true, None, protected),
        (true, true, false, None, NODE_Z),
        (true, false, true, Some(PERMANENT), BY_B),
        (false, false, false, None, NODE_Z),
        (false, false, false, Some(FORCED), BY_B),
        (false, true, false, None, BY_B),
    ] {
        let mut lab = lab();
        let lspa = lspa(|it| (it.local_protection, it.enforce_protection, it.path_recomputation) = (l, e, pin));
        lab.send(&lsp(1, NO_PATH).with(|it| (it.attributes.lspa, it.lsp.strict_path) = (lspa, strict)));
        let update = lab.expect_update(expected);
        assert_eq!((update.attributes.lspa, update.lsp.strict_path), (lspa, strict));
        assert_eq!(update.srp.setup_type, Some(SetupType::SR_MPLS));
    }
}

#[test]
fn a_legacy_router_without_flags_gets_no_node_sid() {
    let mut lab = lab_with(for_all_peers(PeerSettings { legacy_unprotected: true, ..PeerSettings::default() }));
    lab.send(&lsp(1, NO_PATH).with(|it| it.lsp.strict_path = false));
    assert_eq!(lab.expect_update(BY_B).attributes.lspa, None);
    assert_eq!(lab.path(&request(1)), BY_B);
}

#[test]
fn constraints_are_echoed_however_many_unknown_metrics_precede_them() {
    let mut lab = lab();
    let bound = Metric::bound(MetricType::IGP, 45.0);
    lab.send(&lsp(1, NO_PATH).with(|it| {
        it.attributes.metrics.extend((100..200).map(|kind| Metric::cost(MetricType(kind), 0.0)));
        it.attributes.metrics.extend([bound, Metric::cost(MetricType::TE, 7.0)]);
    }));
    let metrics = lab.expect_update(BY_C).attributes.metrics;
    assert!(metrics.len() < 10 && metrics.ends_with(&[bound, Metric::cost(MetricType::TE, 40.0)]), "{metrics:?}");
}

#[test]
fn an_error_hits_only_the_update_that_it_names() {
    let mut lab = lab();
    (1..=2).for_each(|plsp_id| lab.send(&lsp(plsp_id, BY_C)));
    let count = lab.count_updates(|lab, update| match update.lsp.plsp_id.0 {
        1 => lab.reject(update, ErrorCode::UNKNOWN_SID),
        _ => lab.send(&installed(&lsp(2, BY_C), update)),
    });
    assert_eq!((count, lab.shard.telemetry().updates_rejected), (3 + 1, 3));
    assert_eq!([1, 2].map(|id| lab.view(id).last_error), [Some("unknown SID (10/14)".into()), None]);
    lab.change("BZ", |link| link.igp = 5);
    assert_eq!(lab.expect_update(BY_B).lsp.plsp_id.0, 1, "an event earns new attempts");
}

#[test]
fn new_constraints_earn_new_attempts() {
    let mut lab = lab();
    lab.send(&lsp(1, BY_C));
    for _ in 0..3 {
        let update = lab.expect_update(BY_B);
        lab.reject(&update, ErrorCode::UNKNOWN_SID);
        lab.wait(2);
    }
    lab.expect_silence();
    lab.send(&lsp(1, BY_C).with(|it| it.attributes.metrics.push(Metric::objective(MetricType::TE))));
    lab.expect_update(BY_D);
}

#[test]
fn silence_is_retried_but_no_path_is_said_once() {
    for (report, expected) in [(lsp(1, BY_C), 3), (hopeless(1), 1)] {
        let mut lab = lab();
        lab.send(&report);
        assert_eq!(lab.count_updates(|_, _| ()), expected);
        assert_eq!(lab.shard.telemetry().updates_timed_out, expected as u64);
    }
}

#[test]
fn a_router_that_undoes_every_update_is_not_chased_for_ever() {
    let mut dropping = lab();
    dropping.send(&lsp(1, NO_PATH));
    let count = dropping.count_updates(|lab, update| {
        lab.send(&installed(&lsp(1, NO_PATH), update));
        lab.send(&lsp(1, NO_PATH));
    });
    assert_eq!(count, 4);

    let mut fickle = lab();
    fickle.send(&lsp(1, NO_PATH));
    let count = fickle.count_updates(|lab, update| {
        let lspa = lspa(|it| it.exclude_any = 1 << (labels(&update.ero)[0] - 100));
        lab.send(&installed(&lsp(1, NO_PATH), update).with(|it| it.attributes.lspa = lspa));
    });
    assert_eq!(count, 4);
}

#[test]
fn a_late_acknowledgement_does_not_move_the_pin() {
    let mut lab = Lab::new(topology(), Settings::default());
    let report = pinned(1, NO_PATH, PERMANENT).with(|it| it.lsp.strict_path = false);
    lab.synchronise(Config::pcc(1), std::slice::from_ref(&report));
    let update = lab.expect_update(NODE_Z);
    lab.wait(10);
    lab.change("BZ", |link| link.igp = 100);
    lab.send(&installed(&report, &update));
    let view = lab.view(1);
    assert_eq!((view.pinned_hops.unwrap(), view.path_state), (vec!["AB".into(), "BZ".into()], PathState::HeldInvalid));
}

#[test]
fn a_pinned_lsp_is_sent_nothing_when_its_ends_come_to_name_other_routers() {
    for (old, new, address) in [(0, 3, A), (4, 3, Z)] {
        let mut lab = lab();
        lab.send(&pinned(1, BY_C, PERMANENT));
        lab.expect_silence();
        lab.topology.nodes[old].router_id = None;
        lab.topology.nodes[new].router_id = Some(address);
        lab.publish();
        lab.expect_silence();
        assert_eq!(lab.view(1).path_state, PathState::HeldInvalid);
    }
}

fn narrow_window(updates: usize) -> Lab {
    lab_with(for_all_peers(PeerSettings { update_window: Some(updates), ..PeerSettings::default() }))
}

#[test]
fn the_window_holds_updates_back_until_a_place_is_free() {
    let mut lab = narrow_window(2);
    (1..=5).for_each(|plsp_id| lab.send(&lsp(plsp_id, NO_PATH)));
    let [first, _] = lab.sent().try_into().unwrap();
    assert_eq!(lab.shard.gauges().pending, 3);
    lab.change("BZ", |link| link.up = false);
    lab.send(&installed(&lsp(2, NO_PATH), &first));
    lab.expect_silence();
    lab.send(&installed(&lsp(1, NO_PATH), &first));
    lab.expect_update(BY_C);
    lab.wait(10);
    assert_eq!(lab.sent().len(), 2, "a timeout frees a place too");
}

#[test]
fn an_answer_stands_for_the_earlier_updates_of_its_lsp() {
    let mut lab = narrow_window(2);
    lab.send(&lsp(1, NO_PATH));
    lab.expect_update(BY_B);
    lab.change("BZ", |link| link.up = false);
    let newest = lab.expect_update(BY_C);
    lab.send(&installed(&lsp(1, NO_PATH), &newest));
    (2..=3).for_each(|plsp_id| lab.send(&lsp(plsp_id, NO_PATH)));
    assert_eq!(lab.sent().len(), 2);
}

#[test]
fn a_repeated_srp_id_answers_nothing() {
    let mut lab = lab();
    lab.send(&lsp(1, NO_PATH));
    let old = installed(&lsp(1, NO_PATH), &lab.expect_update(BY_B));
    lab.send(&old);
    lab.order(1, Order::Teardown);
    lab.expect_update(NO_PATH);
    lab.send(&old);
    assert_eq!(lab.view(1).sent_sids, Some(vec![]));
    lab.send(&old.with(|it| it.ero = Route::default()));
    assert_eq!(lab.view(1).reported_sids, Some(vec![]));
}

#[test]
fn a_version_has_converged_once_its_last_update_is_written() {
    let mut lab = narrow_window(1);
    (1..=2).for_each(|plsp_id| lab.send(&lsp(plsp_id, BY_B)));
    let progress = |lab: &mut Lab| {
        lab.settle();
        (lab.shard.converged_version(), lab.shard.gauges().pending)
    };
    assert_eq!(progress(&mut lab), (1, 0));
    lab.routers[0].reading = false;
    lab.change("BZ", |link| link.up = false);
    assert_eq!(progress(&mut lab), (1, 2));
    lab.routers[0].reading = true;
    let first = lab.expect_update(BY_C);
    assert_eq!(progress(&mut lab), (1, 1));
    lab.routers[0].reading = false;
    lab.send(&installed(&lsp(1, BY_B), &first));
    assert_eq!(progress(&mut lab), (1, 1), "the last update is queued but not written");
    lab.routers[0].reading = true;
    assert_eq!(progress(&mut lab), (2, 0));
    assert_eq!(lab.shard.telemetry().histogram_ns(Latency::EventToUpdate).len(), 2);

    lab.change("CZ", |link| link.up = false);
    assert_eq!(progress(&mut lab), (2, 2));
    lab.disconnect(0);
    assert_eq!(progress(&mut lab), (3, 0), "nothing is owed to a router that has gone");
}
