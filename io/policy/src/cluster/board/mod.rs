//! The cluster's wishes, plans, claims and sightings as of one revision, and what they mean together.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound;
use std::sync::Arc;

use signalbox_cluster::MemberId;
use signalbox_shard::{InstructionState, InstructionStatus, MandateState, MandateStatus};
use signalbox_store::etcd::Revision;

use super::rows::{Digest, News, PlanRow, Seen, SightingRow, Wish};
use crate::Policy;
use crate::claim::{Claim, Stage};
use crate::conductor::Entry;
use crate::leg::Leg;
use crate::sighting::Sighting;

#[derive(Default)]
pub(super) struct Board {
    /// `None` cannot be read.
    wishes: BTreeMap<String, Option<Wish>>,
    plans: HashMap<String, PlanRow>,
    claims: BTreeMap<String, (Claim, Revision)>,
    rows_by_policy: HashMap<String, Vec<String>>,
    sightings: HashMap<String, Vec<(MemberId, Seen)>>,
    /// Only while this member leads.
    pub agenda: Option<Agenda>,
}

/// Policies that the leader has yet to look at.
#[derive(Default)]
pub(super) struct Agenda {
    pub wished: BTreeSet<String>,
    pub sighted: BTreeSet<String>,
}

/// The rows of the claims that some news bears on.
#[derive(Default)]
pub(super) struct Touched {
    pub changed: BTreeSet<String>,
    pub deleted: Vec<Claim>,
    /// By another member.
    pub sighted: Vec<String>,
}

/// What a claim asks of every member's shards.
pub(super) enum Duty {
    Give(Arc<Policy>),
    Revoke,
}

impl Board {
    pub(super) fn enter(&mut self, news: News, own_id: MemberId, touched: &mut Touched) {
        match news {
            News::Wish(name, wish) => {
                self.note_policy(&name, touched);
                match wish {
                    Some(wish) => self.wishes.insert(name, wish),
                    None => self.wishes.remove(&name),
                };
            }
            News::Plan(name, plan) => {
                self.note_policy(&name, touched);
                match plan {
                    Some(plan) => self.plans.insert(name, plan),
                    None => self.plans.remove(&name),
                };
            }
            News::Claim(row, claim) => self.enter_claim(row, claim, touched),
            News::Sighting(row, member, seen) => {
                let mut all = self.sightings.remove(&row).unwrap_or_default();
                all.retain(|(other, _)| *other != member);
                all.extend(seen.map(|seen| (member, seen)));
                self.sightings.extend((!all.is_empty()).then(|| (row.clone(), all)));
                if let (Some(agenda), Some((claim, _))) = (&mut self.agenda, self.claims.get(&row)) {
                    agenda.sighted.insert(claim.policy.clone());
                }
                touched.sighted.extend((member != own_id).then_some(row));
            }
        }
    }

    fn note_policy(&mut self, name: &str, touched: &mut Touched) {
        touched.changed.extend(self.rows_by_policy.get(name).into_iter().flatten().cloned());
        if let Some(agenda) = &mut self.agenda {
            agenda.wished.insert(name.into());
        }
    }

    fn enter_claim(&mut self, row: String, claim: Option<(Claim, Revision)>, touched: &mut Touched) {
        if let Some((before, _)) = self.claims.remove(&row) {
            let mut rows = self.rows_by_policy.remove(&before.policy).unwrap_or_default();
            rows.retain(|other| *other != row);
            self.rows_by_policy.extend((!rows.is_empty()).then(|| (before.policy.clone(), rows)));
            touched.deleted.extend(claim.is_none().then_some(before));
        }
        if let Some(claim) = claim {
            self.rows_by_policy.entry(claim.0.policy.clone()).or_default().push(row.clone());
            self.claims.insert(row.clone(), claim);
            touched.changed.insert(row);
        }
    }

    pub(super) fn wish_count(&self) -> usize {
        self.wishes.len()
    }

    pub(super) fn wish(&self, name: &str) -> Option<&Wish> {
        self.wishes.get(name)?.as_ref()
    }

    /// Whether the leader has yet to adopt the wish, or its deletion.
    pub(super) fn is_pending(&self, name: &str) -> bool {
        let planned = self.plans.get(name).map(|plan| plan.wish);
        !self.is_unreadable(name) && self.wish(name).map(|wish| wish.revision) != planned
    }

    pub(super) fn is_unreadable(&self, name: &str) -> bool {
        matches!(self.wishes.get(name), Some(None))
    }

    pub(super) fn names(&self) -> BTreeSet<String> {
        self.wishes.keys().chain(self.plans.keys()).cloned().collect()
    }

    pub(super) fn claims(&self) -> impl Iterator<Item = &Claim> {
        self.claims.values().map(|(claim, _)| claim)
    }

    pub(super) fn removals_pending(&self) -> usize {
        self.claims().filter(|claim| claim.stage == Stage::Leaving || !self.wishes.contains_key(&claim.policy)).count()
    }

    /// The policy that its claims go with, as an entry without them. After an import there is only the wish.
    pub(super) fn adopted(&self, name: &str) -> Option<Entry> {
        let planned = self.plans.get(name).map(|plan| plan.entry(Vec::new()));
        planned.or_else(|| Some(Entry::new(self.wish(name)?.policy.clone(), 0, Vec::new(), None)))
    }

    /// The policies as the operator has written them, whether adopted or not.
    pub(super) fn wished(&self, start: Bound<String>) -> impl Iterator<Item = (String, Entry)> {
        self.wishes.range((start, Bound::Unbounded)).filter_map(|(name, wish)| {
            let claims = self.rows_by_policy.get(name).into_iter().flatten().map(|row| &self.claims[row].0);
            let mut claims = Vec::from_iter(claims.filter(|claim| claim.stage != Stage::Leaving).cloned());
            claims.sort_by_key(|claim| claim.leg);
            let entry = match wish.as_ref().filter(|_| self.is_pending(name)) {
                Some(wish) => Entry::new(wish.policy.clone(), wish.revision, claims, None),
                None => self.plans.get(name)?.entry(claims),
            };
            Some((name.clone(), entry))
        })
    }

    /// `None` if whatever the shards have is to stay as it is.
    pub(super) fn duty(&self, row: &str) -> Option<(&Claim, Duty, Digest)> {
        let (claim, revision) = self.claims.get(row)?;
        let is_leaving = claim.stage == Stage::Leaving;
        match self.adopted(&claim.policy).filter(|_| !is_leaving) {
            Some(entry) => Some((claim, Duty::Give(entry.policy), Digest::of_wanted(claim, entry.wish))),
            None if !is_leaving && self.is_unreadable(&claim.policy) => None,
            None if claim.leg == Leg::Backup && !claim.is_released => None,
            None => Some((claim, Duty::Revoke, Digest::of_unwanted(*revision))),
        }
    }

    /// Of a claim that is wanted under the plan for this `wish`.
    pub(super) fn sighting(&self, claim: &Claim, wish: Revision, owner: Option<MemberId>) -> Sighting {
        let (digest, is_connected) = (Digest::of_wanted(claim, wish), owner.is_some());
        if let Some(seen) = self.best_sighting(&claim.row(), owner).filter(|seen| seen.digest == digest) {
            return seen.sighting.clone();
        }
        if claim.leg == Leg::Source {
            let state = if is_connected { InstructionState::Installing } else { InstructionState::Waiting };
            let instruction = Some(InstructionStatus { state, last_error: None });
            return Sighting { mandate: None, instruction, is_connected };
        }
        let waiting = MandateStatus { state: MandateState::Waiting, lsp: None, last_error: None, was_installed: false };
        Sighting { mandate: (!is_connected).then_some(waiting), instruction: None, is_connected }
    }

    /// Only the router's present owner can say so, and only of this very revocation.
    pub(super) fn is_removed(&self, row: &str, owner: Option<MemberId>) -> bool {
        let Some((_, Duty::Revoke, digest)) = self.duty(row) else { return false };
        self.best_sighting(row, owner).is_some_and(|seen| seen.digest == digest && seen.sighting.is_blank())
    }

    pub(super) fn is_delegated(&self, row: &str) -> bool {
        self.best_sighting(row, None).is_some()
    }

    /// That of the member which last said that it has the delegation, or else the owner's.
    fn best_sighting(&self, row: &str, owner: Option<MemberId>) -> Option<&SightingRow> {
        let all = self.sightings.get(row)?.iter().filter(|(member, it)| Some(*member) == owner || it.0.is_delegated());
        all.map(|(_, it)| &**it).max_by_key(|(seen, revision)| (seen.is_delegated(), *revision)).map(|(seen, _)| seen)
    }
}

#[cfg(test)]
mod tests;
