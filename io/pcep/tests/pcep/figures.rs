//! Every message, byte for byte, in both directions.

use std::net::{IpAddr, Ipv4Addr};

use bytes::BytesMut;
use signalbox_pcep::*;

use crate::support::*;

#[track_caller]
fn check(message: Message, words: &str) {
    check_ordered(message, ObjectOrder::RequestsFirst, words);
}

#[track_caller]
fn check_ordered(message: Message, order: ObjectOrder, words: &str) {
    assert_eq!(encode(&message, order), hex(words));
    assert_eq!(decode(&hex(words)), [Ok(message)]);
}

#[test]
fn open_of_a_pce() {
    let open = with(Config::pce().open, |open| open.session_id = 9);
    check(
        Message::Open(open),
        "20010028 01100024 201e7809 00100004 00003005 00220010 00000001 01000000 001a0004 00000100",
    );
}

#[test]
fn open_in_each_early_form() {
    let router = |form, sr| {
        with(Open::default(), |open| {
            (open.sr_form, open.sr) = (form, sr);
            open.setup_types.extend([SetupType::RSVP_TE, SetupType::SR_MPLS]);
        })
    };
    let sr = Some(with(SrCapability::with_msd(8), |sr| sr.resolves_nai = true));
    check(Message::Open(router(SrForm::TopLevel, sr)), "20010014 01100010 201e7800 001a0004 00000208");
    check(
        Message::Open(router(SrForm::TopLevelWithSetupTypes, sr)),
        "20010020 0110001c 201e7800 001a0004 00000208 00220006 00000002 00010000",
    );
    check(Message::Open(router(SrForm::SetupTypeOnly, None)), "20010018 01100014 201e7800 00220006 00000002 00010000");
}

#[test]
fn keepalive_and_close() {
    check(Message::Keepalive, "20020004");
    check(Message::Close(CloseReason::DEAD_TIMER), "2007000c 0f100008 00000002");
}

#[test]
fn request_with_enforced_protection() {
    let rp = with(Rp::new(RequestId(5), SR), |rp| (rp.priority, rp.o_flag) = (3, true));
    let mut request = Request::new(rp, ends());
    request.attributes.lspa = Some(with(Lspa::default(), |lspa| {
        (lspa.exclude_any, lspa.include_any, lspa.include_all) = (1, 2, 4);
        (lspa.setup_priority, lspa.enforce_protection, lspa.mandatory) = (5, true, true);
    }));
    request.attributes.bandwidth = Some(Bandwidth { bytes_per_s: 1.0, mandatory: false });
    request.attributes.metrics.push(with(Metric::objective(MetricType::TE), |metric| metric.computed = true));
    request.attributes.metrics.push(Metric::bound(MetricType::PATH_DELAY, 2.0));
    check(
        Message::Request(request),
        "20030058 02120014 00000023 00000005 001c0004 00000001 0412000c c0000201 c0000204
         09120014 00000001 00000002 00000004 05070200 05100008 3f800000
         0612000c 00000202 00000000 0612000c 0000010c 40000000",
    );
}

#[test]
fn reoptimization_over_ipv6() {
    let rp = with(Rp::new(RequestId(1), None), |rp| (rp.reoptimization, rp.bidirectional) = (true, true));
    let mut request = Request::new(rp, EndPoints { source: v6(1).into(), destination: v6(2).into() });
    request.rro = Some(Route::from_labels([16]));
    request.existing_bandwidth = Some(Bandwidth { bytes_per_s: 2.0, mandatory: true });
    check(
        Message::Request(request),
        "20030048 0212000c 00000018 00000001
         04220024 20010db8 00000000 00000000 00000001 20010db8 00000000 00000000 00000002
         0810000c 24080009 00010000 05220008 40000000",
    );
}

#[test]
fn reply_with_a_path() {
    let mut reply = Reply::new(Rp::new(RequestId(5), SR), Ok(Route::from_labels([16002, 24001])));
    reply.attributes.metrics.push(Metric::cost(MetricType::IGP, 30.0));
    check(
        Message::Reply(reply),
        "20040038 02120014 00000000 00000005 001c0004 00000001
         07100014 24080009 03e82000 24080009 05dc1000 0610000c 00000001 41f00000",
    );
}

#[test]
fn reply_without_a_path() {
    let reply = |change: fn(&mut NoPath)| {
        Message::Reply(Reply::new(Rp::new(RequestId(5), None), Err(with(NoPath::default(), change))))
    };
    check(reply(|no| no.unsatisfied_constraints = true), "20040018 0212000c 00000000 00000005 03100008 00800000");
    check(reply(|no| no.chain_broken = true), "20040018 0212000c 00000000 00000005 03100008 01000000");
    let with_vector = |bits| format!("20040020 0212000c 00000000 00000005 03100010 00000000 00010004 0000000{bits}");
    check(reply(|no| no.pce_unavailable = true), &with_vector(1));
    check(reply(|no| no.unknown_destination = true), &with_vector(2));
    check(reply(|no| no.unknown_source = true), &with_vector(4));
}

#[test]
fn notifications() {
    let overload = PcNtf::new(Notification::Overloaded { duration_s: Some(10) });
    check(Message::Notification(overload), "20050014 0c100010 00000201 00020004 0000000a");
    let cancel = with(PcNtf::new(Notification::CancelledByPcc), |ntf| ntf.rps.push(Rp::new(RequestId(3), None)));
    let cancel = Message::Notification(cancel);
    check(cancel.clone(), "20050018 0210000c 00000000 00000003 0c100008 00000101");
    check_ordered(cancel, ObjectOrder::RequestsLast, "20050018 0c100008 00000101 0210000c 00000000 00000003");
}

#[test]
fn errors() {
    let missing = PcErr::for_rp(ErrorCode::END_POINTS_MISSING, Rp::new(RequestId(9), None));
    check(Message::Error(missing), "20060018 0210000c 00000000 00000009 0d100008 00000603");
    let srp = Srp::new(SrpId(7), None);
    let blocked = Message::Error(PcErr::for_srp(ErrorCode::PATH_MODIFICATION_BLOCKED, srp));
    check_ordered(blocked, ObjectOrder::RequestsLast, "20060018 0d100008 00001323 2110000c 00000000 00000007");
    let foreign = with(PcErr::for_srp(ErrorCode::LSP_NOT_DELEGATED, srp), |error| error.plsp_id = Some(PlspId(2)));
    check(Message::Error(foreign), "20060020 2110000c 00000000 00000007 0d100008 00001301 20100008 00002000");
}

#[test]
fn errors_display_as_words() {
    assert_eq!(code(6, 3).to_string(), "the END-POINTS object is missing (6/3)");
    assert_eq!(code(19, 200).to_string(), "invalid operation (19/200)");
}

#[test]
fn report_with_actual_and_intended_attributes() {
    let EndPoints { source: sender, destination: endpoint } = ends();
    let lsp = with(Lsp::delegated(PlspId(0x12345)), |lsp| {
        (lsp.sync, lsp.create, lsp.operational) = (true, true, OperationalStatus::ACTIVE);
        lsp.name = Some(PathName::new(b"lsp\xff1"));
        lsp.identifiers =
            Some(LspIdentifiers { sender, lsp_id: 2, tunnel_id: 3, extended_tunnel_id: sender, endpoint });
        (lsp.error, lsp.strict_path) = (Some(LspErrorCode(4)), true);
    });
    let mut report = Report::new(Some(Srp::new(SrpId(7), SR)), lsp, Route::from_labels([16]));
    report.rro = Some(Route::from_labels([17]));
    report.actual.bandwidth = Some(Bandwidth { bytes_per_s: 1.0, mandatory: false });
    report.actual.metrics.push(Metric::cost(MetricType::TE, 2.0));
    report.attributes.metrics.push(Metric::objective(MetricType::TE));
    check(
        Message::Report(report),
        "200a0088 21100014 00000000 00000007 001c0004 00000001
         20100038 123450ab 00110005 6c7370ff 31000000 00120010 c0000201 00020003 c0000201 c0000204
         00140004 00000004 00400004 08000000
         0710000c 24080009 00010000 05200008 3f800000 0610000c 00000002 40000000
         0810000c 24080009 00011000 0612000c 00000002 00000000",
    );
}

#[test]
fn removal_over_ipv6_and_end_of_sync() {
    let (sender, endpoint) = (IpAddr::V6(v6(1)), IpAddr::V6(v6(2)));
    let lsp = with(Lsp::new(PlspId(1)), |lsp| {
        lsp.remove = true;
        lsp.identifiers =
            Some(LspIdentifiers { sender, lsp_id: 2, tunnel_id: 3, extended_tunnel_id: sender, endpoint });
    });
    check(
        Message::Report(Report::new(None, lsp, Route::default())),
        "200a0048 20100040 00001004 00130034 20010db8 00000000 00000000 00000001 00020003
         20010db8 00000000 00000000 00000001 20010db8 00000000 00000000 00000002 07100004",
    );
    check(Message::Report(Report::end_of_sync()), "200a0010 20100008 00000000 07100004");
}

#[test]
fn update_of_a_pinned_strict_lsp() {
    for (permanent, force, bits) in [(false, false, 0), (false, true, 1), (true, false, 2), (true, true, 3)] {
        let mut update = update([24001]);
        update.lsp.strict_path = true;
        update.attributes.lspa = Some(with(Lspa::default(), |lspa| {
            (lspa.local_protection, lspa.path_recomputation) = (true, Some(PathRecomputation { permanent, force }));
        }));
        let words = format!(
            "200b0050 {SRP_7} 20100010 00001009 00400004 08000000 0710000c 24080009 05dc1000
             0910001c 00000000 00000000 00000000 07070100 00480004 0000000{bits}"
        );
        check(Message::Update(update), &words);
    }
}

#[test]
fn each_nai_type() {
    let (a, b) = (Ipv4Addr::new(10, 0, 0, 1), Ipv4Addr::new(10, 0, 0, 2));
    let (x, y) = ("20010db8 00000000 00000000 00000001", "20010db8 00000000 00000000 00000002");
    for (nai, subobject) in [
        (Nai::Ipv4Node(a), "240c1001 00010000 0a000001".to_owned()),
        (Nai::Ipv6Node(v6(1)), format!("24182001 00010000 {x}")),
        (Nai::Ipv4Adjacency { local: a, remote: b }, "24103001 00010000 0a000001 0a000002".to_owned()),
        (Nai::Ipv6Adjacency { local: v6(1), remote: v6(2) }, format!("24284001 00010000 {x} {y}")),
        (
            Nai::UnnumberedAdjacency { local: (a, 7), remote: (b, 8) },
            "24185001 00010000 0a000001 00000007 0a000002 00000008".to_owned(),
        ),
        (
            Nai::LinkLocalAdjacency { local: (v6(1), 7), remote: (v6(2), 8) },
            format!("24306001 00010000 {x} 00000007 {y} 00000008"),
        ),
    ] {
        let segment = SrSubobject::new(Sid::Label(16), Some(nai));
        let update = with(update([]), |update| update.ero.push(segment));
        assert!(update.ero.subobjects().eq([Subobject::Sr(segment)]));
        let length = hex(&subobject).len();
        let words = format!("200b{:04x} {SRP_7} {LSP_1} 0710{:04x} {subobject}", 36 + length, 4 + length);
        check(Message::Update(update), &words);
    }
}

#[test]
fn initiate() {
    let (srp, plsp_id) = (Srp::new(SrpId(7), SR), PlspId(2));
    let create = Instantiate::new(srp, PathName::new("blue"), ends(), Route::from_labels([16004]));
    check(
        Message::Initiate(Initiate::Instantiate(create)),
        &format!("200c0040 {SRP_7} 20100010 00000009 00110004 626c7565 {ENDS} {ERO}"),
    );
    check(Message::Initiate(Initiate::Adopt { srp, plsp_id }), &format!("200c0020 {SRP_7} {LSP_2}"));

    let removal = "200c0020 21100014 00000001 00000007 001c0004 00000001 20100008 00002001";
    check(Message::Initiate(Initiate::Remove { srp: with(srp, |srp| srp.remove = true), plsp_id }), removal);
    let unflagged = Message::Initiate(Initiate::Remove { srp, plsp_id });
    assert_eq!(encode(&unflagged, ObjectOrder::RequestsFirst), hex(removal));
}

#[test]
fn a_message_that_cannot_be_encoded_leaves_the_buffer_alone() {
    let mixed = EndPoints { destination: v6(1).into(), ..ends() };
    for (message, error) in [
        (Message::Update(update(std::iter::repeat_n(16, 8188))), EncodeError::TooLong(65_540)),
        (Message::Update(update([1 << 20])), EncodeError::OutOfRange("MPLS label")),
        (Message::Update(with(update([]), |u| u.lsp.plsp_id = PlspId(1 << 20))), EncodeError::OutOfRange("PLSP-ID")),
        (Message::Request(Request::new(Rp::new(RequestId(1), SR), mixed)), EncodeError::MixedAddressFamilies),
    ] {
        let mut buffer = BytesMut::from(&b"kept"[..]);
        assert_eq!(message.encode(ObjectOrder::RequestsFirst, &mut buffer), Err(error));
        assert_eq!(&buffer[..], b"kept");
    }
    let longest = Message::Update(update(std::iter::repeat_n(16, 8187)));
    assert_eq!(encode(&longest, ObjectOrder::RequestsFirst).len(), 65_532);
}

#[test]
fn srp_ids_skip_the_reserved_values() {
    assert_eq!([0, 1, 0xFFFF_FFFD, 0xFFFF_FFFE].map(|id| SrpId(id).next().0), [1, 2, 0xFFFF_FFFE, 1]);
}
