//! Requests, reconnection and shutdown.

use std::io::Read;
use std::net::{IpAddr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::json;
use signalbox_control::Pin;
use signalbox_path::{Protection, Request};
use signalbox_pcep::{Closed, NoPath};
use signalbox_routers::{Fleet, Outcome, Workload};
use signalbox_topology::NodeId;

use crate::support::{A, B, D, OVER_B, OVER_C, SQUARE, installed, parse, serve, strict};

on_both_executors!(
    requests_are_answered_over_ipv4,
    requests_are_answered_over_ipv6,
    pins_outlast_a_reconnection,
    only_allowed_peers_get_a_session,
    sigterm_closes_every_session,
);

fn ask(fleet: &mut Fleet, head: NodeId, tail: IpAddr, request: Request) -> Result<Result<Vec<u32>, NoPath>> {
    let id = fleet.router_mut(head).request(tail, &request, Instant::now())?;
    fleet.run_until("a reply", |routers| routers[head.index()].open_requests() == 0)?;
    let (answered, path) = fleet.router_mut(head).log.replies.remove(0);
    assert_eq!(answered, id);
    Ok(path.map(|labels| labels.iter().map(|label| label.0).collect()))
}

fn check_requests(io: &str, listen: &str, document: &str, stranger: IpAddr) -> Result<()> {
    let server = serve().topology(document).args(&format!("--listen {listen}")).start(io)?;
    let mut fleet = Fleet::new(Workload { lsps: Vec::new() }.routers(&parse(document))?, server.pcep[1])?;
    let (loose, strict, tail) = (Request::default(), strict(A, D, None).request, fleet.router(D).router_id());
    fleet.connect([A])?;

    assert_eq!(ask(&mut fleet, A, tail, loose)?, Ok(vec![16004]));
    assert_eq!(ask(&mut fleet, A, tail, strict)?, Ok(OVER_B.into()));
    for impossible in [Request { msd: 1, ..strict }, Request { protection: Protection::ProtectedMandatory, ..strict }] {
        assert!(ask(&mut fleet, A, tail, impossible)?.is_err_and(|why| !why.unknown_destination));
    }
    assert!(ask(&mut fleet, A, stranger, loose)?.is_err_and(|why| why.unknown_destination));
    server.api.post_events(&json!([{"link": "a-b", "up": false}]))?;
    assert_eq!(ask(&mut fleet, A, tail, strict)?, Ok(OVER_C.into()));

    assert_eq!(server.api.get("/v1/sessions")?["items"][0]["addr"], json!(fleet.source(A)));
    assert_eq!(server.metric("request_seconds_count")?, 6);
    Ok(())
}

fn requests_are_answered_over_ipv4(io: &str) -> Result<()> {
    check_requests(io, "127.0.0.2:0", SQUARE, "192.0.2.99".parse()?)
}

fn requests_are_answered_over_ipv6(io: &str) -> Result<()> {
    if let Err(error) = TcpListener::bind("[::1]:0") {
        eprintln!("skipped, as this host has no IPv6 loopback: {error}");
        return Ok(());
    }
    let document = SQUARE.replace("127.2.0.", "2001:db8::").replace("192.0.2.", "2001:db8::");
    check_requests(io, "[::1]:0", &document, "2001:db8::99".parse()?)
}

fn pins_outlast_a_reconnection(io: &str) -> Result<()> {
    let server = serve().topology(SQUARE).start(io)?;
    let pins = [None, Some(Pin::WhileValid), Some(Pin::Permanent), Some(Pin::Forced)];
    let mut lab = server.square_lab(pins.map(|pin| strict(A, D, pin)).into())?;
    lab.connect()?;
    let mut while_away = |event| {
        lab.fleet.disconnect(A);
        server.api.wait_for("the session to end", |api| Ok(api.status()?.sessions == 3))?;
        lab.topology.apply(
            &signalbox_topology::Events::parse(json!([event]).to_string().as_bytes())?,
            &mut Default::default(),
        )?;
        server.api.post_events(&json!([event]))?;
        lab.fleet.connect([A])?;
        anyhow::Ok((lab.judge(Instant::now())?.findings, installed(&lab, A)))
    };

    let (findings, paths) = while_away(json!({"link": "b-d", "igp": 100}))?;
    assert_eq!(findings.count(Outcome::Stayed), 3);
    assert_eq!(paths, [OVER_C, OVER_B, OVER_B, OVER_B]);

    // The labels that the router reports now mean nothing, so only the PCE's memory can tell the hops.
    let (findings, paths) = while_away(json!({"link": "a-b", "adj_sids": [{"label": 212, "protected": false}]}))?;
    assert_eq!((findings.count(Outcome::Reencoded), findings.count(Outcome::Held)), (2, 1));
    assert_eq!(paths, [OVER_C, [212, 124], [212, 124], OVER_B]);

    let (findings, paths) = while_away(json!({"link": "b-d", "up": false}))?;
    assert_eq!(findings.count(Outcome::Held), 2);
    assert_eq!(paths, [OVER_C, OVER_C, [212, 124], OVER_B]);
    Ok(())
}

fn only_allowed_peers_get_a_session(io: &str) -> Result<()> {
    let server = serve().topology(SQUARE).config(r#"pcep.allow = ["127.2.0.1"]"#).start(io)?;
    let mut fleet = server.square_lab(Vec::new())?.fleet;
    fleet.connect([A])?;
    fleet.settle(&server.api)?;
    assert!(fleet.connect([B]).is_err_and(|error| error.to_string().contains("127.2.0.2 lost its session")));
    assert_eq!((server.api.status()?.sessions, server.refusals("allowed-peers")?), (1, 1));
    Ok(())
}

fn sigterm_closes_every_session(io: &str) -> Result<()> {
    let server = serve().args("--topology isp:60").start(io)?;
    let topology = signalbox_topology::load("isp:60")?.topology;
    let routers = Workload::new(&topology, Default::default(), 600, 1).routers(&topology)?;
    let mut fleet = Fleet::new(routers, server.pcep[0])?;
    fleet.connect((0..60).map(NodeId))?;
    fleet.settle(&server.api)?;

    server.process.terminate()?;
    fleet.run_until("the connections to end", |routers| routers.iter().all(|router| !router.is_connected()))?;
    for router in fleet.routers() {
        assert!(
            matches!(router.log.closed, Some(Closed::ByPeer(_))),
            "{}: {:?}",
            router.router_id(),
            router.log.closed
        );
    }
    assert_eq!(server.process.wait()?.status.code(), Some(0));
    Ok(())
}

#[test]
fn state_and_segment_routing_can_be_left_out_of_the_open() -> Result<()> {
    let config = "[[pcep.peers]]\naddress = '127.0.0.0/8'\nmode = 'stateless'\nsegment_routing = false";
    let server = serve().topology(SQUARE).config(config).start("epoll")?;
    let (mut peer, mut open) = (TcpStream::connect(server.pcep[0])?, [0; 24]);
    peer.set_read_timeout(Some(Duration::from_secs(30)))?;
    peer.read_exact(&mut open)?;
    // Its only TLV lists setup type 0 (RFC 8408, section 3).
    assert_eq!((&open[..4], &open[12..]), (&[0x20, 1, 0, 24][..], &[0, 34, 0, 5, 0, 0, 0, 1, 0, 0, 0, 0][..]));
    Ok(())
}
