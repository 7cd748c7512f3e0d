//! Keeps the registry in step with the LSPs that are in groups.

use std::sync::Arc;

use signalbox_path::Diversity;

use super::Table;
use crate::groups::{Facts, MemberId, Origin, Round};
use crate::queue::Urgency;
use crate::{Conflict, Endpoints, GroupKey, Intent, Slot};

pub(super) struct Member {
    pub id: MemberId,
    /// The one whose groups it has joined.
    intent: Arc<Intent>,
    /// It was last reported in a session that has ended.
    is_stale: bool,
    /// The round that it was last judged in, and its place there.
    pub round: Option<(Arc<Round>, usize)>,
}

impl Table {
    /// Whether an LSP, which may be in the table already, can be in the groups of `intent`.
    pub fn admit_to_groups(&self, intent: &Intent, endpoints: Endpoints, known: Option<Slot>) -> Result<(), Conflict> {
        let own = known.and_then(|slot| self.members.get(&slot));
        if intent.groups().is_empty() || own.is_some_and(|own| !own.is_stale && own.intent.groups() == intent.groups())
        {
            return Ok(());
        }
        let ends = endpoints.head(self.network.snapshot()).zip(endpoints.tail(self.network.snapshot()));
        self.commons.groups.admit(intent.groups(), ends, own.map(|own| own.id))
    }

    /// Whether any LSP of any shard is in the group.
    pub fn has_group(&self, key: &GroupKey) -> bool {
        self.commons.groups.has(key)
    }

    #[inline]
    pub(super) fn set_stale(&mut self, slot: Slot, is_stale: bool) {
        if !self.lsp(slot).intent.groups().is_empty()
            && let Some(member) = self.members.get_mut(&slot).filter(|member| member.is_stale != is_stale)
        {
            member.is_stale = is_stale;
            self.commons.groups.set_stale(member.id, is_stale);
        }
    }

    /// How a member's path differs from all that it should differ from.
    pub fn diversity(&self, slot: Slot) -> Option<Diversity> {
        let (round, place) = self.members.get(&slot)?.round.as_ref()?;
        round.planned_part(*place).map(|part| part.achieved)
    }

    /// Queues the members whose round has ended.
    #[inline]
    pub fn take_calls(&mut self) {
        for slot in self.inbox.take() {
            if self.members.get(&slot).is_some_and(|member| self.commons.groups.is_due(member.id)) {
                self.requeue(slot, Urgency::Suspect);
            }
        }
    }

    /// Has the LSP examined and, if it is in a group, that planned afresh.
    pub(super) fn plan_anew(&mut self, slot: Slot, urgency: Urgency) {
        self.requeue(slot, urgency);
        if let Some(member) = self.members.get(&slot) {
            self.commons.groups.publish(member.id, self.facts(slot), true);
        }
    }

    /// Joins, leaves or informs the LSP's groups, as its intent calls for.
    pub(super) fn publish_member(&mut self, slot: Slot) {
        let intent = self.lsp(slot).intent.clone();
        match self.members.get(&slot) {
            Some(member) if member.intent.groups() == intent.groups() => {
                return self.commons.groups.publish(member.id, self.facts(slot), false);
            }
            _ => self.leave_groups(slot),
        }
        if !intent.groups().is_empty() && !self.is_copy(slot) {
            let id = self.commons.groups.join(self.facts(slot), self.inbox.clone(), slot);
            self.members.insert(slot, Member { id, intent, is_stale: false, round: None });
        }
    }

    pub(super) fn leave_groups(&mut self, slot: Slot) {
        self.members.remove(&slot).inspect(|member| self.commons.groups.leave(member.id));
    }

    #[inline]
    pub(super) fn note_member(&self, slot: Slot) {
        if let Some(member) = self.members.get(&slot) {
            self.commons.groups.note(member.id, self.facts(slot));
        }
    }

    pub(super) fn facts(&self, slot: Slot) -> Facts {
        let lsp = self.lsp(slot);
        Facts {
            version: self.network.version(),
            ends: lsp.ends(),
            intent: lsp.intent.clone(),
            list: lsp.path.sids.list(),
            hops: lsp.path.hops.clone(),
            hops_being_left: lsp.hops_being_left(),
            obeys: lsp.updatable && !lsp.attempts.are_spent(&self.policy),
            torn_down: lsp.torn_down,
            recompute_ordered: lsp.recompute_ordered,
            holdings: self.holdings(slot),
            origin: Origin { tag: self.tags.get(&slot).copied().unwrap_or_default(), ..Origin::default() },
        }
    }
}
