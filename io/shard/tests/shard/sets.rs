//! Requests that are computed together (RFC 5440, section 7.13).

use signalbox_pcep::{Metric, MetricType, ObjectiveCode, ObjectiveFunction, Request, RequestId, Svec};

use crate::circuit_fixture::*;
use crate::fixture::*;
use crate::lab::Lab;

fn strict(id: u32) -> Request {
    request(id).with(|it| it.rp.o_flag = true)
}

fn in_set(id: u32, ids: impl IntoIterator<Item = u32>) -> Request {
    strict(id).with(|it| it.svecs.push(Svec::new(ids.into_iter().map(RequestId)).with(|it| it.link_diverse = true)))
}

fn paths(lab: &mut Lab) -> Vec<Vec<u32>> {
    Vec::from_iter(lab.replies().into_iter().map(|it| labels(&it.path.unwrap_or_default()))).with(|it| it.sort())
}

/// Each error's type, the requests that it cancels, and those that it calls missing.
fn errors(lab: &mut Lab) -> Vec<(u8, Vec<u32>, Vec<u32>)> {
    let each = lab.errors().into_iter();
    each.map(|it| {
        (it.code.kind, it.rps.iter().map(|rp| rp.id.0).collect(), it.missing_requests.iter().map(|id| id.0).collect())
    })
    .collect()
}

#[test]
fn a_set_in_one_message_is_diverse() {
    let mut lab = two_way_lab();
    lab.ask(&in_set(1, 1..=2).with(|it| it.svecs[0].srlg_diverse = true));
    let second = lab.routers[0].session.output().len();
    lab.ask(&strict(2));
    let router = &mut lab.routers[0];
    let mut message = router.session.output().to_vec();
    router.session.consume_output(message.len());
    message.drain(second..second + 4);
    let length = message.len() as u16;
    message[2..4].copy_from_slice(&length.to_be_bytes());
    lab.shard.receive(router.id.unwrap(), &message, lab.now);
    assert_eq!(paths(&mut lab), [BY_B, BY_D]);
}

#[test]
fn a_set_waits_for_its_other_messages_and_holds_up_no_other_request() {
    let mut lab = two_way_lab();
    lab.ask(&in_set(1, 1..=4));
    assert_eq!(lab.path(&strict(9)), BY_B);
    lab.wait(5);
    [strict(2), in_set(3, 1..=4), strict(4)].iter().for_each(|request| lab.ask(request));
    assert_eq!(paths(&mut lab), [NO_PATH, BY_B, BY_C, BY_D]);
}

#[test]
fn a_set_that_stays_incomplete_is_cancelled() {
    let mut lab = two_way_lab();
    lab.ask(&in_set(1, 1..=3));
    lab.ask(&strict(3));
    lab.wait(19);
    assert_eq!(errors(&mut lab), []);
    lab.wait(2);
    assert_eq!((errors(&mut lab), lab.replies()), (vec![(7, vec![1, 3], vec![2])], vec![]));
}

#[test]
fn a_refused_member_cancels_its_set_at_once() {
    let function = Some(ObjectiveFunction { code: ObjectiveCode(2), mandatory: true });
    let by_shard = in_set(2, 1..=2).with(|it| it.attributes.objective_function = function);
    let by_session = in_set(2, 1..=2).with(|it| it.attributes.metrics.push(Metric::bound(MetricType::SID_DEPTH, 11.0)));
    for (requests, kind) in [
        ([in_set(1, 1..=2), by_shard.clone()], 4),
        ([by_shard, strict(1)], 4),
        ([in_set(1, 1..=2), by_session.clone()], 10),
        ([by_session, in_set(1, 1..=2)], 10),
    ] {
        let mut lab = two_way_lab();
        for request in &requests {
            lab.ask(request);
            assert_eq!(lab.replies(), []);
        }
        assert_eq!(errors(&mut lab), [(kind, vec![2], vec![]), (7, vec![1], vec![2])]);
        assert_eq!(lab.path(&strict(3)), BY_B);
    }
}

#[test]
fn a_set_over_the_limit_is_refused() {
    let mut lab = two_way_lab();
    (1..=17).for_each(|id| lab.ask(&in_set(id, 1..=17)));
    assert_eq!(errors(&mut lab), [(4, Vec::from_iter(1..=17), vec![])]);
}

#[test]
fn the_b_flag_asks_for_a_path_that_works_both_ways() {
    let mut lab = two_way_lab();
    lab.set_up("ZB", false);
    assert_eq!(lab.path(&strict(1)), BY_B);
    let reply = lab.answer(&strict(2).with(|it| it.rp.bidirectional = true));
    assert_eq!((labels(&reply.path.unwrap()), reply.rp.bidirectional), (BY_C.into(), true));
}
