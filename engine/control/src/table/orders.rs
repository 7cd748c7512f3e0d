//! What the operator can do to an LSP.

use super::Table;
use crate::queue::Urgency;
use crate::{Cause, Change, Slot};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Move to the best path, whatever the threshold, the hold-down or a pin without the F flag say.
    Recompute,
    /// Take the path away until it is restored.
    Teardown,
    /// Give a pinned LSP the hops that it had, and any other a fresh path.
    Restore,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the LSP is not delegated to this PCE, or its router is not synchronised")]
    NotDelegated,
    #[error("the LSP's pin has the F flag, which allows only teardown and restore")]
    Forced,
    #[error("the LSP is torn down; restore it first")]
    TornDown,
    #[error("an end of the LSP is not in the topology")]
    UnknownEndpoint,
    #[error("the LSP needs {0}, which this PCE does not support")]
    Unsupported(&'static str),
}

impl Table {
    pub fn order(&mut self, slot: Slot, order: Order) -> Result<(), Refusal> {
        let lsp = self.lsp_mut(slot);
        match order {
            // A restore only lifts our own block, so it need not wait for the router to come back.
            Order::Restore => lsp.torn_down = false,
            _ if !lsp.updatable => return Err(Refusal::NotDelegated),
            Order::Teardown => (lsp.torn_down, lsp.recompute_ordered) = (true, false),
            Order::Recompute if !Change::Recompute.is_allowed_under(lsp.intent.pin()) => return Err(Refusal::Forced),
            Order::Recompute if lsp.torn_down => return Err(Refusal::TornDown),
            Order::Recompute if let Some(what) = lsp.intent.unsupported() => return Err(Refusal::Unsupported(what)),
            Order::Recompute if lsp.ends().is_none() => return Err(Refusal::UnknownEndpoint),
            Order::Recompute => lsp.recompute_ordered = true,
        }
        lsp.attempts.start_over();
        lsp.cause = Some(Cause::Operator);
        self.mark_unstored(slot);
        self.enqueue(slot, Urgency::Suspect);
        Ok(())
    }

    /// Has the LSP sent an update even if its path stays, unless its pin forbids every update.
    pub fn amend(&mut self, slot: Slot) {
        self.lsp_mut(slot).amend_ordered = true;
        self.retry(slot);
    }

    /// The same within the attempts that it has left.
    pub fn amend_again(&mut self, slot: Slot) {
        if !std::mem::replace(&mut self.lsp_mut(slot).amend_ordered, true) {
            self.attribute_if_first(slot, Cause::Policy);
            self.enqueue(slot, Urgency::Suspect);
        }
    }

    /// Another server has told its router already.
    pub fn call_off_amendment(&mut self, slot: Slot) {
        self.lsp_mut(slot).amend_ordered = false;
    }

    /// Gives the LSP new attempts.
    pub fn retry(&mut self, slot: Slot) {
        self.lsp_mut(slot).attempts.start_over();
        self.attribute(slot, Cause::Policy);
        self.enqueue(slot, Urgency::Suspect);
    }

    /// Whether its router has refused it so often that nothing more is sent.
    pub fn is_refused(&self, slot: Slot) -> bool {
        self.lsp(slot).attempts.are_spent(&self.policy)
    }

    /// A paused LSP gets no update. Pause it only straight after one.
    pub fn set_paused(&mut self, slot: Slot, paused: bool) {
        if std::mem::replace(&mut self.lsp_mut(slot).paused, paused) && !paused {
            self.attribute_if_first(slot, Cause::Report);
            self.enqueue(slot, Urgency::Suspect);
        }
    }
}
