//! Several LSP-IDs under one PLSP-ID.

use signalbox_pcep::Report;

use crate::fixture::*;

fn instance(lsp_id: u16, report: Report) -> Report {
    report.with(|it| it.lsp.identifiers.as_mut().unwrap().lsp_id = lsp_id)
}

fn removal(lsp_id: u16, report: Report) -> Report {
    instance(lsp_id, report).with(|it| it.lsp.remove = true)
}

#[test]
fn make_before_break_needs_one_update() {
    let mut lab = lab();
    lab.send(&lsp(1, BY_C));
    let update = lab.expect_update(BY_B);
    lab.send(&instance(2, installed(&lsp(1, BY_C), &update)));
    lab.send(&lsp(1, BY_C));
    assert_eq!(lab.view(1).lsp_ids, [1, 2]);
    lab.send(&removal(1, lsp(1, BY_C)));
    lab.wait(20);
    lab.expect_silence();
    let view = lab.view(1);
    assert_eq!((view.lsp_ids, view.cost), (vec![2], Some(20)));
    lab.send(&removal(2, lsp(1, BY_B)));
    assert_eq!(lab.lsp_count(), 0);
}

#[test]
fn an_abort_brings_back_the_old_path_and_is_tried_again_a_few_times() {
    let mut lab = lab();
    lab.send(&lsp(1, BY_C));
    let count = lab.count_updates(|lab, update| {
        lab.send(&instance(2, installed(&lsp(1, BY_C), update)));
        lab.send(&removal(2, lsp(1, BY_B)));
    });
    let view = lab.view(1);
    assert_eq!((count, view.lsp_ids, view.cost), (4, vec![1], Some(40)));
}

#[test]
fn an_update_that_is_answered_by_removing_its_instance_has_failed() {
    let mut lab = lab();
    lab.send(&lsp(1, BY_C));
    let count = lab.count_updates(|lab, update| lab.send(&removal(2, installed(&lsp(1, BY_C), update))));
    assert_eq!((count, lab.view(1).sent_sids), (3, None));
}

#[test]
fn lsp_ids_are_limited_and_go_all_at_once_without_identifiers() {
    let mut lab = lab();
    (1..=100).for_each(|lsp_id| lab.send(&instance(lsp_id, lsp(1, BY_B))));
    assert_eq!(lab.view(1).lsp_ids, Vec::from_iter(93..=100));
    lab.send(&removal(1, lsp(1, BY_B)).with(|it| it.lsp.identifiers = None));
    assert_eq!(lab.lsp_count(), 0);
}

#[test]
fn falling_back_to_a_node_sid_does_not_move_the_pin() {
    let mut lab = lab();
    let report = pinned(1, NODE_Z, PERMANENT).with(|it| it.lsp.strict_path = false);
    lab.send(&report);
    lab.expect_silence();
    lab.change("BZ", |link| link.igp = 100);
    let update = lab.expect_update(BY_B);
    lab.send(&instance(2, installed(&report, &update)));
    lab.send(&removal(2, report));
    lab.expect_update(BY_B);
}
