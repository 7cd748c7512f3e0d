//! SR policies, colours and binding SIDs (RFC 9604, 9862 and 9863), and the vendors' forms of them.

use signalbox_pcep::*;

use crate::support::*;

/// Colour 100 to 192.0.2.4.
const POLICY_ID: &str = "0008 00000064 c0000204";
/// From PCE 192.0.2.9, with discriminator 7.
const PATH_ID: &str = "001c 0a000000 00000000 00000000 00000000 00000000 c0000209 00000007";
const SID: &str = "20010db8 00000000 00000000 00000009";

fn path_id() -> CandidatePathId {
    CandidatePathId::from_pce([192, 0, 2, 9].into(), 7)
}

#[track_caller]
fn check(association: Association, objects: &str) {
    let update = with(update([16004]), |update| update.associations.push(association));
    check_objects(PCUPD, Message::Update(update), &[SRP_7, LSP_1, objects, ERO]);
}

fn lsp_with(tlvs: &str) -> String {
    route(32, &format!("00001009 {tlvs}"))
}

#[test]
fn an_open_with_every_capability() {
    let mut open = with_srv6(Config::pcc(4), with(Srv6Capability::with_msd(6), |it| it.resolves_nai = true)).open;
    open.stateful = Some(StatefulCapability::ALL);
    open.association_types =
        vec![AssociationType::PATH_PROTECTION, AssociationType::DISJOINT, AssociationType::SR_POLICY];
    open.sr_policy = Some(with(SrPolicyCapability::default(), |it| (it.stateless, it.explicit_null) = (true, true)));
    let objects = [
        "01100044 201e7800 00100004 00003805",
        // The length leaves out the padding of the last sub-TLV.
        "0022001a 00000002 01030000 001a0004 00000004 001b0006 00000002 2c060000",
        "00230006 00010002 00060000 00470004 00000012",
    ];
    check_objects(OPEN, Message::Open(open), &objects);
}

#[test]
fn an_sr_policy() {
    let policy = with(Association::sr_policy(ends().source, 100, ends().destination, path_id()), |it| {
        (it.policy_name, it.candidate_path_name) = (Some(PathName::new("gold")), Some(PathName::new("a")));
        it.preference = Some(200);
    });
    assert_eq!(policy.color_and_endpoint(), Some((100, ends().destination)));
    let rest = "003b0004 000000c8 00380004 676f6c64 003a0001 61000000";
    check(policy, &format!("28100054 00000000 00060001 c0000201 001f{POLICY_ID} 0039{PATH_ID} {rest}"));
}

#[test]
fn an_sr_policy_to_an_ipv6_endpoint() {
    let path = CandidatePathId { origin: 30, asn: 65000, originator: v6(9).into(), discriminator: 7 };
    let policy = Association::sr_policy(ends().source, 100, v6(9).into(), path);
    assert_eq!(policy.color_and_endpoint(), Some((100, v6(9).into())));
    let tlvs = format!("001f0014 00000064 {SID} 0039001c 1e000000 0000fde8 {SID} 00000007");
    check(policy, &format!("28100048 00000000 00060001 c0000201 {tlvs}"));
}

#[test]
fn junipers_tlvs_count_only_in_its_own_association() {
    let policy = Association::juniper_sr_policy(ends().source, 100, ends().destination, path_id());
    assert_eq!(policy.color_and_endpoint(), Some((100, ends().destination)));
    let tlvs = format!("ffe3{POLICY_ID} ffe4{PATH_ID} ffe50004 000000c8");
    check(with(policy, |it| it.preference = Some(200)), &format!("28100044 00000000 ffe10000 c0000201 {tlvs}"));
    let other = report(&[LSP_1, &format!("28100044 00000000 00030000 c0000201 {tlvs}"), ERO]);
    assert_eq!(other.associations, [Association::new(AssociationType(3), 0, ends().source)]);
}

#[test]
fn faulty_sr_policies() {
    let policy = |id: u16, tlvs: String| mandatory(40, &format!("00000000 0006{id:04x} c0000201 {tlvs}"));
    for (objects, error) in [
        (policy(2, format!("001f{POLICY_ID} 0039{PATH_ID}")), "26/20"),
        (policy(1, format!("0039{PATH_ID}")), "26/20"),
        (policy(1, format!("001f0008 00000000 c0000204 0039{PATH_ID}")), "26/20"),
        (policy(1, format!("001f0004 00000064 0039{PATH_ID}")), "26/20"),
        (policy(1, format!("001f{POLICY_ID}")), "6/21"),
        (policy(1, format!("001f{POLICY_ID} 00390004 0a000000")), "10/11"),
        (policy(1, format!("001f{POLICY_ID} 0039{PATH_ID}")).repeat(2), "26/7"),
    ] {
        assert_eq!(outline(PCRPT, &[LSP_1, &objects, ERO]), [error], "{objects}");
    }
}

#[test]
fn a_long_policy_name_is_cut() {
    let tlvs = format!("001f{POLICY_ID} 0039{PATH_ID} 00380100 {}", "61".repeat(256));
    let report = report(&[LSP_1, &mandatory(40, &format!("00000000 00060001 c0000201 {tlvs}")), ERO]);
    assert_eq!(report.associations[0].policy_name, Some(PathName::new([b'a'; 255])));
}

#[test]
fn the_name_and_the_vendors_binding_precede_what_frr_does_not_know() {
    let update = with(update([16004]), |it| {
        (it.lsp.name, it.lsp.strict_path, it.lsp.color) = (Some(PathName::new("a")), true, Some(100));
        (it.lsp.vendor_binding, it.vendor_color) = (Some(1111), Some(100));
    });
    let lsp = lsp_with("00110001 61000000 ffe10006 00000045 70000000 00400004 08000000 00430004 00000064");
    check_objects(PCUPD, Message::Update(update), &[SRP_7, &lsp, ERO, "22100010 00000009 00010004 00000064"]);
}

#[test]
fn each_kind_of_binding() {
    for (sid, remove, tlv) in [
        (BindingSid::Label(1111), false, "00370007 00000000 00457000".into()),
        (BindingSid::Srv6(v6(9)), true, format!("00370014 02800000 {SID}")),
        (BindingSid::AnyLabel, false, "00370004 00000000".into()),
        (BindingSid::AnySrv6, false, "00370004 02000000".into()),
    ] {
        let binding = with(Binding::new(sid), |it| it.remove = remove);
        let update = with(update([16004]), |it| it.lsp.binding = Some(binding));
        check_objects(PCUPD, Message::Update(update), &[SRP_7, &lsp_with(&tlv), ERO]);
    }
    let wide = Some(Binding::new(BindingSid::Label(1 << 20)));
    assert_out_of_range(Message::Update(with(update([]), |it| it.lsp.binding = wide)), "binding label");
    assert_out_of_range(Message::Update(with(update([]), |it| it.lsp.vendor_binding = Some(1 << 20))), "binding label");
}

#[test]
fn bindings_that_are_only_read() {
    let binding = |tlvs: &str| report(&[&lsp_with(tlvs), ERO]).lsp.binding;
    let label = Some(Binding::new(BindingSid::Label(1111)));
    assert_eq!(binding("00370008 01000000 004571ff"), label);
    assert_eq!(binding("00370007 00800000 00010000 00370007 00000000 00457000 00370007 00000000 00011000"), label);
    assert_eq!(binding("00370008 09000000 004571ff"), None);
    let structured = |lengths| format!("0037001c 03000000 {SID} 0000000e {lengths}");
    assert_eq!(binding(&structured("20202020")), Some(Binding::new(BindingSid::Srv6(v6(9)))));
    assert_eq!(outline(PCRPT, &[&lsp_with(&structured("20202021")), ERO]), ["10/37"]);
    assert_eq!(outline(PCRPT, &[&lsp_with("00370008 02000000 20010db8"), ERO]), ["10/11"]);
    assert_eq!(report(&[&lsp_with("ffe10004 00457000"), ERO]).lsp.vendor_binding, None);
}

#[test]
fn only_ciscos_vendor_information_is_a_colour() {
    let after_a_preference = report(&[LSP_1, ERO, &mandatory(34, "00000009 00030004 000000c8 00010004 00000064")]);
    assert_eq!((after_a_preference.vendor_color, after_a_preference.unsupported.len()), (Some(100), 0));
    for body in ["0000000a 00010004 00000064", "00000009 00010040", "00000009", ""] {
        let report = report(&[LSP_1, ERO, &mandatory(34, body)]);
        assert_eq!(report.vendor_color, None);
        assert_eq!(report.unsupported[..], [UnsupportedObject { class: ObjectClass(34), mandatory: true }]);
    }
}
