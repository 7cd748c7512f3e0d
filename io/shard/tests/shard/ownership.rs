//! A router speaks for its own LSPs alone.

use std::net::IpAddr;
use std::time::Duration;

use signalbox_pcep::{Association, AssociationType, Bidirectional, Config, Disjointness, PathProtection, Report, Tls};
use signalbox_shard::{Limit, PeerSettings, Settings};

use crate::circuit_fixture::*;
use crate::fixture::*;
use crate::lab::Lab;

/// In no topology.
const MANAGEMENT: IpAddr = v4(99);

fn joined_by(mut lab: Lab, address: IpAddr) -> Lab {
    lab.connect(address, capable());
    lab.send(&Report::end_of_sync());
    lab
}

#[test]
fn an_lsp_of_another_head_end_is_refused_and_takes_no_bandwidth() {
    let mut lab = joined_by(two_way_lab(), B);
    lab.send(&lsp(1, BY_B).with(|it| it.attributes.bandwidth = gbps(10.0)));
    assert_eq!((lab.codes(), lab.lsp_count()), (vec![(20, 1)], 0));
    lab.report(0, &lsp(1, NO_PATH).with(|it| it.attributes.bandwidth = gbps(10.0)));
    assert_eq!(labels(&lab.updates(0)[0].ero), BY_B);

    // Nor can one of its own be moved there.
    lab.send(&between(lsp(2, &[201]), B, Z));
    lab.send(&lsp(2, NO_PATH));
    assert_eq!((lab.codes(), lab.sent()), (vec![(20, 1)], vec![]));
    assert_eq!((lab.shard.telemetry().refusals.of(Limit::OwnLsps), lab.shard.gauges().sessions), (2, 2));
}

#[test]
fn a_router_is_known_by_any_of_its_addresses_or_by_its_setting() {
    for (session, head_end, is_taken) in [
        (interface(0, 1), None, true),
        (interface(1, 0), None, false),
        (MANAGEMENT, None, true),
        (MANAGEMENT, Some("192.0.2.1/32"), true),
        (MANAGEMENT, Some("2001:db8::1/128"), true),
        (MANAGEMENT, Some("192.0.2.2/32"), false),
        (B, Some("0.0.0.0/0"), true),
    ] {
        let settings =
            for_all_peers(PeerSettings { head_end: head_end.map(|it| it.parse().unwrap()), ..Default::default() });
        let mut lab = joined_by(Lab::new(two_way_topology(), settings), session);
        lab.send(&lsp(1, NO_PATH));
        assert_eq!(lab.sent().len(), usize::from(is_taken), "{session} as {head_end:?}");
    }
}

#[test]
fn only_the_reverse_of_a_bidirectional_pair_may_start_elsewhere() {
    let mut lab = two_way_lab();
    let flags = Bidirectional::default().with(|it| it.reverse = true);
    let pair = Association::new(AssociationType::SR_BIDIRECTIONAL, 1, A).with(|it| it.bidirectional = Some(flags));
    lab.send(&between(lsp(1, NO_PATH), Z, A));
    lab.send(&member(between(lsp(2, NO_PATH), Z, B), &pair));
    lab.send(&member(between(lsp(3, NO_PATH), Z, A), &pair));
    assert_eq!((lab.codes(), lab.paths()), (vec![(20, 1); 2], vec![(3, BACK_BY_B.into())]));

    // It cannot be led elsewhere afterwards, nor end where the topology knows no router.
    lab.send(&between(lsp(3, NO_PATH), Z, B));
    lab.send(&member(between(lsp(4, NO_PATH), Z, MANAGEMENT), &pair));
    assert_eq!((lab.codes(), lab.sent()), (vec![(20, 1); 2], vec![]));
}

#[test]
fn a_refused_report_does_not_keep_an_lsp_of_the_last_session_alive() {
    let mut lab = two_way_lab();
    lab.send(&lsp(1, BY_B));
    lab.disconnect(0);
    lab.connect(A, capable());
    lab.send(&between(lsp(1, NO_PATH), B, Z).with(|it| it.lsp.sync = true));
    lab.send(&Report::end_of_sync());
    assert_eq!((lab.codes(), lab.lsp_count()), (vec![(20, 1)], 0));
}

#[test]
fn a_connection_that_waits_cannot_outlast_a_reload_that_requires_tls() {
    let mut lab = two_way_lab();
    let parked = lab.shard.connect(B, lab.now).unwrap();
    lab.shard.reconfigure(Settings { tls: Tls::Required, ..Settings::default() }.into());
    lab.shard.tick(lab.now + Duration::from_millis(500));
    let written = lab.shard.output(parked).len();
    lab.shard.wrote(parked, written, lab.now);
    assert!(lab.shard.is_finished(parked, lab.now));
    assert_eq!(lab.shard.gauges().sessions, 1);
}

#[test]
fn the_plsp_id_and_name_of_another_router_reach_nothing_of_it() {
    for is_away in [false, true] {
        let mut lab = two_way_lab();
        let theirs = pinned(1, BY_C, FORCED);
        lab.send(&theirs);
        let before = lab.view(1).pinned_hops;
        is_away.then(|| lab.disconnect(0));
        // It may even give the same ends, as nothing says which router it is.
        let mut lab = joined_by(lab, MANAGEMENT);
        lab.send(&theirs.clone().with(|it| it.lsp.remove = true));
        lab.send(&lsp(1, NO_PATH));
        lab.expect_update(BY_B);
        lab.send(&theirs.with(|it| it.lsp.remove = true));
        assert_eq!((lab.lsp_count(), lab.updates(0)), (1, vec![]));
        assert!(before.is_some() && lab.view(1).pinned_hops == before);
    }
}

#[test]
fn a_router_can_join_a_group_but_neither_evict_a_member_nor_move_a_pinned_one() {
    let flags = Disjointness::default().with(|it| (it.link, it.strict) = (true, true));
    let group = Association::new(AssociationType::DISJOINT, 1, A).with(|it| it.disjointness = Some(flags));
    let mut lab = two_way_lab();
    lab.send(&member(pinned(1, BY_B, PERMANENT), &group));
    let (mut lab, own) = (joined_by(lab, B), between(lsp(1, NO_PATH), B, Z));
    let first = group.clone().with(|it| it.disjointness = Some(flags.with(|it| it.shortest_first = true)));
    lab.send(&member(own.clone(), &first));
    assert_ne!(lab.paths(), [(1, vec![201])]);
    lab.send(&member(own, &group.with(|it| (it.remove, it.id) = (true, Association::ALL_IDS))));
    assert_eq!((lab.view(1).groups.len(), lab.updates(0)), (1, vec![]));
}

#[test]
fn a_router_cannot_protect_the_lsp_of_another() {
    let in_group = |protecting| {
        let flags = PathProtection::default().with(|it| (it.protecting, it.protection_type) = (protecting, 0x08));
        Association::new(AssociationType::PATH_PROTECTION, 1, A).with(|it| it.protection = Some(flags))
    };
    let mut lab = two_way_lab();
    lab.send(&member(lsp(1, BY_B), &in_group(false)));
    let mut lab = joined_by(lab, B);
    lab.send(&member(lsp(1, NO_PATH), &in_group(true)));
    lab.send(&member(between(lsp(2, NO_PATH), B, Z), &in_group(true)));
    assert_eq!((lab.codes(), lab.updates(0)), (vec![(20, 1), (26, 9)], vec![]));
}

#[test]
fn a_request_about_another_router_is_answered_and_changes_nothing() {
    let mut lab = lab();
    lab.send(&lsp(1, BY_B));
    lab.connect(B, Config::pcc(10));
    assert_eq!(lab.path(&request(1).with(|it| it.lsp = Some(lsp(1, NO_PATH).lsp))), BY_B);
    assert_eq!((lab.lsp_count(), lab.updates(0)), (1, vec![]));
}
