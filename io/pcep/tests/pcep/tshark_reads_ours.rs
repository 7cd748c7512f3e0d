//! What tshark reads from the objects that no recording has.

use std::collections::BTreeMap;

use signalbox_pcep::*;

use crate::against_tshark::tshark;
use crate::support::*;

/// tshark's fields are named without their `pcep.`. Later versions print flags as words.
#[track_caller]
fn check(message: Message, expected: &[(&str, &str)]) {
    let (expected, bytes) =
        (BTreeMap::from_iter(expected.iter().copied()), encode(&message, ObjectOrder::RequestsFirst));
    let line = tshark([&bytes[..]].into_iter(), &expected.keys().copied().collect());
    let line = line.replace("True", "1").replace("False", "0");
    assert_eq!(BTreeMap::from_iter(expected.keys().copied().zip(line.trim_end_matches('\n').split('\t'))), expected);
}

#[test]
#[ignore = "needs tshark"]
fn an_initiated_policy() {
    let path = CandidatePathId { asn: 65000, ..CandidatePathId::from_pce([192, 0, 2, 9].into(), 7) };
    let mut policy = Association::sr_policy(ends().source, 100, ends().destination, path);
    (policy.policy_name, policy.candidate_path_name) = (Some(PathName::new("gold")), Some(PathName::new("first")));
    (policy.preference, policy.global_source) = (Some(200), Some(64999));
    let mut new = Instantiate::new(Srp::new(SrpId(7), SR), PathName::new("a"), ends(), Route::from_labels([16004]));
    (new.associations, new.vendor_color) = (vec![policy], Some(100));
    let expected = [
        ("association.type", "6"),
        ("association.id", "1"),
        ("association.flags.r", "0"),
        ("association.ipv4.source", "192.0.2.1"),
        ("association.global.source", "64999"),
        ("tlv.extended_association_id.color", "100"),
        ("tlv.extended_association_id.ipv4_endpoint", "192.0.2.4"),
        ("tlv.sr_policy_name", "gold"),
        ("tlv.sr_policy_cpath_name", "first"),
        ("tlv.sr_policy_cpath_preference", "200"),
        ("tlv.sr_policy_cpath_id.proto_origin", "10"),
        ("tlv.sr_policy_cpath_id.originator_asn", "65000"),
        ("tlv.sr_policy_cpath_id.originator_ipv4_address", "192.0.2.9"),
        ("tlv.sr_policy_cpath_id.proto_discriminator", "7"),
        ("vendor-information.enterprise-number", "9"),
    ];
    check(Message::Initiate(Initiate::Instantiate(new)), &expected);
}

#[test]
#[ignore = "needs tshark"]
fn a_constrained_request() {
    let (mut iro, mut xro) = (Iro::default(), with(Xro::default(), |xro| xro.failed = true));
    iro.push(net("2001:db8::/64"), true);
    xro.push_prefix(net("198.51.100.0/24"), ExclusionAttribute::Node, false);
    xro.push_srlg(42, true);
    let mut request = request(1);
    (request.attributes.iro, request.attributes.xro) = (Some(iro.into()), Some(xro.into()));
    request.attributes.objective_function =
        Some(ObjectiveFunction { code: ObjectiveCode::MINIMUM_COST_PATH, mandatory: true });
    request.svecs.push(with(Svec::new([1, 2].map(RequestId)), |svec| svec.node_diverse = true));
    let expected = [
        ("svec.flags.l", "0"),
        ("svec.flags.n", "1"),
        ("obj.svec.request_id_number", "1,2"),
        ("obj.of.code", "1"),
        ("subobj.ipv6.ipv6", "2001:db8::"),
        ("subobj.ipv6.prefix_length", "64"),
        ("iro.subobj.ipv6.l", "0x01"),
        ("xro.flags.f", "1"),
        ("subobj.ipv4.ipv4", "198.51.100.0"),
        ("subobj.ipv4.attribute", "1"),
        ("subobj.ipv4.x", "0x01"),
        ("subobj.srlg.id", "0x0000002a"),
        ("subobj.srlg.x", "0x00"),
    ];
    check(Message::Request(request), &expected);
}

#[test]
#[ignore = "needs tshark"]
fn strict_hops_and_missing_requests() {
    let update = with(update([]), |it| it.ero = Route::from_hops([ends().destination, v6(1).into()]));
    let expected = [
        ("subobj.ipv4.ipv4", "192.0.2.4"),
        ("subobj.ipv4.prefix_length", "32"),
        ("subobj.ipv4.l", "0"),
        ("subobj.ipv6.ipv6", "2001:db8::1"),
        ("subobj.ipv6.prefix_length", "128"),
    ];
    check(Message::Update(update), &expected);
    let missing = PcErr::for_missing_requests([8, 9].map(RequestId));
    check(Message::Error(missing), &[("error.type", "7"), ("request_id", "8,9")]);
}
