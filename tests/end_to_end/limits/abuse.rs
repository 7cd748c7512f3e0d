//! While one peer does its worst, another on the same shard gets its replies and keepalives.

use std::io::{ErrorKind, Read, Write};
use std::net::Shutdown;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde_json::json;
use signalbox_pcep::{Config, RequestId, Svec};

use super::pcc::{A, B, C, Pcc, capped, dial, expect_refusals, lsp, other, request};
use crate::support::{SQUARE, Server, poll};

on_both_executors!(descriptors_run_out, a_peer_never_reads, a_peer_floods);

const SHORT_TIMERS: &str = "pcep.keepalive_s = 1\npcep.dead_timer_s = 4\n";
/// Longer than either end's dead timer.
const KEEPALIVES_WATCHED: usize = 5;
/// Far more rounds than fit into the watch, in case that never ends.
const MAX_ROUNDS_OF_ABUSE: usize = 100_000;

/// Either end closes its session after four seconds of silence.
fn witness(server: &Server) -> Result<Pcc> {
    let mut config = Config::pcc(10);
    (config.open.keepalive_s, config.open.dead_timer_s) = (1, 4);
    Pcc::open(server, B, config)?.synchronised()
}

/// Repeats `abuse` from before the first keepalive and reply that the witness waits for until after the last.
fn watch(mut witness: Pcc, mut abuse: impl FnMut() -> Result<()> + Send) -> Result<()> {
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        let abuser = scope.spawn(|| {
            abuse()?;
            (0..MAX_ROUNDS_OF_ABUSE).take_while(|_| !is_over.load(Ordering::Relaxed)).try_for_each(|_| abuse())
        });
        let seen =
            (0..KEEPALIVES_WATCHED).try_for_each(|_| witness.await_keepalive().and_then(|()| witness.get_path()));
        let lasted = !abuser.is_finished();
        is_over.store(true, Ordering::Relaxed);
        seen.and(abuser.join().expect("the abuser does not panic"))?;
        ensure!(lasted, "the abuse ended too soon");
        Ok(())
    })
}

fn descriptors_run_out(io: &str) -> Result<()> {
    const FILES: u8 = 128;
    // These sessions stand still, so they cannot keep to a short dead timer of the server's.
    let server = capped("pcep.keepalive_s = 1\npcep.dead_timer_s = 255").topology(SQUARE).ulimit("-n 128").start(io)?;
    let _idle = Result::<Vec<_>>::from_iter((1..=FILES).map(|index| dial(&server, other(index))))?;
    Pcc::connect(&server, A)?.get_path()?;
    assert!(server.refusals("descriptors")? > 0, "connections without a session made room");

    let connect = |index| Pcc::connect(&server, other(index)).and_then(|mut it| it.get_path().map(|()| it));
    let mut sessions = Vec::from_iter((1..=FILES).map_while(|index| connect(index).ok()));
    assert!((64..=112).contains(&sessions.len()), "{} sessions", sessions.len());
    sessions.pop();
    let witness = poll("a descriptor to be free", || Ok(witness(&server).ok()))?;
    let before = server.refusals("descriptors")?;
    watch(witness, || {
        thread::sleep(Duration::from_millis(10));
        // The one that takes the last descriptor is held, should there be one.
        sessions.extend(connect(FILES).ok());
        Ok(())
    })?;
    poll("the last descriptor to be taken", || {
        sessions.extend(connect(FILES + 1).ok());
        Ok(connect(FILES + 2).map(|it| sessions.push(it)).err())
    })?;
    assert!(server.refusals("descriptors")? > before + 10);

    // A new connection to the API, the store, and a reload.
    let api = signalbox_routers::Api::new(server.api_address);
    let policy = json!({"from": "A", "to": "D", "color": 1}).to_string();
    api.call("PUT", "/v1/policies/stored", &policy)?.accepted()?;
    api.post_events(&json!([{"link": "a-b", "up": false}]))?;
    server.process.hang_up()?;
    poll("the reload", || Ok(server.process.log()?.contains("configuration reloaded").then_some(())))?;
    server.process.terminate()?;
    let ended = server.process.wait()?;
    assert!(ended.status.success() && !ended.stderr.contains("open files"), "{ended:?}");
    Ok(())
}

fn a_peer_never_reads(io: &str) -> Result<()> {
    let server = capped(&format!("{SHORT_TIMERS}pcep.write_timeout_s = 600")).topology(SQUARE).start(io)?;
    let mut deaf = Pcc::connect(&server, A)?;
    (1..=1000).try_for_each(|id| deaf.session.send_request(&request(id), Instant::now()))?;
    let (requests, mut written) = (deaf.take_output(), 0);
    deaf.stream.set_write_timeout(Some(Duration::from_millis(100)))?;
    let mut is_blocked = || match deaf.stream.write(&requests[written % requests.len()..]) {
        Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(true),
        outcome => outcome.map(|count| written += count).map(|()| false),
    };
    let mut replies = 0;
    poll("every buffer to fill", || {
        while !is_blocked()? {}
        let now = server.metric(r#"messages_total{direction="sent",type="PCRep"}"#)?;
        Ok((std::mem::replace(&mut replies, now) == now).then_some(()))
    })?;
    watch(witness(&server)?, || Ok(is_blocked().map(drop)?))?;

    server.process.write("signalbox.toml", "pcep.write_timeout_s = 1")?;
    server.process.hang_up()?;
    expect_refusals(&server, "unread-output", 1)
}

/// With all that is dear: sets of requests that never come complete, requests, and LSPs that come and go.
fn a_peer_floods(io: &str) -> Result<()> {
    let server = capped(&format!("{SHORT_TIMERS}pcep.request_wait_s = 600")).topology(SQUARE).start(io)?;
    let mut flooder = Pcc::connect(&server, C)?;
    for id in 1000..1200 {
        let mut waiting = request(id);
        waiting.svecs.push(Svec::new([id].into_iter().chain(100 * id..100 * id + 63).map(RequestId)));
        flooder.ask(&waiting)?;
    }
    for id in 1..=200 {
        let (mut report, mut question) = (lsp(C, id), request(id));
        // Each of these has the waiting sets looked through.
        question.rp.bidirectional = id % 10 == 0;
        flooder.session.send_request(&question, Instant::now())?;
        for remove in [false, true] {
            report.lsp.remove = remove;
            flooder.session.send_report(&report, Instant::now())?;
        }
    }
    let (flood, mut replies) = (flooder.take_output(), flooder.stream.try_clone()?);
    socket2::SockRef::from(&replies).set_send_buffer_size(flood.len())?;
    replies.set_read_timeout(None)?;
    let reader = thread::spawn(move || while replies.read(&mut [0; 16 << 10]).is_ok_and(|count| count > 0) {});
    let outcome = watch(witness(&server)?, || Ok(flooder.stream.write_all(&flood)?));
    _ = flooder.stream.shutdown(Shutdown::Both);
    reader.join().expect("the reader does not panic");
    outcome?;
    assert!(server.metric(r#"messages_total{direction="sent",type="PCRep"}"#)? > 200);
    Ok(())
}
