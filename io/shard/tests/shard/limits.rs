//! No peer can take more than its share, or harm another.

use std::time::Duration;

use signalbox_control::{Order, PathState};
use signalbox_pcep::{CloseReason, Closed, Config, Event, Notification, PathName, PcNtf, Report};
use signalbox_shard::{Limits, Settings};

use crate::fixture::*;
use crate::lab::Lab;

/// Their replies come to far more than any buffer may hold.
const FLOOD: u32 = 30_000;

fn limited(edit: impl FnOnce(&mut Limits)) -> Lab {
    lab_with(Settings::default().with(|it| edit(&mut it.limits)))
}

fn flooded_and_unread() -> Lab {
    let mut lab = lab();
    lab.routers[0].reading = false;
    (1..=FLOOD).for_each(|id| lab.ask(&request(id)));
    lab.settle();
    let id = lab.routers[0].id.unwrap();
    assert!(lab.shard.output(id).len() < 300 << 10);
    assert!(!lab.shard.wants_input(id) && !lab.routers[0].session.output().is_empty());
    lab
}

#[test]
fn a_peer_that_reads_again_gets_every_reply() {
    let mut lab = flooded_and_unread();
    lab.routers[0].reading = true;
    assert_eq!(lab.replies().len(), FLOOD as usize);
}

#[test]
fn a_peer_that_stops_reading_delays_no_other_and_is_dropped() {
    let mut lab = flooded_and_unread();
    lab.connect(B, Config::pcc(10));
    assert_eq!(lab.path(&request(1)), NODE_Z);
    lab.wait(59);
    assert!(lab.routers[0].id.is_some());
    lab.wait(2);
    assert_eq!((lab.routers[0].id, lab.shard.gauges().sessions), (None, 1));
}

#[test]
fn updates_do_not_pile_up_for_a_peer_that_stops_reading() {
    let mut lab = lab();
    lab.routers[0].reading = false;
    (1..=3000).for_each(|plsp_id| lab.send(&lsp(plsp_id, BY_B)));
    for round in 0..25 {
        lab.change("BZ", |link| link.up = round % 2 == 1);
        lab.wait(2);
        assert!(lab.shard.output(lab.routers[0].id.unwrap()).len() <= 129 << 10);
    }
    lab.wait(15);
    lab.shard.converged_version();
    let gauges = lab.shard.gauges();
    assert_eq!((gauges.sessions, gauges.pending, gauges.converged_version), (0, 0, lab.shard.version()));
}

#[test]
fn requests_beyond_the_limit_wait_their_turn() {
    let mut lab = limited(|limits| limits.requests_per_session = 1);
    (1..=50).for_each(|id| lab.ask(&request(id)));
    lab.exchange();
    let task = lab.shard.poll_task().unwrap();
    assert!(lab.shard.poll_task().is_none());
    lab.shard.complete(task, lab.now);
    assert!(lab.replies().iter().map(|reply| reply.rp.id.0).eq(1..=50));
}

#[test]
fn too_many_lsps_end_the_session_with_a_notification() {
    for mut lab in [limited(|limits| limits.lsps_per_peer = 3), limited(|limits| limits.lsps_per_shard = 3)] {
        (1..=3).for_each(|plsp_id| lab.send(&lsp(plsp_id, BY_B)));
        assert_eq!((lab.lsp_count(), lab.shard.gauges().sessions), (3, 1));
        lab.send(&lsp(4, BY_B));
        assert_eq!((lab.lsp_count(), lab.routers[0].id), (3, None));
        assert!(lab.routers[0].inbox.contains(&Event::Notification(PcNtf::new(Notification::ResourceLimitExceeded))));
    }
}

#[test]
fn sessions_and_remembered_routers_are_limited() {
    let mut lab = limited(|limits| limits.sessions_per_shard = 2);
    for index in 10..20 {
        let router = lab.connect(v4(index), Config::pcc(10));
        assert_eq!(lab.shard.connect(B, lab.now), None);
        lab.send(&lsp(1, BY_B));
        lab.settle();
        lab.disconnect(router);
    }
    assert_eq!(lab.lsp_count(), 2);
}

#[test]
fn one_address_cannot_take_every_place() {
    let mut lab = limited(|limits| limits.half_open_per_shard = 40);
    let bystander = lab.shard.connect(Z, lab.now).unwrap();
    let taken = Vec::from_iter((0..100).map(|_| lab.shard.connect(A, lab.now).unwrap()));
    let is_open = |&id| !lab.shard.is_finished(id, lab.now);
    assert!(taken.iter().map(is_open).eq((0..100).map(|place| place >= 100 - 32)));
    assert!(is_open(&bystander) && is_open(&lab.routers[0].id.unwrap()));
    taken.iter().for_each(|&id| lab.shard.disconnected(id, lab.now));
    assert_eq!(lab.shard.half_open(), Some((1, Z)));
}

#[test]
fn long_names_that_differ_only_at_the_end_keep_their_own_pins() {
    let named = |plsp_id, end: &str, labels| {
        pinned(plsp_id, labels, FORCED).with(|it| it.lsp.name = Some(PathName::new("x".repeat(300) + end)))
    };
    let mut lab = lab();
    [named(1, "b", BY_B), named(2, "c", BY_C)].iter().for_each(|report| lab.send(report));
    lab.order(1, Order::Teardown);
    lab.settle();
    lab.disconnect(0);
    lab.synchronise(Config::pcc(10), &[named(1, "c", BY_C), named(2, "b", NO_PATH)]);
    assert_eq!([1, 2].map(|plsp_id| lab.view(plsp_id).path_state), [PathState::Valid, PathState::TornDown]);
    assert!(lab.view(1).name.len() < 300);
}

#[test]
fn only_a_lasting_backlog_of_requests_is_announced_as_overload() {
    let notifications =
        |lab: &mut Lab| lab.take(0, |event| if let Event::Notification(it) = event { Some(it.clone()) } else { None });
    let mut lab = lab();
    (1..=1000).for_each(|id| lab.ask(&request(id)));
    lab.wait(3);
    assert_eq!((lab.replies().len(), notifications(&mut lab)), (1000, vec![]));

    (1..=1000).for_each(|id| lab.ask(&request(id)));
    lab.exchange();
    (0..3).for_each(|_| lab.tick(Duration::from_secs(1)));
    let due = [Notification::Overloaded { duration_s: None }, Notification::OverloadEnded].map(PcNtf::new);
    assert_eq!((lab.replies().len(), notifications(&mut lab)), (1000, due.into()));
}

#[test]
fn a_malformed_message_ends_only_its_own_session() {
    let mut lab = lab();
    lab.connect(v4(99), Config::pcc(10));
    lab.send(&Report::end_of_sync());
    // A PCRpt whose one object is longer than the message.
    lab.shard.receive(lab.routers[0].id.unwrap(), &[0x20, 10, 0, 8, 32, 0x10, 0, 64], lab.now);
    lab.send(&lsp(1, NO_PATH));
    lab.expect_update(BY_B);
    assert_eq!(lab.routers[0].inbox.last(), Some(&Event::Closed(Closed::ByPeer(CloseReason::MALFORMED_MESSAGE))));
    assert_eq!((lab.routers[0].id, lab.shard.gauges().sessions), (None, 1));
}

#[test]
fn closing_ends_every_connection_whether_it_reads_or_not() {
    let mut lab = lab();
    lab.connect(B, Config::pcc(10));
    lab.routers[1].reading = false;
    lab.shard.close_all(lab.now);
    lab.settle();
    assert_eq!(lab.routers[0].inbox.last(), Some(&Event::Closed(Closed::ByPeer(CloseReason::NO_EXPLANATION))));
    lab.tick(Duration::from_secs(3));
    lab.settle();
    assert!(!lab.shard.has_connections());
}
