//! Takes what a shard has to give, and shows each message to the witness and the checkers.

use std::rc::Rc;

use anyhow::{Context, bail};
use signalbox_oracle::Oracle;
use signalbox_pcep::{ErrorCode, Event, Initiate, Route, SrpId};
use signalbox_routers::wire::labels;
use signalbox_topology::{Label, NodeId};

use super::World;
use crate::check::{Outgoing, bandwidth, paths, pins, policies};
use crate::log::Count;
use crate::network::{address, follow};
use crate::router::{Said, name_of, preference};
use crate::wire::Standing;
use crate::witness::{Hold, Hops, Key, Sent};

impl World {
    /// What the driver does after every call of a shard.
    pub(super) fn flush(&mut self, index: usize) -> anyhow::Result<()> {
        let core = &mut self.server.cores[index];
        core.bell.set(false);
        if core.shard.wants_to_scan() {
            core.shard.scan();
        }
        self.server.tasks.extend(std::iter::from_fn(|| core.shard.poll_task()).map(|task| (index, task)));
        let converged = core.shard.converged_version();
        if converged > std::mem::replace(&mut core.converged_version, converged) {
            self.server.runtime.converged(index, converged);
        }
        while let Some(id) = self.server.cores[index].shard.poll_connection() {
            let place = self.wires.iter().position(|it| (it.shard, it.id) == (index, Some(id)));
            let place = place.context("a shard names a connection that is closed")?;
            self.wires[place].is_flagged = true;
            self.watch(place)?;
        }
        self.note_unsaid(index);
        Ok(())
    }

    /// Tells the witness what the shard may, or must, have done without a message.
    fn note_unsaid(&mut self, index: usize) {
        let core = &self.server.cores[index];
        let is_idle = core.shard.gauges().pending == 0 && Rc::ptr_eq(&core.topology, &self.topology);
        for (key, lsp) in &mut self.witness.lsps {
            let is_here = || self.server.runtime.shard_of(address(key.router)) == index;
            if lsp.was_told_no_path && is_here() {
                let versions = self.wishes.of(key).into_iter().flat_map(|wish| wish.versions());
                for terms in lsp.terms.into_iter().chain(versions.filter_map(|version| version.terms_of(key))) {
                    pins::note_silent_withdrawal(lsp, terms, &core.topology, self.now);
                }
            }
            if let Some(terms) = lsp.terms.as_ref().filter(|it| is_idle && it.bps() > 0 && is_here()) {
                let is_pinned = terms.pin.is_some();
                bandwidth::count(lsp, is_pinned, &self.topology);
            }
        }
    }

    /// What the PCE has read comes first, as it answers only once it has taken in all of that.
    pub(super) fn watch(&mut self, place: usize) -> anyhow::Result<()> {
        let (wire, is_busy) = (&mut self.wires[place], |index| self.server.tasks.iter().any(|it| it.0 == index));
        let (router, core) = (wire.router, &self.server.cores[wire.shard]);
        let events = wire.tap(wire.id.map_or(&[], |id| core.shard.output(id)), self.now);
        let ends = events.iter().any(|event| matches!(event, Event::Closed(_) | Event::Error(_)));
        while let Some(said) = wire.next_heard().filter(|_| !ends && wire.standing != Standing::Ended) {
            self.log.note("heard", (router, &said));
            if let Said::Report { lsp, .. } = &said
                && let Some(known) = self.witness.lsps.get(&Key { router, name: lsp.name.clone() })
            {
                let is_new_pin = known.terms.map(|it| it.pin) != lsp.terms.map(|it| it.pin);
                self.log.count_if(Count::PinChangeInFlight, is_new_pin && is_busy(wire.shard));
            }
            wire.standing = Standing::Heard;
            self.witness.hear(router, said, &core.topology, self.now);
        }
        events.iter().try_for_each(|event| self.judge(router, event))?;
        if ends {
            self.end_session(place);
        }
        Ok(())
    }

    fn judge(&mut self, router: NodeId, event: &Event) -> anyhow::Result<()> {
        let numbered = |id| self.witness.numbered(router, id).with_context(|| format!("{router:?} has no LSP {id}"));
        match event {
            Event::Update(update) if !update.lsp.delegate => {
                let key = numbered(update.lsp.plsp_id.0)?;
                self.log.note("sent release", (&key, update.srp.id));
                self.witness.lsps.entry(key).or_default().release();
            }
            Event::Update(update) => {
                let key = numbered(update.lsp.plsp_id.0)?;
                self.judge_path(key, update.srp.id, &update.ero, preference(&update.associations), false)?;
            }
            Event::Initiate(Initiate::Instantiate(order)) => {
                let key = Key { router, name: name_of(order) };
                let known = self.witness.lsps.entry(key.clone()).or_default();
                policies::check_creation(known, &mut self.log).with_context(|| format!("policies: {key:?}"))?;
                self.judge_path(key, order.srp.id, &order.ero, preference(&order.associations), true)?;
            }
            Event::Initiate(Initiate::Remove { srp, plsp_id }) => {
                let key = numbered(plsp_id.0)?;
                self.log.note("sent removal", (&key, srp.id));
                let known = self.witness.lsps.entry(key.clone()).or_default();
                let verdict = policies::check_removal(&key, known, self.mix.gives_up, &mut self.log);
                verdict.with_context(|| format!("policies: {key:?}"))?;
                known.may_be_replaced = true;
            }
            Event::Initiate(order) => self.log.note("sent adoption", (router, order.srp().id)),
            Event::Reply(reply) => {
                let topology = &self.server.cores[self.shard_of(router)].topology;
                paths::check_reply((router, reply), &mut self.witness, topology, &mut self.log).context("paths")?;
            }
            Event::Error(error) if error.code == ErrorCode::SECOND_SESSION => self.log.count(Count::SecondSession),
            Event::Error(error) | Event::Refused(error) => bail!("between the PCE and {router:?}: {error}"),
            _ => return Ok(()),
        }
        self.last_sent_at = self.now;
        Ok(())
    }

    fn judge_path(
        &mut self,
        key: Key,
        srp: SrpId,
        ero: &Route,
        preference: Option<u32>,
        is_creation: bool,
    ) -> anyhow::Result<()> {
        let (labels, now): (Vec<Label>, _) = (labels(ero)?, self.now);
        self.log.note(if is_creation { "sent creation" } else { "sent update" }, (&key, srp, &labels, preference));
        let (known, context) = (&self.witness.lsps[&key], || format!("{key:?} is sent {labels:?}"));
        let terms = known.terms.map_or_else(|| policies::terms_of(&key, preference, &self.wishes), Ok);
        let terms = terms.context("policies").with_context(context)?;
        let topology = &self.server.cores[self.shard_of(key.router)].topology;
        let oracle = &Oracle::new(topology);
        let links = follow(oracle, terms.ends, &labels).unwrap_or_default();
        let (witness, wishes) = (&self.witness, &self.wishes);
        Outgoing {
            key: &key,
            terms,
            known,
            labels: &labels,
            links: &links,
            is_creation,
            topology,
            oracle,
            witness,
            wishes,
            now,
        }
        .check(&mut self.log)
        .with_context(context)?;

        let mut holds = Vec::new();
        if !labels.is_empty() {
            holds.push(Hold { labels: labels.clone(), hops: Hops::Known(links.clone()) });
        } else if known.teardown.is_in_force != Some(false) && terms.pin.is_some() {
            holds.extend(known.holds(now).into_iter().map(Hold::emptied));
        }
        if labels.is_empty() && (holds.is_empty() || known.teardown.is_in_force.is_none()) {
            holds.push(Hold::default());
        }
        let next = self.wishes.of(&key).and_then(|wish| wish.asked.flatten());
        let known = self.witness.lsps.entry(key).or_default();
        known.ends = Some(terms.ends);
        known.ask_for(terms.bps());
        known.booked.extend((terms.bps() > 0 && !labels.is_empty()).then(|| (labels.clone(), links, terms.bps())));
        next.inspect(|version| known.ask_for(version.terms.bps()));
        if !Rc::ptr_eq(topology, &self.topology) {
            bandwidth::follow_igp(known, &self.topology, &Oracle::new(&self.topology));
        }
        known.was_told_no_path |= labels.is_empty() && holds.iter().any(|hold| hold.links().is_some());
        known.send(Sent { srp, at: now, labels, holds, is_awaited: true });
        Ok(())
    }
}
