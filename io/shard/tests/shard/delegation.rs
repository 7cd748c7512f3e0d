//! Who may update an LSP, and when (RFC 8231, sections 5.6 and 5.7).

use signalbox_control::{Order, PathState, Refusal};
use signalbox_pcep::{Config, ErrorCode, Metric, MetricType, Report, Route, SetupType, Sid, SrSubobject};
use signalbox_shard::{Action, Settings, SidView};
use signalbox_topology::Label;

use crate::fixture::*;
use crate::lab::Lab;

/// An RSVP-TE LSP with a limit on loss, which we cannot honour.
fn unsupported(plsp_id: u32) -> Report {
    lsp(plsp_id, NO_PATH).with(|it| {
        it.srp = None;
        it.attributes.metrics.push(Metric::bound(MetricType::PATH_LOSS, 1.0));
    })
}

fn with_rsvp() -> Config {
    Config::pcc(10).with(|it| it.open.setup_types.push(SetupType::RSVP_TE))
}

#[test]
fn nothing_is_updated_before_the_end_of_sync() {
    let mut lab = Lab::new(topology(), Settings::default());
    lab.connect(A, with_rsvp());
    for report in [lsp(1, NO_PATH), unsupported(2)] {
        lab.send(&report.with(|it| it.lsp.sync = true));
    }
    lab.wait(5);
    lab.expect_silence();
    assert_eq!(lab.act(1, Action::Order(Order::Teardown)), Err(Refusal::NotDelegated.into()));
    lab.send(&Report::end_of_sync());
    let sent = Vec::from_iter(lab.sent().iter().map(|it| (it.lsp.plsp_id.0, it.lsp.delegate, labels(&it.ero))));
    assert_eq!(sent, [(2, false, vec![]), (1, true, BY_B.into())]);
}

#[test]
fn nothing_is_torn_down_for_want_of_a_topology_or_an_endpoint() {
    let mut lab = Lab::unpublished(topology(), Settings::default());
    lab.synchronise(Config::pcc(10), &[lsp(1, BY_C), between(lsp(2, BY_C), A, v4(99))]);
    lab.expect_silence();
    lab.publish();
    assert_eq!(lab.expect_update(BY_B).lsp.plsp_id.0, 1);
    assert_eq!(lab.view(2).path_state, PathState::UnknownEndpoint);
}

#[test]
fn an_lsp_is_updated_only_while_it_is_delegated() {
    let mut lab = lab();
    let withheld = lsp(1, BY_C).with(|it| it.lsp.delegate = false);
    lab.send(&withheld);
    lab.change("CZ", |link| link.up = false);
    lab.expect_silence();
    assert_eq!(lab.view(1).path_state, PathState::Invalid);

    lab.send(&lsp(1, BY_C));
    let update = lab.expect_update(BY_B);
    assert_eq!(lab.view(1).reported_sids.unwrap()[0], SidView::Label(Label(BY_C[0])), "only a report installs a path");
    lab.send(&installed(&withheld, &update));
    lab.change("BZ", |link| link.up = false);
    lab.expect_silence();
}

#[test]
fn a_revocation_voids_the_work_under_way() {
    let mut lab = lab();
    lab.send(&lsp(1, NO_PATH));
    lab.exchange();
    let mut task = lab.shard.poll_task().unwrap();
    lab.run(&mut task, usize::MAX);
    lab.send(&lsp(1, NO_PATH).with(|it| it.lsp.delegate = false));
    lab.exchange();
    lab.shard.complete(task, lab.now);
    lab.expect_silence();
}

#[test]
fn a_returned_delegation_is_not_taken_back_by_a_report_that_crossed_it() {
    let mut lab = lab();
    lab.send(&lsp(1, BY_B));
    lab.act(1, Action::Release).unwrap();
    let release = lab.expect_update(BY_B);
    assert!(!release.lsp.delegate);
    lab.send(&lsp(1, BY_B));
    lab.change("BZ", |link| link.up = false);
    lab.expect_silence();
    lab.send(&installed(&lsp(1, BY_B), &release).with(|it| it.lsp.delegate = false));
    assert_eq!(lab.act(1, Action::Release), Err(Refusal::NotDelegated.into()));
    lab.send(&lsp(1, BY_B));
    lab.expect_update(BY_C);
}

#[test]
fn an_unsupported_lsp_is_handed_back_once() {
    let mut lab = Lab::new(topology(), Settings::default());
    lab.synchronise(with_rsvp(), &[unsupported(1)]);
    let count = lab.count_updates(|lab, update| {
        assert!(!update.lsp.delegate);
        assert_ne!(update.srp.setup_type, Some(SetupType::SR_MPLS));
        lab.send(&installed(&unsupported(1), update).with(|it| it.lsp.delegate = false));
        lab.send(&unsupported(1));
    });
    assert_eq!((count, lab.view(1).path_state), (1, PathState::Unsupported));
}

#[test]
fn a_router_is_sent_no_setup_type_that_it_did_not_advertise() {
    let mut lab = lab();
    lab.send(&lsp(1, NO_PATH).with(|it| it.srp = None));
    assert!(lab.act(1, Action::Release).is_err());
    assert_eq!((lab.view(1).path_state, lab.shard.gauges().sessions), (PathState::Unsupported, 1));
}

#[test]
fn a_later_report_without_an_srp_keeps_the_setup_type() {
    let mut lab = lab();
    lab.send(&lsp(1, BY_B));
    lab.send(&lsp(1, BY_C).with(|it| it.srp = None));
    assert!(lab.expect_update(BY_B).lsp.delegate);
}

#[test]
fn a_return_that_has_lost_its_reason_is_not_sent() {
    let mut lab = Lab::new(topology(), Settings::default());
    let removed = unsupported(1).with(|it| it.lsp.remove = true);
    lab.synchronise(with_rsvp(), &[unsupported(1), removed, lsp(1, BY_B), unsupported(2), lsp(2, BY_B)]);
    lab.expect_silence();
}

#[test]
fn a_router_that_says_not_delegated_is_believed() {
    let mut lab = lab();
    lab.send(&lsp(1, BY_C));
    assert_eq!(lab.count_updates(|lab, update| lab.reject(update, ErrorCode::LSP_NOT_DELEGATED)), 1);
    assert!(!lab.view(1).delegated);
}

#[test]
fn revoking_and_delegating_again_earns_no_further_attempts() {
    for (start, with_error, expected) in [(BY_C, false, 3), (BY_C, true, 3), (NO_PATH, false, 1)] {
        let mut lab = lab();
        let report = if start.is_empty() { hopeless(1) } else { lsp(1, start) };
        lab.send(&report);
        let count = lab.count_updates(|lab, update| {
            if with_error {
                lab.reject(update, ErrorCode::LSP_NOT_DELEGATED);
            }
            lab.send(&report.clone().with(|it| it.lsp.delegate = false));
            lab.settle();
            lab.send(&report);
        });
        assert_eq!(count, expected, "from {start:?}");
    }
}

#[test]
fn a_pin_holds_hops_that_we_cannot_read_until_the_operator_asks() {
    let mut lab = lab();
    let by_index = Route::default().with(|route| route.push(SrSubobject::new(Sid::Index(4), None)));
    lab.send(&pinned(1, NO_PATH, WHILE_VALID).with(|it| it.ero = by_index));
    lab.expect_silence();
    assert_eq!(lab.view(1).path_state, PathState::HeldInvalid);
    lab.order(1, Order::Recompute);
    lab.expect_update(BY_B);
}
