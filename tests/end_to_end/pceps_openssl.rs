//! OpenSSL as the router's TLS stack, behind a relay that does StartTLS, with the certificates of `docs/security.md`.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::deployment::reload;
use crate::pceps::{START_TLS, failures};
use crate::support::{ANY_PORT, Server, poll, serve};

/// An Open without TLVs, and a Keepalive.
const GREETING: [u8; 16] = [0x20, 1, 0, 12, 1, 0x10, 0, 8, 0x20, 30, 120, 0, 0x20, 2, 0, 4];
const CLOSE: [u8; 12] = [0x20, 7, 0, 12, 15, 0x10, 0, 8, 0, 0, 0, 1];
const MORE_CERTIFICATES: &str = "
    openssl req -x509 -newkey rsa:2048 -noenc -keyout own.key -out own.pem -subj /CN=own
    issue revoked IP:127.0.0.1 clientAuth
    issue server IP:127.0.0.1 serverAuth
    printf '[ca]\ndefault_ca=it\n[it]\ndatabase=index\ncrlnumber=number\ndefault_md=sha256\n' >ca.cnf
    : >index; echo 01 >number
    ca='openssl ca -config ca.cnf -cert ca.pem -keyfile ca.key'
    $ca -revoke revoked.pem; $ca -gencrl -crldays 1 -out crl.pem
    openssl x509 -in own.pem -noout -fingerprint -sha256 | cut -d= -f2 >fingerprint";

/// How the API shows the session's TLS, if there was a session.
fn connect(server: &Server, folder: &Path, options: &str) -> Result<Option<Value>> {
    let relay = TcpListener::bind(ANY_PORT)?;
    let line = format!("s_client -quiet -verify_return_error -CAfile ca.pem -verify_ip 127.0.0.1 {options} -connect");
    let mut client = Command::new("openssl");
    client.args(line.split_whitespace()).arg(relay.local_addr()?.to_string()).current_dir(folder);
    let mut client = client.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    let mut input = client.stdin.take().context("no pipe")?;
    input.write_all(&GREETING)?;
    relay.set_nonblocking(true)?;
    let (router, _) = poll("openssl to connect", || Ok(relay.accept().ok()))?;
    let (mut pce, mut answer) = (TcpStream::connect(server.pcep[0])?, [0; 4]);
    pce.write_all(&START_TLS)?;
    pce.read_exact(&mut answer)?;
    assert_eq!(answer, START_TLS);
    for (mut from, mut to) in [(router.try_clone()?, pce.try_clone()?), (pce, router)] {
        thread::spawn(move || (io::copy(&mut from, &mut to), to.shutdown(Shutdown::Write)));
    }
    let tls = poll("a session, or the end of openssl", || {
        let tls = server.api.get("/v1/sessions?state=up")?["items"].get(0).map(|session| session["tls"].clone());
        Ok((tls.is_some() || client.try_wait()?.is_some()).then_some(tls))
    })?;
    _ = input.write_all(&CLOSE);
    let output = client.wait_with_output()?;
    // It fails if the connection ends without a close_notify.
    assert_eq!((output.status.success(), output.stdout.starts_with(&[0x20, 1])), (tls.is_some(), tls.is_some()));
    Ok(tls)
}

#[test]
#[ignore = "needs openssl"]
fn openssl_gets_a_session_with_the_right_certificate_only() -> Result<()> {
    let (folder, manual) = (tempfile::tempdir()?, include_str!("../../docs/security.md"));
    let folder = folder.path();
    let commands =
        manual.split("```sh").find(|block| block.contains("issue pce")).and_then(|it| it.split("```").next());
    let commands = commands.context("the manual has no commands")?.replace("192.0.2.100", "127.0.0.1");
    let script = commands.replace("192.0.2.1", "127.0.0.1") + MORE_CERTIFICATES;
    let made = Command::new("sh").args(["-ec", &script]).current_dir(folder).output()?;
    ensure!(made.status.success(), "{made:?}");
    let files = [("certificate", "pce.pem"), ("key", "pce.key"), ("ca", "ca.pem"), ("crl", "crl.pem")];
    let config = files.map(|(key, name)| format!("pcep.tls.{key}_file = {:?}\n", folder.join(name))).concat();
    let server = serve().config(&config).start("auto")?;
    let connect =
        |name: &str, more: &str| connect(&server, folder, &format!("-cert {name}.pem -key {name}.key {more}"));

    for (options, version, suite) in [
        ("-ciphersuites TLS_AES_128_GCM_SHA256", "1.3", "TLS13_AES_128_GCM_SHA256"),
        (
            "-tls1_2 -groups P-256 -cipher ECDHE-ECDSA-AES128-GCM-SHA256",
            "1.2",
            "TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256",
        ),
        ("-tls1_2 -cipher ECDHE-ECDSA-AES256-GCM-SHA384", "1.2", "TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384"),
    ] {
        let tls = connect("r1", &format!("{options} -sess_out ticket{version}"))?.context(options)?;
        assert_eq!([&tls["version"], &tls["cipher_suite"], &tls["identity"]], [version, suite, "ip:127.0.0.1"]);
    }
    assert!(!folder.join("ticket1.3").exists(), "early data needs a ticket");
    for version in ["-tls1_2", "-tls1_3"] {
        for name in ["own", "revoked", "server"] {
            assert_eq!(connect(name, version)?, None, "{name}");
        }
        assert_eq!(self::connect(&server, folder, version)?, None);
    }
    assert_eq!(connect("r1", "-tls1_1 -cipher DEFAULT@SECLEVEL=0")?, None);
    assert_eq!((failures(&server, "certificate")?, failures(&server, "protocol")?), (8, 1));

    let fingerprint = std::fs::read_to_string(folder.join("fingerprint"))?;
    let peer = format!("[[pcep.peers]]\naddress = '127.0.0.1'\ntls_fingerprints = ['{}']", fingerprint.trim());
    reload(&server, &(config.clone() + &peer))?;
    let tls = connect("own", "")?.context("no session by fingerprint")?;
    assert_eq!(tls["fingerprint"], fingerprint.trim().replace(':', "").to_lowercase());
    assert_eq!((connect("r1", "")?, failures(&server, "identity")?), (None, 1));
    Ok(())
}
