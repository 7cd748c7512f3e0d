//! PCEP over TLS, with simulated routers. `pceps_openssl.rs` has another TLS stack as the router.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::Instant;

use anyhow::Result;
use serde_json::{Value, json};
use signalbox_routers::{Authority, Fleet};
use signalbox_topology::NodeId;

use crate::deployment::reload;
use crate::support::{A, B, D, Launch, OVER_C, SQUARE, Server, installed, poll, serve, signalbox, strict};

on_both_executors!(
    many_routers_are_rerouted_over_tls,
    only_a_certificate_for_its_address_gets_a_router_in,
    a_failed_handshake_ends_the_connection,
    a_router_that_stops_reading_loses_no_byte,
);

pub(crate) const START_TLS: [u8; 4] = [0x20, 13, 0, 4];
const C: NodeId = NodeId(2);

fn with_files(launch: Launch, authority: &Authority) -> Result<Launch> {
    Ok(authority.server_files()?.iter().fold(launch, |launch, (name, text)| launch.file(name, text)))
}

fn start(authority: &Authority, more: &str, io: &str) -> Result<Server> {
    let config = format!("{}{more}", Authority::SERVER_CONFIG);
    with_files(serve(), authority)?.topology(SQUARE).args("--cores 1").config(&config).start(io)
}

pub(crate) fn failures(server: &Server, cause: &str) -> Result<usize> {
    server.metric(&format!("tls_failures_total{{cause=\"{cause}\"}}"))
}

fn tls_of(server: &Server, fleet: &Fleet, node: NodeId) -> Result<Value> {
    let path = format!("/v1/sessions?addr={}&state=up", fleet.source(node));
    poll("the session", || Ok(server.api.get(&path)?["items"].get(0).map(|session| session["tls"].clone())))
}

fn many_routers_are_rerouted_over_tls(io: &str) -> Result<()> {
    let authority = Authority::new()?;
    let server = start(&authority, "", io)?;
    let mut lab = server.square_lab([vec![strict(A, D, None); 3000], vec![strict(B, D, None); 5]].concat())?;
    authority.enrol(&mut lab.fleet, [A, B, C, D])?;
    lab.connect()?;
    assert_eq!(lab.apply(&json!([{"link": "b-d", "up": false}]))?.updates, 3005);
    assert!(installed(&lab, A).iter().all(|labels| *labels == OVER_C));

    let tls = tls_of(&server, &lab.fleet, A)?;
    assert_eq!([&tls["version"], &tls["identity"]], ["1.3", "ip:127.2.0.1"]);
    let table = signalbox(&format!("sessions --api {}", server.api_address)).run()?.output()?;
    assert!(table.contains("1.3") && table.contains("ip:127.2.0.2"), "{table}");

    server.process.terminate()?;
    lab.fleet.run_until("the end", |routers| routers.iter().all(|router| !router.is_connected()))?;
    assert!(lab.fleet.routers().iter().all(|router| router.log.closed.is_some() && router.log.first_error.is_none()));
    Ok(())
}

fn only_a_certificate_for_its_address_gets_a_router_in(io: &str) -> Result<()> {
    let (authority, stranger) = (Authority::new()?, Authority::new()?);
    let peers = "[[pcep.peers]]\naddress = '127.2.0.2'\ntls_name = 'b.example.net'\n\
                 [[pcep.peers]]\naddress = '127.2.0.3'\ntls = 'optional'";
    let server = start(&authority, peers, io)?;
    let mut fleet = server.square_lab(Vec::new())?.fleet;
    for (node, identity, cause, count) in [
        (A, None, "clear-text", 1),
        (B, None, "clear-text", 2),
        (A, Some(stranger.issue("127.2.0.1")?), "certificate", 1),
        (C, Some(stranger.issue("127.2.0.3")?), "certificate", 2),
        (A, Some(authority.issue("127.2.0.2")?), "identity", 1),
        (A, Some(authority.issue("b.example.net")?), "identity", 2),
        (B, Some(authority.issue("127.2.0.2")?), "identity", 3),
    ] {
        fleet.set_tls(node, identity.map(|it| authority.client(&it)).transpose()?);
        assert!(fleet.connect([node]).is_err());
        fleet.disconnect(node);
        assert_eq!(failures(&server, cause)?, count, "{cause}");
    }
    assert_eq!(server.metric("sessions_opened_total")?, 0);
    assert!(fleet.router(B).log.first_error.as_ref().is_some_and(|error| error.contains("BadCertificate")));
    let log = server.process.log()?;
    assert_eq!(log.matches("TLS failed").count(), 3, "one line a cause: {log}");
    assert!(log.contains("127.2.0.3/32 may speak PCEP without TLS"), "{log}");

    fleet.set_tls(B, Some(authority.client(&authority.issue("b.example.net")?)?));
    fleet.set_tls(C, None);
    fleet.connect([B, C])?;
    assert_eq!(tls_of(&server, &fleet, B)?["identity"], "dns:b.example.net");
    assert_eq!(tls_of(&server, &fleet, C)?, Value::Null);
    Ok(())
}

fn a_failed_handshake_ends_the_connection(io: &str) -> Result<()> {
    const OPEN: [u8; 12] = [0x20, 1, 0, 12, 1, 0x10, 0, 8, 0x20, 30, 120, 0];
    const ALERT: u8 = 21;
    let more = "handshake_timeout_s = 3\n[[pcep.peers]]\naddress = '127.0.0.1'\ntls = 'optional'";
    let server = start(&Authority::new()?, more, io)?;
    let answer = |bytes: &[u8], leaves: bool| {
        let (mut stream, mut answer) = (TcpStream::connect(server.pcep[0])?, Vec::new());
        // The server may close before it has read everything.
        _ = stream.write_all(&[&START_TLS, bytes].concat());
        if leaves {
            stream.shutdown(Shutdown::Write)?;
        }
        _ = stream.read_to_end(&mut answer);
        anyhow::Ok(answer)
    };
    let to_open = answer(&OPEN, false)?;
    assert_eq!((&to_open[..4], to_open[4], to_open.len()), (&START_TLS[..], ALERT, 11));
    assert_eq!(answer(&[], true)?, START_TLS);
    // A ClientHello of 60,000 bytes that comes a byte a record.
    let dribble = [1, 0, 0xea, 0x60].into_iter().chain([0; 20_000]).flat_map(|byte| [22, 3, 1, 0, 1, byte]);
    answer(&Vec::from_iter(dribble), false)?;
    assert_eq!((failures(&server, "protocol")?, failures(&server, "timeout")?), (3, 0));
    assert_eq!(answer(&[22, 3], false)?, START_TLS);
    assert_eq!((failures(&server, "timeout")?, server.metric("panics_total")?), (1, 0));
    assert!(!server.process.log()?.contains("panicked"));
    Ok(())
}

fn a_router_that_stops_reading_loses_no_byte(io: &str) -> Result<()> {
    // Their replies are more than the kernel's socket buffers hold.
    const REQUESTS: usize = 150_000;
    let authority = Authority::new()?;
    let server = start(&authority, "", io)?;
    let mut fleet = server.square_lab(Vec::new())?.fleet;
    let (tail, request) = (fleet.router(D).router_id(), strict(A, D, None).request);
    authority.enrol(&mut fleet, [A])?;
    fleet.connect([A])?;
    fleet.set_reading(A, false);
    for _ in 0..REQUESTS {
        fleet.router_mut(A).request(tail, &request, Instant::now())?;
    }
    let written = || server.metric("request_seconds_count");
    let mut last = 0;
    fleet.run_during(|| {
        poll("the replies to stall", || {
            std::thread::sleep(std::time::Duration::from_millis(300));
            let now = written()?;
            Ok((now > 0 && now == std::mem::replace(&mut last, now)).then_some(()))
        })
    })?;
    assert!(last < REQUESTS, "replies that have not reached the socket do not count as written");
    fleet.set_reading(A, true);
    fleet.run_until("the replies", |routers| routers[A.index()].open_requests() == 0)?;
    assert_eq!((fleet.router(A).log.replies.len(), written()?), (REQUESTS, REQUESTS));
    Ok(())
}

#[test]
fn a_reload_changes_certificates_for_new_sessions_only_and_shows_no_key() -> Result<()> {
    let (old, new, config) = (Authority::new()?, Authority::new()?, Authority::SERVER_CONFIG);
    let server =
        with_files(serve(), &old)?.topology(SQUARE).config(config).env("SIGNALBOX_LOG", "trace").start("auto")?;
    let mut fleet = server.square_lab(Vec::new())?.fleet;
    old.enrol(&mut fleet, [A, B, C])?;
    fleet.connect([A])?;

    let [certificate, key, authority] = new.server_files()?;
    server.process.write(key.0, &key.1)?;
    let line = reload(&server, config)?;
    assert!(line.contains("the old one stays") && line.contains("is not that of"), "{line}");
    fleet.connect([B])?;

    [certificate, authority].iter().try_for_each(|(name, text)| server.process.write(name, text))?;
    assert!(reload(&server, config)?.ends_with("configuration reloaded\n"));
    assert!(fleet.connect([C]).is_err());
    new.enrol(&mut fleet, [C])?;
    fleet.connect([C])?;
    fleet.settle(&server.api)?;
    assert_eq!((server.api.status()?.sessions, server.metric("sessions_closed_total")?), (3, 0));

    let mut shown = server.process.log()?;
    for path in ["/metrics", "/v1/sessions", "/v1/status"] {
        shown += &server.api.call("GET", path, "")?.body;
    }
    assert!([&old.server_files()?[1].1, &key.1].iter().flat_map(|key| key.lines()).all(|line| !shown.contains(line)));
    Ok(())
}

#[test]
fn keys_and_certificates_may_be_saved_as_windows_saves_them() -> Result<()> {
    let (authority, folder) = (Authority::new()?, tempfile::tempdir()?);
    let more = "[[pcep.peers]]\naddress = '192.0.2.1'\nmd5_key_file = 'md5'\n[api]\ntoken_file = 'token'";
    let words = [("md5", "sesame\n".into()), ("token", "sesame\n".into())];
    let files = Vec::from_iter(authority.server_files()?.into_iter().chain(words));
    std::fs::write(folder.path().join("signalbox.toml"), format!("{}{more}", Authority::SERVER_CONFIG))?;
    for is_utf16 in [false, true] {
        for (name, text) in &files {
            let text = format!("\u{feff}{}", text.replace('\n', "\r\n"));
            let bytes =
                if is_utf16 { text.encode_utf16().flat_map(u16::to_le_bytes).collect() } else { text.into_bytes() };
            std::fs::write(folder.path().join(name), bytes)?;
        }
        signalbox(&format!("config check {}/signalbox.toml", folder.path().display())).run()?.output()?;
    }
    Ok(())
}

#[test]
fn config_check_names_what_is_wrong_and_quotes_no_key() -> Result<()> {
    let (authority, good) = (Authority::new()?, Authority::SERVER_CONFIG);
    let key = authority.server_files()?[1].1.clone();
    let secret = key.lines().nth(2).unwrap_or_default();
    let check = |config: &str| {
        let launch = with_files(signalbox("config check signalbox.toml"), &authority)?.file("signalbox.toml", config);
        launch.file("cut.key", &key[..key.len() - 30]).file("md5", "sesame\n").run()
    };
    let peer = |keys: &str| format!("[[pcep.peers]]\naddress = '192.0.2.1'\n{keys}");
    check(&format!("{good}{}", peer("md5_key_file = 'md5'")))?.output()?;
    for (config, words) in [
        (good.replace("pce.key", "cut.key"), "cut.key\" must hold an unencrypted private key"),
        (good.replace("pce.pem", "pce.key"), "must hold one or more certificates"),
        (good.replace("ca.pem", "absent"), "cannot read"),
        (good.replace("ca_file = 'ca.pem'", ""), "nobody is trusted"),
        (format!("{good}crl_file = 'pce.key'"), "revocation lists"),
        (peer("tls = 'required'"), "need a `[pcep.tls]` table"),
        (peer("tls_name = 'r1'"), "need a `[pcep.tls]` table"),
        (good.to_owned() + &peer("tls_fingerprints = ['ab:cd']"), "64 hex digits"),
        (good.to_owned() + &peer("tls = 'off'\ntls_name = 'r1'"), "no certificate is checked"),
        (peer("md5_key_file = 'pce.key'"), "one line of 1 to 80"),
        (peer("md5_key = 'sesame'"), "md5_key"),
        (peer("password = sesame"), "line 3"),
    ] {
        let ended = check(&config)?;
        ended.assert_refused(&[words]);
        assert!(!ended.stderr.contains(secret) && !ended.stderr.contains("sesame"), "{ended:?}");
    }
    Ok(())
}
