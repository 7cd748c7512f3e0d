//! Opening a session.

use std::time::Duration;

use signalbox_pcep::*;

use crate::support::*;

fn open(timers: &str, tlvs: &str) -> Vec<u8> {
    message(OPEN, &[&format!("0110{:04x} 20{timers}00 {tlvs}", hex(tlvs).len() + 8)])
}

fn proposal(timers: &str) -> Vec<u8> {
    message(PCERR, &[&format!("0d100008 00000104 01100008 20{timers}00")])
}

fn choosy(config: Config) -> Config {
    with(config, |config| (config.acceptable_keepalive_s, config.acceptable_dead_timer_s) = (10..=60, 40..=240))
}

fn patient() -> Config {
    with(Config::pce(), |config| config.wait_for_peer_open = Some(Duration::from_secs(1)))
}

#[track_caller]
fn assert_refused(config: Config, input: &[u8], kind: u8, value: u8) {
    let mut end = End::opening(config);
    let events = end.receive(input);
    assert_eq!(events.last(), Some(&Event::Closed(Closed::ErrorSent(code(kind, value)))));
    assert!(end.sent().ends_with(&pcerr(kind, value)));
}

#[test]
fn an_open_is_acknowledged_and_a_keepalive_brings_the_session_up() {
    let mut pce = End::opening(Config::pce());
    assert_eq!(pce.receive(&End::new(Config::pcc(4)).sent()), [Event::PeerOpen(Config::pcc(4).open)]);
    assert_eq!(pce.sent(), hex(KEEPALIVE));
    assert_eq!(pce.session.send_update(&update([]), pce.now), Err(SendError::NotUp));
    assert_eq!(pce.receive(&hex(KEEPALIVE)), [Event::Up]);
    assert_eq!(pce.session.peer_open().unwrap().msd(), Some(4));
}

#[test]
fn anything_but_an_open_is_refused() {
    let good = open("1e78", "");
    for input in [
        hex(KEEPALIVE),
        message(PCREQ, &[RP_1, ENDS]),
        message(99, &[]),
        message(OPEN, &[]),
        message(OPEN, &["01100008 401e7800"]),
        message(OPEN, &["01100008 201e7800", "01100008 201e7800"]),
        [good.clone(), good.clone()].concat(),
        [good, message(PCRPT, &[LSP_1, ERO])].concat(),
    ] {
        assert_refused(Config::pce(), &input, 1, 1);
    }
}

#[test]
fn broken_framing_while_opening_gets_a_pcerr() {
    let mut pce = End::opening(Config::pce());
    assert_eq!(pce.receive(b"GET /"), [Event::Closed(Closed::Malformed(Malformed::Version(2)))]);
    assert_eq!(pce.sent(), pcerr(1, 1));
}

#[test]
fn capability_errors() {
    let zero_msd = open("1e78", "00220010 00000001 01000000 001a0004 00000000");
    let no_sub_tlv = open("1e78", "00220005 00000001 01000000");
    assert_refused(Config::pce(), &zero_msd, 10, 21);
    assert_refused(with(Config::pce(), |config| config.allow_missing_sr_capability = false), &no_sub_tlv, 10, 12);
    assert_refused(Config::pce(), &open("1e78", "00220005 00000001 00000000"), 21, 2);
    assert_refused(Config::pce(), &open("1e78", "00220004 00000000"), 10, 11);
    assert_refused(Config::pce(), &open("1e78", "00220008 00000009 01000000"), 10, 11);

    for (config, input) in [
        (with(Config::pce(), |config| config.allow_zero_msd = true), &zero_msd),
        (Config::pcc(4), &zero_msd),
        (Config::pce(), &no_sub_tlv),
    ] {
        let mut end = End::opening(config);
        end.receive(input);
        assert_eq!(end.sent(), hex(KEEPALIVE));
        assert_eq!(end.session.peer_open().unwrap().msd(), None);
    }
}

#[test]
fn unacceptable_timers_get_one_counter_proposal() {
    let hasty = open("0104", "");
    let mut pce = End::opening(choosy(Config::pce()));
    pce.receive(&hasty);
    assert_eq!(pce.sent(), proposal("0a28"));
    assert_refused(choosy(Config::pce()), &hasty.repeat(2), 1, 5);
}

#[test]
fn both_ends_take_each_others_counter_proposal() {
    let hasty = |config| with(choosy(config), |config| (config.open.keepalive_s, config.open.dead_timer_s) = (1, 4));
    let (pce, pcc) = connect(hasty(Config::pce()), hasty(Config::pcc(4)));
    for end in [pce, pcc] {
        let agreed = end.session.peer_open().unwrap();
        assert_eq!((agreed.keepalive_s, agreed.dead_timer_s), (10, 40));
        assert_eq!(end.session.next_deadline(), Some(end.now + Duration::from_secs(10)));
    }
}

#[test]
fn a_bad_or_repeated_counter_proposal_is_refused() {
    for input in [proposal("0104"), proposal("3c28"), pcerr(1, 4), proposal("0a28").repeat(2)] {
        assert_refused(choosy(Config::pce()), &input, 1, 6);
    }
}

#[test]
fn a_refusal_by_the_peer_is_not_answered() {
    let mut pcc = End::opening(Config::pcc(4));
    assert_eq!(pcc.receive(&pcerr(1, 3)), [Event::Closed(Closed::ErrorReceived(code(1, 3)))]);
    assert_eq!(pcc.sent(), []);
}

#[test]
fn a_held_open_is_fitted_to_the_peers() {
    let mut pce = End::new(patient());
    pce.session.handle_input(&open("1e78", "001a0004 00000000"));
    assert!(matches!(pce.session.poll_event(pce.now), Some(Event::PeerOpen(peer)) if peer.sr_form == SrForm::TopLevel));
    assert_eq!(pce.sent(), []);

    pce.session.config_mut().allow_zero_msd = true;
    pce.session.config_mut().open.stateful = Some(StatefulCapability::default());
    assert_eq!(pce.events(), []);
    assert_eq!(pce.sent(), [open("1e78", "00100004 00000000 001a0004 00000100"), hex(KEEPALIVE)].concat());
}

#[test]
fn a_held_open_can_offer_what_the_peers_does() {
    let (mut pce, srv6) = (End::new(patient()), "00220014 00000001 03000000 001b0008 00000000 2c062905");
    pce.session.handle_input(&open("1e78", &format!("{srv6} 00230002 00020000")));
    let Some(Event::PeerOpen(peer)) = pce.session.poll_event(pce.now) else { panic!("no Open") };
    assert_eq!((peer.srv6_msd(), peer.msd()), (Some(6), None));

    let ours = &mut pce.session.config_mut().open;
    (ours.setup_types, ours.association_types) = (peer.setup_types, peer.association_types);
    (ours.stateful, ours.sr, ours.srv6) = (None, None, Some(Srv6Capability::default()));
    assert_eq!(pce.events(), []);
    let expected = open("1e78", "00220010 00000001 03000000 001b0004 00000000 00230002 00020000");
    assert_eq!(pce.sent(), [expected, hex(KEEPALIVE)].concat());
}

#[test]
fn srv6_and_association_lists_are_checked() {
    let no_sub_tlv = open("1e78", "00220010 00000002 01030000 001a0004 00000004");
    let mpls_msd = open("1e78", "0022001a 00000002 01030000 001a0004 00000004 001b0006 00000000 01080000");
    assert_refused(with_srv6(Config::pce(), Srv6Capability::default()), &no_sub_tlv, 10, 34);
    assert_refused(with_srv6(Config::pce(), Srv6Capability::default()), &mpls_msd, 1, 1);
    assert_refused(Config::pce(), &open("1e78", "00220011 00000001 03000000 001b0005 00000000 2c000000"), 10, 11);
    assert_refused(Config::pce(), &open("1e78", "00230002 00020000 00230002 00010000"), 1, 1);
    let router = with_srv6(Config::pcc(4), Srv6Capability::with_msd(4));
    for (config, input) in [(Config::pce(), &no_sub_tlv), (Config::pce(), &mpls_msd), (router, &mpls_msd)] {
        assert_eq!(with(End::opening(config), |end| drop(end.receive(input))).sent(), hex(KEEPALIVE));
    }
}

#[test]
fn the_srv6_msd_is_that_of_h_encaps() {
    for (setup_type, pairs, msd) in
        [(3, "29052c00", Some(1)), (3, "2c070000", Some(7)), (3, "29052a05", None), (0, "29052c07", None)]
    {
        let tlv = format!("00220014 00000001 {setup_type:02x}000000 001b0008 00000000 {pairs}");
        let [Ok(Message::Open(peer))] = &decode(&open("1e78", &tlv))[..] else { panic!("{tlv}") };
        assert_eq!(peer.srv6_msd(), msd, "{tlv}");
        assert!(peer.srv6.is_none_or(|srv6| !srv6.has_other_msd_types));
    }
}

#[test]
fn a_held_open_goes_out_when_the_time_is_up() {
    let mut pce = End::new(patient());
    assert_eq!(pce.session.next_deadline(), Some(pce.now + Duration::from_secs(1)));
    pce.wait(1);
    assert_eq!(pce.session.output(), End::new(Config::pce()).sent());
    let mut pcc = End::new(Config::pcc(4));
    settle(&mut pce, &mut pcc);
    assert!(pce.session.is_up() && pcc.session.is_up());
}

#[test]
fn a_second_session_can_be_turned_away() {
    let mut pce = End::new(patient());
    pce.session.close_with_error(&PcErr::new(ErrorCode::SECOND_SESSION), pce.now);
    assert_eq!(pce.sent(), pcerr(9, 1));
    assert_eq!(pce.events(), [Event::Closed(Closed::ErrorSent(code(9, 1)))]);
}
