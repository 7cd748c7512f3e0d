//! The messages of two BGP-LS peers, through the RIB and the builder to snapshots.

use std::time::{Duration, Instant, UNIX_EPOCH};

use signalbox_bgp::wire::Message;
use signalbox_bgp::{DampingConfig, Feed, FeedConfig};
use signalbox_topology::{Edit, Snapshot, Topology};

use crate::script::{self, RAW, RECONNECT, SWITCH, WAIT, arguments};
use crate::topology::{advance, check};

pub const HEADER_BYTES: usize = 19;

/// What a step puts on the wire.
pub fn framed(kind: u8, body: &[u8]) -> Vec<u8> {
    match kind {
        RAW => body.into(),
        WAIT | RECONNECT | SWITCH => Vec::new(),
        _ => [&[0xFF; 16][..], &((HEADER_BYTES + body.len()) as u16).to_be_bytes(), &[kind], body].concat(),
    }
}

pub fn learn(input: &[u8]) {
    let (settings, steps) = script::read(input);
    let [damps, promises_end_of_rib, is_cramped] = [1, 2, 4].map(|bit| settings & bit != 0);
    let config = FeedConfig { max_nlri: if is_cramped { 8 } else { 1000 }, ..FeedConfig::default() };
    let mut feed = Feed::new(2, config, damps.then(DampingConfig::default));
    (0..2).for_each(|peer| feed.peer_up(peer, promises_end_of_rib));
    let mut topology = Topology::default();
    let (mut snapshot, mut peer, mut now) = (Snapshot::new(&topology, 0), 0, Instant::now());

    // The last wait outlasts the timers of an incomplete feed.
    for (kind, body) in steps.into_iter().chain([(WAIT, &[u8::MAX][..])]) {
        let stays_up = match kind {
            WAIT => {
                let [seconds] = arguments(body);
                now += Duration::from_secs(seconds.into());
                let mut edit = Edit::default();
                if feed.poll(now) && feed.apply(&mut topology, &mut edit, now, UNIX_EPOCH) {
                    snapshot = advance(&snapshot, &topology, &edit);
                }
                true
            }
            SWITCH => {
                peer = 1 - peer;
                true
            }
            RECONNECT => false,
            _ => match Message::take(&mut &framed(kind, body)[..]) {
                Ok(Some(Message::Update(update))) => feed.update(peer, &update, now).is_ok(),
                other => other.is_ok(),
            },
        };
        if !stays_up {
            feed.peer_down(peer);
            feed.peer_up(peer, promises_end_of_rib);
        }
    }
    check(&topology);
}
