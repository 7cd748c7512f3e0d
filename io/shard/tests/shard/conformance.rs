//! Requirements of the RFCs that take both a session and its LSPs to meet.

use signalbox_control::PathState;
use signalbox_pcep::{CloseReason, Config, ErrorCode, Event, Lsp, Metric, MetricType, PlspId, SetupType};
use signalbox_shard::{MandateState, Mode, PeerSettings, Profile, Settings};

use crate::fixture::*;
use crate::head_end::mandate;
use crate::lab::Lab;

fn codes(lab: &mut Lab) -> Vec<(u8, u8)> {
    lab.errors().iter().map(|it| it.code).map(|ErrorCode { kind, value }| (kind, value)).collect()
}

fn with_setup_types(setup_types: &[SetupType]) -> Config {
    Config::pcc(10).with(|it| it.open.setup_types = setup_types.into())
}

fn in_mode(mode: Mode) -> Lab {
    lab_with_peer(PeerSettings { mode, ..PeerSettings::default() })
}

fn lab_with_peer(peer: PeerSettings) -> Lab {
    Lab::new(topology(), for_all_peers(peer))
}

/// RFC 5440, section 6.8.
#[test]
fn nothing_is_written_after_the_peers_close() {
    let mut lab = lab();
    lab.routers[0].reading = false;
    lab.ask(&request(1));
    lab.settle();
    assert!(!lab.shard.output(lab.routers[0].id.unwrap()).is_empty());
    let before = lab.routers[0].bytes_read;
    lab.routers[0].session.close(CloseReason::NO_EXPLANATION, lab.now);
    lab.routers[0].reading = true;
    lab.settle();
    assert_eq!((lab.routers[0].bytes_read, lab.routers[0].id), (before, None));
}

/// RFC 5440, section 7.4.
#[test]
fn a_notification_with_a_wrong_p_flag_still_cancels_its_request() {
    let mut lab = lab();
    lab.ask(&request(1));
    lab.exchange();
    let words: [u32; 6] = [0x2005_0018, 0x0212_000c, 0, 1, 0x0c10_0008, 0x0101];
    lab.shard.receive(lab.routers[0].id.unwrap(), words.map(u32::to_be_bytes).as_flattened(), lab.now);
    assert_eq!((codes(&mut lab), lab.replies()), (vec![(10, 1)], vec![]));
}

/// RFC 5440, section 7.8.
#[test]
fn a_bound_is_echoed_only_to_a_router_that_would_lose_it() {
    let bound = Metric::bound(MetricType::IGP, 45.0);
    let asked = request(1).with(|it| it.attributes.metrics.push(bound));
    assert_eq!(lab_for(Profile::Generic).answer(&asked).attributes.metrics[..], []);
    assert_eq!(lab_for(Profile::Frr).answer(&asked).attributes.metrics[..], [bound]);
}

/// RFC 8408, section 5.
#[test]
fn an_answer_that_names_another_setup_type_ends_the_session() {
    for setup_type in [None, Some(SetupType::RSVP_TE), Some(SetupType::SRV6)] {
        for is_creation in [false, true] {
            let mut lab = lab();
            let srp = if is_creation {
                lab.want(&mandate("ours", None));
                lab.expect_creation().srp
            } else {
                lab.send(&lsp(1, NO_PATH));
                lab.expect_update(BY_B).srp
            };
            lab.send(&lsp(1, NO_PATH).with(|it| it.srp = Some(srp.with(|it| it.setup_type = setup_type))));
            let expected = if setup_type.is_some() { (vec![(21, 2)], 0) } else { (vec![], 1) };
            assert_eq!((codes(&mut lab), lab.shard.gauges().sessions), expected);
        }
    }
}

/// RFC 8408, section 5.
#[test]
fn sr_is_inferred_only_for_a_router_that_lists_no_setup_types() {
    for (listed, updates) in [(&[SetupType::RSVP_TE][..], 0), (&[], 1)] {
        let mut lab = Lab::new(topology(), Settings::default());
        lab.synchronise(with_setup_types(listed), &[lsp(1, NO_PATH)]);
        assert_eq!(lab.shard.telemetry().updates.iter().sum::<u64>(), updates);
    }
}

/// RFC 8231, sections 5.4 and 9.1.
#[test]
fn a_passive_pce_takes_reports_and_changes_nothing() {
    let mut lab = in_mode(Mode::Passive);
    lab.synchronise(Config::pcc(10), &[lsp(1, NO_PATH)]);
    let stateful = lab.routers[0].session.peer_open().unwrap().stateful.unwrap();
    assert!(!stateful.update && !stateful.instantiation);
    assert_eq!((codes(&mut lab), lab.view(1).delegated), (vec![(19, 1)], false));
    lab.want(&mandate("ours", None));
    assert_eq!(lab.state("ours"), Some(MandateState::Failed));
    assert!(!lab.routers[0].inbox.iter().any(|it| matches!(it, Event::Update(_) | Event::Initiate(_))));
}

/// RFC 8231, sections 5.4 and 9.1.
#[test]
fn a_stateless_pce_sends_no_lsp_object_and_takes_no_report() {
    let mut lab = in_mode(Mode::Stateless);
    lab.connect(A, Config::pcc(10));
    assert_eq!(lab.routers[0].session.peer_open().unwrap().stateful, None);
    let reply = lab.answer(&request(1).with(|it| it.lsp = Some(Lsp::new(PlspId(1)))));
    assert_eq!((labels(&reply.path.unwrap()), reply.lsp), (NODE_Z.into(), None));
    let end_of_sync: [u32; 4] = [0x200a_0010, 0x2010_0008, 0, 0x0710_0004];
    lab.shard.receive(lab.routers[0].id.unwrap(), end_of_sync.map(u32::to_be_bytes).as_flattened(), lab.now);
    assert_eq!((codes(&mut lab), lab.shard.gauges().sessions), (vec![(19, 5)], 0));
}

/// RFC 8664, section 6.1.
#[test]
fn segment_routing_can_be_turned_off() {
    let mut lab = lab_with_peer(PeerSettings { without_sr: true, ..PeerSettings::default() });
    lab.synchronise(with_setup_types(&[SetupType::RSVP_TE, SetupType::SR_MPLS]), &[lsp(1, NO_PATH)]);
    let open = lab.routers[0].session.peer_open().unwrap();
    assert_eq!((&open.setup_types[..], open.sr), (&[SetupType::RSVP_TE][..], None));
    lab.want(&mandate("ours", None));
    assert_eq!((lab.state("ours"), lab.view(1).path_state), (Some(MandateState::Failed), PathState::Unsupported));
    lab.expect_silence();
    lab.ask(&request(1));
    assert_eq!(codes(&mut lab), [(21, 1)]);
}
