//! The thread that keeps a mirror up to date.
//!
//! The gateway cannot be asked for a sign of life within a watch. So a watch that has been quiet for a while is
//! dropped, and the next begins with a read that only a node in touch with its leader can answer.

use std::io::{BufRead, Read};
use std::sync::Weak;
use std::time::Duration;

use serde_json::json;

use super::client::PATIENCE;
use super::gateway::{Endpoint, Failure, InDoubt, MOST_ANSWER_BYTES, parse};
use super::mirror::Shared;
use super::wire::{Answer, Event, Kind, News, Streamed, encoded, end_of};
use super::{Client, Revision};
use crate::Error;

const QUIET: Duration = Duration::from_millis(1500);
const PAUSE: Duration = Duration::from_millis(100);
/// The history that would lead from our revision to etcd's is gone, or cannot be sent.
const LOST_TRACK: [&str; 3] = ["has been compacted", "is a future revision", "larger than max"];

pub(super) fn follow(client: &Client, mirror: &Weak<Shared>, mut revision: Revision) {
    let mut is_failing = false;
    while mirror.strong_count() > 0 {
        let watched =
            client.gateway.in_turn(InDoubt::Repeat, |endpoint| watch(client, endpoint, mirror, &mut revision));
        let outcome = watched.or_else(|error: Error| {
            if !LOST_TRACK.iter().any(|words| error.is_refusal(words)) {
                return Err(error);
            }
            tracing::info!("reading all of etcd again, as {error}");
            let (now, rows) = client.scan("")?;
            revision = now;
            if let Some(mirror) = mirror.upgrade() {
                mirror.replace(now, rows);
            }
            Ok(())
        });
        if let Err(error) = &outcome {
            if !is_failing {
                tracing::warn!("cannot watch for changes: {error}");
            }
            std::thread::sleep(PAUSE);
        }
        is_failing = outcome.is_err();
    }
}

/// Ends well when the watch falls quiet or nobody wants the mirror.
fn watch(client: &Client, endpoint: &Endpoint, mirror: &Weak<Shared>, revision: &mut Revision) -> Result<(), Failure> {
    let Client { gateway, prefix } = client;
    let (key, end) = (encoded(&**prefix), encoded(end_of(prefix)));
    // This also finds a compaction at the very next revision, whose deletions a watch would silently leave out.
    gateway.call::<Answer>(endpoint, "kv/range", &json!({"key": key, "revision": revision.to_string()}), PATIENCE)?;

    let start = revision.saturating_add(1).to_string();
    let request = json!({"create_request": {"key": key, "range_end": end, "start_revision": start, "fragment": true}});
    let mut stream = gateway.stream(endpoint, "watch", &request, QUIET)?;
    let (mut line, mut events) = (Vec::new(), Vec::new());
    loop {
        line.clear();
        match stream.by_ref().take(MOST_ANSWER_BYTES).read_until(b'\n', &mut line).map_err(ureq::Error::from) {
            Err(ureq::Error::Timeout(_)) => return Ok(()),
            Err(error) => return Err(error.into()),
            Ok(0) => return Err(Failure::NotTaken("it ended the watch".into())),
            Ok(_) => {}
        }
        let news: News = match parse(&line)? {
            Streamed::Result(news) => news,
            Streamed::Error(status) => return Err(status.into()),
        };
        if news.compact_revision != 0 {
            return Err(Failure::Refused("the watched revision has been compacted".into()));
        } else if news.canceled {
            return Err(Failure::NotTaken(format!("it cancelled the watch: {}", news.cancel_reason)));
        }
        events.extend(news.events);
        let Some(mirror) = mirror.upgrade() else { return Ok(()) };
        if let Some(last) = events.last().filter(|_| !news.fragment) {
            *revision = last.kv.mod_revision;
            let change =
                |Event { kind, kv }| kv.into_row(prefix).map(|(key, row)| (key, (kind == Kind::Put).then_some(row)));
            mirror.apply(*revision, events.drain(..).filter_map(change).collect());
        }
    }
}
