//! What Cisco and Juniper routers are reported to do, each beside what a generic peer gets for the same.

use std::ops::Bound;

use signalbox_control::{Order, PathState};
use signalbox_pcep::{Config, Metric, MetricType, Report, Session};
use signalbox_shard::{Profile, Settings};

use crate::fixture::*;
use crate::lab::Lab;

const JUNIPER_POLICY: u16 = 65505;
const PROTECTION_GROUP: u16 = 1;
const UNKNOWN_GROUP: u16 = 999;

/// Adds what the codec cannot send to the end of a message, and mends the lengths that stand at `lengths`.
fn extended(message: &[u8], more: &[u8], lengths: &[usize]) -> Vec<u8> {
    let mut bytes = [message, more].concat();
    for &at in lengths {
        let length = u16::from_be_bytes([bytes[at], bytes[at + 1]]) + more.len() as u16;
        bytes[at..at + 2].copy_from_slice(&length.to_be_bytes());
    }
    bytes
}

fn report_with(lab: &mut Lab, report: &Report, objects: &[u8]) {
    lab.send(report);
    let router = &mut lab.routers[0];
    let length = router.session.output().len();
    lab.shard.receive(router.id.unwrap(), &extended(router.session.output(), objects, &[2]), lab.now);
    router.session.consume_output(length);
}

/// An IPv4 ASSOCIATION with the P flag (RFC 8697, section 6.1).
fn association(kind: u16) -> [u8; 16] {
    let [high, low] = kind.to_be_bytes();
    [40, 0x12, 0, 16, 0, 0, 0, 0, high, low, 0, 1, 192, 0, 2, 1]
}

#[test]
fn cisco_states_its_msd_in_metric_type_4_and_gets_it_back_unchanged() {
    let depth = |sids| Metric { mandatory: false, ..Metric::bound(MetricType(4), sids) };
    for (profile, sids, expected) in
        [(Profile::Cisco, 1.0, NO_PATH), (Profile::Cisco, 2.0, BY_B), (Profile::Generic, 1.0, BY_B)]
    {
        let mut lab = lab_for(profile);
        lab.send(&lsp(1, BY_D).with(|it| it.attributes.metrics.push(depth(sids))));
        assert_eq!(lab.expect_update(expected).attributes.metrics[..], [depth(sids)]);
    }
}

#[test]
fn a_mandatory_bandwidth_of_type_5_keeps_no_lsp_from_its_path() {
    for profile in [Profile::Cisco, Profile::Generic] {
        let mut lab = lab_for(profile);
        report_with(&mut lab, &lsp(1, NO_PATH), &[5, 0x52, 0, 8, 0, 0, 0, 0]);
        lab.expect_update(BY_B);
    }
}

#[test]
fn cisco_may_open_with_an_msd_of_0() {
    let sessions = [Profile::Cisco, Profile::Generic].map(|profile| {
        let mut lab = Lab::new(topology(), with_profile(profile));
        lab.connect(A, Config::pcc(0));
        lab.shard.gauges().sessions
    });
    assert_eq!(sessions, [1, 0]);
}

#[test]
fn cisco_has_longer_to_report_an_lsp_after_the_end_of_sync() {
    for (profile, seconds, remembered) in
        [(Profile::Cisco, 9, true), (Profile::Cisco, 11, false), (Profile::Generic, 3, false)]
    {
        let mut lab = lab_for(profile);
        lab.send(&lsp(1, BY_B));
        lab.order(1, Order::Teardown);
        lab.expect_update(NO_PATH);
        lab.disconnect(0);
        lab.synchronise(Config::pcc(10), &[]);
        lab.wait(seconds);
        lab.send(&lsp(1, NO_PATH));
        assert_eq!(lab.view(1).path_state == PathState::TornDown, remembered);
    }
}

#[test]
fn juniper_is_guessed_from_the_association_types_in_its_open() {
    for (kind, expected) in [(JUNIPER_POLICY, Profile::Juniper), (PROTECTION_GROUP, Profile::Generic)] {
        let mut lab = Lab::new(topology(), Settings::default());
        let ([high, low], keepalive) = (kind.to_be_bytes(), [0x20, 2, 0, 4]);
        let open = extended(Session::new(Config::pcc(10), lab.now).output(), &[0, 35, 0, 4, 0, 1, high, low], &[2, 6]);
        let id = lab.shard.connect(A, lab.now).unwrap();
        lab.shard.receive(id, &[&open[..], &keepalive].concat(), lab.now);
        assert_eq!(lab.shard.sessions(Bound::Unbounded, lab.now).next().unwrap().profile, Some(expected));
    }
}

#[test]
fn only_junipers_policy_association_is_no_constraint() {
    for (profile, kinds, unsupported) in [
        (Profile::Juniper, &[JUNIPER_POLICY][..], None),
        (Profile::Juniper, &[JUNIPER_POLICY, UNKNOWN_GROUP], Some("an unknown type of association")),
        (Profile::Generic, &[JUNIPER_POLICY], Some("an unknown type of association")),
    ] {
        let mut lab = lab_for(profile);
        report_with(&mut lab, &lsp(1, NO_PATH), &Vec::from_iter(kinds.iter().copied().flat_map(association)));
        assert_eq!(
            lab.expect_update(if unsupported.is_none() { BY_B } else { NO_PATH }).lsp.delegate,
            unsupported.is_none()
        );
        assert_eq!(lab.view(1).unsupported.as_deref(), unsupported);
    }
}
