//! The keys by which members know of each other, and their values. These are stored formats: add only fields that have a
//! default.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use signalbox_control::Tag;
use signalbox_shard::Presence;
use signalbox_store::etcd::Row;

/// These four go with their member's lease.
pub(crate) const MEMBERS: &str = "members/";
pub(crate) const DRAINING: &str = "draining/";
pub(crate) const OWNERS: &str = "owners/";
pub(crate) const LEADER: &str = "leader";
/// These outlast it, as its LSPs do.
pub(crate) const SESSIONS: &str = "sessions/";
pub(crate) const GROUPS: &str = "groups/";
pub(crate) const RECORDS: &str = "records/";

/// One run of one server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct MemberId(pub(crate) u64);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Member {
    pub name: String,
    pub api: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Session {
    #[serde(flatten)]
    pub presence: Presence,
    /// The member's shares and posts have all the LSPs that it answers for.
    pub is_counted: bool,
}

impl MemberId {
    pub(crate) fn key(self) -> String {
        format!("{MEMBERS}{self}")
    }

    pub(crate) fn session_key(self, pcc: IpAddr) -> String {
        format!("{SESSIONS}{self}/{pcc}")
    }

    pub(crate) fn post_key(self, Tag(tag): Tag) -> String {
        format!("{GROUPS}{self}/{tag:016x}")
    }
}

/// The member, and the rest, of a key under `prefix`.
pub(crate) fn split<'k>(key: &'k str, prefix: &str) -> Option<(MemberId, &'k str)> {
    let (member, rest) = key.strip_prefix(prefix)?.split_once('/')?;
    Some((member.parse().ok()?, rest))
}

pub(crate) fn read<T: DeserializeOwned>(key: &str, row: &Row) -> Option<T> {
    serde_json::from_slice(&row.value)
        .inspect_err(|error| tracing::warn!(key, %error, "cannot read a key of etcd"))
        .ok()
}

impl fmt::Display for MemberId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl FromStr for MemberId {
    type Err = std::num::ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        u64::from_str_radix(text, 16).map(Self)
    }
}

impl From<MemberId> for String {
    fn from(id: MemberId) -> Self {
        id.to_string()
    }
}

impl TryFrom<String> for MemberId {
    type Error = std::num::ParseIntError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}
