//! News that comes between the steps of an update.

use signalbox_control::{GroupKey, Membership, Order, PathState, Pin, Role};
use signalbox_path::Diversity;
use signalbox_pcep::{Association, AssociationType, Config, Disjointness, ErrorCode, Metric, MetricType, Report};
use signalbox_shard::{MandateState, PeerSettings, Settings};
use signalbox_topology::{AdjacencySid, Label, Link};

use crate::circuit_fixture::*;
use crate::fixture::*;
use crate::head_end::*;
use crate::lab::Lab;

/// Unlike `settle`, it ends even if the shard does not.
fn expect_rest(lab: &mut Lab) {
    lab.exchange();
    for _ in 0..20 {
        let Some(mut task) = lab.shard.poll_task() else { return };
        lab.run(&mut task, usize::MAX);
        lab.shard.complete(task, lab.now);
    }
    panic!("the shard computes without end");
}

fn disjoint() -> Association {
    let flags = Disjointness::default().with(|it| (it.link, it.strict) = (true, true));
    Association::new(AssociationType::DISJOINT, 1, A).with(|it| it.disjointness = Some(flags))
}

#[test]
fn a_member_that_is_examined_again_within_its_round_has_its_path() {
    for pin in [None, Some(Pin::WhileValid), Some(Pin::Permanent), Some(Pin::Forced)] {
        let key = GroupKey { kind: 2, id: 1, source: A, extension: [].into(), global_source: None };
        let diversity = Diversity { link: true, node: false, srlg: false };
        let group = Membership { key, role: Role::Disjoint { diversity, strict: true, shortest_first: false } };
        let (mut lab, mut head) = lab_and_head(capable());
        lab.want(&mandate("a", pin).with(|it| it.intent = strict_intent(pin).in_groups(vec![group])));
        assert_eq!((head.obey(&mut lab), lab.state("a")), (vec!["create"], Some(MandateState::Installed)), "{pin:?}");
    }
}

#[test]
fn a_path_that_loses_its_room_while_it_waits_for_the_window_is_not_sent() {
    let mut lab = lab_with(for_all_peers(PeerSettings { update_window: Some(1), ..PeerSettings::default() }));
    lab.send(&lsp(1, NO_PATH));
    let first = lab.expect_update(BY_B);
    lab.send(&pinned(2, NO_PATH, PERMANENT).with(|it| it.attributes.bandwidth = gbps(6.0)));
    lab.expect_silence();
    lab.send(&lsp(3, BY_B).with(|it| (it.attributes.bandwidth, it.lsp.delegate) = (gbps(6.0), false)));
    lab.expect_silence();
    lab.send(&installed(&lsp(1, NO_PATH), &first));
    lab.expect_update(BY_C);
}

#[test]
fn the_hops_of_a_rejected_update_do_not_come_back_with_a_restart() {
    let (mut lab, mut store) = (lab(), Store::default());
    lab.send(&pinned(1, BY_C, PERMANENT));
    lab.order(1, Order::Recompute);
    let update = lab.expect_update(BY_B);
    store.save(&mut lab);
    lab.reject(&update, ErrorCode::UNKNOWN_SID);
    lab.settle();
    store.save(&mut lab);
    store.restart(&mut lab);
    lab.synchronise(Config::pcc(10), &[pinned(1, NO_PATH, PERMANENT)]);
    lab.expect_update(BY_C);
}

#[test]
fn a_withdrawal_that_is_confirmed_late_outlasts_the_refusal_of_the_next_path() {
    let (mut lab, report) = (lab(), pinned(1, BY_D, WHILE_VALID));
    lab.send(&report);
    lab.settle();
    ["AB", "AC", "AD"].into_iter().for_each(|id| lab.change(id, |link| link.up = false));
    let withdrawal = lab.expect_update(NO_PATH);
    lab.change("AB", |link| link.up = true);
    let next = lab.expect_update(BY_B);
    lab.send(&installed(&report, &withdrawal));
    lab.reject(&next, ErrorCode::UNKNOWN_SID);
    lab.settle();
    assert_eq!(lab.view(1).pinned_hops, None);
}

#[test]
fn hops_that_a_router_goes_back_to_are_stored_again() {
    let (mut lab, mut store, report) = (lab(), Store::default(), pinned(1, BY_D, WHILE_VALID));
    lab.send(&report);
    lab.settle();
    ["AB", "AC", "AD"].into_iter().for_each(|id| lab.change(id, |link| link.up = false));
    let withdrawal = lab.expect_update(NO_PATH);
    lab.send(&installed(&report, &withdrawal));
    lab.settle();
    assert_eq!(store.save(&mut lab), 0);
    lab.send(&report.with(|it| it.lsp.delegate = false));
    lab.settle();
    assert_eq!(store.save(&mut lab), 1);
}

#[test]
fn a_teardown_frees_its_path_for_the_other_members() {
    let (mut lab, group) = (two_way_lab(), disjoint());
    [lsp(1, BY_B), lsp(2, BY_C)].into_iter().for_each(|report| lab.send(&member(report, &group)));
    lab.expect_silence();
    lab.order(1, Order::Teardown);
    assert_eq!(lab.paths(), [(1, NO_PATH.into()), (2, BY_B.into())]);
}

#[test]
fn an_empty_path_that_is_refused_after_its_timeout_is_sent_again() {
    let mut lab = lab();
    lab.send(&lsp(1, BY_B));
    lab.order(1, Order::Teardown);
    let teardown = lab.expect_update(NO_PATH);
    lab.wait(15);
    lab.expect_silence();
    lab.reject(&teardown, ErrorCode::UNKNOWN_SID);
    lab.wait(5);
    lab.expect_update(NO_PATH);
}

#[test]
fn an_lsp_that_loses_its_pin_is_preempted_by_one_that_waits() {
    let mut lab = lab();
    ["AC", "AD"].into_iter().for_each(|id| lab.change(id, |link| link.up = false));
    let reserving = |report: Report| report.with(|it| it.attributes.bandwidth = gbps(6.0));
    lab.send(&reserving(pinned(1, BY_B, PERMANENT)));
    lab.settle();
    let urgent = reserving(lsp(2, NO_PATH)).with(|it| it.attributes.lspa = lspa(|it| it.setup_priority = 0));
    lab.send(&urgent);
    let no_path = lab.expect_update(NO_PATH);
    lab.send(&installed(&urgent, &no_path));
    lab.wait(1);
    lab.send(&reserving(lsp(1, BY_B)));
    lab.wait(1);
    assert_eq!(lab.paths(), [(1, NO_PATH.into())]);
}

#[test]
fn a_member_whose_list_leads_nowhere_does_not_keep_its_partner_waiting() {
    let mut lab = two_way_lab();
    for report in [lsp(1, NO_PATH), lsp(2, &[999]).with(|it| it.lsp.delegate = false)] {
        lab.send(&member(report, &disjoint()).with(|it| it.attributes.bandwidth = gbps(1.0)));
    }
    expect_rest(&mut lab);
    lab.expect_update(BY_B);
}

#[test]
fn an_order_to_recompute_does_not_let_a_member_stay_on_its_partner() {
    let mut lab = two_way_lab();
    ["AC", "AD"].into_iter().for_each(|id| lab.set_up(id, false));
    lab.send(&member(lsp(1, BY_B), &disjoint()));
    lab.send(&member(lsp(2, BY_B), &disjoint()).with(|it| it.lsp.delegate = false));
    lab.order(1, Order::Recompute);
    lab.expect_update(NO_PATH);
}

#[test]
fn a_broken_path_that_its_router_keeps_stays_booked_in_place_of_the_refused_one() {
    for is_refused_by_error in [true, false] {
        let (mut lab, report) = (lab(), lsp(1, BY_B).with(|it| it.attributes.bandwidth = gbps(6.0)));
        lab.send(&report);
        lab.settle();
        lab.change("BZ", |link| link.up = false);
        let update = lab.expect_update(BY_C);
        match is_refused_by_error {
            true => lab.reject(&update, ErrorCode::UNKNOWN_SID),
            false => lab.send(&report.with(|it| it.srp = Some(update.srp))),
        }
        lab.settle();
        assert_eq!(lab.path(&request(1).with(|it| (it.attributes.bandwidth, it.rp.o_flag) = (gbps(6.0), true))), BY_C);
    }
}

#[test]
fn a_pinned_member_that_could_grow_only_by_preempting_is_held() {
    let mut lab = two_way_lab();
    ["AC", "AD"].into_iter().for_each(|id| lab.set_up(id, false));
    let urgent = |rate| {
        let lspa = lspa(|it| (it.setup_priority, it.path_recomputation) = (0, Some(PERMANENT)));
        member(lsp(1, BY_B), &disjoint()).with(|it| (it.attributes.lspa, it.attributes.bandwidth) = (lspa, gbps(rate)))
    };
    lab.send(&urgent(2.0));
    lab.send(&member(lsp(2, NO_PATH), &disjoint()));
    lab.send(&lsp(3, BY_B).with(|it| it.attributes.bandwidth = gbps(6.0)));
    lab.expect_update(NO_PATH);
    lab.send(&urgent(6.0));
    expect_rest(&mut lab);
    assert_eq!(lab.view(1).path_state, PathState::HeldInvalid);
}

#[test]
fn a_member_that_refuses_other_hops_under_the_same_labels_is_sent_them_again() {
    let mut lab = two_way_lab();
    let report = pinned(1, NODE_Z, WHILE_VALID).with(|it| it.lsp.strict_path = false);
    lab.send(
        &member(report, &disjoint()).with(|it| it.attributes.metrics.push(Metric::bound(MetricType::SID_DEPTH, 1.0))),
    );
    lab.expect_silence();
    lab.set_up("AB", false);
    let update = lab.expect_update(NODE_Z);
    lab.send(&member(lsp(2, BY_D), &disjoint()));
    lab.expect_silence();
    lab.reject(&update, ErrorCode::UNKNOWN_SID);
    lab.wait(5);
    lab.expect_update(NODE_Z);
}

#[test]
fn a_pinned_lsp_preempts_for_a_path_that_keeps_an_overbooked_link() {
    let mut topology = topology();
    topology.links.truncate(2);
    let adj_sids = vec![AdjacencySid { label: Label(211), protected: false }];
    topology.add_link(Link { id: "BZ2".into(), adj_sids, ..topology.links[1].clone() });
    let reserving = |report: Report| report.with(|it| it.attributes.bandwidth = gbps(6.0));
    let lspa = lspa(|it| (it.setup_priority, it.path_recomputation) = (0, Some(WHILE_VALID)));
    let fixed = between(lsp(2, &[101]), A, B).with(|it| it.lsp.delegate = false);
    let victim = reserving(between(lsp(3, &[211]), B, Z));
    let reports = [reserving(lsp(1, BY_B).with(|it| it.attributes.lspa = lspa)), reserving(fixed), victim.clone()];
    // It matters which of the two learns first that too much is booked.
    for order in [[0, 1, 2], [2, 1, 0], [0, 2, 1], [2, 0, 1], [1, 0, 2], [1, 2, 0]] {
        let mut lab = Lab::new(topology.clone(), Settings::default());
        let [at_a, at_b] = [A, B].map(|address| lab.connect(address, Config::pcc(10)));
        [at_a, at_b].into_iter().for_each(|router| lab.report(router, &Report::end_of_sync()));
        for each in order {
            lab.report([at_a, at_a, at_b][each], &reports[each]);
            lab.settle();
        }
        lab.set_up("BZ", false);
        expect_rest(&mut lab);
        lab.wait(1);
        let withdrawal = lab.updates(at_b).pop().expect("it is preempted");
        lab.report(at_b, &installed(&victim, &withdrawal));
        assert_eq!(labels(&lab.updates(at_a)[0].ero), [101, 211]);
    }
}

#[test]
fn hops_are_stored_even_if_no_worker_has_traced_them() {
    let (mut lab, mut store) = (lab(), Store::default());
    lab.send(&pinned(1, BY_D, FORCED));
    lab.settle();
    store.save(&mut lab);
    [BY_C, NO_PATH].into_iter().for_each(|labels| lab.send(&pinned(1, labels, FORCED)));
    lab.exchange();
    store.save(&mut lab);
    store.restart(&mut lab);
    lab.synchronise(Config::pcc(10), &[pinned(1, NO_PATH, FORCED)]);
    lab.expect_update(BY_C);
}
