//! A session that is up.

use signalbox_pcep::*;

use crate::support::*;

fn stateful(config: Config, stateful: Option<StatefulCapability>) -> Config {
    with(config, |config| config.open.stateful = stateful)
}

/// The code of the PCErr that the input earns, and whether the session survives it.
fn refusal(mut end: End, input: &[u8]) -> (ErrorCode, bool) {
    let events = end.receive(input);
    let [Event::Refused(told), ..] = &events[..] else { panic!("not refused: {events:?}") };
    assert!(matches!(&decode(&end.sent())[0], Ok(Message::Error(sent)) if sent.code == told.code));
    (told.code, end.session.is_up())
}

#[test]
fn each_message_reaches_the_other_end() {
    let (mut pce, mut pcc) = pair();
    let (rp, srp, now) = (Rp::new(RequestId(1), SR), Srp::new(SrpId(1), SR), pce.now);
    let (request, report) = (Request::new(rp, ends()), Report::end_of_sync());
    let error = PcErr::for_srp(ErrorCode::UNKNOWN_PLSP_ID, srp);
    pcc.session.send_request(&request, now).unwrap();
    pcc.session.send_report(&report, now).unwrap();
    pcc.session.send_error(&error, now).unwrap();
    assert_eq!(pce.receive(&pcc.sent()), [Event::Request(request), Event::Report(report), Event::Error(error)]);

    let (reply, initiate) = (Reply::new(rp, Err(NoPath::default())), Initiate::Adopt { srp, plsp_id: PlspId(1) });
    let notification = PcNtf::new(Notification::OverloadEnded);
    pce.session.send_reply(&reply, now).unwrap();
    pce.session.send_update(&update([16]), now).unwrap();
    pce.session.send_initiate(&initiate, now).unwrap();
    pce.session.send_notification(&notification, now).unwrap();
    pce.session.close(CloseReason::NO_EXPLANATION, now);
    let expected = [
        Event::Reply(reply),
        Event::Update(update([16])),
        Event::Initiate(initiate),
        Event::Notification(notification),
        Event::Closed(Closed::ByPeer(CloseReason(1))),
    ];
    assert_eq!(pcc.receive(&pce.sent()), expected);
    assert_eq!(pcc.sent(), []);
}

#[test]
fn bytes_may_be_cut_anywhere() {
    let stream = [
        End::new(Config::pcc(4)).sent(),
        hex(KEEPALIVE),
        message(PCREQ, &[RP_1, RP_2, ENDS]),
        message(PCRPT, &[SRP_7, LSP_1, ERO, LSP_2, ERO]),
    ]
    .concat();
    let feed = |pieces: &mut dyn Iterator<Item = &[u8]>| {
        let mut pce = End::new(Config::pce());
        let events: Vec<_> = pieces.flat_map(|piece| [pce.receive(piece), pce.wait(0)].concat()).collect();
        (events, pce.sent())
    };
    let whole = feed(&mut stream.chunks(stream.len()));
    assert!(matches!(
        whole.0[..],
        [Event::PeerOpen(_), Event::Up, Event::Refused(_), Event::Request(_), Event::Report(_), Event::Report(_)]
    ));
    assert_eq!(feed(&mut stream.chunks(1)), whole);
    for cut in 0..stream.len() {
        assert_eq!(feed(&mut [&stream[..cut], &stream[cut..]].into_iter()), whole, "cut at {cut}");
    }
}

#[test]
fn one_poll_decodes_one_report() {
    let (End { mut session, now }, _) = pair();
    session.handle_input(&message(PCRPT, &[LSP_1, ERO, LSP_2, ERO]));
    assert_eq!(session.buffered_input(), 44);
    assert!(matches!(session.poll_event(now), Some(Event::Report(report)) if report.lsp.plsp_id == PlspId(1)));
    assert_eq!(session.buffered_input(), 20);
}

#[test]
fn a_refused_request_is_answered_in_the_configured_order() {
    let (rp, error) = ("02100014 00000000 00000001 001c0004 00000001", "0d100008 00000603");
    for (order, objects) in [(ObjectOrder::RequestsFirst, [rp, error]), (ObjectOrder::RequestsLast, [error, rp])] {
        let (mut pce, _) = connect(with(Config::pce(), |config| config.object_order = order), Config::pcc(4));
        pce.receive(&message(PCREQ, &[RP_1]));
        assert_eq!(pce.sent(), message(PCERR, &objects));
        assert!(pce.session.is_up());
    }
}

#[test]
fn broken_framing_closes_the_session_and_nothing_follows() {
    let (mut pce, _) = pair();
    let malformed = Malformed::ObjectLength { class: 2, length: 400 };
    assert_eq!(pce.receive(&hex("2003000c 02120190 00000000")), [Event::Closed(Closed::Malformed(malformed))]);
    assert_eq!(pce.sent(), close(3));
    pce.session.close(CloseReason::NO_EXPLANATION, pce.now);
    assert_eq!((pce.receive(&message(PCREQ, &[RP_1])), pce.wait(999), pce.sent()), (vec![], vec![], vec![]));
}

#[test]
fn what_a_pce_refuses() {
    let depth = |value| message(PCREQ, &[RP_1, ENDS, "0612000c 0000010b", value]);
    assert_eq!(refusal(pair().0, &depth("40a00000")), (code(10, 9), true));
    assert!(matches!(pair().0.receive(&depth("40800000"))[..], [Event::Request(_)]));
    assert_eq!(refusal(pair().0, &message(PCREQ, &["0212000c 00000000 00000001", ENDS])), (code(21, 1), false));
    assert_eq!(refusal(pair().0, &End::new(Config::pcc(4)).sent()), (code(9, 1), true));
    let (stateless, _) = connect(Config::pce(), stateful(Config::pcc(4), None));
    assert_eq!(refusal(stateless, &message(PCRPT, &[LSP_1, ERO])), (code(19, 5), false));
}

#[test]
fn what_a_router_refuses() {
    let pcupd = |update| encode(&Message::Update(update), ObjectOrder::RequestsFirst);
    assert_eq!(refusal(pair().1, &pcupd(update(16..21))), (code(10, 3), true));
    assert_eq!(refusal(pair().1, &pcupd(update([3]))), (code(10, 2), true));
    assert_eq!(refusal(pair().1, &message(PCREP, &[RP_1, "0710000c 24081004 0a000001"])), (code(4, 4), true));
    assert_eq!(refusal(pair().1, &pcupd(with(update([]), |u| u.srp.setup_type = None))), (code(21, 1), false));

    let router = |capability| connect(Config::pce(), stateful(Config::pcc(4), capability)).1;
    let passive = Some(StatefulCapability::default());
    assert_eq!(refusal(router(None), &pcupd(update([]))), (code(19, 2), false));
    assert_eq!(refusal(router(passive), &pcupd(update([]))), (code(19, 1), true));
    assert_eq!(refusal(router(passive), &message(PCINITIATE, &[SRP_7, LSP_1])), (code(2, 0), true));
}

#[test]
fn a_message_for_the_other_role_is_refused_once() {
    let (mut pce, _) = pair();
    assert_eq!(pce.receive(&message(PCUPD, &[SRP_7, LSP_1, ERO, SRP_7, LSP_2, ERO])).len(), 1);
    assert_eq!(pce.sent(), pcerr(2, 0));
    let wrong_way = pce.session.send_report(&Report::end_of_sync(), pce.now);
    assert_eq!(wrong_way, Err(SendError::NotAllowed(MessageType::Report)));
}

#[test]
fn a_delegation_without_the_update_capability_is_declined() {
    let (mut pce, _) = connect(Config::pce(), stateful(Config::pcc(4), Some(StatefulCapability::default())));
    let events = pce.receive(&message(PCRPT, &[SRP_7, LSP_1, ERO]));
    assert!(matches!(&events[..], [Event::Report(report)] if !report.lsp.delegate));
    assert_eq!(pce.sent(), message(PCERR, &[SRP_7, "0d100008 00001301", "20100008 00001000"]));
    assert_eq!(pce.session.send_update(&update([]), pce.now), Err(SendError::NotAllowed(MessageType::Update)));
}

#[test]
fn counters_and_byte_totals() {
    let (mut pce, _) = pair();
    assert!(pce.session.take_counters().is_some() && pce.session.take_counters().is_none());
    pce.receive(&[message(PCREQ, &[RP_1, RP_2]), pcerr(24, 1)].concat());
    let counters = pce.session.take_counters().unwrap();
    assert!(counters.messages_received().eq([(MessageType::Request, 1), (MessageType::Error, 1)]));
    assert!(counters.messages_sent().eq([(MessageType::Error, 2)]));
    assert!(counters.errors_sent().eq([(code(6, 3), 2)]) && counters.errors_received().eq([(code(24, 1), 1)]));

    // An Open and a Keepalive have gone, and two errors of 32 bytes are waiting.
    pce.session.consume_output(10);
    assert_eq!((pce.session.bytes_queued(), pce.session.bytes_written()), (40 + 4 + 64, 40 + 4 + 10));
}

#[test]
fn a_peer_cannot_grow_the_counters() {
    let (mut pce, _) = pair();
    (0..100).for_each(|value| drop(pce.receive(&pcerr(200, value))));
    let counters = pce.session.take_counters().unwrap();
    assert_eq!(counters.errors_received().count(), 33);
    assert_eq!(counters.errors_received().last(), Some((code(0, 0), 68)));
}

#[test]
fn a_session_is_small() {
    assert!(size_of::<Session>() <= 1024, "{} bytes", size_of::<Session>());
}

#[test]
fn the_rp_of_a_notification_has_no_p_flag_and_a_valid_id() {
    let cancel = |rp| message(PCNTF, &[rp, "0c100008 00000101"]);
    assert_eq!(refusal(pair().0, &cancel("0212000c 00000000 00000001")), (code(10, 1), true));
    assert_eq!(refusal(pair().0, &cancel("0210000c 00000000 00000000")), (code(8, 0), true));
    assert!(matches!(pair().0.receive(&cancel("0210000c 00000000 00000001"))[..], [Event::Notification(_)]));
}
