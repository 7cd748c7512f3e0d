//! What a member tells the others about the links of one bucket.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::MemberId;

pub(super) const PREFIX: &str = "shares/";
pub(super) const BUCKETS: usize = 128;

/// By the link's id. A link that is left out has zeros.
pub(super) type Stakes<Id> = BTreeMap<Id, Stake>;

/// One member's part of one link, in bits per second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "[u64; 4]", into = "[u64; 4]")]
pub(super) struct Stake {
    /// The most that it may have booked: its allowance, or its total if that is more.
    pub held: u64,
    pub total: u64,
    pub staying: u64,
    /// What its LSPs wait for, beyond the total.
    pub want: u64,
}

impl From<[u64; 4]> for Stake {
    fn from([held, total, staying, want]: [u64; 4]) -> Self {
        Self { held, total, staying, want }
    }
}

impl From<Stake> for [u64; 4] {
    fn from(Stake { held, total, staying, want }: Stake) -> Self {
        [held, total, staying, want]
    }
}

pub(super) fn bucket_of(link_id: &str) -> usize {
    crc32fast::hash(link_id.as_bytes()) as usize % BUCKETS
}

pub(super) fn prefix_of(bucket: usize) -> String {
    format!("{PREFIX}{bucket}/")
}

pub(super) fn key_of(bucket: usize, member: MemberId) -> String {
    format!("{PREFIX}{bucket}/{member}")
}

pub(super) fn parse_key(key: &str) -> Option<(usize, MemberId)> {
    let (bucket, member) = key.strip_prefix(PREFIX)?.split_once('/')?;
    Some((bucket.parse().ok().filter(|&bucket| bucket < BUCKETS)?, member.parse().ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_format_of_a_row_stays_as_it_is() {
        const KEY: &str = "shares/38/00000000000000ab";
        const VALUE: &str = r#"{"123456789":[5000,3000,2000,1000]}"#;
        let member = "00000000000000ab".parse().unwrap();
        // The check value of CRC-32 is 0xcbf43926.
        assert_eq!(key_of(bucket_of("123456789"), member), KEY);
        assert!(parse_key(KEY) == Some((0x26, member)));
        assert!(parse_key("shares/128/00000000000000ab").is_none());

        let stakes = Stakes::from([("123456789", Stake { held: 5000, total: 3000, staying: 2000, want: 1000 })]);
        assert_eq!(serde_json::to_string(&stakes).unwrap(), VALUE);
        assert_eq!(serde_json::from_str::<Stakes<&str>>(VALUE).unwrap(), stakes);
    }
}
