//! What the decoder refuses, how far a fault reaches, and what it forgives.

use signalbox_pcep::*;

use crate::support::*;

#[test]
fn broken_framing() {
    for (bytes, malformed) in [
        ("40020004", Malformed::Version(2)),
        ("20020000", Malformed::MessageLength(0)),
        ("20030006", Malformed::MessageLength(6)),
        ("2003000c 02120190 00000000", Malformed::ObjectLength { class: 2, length: 400 }),
        ("2003000c 02120000 00000000", Malformed::ObjectLength { class: 2, length: 0 }),
        ("2003000c 02120006 00000000", Malformed::ObjectLength { class: 2, length: 6 }),
        ("200a0014 20100010 00001009 00110005 61616161", Malformed::TlvLength(17)),
        ("20070004", Malformed::Close),
    ] {
        assert_eq!(decode(&hex(&format!("{bytes} {KEEPALIVE}"))), [Err(malformed.into())], "{bytes}");
    }
}

#[test]
fn a_faulty_request_spares_the_next() {
    for (objects, error) in [
        (&[RP_1][..], "6/3 rp 1"),
        (&[ENDS], "6/1"),
        (&["0210000c 00000000 00000001", ENDS], "10/1 rp 1"),
        (&[RP_1, "0410000c c0000201 c0000204"], "10/1 rp 1"),
        (&[RP_1, "04120008 c0000201"], "10/11 rp 1"),
        (&[RP_1, ENDS, "c8120004"], "3/1 rp 1"),
        (&[RP_1, ENDS, "06220004"], "3/2 rp 1"),
        (&[RP_1, ENDS, "0e120004"], "4/1 rp 1"),
        (&[RP_1, "04320004"], "4/2 rp 1"),
        (&["0212000c 00000008 00000001", ENDS, "05100008 3f800000"], "6/2 rp 1"),
    ] {
        assert_eq!(outline(PCREQ, &[objects, &[RP_2, ENDS]].concat()), [error, "rp 2"]);
    }
    assert_eq!(outline(PCREQ, &[]), ["6/1"]);
}

#[test]
fn each_missing_object_has_its_own_error() {
    let codes = |kind, objects: &[&str]| match &decode(&message(kind, objects))[..] {
        [Err(DecodeError::Refused(error))] => Vec::from_iter(error.codes()),
        other => panic!("not one refusal: {other:?}"),
    };
    let (reoptimization, bandwidth) = ("0212000c 00000008 00000001", "05100008 3f800000");
    assert_eq!(codes(PCREQ, &[bandwidth]), [code(6, 1), code(6, 3)]);
    assert_eq!(codes(PCREQ, &[reoptimization, bandwidth]), [code(6, 3), code(6, 2)]);
    assert_eq!(codes(PCRPT, &[SRP_7]), [code(6, 8), code(6, 9)]);
    assert_eq!(codes(PCRPT, &[SRP_7, ERO]), [code(6, 8)]);
}

#[test]
fn a_second_end_points_is_ignored_with_its_faults() {
    for second in ["0412000c c0000209 c0000208", "0410000c c0000209 c0000208", "04120008 c0000209", "04320004"] {
        assert_eq!(decode(&message(PCREQ, &[RP_1, ENDS, second])), [Ok(Message::Request(request(1)))]);
    }
}

#[test]
fn only_a_created_lsp_may_name_a_speaker() {
    let reported = |word| outline(PCRPT, &[SRP_7, &format!("20100010 {word} 00180003 70636500"), ERO]);
    assert_eq!(reported("00001009"), ["23/2 srp 7"]);
    assert_eq!(reported("00001089"), ["lsp 1 srp 7"]);
    assert_eq!(reported("00000000"), ["lsp 0 srp 7"]);
}

#[test]
fn optional_objects_and_unknown_tlvs_are_skipped() {
    let rp = "02120018 00000000 00000001 fff00005 01020304 05000000";
    let cheapest_path = "15120008 00010000";
    assert_eq!(outline(PCREQ, &["c8100004", rp, ENDS, "c8100004", "06200004", "0a100004", cheapest_path]), ["rp 1"]);
}

#[test]
fn a_mandatory_object_before_the_requests_refuses_them_all() {
    let requests = [RP_1, ENDS, RP_2, ENDS].concat();
    assert_eq!(outline(PCREQ, &["c8120004", &requests]), ["3/1 rp 1", "3/1 rp 2"]);
}

#[test]
fn a_faulty_report_spares_the_next() {
    for (objects, error) in [
        (&[SRP_7, ERO][..], "6/8 srp 7"),
        (&[SRP_7, LSP_1], "6/9 srp 7"),
        (&[SRP_7, LSP_1, ERO, "c8120004"], "3/1 srp 7"),
        (&[SRP_7, LSP_1, ERO, "09220004"], "3/2 srp 7"),
        (&[SRP_7, "20100010 00001009 00120004 00000000", ERO], "10/11 srp 7"),
    ] {
        assert_eq!(outline(PCRPT, &[objects, &[LSP_2, ERO]].concat()), [error, "lsp 2 srp 0"]);
    }
    assert_eq!(outline(PCRPT, &[LSP_1, ERO, SRP_7, LSP_2, ERO]), ["lsp 1 srp 0", "lsp 2 srp 7"]);
}

#[test]
fn faulty_orders_and_replies() {
    assert_eq!(outline(PCUPD, &[LSP_1, ERO, SRP_7, LSP_1, SRP_7, LSP_2, ERO]), ["6/10", "6/9 srp 7", "lsp 2"]);
    assert_eq!(outline(PCREP, &[RP_1, RP_2, ERO]), ["6/9 rp 1", "rp 2"]);
    let nameless = "20100008 00000009";
    assert_eq!(
        outline(PCINITIATE, &[SRP_7, nameless, SRP_7, nameless, ERO, SRP_7, LSP_1, ERO]),
        ["6/9 srp 7", "10/8 srp 7", "19/8 srp 7"]
    );
}

#[test]
fn invalid_sr_routes() {
    for (subobjects, in_ero, in_rro) in [
        ("2408000c 00000000", 6, 7),
        ("24080009 00010000 01080a00 00012000", 5, 10),
        ("24080009 00010000 24080008 00000001", 20, 20),
        ("24080009 00010000 24081004 0a000001", 20, 20),
        ("240c7001 00010000 0a000001", 13, 13),
        // NT 0 without F, NT 1 with F, too short and too long for NT 1.
        ("24080001 00010000", 11, 11),
        ("240c1009 00010000 0a000001", 11, 11),
        ("24081001 00010000", 11, 11),
        ("24101001 00010000 0a000001 0a000002", 11, 11),
        // M without a SID, C without M, and a loose adjacency given as an index.
        ("24081005 0a000001", 11, 11),
        ("2408000a 00010000", 11, 11),
        ("a4103000 00000001 0a000001 0a000002", 11, 11),
        // Lengths of nothing, and of more than is there.
        ("24000009", 11, 11),
        ("240c0009 00010000", 11, 11),
    ] {
        assert_eq!(outline(PCRPT, &[SRP_7, LSP_1, &route(7, subobjects)]), [format!("10/{in_ero} srp 7")]);
        assert_eq!(outline(PCRPT, &[SRP_7, LSP_1, ERO, &route(8, subobjects)]), [format!("10/{in_rro} srp 7")]);
    }
}

#[test]
fn routes_are_empty_labels_or_something_else() {
    let ero = |subobjects| report(&[LSP_1, &route(7, subobjects)]).ero;
    assert!(matches!(ero("").content(), RouteContent::Empty));
    let labelled = ero("050c1001 00010000 0a000001 2408000b 000111ff");
    assert!(matches!(labelled.content(), RouteContent::Labels(labels) if labels.len() == 2));
    assert!(labelled.labels().unwrap().eq([16, 17]));
    assert_eq!(ero("05080009 00010000"), Route::from_labels([16]));
    for other in ["24080008 00000001", "24081004 0a000001", "01080a00 00012000"] {
        assert!(matches!(ero(other).content(), RouteContent::Other));
    }
    assert!(ero("2004fde8").subobjects().eq([Subobject::Raw(&hex("2004fde8"))]));
}

#[test]
fn reports_that_routers_really_send() {
    assert!(report(&["20120008 00000000"]).is_end_of_sync());
    assert!(report(&["20120008 00001004"]).lsp.remove);
    let cisco = report(&[LSP_1, ERO, "05120008 3f800000", "05520008 00000000"]);
    assert_eq!(cisco.attributes.bandwidth, Some(Bandwidth { bytes_per_s: 1.0, mandatory: true }));
    assert!(cisco.unsupported.is_empty());
}

#[test]
fn a_report_lists_the_objects_that_are_not_supported() {
    let listed = report(&[SRP_7, LSP_1, "23100004", "23120004", ERO, "0e100004", "c8100004"]).unsupported;
    let entry = |class, mandatory| UnsupportedObject { class, mandatory };
    assert_eq!(listed[..], [entry(ObjectClass::BU, true), entry(ObjectClass::LOAD_BALANCING, false)]);
}

#[test]
fn attributes_before_the_rro_are_actual_and_the_first_metric_counts() {
    let (one, two) = ("0610000c 00000002 3f800000", "0610000c 00000002 40000000");
    let with_rro = report(&[LSP_1, ERO, "05100008 3f800000", one, "08100004", two, one]);
    assert_eq!(with_rro.actual.bandwidth, Some(Bandwidth { bytes_per_s: 1.0, mandatory: false }));
    assert_eq!(with_rro.actual.metrics[..], [Metric::cost(MetricType::TE, 1.0)]);
    assert_eq!(with_rro.attributes.bandwidth, None);
    assert_eq!(with_rro.attributes.metrics[..], [Metric::cost(MetricType::TE, 2.0)]);
}

#[test]
fn extended_flags_may_have_any_length() {
    assert!(report(&["20100014 00001009 00400008 08000000 ffffffff", ERO]).lsp.strict_path);
    assert!(!report(&["20100010 00001009 00400004 f7ffffff", ERO]).lsp.strict_path);
    assert!(!report(&["2010000c 00001009 00400000", ERO]).lsp.strict_path);
}

#[test]
fn errors_are_tied_to_their_requests_in_either_order() {
    let (first, second) = ("0d100008 00000603", "0d100008 00001801");
    let expected = ["told 6/3 rp 1 rp 2", "told 24/1 srp 7"];
    assert_eq!(outline(PCERR, &[RP_1, RP_2, first, SRP_7, second]), expected);
    assert_eq!(outline(PCERR, &[first, RP_1, RP_2, second, SRP_7]), expected);
    assert_eq!(outline(PCERR, &[first, SRP_7, second, "c8120004"]), ["told 6/3", "told 24/1 srp 7"]);
    assert_eq!(outline(PCNTF, &[RP_1]), ["10/11"]);
}

#[test]
fn an_open_tells_whether_it_had_anything_else() {
    let decoded = decode(&message(OPEN, &["01100020 201e7800 00230002 00020000 00180001 41000000 00100004 00000009"]));
    let [Ok(Message::Open(open))] = &decoded[..] else { panic!("{decoded:?}") };
    let stateful = open.stateful.unwrap();
    assert!(open.has_other_tlvs && stateful.has_other_flags && stateful.update && !stateful.instantiation);
    assert_eq!(open.association_types, [AssociationType::DISJOINT]);
}
