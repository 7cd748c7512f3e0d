use std::net::Ipv4Addr;

use super::*;

const LOCAL: Open = Open {
    asn: 4_200_000_000,
    hold_time_s: 90,
    identifier: Ipv4Addr::new(192, 0, 2, 100),
    link_state: true,
    graceful_restart: true,
};
const PEER: Open = Open { hold_time_s: 30, identifier: Ipv4Addr::new(192, 0, 2, 200), ..LOCAL };

fn bytes(write: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut out = Vec::new();
    write(&mut out);
    out
}

fn opened(peer: Open, now: Instant) -> Result<Session, End> {
    let mut session = Session::new(LOCAL, PEER.asn, now);
    assert_eq!(session.receive(&mut &bytes(|out| peer.write(out))[..], now)?, Some(Event::Opened));
    Ok(session)
}

fn established(peer: Open, now: Instant) -> Session {
    let mut session = opened(peer, now).unwrap();
    assert_eq!(session.receive(&mut &bytes(wire::write_keepalive)[..], now), Ok(Some(Event::Established(peer))));
    session
}

#[test]
fn we_send_open_keepalive_and_end_of_rib() {
    let open = [0, 47, 1, 4, 0x5b, 0xa0, 0, 90, 192, 0, 2, 100, 18, 2, 16];
    let capabilities = [65, 4, 0xfa, 0x56, 0xea, 0, 1, 4, 0x40, 4, 0, 71, 64, 2, 0, 0];
    let (marker, end_of_rib) = (&[0xff; 16][..], [0, 29, 2, 0, 0, 0, 6, 0x80, 15, 3, 0x40, 4, 71]);
    let expected = [marker, &open, &capabilities, marker, &[0, 19, 4], marker, &end_of_rib].concat();
    assert_eq!(established(PEER, Instant::now()).output, expected);
}

#[test]
fn an_unacceptable_open_is_refused() {
    for (open, why) in [
        (Open { asn: 23456, ..PEER }, Notification::BAD_PEER_AS),
        (Open { identifier: LOCAL.identifier, ..PEER }, Notification::BAD_IDENTIFIER),
        (Open { identifier: Ipv4Addr::UNSPECIFIED, ..PEER }, Notification::BAD_IDENTIFIER),
        (Open { hold_time_s: 2, ..PEER }, Notification::BAD_HOLD_TIME),
        (Open { link_state: false, ..PEER }, Notification::UNSUPPORTED_CAPABILITY.with(&[1, 4, 0x40, 4, 0, 71])),
    ] {
        assert_eq!(opened(open, Instant::now()).err(), Some(End::Refused(why)));
    }
}

#[test]
fn the_shorter_hold_time_runs_from_the_last_message() {
    let start = Instant::now();
    let (at, keepalive) = (|seconds| start + Duration::from_secs(seconds), bytes(wire::write_keepalive));
    let mut session = established(PEER, start);
    session.output.clear();
    assert_eq!(session.deadline(), Some(at(10)));
    assert_eq!(session.receive(&mut &keepalive[..], at(5)), Ok(None));
    for seconds in [10, 20, 34] {
        assert_eq!(session.tick(at(seconds)), Ok(()));
        assert_eq!(session.output, keepalive, "keepalives do not pile up");
    }
    assert_eq!(session.tick(at(35)), Err(End::Refused(Notification::HOLD_TIMER_EXPIRED)));
}

#[test]
fn a_hold_time_of_zero_stops_the_timers_but_silence_before_the_open_does_not() {
    let now = Instant::now();
    assert_eq!(established(Open { hold_time_s: 0, ..PEER }, now).deadline(), None);
    assert!(Session::new(LOCAL, PEER.asn, now).tick(now + OPEN_WAIT).is_err());
}

#[test]
fn a_notification_or_a_message_out_of_turn_ends_the_session() {
    let now = Instant::now();
    let (update, shutdown) = (bytes(wire::write_end_of_rib), bytes(|out| Notification::SHUTDOWN.write(out)));
    let out_of_turn = Err(End::Refused(Notification::UNEXPECTED_MESSAGE));
    assert_eq!(opened(PEER, now).unwrap().receive(&mut &update[..], now), out_of_turn);
    assert_eq!(established(PEER, now).receive(&mut &bytes(|out| PEER.write(out))[..], now), out_of_turn);
    let end = established(PEER, now).receive(&mut &shutdown[..], now).unwrap_err();
    assert_eq!(end.to_string(), "the peer closed the session: shutting down (NOTIFICATION 6/2)");
}

#[test]
fn a_collision_spares_the_established_session_or_else_that_of_the_higher_identifier() {
    let (now, lower) = (Instant::now(), Open { identifier: Ipv4Addr::new(192, 0, 2, 1), ..PEER });
    let opened = |peer| opened(peer, now).unwrap();
    assert_eq!(Session::collision(&opened(PEER), &opened(PEER)), Some(Direction::Outbound));
    assert_eq!(Session::collision(&opened(lower), &opened(lower)), Some(Direction::Inbound));
    assert_eq!(Session::collision(&opened(PEER), &established(PEER, now)), Some(Direction::Inbound));
    assert_eq!(Session::collision(&opened(PEER), &Session::new(LOCAL, PEER.asn, now)), None);
}
