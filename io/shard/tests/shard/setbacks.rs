//! Our own LSPs on routers that refuse, forget or go away, and across our own restarts.

use signalbox_control::{Order, PathState, Pin};
use signalbox_pcep::{ErrorCode, Initiate, PathName, PcErr};
use signalbox_shard::{Mandate, MandateState};

use crate::circuit_fixture::*;
use crate::fixture::*;
use crate::head_end::*;
use crate::lab::Lab;

/// It has LSP 1 by C, as the path by B was down then.
fn installed_on(config: signalbox_pcep::Config, pin: Option<Pin>) -> (Lab, HeadEnd) {
    let (mut lab, mut head) = lab_and_head(config);
    lab.set_up("AB", false);
    lab.want(&mandate("ours", pin));
    assert_eq!((head.obey(&mut lab), head.paths()), (vec!["create"], vec![BY_C.into()]));
    lab.set_up("AB", pin.is_some());
    (lab, head)
}

fn count_initiates(lab: &mut Lab, mut react: impl FnMut(&mut Lab, Initiate)) -> usize {
    let mut count = 0;
    for _ in 0..90 {
        for order in lab.initiates() {
            react(lab, order);
            count += 1;
        }
        lab.wait(1);
    }
    count
}

fn refuse(lab: &mut Lab, order: Initiate) {
    let error = PcErr::for_srp(ErrorCode::INSTANTIATION_UNACCEPTABLE, order.srp());
    lab.routers[0].session.send_error(&error, lab.now).unwrap();
}

#[test]
fn a_creation_that_fails_is_tried_three_times() {
    let ignore: fn(&mut Lab, Initiate) = |_, _| {};
    let report_gone: fn(&mut Lab, Initiate) =
        |lab, order| lab.send(&lsp(5, NO_PATH).with(|it| (it.srp, it.lsp.remove) = (Some(order.srp()), true)));
    for (react, words) in [(ignore, "did not acknowledge"), (report_gone, "did not acknowledge"), (refuse, "(24/1)")] {
        let mut lab = two_way_lab();
        lab.want(&mandate("ours", None));
        assert_eq!(count_initiates(&mut lab, react), 3);
        let status = lab.shard.mandate_status(&key("ours")).unwrap();
        assert_eq!((status.state, status.last_error.unwrap().contains(words)), (MandateState::Failed, true));
    }
}

#[test]
fn a_removal_that_fails_is_tried_three_times_a_session() {
    let (mut lab, mut head) = installed_on(capable(), None);
    lab.revoke("ours");
    assert_eq!(count_initiates(&mut lab, refuse), 3);
    head.reconnect(&mut lab);
    assert_eq!((head.obey(&mut lab), lab.state("ours")), (vec!["remove"], None));
}

#[test]
fn a_change_that_the_router_missed_is_sent_again() {
    let changed = Mandate { preference: Some(200), ..mandate("ours", None) };
    for restarts in [false, true] {
        let (mut lab, mut head) = installed_on(capable(), None);
        lab.want(&changed);
        lab.expect_update(BY_C);
        if restarts {
            Store::default().with(|it| _ = it.save(&mut lab)).restart(&mut lab);
            lab.want(&changed);
        }
        head.reconnect(&mut lab);
        assert_eq!((head.obey(&mut lab), head.lsps[&1].associations[0].preference), (vec!["update"], Some(200)));
    }
    let (mut lab, _) = installed_on(capable(), None);
    lab.want(&changed);
    assert_eq!(lab.count_updates(|lab, update| lab.reject(update, ErrorCode::INVALID_COLOR)), 3);
    assert_eq!(lab.state("ours"), Some(MandateState::Failed));
}

#[test]
fn a_change_whose_acknowledgement_was_lost_can_be_undone_after_a_restart() {
    let (mut lab, mut head) = installed_on(capable(), None);
    lab.want(&Mandate { preference: Some(200), ..mandate("ours", None) });
    lab.settle();
    assert_eq!(head.read(&mut lab), ["update"]);
    Store::default().with(|it| _ = it.save(&mut lab)).restart(&mut lab);
    lab.want(&mandate("ours", None));
    head.reconnect(&mut lab);
    assert_eq!((head.obey(&mut lab), head.lsps[&1].associations[0].preference), (vec!["update"], None));
}

#[test]
fn a_late_answer_to_an_outdated_creation_is_put_right() {
    for (color, preference) in [(20, None), (10, Some(200))] {
        let (mut lab, mut head) = lab_and_head(capable());
        lab.want(&mandate("ours", None));
        lab.settle();
        lab.want(&Mandate { color: Some(color), preference, ..mandate("ours", None) });
        lab.wait(15);
        assert_eq!(head.obey(&mut lab)[..2], ["create"; 2]);
        lab.wait(2);
        head.obey(&mut lab);
        let has = head.lsps.values().map(|it| (it.associations[0].color_and_endpoint(), it.associations[0].preference));
        assert_eq!(Vec::from_iter(has), [(Some((color, Z)), preference)]);
    }
}

#[test]
fn an_orphan_is_asked_for_except_from_frr() {
    for (config, expected) in [(capable(), &["adopt"][..]), (like_frr(), &[])] {
        let (mut lab, mut head) = installed_on(config, None);
        head.lsps.values_mut().for_each(|it| it.lsp.delegate = false);
        head.reconnect(&mut lab);
        assert_eq!((head.obey(&mut lab), lab.codes()), (expected.into(), vec![]));
    }
}

#[test]
fn revoking_the_delegation_is_an_error_and_starts_no_loop() {
    for (config, errors, adoptions) in [(capable(), 4, 3), (like_frr(), 0, 0)] {
        let (mut lab, mut head) = installed_on(config, None);
        let mut asked = 0;
        for _ in 0..10 {
            lab.send(&head.lsps[&1].clone().with(|it| it.lsp.delegate = false));
            asked += head.obey(&mut lab).len();
        }
        assert_eq!((lab.codes(), asked), (vec![(19, 7); errors], adoptions));
    }
}

#[test]
fn after_a_reboot_a_pinned_lsp_is_created_on_its_hops_once_late_reports_have_had_their_time() {
    for restarts in [false, true] {
        let (mut lab, mut head) = installed_on(capable(), Some(Pin::Forced));
        if restarts {
            Store::default().with(|it| _ = it.save(&mut lab)).restart(&mut lab);
            lab.want(&mandate("ours", Some(Pin::Forced)));
        }
        head.lsps.clear();
        head.reconnect(&mut lab);
        lab.wait(1);
        assert!(head.obey(&mut lab).is_empty());
        lab.wait(2);
        assert_eq!((head.obey(&mut lab), head.paths()), (vec!["create"], vec![BY_C.into()]));
    }
}

#[test]
fn a_late_report_is_adopted_even_without_a_record() {
    let (mut lab, mut head) = installed_on(capable(), Some(Pin::Permanent));
    Store::default().restart(&mut lab);
    lab.want(&mandate("ours", Some(Pin::Permanent)));
    let late = std::mem::take(&mut head.lsps);
    head.reconnect(&mut lab);
    lab.wait(1);
    lab.send(&late[&1]);
    lab.wait(3);
    assert_eq!((head.obey(&mut lab), lab.state("ours")), (vec![], Some(MandateState::Installed)));
}

#[test]
fn an_lsp_that_is_reported_in_another_colour_is_replaced() {
    let (mut lab, mut head) = installed_on(capable(), None);
    let store = Store::default().with(|it| _ = it.save(&mut lab));
    for (store, color) in [(Store::default(), 20), (store, 10)] {
        store.restart(&mut lab);
        lab.want(&Mandate { color: Some(color), ..mandate("ours", None) });
        head.reconnect(&mut lab);
        assert_eq!(head.obey(&mut lab), ["remove", "create"]);
    }
}

#[test]
fn a_router_that_keeps_removing_an_lsp_is_given_up_on() {
    let whole =
        mandate("ours", None).with(|it| it.intent = crate::mandates::circuit()[0].intent.clone().part_of_whole(1));
    for wanted in [mandate("ours", None), mandate("ours", Some(Pin::Permanent)), whole] {
        let (mut lab, mut head) = lab_and_head(capable());
        lab.want(&wanted);
        let created = count_initiates(&mut lab, |lab, order| {
            head.carry_out(lab, signalbox_pcep::Event::Initiate(order));
            lab.settle();
            head.drop_lsp(lab, *head.lsps.keys().next().unwrap());
        });
        assert!((2..=5).contains(&created), "{created} times for {wanted:?}");
        assert_eq!(lab.state("ours"), Some(MandateState::Failed));
    }
}

#[test]
fn a_revocation_waits_for_its_router_and_for_a_creation_on_its_way() {
    let (mut lab, mut head) = installed_on(capable(), None);
    let mut store = Store::default().with(|it| _ = it.save(&mut lab));
    store.restart(&mut lab);
    lab.revoke("ours");
    lab.wait(5);
    assert_eq!(lab.state("ours"), Some(MandateState::Removing));
    head.reconnect(&mut lab);
    assert_eq!((head.obey(&mut lab), lab.state("ours"), store.save(&mut lab)), (vec!["remove"], None, 0));

    lab.want(&mandate("brief", None));
    lab.settle();
    lab.revoke("brief");
    assert_eq!((head.obey(&mut lab), lab.state("brief")), (vec!["create", "remove"], None));
}

#[test]
fn a_foreign_lsp_is_never_removed() {
    let (mut lab, mut head) = lab_and_head(like_frr());
    head.lsps.insert(8, lsp(8, BY_B).with(|it| it.lsp.create = true));
    head.lsps.insert(9, lsp(9, BY_B).with(|it| it.lsp.name = Some(PathName::new("taken"))));
    head.reconnect(&mut lab);
    lab.settle();
    let names = ["lsp-8", "ours", "taken"].map(String::from);
    assert_eq!(lab.shard.foreign_names(A, &names).unwrap(), ["lsp-8", "taken"]);
    lab.want(&mandate("ours", None));
    lab.want(&Mandate { color: Some(20), ..mandate("taken", None) });
    assert_eq!(head.obey(&mut lab), ["create"; 2]);
    ["ours", "taken", "lsp-"].into_iter().for_each(|name| lab.revoke(name));
    lab.wait(5);
    assert_eq!((head.obey(&mut lab), Vec::from_iter(head.lsps.into_keys())), (vec!["remove"], vec![8, 9]));
}

#[test]
fn the_c_flag_of_frr_does_not_make_a_namesake_that_leads_elsewhere_ours() {
    let (mut lab, mut head) = lab_and_head(like_frr());
    head.lsps.insert(8, between(lsp(8, &BY_B[..1]), A, B).with(|it| it.lsp.create = true));
    head.reconnect(&mut lab);
    lab.settle();
    lab.disconnect(head.router);
    lab.want(&mandate("lsp-8", None));
    head.reconnect(&mut lab);
    lab.wait(3);
    assert_eq!(head.obey(&mut lab), ["create"]);
    lab.revoke("lsp-8");
    assert_eq!((head.obey(&mut lab), lab.state("lsp-8")), (vec![], None));
}

#[test]
fn teardowns_and_pinned_hops_of_a_routers_own_lsps_survive_a_restart() {
    let mut lab = two_way_lab();
    [pinned(1, BY_C, FORCED), pinned(2, BY_D, FORCED), lsp(3, BY_B)].iter().for_each(|report| lab.send(report));
    lab.settle();
    lab.order(2, Order::Teardown);
    lab.expect_update(NO_PATH);
    Store::default().with(|it| assert_eq!(it.save(&mut lab), 2)).restart(&mut lab);
    lab.synchronise(capable(), &[pinned(1, NO_PATH, FORCED), pinned(2, NO_PATH, FORCED), lsp(3, BY_B)]);
    assert_eq!((lab.paths(), lab.view(2).path_state), (vec![(1, BY_C.into())], PathState::TornDown));
    lab.order(2, Order::Restore);
    lab.expect_update(BY_D);
}
