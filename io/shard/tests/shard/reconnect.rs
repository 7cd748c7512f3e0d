//! What outlasts a session.

use std::time::Duration;

use signalbox_control::{Order, PathState};
use signalbox_pcep::{Config, ErrorCode, PathName, PlspId, Report};
use signalbox_shard::Settings;

use crate::fixture::*;
use crate::lab::Lab;

fn renumbered(report: Report) -> Report {
    report.with(|it| it.lsp.plsp_id = PlspId(it.lsp.plsp_id.0 + 10))
}

/// LSP 1 is pinned to the path by C, LSP 2 is torn down, and LSP 3 is neither. Their session has ended.
fn absent_router(settings: Settings) -> Lab {
    let mut lab = lab_with(settings);
    [pinned(1, BY_C, FORCED), lsp(2, BY_B), lsp(3, BY_B)].iter().for_each(|report| lab.send(report));
    lab.order(2, Order::Teardown);
    let update = lab.expect_update(NO_PATH);
    lab.send(&installed(&lsp(2, BY_B), &update));
    lab.settle();
    lab.disconnect(0);
    lab
}

#[test]
fn pinned_hops_and_teardowns_follow_the_name_to_a_new_plsp_id() {
    let mut lab = absent_router(Settings::default());
    lab.synchronise(Config::pcc(10), &[pinned(1, NO_PATH, FORCED), lsp(2, NO_PATH)].map(renumbered));
    assert_eq!(lab.expect_update(BY_C).lsp.plsp_id.0, 11);
    assert_eq!((lab.view(12).path_state, lab.lsp_count()), (PathState::TornDown, 2));
    lab.order(12, Order::Restore);
    lab.expect_update(BY_B);
}

#[test]
fn they_wait_briefly_for_a_report_that_follows_the_end_of_sync() {
    let mut lab = absent_router(Settings::default());
    lab.synchronise(Config::pcc(10), &[]);
    lab.wait(1);
    lab.send(&renumbered(lsp(2, NO_PATH)));
    lab.wait(2);
    lab.expect_silence();
    assert_eq!((lab.view(12).path_state, lab.lsp_count()), (PathState::TornDown, 1));
}

#[test]
fn they_outlast_a_sync_that_is_cut_short() {
    let mut lab = absent_router(Settings::default());
    let second = lab.connect(A, Config::pcc(10));
    lab.send(&renumbered(lsp(2, NO_PATH)).with(|it| it.lsp.sync = true));
    lab.settle();
    lab.disconnect(second);
    lab.synchronise(Config::pcc(10), &[pinned(1, NO_PATH, FORCED), lsp(2, NO_PATH)]);
    lab.expect_update(BY_C);
}

#[test]
fn they_do_not_pass_to_an_lsp_that_leads_elsewhere() {
    let mut lab = absent_router(Settings::default());
    lab.synchronise(Config::pcc(10), &[between(lsp(2, NO_PATH), A, B)]);
    lab.expect_update(&BY_B[..1]);
}

#[test]
fn lsps_of_one_name_keep_their_own() {
    let mut lab = lab();
    let namesake =
        |plsp_id, labels| pinned(plsp_id, labels, FORCED).with(|it| it.lsp.name = Some(PathName::new("cut")));
    lab.send(&namesake(1, BY_C));
    lab.send(&namesake(2, BY_D));
    lab.settle();
    lab.disconnect(0);
    lab.synchronise(Config::pcc(10), &[namesake(1, NO_PATH), namesake(2, NO_PATH)]);
    let sent = Vec::from_iter(lab.sent().iter().map(|it| (it.lsp.plsp_id.0, labels(&it.ero))));
    assert_eq!(sent, [(1, BY_C.into()), (2, BY_D.into())]);
}

#[test]
fn lsps_of_one_name_that_swap_plsp_ids_are_told_apart_by_where_they_lead() {
    let mut lab = lab();
    let cut = |report: Report| report.with(|it| it.lsp.name = Some(PathName::new([b'n'; 63])));
    let to_b = |plsp_id| cut(between(lsp(plsp_id, &BY_B[..1]), A, B));
    lab.send(&cut(pinned(1, BY_C, FORCED)));
    lab.send(&to_b(2));
    lab.settle();
    lab.disconnect(0);
    lab.synchronise(Config::pcc(10), &[cut(pinned(2, NO_PATH, FORCED)), to_b(1)]);
    assert_eq!(lab.expect_update(BY_C).lsp.plsp_id.0, 2);
}

#[test]
fn another_address_of_the_same_head_end_keeps_the_pin() {
    let mut lab = absent_router(Settings::default());
    lab.topology.nodes[0].addresses.push(v4(50));
    lab.publish();
    lab.synchronise(Config::pcc(10), &[between(pinned(1, NO_PATH, FORCED), v4(50), Z)]);
    lab.expect_update(BY_C);
}

#[test]
fn the_state_timeout_forgets_everything() {
    let mut lab = absent_router(Settings { state_timeout: Duration::from_secs(10), ..Settings::default() });
    lab.wait(9);
    assert_eq!(lab.lsp_count(), 3);
    lab.wait(2);
    assert_eq!(lab.lsp_count(), 0);
    lab.synchronise(Config::pcc(10), &[pinned(1, NO_PATH, FORCED)]);
    lab.expect_update(BY_B);
}

#[test]
fn a_router_that_returns_stateless_has_no_lsps() {
    let mut lab = absent_router(Settings::default());
    lab.connect(A, Config::pcc(10).with(|it| it.open.stateful = None));
    lab.wait(3);
    assert_eq!(lab.lsp_count(), 0);
}

#[test]
fn a_second_session_is_refused_and_the_first_goes_on() {
    let mut lab = lab();
    lab.send(&lsp(1, BY_B));
    let second = lab.connect(A, Config::pcc(10));
    let refused = signalbox_pcep::Event::Closed(signalbox_pcep::Closed::ErrorReceived(ErrorCode::SECOND_SESSION));
    assert!(lab.routers[second].inbox.contains(&refused) && lab.routers[second].id.is_none());
    lab.change("BZ", |link| link.up = false);
    assert_eq!(labels(&lab.updates(0)[0].ero), BY_C);
}
