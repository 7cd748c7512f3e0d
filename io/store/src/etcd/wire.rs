//! The gateway's JSON: bytes are Base64, 64-bit numbers are text, and whatever is zero or empty is left out.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::Error;
use serde::{Deserialize, Deserializer};

use super::{Lease, Revision, Row};

/// The parts that we use of every answer but a watch's.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Answer {
    pub header: Header,
    pub kvs: Vec<Pair>,
    pub more: bool,
    pub succeeded: bool,
    #[serde(rename = "ID", deserialize_with = "number")]
    pub lease: i64,
    #[serde(rename = "TTL", deserialize_with = "number")]
    pub ttl: i64,
    pub token: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Header {
    #[serde(deserialize_with = "number")]
    pub revision: Revision,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Pair {
    #[serde(deserialize_with = "bytes")]
    pub key: Vec<u8>,
    #[serde(deserialize_with = "bytes")]
    value: Vec<u8>,
    #[serde(deserialize_with = "number")]
    pub mod_revision: Revision,
    #[serde(deserialize_with = "number")]
    lease: i64,
}

/// One line of a stream.
#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Streamed<T> {
    Result(T),
    Error(Status),
}

#[derive(Deserialize)]
pub(super) struct Status {
    #[serde(alias = "grpc_code")]
    pub code: u32,
    pub message: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct News {
    pub events: Vec<Event>,
    /// The next message has more of these revisions.
    pub fragment: bool,
    pub canceled: bool,
    pub cancel_reason: String,
    #[serde(deserialize_with = "number")]
    pub compact_revision: Revision,
}

#[derive(Deserialize)]
pub(super) struct Event {
    #[serde(default, rename = "type")]
    pub kind: Kind,
    pub kv: Pair,
}

#[derive(Default, Deserialize, PartialEq)]
#[serde(rename_all = "UPPERCASE")]
pub(super) enum Kind {
    #[default]
    Put,
    Delete,
}

impl Pair {
    /// `None` for a key that is not text, which cannot be ours.
    pub(super) fn into_row(self, prefix: &str) -> Option<(String, Row)> {
        let key = str::from_utf8(&self.key).ok()?.strip_prefix(prefix)?.into();
        let lease = (self.lease != 0).then_some(Lease(self.lease));
        Some((key, Row { value: self.value.into(), revision: self.mod_revision, lease }))
    }
}

pub(super) fn encoded(bytes: impl AsRef<[u8]>) -> String {
    STANDARD.encode(bytes)
}

/// The first key after all that start with `prefix`. No byte of UTF-8 is 255.
pub(super) fn end_of(prefix: &str) -> Vec<u8> {
    match prefix.as_bytes() {
        [rest @ .., last] => [rest, &[last + 1]].concat(),
        [] => vec![u8::MAX],
    }
}

/// The first key after this one.
pub(super) fn after(key: &[u8]) -> Vec<u8> {
    [key, &[0]].concat()
}

fn number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<i64, D::Error> {
    String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
}

fn bytes<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
    STANDARD.decode(String::deserialize(deserializer)?).map_err(D::Error::custom)
}
