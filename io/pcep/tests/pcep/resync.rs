//! LSP-DB versions (RFC 8232) and the request for control (RFC 8741).

use signalbox_pcep::*;

use crate::support::*;

const NO_ERO: &str = "07100004";
const S: (bool, bool) = (true, false);
const S_AND_D: (bool, bool) = (true, true);
const NEITHER: (bool, bool) = (false, false);

fn offering(config: Config, flags: (bool, bool), version: Option<u64>) -> Config {
    with(config, |config| {
        config.open.stateful.iter_mut().for_each(|it| (it.db_version, it.delta_sync) = flags);
        config.open.db_version = version.map(DbVersion);
    })
}

fn pce_with(flags: (bool, bool), own: Option<u64>, routers: Option<u64>) -> End {
    connect(offering(Config::pce(), flags, own), offering(Config::pcc(4), flags, routers)).0
}

/// `word` has the PLSP-ID and the flags.
fn report_at(word: &str, version: u64) -> Vec<u8> {
    message(PCRPT, &[&format!("20100014 {word} 00170008 {version:016x}"), ERO])
}

#[test]
fn the_flags_are_bits_30_and_27_and_the_tlv_is_type_23() {
    let stateful = with(StatefulCapability::default(), |it| (it.db_version, it.delta_sync) = S_AND_D);
    let open = with(Open::default(), |it| (it.stateful, it.db_version) = (Some(stateful), Some(DbVersion(42))));
    check_objects(OPEN, Message::Open(open), &["0110001c 201e7800 00100004 00000012 00170008 00000000 0000002a"]);
    let marker = with(Report::end_of_sync(), |it| it.lsp.db_version = Some(DbVersion(0x0102_0304_0506_0708)));
    check_objects(PCRPT, Message::Report(marker), &["20100014 00000000 00170008 01020304 05060708", NO_ERO]);
}

#[test]
fn the_opens_decide_the_kind_of_sync_as_in_figures_1_2_3_and_7() {
    for (flags, own, routers, expected) in [
        (S, Some(42), Some(42), Synchronization::Skipped),
        (S, Some(42), Some(46), Synchronization::Full),
        (NEITHER, Some(42), Some(42), Synchronization::Skipped),
        (S_AND_D, Some(42), Some(46), Synchronization::Incremental),
        ((false, true), Some(42), Some(46), Synchronization::Full),
        (S_AND_D, None, Some(46), Synchronization::Full),
        (S_AND_D, Some(42), None, Synchronization::Full),
        (S_AND_D, None, None, Synchronization::Full),
    ] {
        assert_eq!(pce_with(flags, own, routers).session.synchronization(), expected, "{flags:?} {own:?} {routers:?}");
    }
    let (pce, _) = connect(offering(Config::pce(), S_AND_D, Some(42)), offering(Config::pcc(4), S, Some(46)));
    assert_eq!(pce.session.synchronization(), Synchronization::Full);
}

#[test]
fn a_missing_or_reserved_version_or_an_unearned_skip_ends_the_session() {
    for (bytes, expected) in [
        (message(PCRPT, &["20100008 00001002", ERO]), code(6, 12)),
        (message(PCRPT, &["20100008 00000000", NO_ERO]), code(6, 12)),
        (message(PCRPT, &["20100010 00001002 00170004 0000002e", ERO]), code(6, 12)),
        (report_at("00001002", 0), code(20, 6)),
        (report_at("00001002", u64::MAX), code(20, 6)),
        (report_at("00001000", 46), code(20, 2)),
    ] {
        let mut pce = pce_with(S, Some(42), Some(46));
        assert_eq!(pce.receive(&bytes).last(), Some(&Event::Closed(Closed::ErrorSent(expected))));
        assert!(pce.sent().ends_with(&close(1)));
    }
}

#[test]
fn a_reserved_version_in_an_open_is_refused() {
    let mut pce = End::opening(offering(Config::pce(), S, None));
    pce.receive(&End::new(offering(Config::pcc(4), S, Some(0))).sent());
    assert_eq!(pce.sent(), pcerr(20, 6));
}

#[test]
fn a_regular_report_may_follow_a_match_or_a_sync() {
    let version = |mut pce: End, bytes: &[u8]| match pce.receive(bytes).last() {
        Some(Event::Report(report)) => report.lsp.db_version,
        other => panic!("{other:?}"),
    };
    assert_eq!(version(pce_with(S, Some(42), Some(42)), &report_at("00001000", 43)), Some(DbVersion(43)));
    let after_sync = [report_at("00000000", 46), report_at("00001000", 47)].concat();
    assert_eq!(version(pce_with(S, Some(42), Some(46)), &after_sync), Some(DbVersion(47)));
    assert_eq!(version(pair().0, &report_at("00001000", 0)), None, "without the S flag it is ignored");
}

#[test]
fn versions_wrap_round() {
    assert!(DbVersion(1).has_reached(DbVersion(u64::MAX - 1)) && DbVersion(42).has_reached(DbVersion(42)));
    assert!(!DbVersion(41).has_reached(DbVersion(42)));
}

#[test]
fn a_request_for_control_is_bit_30_of_the_srp_and_only_in_an_update() {
    let srp = with(Srp::new(SrpId(7), None), |it| it.control_request = true);
    for (plsp_id, object) in [(0, "20100008 00000000"), (5, "20100008 00005000")] {
        let ((mut pce, mut pcc), request) = (pair(), Update::new(srp, Lsp::new(PlspId(plsp_id)), Route::default()));
        let request = with(request, |it| it.srp.setup_type = SR);
        pce.session.send_update(&request, pce.now).unwrap();
        let bytes = pce.sent();
        assert_eq!(bytes, message(PCUPD, &["21100014 00000002 00000007 001c0004 00000001", object, NO_ERO]));
        assert_eq!(pcc.receive(&bytes), [Event::Update(request)]);
    }
    let echo = Message::Report(Report::new(Some(srp), Lsp::delegated(PlspId(1)), Route::default()));
    assert_eq!(
        encode(&echo, ObjectOrder::RequestsFirst),
        message(PCRPT, &["2110000c 00000000 00000007", LSP_1, NO_ERO])
    );
}

#[test]
fn a_request_for_all_lsps_needs_no_setup_type() {
    let (_, mut pcc) = pair();
    let events = pcc.receive(&message(PCUPD, &["2110000c 00000002 00000007", "20100008 00000000", NO_ERO]));
    assert!(matches!(&events[..], [Event::Update(it)] if it.srp.control_request), "{events:?}");
}
