//! From one state of a policy to the next.

use std::sync::Arc;

use signalbox_store::etcd::Revision;

use super::{Conductor, Entry};
use crate::books::Change;
use crate::claim::{Claim, Stage};
use crate::error::Obstacle;
use crate::leg::Leg;
use crate::plan::Plan;
use crate::{Error, Policy, ingress};

pub(super) struct Step {
    name: String,
    /// `None` deletes the policy.
    next: Option<Entry>,
    /// The operator asked for it, so the policy is stored and all its mandates are given anew.
    is_ordered: bool,
}

impl Step {
    pub(super) fn to(name: String, next: Option<Entry>) -> Self {
        Self { name, next, is_ordered: false }
    }

    pub(super) fn ordered(self) -> Self {
        Self { is_ordered: true, ..self }
    }

    pub(super) fn for_wish(self, wish: Revision) -> Self {
        Self { next: self.next.map(|next| Entry { wish, ..next }), ..self }
    }
}

impl Conductor {
    /// The steps that bring these policies as far as they can go.
    pub(super) async fn plan(&self, policies: Vec<(String, Arc<Policy>)>) -> Result<Vec<Step>, Error> {
        let plans = Vec::from_iter(policies.iter().map(|(name, policy)| {
            let held = self.entries.get(name).map_or(&[][..], |entry| &entry.claims);
            Plan::new(name, policy, held, &self.directory)
        }));
        let taken =
            self.routers.foreign_names(plans.iter().flat_map(|plan| &plan.fresh).map(Claim::key).collect()).await?;
        let obstacle_to = |claim: &Claim| match (claim.key(), taken.by_router.get(&claim.pcc)) {
            _ if taken.unanswered.contains(&claim.pcc) => Some(Obstacle::Unanswered(claim.head().into())),
            (_, None) => Some(Obstacle::NotConnected(claim.head().into())),
            (key, Some(names)) => names.contains(&key.name).then_some(Obstacle::NameTaken(key)),
        };
        let step = |((name, policy), mut plan): ((String, Arc<Policy>), Plan)| {
            if let Some(obstacle) = plan.fresh.iter().find_map(obstacle_to) {
                plan = plan.blocked(obstacle);
            }
            let (obstacle, mut claims, before) = (plan.obstacle.take(), plan.claims(), self.entries.get(&name));
            if let (Some(before), Some(primary)) = (before, claims.first()) {
                claims.extend(ingress::carry_over(&before.policy, &before.claims, &policy, primary));
            }
            let mut next = Entry::new(policy, before.map_or(0, |before| before.wish), claims, obstacle);
            if let Some(before) = before.filter(|it| Arc::ptr_eq(&it.policy, &next.policy) && it.claims == next.claims)
            {
                next.memory = before.memory.clone();
            }
            Step::to(name, Some(next))
        };
        Ok(policies.into_iter().zip(plans).map(step).collect())
    }

    pub(super) fn name_if_claims_change(&self, Step { name, next, .. }: &Step) -> Option<String> {
        let [held, wanted] = [self.entries.get(name), next.as_ref()].map(|entry| entry.map(|entry| &entry.claims));
        (held != wanted).then(|| name.clone())
    }

    /// If the store fails, nothing has changed.
    pub(super) async fn take(&mut self, steps: Vec<Step>) -> Result<(), Error> {
        let (mut changes, mut revoked, mut given) = (Vec::new(), Vec::new(), Vec::new());
        for Step { name, next, is_ordered } in &steps {
            let (entry, next) = (self.entries.get(name), next.as_ref());
            let [held, wanted] = [entry, next].map(|entry| entry.map_or(&[][..], |entry| &entry.claims));
            let mut writes = Vec::new();
            for claim in held.iter().filter(|claim| !wanted.iter().any(|it| it.is_for_same_lsp(claim))) {
                writes.push(claim.at(Stage::Leaving).put());
                revoked.push(claim.clone());
            }
            for claim in wanted {
                let before = held.iter().find(|it| it.is_for_same_lsp(claim));
                writes.extend((before != Some(claim)).then(|| claim.put()));
                let is_news = *is_ordered || before.is_none_or(|before| before.at(claim.stage) != *claim);
                given.extend(next.filter(|_| is_news).map(|next| (next.policy.clone(), claim.clone())));
            }
            changes.push(Change { name, before: entry, next, is_ordered: *is_ordered, claims: writes });
        }
        self.books.record(changes).await?;
        steps.into_iter().for_each(|step| self.enter(step.name, step.next));
        self.instruct(revoked, given).await
    }

    pub(super) async fn instruct(
        &mut self,
        revoked: Vec<Claim>,
        given: Vec<(Arc<Policy>, Claim)>,
    ) -> Result<(), Error> {
        let is_protective = |claim: &Claim| claim.leg.is_for_ingress() && !claim.is_released;
        let (protective, lsps): (Vec<_>, _) = revoked.into_iter().partition(is_protective);
        self.revoke_lsps(&lsps).await?;
        self.routers.revoke(protective.iter().filter(|claim| claim.leg == Leg::Source)).await?;
        protective.into_iter().for_each(|claim| self.farewells.add(claim));

        for (_, claim) in &given {
            // A name that was on its way out is still ours, and a policy may want it again.
            self.farewells.remove(claim);
            if claim.leg != Leg::Source {
                self.leaving.set(&claim.key(), false);
            }
        }
        Ok(self.routers.give(given).await?)
    }

    pub(super) async fn revoke_lsps(&mut self, claims: &[Claim]) -> Result<(), Error> {
        claims.iter().for_each(|claim| self.leaving.set(&claim.key(), true));
        Ok(self.routers.revoke(claims).await?)
    }
}
