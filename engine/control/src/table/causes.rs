//! Who caused each change of an LSP, and what each event did.

use std::collections::VecDeque;
use std::time::Instant;

use serde::Serialize;
use utoipa::ToSchema;

use super::Table;
use crate::compact::Moment;
use crate::{Cause, Change, Episode, Happening, PathState, Slot};

/// While a router does not read, older events than these are no longer told apart.
const MAX_OPEN_EVENTS: usize = 1024;

/// What an event did, in counts of LSPs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct Effect {
    pub moved: u64,
    pub withdrawn: u64,
    pub held: u64,
}

/// The snapshots that some LSP may not have caught up with, oldest first. An LSP knows its own by the arrival.
#[derive(Default)]
pub(super) struct OpenEvents(VecDeque<(Moment, u64, Effect)>);

impl Effect {
    pub fn add(&mut self, other: Self) {
        self.moved += other.moved;
        self.withdrawn += other.withdrawn;
        self.held += other.held;
    }

    fn count(&mut self, what: Happening, has_path: bool) {
        match what {
            Happening::Sent(Change::Withdraw) => self.withdrawn += 1,
            Happening::Sent(change) => self.moved += u64::from(has_path && change != Change::Amend),
            Happening::Became(state) => self.held += u64::from(state == PathState::HeldInvalid),
            Happening::Reported | Happening::Failed => {}
        }
    }
}

impl OpenEvents {
    pub(super) fn open(&mut self, arrival: Moment, version: u64) {
        if self.0.len() == MAX_OPEN_EVENTS {
            self.0.pop_front();
        }
        self.0.push_back((arrival, version, Effect::default()));
    }
}

impl Table {
    /// The LSP's last changes, newest first.
    pub fn episodes(&self, slot: Slot) -> Vec<Episode> {
        self.journal.of(slot, self.network.version())
    }

    /// What each event has done since the last call, by version.
    pub fn take_effects(&mut self) -> Vec<(u64, Effect)> {
        let taken = self.open_events.0.iter_mut().map(|(_, version, effect)| (*version, std::mem::take(effect)));
        let taken = taken.filter(|(_, effect)| *effect != Effect::default()).collect();
        if self.is_caught_up() {
            self.open_events.0.clear();
        }
        taken
    }

    /// Names the cause of whatever comes of the work that waits for the LSP.
    pub fn attribute(&mut self, slot: Slot, cause: Cause) {
        self.lsp_mut(slot).cause = Some(cause);
    }

    /// The same, unless that work has a cause already.
    pub(super) fn attribute_if_first(&mut self, slot: Slot, cause: Cause) {
        let lsp = self.lsp_mut(slot);
        if lsp.event_at.is_none() {
            lsp.cause.get_or_insert(cause);
        }
    }

    /// Notes what has come of the work on the LSP.
    pub(super) fn record_outcome(&mut self, slot: Slot, what: Happening, at: Instant) {
        let lsp = self.lsp(slot);
        let (cost, mut version) = (lsp.cost(), self.network.version());
        let cause = match (lsp.cause, lsp.event_at) {
            (Some(cause), _) => cause,
            (None, None) => Cause::OtherLsps,
            (None, Some(arrival)) => {
                let open = &mut self.open_events.0;
                let place = open.iter().rposition(|&(each, ..)| each == arrival).unwrap_or(0);
                if let Some((_, event, effect)) = open.get_mut(place) {
                    effect.count(what, cost.is_some());
                    version = *event;
                }
                Cause::Event
            }
        };
        self.journal.write(slot, Episode { at, what, cause, version, cost });
    }

    /// Notes what happened to the LSP from outside.
    pub(super) fn record(&mut self, slot: Slot, what: Happening, cause: Cause, at: Instant) {
        self.journal.write(slot, Episode { at, what, cause, version: self.network.version(), cost: None });
    }
}
