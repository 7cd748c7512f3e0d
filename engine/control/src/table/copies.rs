//! Where several servers share the network, an LSP that another answers for is a *copy* here. It is tracked, and has no
//! part in the ledger or in a group: the other server's word stands for it there.

use std::time::Instant;

use super::Table;
use crate::judge::Proposal;
use crate::queue::Urgency;
use crate::{Change, Slot, Tag};

impl Table {
    /// Says whether this server answers for the LSP. Call it whenever that or the LSP's intent may have changed. Tells
    /// whether that was news.
    pub fn answer_for(&mut self, slot: Slot, tag: Tag, is_ours: bool) -> bool {
        let tag = Some(tag).filter(|_| is_ours && self.lsp(slot).intent.is_entangled());
        let before = match tag {
            Some(tag) => self.tags.insert(slot, tag),
            None => self.tags.remove(&slot),
        };
        if before != tag {
            self.leave_groups(slot);
            self.enqueue(slot, Urgency::Suspect);
        }
        before != tag
    }

    /// Whether the LSP has bandwidth or is in a group.
    pub fn is_entangled(&self, slot: Slot) -> bool {
        self.lsp(slot).intent.is_entangled()
    }

    #[inline]
    pub(super) fn is_copy(&self, slot: Slot) -> bool {
        self.commons.is_shared() && self.is_entangled(slot) && !self.tags.contains_key(&slot)
    }

    #[inline]
    pub(super) fn may_propose(&self, slot: Slot, proposal: &Proposal, now: Instant) -> bool {
        let mover = || self.members.get(&slot).filter(|_| takes_links(proposal));
        !self.commons.is_shared()
            || !self.is_copy(slot)
                && mover().is_none_or(|it| self.commons.groups.may_move(it.id, self.network.snapshot(), now))
    }

    #[inline]
    pub(super) fn begin_move(&self, slot: Slot, proposal: &Proposal, now: Instant) -> bool {
        let (groups, is_ordered) = (&self.commons.groups, proposal.change == Change::Recompute);
        let mover = || self.members.get(&slot).filter(|_| takes_links(proposal));
        !self.commons.is_shared()
            || mover().is_none_or(|it| groups.begin_move(it.id, is_ordered, self.network.snapshot(), now))
    }

    #[inline]
    pub(super) fn end_turn(&self, slot: Slot) {
        if self.commons.is_shared() {
            self.members.get(&slot).inspect(|member| self.commons.groups.rest(member.id));
        }
    }
}

fn takes_links(Proposal { change, then }: &Proposal) -> bool {
    then.route.is_some() && !matches!(change, Change::Amend | Change::Reencode | Change::Restore)
}
