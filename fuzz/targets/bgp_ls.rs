#![no_main]

// The session machine is private to its crate, and its only way in is a socket. So its source is compiled here.
#[allow(dead_code)]
#[path = "../../io/bgp/src/session/mod.rs"]
mod session;
#[allow(dead_code, unused_imports)]
#[path = "../../io/bgp/src/wire/mod.rs"]
mod wire;

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use signalbox_fuzz::{bgp, script};

use crate::session::{End, Session};

const ASN: u32 = 65_000;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Err(end) = converse(input) {
        assert!(!end.to_string().is_empty());
    }
    bgp::learn(input);
});

fn converse(input: &[u8]) -> Result<(), End> {
    let identifier = Ipv4Addr::new(192, 0, 2, 100);
    let local = wire::Open { asn: ASN, hold_time_s: 90, identifier, link_state: true, graceful_restart: false };
    let (mut now, mut received) = (Instant::now(), Vec::new());
    let mut session = Session::new(local, ASN, now);
    for (kind, body) in script::read(input).1 {
        if let (script::WAIT, &[seconds, ..]) = (kind, body) {
            now += Duration::from_secs(seconds.into());
            session.tick(now)?;
        }
        received.extend(bgp::framed(kind, body));
        let mut unread = &received[..];
        while session.receive(&mut unread, now)?.is_some() {}
        received = unread.into();
    }
    Ok(())
}
