//! What the operator asks of the server, by the calls that the API makes, and what the answers teach.

use anyhow::{Context, bail};
use signalbox_control::Order;
use signalbox_policy::Policy;
use signalbox_shard::{Action, LspKey};

use super::World;
use crate::check::{groups, policies};
use crate::log::Count;
use crate::mix::{happens, pick};
use crate::network::{self, address};
use crate::server::Done;
use crate::terms::Terms;
use crate::wishes::Version;
use crate::witness::{Key, Teardown};

const NAMES: [&str; 5] = ["a", "b", "c", "d", "e"];

impl World {
    pub(super) fn order_any(&mut self) -> anyhow::Result<()> {
        let known = Vec::from_iter(self.witness.lsps.iter().filter(|(_, lsp)| lsp.plsp_id.is_some()));
        let Some((key, lsp)) = self.rng.choice(known) else { return Ok(()) };
        let action = match self.rng.u8(..8) {
            0..6 if lsp.teardown.is_in_force == Some(true) => Action::Order(Order::Restore),
            0 if lsp.terms.is_some() => Action::Release,
            0..5 => Action::Order(Order::Recompute),
            _ => Action::Order(Order::Teardown),
        };
        self.order(key.clone(), action)
    }

    pub(super) fn order(&mut self, key: Key, action: Action) -> anyhow::Result<()> {
        let (index, order) = (self.shard_of(key.router), self.next_serial().into());
        let known = self.witness.lsps.entry(key.clone()).or_default();
        let lsp = LspKey { pcc: address(key.router), plsp_id: known.plsp_id.unwrap_or(0) };
        let outcome = self.server.cores[index].shard.act(lsp, action, self.now);
        self.log.show("order", (&key, action, outcome));
        self.log.count_if(Count::Order, outcome.is_ok());
        match (outcome, action) {
            (Ok(()), Action::Order(Order::Recompute)) => {
                known.is_recompute_ordered = true;
                let partner = known.ends.and_then(|ends| groups::other_direction(&key, ends));
                partner
                    .into_iter()
                    .for_each(|key| self.witness.lsps.entry(key).or_default().is_recompute_ordered = true);
            }
            (Ok(()), Action::Order(it)) => {
                // If its policy has changed, the LSP may be on its way out, and the next starts afresh.
                let is_changing = known.may_be_replaced || self.wishes.of(&key).is_some_and(|it| it.asked.is_some());
                let is_in_force = Some(it == Order::Teardown).filter(|&is_down| !is_down || !is_changing);
                known.teardown = Teardown { is_in_force, unstored_order: Some(order) };
                let recorder = self.server.recorder.clone();
                self.server
                    .spawn(async move { Done::Flush { lsp: key, order, is_stored: recorder.flush().await.is_ok() } });
            }
            _ => {}
        }
        self.flush(index)
    }

    /// Most changes keep the policy's LSPs.
    pub(super) fn put_any(&mut self) -> anyhow::Result<()> {
        let (name, ends, group) =
            (pick(&mut self.rng, &NAMES), network::ends(&mut self.rng, &self.topology), self.any_group());
        let old = self.wishes.policies.get(name).and_then(|wish| wish.stored).map(|version| version.terms);
        let old = old.filter(|_| happens(&mut self.rng, 75));
        let (ends, group) =
            old.map_or((ends, group), |old| (old.ends, if self.rng.bool() { old.group } else { group }));
        let mut terms = Terms::random(&mut self.rng, &self.mix, ends, group);
        if old.map_or_else(|| happens(&mut self.rng, self.mix.circuit), |old| old.is_circuit) {
            terms = terms.into_circuit(&mut self.rng);
        }
        let version = self.wishes.new_version(terms);
        self.put(name.into(), version)
    }

    pub(super) fn put(&mut self, name: String, version: Version) -> anyhow::Result<()> {
        let policy = Policy::parse(version.terms.as_policy(version.preference).to_string().as_bytes())?;
        if self.begin_change(&name, Some(version)) {
            self.log.count(Count::Put);
            let policies = self.server.policies.clone();
            self.server.spawn(async move {
                Done::Policy { is_stored: policies.put(name.clone(), policy).await.is_ok(), name }
            });
        }
        Ok(())
    }

    pub(super) fn delete_any(&mut self) {
        let name = pick(&mut self.rng, &NAMES).to_owned();
        if self.wishes.policies.get(&name).is_some_and(|wish| wish.stored.is_some()) && self.begin_change(&name, None) {
            self.log.count(Count::Delete);
            let policies = self.server.policies.clone();
            self.server
                .spawn(async move { Done::Policy { is_stored: policies.delete(name.clone()).await.is_ok(), name } });
        }
    }

    /// The operator awaits one answer about a policy before asking again.
    fn begin_change(&mut self, name: &str, next: Option<Version>) -> bool {
        let wish = self.wishes.policies.entry(name.into()).or_default();
        if wish.asked.is_some() {
            return false;
        }
        wish.asked = Some(next);
        self.log.note("policy", (name, next));
        for (key, terms) in next.iter().flat_map(|version| version.legs(name)) {
            self.witness.lsps.entry(key).or_default().ask_for(terms.bps());
        }
        for (key, lsp) in self.witness.lsps.iter_mut().filter(|(key, _)| key.policy() == name) {
            let [before, after] = [wish.stored, next].map(|version| version?.terms_of(key).map(|terms| terms.ends));
            lsp.may_be_replaced |= before != after || lsp.plsp_id.is_none();
            // A put also restores an LSP that its router does not have.
            lsp.teardown.is_in_force.take_if(|is_down| *is_down);
            lsp.is_stored = false;
        }
        true
    }

    /// Any call to a shard may be the one that brings a policy's new pin.
    pub(super) fn note_call(&mut self, index: usize) {
        for (name, wish) in self.wishes.policies.iter().filter(|(_, wish)| wish.asked.is_some()) {
            let [before, after] =
                [wish.stored, wish.asked.flatten()].map(|it| it.is_some_and(|it| it.terms.pin.is_some()));
            let legs = self.witness.lsps.iter_mut().filter(|(key, _)| !(before && after) && key.policy() == name);
            for (_, lsp) in legs.filter(|(key, _)| self.server.runtime.shard_of(address(key.router)) == index) {
                lsp.pin_anew(&self.server.cores[index].topology, true);
            }
        }
    }

    pub(super) fn take_answer(&mut self, done: Done) -> anyhow::Result<()> {
        self.log.note("answer", &done);
        match done {
            Done::Policy { name, is_stored } => {
                let wish = self.wishes.policies.entry(name).or_default();
                wish.stored = wish.asked.take().filter(|_| is_stored).unwrap_or(wish.stored);
            }
            Done::Flush { lsp, order, is_stored } => {
                let teardown = self.witness.lsps.get_mut(&lsp).map(|lsp| &mut lsp.teardown);
                teardown.and_then(|it| it.unstored_order.take_if(|last| is_stored && *last == order));
            }
            Done::Listed(listed) => {
                policies::check_list(&listed, &mut self.wishes, &mut self.log).context("policies")?;
                self.failed = listed.into_iter().filter(|it| it.2).map(|it| it.0).collect();
            }
            Done::Stopped => bail!("the conductor or the recorder has stopped"),
        }
        Ok(())
    }
}
