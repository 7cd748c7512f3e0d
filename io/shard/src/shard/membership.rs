//! A shard in a cluster: which routers it may create LSPs on, and whose bandwidth and groups it answers for.

use std::collections::{BTreeSet, HashMap};
use std::net::IpAddr;
use std::time::Instant;

use signalbox_control::{Owner, Slot, Tag};
use signalbox_path::Plane;
use signalbox_pcep::PlspId;

use super::Shard;
use super::handover::Canvass;
use super::inheritance::Records;
use crate::peer::Delegation;
use crate::{MandateKey, Presence, Standing, Synchronised};

const SOURCES_SAMPLED: usize = 4;

#[derive(Default)]
pub(super) struct Membership {
    pub member: u64,
    lease_ends: Option<Instant>,
    pub parts: HashMap<IpAddr, Part>,
    /// The routers whose presence may have changed.
    changed: BTreeSet<IpAddr>,
    /// The routers that have a canvass, or are owned and not yet settled.
    pub unsettled: BTreeSet<IpAddr>,
    pub records: HashMap<IpAddr, Records>,
}

/// This member's part in one router.
#[derive(Default)]
pub(super) struct Part {
    pub standing: Standing,
    pub answers: bool,
    pub owned_since: Option<Instant>,
    /// It has been ours for long enough that all which the last owner created has been reported.
    pub is_settled: bool,
    /// We have owned it, and have not handed back what we created.
    pub was_owner: bool,
    pub has_had_other_holder: bool,
    pub canvass: Option<Canvass>,
    /// It can be moved to another member only by having no session here.
    pub is_barred: bool,
}

impl Shard {
    /// Call it before any router connects.
    pub fn join_cluster(&mut self, member: u64) {
        self.membership = Some(Box::new(Membership { member, ..Membership::default() }));
    }

    /// From then on no LSP is created, adopted or removed. `None` stops that now.
    pub fn set_lease(&mut self, ends: Option<Instant>, now: Instant) {
        let (Some(membership), ends) = (&mut self.membership, ends.filter(|&end| now < end)) else { return };
        if std::mem::replace(&mut membership.lease_ends, ends).is_some() != ends.is_some() {
            let routers = Vec::from_iter(membership.parts.keys().copied());
            routers.into_iter().for_each(|pcc| self.review_initiative(pcc));
        }
    }

    /// What has changed since the last call. `None` for a router that is forgotten.
    pub fn take_presences(&mut self) -> Vec<(IpAddr, Option<Presence>)> {
        let changed = self.membership.as_mut().map(|it| std::mem::take(&mut it.changed)).unwrap_or_default();
        changed.into_iter().map(|pcc| (pcc, self.owners.get(&pcc).map(|&owner| self.presence(owner)))).collect()
    }

    pub fn set_standing(&mut self, pcc: IpAddr, standing: Standing, now: Instant) {
        let owner = self.owners.get(&pcc).copied();
        let holds = owner.is_some_and(|owner| self.peer(owner).lsps.values().any(|&slot| self.holds(slot)));
        let Some(membership) = &mut self.membership else { return };
        membership.changed.insert(pcc);
        if owner.is_none() && !standing.hands_back {
            return drop(membership.parts.remove(&pcc));
        }
        let part = membership.parts.entry(pcc).or_default();
        let (before, answered) = (std::mem::replace(&mut part.standing, standing), part.answers);
        part.answers = holds || part.standing.is_owner || answered && !part.standing.is_relieved;
        let is_owner = part.standing.is_owner;
        if is_owner != before.is_owner {
            (part.owned_since, part.is_settled) = (is_owner.then_some(now), false);
            membership.unsettled.insert(pcc);
        }
        if answered != part.answers || before.held_elsewhere != part.standing.held_elsewhere {
            owner.into_iter().for_each(|owner| self.review_all_of(owner));
        }
        if before.is_owner && !is_owner {
            self.review_initiative(pcc);
        }
        self.follow_standing(pcc, &before, now);
        self.reconcile_due(now);
    }

    /// Its claim is gone, so an LSP of this name is ours no longer.
    pub fn forget_mandate(&mut self, key: &MandateKey) {
        let Some(slot) = self.mandates.remove(key).and_then(|mandated| mandated.slot) else { return };
        match self.is_live(slot) {
            true => self.disown(slot),
            false => self.remove_lsp(slot),
        }
    }

    pub fn forget_instruction(&mut self, key: &MandateKey) {
        self.instructions.remove(key);
    }

    fn disown(&mut self, slot: Slot) {
        self.tunnel_mut(slot).rare.iter_mut().for_each(|rare| rare.told = None);
        let (owner, name) = (self.table.lsp(slot).owner(), self.tunnel(slot).name.clone());
        self.note_created(owner, slot, &name);
    }

    fn presence(&self, owner: Owner) -> Presence {
        let (peer, part) = (self.peer(owner), self.part(self.peer(owner).address));
        let connection = self.synchronised_session(peer.address).map(|id| &self.connections[id.index()]);
        let is_nameless = self.table.network().snapshot().node_at(peer.address).is_none();
        let sampled = peer.lsps.values().take(if is_nameless { SOURCES_SAMPLED } else { 0 });
        let session = connection.map(|connection| Synchronised {
            serial: connection.serial,
            sources: sampled.map(|&slot| self.table.lsp(slot).endpoints().source).collect(),
            abilities: connection.abilities(),
            msd: connection.terms.msd_of(Plane::Mpls),
            srv6_msd: connection.terms.msd_of(Plane::Srv6),
        });
        let held = Vec::from_iter(peer.lsps.values().copied().filter(|&slot| self.holds(slot)));
        let chooses_for_all = connection.is_some_and(|it| it.terms.quirks().manages_delegation);
        let is_split = part.is_some_and(|part| part.standing.is_answered_elsewhere);
        let listed = held.iter().filter(|&&slot| is_split && self.table.is_entangled(slot));
        Presence {
            session,
            delegations: held.len(),
            holds: !held.is_empty(),
            is_chosen: held.iter().any(|&slot| chooses_for_all || !self.tunnel(slot).created_by_pce),
            answers: part.is_some_and(|part| part.answers),
            has_stake: peer.slots().any(|slot| self.table.is_entangled(slot)),
            held: listed.map(|&slot| self.tunnel(slot).plsp_id.0).collect(),
            leaves_some: part.is_some_and(|part| !part.standing.held_elsewhere.is_empty()),
        }
    }
}

/// What the rest of the shard asks, and tells. None of it has any effect on a lone server.
impl Shard {
    pub(super) fn part(&self, pcc: IpAddr) -> Option<&Part> {
        self.membership.as_ref()?.parts.get(&pcc)
    }

    pub(super) fn has_lease(&self) -> bool {
        self.membership.as_ref().is_none_or(|membership| membership.lease_ends.is_some())
    }

    pub(super) fn owns(&self, pcc: IpAddr) -> bool {
        self.membership.is_none() || self.part(pcc).is_some_and(|part| part.standing.is_owner)
    }

    pub(super) fn may_initiate(&self, pcc: IpAddr) -> bool {
        self.membership.is_none() || self.has_lease() && self.part(pcc).is_some_and(|part| part.is_settled)
    }

    pub(super) fn holds(&self, slot: Slot) -> bool {
        self.tunnel(slot).delegation != Delegation::Withheld
    }

    /// Call it before anything is initiated, as the process may have stood still.
    #[inline]
    pub(super) fn check_lease(&mut self, now: Instant) {
        if self.membership.as_ref().is_some_and(|it| it.lease_ends.is_some_and(|end| now >= end)) {
            self.set_lease(None, now);
        }
    }

    #[inline]
    pub(super) fn note_presence(&mut self, pcc: IpAddr) {
        self.membership.iter_mut().for_each(|membership| _ = membership.changed.insert(pcc));
    }

    /// Follows a report. `before` is the delegation of an LSP that was known.
    pub(super) fn share_report(&mut self, owner: Owner, plsp_id: PlspId, before: Option<Delegation>) {
        let (pcc, slot) = (self.peer(owner).address, self.peer(owner).lsps.get(&plsp_id).copied());
        if before != slot.map(|slot| self.tunnel(slot).delegation) {
            self.note_presence(pcc);
        }
        let Some(slot) = slot else { return };
        if before.is_none_or(|before| before == Delegation::Withheld) {
            self.inherit_on_report(slot);
        }
        self.review_part(slot);
        if self.part(pcc).is_some_and(|part| part.standing.hands_back) {
            self.hand_back(slot);
        }
    }

    /// Has the table count the LSP, or take it for a copy.
    pub(super) fn review_part(&mut self, slot: Slot) {
        let (owner, holds, plsp_id) = (self.table.lsp(slot).owner(), self.holds(slot), self.tunnel(slot).plsp_id);
        let pcc = self.peer(owner).address;
        let Some(membership) = &mut self.membership else { return };
        let part = membership.parts.entry(pcc).or_default();
        if holds && !std::mem::replace(&mut part.answers, true) {
            return self.review_all_of(owner);
        }
        let is_ours = holds || part.answers && !part.standing.held_elsewhere.contains(&plsp_id.0);
        let tag = (is_ours && self.table.is_entangled(slot)).then(|| self.tag_of(pcc, slot));
        if self.table.answer_for(slot, tag.unwrap_or_default(), tag.is_some()) {
            self.note_presence(pcc);
        }
    }

    fn review_all_of(&mut self, owner: Owner) {
        Vec::from_iter(self.peer(owner).slots()).into_iter().for_each(|slot| self.review_part(slot));
    }

    /// Starts or stops what only the owner does.
    pub(super) fn review_initiative(&mut self, pcc: IpAddr) {
        let Some((id, &owner)) = self.synchronised_session(pcc).zip(self.owners.get(&pcc)) else { return };
        for slot in Vec::from_iter(self.peer(owner).unborn.iter().copied()) {
            self.table.set_updatable(slot, self.is_updatable(id, slot));
            self.table.mark_unstored(slot);
        }
        self.review_mandates(pcc, |_| {});
        self.review_instructions(id);
    }

    /// PLSP-IDs change when a router restarts, so they count only where there is no name.
    fn tag_of(&self, pcc: IpAddr, slot: Slot) -> Tag {
        let (tunnel, destination) = (self.tunnel(slot), self.table.lsp(slot).endpoints().destination);
        let name = tunnel.told().map_or(&*tunnel.name, |told| told.name.as_bytes());
        let number = tunnel.plsp_id.0.to_be_bytes();
        let ends = crc32fast::hash(format!("{pcc} {destination}").as_bytes());
        Tag(u64::from(ends) << 32 | u64::from(crc32fast::hash(if name.is_empty() { &number } else { name })))
    }
}
