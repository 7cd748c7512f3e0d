//! RFC 8253, sections 3.2 to 3.4.

use std::time::Duration;

use signalbox_pcep::*;

use crate::support::*;

const START_TLS: &str = "200d0004";
const PLAIN_OPEN: &str = "2001000c 01100008 201e7800";
const A_MINUTE: Duration = Duration::from_secs(60);

fn pce(tls: Tls) -> End {
    End::new(with(Config::pce(), |config| (config.tls, config.wait_for_peer_open) = (tls, Some(A_MINUTE))))
}

#[test]
fn start_tls_is_answered_and_the_opens_wait_for_the_handshake() {
    for tls in [Tls::Required, Tls::Optional] {
        let (mut pce, mut pcc) = (pce(tls), End::new(with(Config::pcc(4), |config| config.tls = Tls::Required)));
        assert_eq!((pce.sent(), pcc.sent()), (vec![], hex(START_TLS)));
        pce.receive(&hex(START_TLS));
        pcc.receive(&hex(START_TLS));
        assert_eq!((pce.sent(), pcc.sent()), (hex(START_TLS), vec![]));
        for end in [&mut pce, &mut pcc] {
            assert!(end.session.is_handshaking());
            end.session.finish_handshake(end.now);
        }
        settle(&mut pce, &mut pcc);
        assert!(pce.session.is_up() && pcc.session.is_up());
    }
}

#[test]
fn clear_text_behind_start_tls_is_never_read_as_pcep() {
    let bytes = hex(&[START_TLS, PLAIN_OPEN].concat());
    let [mut taken, mut left] = [Tls::Optional; 2].map(pce);
    assert_eq!((taken.receive(&bytes), left.receive(&bytes)), (vec![], vec![]));
    assert_eq!(taken.session.take_handshake_input(), hex(PLAIN_OPEN));
    left.session.finish_handshake(left.now);
    assert_eq!(left.events(), []);
}

#[test]
fn a_wrong_first_message_gets_its_error() {
    for (tls, first, answer) in [
        (Tls::Required, hex(PLAIN_OPEN), pcerr(1, 1)),
        (Tls::Required, hex(KEEPALIVE), pcerr(25, 2)),
        (Tls::Optional, close(1), pcerr(25, 2)),
        (Tls::Required, pcerr(25, 3), vec![]),
        (Tls::Required, message(13, &[ENDS]), pcerr(1, 1)),
        (Tls::Off, hex(START_TLS), pcerr(25, 4)),
    ] {
        let mut pce = pce(tls);
        pce.receive(&first);
        assert_eq!((pce.sent(), pce.session.is_closed()), (answer, true), "{tls:?} {first:02x?}");
    }
}

#[test]
fn start_tls_after_any_exchange_ends_the_session() {
    let (mut up, _) = connect(with(Config::pce(), |config| config.tls = Tls::Optional), Config::pcc(4));
    up.receive(&hex(START_TLS));
    assert_eq!(up.sent(), [pcerr(25, 1), close(1)].concat());

    let mut secured = pce(Tls::Required);
    secured.receive(&hex(START_TLS));
    secured.session.finish_handshake(secured.now);
    for mut end in [secured, End::new(Config::pce())] {
        end.sent();
        end.receive(&hex(START_TLS));
        assert_eq!((end.sent(), end.session.is_closed()), (pcerr(25, 1), true));
    }
}

#[test]
fn each_stage_has_its_own_timer() {
    let [mut silent, mut stalled, mut mute] = [Tls::Required; 3].map(pce);
    for end in [&mut silent, &mut stalled, &mut mute] {
        assert_eq!((end.wait(59), end.sent()), (vec![], vec![]));
    }
    silent.wait(1);
    assert_eq!(silent.sent(), pcerr(25, 5));

    for end in [&mut stalled, &mut mute] {
        end.receive(&hex(START_TLS));
        assert_eq!((end.wait(59), end.sent()), (vec![], hex(START_TLS)));
    }
    assert_eq!((stalled.wait(1), stalled.sent()), (vec![Event::Closed(Closed::HandshakeExpired)], vec![]));

    mute.session.finish_handshake(mute.now);
    assert_eq!(mute.wait(59), []);
    mute.wait(1);
    assert_eq!(mute.sent(), pcerr(1, 2));
}
