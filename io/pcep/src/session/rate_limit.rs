//! The limits on unknown messages and requests (RFC 5440, sections 6.9 and 7.4.2).

use std::time::{Duration, Instant};

const WINDOW: Duration = Duration::from_secs(60);

/// The times of the offences of the last minute.
#[derive(Debug, Default)]
pub(super) struct RateLimit(Vec<Instant>);

impl RateLimit {
    /// Records an offence, and tells whether that makes `limit` of them. A limit of 0 is never reached.
    pub(super) fn record(&mut self, limit: u8, now: Instant) -> bool {
        if limit == 0 {
            return false;
        }
        self.0.retain(|&then| now.duration_since(then) < WINDOW);
        self.0.push(now);
        self.0.len() >= limit.into()
    }
}
