//! Bearer tokens. Only digests are kept, so no comparison depends on a token's text or length.

use std::fmt;
use std::hash::{BuildHasher, RandomState};

use axum::http::HeaderMap;
use axum::http::header::AUTHORIZATION;
use ring::digest::{Digest, SHA256, digest};
use serde::Serialize;
use subtle::ConstantTimeEq;

/// A shorter token could be an ordinary word, so texts are not searched for it.
const MIN_SOUGHT_BYTES: usize = 8;

#[derive(Debug, Default)]
pub struct Tokens {
    pub admin: Option<Token>,
    pub read_only: Option<Token>,
}

pub struct Token {
    digest: Digest,
    length: usize,
    /// The token as a polynomial in a random base, by which it is found in a text (Rabin-Karp).
    base: u64,
    fingerprint: u64,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Role {
    Admin,
    ReadOnly,
    None,
}

impl Tokens {
    pub fn are_needed(&self) -> bool {
        self.admin.is_some() || self.read_only.is_some()
    }

    pub(crate) fn role(&self, headers: &HeaderMap) -> Role {
        if !self.are_needed() {
            return Role::Admin;
        }
        let header = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let Some((_, offered)) = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) else {
            return Role::None;
        };
        match [&self.admin, &self.read_only].map(|it| it.as_ref().is_some_and(|it| it.is(offered.trim().as_bytes()))) {
            [true, _] => Role::Admin,
            [_, true] => Role::ReadOnly,
            _ => Role::None,
        }
    }

    pub(super) fn occur_in(&self, text: &[u8]) -> bool {
        self.admin.iter().chain(&self.read_only).any(|token| token.occurs_in(text))
    }

    pub(super) fn occur_in_url(&self, text: &str) -> bool {
        self.occur_in(text.as_bytes()) || self.occur_in(&Vec::from_iter(percent_encoding::percent_decode_str(text)))
    }
}

impl Token {
    pub fn new(text: &str) -> Self {
        let base = RandomState::new().hash_one(()) | 1;
        let fingerprint = text.bytes().fold(0, |sum, byte| shift_in(sum, base, byte));
        Self { digest: digest(&SHA256, text.as_bytes()), length: text.len(), base, fingerprint }
    }

    fn is(&self, offered: &[u8]) -> bool {
        digest(&SHA256, offered).as_ref().ct_eq(self.digest.as_ref()).into()
    }

    /// Unlike a search for the text itself, it takes no longer for a near miss.
    fn occurs_in(&self, text: &[u8]) -> bool {
        if self.length < MIN_SOUGHT_BYTES {
            return false;
        }
        let (weight, mut sum) = (self.base.wrapping_pow(self.length as u32), 0);
        text.iter().enumerate().any(|(at, &byte)| {
            let leaving = text.get(at.wrapping_sub(self.length)).copied().unwrap_or(0);
            sum = shift_in(sum, self.base, byte).wrapping_sub(weight.wrapping_mul(leaving.into()));
            sum == self.fingerprint && self.is(&text[(at + 1).saturating_sub(self.length)..=at])
        })
    }
}

fn shift_in(sum: u64, base: u64, byte: u8) -> u64 {
    sum.wrapping_mul(base).wrapping_add(byte.into())
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Token").finish_non_exhaustive()
    }
}
