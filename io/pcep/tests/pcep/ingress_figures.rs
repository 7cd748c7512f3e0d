//! The figures of draft-chen-pce-sr-ingress-protection-07, and the objects that BIER-TE borrows.

use std::net::IpAddr;

use bytes::BytesMut;
use signalbox_pcep::*;

use crate::support::*;

const V6_1: &str = "20010db8 00000000 00000000 00000001";
const V6_2: &str = "20010db8 00000000 00000000 00000002";
const SRP_PCECC: &str = "21100014 00000000 00000007 001c0004 00000002";
const SRP_BIER: &str = "21100014 00000000 00000007 001c0004 000000fb";
const CCI_9: &str = "2cf0000c 00000009 00000001";
/// Bits 1, 9 and 64 of set 2 in sub-domain 1.
const BITS: &str = "10 01 01 02 00 80000000 00000101 0000";

fn v4(last: u8) -> IpAddr {
    [192, 0, 2, last].into()
}

fn object(head: &str, body: &str) -> String {
    format!("{head}{:04x} {body}", hex(body).len() + 4)
}

fn tlv(kind: &str, padded: &str) -> String {
    format!("{kind}{:04x} {padded}", hex(padded).len())
}

fn protected_srp(sub_tlvs: &str) -> String {
    object("2110", &format!("00000000 00000007 001c0004 00000001 {}", tlv("ffeb", &format!("00000000 {sub_tlvs}"))))
}

#[track_caller]
fn check_protection(edit: impl FnOnce(&mut IngressProtection), sub_tlvs: &str) {
    let update = with(update([16004]), |it| edit(it.protection.insert(Box::default())));
    check_objects(PCUPD, Message::Update(update), &[&protected_srp(sub_tlvs), LSP_1, ERO]);
}

fn instruction(operation: Operation, cci: Cci) -> Instruction {
    let srp = with(Srp::new(SrpId(7), Some(SetupType::PCECC)), |it| it.remove = operation == Operation::Remove);
    Instruction { operation, srp, lsp: Lsp::delegated(PlspId(1)), ccis: vec![cci] }
}

pub(crate) fn cci() -> Cci {
    Cci { id: CcId(9), detects: true, ..Cci::default() }
}

#[track_caller]
fn check_cci(edit: impl FnOnce(&mut Cci), flags_and_tlvs: &str) {
    let (expected, cci) = (with(cci(), edit), object("2cf0", &format!("00000009 {flags_and_tlvs}")));
    check_objects(
        PCINITIATE,
        Message::Instruction(instruction(Operation::Create, expected)),
        &[SRP_PCECC, LSP_1, &cci],
    );
}

fn tree_update() -> Update {
    let bits = BitString::new(1, 2, 64, [1, 9, 64]).unwrap();
    Update::new(
        Srp::new(SrpId(7), Some(SetupType::BIER_TE)),
        Lsp::delegated(PlspId(1)),
        Route::from_bit_strings([bits]),
    )
}

#[test]
fn figure_3_and_the_other_capabilities() {
    let check = |offer: &dyn Fn(&mut Open), types: &str| {
        let body = object("0110", &format!("201e7800 00220010 {types}"));
        check_objects(OPEN, Message::Open(with(Open::default(), offer)), &[&body]);
    };
    for (bits, [sr, bier_te, detects, active]) in [
        ("0200", [true, false, false, false]),
        ("0100", [false, true, false, false]),
        ("0002", [false, false, true, false]),
        ("0001", [false, false, false, true]),
    ] {
        let capability = IngressProtectionCapability { sr, bier_te, detects, active };
        check(&|it| it.offer_ingress_protection(capability), &format!("00000001 fa000000 ffea0004 0000{bits}"));
    }
    check(&|it| it.offer_pcecc(PceccCapability::INGRESS_PROTECTION), "00000001 02000000 00010004 80000000");
    check(&Open::offer_bier_te, "00000001 fb000000 ffe90004 00000000");
}

#[test]
fn figure_4_is_in_the_srp_of_all_three_messages() {
    let srp = "2110001c 00000000 00000007 001c0004 00000001 ffeb0004 00000001";
    let protection = Some(Box::new(IngressProtection { active: true, ..Default::default() }));
    let Update { srp: id, lsp, ero, .. } = update([16004]);
    let update = with(update([16004]), |it| it.protection = protection.clone());
    check_objects(PCUPD, Message::Update(update), &[srp, LSP_1, ERO]);
    let report = with(Report::new(Some(id), lsp, ero.clone()), |it| it.protection = protection.clone());
    check_objects(PCRPT, Message::Report(report), &[srp, LSP_1, ERO]);
    let request = with(Instantiate::new(id, PathName::new("a"), ends(), ero), |it| it.protection = protection);
    let named = "20100010 00000009 00110001 61000000";
    check_objects(PCINITIATE, Message::Initiate(Initiate::Instantiate(request)), &[srp, named, ENDS, ERO]);
}

#[test]
fn figures_5_to_8_primary_ingress_and_service() {
    check_protection(|it| it.primary_ingress = Some(v4(1)), "ffec0004 c0000201");
    check_protection(|it| it.primary_ingress = Some(v6(1).into()), &format!("ffed0010 {V6_1}"));
    check_protection(|it| it.service = Some(Service::Label(0xabcde)), "ffee0004 000abcde");
    check_protection(|it| it.service = Some(Service::Id32(0xfedc_ba98)), "ffef0004 fedcba98");
    check_protection(|it| it.service = Some(Service::Id128(v6(2).octets())), &format!("ffef0010 {V6_2}"));
}

#[test]
fn figures_9_to_14_traffic() {
    for (prefix, virtual_network, bytes) in [
        ("203.0.113.0/24", None, "fff00008 fff10004 18cb0071"),
        ("203.0.113.128/25", Some(0x1234), "fff0000c fff10007 19cb0071 80123400"),
        ("10.0.0.0/8", Some(5), "fff00008 fff10004 080a0005"),
        ("0.0.0.0/0", None, "fff00008 fff10001 00000000"),
        ("2001:db8::/32", None, "fff0000c fff20005 2020010d b8000000"),
        ("2001:db8:8000::/33", Some(7), "fff0000c fff20008 2120010d b8800007"),
    ] {
        check_protection(|it| it.traffic.fecs.push(Fec { prefix: net(prefix), virtual_network }), bytes);
    }
    for (interface, bytes) in [
        (Interface::Index(5), "fff00008 fff30004 00000005"),
        (Interface::Address(v4(1)), "fff00008 fff40004 c0000201"),
        (Interface::Address(v6(1).into()), &format!("fff00014 fff50010 {V6_1}")),
    ] {
        check_protection(|it| it.traffic.interfaces.push(interface), bytes);
    }
}

#[test]
fn multicast_flows_of_rfc_9168() {
    for (source, group, bytes) in [
        (Some("192.0.2.0/24"), "232.1.1.1/32", "0101000c 00001820 c0000200 e8010101"),
        (None, "232.1.1.1/32", "0101000c 00020020 00000000 e8010101"),
        (None, "0.0.0.0/0", "0101000c 00030000 00000000 00000000"),
        (Some("2001:db8::1/128"), "ff3e::/16", &format!("01020024 00008010 {V6_1} ff3e0000 {:024}", 0)),
    ] {
        let flow = Flow { source: source.map(net), group: net(group) };
        check_protection(|it| it.traffic.flows.push(flow), bytes);
        check_cci(|it| it.traffic.flows.push(flow), &format!("00000001 {bytes}"));
    }
}

#[test]
fn figures_15_to_17_the_cci() {
    check_cci(|_| {}, "00000001");
    check_cci(|it| (it.detects, it.sends_to_both) = (false, true), "00000002");
    let both = |it: &mut Cci| (it.primary_ingress, it.backup_ingress) = (Some(v4(1)), Some(v4(2)));
    check_cci(both, "00000001 ffec0004 c0000201 fff60004 c0000202");
    check_cci(|it| it.backup_ingress = Some(v6(2).into()), &format!("00000001 fff70010 {V6_2}"));
    check_cci(|it| it.traffic.interfaces.push(Interface::Index(5)), "00000001 fff00008 fff30004 00000005");

    let (update, removal) = (instruction(Operation::Update, cci()), instruction(Operation::Remove, cci()));
    check_objects(PCRPT, Message::InstructionReport(update.acknowledgement()), &[SRP_PCECC, LSP_1, CCI_9]);
    check_objects(PCUPD, Message::Instruction(update), &[SRP_PCECC, LSP_1, CCI_9]);
    let removing = "21100014 00000001 00000007 001c0004 00000002";
    check_objects(PCINITIATE, Message::Instruction(removal), &[removing, LSP_1, CCI_9]);
}

#[test]
fn a_report_with_a_cci_is_neither_an_lsp_nor_the_end_of_sync() {
    let items = decode(&message(PCRPT, &["20100008 00000000", CCI_9, CCI_9, LSP_2, ERO]));
    let [Ok(Message::InstructionReport(first)), Ok(Message::Report(_))] = &items[..] else { panic!("{items:?}") };
    assert_eq!(first.ccis, [cci(), cci()]);
    assert_eq!(outline(PCRPT, &["20100008 00000000", "2c100010 00000009 00000000 03e84000"]), ["4/2"]);
}

#[test]
fn trees_have_bit_strings_and_many_leaves() {
    let (ero, rro) = (route(7, &format!("7c{BITS}")), route(8, &format!("fc{BITS}")));
    let leaves = |source, destinations| P2mpEndPoints { leaf_type: LeafType::NEW, source, destinations };
    let Update { srp, lsp, ero: tree, .. } = tree_update();
    let request = Instantiate::tree(srp, PathName::new("a"), leaves(v4(1), vec![v4(3), v4(4)]), tree.clone());
    let objects =
        [SRP_BIER, "20100010 00000009 00110001 61000000", "04320014 00000001 c0000201 c0000203 c0000204", &ero];
    check_objects(PCINITIATE, Message::Initiate(Initiate::Instantiate(request)), &objects);

    let p2mp = Some(Box::new(leaves(v6(1).into(), vec![v6(2).into()])));
    let report = with(Report::new(Some(srp), lsp, tree.clone()), |it| (it.p2mp, it.rro) = (p2mp, Some(tree)));
    check_objects(
        PCRPT,
        Message::Report(report),
        &[SRP_BIER, LSP_1, &format!("04420028 00000001 {V6_1} {V6_2}"), &ero, &rro],
    );
}

#[test]
fn bit_strings_of_every_length_share_an_ero() {
    let lengths = [64, 128, 256, 512, 1024];
    let tree = Route::from_bit_strings(lengths.map(|length| BitString::new(0, 3, length, [length, 2]).unwrap()));
    let subobject = |(bits, code)| {
        format!("7c{:02x} {code:02x}000300 80{}02 0000", bits / 8 + 8, "00".repeat(usize::from(bits / 8 - 2)))
    };
    let ero = route(7, &String::from_iter(lengths.into_iter().zip(1_u8..).map(|it: (u16, u8)| subobject(it))));
    let read = Vec::from_iter(tree.bit_strings().unwrap().map(|it| (it.length(), Vec::from_iter(it.positions()))));
    assert_eq!(read, lengths.map(|length| (length, vec![2, length])));
    check_objects(PCUPD, Message::Update(with(tree_update(), |it| it.ero = tree)), &[SRP_BIER, LSP_1, &ero]);
    assert_eq!(
        [(64, 0), (64, 65), (96, 1)].map(|(length, bit)| BitString::new(0, 0, length, [bit])),
        [None, None, None]
    );
    assert!(Route::from_labels([16004]).bit_strings().is_none());
}

#[test]
fn faults_and_overlong_lists_spoil_only_their_own_request() {
    let next = |objects: &[&str]| outline(PCUPD, &[objects, &[SRP_7, LSP_2, ERO]].concat());
    for (sub_tlvs, code) in [
        ("ffec0008 c0000201 c0000201", "10/11"),
        ("ffec0040 c0000201", "10/11"),
        ("ffef0008 00000000 00000000", "10/11"),
        ("fff0000c fff10006 21cb0071 00000000", "10/11"),
        ("fff0000c fff10005 18cb0071 01000000", "10/11"),
        ("0101000c 00012000 c0000201 00000000", "30/2"),
        (&tlv("fff0", &"fff30004 00000005".repeat(257)), "4/4"),
    ] {
        assert_eq!(next(&[&protected_srp(sub_tlvs), LSP_1, ERO]), [&format!("{code} srp 7"), "lsp 2"], "{sub_tlvs}");
    }
    for (object, code) in [
        ("2cf0000c 00000000 00000001".into(), "31/3"),
        (CCI_9.repeat(65), "4/4"),
        (route(7, "7c100200 00000000 00000000 00000000"), "10/11"),
        (route(7, &format!("7c{BITS} 24080009 03e84000")), "10/5"),
        (route(7, &format!("7c{BITS}").repeat(257)), "4/4"),
        ("0432000c 00000001 c0000201".into(), "10/11"),
        (object("0432", &"00000001".repeat(2 + 8193)), "4/4"),
    ] {
        assert_eq!(next(&[SRP_BIER, LSP_1, &object]), [&format!("{code} srp 7"), "lsp 2"]);
    }
    let too_large = IngressProtection { service: Some(Service::Label(1 << 20)), ..Default::default() };
    assert_out_of_range(
        Message::Update(with(update([16]), |it| it.protection = Some(too_large.into()))),
        "service label",
    );
}

#[test]
fn every_code_point_can_be_changed() {
    let codes = CodePoints {
        // The first takes the default of the second.
        ingress_protection_setup_type: 251,
        bier_te_setup_type: 0x09,
        bier_te_capability: 0x1000,
        ingress_protection_capability: 0x1001,
        ingress_protection: 0x1002,
        primary_ingress_ipv4: 0x1003,
        primary_ingress_ipv6: 0x1004,
        service_label: 0x1005,
        service_id: 0x1006,
        traffic_description: 0x1007,
        fec_ipv4: 0x1008,
        fec_ipv6: 0x1009,
        interface_index: 0x100a,
        interface_ipv4: 0x100b,
        interface_ipv6: 0x100c,
        backup_ingress_ipv4: 0x100d,
        backup_ingress_ipv6: 0x100e,
        cci_object_type: 4,
        pcecc_flag: 0x100,
        bier_te_ero_subobject: 0x50,
        bier_te_rro_subobject: 0x51,
    };
    assert_eq!(codes.check(), Ok(()));
    let check = |kind, expected: Message, objects: &[&str]| {
        let mut bytes = BytesMut::new();
        expected.encode_with(&codes, ObjectOrder::RequestsFirst, &mut bytes).unwrap();
        assert_eq!(bytes, message(kind, objects));
        assert_eq!(Decoder::new(codes).decode(&mut bytes), Some(Ok(expected)));
    };
    let mut open = with(Open::default(), Open::offer_bier_te);
    open.offer_pcecc(PceccCapability::INGRESS_PROTECTION);
    open.offer_ingress_protection(IngressProtectionCapability::default());
    open.setup_types.push(SetupType(9));
    let capabilities = "00000004 0902fbfa 00010004 00000100 10010004 00000000 10000004 00000000";
    check(OPEN, Message::Open(open), &[&object("0110", &format!("201e7800 {}", tlv("0022", capabilities)))]);

    for (service, bytes) in [(Service::Label(5), "10050004 00000005"), (Service::Id32(5), "10060004 00000005")] {
        let Update { srp, lsp, ero, .. } = tree_update();
        let protection =
            IngressProtection { primary_ingress: Some(v4(1)), service: Some(service), ..Default::default() };
        let report = with(Report::new(Some(srp), lsp, ero.clone()), |it| {
            (it.rro, it.protection) = (Some(ero), Some(protection.into()))
        });
        let srp =
            object("2110", &format!("00000000 00000007 001c0004 00000009 10020014 00000000 10030004 c0000201 {bytes}"));
        check(
            PCRPT,
            Message::Report(report),
            &[&srp, LSP_1, &route(7, &format!("50{BITS}")), &route(8, &format!("51{BITS}"))],
        );
    }

    let fecs = ["0.0.0.0/0", "::/0"].map(|it| Fec { prefix: net(it), virtual_network: None }).into();
    let interfaces = vec![Interface::Index(5), Interface::Address(v4(1)), Interface::Address(v6(1).into())];
    let traffic = Traffic { fecs, interfaces, flows: Vec::new() };
    let inner = format!("10080001 00000000 10090001 00000000 100a0004 00000005 100b0004 c0000201 100c0010 {V6_1}");
    for (backup, bytes) in [(v4(2), "100d0004 c0000202"), (v6(2).into(), &format!("100e0010 {V6_2}"))] {
        let cci = Cci {
            primary_ingress: Some(v6(1).into()),
            backup_ingress: Some(backup),
            traffic: traffic.clone(),
            ..cci()
        };
        let object = object("2c40", &format!("00000009 00000001 10040010 {V6_1} {bytes} {}", tlv("1007", &inner)));
        check(PCUPD, Message::Instruction(instruction(Operation::Update, cci)), &[SRP_PCECC, LSP_1, &object]);
    }
}
