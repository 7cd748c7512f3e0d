//! The client and the mirror, against real etcd.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::{Value, json};
use signalbox_routers::{Authority, Etcd};
use signalbox_store::etcd::{Client, Guard, Login, Mirror, Op, Revision, Row, Settings};
use tempfile::TempDir;
use ureq::tls::{Certificate, ClientCert, PrivateKey, TlsConfig};

use crate::support::{PATIENCE, poll, signalbox};

fn connect(endpoints: Vec<String>) -> Result<Client> {
    Ok(Client::connect(Settings::new(endpoints))?)
}

fn write(client: &Client, ops: &[Op]) -> Result<Revision> {
    client.commit(&[], ops)?.context("no guard can have failed")
}

fn number(row: &Row) -> usize {
    serde_json::from_slice(&row.value).unwrap()
}

/// Calls etcd without the client under test.
fn administer(tls: TlsConfig, url: &str, route: &str, token: &str, request: Value) -> Result<Value> {
    let agent = ureq::Agent::config_builder().proxy(None).tls_config(tls).build().new_agent();
    let mut post = agent.post(format!("{url}/v3/{route}"));
    if !token.is_empty() {
        post = post.header("Authorization", token);
    }
    Ok(serde_json::from_str(&post.send(request.to_string())?.into_body().read_to_string()?)?)
}

/// An endpoint that leads to `url`, and swallows all bytes while the flag is set.
fn relay(url: &str) -> Result<(String, Arc<AtomicBool>)> {
    let (listener, is_silent) = (TcpListener::bind("127.0.0.1:0")?, Arc::new(AtomicBool::new(false)));
    let (own, target, flag) = (listener.local_addr()?, url.replace("http://", ""), is_silent.clone());
    std::thread::spawn(move || -> Result<()> {
        loop {
            let (near, far) = (listener.accept()?.0, TcpStream::connect(&target)?);
            for (mut from, mut to) in [(near.try_clone()?, far.try_clone()?), (far, near)] {
                let (flag, mut buffer) = (flag.clone(), [0; 4096]);
                std::thread::spawn(move || {
                    while let Ok(count @ 1..) = from.read(&mut buffer) {
                        if !flag.load(Ordering::SeqCst) {
                            _ = to.write_all(&buffer[..count]);
                        }
                    }
                });
            }
        }
    });
    Ok((format!("http://{own}"), is_silent))
}

#[test]
#[ignore = "needs etcd"]
fn transactions_act_as_their_operations_in_order() -> Result<()> {
    let etcd = Etcd::start(1)?;
    let client = connect(etcd.endpoints())?;
    let neighbour = Client::connect(Settings { prefix: "/signalbox0".into(), ..Settings::new(etcd.endpoints()) })?;
    let (mirror, mut model, mut random) =
        (Mirror::start(client.clone())?, BTreeMap::new(), fastrand::Rng::with_seed(9));
    for round in 0..60 {
        let ops = Vec::from_iter((0..[0, 1, 5, 40, 900][round % 5]).map(|value: usize| {
            let key = format!(
                "k/{}",
                String::from_iter((0..random.usize(1..6)).map(|_| ['a', 'b', 'é', '/'][random.usize(..4)]))
            );
            match random.u8(..40) {
                0 => {
                    model.retain(|it: &String, _| !it.starts_with(&key));
                    Op::DeletePrefix(key)
                }
                1..12 => {
                    model.remove(&key);
                    Op::Delete(key)
                }
                _ => {
                    model.insert(key.clone(), value);
                    Op::put(key, &value)
                }
            }
        }));
        write(&neighbour, &[Op::put("k/a", &0)])?;
        assert!(mirror.wait_for(write(&client, &ops)?, PATIENCE));
        for rows in [mirror.scan("k/"), client.scan("k/")?.1] {
            assert_eq!(BTreeMap::from_iter(rows.into_iter().map(|(key, row)| (key, number(&row)))), model);
        }
    }

    let at = write(&client, &[Op::put("g/a", &1)])?;
    for (guard, holds) in [
        (Guard::Absent("g/a".into()), false),
        (Guard::Absent("g/".into()), true),
        (Guard::WrittenAt("g/a".into(), at), true),
        (Guard::WrittenAt("g/a".into(), at - 1), false),
        (Guard::PrefixUnchangedSince("g/".into(), at), true),
        (Guard::PrefixUnchangedSince("g/".into(), at - 1), false),
        (Guard::PrefixUnchangedSince("h/".into(), 0), true),
    ] {
        let outcome = client.commit_groups(std::slice::from_ref(&guard), vec![vec![Op::put("x", &0)]])?;
        assert_eq!(outcome.is_some(), holds, "{guard:?}");
    }
    write(&client, &[Op::put("format", &2)])?;
    assert!(connect(etcd.endpoints()).is_err_and(|error| error.to_string().contains("format \"2\"")));
    Ok(())
}

#[test]
#[ignore = "needs etcd"]
fn big_commits_keep_their_groups_whole_until_etcd_is_full() -> Result<()> {
    let etcd = Etcd::start_with(1, &["--quota-backend-bytes=30000000"], None)?;
    let client = connect(etcd.endpoints())?;
    let mirror = Mirror::start(client.clone())?;
    let at = write(&client, &Vec::from_iter((0..10_000).map(|n| Op::put(format!("one/{n}"), &n))))?;
    let group = |n: usize| Vec::from_iter((0..3).map(|part| Op::put(format!("many/{n}/{part}"), &"x".repeat(1500))));
    let last = client.commit_groups(&[], (0..1500).map(group).collect())?.context("unguarded")?;
    assert!(last - at <= 8 && mirror.wait_for(last, PATIENCE), "{at} to {last}");
    assert_eq!(mirror.scan("one/").iter().filter(|(_, row)| row.revision == at).count(), 10_000);
    let many = client.scan("many/")?.1;
    assert!(many.len() == 4500 && many == mirror.scan("many/"));
    assert!(many.chunks(3).all(|group| group.iter().all(|(_, row)| row.revision == group[0].1.revision)));

    let refusal = (0..200).find_map(|_| client.commit_groups(&[], (0..200).map(group).collect()).err());
    assert!(refusal.as_ref().is_some_and(|it| it.is_full()), "{refusal:?}");
    poll("the alarm", || Ok(client.commit(&[], &[Op::put("x", &0)]).err().filter(|it| it.is_full())))?;
    write(&client, &[Op::DeletePrefix("one/".into())])?;
    assert!(client.scan("one/")?.1.is_empty());
    Ok(())
}

#[test]
#[ignore = "needs etcd"]
fn a_mirror_that_missed_a_compaction_reports_the_difference() -> Result<()> {
    let etcd = Etcd::start(1)?;
    let (url, client) = (&etcd.endpoints()[0], connect(etcd.endpoints())?);
    let (near, is_silent) = relay(url)?;
    write(&client, &["k/same", "k/changed", "k/gone", "k/last"].map(|key| Op::put(key, &1)))?;
    let (wake, woken) = mpsc::channel();
    let subscription = Mirror::start(connect(vec![near])?)?.subscribe(&["k/"], move || _ = wake.send(()));
    assert_eq!(subscription.take().1.len(), 4);

    let miss = |transactions: &[&[Op]]| -> Result<Value> {
        is_silent.store(true, Ordering::SeqCst);
        let at = transactions.iter().try_fold(0, |_, ops| write(&client, ops))?;
        administer(TlsConfig::default(), url, "kv/compaction", "", json!({"revision": at, "physical": true}))?;
        is_silent.store(false, Ordering::SeqCst);
        woken.recv_timeout(PATIENCE)?;
        let (revision, changes) = subscription.take();
        assert_eq!(revision, at);
        Ok(changes.into_iter().map(|(key, row)| (key, row.as_ref().map(number))).collect())
    };
    let changes = miss(&[&[Op::Delete("k/gone".into())], &[Op::put("k/changed", &2), Op::put("k/new", &3)]])?;
    assert_eq!(changes, json!({"k/changed": 2, "k/gone": null, "k/new": 3}));
    assert_eq!(miss(&[&[Op::Delete("k/last".into())]])?, json!({"k/last": null}));
    Ok(())
}

#[test]
#[ignore = "needs etcd"]
fn a_silent_endpoint_is_left_and_a_doubtful_write_is_not_repeated() -> Result<()> {
    let etcd = Etcd::start(1)?;
    let (near, is_silent) = relay(&etcd.endpoints()[0])?;
    let client = || connect([vec![near.clone()], etcd.endpoints()].concat());
    let (renewer, writer, mirror) = (client()?, client()?, Mirror::start(client()?)?);
    let lease = renewer.grant(Duration::from_secs(60))?;
    is_silent.store(true, Ordering::SeqCst);
    assert!(renewer.keep_alive(lease)?);
    let claim = || writer.commit(&[Guard::Absent("k".into())], &[Op::put("k", &1).leased(lease)]);
    assert!(claim().is_err_and(|error| error.is_unreachable()));
    assert!(mirror.wait_for(claim()?.context("the first was swallowed")?, PATIENCE));
    assert_eq!(mirror.get("k").and_then(|row| row.lease), Some(lease));

    (0..2).try_for_each(|_| renewer.revoke(lease))?;
    assert!(!renewer.keep_alive(lease)?);
    poll("the leased key to go", || Ok(mirror.get("k").is_none().then_some(())))
}

#[test]
#[ignore = "needs etcd"]
fn work_goes_on_after_the_loss_of_any_node_and_of_all() -> Result<()> {
    let mut etcd = Etcd::start(3)?;
    let client = connect(etcd.endpoints())?;
    let (mirror, lease) = (Mirror::start(client.clone())?, client.grant(Duration::from_secs(60))?);
    let works = |round: usize| -> Result<()> {
        let at = poll("a write", || Ok(client.commit(&[], &[Op::put(format!("k/{round}"), &round)]).ok().flatten()))?;
        assert!(mirror.wait_for(at, PATIENCE) && poll("a renewal", || Ok(client.keep_alive(lease).ok()))?);
        assert_eq!(mirror.scan("k/").len(), round + 1);
        Ok(())
    };
    for node in 0..3 {
        etcd.kill(node);
        works(node)?;
        etcd.restart(node)?;
    }
    (1..3).for_each(|node| etcd.kill(node));
    poll("word of the lost quorum", || Ok(client.scan("").err().filter(|it| it.to_string().contains("no leader"))))?;
    etcd.kill_all();
    assert!(client.keep_alive(lease).is_err_and(|error| error.is_unreachable()));
    etcd.restart_all()?;
    works(3)
}

#[test]
#[ignore = "needs etcd"]
fn etcd_is_reached_with_certificates_and_a_password() -> Result<()> {
    // One certificate serves both sides. The gateway takes it only without a common name.
    let (key, mut params) = (rcgen::KeyPair::generate()?, rcgen::CertificateParams::new(["127.0.0.1".into()])?);
    params.distinguished_name = rcgen::DistinguishedName::new();
    params.distinguished_name.push(rcgen::DnType::OrganizationName, "Test");
    let (pem, key, folder) = (params.self_signed(&key)?.pem(), key.serialize_pem(), TempDir::new()?);
    let mut flags = vec!["--client-cert-auth".into(), "--bcrypt-cost=4".into()];
    for (flag, text) in [("cert-file", &pem), ("key-file", &key), ("trusted-ca-file", &pem)] {
        fs::write(folder.path().join(flag), text)?;
        flags.push(format!("--{flag}={}", folder.path().join(flag).display()));
    }
    let stranger = Authority::new()?;
    let etcd = Etcd::start_with(1, &Vec::from_iter(flags.iter().map(String::as_str)), Some(&stranger))?;
    let chain = [Certificate::from_pem(pem.as_bytes())?];
    let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(signalbox_runtime::tls::provider());
    let identity = ClientCert::new_with_certs(&chain, PrivateKey::from_pem(key.as_bytes())?);
    let tls = tls.root_certs(chain.into()).client_cert(Some(identity)).build();
    let auth =
        |route, token, request| administer(tls.clone(), &etcd.endpoints()[0], &format!("auth/{route}"), token, request);
    for user in ["root", "pce"] {
        auth("user/add", "", json!({"name": user, "password": "open sesame"}))?;
        auth("role/add", "", json!({"name": user}))?;
        auth("user/grant", "", json!({"user": user, "role": user}))?;
    }
    // From "/signalbox/" to "/signalbox0".
    let prefix = json!({"permType": "READWRITE", "key": "L3NpZ25hbGJveC8=", "range_end": "L3NpZ25hbGJveDA="});
    auth("role/grant", "", json!({"name": "pce", "perm": prefix}))?;
    auth("enable", "", json!({}))?;

    let export = |ca: &str, password, more: &str| {
        let toml =
            format!("[cluster]\netcd = {:?}\nca_file = 'ca'\nuser = 'pce'\npassword_file = 'word'\n", etcd.endpoints());
        let launch = signalbox("store export").file("ca", ca).file("pem", &pem).file("key", &key);
        launch.file("word", password).config(&(toml + more)).run()
    };
    let identity = "certificate_file = 'pem'\nkey_file = 'key'";
    assert!(export(&pem, "open sesame\r\n", identity)?.output()?.starts_with(r#"{"signalbox_store":1"#));
    export(&pem, "open sesame", "")?.assert_refused(&["unreachable"]);
    export(&stranger.server_files()?[2].1, "open sesame", identity)?.assert_refused(&["certificate"]);
    let wrong = export(&pem, "shut sesame", identity)?;
    wrong.assert_refused(&["authentication failed"]);
    assert!(!wrong.stderr.contains("sesame"));

    let login = Some(Login { user: "pce".into(), password: "open sesame".into() });
    let client = Client::connect(Settings { tls: Some(tls.clone()), login, ..Settings::new(etcd.endpoints()) })?;
    let (mirror, lease) = (Mirror::start(client.clone())?, client.grant(Duration::from_secs(60))?);
    // Setting a password ends the user's tokens.
    let root = auth("authenticate", "", json!({"name": "root", "password": "open sesame"}))?;
    auth(
        "user/changepw",
        root["token"].as_str().context("no token")?,
        json!({"name": "pce", "password": "open sesame"}),
    )?;
    assert!(client.keep_alive(lease)? && mirror.wait_for(write(&client, &[Op::put("k", &1)])?, PATIENCE));
    Ok(())
}
