//! The IRO, the XRO and objective functions (RFC 5440, 5521, 5541 and 7896).

use signalbox_pcep::*;

use crate::support::*;

const IRO: &str = "0a120020 0108c000 02022000 82142001 0db80000 00000000 00000000 00004000";
const XRO: &str = "11100020 00000001 0108c000 02032001 8108c633 64001800 22080000 002a0002";
const OF: &str = "15120008 00010000";
const BANDWIDTH: &str = "05100008 3f800000";

fn attributes() -> Attributes {
    let mut iro = with(Iro::default(), |iro| iro.mandatory = true);
    iro.push(net("192.0.2.2/32"), false);
    iro.push(net("2001:db8::/64"), true);
    let mut xro = with(Xro::default(), |xro| xro.failed = true);
    xro.push_prefix(net("192.0.2.3/32"), ExclusionAttribute::Node, true);
    xro.push_prefix(net("198.51.100.0/24"), ExclusionAttribute::Interface, false);
    xro.push_srlg(42, true);
    with(Attributes::default(), |it| {
        (it.iro, it.xro) = (Some(iro.into()), Some(xro.into()));
        it.objective_function = Some(ObjectiveFunction { code: ObjectiveCode::MINIMUM_COST_PATH, mandatory: true });
        it.bandwidth = Some(Bandwidth { bytes_per_s: 1.0, mandatory: false });
    })
}

#[test]
fn constraints_stand_where_the_grammar_has_them() {
    let asking = with(request(1), |it| (it.attributes, it.rro) = (attributes(), Some(Route::default())));
    check_objects(PCREQ, Message::Request(asking), &[RP_1, ENDS, BANDWIDTH, OF, "08100004", IRO, XRO]);
    let update = with(update([16004]), |it| it.attributes = attributes());
    check_objects(PCUPD, Message::Update(update), &[SRP_7, LSP_1, ERO, OF, BANDWIDTH, IRO, XRO]);
}

#[test]
fn subobjects_are_read_in_order() {
    let Attributes { iro, xro, .. } = report(&[LSP_1, ERO, IRO, XRO]).attributes;
    let hops = [("192.0.2.2/32", false), ("2001:db8::/64", true)];
    assert!(iro.unwrap().inclusions().eq(hops.map(|(it, loose)| Inclusion::Prefix { prefix: net(it), loose })));
    let excluded = [
        (Excluded::Prefix(net("192.0.2.3/32"), ExclusionAttribute::Node), true),
        (Excluded::Prefix(net("198.51.100.0/24"), ExclusionAttribute::Interface), false),
        (Excluded::Srlg(42), true),
    ];
    assert!(xro.unwrap().exclusions().eq(excluded.map(|(resource, mandatory)| Exclusion { resource, mandatory })));
}

#[test]
fn other_subobjects_say_whether_they_bind_and_are_echoed_exactly() {
    // An AS, then EXRSs: with a desired prefix and a required SRLG, with only the prefix, and empty.
    let iro =
        mandatory(10, "a004fde8 21140000 8108c000 02032001 22080000 002a0002 210c0000 8108c000 02032001 21040000");
    // An unnumbered interface, a desired AS, an unknown attribute, and an SRLG whose attribute is to be ignored.
    let xro = mandatory(17, "00000000 040c0000 c0000203 00000007 a004fde8 0108c000 02032009 a2080000 002aff00");
    let report = report(&[LSP_1, ERO, &iro, &xro]);

    let inclusions =
        [(32, true, code(4, 4)), (33, true, code(11, 34)), (33, false, code(11, 0)), (33, false, code(11, 0))];
    let inclusions = inclusions.map(|(kind, mandatory, refusal)| Inclusion::Other { kind, mandatory, refusal });
    assert!(report.attributes.iro.as_ref().unwrap().inclusions().eq(inclusions));
    let exclusions = [
        (Excluded::Other(4), true),
        (Excluded::Other(32), false),
        (Excluded::Other(1), true),
        (Excluded::Srlg(42), false),
    ];
    let exclusions = exclusions.map(|(resource, mandatory)| Exclusion { resource, mandatory });
    assert!(report.attributes.xro.as_ref().unwrap().exclusions().eq(exclusions));
    check_objects(PCRPT, Message::Report(report), &[LSP_1, ERO, &iro, &xro]);
}

#[test]
fn empty_and_second_lists_are_ignored() {
    assert_eq!(report(&[LSP_1, ERO, "0a120004", "11120008 00000001"]).attributes, Attributes::default());
    let twice = report(&[LSP_1, ERO, XRO, &mandatory(17, "00000000 a004fde8")]);
    assert_eq!(twice.attributes.xro, attributes().xro);
}

#[test]
fn malformed_constraints() {
    for object in [
        mandatory(10, "0108c000"),
        mandatory(10, "0100c000"),
        mandatory(10, "0104c000"),
        mandatory(10, "0108c000 02022100"),
        mandatory(10, "21080000 0108c000"),
        mandatory(17, ""),
        mandatory(17, "00000000 0208c000 02022000"),
        mandatory(17, "00000000 22040000"),
        mandatory(21, ""),
    ] {
        assert_eq!(outline(PCREQ, &[RP_1, ENDS, &object, RP_2, ENDS]), ["10/11 rp 1", "rp 2"], "{object}");
    }
}

#[test]
fn over_64_subobjects_refuse_a_request_and_mark_a_report() {
    for (class, head) in [(ObjectClass::IRO, ""), (ObjectClass::XRO, "00000000")] {
        let list = |count| mandatory(class.0, &[head, &"0108c000 02022000".repeat(count)].concat());
        assert_eq!(outline(PCREQ, &[RP_1, ENDS, &list(64), RP_2, ENDS, &list(65)]), ["rp 1", "4/4 rp 2"]);
        let report = report(&[LSP_1, ERO, &list(65)]);
        assert_eq!(report.attributes, Attributes::default());
        assert_eq!(report.unsupported[..], [UnsupportedObject { class, mandatory: true }]);
    }
    let (mut iro, mut xro) = (Iro::default(), Xro::default());
    for srlg in 0..65 {
        iro.push(net("192.0.2.2/32"), true);
        xro.push_srlg(srlg, true);
    }
    let (including, excluding) = (
        with(request(1), |it| it.attributes.iro = Some(iro.into())),
        with(request(1), |it| it.attributes.xro = Some(xro.into())),
    );
    assert_out_of_range(Message::Request(including), "list of hops to include");
    assert_out_of_range(Message::Request(excluding), "list of resources to exclude");
}
