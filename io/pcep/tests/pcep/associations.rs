//! Association groups (RFC 8697, 8745, 8800 and 9059).

use signalbox_pcep::*;

use crate::support::*;

/// Type 1, ID 5, from 192.0.2.1.
const PROTECTION: &str = "28100010 00000000 00010005 c0000201";

fn group(kind: AssociationType) -> Association {
    Association::new(kind, 5, ends().source)
}

#[track_caller]
fn check(association: Association, words: &str) {
    let update = with(update([16004]), |update| update.associations.push(association));
    check_objects(PCUPD, Message::Update(update), &[SRP_7, LSP_1, words, ERO]);
}

#[test]
fn every_parameter_of_an_ipv6_group() {
    let association = with(Association::new(AssociationType(3), 0x1234, v6(1).into()), |it| {
        (it.remove, it.mandatory, it.global_source) = (true, true, Some(65000));
        it.extended_id = Some([1, 2, 3, 4, 5].into());
    });
    let source = "20010db8 00000000 00000000 00000001";
    check(association, &format!("28220030 00000001 00031234 {source} 001e0004 0000fde8 001f0005 01020304 05000000"));
}

#[test]
fn each_flag_of_a_disjoint_group() {
    for (bit, flags) in (0..5).map(|bit| (bit, std::array::from_fn(|index| index == bit))) {
        let asked = with(Disjointness::default(), |d| [d.link, d.node, d.srlg, d.shortest_first, d.strict] = flags);
        let association = with(group(AssociationType::DISJOINT), |it| it.disjointness = Some(asked));
        check(association, &format!("28100018 00000000 00020005 c0000201 002e0004 {:08x}", 1 << bit));
    }
}

#[test]
fn a_disjoint_group_with_its_status_and_objective() {
    let achieved = with(Disjointness::default(), |it| it.link = true);
    let asked = with(achieved, |it| it.strict = true);
    let mut association = with(group(AssociationType::DISJOINT), |it| {
        (it.disjointness, it.disjointness_status) = (Some(asked), Some(achieved));
        it.objective = Some(ObjectiveCode::FEWEST_SHARED_SRLGS);
    });
    let words = "28100028 00000000 00020005 c0000201 002e0004 00000011 002f0004 00000001 00040002 00100000";
    check(association.clone(), words);

    let strict_status = words.replace("002f0004 00000001", "002f0004 00000011");
    assert_eq!(report(&[LSP_1, &strict_status, ERO]).associations, [association.clone()]);
    association.disjointness_status = Some(asked);
    let update = Message::Update(with(update([16004]), |update| update.associations.push(association)));
    assert_eq!(encode(&update, ObjectOrder::RequestsFirst), message(PCUPD, &[SRP_7, LSP_1, words, ERO]));
}

#[test]
fn protection_groups() {
    for (flags, kind, word) in [([true, false], 0x04, "10000001"), ([false, true], 0x21, "84000002")] {
        let tlv = with(PathProtection::default(), |p| ([p.protecting, p.secondary], p.protection_type) = (flags, kind));
        let association = with(group(AssociationType::PATH_PROTECTION), |it| it.protection = Some(tlv));
        check(association, &format!("28100018 00000000 00010005 c0000201 00260004 {word}"));
    }
}

#[test]
fn bidirectional_groups() {
    for (kind, number, flags, word) in [
        (AssociationType::SINGLE_SIDED_BIDIRECTIONAL, 4, [true, false], 1),
        (AssociationType::DOUBLE_SIDED_BIDIRECTIONAL, 5, [false, true], 2),
        (AssociationType::SR_BIDIRECTIONAL, 8, [true, true], 3),
    ] {
        let tlv = with(Bidirectional::default(), |it| [it.reverse, it.co_routed] = flags);
        let association = with(group(kind), |it| it.bidirectional = Some(tlv));
        check(association, &format!("28100018 00000000 {number:04x}0005 c0000201 00360004 {word:08x}"));
    }
}

#[test]
fn associations_stand_where_the_grammar_has_them() {
    let groups = || vec![group(AssociationType::PATH_PROTECTION)];
    let Update { srp, lsp, ero, .. } = update([16004]);
    let report = with(Report::new(Some(srp), lsp, ero.clone()), |it| it.associations = groups());
    check_objects(PCRPT, Message::Report(report), &[SRP_7, LSP_1, PROTECTION, ERO]);

    let new = with(Instantiate::new(srp, PathName::new("a"), ends(), ero.clone()), |it| it.associations = groups());
    let named = "20100010 00000009 00110001 61000000";
    check_objects(PCINITIATE, Message::Initiate(Initiate::Instantiate(new)), &[SRP_7, named, ENDS, ERO, PROTECTION]);

    let asking = with(request(1), |it| (it.associations, it.rro) = (groups(), Some(Route::default())));
    check_objects(PCREQ, Message::Request(asking), &[RP_1, ENDS, PROTECTION, "08100004"]);

    let reply = |path| Message::Reply(with(Reply::new(request(1).rp, path), |it| it.associations = groups()));
    check_objects(PCREP, reply(Ok(ero)), &[RP_1, PROTECTION, ERO]);
    for (flags, vector) in [([true, false], "00100000"), ([false, true], "00200000")] {
        let why = with(NoPath::default(), |it| [it.disjoint_path_not_found, it.disjointness_unsupported] = flags);
        check_objects(PCREP, reply(Err(why)), &[RP_1, "03100010 00000000 00010004", vector, PROTECTION]);
    }
}

#[test]
fn a_faulty_association_refuses_only_its_own_report_or_request() {
    let long_id = format!("00000000 00010005 c0000201 001f0044 {}", "00".repeat(68));
    for (objects, error) in [
        (mandatory(40, "00000000 00010005"), "10/11"),
        (mandatory(40, "00000000 00010005 c0000201 00260002 00000000"), "10/11"),
        ("28220010 00000000 00010005 c0000201".into(), "10/11"),
        ("28320004".into(), "3/2"),
        (mandatory(40, "00000000 00020005 c0000201"), "6/15"),
        (mandatory(40, "00000000 00020005 c0000201 002e0004 00000001 00040004 0001000f"), "10/32"),
        (mandatory(40, &long_id), "26/7"),
        (PROTECTION.repeat(9), "26/3"),
    ] {
        let reports = outline(PCRPT, &[SRP_7, LSP_1, &objects, ERO, LSP_2, ERO]);
        assert_eq!(reports, [&format!("{error} srp 7"), "lsp 2 srp 0"]);
        assert_eq!(outline(PCREQ, &[RP_1, ENDS, &objects, RP_2, ENDS]), [&format!("{error} rp 1"), "rp 2"]);
    }
    assert_eq!(report(&[LSP_1, &PROTECTION.repeat(8), ERO]).associations.len(), 8);
}

#[test]
fn a_report_leaves_a_group_by_naming_it_and_a_request_cannot() {
    let leaving = "28100010 00000001 0002ffff c0000201";
    let left = report(&[LSP_1, leaving, ERO]).associations;
    assert!(left[0].remove && left[0].id == Association::ALL_IDS);
    assert_eq!(outline(PCREQ, &[RP_1, ENDS, leaving]), ["6/15 rp 1"]);
}

#[test]
fn the_first_tlv_of_a_type_counts_and_unknown_ones_are_skipped() {
    let object = mandatory(40, "00000000 00010005 c0000201 fff00001 01000000 00260004 00000001 00260004 00000000");
    assert!(report(&[LSP_1, &object, ERO]).associations[0].protection.unwrap().protecting);
}

#[test]
fn what_would_be_refused_is_not_encoded() {
    let sending = |groups| Message::Update(with(update([]), |update| update.associations = groups));
    let plain = group(AssociationType::PATH_PROTECTION);
    assert_out_of_range(sending(vec![plain.clone(); 9]), "list of associations");
    let long = with(plain.clone(), |it| it.extended_id = Some([0; 65].into()));
    assert_out_of_range(sending(vec![long]), "extended association ID");
    let wide = with(plain, |it| it.protection.insert(PathProtection::default()).protection_type = 64);
    assert_out_of_range(sending(vec![wide]), "protection type");
}
