//! From one state of a policy to the next.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::IpAddr;
use std::sync::Arc;

use signalbox_shard::MandateKey;
use signalbox_store::Table;

use super::{Conductor, Entry};
use crate::claim::{Claim, Stage};
use crate::error::Obstacle;
use crate::leg::Leg;
use crate::plan::Plan;
use crate::{Error, Policy, ingress, leg};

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
}

impl Conductor {
    /// The steps that bring these policies as far as they can go.
    pub(super) async fn plan(&self, policies: Vec<(String, Arc<Policy>)>) -> Result<Vec<Step>, Error> {
        let plans = Vec::from_iter(policies.iter().map(|(name, policy)| {
            let held = self.entries.get(name).map_or(&[][..], |entry| &entry.claims);
            Plan::new(name, policy, held, &self.directory)
        }));
        let taken = self.foreign_names(plans.iter().flat_map(|plan| &plan.fresh).map(Claim::key).collect()).await?;
        let obstacle_to = |claim: &Claim| match (claim.key(), taken.get(&claim.pcc)) {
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
            let mut next = Entry::new(policy, claims, obstacle);
            if let Some(before) = before.filter(|it| Arc::ptr_eq(&it.policy, &next.policy) && it.claims == next.claims)
            {
                next.memory = before.memory.clone();
            }
            Step::to(name, Some(next))
        };
        Ok(policies.into_iter().zip(plans).map(step).collect())
    }

    /// For each of these routers that is synchronised, those of its names that are not ours. That takes a pass over the
    /// router's LSPs, so each is asked once.
    pub(super) async fn foreign_names(&self, keys: Vec<MandateKey>) -> Result<HashMap<IpAddr, HashSet<String>>, Error> {
        let mut wanted = BTreeMap::<_, Vec<_>>::new();
        keys.into_iter().for_each(|key| wanted.entry(key.pcc).or_default().push(key.name));
        let questions = wanted.into_iter().map(|(pcc, names)| (pcc, (pcc, names)));
        let answers =
            self.pce.ask_each(questions.collect(), |shard, (pcc, names), _| (pcc, shard.foreign_names(pcc, &names)));
        Ok(answers.await?.into_iter().filter_map(|(pcc, names)| Some((pcc, names?.into_iter().collect()))).collect())
    }

    pub(super) fn name_if_claims_change(&self, Step { name, next, .. }: &Step) -> Option<String> {
        let [held, wanted] = [self.entries.get(name), next.as_ref()].map(|entry| entry.map(|entry| &entry.claims));
        (held != wanted).then(|| name.clone())
    }

    /// If the store fails, nothing has changed.
    pub(super) async fn take(&mut self, steps: Vec<Step>) -> Result<(), Error> {
        let (mut writes, mut revoked, mut given) = (Vec::new(), Vec::new(), Vec::new());
        for Step { name, next, is_ordered } in &steps {
            let (entry, next) = (self.entries.get(name), next.as_ref());
            let [held, wanted] = [entry, next].map(|entry| entry.map_or(&[][..], |entry| &entry.claims));
            if *is_ordered {
                let table = Table::Policies;
                writes.push(next.map_or_else(|| table.delete(name), |next| table.put(name, &*next.policy)));
            }
            for claim in held.iter().filter(|claim| !wanted.iter().any(|it| it.is_for_same_lsp(claim))) {
                writes.push(claim.at(Stage::Leaving).put());
                revoked.push(claim.clone());
            }
            let Some(next) = next else { continue };
            for claim in wanted {
                let before = held.iter().find(|it| it.is_for_same_lsp(claim));
                writes.extend((before != Some(claim)).then(|| claim.put()));
                let is_news = *is_ordered || before.is_none_or(|before| before.at(claim.stage) != *claim);
                given.extend(is_news.then(|| (next.policy.clone(), claim.clone())));
            }
        }
        self.storage.commit(writes).await?;
        steps.into_iter().for_each(|step| self.enter(step.name, step.next));
        self.instruct(revoked, given).await
    }

    pub(super) async fn instruct(
        &mut self,
        revoked: Vec<Claim>,
        given: Vec<(Arc<Policy>, Claim)>,
    ) -> Result<(), Error> {
        let (protective, lsps): (Vec<_>, _) = revoked.into_iter().partition(|claim| claim.leg.is_for_ingress());
        self.revoke_lsps(&lsps).await?;
        let keys = protective.iter().filter(|claim| claim.leg == Leg::Source).map(|claim| (claim.pcc, claim.key()));
        self.pce.ask_each(keys.collect(), |shard, key, now| shard.revoke_instruction(&key, now)).await?;
        protective.into_iter().for_each(|claim| self.farewells.add(claim));

        let (mut mandates, mut instructions) = (Vec::new(), Vec::new());
        for (policy, claim) in given {
            // A name that was on its way out is still ours, and a policy may want it again.
            self.farewells.remove(&claim);
            if claim.leg == Leg::Source {
                instructions.extend(leg::instruction(&policy, &claim).map(|instruction| (claim.pcc, instruction)));
            } else {
                self.leaving.set(&claim.key(), false);
                mandates.push((claim.pcc, leg::mandate(&policy, &claim)));
            }
        }
        self.pce.ask_each(mandates, |shard, mandate, now| shard.set_mandate(mandate, now)).await?;
        self.pce.ask_each(instructions, |shard, instruction, now| shard.set_instruction(instruction, now)).await?;
        Ok(())
    }

    pub(super) async fn revoke_lsps(&mut self, claims: &[Claim]) -> Result<(), Error> {
        let keys = Vec::from_iter(claims.iter().map(|claim| (claim.pcc, claim.key())));
        keys.iter().for_each(|(_, key)| self.leaving.set(key, true));
        self.pce.ask_each(keys, |shard, key, now| shard.revoke_mandate(&key, now)).await?;
        Ok(())
    }
}
