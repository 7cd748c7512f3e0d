//! When to tell a router that its requests come faster than they are answered (RFC 5440, section 7.14).

use std::time::{Duration, Instant};

use signalbox_pcep::Notification;

/// A burst that is worked off sooner is no overload. It also keeps the notifications this far apart.
const PATIENCE: Duration = Duration::from_secs(1);

/// It begins when a session has all the requests in hand that it may have, and ends when half are left.
#[derive(Clone, Copy)]
pub(crate) enum Overload {
    None,
    Since(Instant),
    Announced,
}

impl Overload {
    /// Gives what the router is to be told now.
    pub(crate) fn observe(&mut self, in_hand: usize, limit: usize, now: Instant) -> Option<Notification> {
        let (state, news) = match *self {
            Self::None if in_hand >= limit => (Self::Since(now), None),
            Self::Since(_) if in_hand <= limit / 2 => (Self::None, None),
            Self::Since(start) if now - start >= PATIENCE => {
                (Self::Announced, Some(Notification::Overloaded { duration_s: None }))
            }
            Self::Announced if in_hand <= limit / 2 => (Self::None, Some(Notification::OverloadEnded)),
            _ => return None,
        };
        *self = state;
        news
    }
}
