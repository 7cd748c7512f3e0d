//! The lines of the audit log. `docs/security.md` describes them.

use std::net::SocketAddr;
use std::time::SystemTime;

use ring::digest::{SHA256, digest};
use serde::Serialize;

use crate::guard::Role;

const FORMAT: u32 = 1;
const MAX_BODY_BYTES: usize = 16 << 10;
const MAX_METHOD_CHARS: usize = 16;
/// Enough for the longest name of a policy, all percent-encoded.
const MAX_PATH_CHARS: usize = 1024;

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(super) enum Entry {
    Request(Attempt),
    Reload { applied: bool, outcome: String },
}

#[derive(Serialize)]
pub(crate) struct Attempt {
    peer: Option<SocketAddr>,
    role: Role,
    method: String,
    path: String,
    pub(super) status: Option<u16>,
    #[serde(flatten)]
    pub(super) content: Option<Content>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Content {
    Whole { body: String },
    Digest { body_bytes: usize, body_sha256: String },
}

#[derive(Serialize)]
struct Line<'a> {
    format: u32,
    time: String,
    #[serde(flatten)]
    entry: &'a Entry,
    #[serde(skip_serializing_if = "Option::is_none")]
    missed: Option<u64>,
}

impl Entry {
    /// `missed` is how many entries were left out since the last line.
    pub(super) fn line(&self, time: SystemTime, missed: u64) -> String {
        let time = humantime::format_rfc3339_millis(time.max(SystemTime::UNIX_EPOCH)).to_string();
        let line = Line { format: FORMAT, time, entry: self, missed: Some(missed).filter(|&count| count > 0) };
        let json = serde_json::to_string(&line).expect("an entry has only strings as keys");
        let mut text = String::with_capacity(json.len() + 1);
        for letter in json.chars() {
            // JSON allows these bare, but they steer a terminal, end a line or reorder it.
            match letter {
                '\u{7f}'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                    text += &format!("\\u{:04x}", u32::from(letter));
                }
                _ => text.push(letter),
            }
        }
        text + "\n"
    }
}

impl Attempt {
    pub(crate) fn new(peer: Option<SocketAddr>, role: Role, method: &str, path: &str) -> Self {
        let (method, path) = (method.chars().take(MAX_METHOD_CHARS), path.chars().take(MAX_PATH_CHARS));
        Self { peer, role, method: method.collect(), path: path.collect(), status: None, content: None }
    }
}

impl Content {
    pub(crate) fn new(body: &[u8], text: Option<&str>) -> Self {
        match text.filter(|_| body.len() <= MAX_BODY_BYTES) {
            Some(text) => Self::Whole { body: text.into() },
            None => Self::Digest {
                body_bytes: body.len(),
                body_sha256: digest(&SHA256, body).as_ref().iter().map(|byte| format!("{byte:02x}")).collect(),
            },
        }
    }
}
