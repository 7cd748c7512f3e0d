//! PCReq and PCRep (RFC 5440, section 7; RFC 8664, section 4.5).

use std::time::Duration;

use signalbox_pcep::{
    Attributes, Bandwidth, Config, EndPoints, ErrorCode, Metric, MetricType, NoPath, Notification, ObjectiveCode,
    ObjectiveFunction, PcNtf, Request,
};
use signalbox_shard::{PeerSettings, RpOFlag, Settings};

use crate::fixture::*;
use crate::lab::Lab;

fn with_metrics(metrics: &[Metric]) -> Request {
    request(1).with(|it| it.attributes.metrics.extend_from_slice(metrics))
}

fn strict(request: Request) -> Request {
    request.with(|it| it.rp.o_flag = true)
}

fn unavailable() -> NoPath {
    NoPath::default().with(|it| it.pce_unavailable = true)
}

#[test]
fn a_reply_gives_each_cost_that_was_asked_for_once() {
    let computed = |kind, limit| Metric { computed: true, ..Metric::bound(kind, limit) };
    let (igp, te, hops) = (computed(MetricType::IGP, 45.0), computed(MetricType::TE, 99.0), MetricType::HOP_COUNT);
    let asked = [Metric::objective(MetricType::TE), igp, te, Metric::bound(hops, 2.0), Metric::objective(hops)];
    let mut lab = lab();
    lab.routers[0].reading = false;
    lab.ask(&strict(with_metrics(&asked)));
    lab.settle();
    // Decoding hides a repeated object, so the length is checked too: a header, an RP, two SIDs and three METRICs.
    assert_eq!(lab.shard.output(lab.routers[0].id.unwrap()).len(), 4 + 20 + (4 + 2 * 8) + 3 * 12);
    lab.routers[0].reading = true;
    let reply = lab.replies().remove(0);
    assert_eq!(labels(&reply.path.unwrap()), BY_C);
    let costs = reply.attributes.metrics.iter().filter(|it| !it.bound).map(|it| (it.kind, it.value));
    assert_eq!(Vec::from_iter(costs), [(MetricType::TE, 40.0), (MetricType::IGP, 40.0), (hops, 2.0)]);
}

#[test]
fn no_path_names_an_unknown_end() {
    let mut lab = lab();
    let ends = |source, destination| request(1).with(|it| it.end_points = EndPoints { source, destination });
    assert_eq!(lab.answer(&ends(A, v4(99))).path, Err(NoPath::default().with(|it| it.unknown_destination = true)));
    assert_eq!(lab.path(&ends(v4(99), Z)), NODE_Z, "the session's address stands in");
    assert_eq!(lab.answer(&ends(Z, A)).path, Err(NoPath::default()));
    assert_eq!(lab.answer(&ends(A, A)).path, Err(NoPath::default()));
    lab.connect(v4(98), Config::pcc(10));
    assert_eq!(lab.answer(&ends(v4(99), Z)).path, Err(NoPath::default().with(|it| it.unknown_source = true)));
}

#[test]
fn no_path_names_the_constraint_to_blame() {
    let mut lab = lab();
    lab.change("CZ", |link| link.up = false);
    let only = |metric| Attributes::default().with(|it| it.metrics.push(metric));
    let bandwidth = |bytes_per_s| Some(Bandwidth { bytes_per_s, mandatory: true });
    for blamed in [
        Attributes::default().with(|it| it.lspa = lspa(|lspa| lspa.exclude_any = 0b1110)),
        Attributes::default()
            .with(|it| it.lspa = lspa(|it| (it.local_protection, it.enforce_protection) = (true, true))),
        Attributes::default().with(|it| it.bandwidth = bandwidth(1.26e9)),
        only(Metric::bound(MetricType::IGP, 19.9)),
        only(Metric::bound(MetricType::TE, f32::NAN)),
        only(Metric::objective(MetricType::PATH_DELAY)),
        only(Metric::bound(MetricType::SID_DEPTH, 1.0)),
        only(Metric::bound(MetricType::SID_DEPTH, 0.0)),
    ] {
        let mut asked = strict(request(1)).with(|it| it.attributes = blamed.clone());
        asked.attributes.metrics.push(Metric::bound(MetricType::HOP_COUNT, 9.0));
        let reply = lab.answer(&asked);
        assert_eq!(reply.path, Err(NoPath::default().with(|it| it.unsatisfied_constraints = true)), "{blamed:?}");
        assert_eq!(reply.attributes, blamed);
    }
    assert_eq!(lab.path(&request(1).with(|it| it.attributes.bandwidth = bandwidth(1.25e9))), NODE_Z);
    assert_eq!(lab.path(&with_metrics(&[Metric::bound(MetricType::IGP, 20.0)])), NODE_Z);
}

#[test]
fn the_least_msd_holds_and_a_request_cannot_raise_it() {
    let te = Metric::objective(MetricType::TE);
    let mut lab = lab();
    assert_eq!(lab.path(&with_metrics(&[te])), BY_D);
    assert_eq!(lab.path(&with_metrics(&[te, Metric::bound(MetricType::SID_DEPTH, 1.0)])), NODE_Z);
    lab.connect(B, Config::pcc(1));
    assert_eq!(lab.path(&with_metrics(&[te])), NODE_Z);
    lab.ask(&with_metrics(&[Metric::bound(MetricType::SID_DEPTH, 2.0)]));
    assert_eq!(lab.errors()[0].code, ErrorCode::MSD_EXCEEDS_SESSION);
    assert_eq!(lab.replies(), []);

    lab.connect(Z, Config::pcc(10));
    lab.topology.nodes[0].msd = Some(1);
    lab.publish();
    assert_eq!(lab.path(&with_metrics(&[te])), NODE_Z);
}

#[test]
fn sid_depth_can_be_the_objective() {
    let asked = [MetricType::SID_DEPTH, MetricType::TE].map(Metric::objective);
    let reply = lab().answer(&with_metrics(&asked));
    assert_eq!(labels(&reply.path.unwrap()), NODE_Z);
    let costs = [Metric::cost(MetricType::SID_DEPTH, 1.0), Metric::cost(MetricType::TE, 60.0)];
    assert_eq!(reply.attributes.metrics[..], costs);
}

#[test]
fn a_mandatory_constraint_that_we_cannot_honour_is_an_error() {
    let mut lab = lab();
    let loss = Metric::bound(MetricType::PATH_LOSS, 1.0);
    let least_loaded = ObjectiveFunction { code: ObjectiveCode(2), mandatory: true };
    for (asked, code) in [
        (with_metrics(&[loss]), ErrorCode::UNSUPPORTED_PERFORMANCE_CONSTRAINT),
        (with_metrics(&[Metric::objective(MetricType(99))]), ErrorCode::UNSUPPORTED_PARAMETER),
        (request(1).with(|it| it.attributes.objective_function = Some(least_loaded)), ErrorCode::UNSUPPORTED_PARAMETER),
    ] {
        lab.ask(&asked);
        assert_eq!(Vec::from_iter(lab.errors().iter().map(|it| (it.code, it.rps[0].id))), [(code, asked.rp.id)]);
    }
    assert_eq!(lab.path(&with_metrics(&[Metric { mandatory: false, ..loss }])), NODE_Z);
}

#[test]
fn the_o_flag_is_read_either_way() {
    for (rp_o_flag, o_flag, expected) in [
        (RpOFlag::Strict, true, BY_B),
        (RpOFlag::Strict, false, NODE_Z),
        (RpOFlag::Loose, true, NODE_Z),
        (RpOFlag::Loose, false, BY_B),
    ] {
        let mut lab = lab_with(for_all_peers(PeerSettings { rp_o_flag, ..PeerSettings::default() }));
        let reply = lab.answer(&request(1).with(|it| it.rp.o_flag = o_flag));
        assert_eq!((labels(&reply.path.unwrap()), reply.rp.o_flag), (expected.into(), o_flag));
    }
}

#[test]
fn a_cancelled_request_gets_no_reply_even_if_its_id_is_used_again() {
    let mut lab = lab();
    for id in [1, 2] {
        lab.ask(&request(id));
        let cancel = PcNtf::new(Notification::CancelledByPcc).with(|it| it.rps.push(request(id).rp));
        lab.routers[0].session.send_notification(&cancel, lab.now).unwrap();
    }
    assert_eq!(lab.path(&strict(request(2))), BY_B);
}

#[test]
fn a_request_waits_a_while_for_the_first_topology() {
    let mut lab = Lab::unpublished(topology(), Settings::default());
    lab.connect(A, Config::pcc(10));
    lab.ask(&request(1));
    lab.wait(19);
    lab.ask(&request(2));
    assert_eq!(lab.replies(), []);
    lab.wait(2);
    lab.publish();
    let replies = lab.replies().into_iter().map(|it| (it.rp.id.0, it.path.map(|ero| labels(&ero))));
    assert_eq!(Vec::from_iter(replies), [(1, Err(unavailable())), (2, Ok(NODE_Z.into()))]);
}

#[test]
fn a_reply_from_an_older_snapshot_is_computed_again_but_not_for_ever() {
    for (delay_s, expected) in [(0, Ok(BY_C.to_vec())), (20, Err(unavailable()))] {
        let mut lab = lab();
        lab.ask(&strict(request(1)));
        lab.exchange();
        let mut task = lab.shard.poll_task().unwrap();
        lab.run(&mut task, usize::MAX);
        lab.change("BZ", |link| link.up = false);
        lab.tick(Duration::from_secs(delay_s));
        lab.shard.complete(task, lab.now);
        assert_eq!(Vec::from_iter(lab.replies().into_iter().map(|it| it.path.map(|ero| labels(&ero)))), [expected]);
    }
}

#[test]
fn a_request_whose_computation_panicked_is_still_answered() {
    let mut lab = lab();
    lab.ask(&request(1));
    lab.exchange();
    let mut task = lab.shard.poll_task().unwrap();
    task.abandon_one();
    lab.shard.complete(task, lab.now);
    assert_eq!(lab.replies()[0].path, Err(unavailable()));
}

#[test]
fn the_requests_of_a_session_end_with_it() {
    let mut lab = lab();
    lab.ask(&request(1));
    lab.exchange();
    let unrun = lab.shard.poll_task().unwrap();
    lab.ask(&request(2));
    lab.exchange();
    lab.disconnect(0);
    lab.shard.complete(unrun, lab.now);
    assert!(lab.shard.poll_task().is_none());
}
