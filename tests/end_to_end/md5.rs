//! TCP-MD5 for PCEP and BGP. A segment without the right signature gets no answer at all.

use std::fs;
use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use signalbox_md5::Key;
use socket2::{Domain, Socket, Type};
use tempfile::TempDir;

use crate::bgp::{Daemon, HEAD, peer};
use crate::deployment::reload;
use crate::pathd::Pathd;
use crate::support::{ANY_PORT, Server, poll, serve};

fn connects(source: &str, key: Option<&str>, server: SocketAddr) -> Result<bool> {
    let socket = Socket::new(Domain::for_address(server), Type::STREAM, None)?;
    socket.bind(&SocketAddr::new(source.parse()?, 0).into())?;
    signalbox_md5::set_key(&socket, server.ip().into(), key.and_then(|key| Key::parse(key.as_bytes())).as_ref())?;
    match socket.connect_timeout(&server.into(), Duration::from_millis(300)) {
        Err(error) if error.kind() == ErrorKind::TimedOut => Ok(false),
        outcome => Ok(outcome.map(|()| true)?),
    }
}

/// How many segments the kernel has dropped for a wrong signature.
fn wrong_signatures() -> Result<u64> {
    let table = fs::read_to_string("/proc/net/netstat")?;
    let mut rows = table.lines().filter(|line| line.starts_with("TcpExt:")).map(str::split_whitespace);
    let mut counters = rows.next().into_iter().flatten().zip(rows.next().into_iter().flatten());
    Ok(counters.find(|&(name, _)| name == "TCPMD5Failure").context("no such counter")?.1.parse()?)
}

fn await_wrong_signatures(before: u64) -> Result<()> {
    poll("the kernel to drop segments", || Ok((wrong_signatures()? >= before + 2).then_some(())))
}

fn bgp_listener(server: &Server) -> Result<SocketAddr> {
    Ok(server.api.get("/v1/bgp")?["listen"].as_str().context("no address")?.parse()?)
}

#[test]
fn pcep_keys_go_by_the_longest_prefix_and_are_reloaded() -> Result<()> {
    let entry = |prefix, file| format!("[[pcep.peers]]\naddress = '{prefix}'\nmd5_key_file = '{file}'\n");
    let (wide, narrow) = (entry("127.4.0.0/16", "wide") + &entry("::1", "wide"), entry("127.4.0.2", "narrow"));
    let launch = serve().file("wide", "open sesame\n").file("narrow", "swordfish").env("SIGNALBOX_LOG", "trace");
    let has_ipv6 = TcpListener::bind("[::1]:0").is_ok();
    let launch = launch.args(if has_ipv6 { "--listen [::1]:0" } else { "" });
    let server = launch.config(&format!("{wide}{narrow}")).start("auto")?;
    let admitted = |source, address| {
        let keys = [None, Some("open sesame"), Some("swordfish")].into_iter();
        keys.map(|key| connects(source, key, address)).collect::<Result<Vec<_>>>()
    };
    assert_eq!(admitted("127.4.9.9", server.pcep[0])?, [false, true, false]);
    assert_eq!(admitted("127.4.0.2", server.pcep[0])?, [false, false, true]);
    assert!(connects("127.5.0.1", None, server.pcep[0])?);
    if has_ipv6 {
        assert_eq!(admitted("::1", server.pcep[1])?, [false, true, false]);
    }

    server.process.write("wide", "sesame\nsesame")?;
    assert!(reload(&server, &wide)?.contains("the old one stays"));
    assert!(connects("127.4.0.2", Some("swordfish"), server.pcep[0])?);
    server.process.write("narrow", "open sesame")?;
    reload(&server, &narrow)?;
    assert_eq!(admitted("127.4.0.2", server.pcep[0])?, [false, true, false]);
    assert!(connects("127.4.9.9", None, server.pcep[0])?);

    let shown = format!("{}{:?}{:?}", server.process.log()?, server.api.metrics()?, Key::parse(b"sesame"));
    assert!(!shown.contains("sesame") && !shown.contains("swordfish") && shown.ends_with("Some(Key(..))"));
    Ok(())
}

#[test]
fn a_bgp_listener_of_either_family_wants_the_key_of_an_ipv4_peer() -> Result<()> {
    let both_families = TcpListener::bind("[::ffff:127.0.0.1]:0").is_ok().then_some("[::ffff:127.0.0.1]:0");
    for listen in both_families.into_iter().chain([ANY_PORT]) {
        let config =
            format!("{HEAD}listen = '{listen}'\n{}", peer("127.4.0.1", "passive = true\nmd5_key_file = 'key'"));
        let server = serve().file("key", "sesame").config(&config).start("auto")?;
        let address = (Ipv4Addr::LOCALHOST, bgp_listener(&server)?.port()).into();
        assert!(!connects("127.4.0.1", None, address)? && connects("127.4.0.1", Some("sesame"), address)?);
        assert!(!format!("{}{}", server.api.get("/v1/bgp")?, server.process.log()?).contains("sesame"));
    }
    Ok(())
}

#[test]
#[ignore = "needs FRR, and root to start it"]
fn pathd_gets_a_session_with_the_right_key_only() -> Result<()> {
    let config = "[[pcep.peers]]\naddress = '127.4.1.0/24'\nmd5_key_file = 'key'";
    let (server, before) = (serve().file("key", "swordfish").config(config).start("auto")?, wrong_signatures()?);
    let mut router = Pathd::start_with(Ipv4Addr::new(127, 4, 1, 1), server.pcep[0], "", "tcp-md5-auth sesame\n")?;
    await_wrong_signatures(before)?;
    assert_eq!(server.metric("sessions_opened_total")?, 0);
    server.process.write("key", "sesame")?;
    reload(&server, config)?;
    router.wait_for("a session", || Ok(server.api.status()?.sessions == 1))
}

/// A view needs no zebra.
fn bgpd(address: SocketAddr, pce: IpAddr, how: &str) -> Result<(Daemon, TempDir)> {
    let folder = TempDir::new()?;
    let lines =
        ["remote-as 65000", "password sesame", "timers connect 1", &format!("update-source {}", address.ip()), how];
    let neighbor = lines.map(|line| format!("neighbor {pce} {line}\n")).concat();
    fs::write(folder.path().join("conf"), format!("router bgp 65000 view test\nbgp router-id 192.0.2.50\n{neighbor}"))?;
    ensure!(Command::new("chown").arg("frr").arg(folder.path()).status()?.success(), "there is no user frr");
    let (path, ip, port) = (folder.path().display(), address.ip(), address.port());
    let line = format!("-f {path}/conf -i {path}/pid --vty_socket {path} -z {path}/zserv -P 0 -Z -l {ip} -p {port}");
    let child = Command::new("/usr/lib/frr/bgpd").args(line.split(' ')).stdout(Stdio::null()).spawn()?;
    Ok((Daemon(child), folder))
}

/// This bgpd has no BGP-LS, so the most that it can do is to exchange OPENs and be refused for that.
#[test]
#[ignore = "needs FRR, and root to start it"]
fn bgpd_is_heard_with_the_right_key_only_whoever_dials() -> Result<()> {
    for (is_passive, key) in [(false, "swordfish"), (false, "sesame"), (true, "swordfish"), (true, "sesame")] {
        let (address, before) = (TcpListener::bind("127.4.2.1:0")?.local_addr()?, wrong_signatures()?);
        let keys =
            format!("passive = {is_passive}\nport = {}\nsource = '127.4.2.2'\nmd5_key_file = 'key'", address.port());
        let config = format!("{HEAD}listen = '127.4.2.2:0'\n{}", peer(address.ip(), &keys));
        let server = serve().file("key", key).config(&config).start("auto")?;
        let pce = bgp_listener(&server)?;
        let (daemon, _folder) =
            bgpd(address, pce.ip(), &if is_passive { format!("port {}", pce.port()) } else { "passive".into() })?;
        let was_heard = || anyhow::Ok(server.process.log()?.contains("NOTIFICATION 2/7"));
        if key == "sesame" {
            poll("bgpd's OPEN", || Ok(was_heard()?.then_some(())))
                .with_context(|| server.process.log().unwrap_or_default())?;
        } else {
            await_wrong_signatures(before)?;
            assert!(!was_heard()?);
        }
        // It makes this folder for its crash log.
        _ = fs::remove_dir_all(format!("/var/tmp/frr/bgpd.{}", daemon.0.id()));
    }
    Ok(())
}
