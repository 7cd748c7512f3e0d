//! A server that learns its topology over BGP-LS.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result};
use serde_json::Value;
use signalbox_routers::{BgpPeer, Lab, LinkState, Workload};
use signalbox_topology::{LinkId, Topology};

use crate::support::{A, ANY_PORT, D, OVER_B, OVER_C, SQUARE, Server, installed, parse, serve, strict};

const FIRST: Ipv4Addr = Ipv4Addr::new(127, 0, 0, 2);
const SECOND: Ipv4Addr = Ipv4Addr::new(127, 0, 0, 3);
const A_TO_B: LinkId = LinkId(0);
pub(crate) const HEAD: &str = "[bgp]\nasn = 65000\nrouter_id = '192.0.2.100'\nconnect_retry_s = 0.02\n";

/// [`SQUARE`] with links that work in both directions, as an IGP needs.
fn square() -> Topology {
    let mut topology = parse(SQUARE);
    topology.links.truncate(4);
    for mut link in topology.links.clone() {
        (link.id, link.from, link.to) = (format!("{}-back", link.id), link.to, link.from);
        link.adj_sids[0].label.0 += 100;
        topology.add_link(link);
    }
    topology
}

pub(crate) fn peer(address: impl std::fmt::Display, more: &str) -> String {
    format!("[[bgp.peers]]\naddress = '{address}'\nasn = 65000\n{more}\n")
}

pub(crate) fn listening_server() -> Result<(Server, SocketAddr)> {
    let peers = [FIRST, SECOND].map(|address| peer(address, "passive = true")).concat();
    let server = serve().config(&format!("{HEAD}listen = '{ANY_PORT}'\n{peers}")).start("auto")?;
    let address = server.api.get("/v1/bgp")?["listen"].as_str().context("no address")?.parse()?;
    Ok((server, address))
}

fn wait_until(server: &Server, pointer: &str, value: impl Into<Value>) -> Result<()> {
    let value = value.into();
    server.api.wait_for(&format!("{pointer} = {value}"), |api| Ok(api.get("/v1/bgp")?.pointer(pointer) == Some(&value)))
}

fn lab_with_one_lsp(server: &Server) -> Result<Lab> {
    let workload = Workload { lsps: vec![strict(A, D, None)] };
    let mut lab = Lab::new(square(), &workload, server.pcep[0], server.api.clone())?;
    lab.connect()?;
    assert_eq!(installed(&lab, A), [OVER_B]);
    Ok(lab)
}

/// Waits for the version after `version`, in which the link from A to B is as `up` says.
fn judge_link(server: &Server, lab: &mut Lab, version: u64, up: bool) -> Result<()> {
    server.api.wait_for("a new topology", |api| Ok(api.status()?.topology_version > version))?;
    [0, 4].into_iter().for_each(|link| lab.topology.links[link].up = up);
    assert_eq!(lab.judge(Instant::now())?.updates, 1);
    assert_eq!(installed(lab, A), [if up { OVER_B } else { OVER_C }]);
    Ok(())
}

#[test]
fn lsps_outlive_the_loss_of_one_reflector_and_of_both() -> Result<()> {
    let ((server, address), topology) = (listening_server()?, square());
    let (state, stale_for) =
        (LinkState::new(&topology), || anyhow::Ok(server.api.get("/v1/status")?["topology_stale_s"].as_f64()));
    let (mut first, mut second) = (BgpPeer::connect(FIRST, address)?, BgpPeer::connect(SECOND, address)?);
    first.send(&state.feed(Some(1)))?;
    wait_until(&server, "/live", true)?;
    second.send(&state.feed(Some(2)))?;
    wait_until(&server, "/peers/1/feed_complete", true)?;
    let mut lab = lab_with_one_lsp(&server)?;
    assert_eq!(server.metric(&format!("bgp_nlri{{peer=\"{SECOND}\"}}"))?, 16);
    assert_eq!(server.api.call("PUT", "/v1/topology", SQUARE)?.status, 409);

    drop(first);
    wait_until(&server, "/peers/0/state", "idle")?;
    assert_eq!((server.api.status()?.topology_version, stale_for()?), (1, None));
    second.send(&state.withdraw_link(A_TO_B))?;
    judge_link(&server, &mut lab, 1, false)?;

    drop(second);
    wait_until(&server, "/live", false)?;
    assert!(stale_for()?.is_some());
    assert_eq!(lab.judge(Instant::now())?.updates, 0);

    let mut first = BgpPeer::connect(FIRST, address)?;
    first.send(&state.feed(Some(3)))?;
    judge_link(&server, &mut lab, 3, true)?;
    assert_eq!((server.api.status()?.topology_version, stale_for()?), (4, None));
    Ok(())
}

#[test]
fn strangers_and_second_connections_are_refused_and_faults_are_explained() -> Result<()> {
    let (server, address) = listening_server()?;
    let mut first = BgpPeer::connect(FIRST, address)?;
    wait_until(&server, "/peers/0/state", "established")?;
    assert!(BgpPeer::connect(Ipv4Addr::new(127, 0, 0, 9), address).is_err());
    assert!(BgpPeer::connect(FIRST, address).is_err());
    wait_until(&server, "/connections_refused", 2)?;
    assert_eq!(server.refusals("bgp-connections")?, 2);
    first.send(&[0; 19])?;
    let words = "we closed the session: a message does not start with the BGP marker (NOTIFICATION 1/1)";
    wait_until(&server, "/peers/0/last_error", words)
}

#[test]
fn a_feed_over_the_limit_ends_its_session_and_publishes_nothing() -> Result<()> {
    let config = format!("{HEAD}listen = '{ANY_PORT}'\nfeed.max_nlri = 15\n{}", peer(FIRST, "passive = true"));
    let server = serve().args("--cores 1").config(&config).ulimit("-d 524288").ulimit("-t 60").start("auto")?;
    let address = server.api.get("/v1/bgp")?["listen"].as_str().context("no address")?.parse()?;
    let mut reflector = BgpPeer::connect(FIRST, address)?;
    reflector.send(&LinkState::new(&square()).feed(None))?;
    let words = "we closed the session: more NLRI than the limit allows (NOTIFICATION 6/1)";
    wait_until(&server, "/peers/0/last_error", words)?;
    assert_eq!((server.refusals("bgp-nlri")?, server.api.status()?.topology_version), (1, 0));
    Ok(())
}

#[test]
fn parallel_links_over_the_limit_are_left_out() -> Result<()> {
    let ((server, address), mut topology) = (listening_server()?, square());
    for index in 0..1100 {
        let mut link = topology.links[0].clone();
        (link.id, link.adj_sids, link.local_addr, link.remote_addr) = (format!("more-{index}"), Vec::new(), None, None);
        topology.add_link(link);
    }
    let mut reflector = BgpPeer::connect(FIRST, address)?;
    reflector.send(&LinkState::new(&topology).feed(None))?;
    wait_until(&server, "/live", true)?;
    let links = server.api.get("/v1/topology")?["links"].as_array().context("no links")?.len();
    assert!(server.refusals("bgp-topology")? > 0 && links <= 1024 + 6, "{links} links");
    Ok(())
}

#[test]
fn an_active_peer_is_dialled_from_its_source_address_again_and_again() -> Result<()> {
    let listener = TcpListener::bind(ANY_PORT)?;
    listener.set_nonblocking(true)?;
    let settings = format!("port = {}\nsource = '{SECOND}'", listener.local_addr()?.port());
    let server = serve().config(&format!("{HEAD}{}", peer("127.0.0.1", &settings))).start("auto")?;
    for session in 1..=2 {
        wait_until(&server, "/peers/0/state", "open-sent")?;
        let (socket, from) = listener.accept()?;
        assert_eq!(from.ip(), SECOND);
        let mut reflector = BgpPeer::open(socket, FIRST)?;
        reflector.send(&LinkState::new(&square()).feed(Some(session)))?;
        wait_until(&server, "/live", true)?;
        wait_until(&server, "/peers/0/sessions", session)?;
    }
    Ok(())
}

#[test]
fn faulty_settings_are_named() -> Result<()> {
    for (settings, words) in [
        (String::new(), "[[bgp.peers]]"),
        (peer(FIRST, "passive = true"), "needs `bgp.listen`"),
        (peer(FIRST, "pasive = true"), "pasive"),
        (peer(FIRST, "passive = true").repeat(2), "listed twice"),
        ("hold_time_s = 2".into(), "bgp.hold_time_s"),
        ("damping.half_life_s = nan".into(), "bgp.damping.half_life_s"),
    ] {
        serve().config(&format!("{HEAD}{settings}")).run()?.assert_refused(&[words]);
    }
    Ok(())
}

pub(crate) struct Daemon(pub Child);

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

#[test]
#[ignore = "needs gobgpd"]
fn gobgpd_reflects_the_topology_and_a_failure() -> Result<()> {
    let (folder, address) = (tempfile::tempdir()?, TcpListener::bind(ANY_PORT)?.local_addr()?);
    let client = |address| {
        let password = if address == SECOND { "sesame" } else { "" };
        format!(
            "[[neighbors]]\nconfig = {{ neighbor-address = '{address}', peer-as = 65000, auth-password = '{password}' }}\n\
             transport.config.passive-mode = true\n\
             route-reflector.config = {{ route-reflector-client = true, route-reflector-cluster-id = '192.0.2.50' }}\n\
             [[neighbors.afi-safis]]\nconfig.afi-safi-name = 'ls'\n"
        )
    };
    let (port, clients) = (address.port(), [FIRST, SECOND].map(client).concat());
    let global = format!("as = 65000\nrouter-id = '192.0.2.50'\nport = {port}\nlocal-address-list = ['127.0.0.1']");
    fs::write(folder.path().join("gobgpd.toml"), format!("[global.config]\n{global}\n{clients}"))?;
    let arguments = ["-f", "gobgpd.toml", "--api-hosts", ANY_PORT, "--pprof-disable"];
    let _daemon = Daemon(Command::new("gobgpd").args(arguments).current_dir(&folder).stdout(Stdio::null()).spawn()?);

    let reflector = peer("127.0.0.1", &format!("port = {port}\nsource = '{SECOND}'\nmd5_key_file = 'key'"));
    let server =
        serve().file("key", "sesame").config(&format!("{HEAD}feed.quiet_s = 0.2\n{reflector}")).start("auto")?;
    wait_until(&server, "/peers/0/state", "established")?;
    let mut origin = None;
    server.api.wait_for("gobgpd to take a router", |_| {
        origin = BgpPeer::connect(FIRST, address).ok();
        Ok(origin.is_some())
    })?;
    let (mut origin, topology) = (origin.context("no session")?, square());
    let state = LinkState::new(&topology);
    origin.send(&state.feed(Some(1)))?;
    wait_until(&server, "/peers/0/nlri", 16)?;
    wait_until(&server, "/live", true)?;
    let (mut lab, version) = (lab_with_one_lsp(&server)?, server.api.status()?.topology_version);
    origin.send(&state.withdraw_link(A_TO_B))?;
    judge_link(&server, &mut lab, version, false)
}
