//! RSVP-TE and SRv6 routes (RFC 3209 and 9603).

use std::net::IpAddr;

use signalbox_pcep::*;

use crate::support::*;

const SRV6_SRP: &str = "21100014 00000000 00000007 001c0004 00000003";
const SID: &str = "20010db8 00000000 00000000 00000001";
const END: &str = "28180002 00000001 20010db8 00000000 00000000 00000001";
const END_X: &str = "28180002 00000005 20010db8 00000000 00000000 00000002";
const HOP: &str = "0108c000 02022000";
const RECORDED_LABEL: &str = "03080101 00003e84";

fn ero(subobjects: &str) -> Route {
    report(&[LSP_1, &route(7, subobjects)]).ero
}

fn rro(subobjects: &str) -> Route {
    report(&[LSP_1, ERO, &route(8, subobjects)]).rro.unwrap()
}

fn srv6_pair() -> (End, End) {
    connect(with_srv6(Config::pce(), Srv6Capability::default()), with_srv6(Config::pcc(4), Srv6Capability::with_msd(2)))
}

fn refusal(mut end: End, kind: u8, objects: &[&str]) -> Option<ErrorCode> {
    match &end.receive(&message(kind, objects))[..] {
        [Event::Refused(error)] => Some(error.code),
        [Event::Report(_) | Event::Update(_)] => None,
        other => panic!("{other:?}"),
    }
}

#[test]
fn strict_hops() {
    let hops = [IpAddr::from([192, 0, 2, 2]), v6(1).into()];
    let words = format!("07100020 {HOP} 0214 {SID} 8000");
    let update = with(update([]), |it| it.ero = Route::from_hops(hops));
    assert!(update.ero.hop_addresses().unwrap().eq(hops));
    assert!(update.ero.labels().is_none() && update.ero.srv6_sids().is_none());
    check_objects(PCUPD, Message::Update(update), &[SRP_7, LSP_1, &words]);
}

#[test]
fn the_labels_of_an_rro_are_skipped() {
    let recorded = rro(&format!("0108c000 02022001 {RECORDED_LABEL} 0108c000 02042000 {RECORDED_LABEL}"));
    assert!(recorded.hop_addresses().unwrap().eq([[192, 0, 2, 2], [192, 0, 2, 4]].map(IpAddr::from)));
    let protected = Subobject::Ip { prefix: net("192.0.2.2/32"), loose: false, flags: 1 };
    assert_eq!(recorded.subobjects().next(), Some(protected));
    assert!(rro(RECORDED_LABEL).hop_addresses().is_none());
}

#[test]
fn a_vague_hop_leaves_no_list_of_addresses() {
    for other in ["8108c000 02032000", "0108c000 02001800", "0108c000 02032100", "0104c000", "2004fde8", RECORDED_LABEL]
    {
        assert!(ero(&[HOP, other].concat()).hop_addresses().is_none(), "{other}");
    }
}

#[test]
fn srv6_sids() {
    let ero = Route::from_srv6([(v6(1), EndpointBehavior::END), (v6(2), EndpointBehavior::END_X)]);
    assert!(ero.srv6_sids().unwrap().eq([v6(1), v6(2)]));
    assert!(ero.labels().is_none() && ero.hop_addresses().is_none());
    let update = Update::new(Srp::new(SrpId(7), Some(SetupType::SRV6)), Lsp::delegated(PlspId(1)), ero);
    check_objects(PCUPD, Message::Update(update), &[SRV6_SRP, LSP_1, "07100034", END, END_X]);
}

#[test]
fn srv6_segments_with_each_nai_and_a_structure() {
    let (local, remote) = (v6(1), v6(1));
    for (words, sid, nai) in [
        (format!("a8182009 0000ffff {SID}"), None, Nai::Ipv6Node(local)),
        (format!("a8384008 0000ffff {SID} {SID} {SID}"), Some(v6(1)), Nai::Ipv6Adjacency { local, remote }),
        (
            format!("a848600c 0000ffff {SID} {SID} 00000003 {SID} 00000004 20202020 00000000"),
            Some(v6(1)),
            Nai::LinkLocalAdjacency { local: (local, 3), remote: (remote, 4) },
        ),
    ] {
        let route = ero(&[END, &words].concat());
        let Some(Subobject::Srv6(read)) = route.subobjects().last() else { panic!("{route:?}") };
        assert!(read.loose && read.verify);
        assert_eq!((read.behavior, read.sid, read.nai), (EndpointBehavior::UNKNOWN, sid, Some(nai)));
        assert_eq!(route.srv6_sids().map(Iterator::count), sid.map(|_| 2));
    }
}

#[test]
fn invalid_srv6_routes() {
    for (subobjects, in_ero, in_rro) in [
        ("28080003 00000001".into(), 42, 35),
        (format!("{END} {HOP}"), 43, 36),
        (format!("24080009 00010000 {END}"), 43, 36),
        (format!("281c1000 00000001 {SID} c0000201"), 41, 41),
        (format!("28200006 00000001 {SID} 20202021 00000000"), 37, 37),
        // NT 0 without F, NT 2 with F, too short, too long, T without its structure, and T without a SID.
        (format!("28180000 00000001 {SID}"), 11, 11),
        (format!("28282002 00000001 {SID} {SID}"), 11, 11),
        ("28040002".into(), 11, 11),
        (format!("281c0002 00000001 {SID} 00000000"), 11, 11),
        (format!("28180006 00000001 {SID}"), 11, 11),
        (format!("28202005 00000001 {SID} 20202020 00000000"), 11, 11),
    ] {
        assert_eq!(outline(PCRPT, &[LSP_1, &route(7, &subobjects)]), [format!("10/{in_ero}")], "{subobjects}");
        assert_eq!(outline(PCRPT, &[LSP_1, ERO, &route(8, &subobjects)]), [format!("10/{in_rro}")], "{subobjects}");
    }
}

#[test]
fn srv6_needs_the_capability_and_the_setup_type() {
    let (path, refused) = (route(7, END), Some(code(19, 19)));
    assert_eq!(refusal(srv6_pair().0, PCRPT, &[SRV6_SRP, LSP_1, &path]), None);
    assert_eq!(refusal(srv6_pair().0, PCRPT, &[SRP_7, LSP_1, &path]), refused);
    assert_eq!(refusal(srv6_pair().0, PCRPT, &[SRP_7, LSP_1, ERO, &route(8, END)]), refused);
    assert_eq!(refusal(srv6_pair().1, PCUPD, &[SRP_7, LSP_1, &path]), refused);
    assert_eq!(refusal(pair().0, PCRPT, &[SRV6_SRP, LSP_1, &path]), refused);
    let removed = "20100008 00001004";
    assert_eq!(refusal(srv6_pair().0, PCRPT, &[removed, &path]), None);
}

#[test]
fn a_router_refuses_an_srv6_path_that_it_cannot_install() {
    let update = |subobjects: &str| refusal(srv6_pair().1, PCUPD, &[SRV6_SRP, LSP_1, &route(7, subobjects)]);
    assert_eq!(update(&END.repeat(2)), None);
    assert_eq!(update(&END.repeat(3)), Some(code(10, 40)));
    assert_eq!(update(&format!("28182001 00000001 {SID}")), Some(code(4, 4)));
}
