//! Waypoints, exclusions, objective functions and bandwidth.

use std::net::IpAddr;

use signalbox_control::PathState;
use signalbox_pcep::{
    Attributes, ExclusionAttribute, Iro, Lsp, ObjectiveCode, ObjectiveFunction, PlspId, Report, Request, Route, Xro,
};

use crate::circuit_fixture::*;
use crate::fixture::*;

fn strict(attributes: Attributes) -> Request {
    request(1).with(|it| (it.rp.o_flag, it.attributes) = (true, attributes))
}

fn through(hops: impl IntoIterator<Item = IpAddr>) -> Attributes {
    let mut iro = Iro::default().with(|it| it.mandatory = true);
    hops.into_iter().for_each(|hop| iro.push(hop.into(), true));
    Attributes::default().with(|it| it.iro = Some(iro.into()))
}

fn avoiding(fill: impl FnOnce(&mut Xro)) -> Attributes {
    Attributes::default().with(|it| it.xro = Some(Xro::default().with(|it| it.mandatory = true).with(fill).into()))
}

fn without_routers(routers: &[u8], mandatory: bool) -> Attributes {
    avoiding(|xro| routers.iter().for_each(|&it| xro.push_prefix(v4(it).into(), ExclusionAttribute::Node, mandatory)))
}

fn function(code: u16, mandatory: bool) -> Attributes {
    Attributes::default()
        .with(|it| it.objective_function = Some(ObjectiveFunction { code: ObjectiveCode(code), mandatory }))
}

fn wanting(rate: f32) -> Request {
    strict(Attributes::default().with(|it| it.bandwidth = gbps(rate)))
}

fn reserving(report: Report, rate: f32, (setup, holding): (u8, u8)) -> Report {
    report.with(|it| {
        let lspa = it.attributes.lspa.get_or_insert_default();
        (lspa.setup_priority, lspa.holding_priority, it.attributes.bandwidth) = (setup, holding, gbps(rate));
    })
}

#[test]
fn requests_and_reports_obey_them_and_updates_echo_them() {
    let on_ab = interface(0, 1).into();
    for (attributes, expected) in [
        (through([v4(3)]), BY_D),
        (through([interface(2, 0)]), BY_C),
        (without_routers(&[1], true), BY_C),
        (without_routers(&[1, 2], false), BY_D),
        // Where not all can be kept, the earlier ones are.
        (without_routers(&[3, 1, 2], false), BY_C),
        (avoiding(|xro| xro.push_prefix(on_ab, ExclusionAttribute::Interface, true)), BY_C),
        (avoiding(|xro| xro.push_prefix(on_ab, ExclusionAttribute::Srlg, true)), BY_D),
        (avoiding(|xro| xro.push_srlg(7, true)), BY_D),
        (function(1, true), BY_B),
    ] {
        let mut lab = two_way_lab();
        assert_eq!(lab.path(&strict(attributes.clone())), expected, "{attributes:?}");
        lab.send(&lsp(1, NO_PATH).with(|it| it.attributes = attributes.clone()));
        assert_eq!(lab.expect_update(expected).attributes, attributes);
    }
}

#[test]
fn no_path_names_the_object_to_blame() {
    for attributes in [through([v4(77)]), without_routers(&[1, 2, 3], true), wanting(11.0).attributes] {
        let reply = two_way_lab().answer(&strict(attributes.clone()));
        assert!(reply.path.unwrap_err().unsatisfied_constraints);
        assert_eq!(reply.attributes, attributes);
    }
}

#[test]
fn an_optional_exclusion_is_kept_again_once_it_can_be() {
    let mut lab = two_way_lab();
    let report = lsp(1, BY_D).with(|it| it.attributes = without_routers(&[1, 2], false));
    lab.send(&report);
    lab.expect_silence();
    lab.set_up("DZ", false);
    let update = lab.expect_update(BY_C);
    lab.send(&installed(&report, &update));
    lab.set_up("DZ", true);
    lab.expect_update(BY_D);
}

#[test]
fn what_cannot_be_honoured_is_refused_or_handed_back() {
    for attributes in [function(2, true), through([B; 64])] {
        let mut lab = two_way_lab();
        lab.ask(&strict(attributes.clone()));
        assert_eq!((lab.codes(), lab.replies()), (vec![(4, 4)], vec![]));
        lab.send(&lsp(1, BY_D).with(|it| it.attributes = attributes));
        assert!(!lab.expect_update(BY_D).lsp.delegate);
        assert_eq!(lab.view(1).path_state, PathState::Unsupported);
    }
}

#[test]
fn a_reply_names_the_function_that_was_used_if_asked() {
    let reply = two_way_lab().answer(&strict(function(2, false)).with(|it| it.rp.supply_objective = true));
    assert_eq!((reply.rp.supply_objective, reply.attributes.objective_function.unwrap().code.0), (true, 1));
}

#[test]
fn a_request_sees_what_others_hold_and_reserves_nothing() {
    let mut lab = two_way_lab();
    assert_eq!([lab.path(&wanting(10.0)), lab.path(&wanting(10.0))], [BY_B, BY_B]);
    lab.send(&reserving(lsp(1, BY_B), 6.0, (7, 7)).with(|it| it.lsp.delegate = false));
    lab.settle();
    assert_eq!([lab.path(&wanting(4.0)), lab.path(&wanting(5.0))], [BY_B, BY_C]);
}

#[test]
fn a_reoptimisation_does_not_count_its_lsp_twice() {
    let mut lab = two_way_lab();
    lab.send(&reserving(lsp(1, BY_B), 6.0, (7, 7)).with(|it| it.lsp.delegate = false));
    lab.settle();
    let by_rro = |had| {
        wanting(8.0).with(|it| {
            (it.rp.reoptimization, it.existing_bandwidth) = (true, gbps(had));
            it.rro = Some(Route::from_labels(BY_B.iter().copied()));
        })
    };
    assert_eq!([lab.path(&by_rro(6.0)), lab.path(&by_rro(1.0))], [BY_B, BY_C]);
    assert_eq!(lab.path(&wanting(8.0).with(|it| it.lsp = Some(Lsp::new(PlspId(1))))), BY_B);
    lab.ask(&by_rro(6.0).with(|it| it.rro = None));
    assert_eq!(lab.codes(), [(6, 2)]);
}

#[test]
fn a_setup_priority_preempts_only_a_lower_holding_priority_and_no_pin() {
    for (holder, holding, preempts) in
        [(lsp(1, BY_B), 4, true), (lsp(1, BY_B), 3, false), (pinned(1, BY_B, WHILE_VALID), 7, false)]
    {
        let mut lab = two_way_lab();
        let holder = reserving(holder, 6.0, (7, holding));
        lab.send(&holder);
        lab.expect_silence();
        let only_by_b = |it: &mut Report| it.attributes.lspa.as_mut().unwrap().exclude_any = 0b1100;
        lab.send(&reserving(lsp(2, NO_PATH), 6.0, (3, 3)).with(only_by_b));
        if preempts {
            let update = lab.expect_update(BY_C);
            lab.send(&installed(&holder, &update));
        }
        lab.wait(1);
        assert_eq!(lab.paths(), [(2, if preempts { BY_B } else { NO_PATH }.into())]);
    }
}
