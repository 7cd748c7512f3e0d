//! The faults stop, time passes until nothing more is sent, and then everything is checked.

use std::time::Duration;

use anyhow::{Context, ensure};
use signalbox_control::{Order, PathState};
use signalbox_oracle::Oracle;
use signalbox_shard::{Action, LspKey, LspView, MandateKey};
use signalbox_topology::LinkId;

use super::World;
use crate::check::{Calm, Settled, policies};
use crate::network::{address, follow};
use crate::server::list;
use crate::witness::{Hold, Hops, Key};

const TICK: Duration = Duration::from_millis(700);
/// Longer than an update's timeout and the delay of its retry, or any two other waits of the server.
const QUIET: Duration = Duration::from_millis(4900);
const MAX_TICKS: usize = 100;
const MAX_MOVES: usize = 50_000;

impl World {
    pub(super) fn calm_down(&mut self) -> anyhow::Result<()> {
        (self.disk.state().is_full, self.crashes_after_commit) = (false, false);
        self.wait_for_quiet()?;
        self.list_policies()?;
        let mut has_acted = self.mix.gives_up;
        if self.mix.gives_up {
            // Attempts that have run out come back with a new session, and a circuit that was taken back with a put.
            (0..self.routers.len()).try_for_each(|index| self.drop_session(self.routers[index].node))?;
            for name in std::mem::take(&mut self.failed) {
                self.wishes.policies[&name].stored.map_or(Ok(()), |version| self.put(name, version))?;
            }
            self.wait_for_quiet()?;
        }
        // The operator looks up the teardowns that were in doubt, and ends them.
        for key in Vec::from_iter(self.witness.lsps.keys().cloned()) {
            let is_down = self.view(&key).is_some_and(|view| view.path_state == PathState::TornDown);
            let lsp = self.witness.lsps.entry(key.clone()).or_default();
            if lsp.teardown.is_in_force.is_none() {
                lsp.teardown.is_in_force = Some(is_down);
                has_acted |= is_down;
                is_down.then(|| self.order(key, Action::Order(Order::Restore))).transpose()?;
            }
        }
        if has_acted {
            self.wait_for_quiet()?;
            self.list_policies()?;
        }
        Ok(())
    }

    fn list_policies(&mut self) -> anyhow::Result<()> {
        self.server.spawn(list(self.server.policies.clone()));
        self.settle()
    }

    fn wait_for_quiet(&mut self) -> anyhow::Result<()> {
        self.last_sent_at = self.now;
        for _ in 0..MAX_TICKS {
            self.settle()?;
            if self.now - self.last_sent_at >= QUIET {
                return Ok(());
            }
            self.tick(TICK)?;
        }
        anyhow::bail!("calm: the server never stops sending")
    }

    fn settle(&mut self) -> anyhow::Result<()> {
        for _ in 0..MAX_MOVES {
            if !self.make_a_move()? {
                return Ok(());
            }
        }
        anyhow::bail!("calm: the server never comes to rest")
    }

    pub(super) fn check_calm(&mut self) -> anyhow::Result<()> {
        let is_idle = self.server.cores.iter().all(|core| core.shard.gauges().pending == 0);
        ensure!(is_idle && self.server.pce().is_converged(), "calm: the server has work that it does not do");
        ensure!(self.witness.requests.is_empty(), "calm: no reply to {:?}", self.witness.requests);
        ensure!(self.failed.is_empty(), "policies: {:?} have failed", self.failed);
        policies::check_routers(&self.routers, &self.wishes).context("policies")?;

        let own = self.routers.iter().flat_map(|router| router.lsps.values());
        let own = own.filter_map(|lsp| lsp.terms.map(|it| (Key { router: it.ends.0, name: lsp.name.clone() }, it)));
        let (oracle, routers, witness) = (&Oracle::new(&self.topology), &self.routers, &self.witness);
        let lsps = own.chain(self.wishes.legs()).map(|(key, terms)| {
            let lsp = routers[key.router.index()].lsps.values().find(|lsp| lsp.name == key.name);
            let (labels, (head, tail)) = (lsp.map_or(&[][..], |lsp| &lsp.labels), terms.ends);
            Settled {
                known: &witness.lsps[&key],
                shard: self.shard_of(key.router),
                delegated: lsp.is_none_or(|lsp| lsp.delegated),
                links: follow(oracle, terms.ends, labels),
                path: oracle.forward(head, tail, &terms.request(), labels).ok(),
                view: self.view(&key),
                key,
                terms,
                labels,
            }
        });
        let ledger = (0..self.topology.links.len() as u32).map(|link| self.server.pce().reserved_bps(LinkId(link)));
        let calm =
            Calm { lsps: lsps.collect(), topology: &self.topology, oracle, ledger: ledger.collect(), now: self.now };
        for Settled { key, links, view, terms, .. } in &calm.lsps {
            self.log.show("has", (key, links, terms.bps(), view.as_ref().map(|it| (it.path_state, &it.pinned_hops))));
        }
        calm.check(&mut self.log)?;
        policies::check_versions(&calm, &self.routers, &self.wishes).context("policies")?;

        let valid =
            calm.lsps.into_iter().filter(|it| it.view.as_ref().is_some_and(|it| it.path_state == PathState::Valid));
        let seen = Vec::from_iter(valid.filter(|lsp| lsp.terms.pin.is_some()).filter_map(|lsp| {
            Some((lsp.key, Hold { labels: lsp.labels.into(), hops: Hops::Known(lsp.links?) }, lsp.terms.bps()))
        }));
        for (key, lsp) in &mut self.witness.lsps {
            let seen = seen.iter().find(|it| it.0 == *key);
            lsp.bps_range = seen.map(|&(.., bps)| (bps, bps)).or(lsp.bps_range);
            lsp.calm(seen.map(|(_, hold, _)| hold.clone()));
        }
        Ok(())
    }

    fn view(&self, key: &Key) -> Option<LspView> {
        let (shard, pcc) = (&self.server.cores[self.shard_of(key.router)].shard, address(key.router));
        match self.witness.lsps.get(key)?.plsp_id {
            Some(plsp_id) => shard.lsp(LspKey { pcc, plsp_id }),
            None => shard.mandate_status(&MandateKey { pcc, name: key.name.to_string() })?.lsp,
        }
    }
}
