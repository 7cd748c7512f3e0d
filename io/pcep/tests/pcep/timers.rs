//! Each timer, on a virtual clock.

use std::time::Duration;

use signalbox_pcep::*;

use crate::support::*;

#[track_caller]
fn assert_gives_up_after_a_minute(mut end: End, value: u8) {
    end.sent();
    assert_eq!(end.session.next_deadline(), Some(end.now + Duration::from_secs(60)));
    assert_eq!(end.wait(59), []);
    assert_eq!(end.wait(1), [Event::Closed(Closed::ErrorSent(code(1, value)))]);
    assert_eq!(end.sent(), pcerr(1, value));
    assert_eq!(end.session.next_deadline(), None);
}

#[test]
fn open_wait() {
    let mut pce = End::new(Config::pce());
    pce.receive(&[0x20, 0x01]);
    assert_gives_up_after_a_minute(pce, 2);
}

#[test]
fn keep_wait() {
    let mut pce = End::new(Config::pce());
    pce.wait(30);
    pce.receive(&End::new(Config::pcc(4)).sent());
    assert_gives_up_after_a_minute(pce, 7);
}

#[test]
fn open_wait_for_a_second_open_is_not_put_off_by_keepalives() {
    let mut pce = End::new(with(Config::pce(), |config| config.acceptable_keepalive_s = 1..=5));
    pce.receive(&[End::new(Config::pcc(4)).sent(), hex(KEEPALIVE)].concat());
    pce.wait(59);
    pce.receive(&hex(KEEPALIVE));
    assert_eq!(pce.wait(1), [Event::Closed(Closed::ErrorSent(code(1, 2)))]);
}

#[test]
fn keepalives_are_sent_only_when_nothing_else_was() {
    let (mut pce, _) = pair();
    pce.wait(29);
    assert_eq!(pce.sent(), []);
    pce.wait(1);
    assert_eq!(pce.sent(), hex(KEEPALIVE));
    pce.wait(20);
    pce.session.send_update(&update([]), pce.now).unwrap();
    pce.sent();
    pce.wait(29);
    assert_eq!(pce.sent(), []);
    pce.wait(1);
    assert_eq!(pce.sent(), hex(KEEPALIVE));
}

#[test]
fn keepalives_hold_an_idle_session_up() {
    let (mut pce, mut pcc) = pair();
    for _ in 0..100 {
        assert_eq!((pce.wait(10), pcc.wait(10)), (vec![], vec![]));
        settle(&mut pce, &mut pcc);
    }
    assert!(pce.session.is_up() && pcc.session.is_up());
}

#[test]
fn the_dead_timer_is_the_peers_and_only_whole_messages_restart_it() {
    let (mut pce, _) = connect(Config::pce(), with(Config::pcc(4), |config| config.open.dead_timer_s = 40));
    pce.wait(39);
    pce.receive(&hex(KEEPALIVE));
    assert_eq!(pce.wait(39), []);
    pce.receive(&[0x20]);
    pce.sent();
    assert_eq!(pce.wait(1), [Event::Closed(Closed::Locally(CloseReason::DEAD_TIMER))]);
    assert_eq!(pce.sent(), close(2));
}

#[test]
fn a_paused_session_lives_while_messages_arrive() {
    let (End { mut session, now }, _) = pair();
    session.handle_input(&hex(KEEPALIVE));
    session.handle_timeout(now + Duration::from_secs(120));
    assert!(session.is_up());
    session.handle_timeout(now + Duration::from_secs(240));
    assert!(session.is_closed());
}

#[test]
fn keepalive_zero_turns_both_timers_off() {
    let quiet = |config| with(config, |config: &mut Config| config.open.keepalive_s = 0);
    let (mut pce, _) = connect(quiet(Config::pce()), quiet(Config::pcc(4)));
    assert_eq!(pce.session.next_deadline(), None);
    assert_eq!((pce.wait(10_000), pce.sent()), (vec![], vec![]));
}

#[test]
fn five_unknown_messages_in_a_minute_close_the_session() {
    let (mut pce, _) = pair();
    let unknown = message(99, &[]);
    pce.receive(&unknown.repeat(4));
    assert_eq!(pce.sent(), pcerr(2, 0).repeat(4));
    pce.wait(60);
    pce.receive(&unknown.repeat(4));
    assert!(pce.session.is_up());
    pce.sent();
    pce.receive(&unknown.repeat(4));
    assert_eq!(pce.sent(), [pcerr(2, 0), close(5)].concat());
}

#[test]
fn five_unknown_requests_in_a_minute_close_the_session() {
    let (mut pce, mut pcc) = pair();
    pce.receive(&message(PCREQ, &["0212000c 00000000 00000000", ENDS]).repeat(6));
    let refusal = message(PCERR, &["0210000c 00000000 00000000", "0d100008 00000800"]);
    assert_eq!(pce.sent(), [refusal.repeat(5), close(4)].concat());

    let unasked = PcErr::for_rp(ErrorCode::UNKNOWN_REQUEST, Rp::new(RequestId(9), SR));
    (0..5).for_each(|_| pcc.session.send_error(&unasked, pcc.now).unwrap());
    assert!(pcc.sent().ends_with(&close(4)));
}
