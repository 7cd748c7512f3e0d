//! Why a client is turned away. No answer repeats what the client sent, as that may be a token.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use axum::http::StatusCode;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::DescriptorEncoder;

use super::Guard;
use crate::error::Error;
use crate::metrics::{Out, label, plain};

#[derive(Clone, Copy)]
pub(crate) enum Denial {
    Token,
    ReadOnly,
    Host,
    Origin,
    NotJson,
    MisplacedToken,
    Handshake,
}

const DENIALS: [&str; 7] = ["token", "read-only", "host", "origin", "not-json", "misplaced-token", "handshake"];

#[derive(Clone, Copy)]
pub(crate) enum Limit {
    Connections,
    ConnectionsPerAddress,
    Files,
    IdleTime,
    HeaderTime,
    HeaderBytes,
    BodyTime,
    BodyBytes,
    LargeBodies,
    LargeAnswers,
    Nesting,
    WriteTime,
    Streams,
    AuditedDenials,
}

const LIMITS: [&str; 14] = [
    "api-connections",
    "api-connections-per-address",
    "api-files",
    "api-idle-time",
    "api-header-time",
    "api-header-bytes",
    "api-body-time",
    "api-body-bytes",
    "api-large-bodies",
    "api-large-answers",
    "api-nesting",
    "api-write-time",
    "api-streams",
    "api-audited-denials",
];

#[derive(Default)]
pub(super) struct Counters {
    denials: [AtomicU64; DENIALS.len()],
    limits: [AtomicU64; LIMITS.len()],
}

impl Guard {
    pub(crate) fn deny(&self, denial: Denial) -> Error {
        self.0.counters.denials[denial as usize].fetch_add(1, Relaxed);
        let (status, cause) = match denial {
            Denial::Token => {
                (StatusCode::UNAUTHORIZED, "the request needs the API's token, as `Authorization: Bearer`")
            }
            Denial::ReadOnly => (StatusCode::FORBIDDEN, "the token is read-only, and a change needs the admin token"),
            Denial::Host => (StatusCode::FORBIDDEN, "`Host` must be an IP address, localhost or a name in `api.hosts`"),
            Denial::Origin => (StatusCode::FORBIDDEN, "`Origin` must be this server, or be in `api.hosts`"),
            Denial::NotJson => {
                (StatusCode::UNSUPPORTED_MEDIA_TYPE, "the request needs `Content-Type: application/json`")
            }
            Denial::MisplacedToken => {
                (StatusCode::BAD_REQUEST, "the URL or the body holds a token, which belongs only in `Authorization`")
            }
            Denial::Handshake => (StatusCode::BAD_REQUEST, "the API is served over TLS; use https://"),
        };
        Error::new(status, cause)
    }

    pub(crate) fn count(&self, limit: Limit) {
        self.0.counters.limits[limit as usize].fetch_add(1, Relaxed);
    }

    pub(crate) fn refuse(&self, limit: Limit, status: StatusCode, cause: impl ToString) -> Error {
        self.count(limit);
        Error::new(status, cause)
    }

    /// How often each limit was met, by its name in the metrics.
    pub(crate) fn refusals(&self) -> impl Iterator<Item = (&'static str, u64)> {
        LIMITS.into_iter().zip(self.0.counters.limits.iter().map(|count| count.load(Relaxed)))
    }
}

impl Collector for Guard {
    fn encode(&self, encoder: DescriptorEncoder) -> fmt::Result {
        let (mut out, counts) = (Out(encoder), self.0.counters.denials.iter().map(|count| count.load(Relaxed)));
        let denials = DENIALS.map(|reason| label("reason", reason)).into_iter().zip(counts);
        out.counter("api_denials", "Requests that the API did not let in", denials)?;
        out.counter("audit_entries_lost", "Entries that the audit log could not take", plain(self.0.audit.lost()))
    }
}

impl fmt::Debug for Guard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Guard").finish_non_exhaustive()
    }
}
