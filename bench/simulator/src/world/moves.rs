//! What a thread or a wire can do next. A shard is served only as its driver would: when something has woken it.

use std::ops::ControlFlow;
use std::task::Poll;

use signalbox_pcep::{ErrorCode, Event};
use signalbox_topology::NodeId;

use super::World;
use crate::log::Count;
use crate::mix::{happens, pick_weighted};
use crate::network::address;
use crate::router::Said;
use crate::wire::{Standing, Wire};

#[derive(Clone, Copy, Debug, Hash)]
enum Move {
    /// Of a shard.
    Adopt(usize),
    AnswerCall(usize),
    Wake(usize),
    /// Of a task.
    Compute(usize),
    Complete(usize),
    /// Of a wire.
    PceReads(usize),
    PceWrites(usize),
    RouterReads(usize),
    Connect(NodeId),
    /// Of a job of the service thread.
    Poll(usize),
}

impl World {
    /// Says whether there was one to make.
    pub(super) fn make_a_move(&mut self) -> anyhow::Result<bool> {
        self.wires.retain(|wire| wire.id.is_some() || wire.is_open_at_router);
        let moves = self.possible_moves();
        let Some(chosen) = pick_weighted(&mut self.rng, &moves) else { return Ok(false) };
        self.log.count(Count::Step);
        self.log.note("move", chosen);
        match chosen {
            Move::Adopt(index) => {
                let (network, core) = (self.server.pce().network(), &mut self.server.cores[index]);
                core.shard.adopt(network, self.now);
                core.topology = self.topology.clone();
                self.flush(index)
            }
            Move::AnswerCall(index) => {
                self.server.runtime.answer_call(index, &mut self.server.cores[index].shard);
                self.note_call(index);
                self.flush(index)
            }
            Move::Wake(index) => self.flush(index),
            Move::Compute(place) => {
                let mut left = if self.is_storm { self.rng.usize(1..8) } else { usize::MAX };
                self.server.tasks[place].1.run(&mut self.scratch, || {
                    left -= 1;
                    if left == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
                });
                Ok(())
            }
            Move::Complete(place) => self.complete(place),
            Move::PceReads(place) => self.pce_reads(place),
            Move::PceWrites(place) => self.pce_writes(place),
            Move::RouterReads(place) => self.router_reads(place),
            Move::Connect(router) => {
                let index = self.shard_of(router);
                let id = self.server.cores[index].shard.connect(address(router), self.now);
                self.wires.push(Wire::new(router, index, id, self.now));
                Ok(())
            }
            Move::Poll(place) => self.poll_job(place),
        }
        .map(|()| true)
    }

    fn possible_moves(&self) -> Vec<(Move, u32)> {
        let (server, [shards, workers, wires, service]) = (&self.server, self.mix.speeds);
        let (version, mut moves) = (server.pce().network().version(), Vec::with_capacity(32));
        let mut offer = |is_possible: bool, it, weight| moves.extend(is_possible.then_some((it, weight)));
        for (index, core) in server.cores.iter().enumerate() {
            offer(core.shard.version() < version, Move::Adopt(index), shards);
            offer(server.runtime.has_call(index), Move::AnswerCall(index), shards);
            offer(core.bell.is_rung() || core.shard.wants_to_scan(), Move::Wake(index), shards);
        }
        for (place, (_, task)) in server.tasks.iter().enumerate() {
            offer(!task.is_done(), Move::Compute(place), workers);
            // A worker drops a task once there is a newer snapshot.
            offer(task.is_done() || task.version() < version, Move::Complete(place), workers);
        }
        for (place, wire) in self.wires.iter().enumerate() {
            let has_news = !wire.session.output().is_empty() || !wire.is_open_at_router;
            offer(wire.id.is_some() && has_news, Move::PceReads(place), wires);
            offer(wire.id.is_some() && wire.is_flagged, Move::PceWrites(place), 4 * wires);
            let has_news = !wire.to_router.is_empty() || wire.id.is_none();
            offer(wire.is_open_at_router && has_news, Move::RouterReads(place), wires);
        }
        for router in self.routers.iter().map(|it| it.node) {
            offer(
                !self.wires.iter().any(|it| it.router == router && it.is_open_at_router),
                Move::Connect(router),
                wires,
            );
        }
        server.jobs.iter().enumerate().for_each(|(place, job)| offer(job.bell.is_rung(), Move::Poll(place), service));
        moves
    }

    fn complete(&mut self, place: usize) -> anyhow::Result<()> {
        let (index, task) = self.server.tasks.remove(place);
        let shard = &mut self.server.cores[index].shard;
        self.log.count_if(Count::ReorderedResult, self.server.tasks[..place].iter().any(|it| it.0 == index));
        self.log.count_if(Count::PartialResult, !task.is_done());
        self.log.count_if(Count::OutdatedResult, task.version() < shard.version());
        shard.complete(task, self.now);
        self.flush(index)
    }

    /// How many of `count` bytes get through at once.
    fn portion(&mut self, count: usize, what: Count) -> usize {
        let is_split = self.is_storm && count > 1 && happens(&mut self.rng, self.mix.split);
        self.log.count_if(what, is_split);
        if is_split { self.rng.usize(1..count) } else { count }
    }

    fn pce_reads(&mut self, place: usize) -> anyhow::Result<()> {
        let count = self.portion(self.wires[place].session.output().len(), Count::SplitRead);
        let wire = &mut self.wires[place];
        let (Some(id), 1.., index) = (wire.id, count, wire.shard) else { return self.close_at_pce(place) };
        self.server.cores[index].shard.receive(id, &wire.session.output()[..count], self.now);
        wire.session.consume_output(count);
        self.watch(place)?;
        self.flush(index)
    }

    fn pce_writes(&mut self, place: usize) -> anyhow::Result<()> {
        let (index, id) = (self.wires[place].shard, self.wires[place].id.expect("it is open"));
        let count = self.portion(self.server.cores[index].shard.output(id).len(), Count::SplitWrite);
        let (wire, shard) = (&mut self.wires[place], &mut self.server.cores[index].shard);
        self.log.digest(&shard.output(id)[..count]);
        wire.write(&shard.output(id)[..count]);
        shard.wrote(id, count, self.now);
        wire.is_flagged = !shard.output(id).is_empty();
        if shard.is_finished(id, self.now) { self.close_at_pce(place) } else { self.flush(index) }
    }

    pub(super) fn close_at_pce(&mut self, place: usize) -> anyhow::Result<()> {
        let index = self.wires[place].shard;
        self.wires[place]
            .id
            .take()
            .into_iter()
            .for_each(|id| self.server.cores[index].shard.disconnected(id, self.now));
        self.end_session(place);
        self.flush(index)
    }

    pub(super) fn end_session(&mut self, place: usize) {
        let wire = &mut self.wires[place];
        if std::mem::replace(&mut wire.standing, Standing::Ended) == Standing::Heard {
            self.log.note("session ends", wire.router);
            self.witness.end_session(wire.router);
        }
    }

    pub(super) fn close_at_router(&mut self, place: usize) {
        let (wire, leaves_orphans) = (&mut self.wires[place], self.rng.bool());
        wire.is_open_at_router = false;
        let created = self.routers[wire.router.index()].lsps.values_mut().filter(|lsp| lsp.terms.is_none());
        created.for_each(|lsp| lsp.delegated &= !leaves_orphans);
    }

    fn router_reads(&mut self, place: usize) -> anyhow::Result<()> {
        let count = self.portion(self.wires[place].to_router.len(), Count::SplitRead);
        let wire = &mut self.wires[place];
        wire.session.handle_input(wire.to_router.drain(..count).as_slice());
        let (router, mut is_closed) = (&mut self.routers[wire.router.index()], count == 0);
        while let Some(event) = wire.session.poll_event(self.now) {
            let (srp, is_empty) = match &event {
                // Handing a delegation back is not the router's to refuse.
                Event::Update(update) if !update.lsp.delegate => {
                    wire.say(router.obey(&event)?, self.now);
                    continue;
                }
                Event::Update(update) => (update.srp.id, update.ero.is_empty()),
                Event::Initiate(order) => (order.srp().id, false),
                Event::Up => {
                    router.synchronise().into_iter().for_each(|said| wire.say(said, self.now));
                    continue;
                }
                other => {
                    is_closed |= matches!(other, Event::Closed(_));
                    continue;
                }
            };
            if self.is_storm && happens(&mut self.rng, self.mix.reject) {
                self.log.count(Count::Rejection);
                wire.say(Said::Refusal(srp, ErrorCode::UNKNOWN_SID), self.now);
            // An empty path is sent only once, as some routers take it without an answer.
            } else if self.is_storm && !is_empty && happens(&mut self.rng, self.mix.ignore) {
                self.log.count(Count::Silence);
                self.log.note("ignored", (router.node, srp));
            } else {
                wire.say(router.obey(&event)?, self.now);
            }
        }
        if is_closed {
            self.close_at_router(place);
        }
        Ok(())
    }

    fn poll_job(&mut self, place: usize) -> anyhow::Result<()> {
        if let Poll::Ready(done) = self.server.jobs[place].poll() {
            self.server.jobs.remove(place);
            self.take_answer(done)?;
        }
        let commit = self.disk.state().last_commit.take();
        commit.inspect(|is_made| self.log.note("commit", is_made));
        self.log.count_if(Count::FailedCommit, commit == Some(false));
        if commit == Some(true) && std::mem::take(&mut self.crashes_after_commit) {
            self.log.count(Count::CrashAfterCommit);
            self.crash()?;
        }
        Ok(())
    }
}
