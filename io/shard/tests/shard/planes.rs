//! SRv6 (RFC 9603) and RSVP-TE, and what our Open offers to whom.

use std::net::{IpAddr, Ipv6Addr};

use signalbox_control::PathState;
use signalbox_pcep::{
    AssociationType, Config, OperationalStatus, Report, Request, Route, SetupType, Srp, SrpId, Srv6Capability,
    Subobject,
};

use crate::circuit_fixture::*;
use crate::fixture::*;
use crate::lab::Lab;

fn on(setup_type: Option<SetupType>, report: Report, ero: Route) -> Report {
    report.with(|it| (it.srp, it.ero) = (Some(Srp::new(SrpId::NONE, setup_type)), ero))
}

fn srv6_request(strict: bool) -> Request {
    request(1).with(|it| (it.rp.setup_type, it.rp.o_flag) = (Some(SetupType::SRV6), strict))
}

fn rsvp_request() -> Request {
    request(1).with(|it| it.rp.setup_type = None)
}

fn sids(route: &Route) -> Vec<Ipv6Addr> {
    route.srv6_sids().unwrap().collect()
}

fn sids_by(middle: u32, protected: bool) -> [Ipv6Addr; 2] {
    [end_x_sid(0, middle, protected), end_x_sid(middle, 4, protected)]
}

fn hops_by(middle: u32) -> Route {
    Route::from_hops([interface(middle, 0), interface(4, middle)])
}

#[test]
fn our_open_offers_a_peer_only_what_it_can_read() {
    let offered = |config: Config| two_way_lab_of(config).routers[0].session.peer_open().unwrap().clone();
    let full = offered(capable());
    assert_eq!(full.setup_types[..], [0, 1, 3].map(SetupType));
    assert_eq!(full.association_types, [1, 2, 4, 5, 6, 8].map(AssociationType));
    assert!(full.srv6.is_some() && full.sr_policy.is_some() && full.stateful.unwrap().color);

    let plain = offered(Config::pcc(10));
    assert_eq!(plain.setup_types[..], [0, 1].map(SetupType));
    assert_eq!((plain.srv6, plain.sr_policy, plain.association_types), (None, None, vec![]));

    let without_policies = offered(capable().with(|it| it.open.sr_policy = None));
    assert_eq!(without_policies.association_types, [1, 2, 4, 5, 8].map(AssociationType));

    let frr = offered(like_frr());
    assert_eq!(frr.setup_types[..], [SetupType(1)]);
    assert!(!frr.stateful.unwrap().color && frr.stateful.unwrap().instantiation);
    assert_eq!((frr.srv6, frr.sr_policy, frr.association_types), (None, None, vec![]));
}

#[test]
fn srv6_sids_follow_the_protection_mode_and_name_their_behaviour() {
    let mut lab = two_way_lab();
    // RFC 9603 takes the behaviours from RFC 8986: 1 is End, and 5 is End.X.
    for (strict, local, enforced, expected, behaviour) in [
        (false, false, false, &[end_sid(4)][..], 1),
        (false, false, true, &sids_by(1, false), 5),
        (true, false, false, &sids_by(1, false), 5),
        (true, true, false, &sids_by(1, false), 5),
        (true, true, true, &sids_by(2, true), 5),
    ] {
        let lspa = lspa(|it| (it.local_protection, it.enforce_protection) = (local, enforced));
        let path = lab.answer(&srv6_request(strict).with(|it| it.attributes.lspa = lspa)).path.unwrap();
        assert_eq!(sids(&path), expected);
        assert!(path.subobjects().all(|it| matches!(it, Subobject::Srv6(sid) if sid.behavior.0 == behaviour)));
    }
}

#[test]
fn each_plane_has_its_own_msd() {
    let mut lab = two_way_lab_of(capable().with(|it| it.open.srv6 = Some(Srv6Capability::with_msd(1))));
    assert!(lab.answer(&srv6_request(true)).path.is_err());
    assert_eq!(lab.path(&request(2).with(|it| it.rp.o_flag = true)), BY_B);

    let mut lab = two_way_lab_of(capable().with(|it| it.open.sr = Config::pcc(1).open.sr));
    assert_eq!(sids(&lab.answer(&srv6_request(true)).path.unwrap()), sids_by(1, false));
    assert_eq!(lab.answer(&rsvp_request()).path, Ok(hops_by(1)));
}

#[test]
fn a_pinned_srv6_lsp_keeps_its_hops_and_not_its_sids() {
    let mut lab = two_way_lab();
    let report = on(Some(SetupType::SRV6), pinned(1, NO_PATH, PERMANENT), Route::default());
    lab.send(&report);
    let [first] = lab.sent().try_into().unwrap();
    assert_eq!((first.srp.setup_type, sids(&first.ero)), (Some(SetupType::SRV6), sids_by(1, false).into()));
    lab.send(&installed(&report, &first));
    lab.settle();
    lab.set_up("BZ", false);
    lab.expect_silence();
    assert_eq!(lab.view(1).path_state, PathState::HeldInvalid);
    lab.change("BZ", |link| (link.up, link.srv6_sids[0].sid) = (true, end_x_sid(1, 9, false)));
    assert_eq!(sids(&lab.sent()[0].ero), [end_x_sid(0, 1, false), end_x_sid(1, 9, false)]);
}

#[test]
fn rsvp_paths_are_strict_hops_and_mandatory_protection_follows_the_link() {
    let mut lab = two_way_lab();
    let reply = lab.answer(&rsvp_request().with(|it| it.rp.o_flag = true));
    assert_eq!((reply.path, reply.rp.o_flag), (Ok(hops_by(1)), false));
    let lspa = lspa(|it| (it.local_protection, it.enforce_protection) = (true, true));
    let protected = rsvp_request().with(|it| it.attributes.lspa = lspa);
    assert_eq!(lab.answer(&protected).path, Ok(hops_by(2)));
    lab.change("CZ", |link| link.protected = Some(false));
    assert!(lab.answer(&protected).path.is_err());
    ["AD", "DZ"].into_iter().for_each(|id| lab.change(id, |link| link.protected = Some(true)));
    assert_eq!(lab.answer(&protected).path, Ok(hops_by(3)));
}

#[test]
fn rsvp_hops_may_be_ipv6() {
    let mut lab = two_way_lab();
    let ipv6 = |at, toward| IpAddr::from(Ipv6Addr::new(0xfd00, 0, 0, 0, 0, 0, at as u16, toward as u16));
    for link in &mut lab.topology.links {
        (link.local_addr, link.remote_addr) = (Some(ipv6(link.from.0, link.to.0)), Some(ipv6(link.to.0, link.from.0)));
    }
    lab.publish();
    lab.send(&on(None, between(lsp(1, NO_PATH), v6(0), v6(4)), Route::default()));
    let [update] = lab.sent().try_into().unwrap();
    assert_eq!((update.srp.setup_type, update.ero), (None, Route::from_hops([ipv6(1, 0), ipv6(4, 1)])));
}

/// It was told to go by B, and has recorded the routers of the path by `middle`.
fn signalled(report: Report, middle: u8) -> (Lab, Report) {
    let report = on(None, report, hops_by(1))
        .with(|it| (it.rro, it.lsp.operational) = (Some(Route::from_hops([v4(middle), Z])), OperationalStatus::UP));
    (two_way_lab().with(|lab| lab.send(&report)), report)
}

#[test]
fn the_rro_is_where_an_rsvp_lsp_is() {
    let (mut lab, report) = signalled(lsp(1, NO_PATH), 3);
    let [update] = lab.sent().try_into().unwrap();
    assert_eq!(update.ero, hops_by(1));
    lab.send(&installed(&report, &update).with(|it| it.rro = Some(Route::from_hops([B, Z]))));
    lab.wait(15);
    lab.expect_silence();
    assert_eq!(lab.view(1).cost, Some(20));
}

#[test]
fn a_pin_holds_the_recorded_hops() {
    let (mut lab, _) = signalled(pinned(1, NO_PATH, WHILE_VALID), 3);
    lab.expect_silence();
    assert_eq!(lab.view(1).pinned_hops.unwrap(), ["AD", "DZ"]);
    lab.set_up("DZ", false);
    assert_eq!(lab.sent()[0].ero, hops_by(1));
}

#[test]
fn the_link_filter_finds_an_invalid_list_that_names_the_failed_link() {
    let mut lab = two_way_lab();
    let by_hops = |middle| signalbox_pcep::Route::from_hops([interface(middle, 0), interface(4, middle)]);
    let rsvp = |id, middle| lsp(id, NO_PATH).with(|it| (it.srp, it.ero) = (None, by_hops(middle)));
    for report in [lsp(1, BY_B), lsp(2, BY_C), lsp(3, &[16_001, 201]), rsvp(4, 1), rsvp(5, 2)] {
        lab.send(&report.with(|it| it.lsp.delegate = false));
    }
    lab.settle();
    lab.set_up("BZ", false);
    lab.settle();
    let snapshot = std::sync::Arc::new(signalbox_topology::Snapshot::new(&lab.topology, 1));
    let crossing = signalbox_control::Crossing::new(snapshot.clone(), snapshot.link_named("BZ").unwrap());
    let filter = signalbox_shard::LspFilter { link: Some(crossing.into()), ..Default::default() };
    let found = Vec::from_iter(lab.shard.lsps(None, filter).map(|it| (it.key.plsp_id, it.path_state)));
    assert_eq!(found, [1, 3, 4].map(|id| (id, signalbox_control::PathState::Invalid)));
}
