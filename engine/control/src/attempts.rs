//! How often a router has failed to keep an LSP's update, so that no answer of its own can make us send for ever.

use std::time::{Duration, Instant};

use crate::compact::Moment;
use crate::{Change, Policy};

/// What a router does this long after an update is no longer a reaction to it.
const REACTION_TIME: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(crate) struct Attempts {
    /// Updates in a row that the router did not install.
    failures: u8,
    /// Updates in a row that it installed and then undid.
    reversals: u8,
    /// When an update was last sent, or last failed.
    last_at: Option<Moment>,
}

impl Attempts {
    pub(crate) fn sent(&mut self, now: Instant) {
        self.last_at = Some(Moment::new(now));
    }

    /// The router has what it should have.
    pub(crate) fn succeeded(&mut self) {
        self.failures = 0;
    }

    pub(crate) fn failed(&mut self, now: Instant) {
        self.unanswered();
        self.last_at = Some(Moment::new(now));
    }

    pub(crate) fn unanswered(&mut self) {
        self.failures = self.failures.saturating_add(1);
    }

    /// The router left its path by itself. It may have seen a failure before we did, so once is not held against it.
    pub(crate) fn reversed(&mut self, now: Instant) {
        self.reversals = if self.is_recent(now) { self.reversals.saturating_add(1) } else { 0 };
        self.failures = self.failures.max(self.reversals.saturating_sub(1));
    }

    pub(crate) fn start_over(&mut self) {
        (self.failures, self.reversals) = (0, 0);
    }

    /// An event earns an LSP new attempts, but does not cut short the wait for a retry.
    pub(crate) fn topology_changed(&mut self, policy: &Policy) {
        self.reversals = 0;
        if self.failures >= policy.max_attempts {
            self.failures = 0;
        }
    }

    /// Whether another update may be sent. Attempts that were used up long ago are given back.
    pub(crate) fn may_try(&mut self, policy: &Policy, now: Instant) -> bool {
        if self.failures >= policy.max_attempts && !self.is_recent(now) {
            self.start_over();
        }
        self.failures < policy.max_attempts
    }

    pub(crate) fn are_spent(&self, policy: &Policy) -> bool {
        self.failures >= policy.max_attempts
    }

    pub(crate) fn not_before(&self, change: Change, policy: &Policy) -> Option<Instant> {
        let delay = match change {
            _ if self.failures > 0 => policy.retry_delay,
            Change::Improve => policy.improvement_hold_down,
            _ => return None,
        };
        self.last_at.map(|at| at.get() + delay)
    }

    fn is_recent(&self, now: Instant) -> bool {
        self.last_at.is_some_and(|at| now - at.get() < REACTION_TIME)
    }
}
