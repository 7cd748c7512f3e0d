//! The brake on mass withdrawals. A broken feed or a wrong file looks like the end of the network, and taking every path
//! away would make it so.
//!
//! Each table has a seat, where it posts a [`Count`]. A withdrawal passes once the counts show that the limit cannot be
//! crossed, and the brake engages once they show that it has been. Until either is known, the withdrawal waits.

mod spread;

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Deserialize;

pub(crate) use self::spread::Spread;

/// A feed breaks in many events, so all that happens within this time is taken together.
const WINDOW: Duration = Duration::from_secs(10);
const WINDOW_STEP: Duration = Duration::from_millis(500);

/// The brake engages when the withdrawals are more than both.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BrakeLimits {
    /// Of the delegated LSPs. At 100 there is no brake.
    pub share_percent: f64,
    pub min_lsps: usize,
}

/// How one table stands.
#[derive(Clone, Copy, Default)]
pub(crate) struct Count {
    /// The newest snapshot whose scan it has finished.
    pub version: u64,
    pub delegated: usize,
    /// LSPs that may yet turn out to need a withdrawal.
    pub unjudged: usize,
    /// Withdrawals that wait or are held.
    pub unsent: usize,
}

/// What a table asks under.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    /// Of the snapshot that its withdrawals are for.
    pub version: u64,
    pub limits: BrakeLimits,
    pub now: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Signal {
    Pass,
    Wait,
    Hold,
}

#[derive(Default)]
pub(crate) struct Brake {
    is_engaged: AtomicBool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    seats: Vec<Count>,
    /// How many withdrawals have passed in each step of the window.
    passed: VecDeque<(Instant, usize)>,
}

impl BrakeLimits {
    pub const OFF: Self = Self { share_percent: 100.0, min_lsps: 0 };

    pub(crate) fn is_off(self) -> bool {
        self.share_percent >= Self::OFF.share_percent
    }

    fn most_of(self, delegated: usize) -> usize {
        self.min_lsps.max((delegated as f64 * self.share_percent / 100.0) as usize)
    }
}

impl Default for BrakeLimits {
    fn default() -> Self {
        Self { share_percent: 25.0, min_lsps: 1000 }
    }
}

impl Brake {
    pub(crate) fn take_seat(&self, version: u64) -> usize {
        let seats = &mut self.lock().seats;
        seats.push(Count { version, ..Count::default() });
        seats.len() - 1
    }

    pub(crate) fn is_engaged(&self) -> bool {
        self.is_engaged.load(Ordering::Relaxed)
    }

    pub(crate) fn note(&self, seat: usize, count: Count) {
        self.lock().seats[seat] = count;
    }

    /// Says what is to become of withdrawals. The brake lets go once it holds nothing.
    pub(crate) fn post(&self, seat: usize, count: Count, terms: Terms) -> Signal {
        let mut state = self.lock();
        state.seats[seat] = count;
        if self.is_engaged() && state.sum(|seat| seat.unsent) == 0 {
            self.is_engaged.store(false, Ordering::Relaxed);
            state.passed.clear();
        }
        self.signal(&mut state, terms)
    }

    /// Decides about one more withdrawal, which `count` has as unsent.
    pub(crate) fn ask(&self, seat: usize, count: Count, terms: Terms) -> Signal {
        let mut state = self.lock();
        state.seats[seat] = count;
        let signal = self.signal(&mut state, terms);
        if signal == Signal::Pass {
            state.seats[seat].unsent -= 1;
            match state.passed.back_mut() {
                Some((since, count)) if terms.now.duration_since(*since) < WINDOW_STEP => *count += 1,
                _ => state.passed.push_back((terms.now, 1)),
            }
        }
        signal
    }

    fn signal(&self, state: &mut State, Terms { version, limits, now }: Terms) -> Signal {
        while state.passed.pop_front_if(|(since, _)| now.duration_since(*since) >= WINDOW).is_some() {}
        let (delegated, unsent) = (state.sum(|seat| seat.delegated), state.sum(|seat| seat.unsent));
        let (most, certain) = (limits.most_of(delegated), unsent + state.passed.iter().map(|it| it.1).sum::<usize>());
        let is_all_known = state.seats.iter().all(|seat| seat.version >= version);
        if self.is_engaged() {
            Signal::Hold
        } else if delegated <= most || is_all_known && certain + state.sum(|seat| seat.unjudged) <= most {
            Signal::Pass
        } else if certain > most && unsent > 0 {
            self.is_engaged.store(true, Ordering::Relaxed);
            Signal::Hold
        } else {
            Signal::Wait
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn sum(&self, of: fn(&Count) -> usize) -> usize {
        self.seats.iter().map(of).sum()
    }
}
