//! One run: a few rounds, each a storm and then a calm.
//!
//! In a storm each step is a fault (`faults.rs`, `operator.rs`), a tick of the clock, or one of the moves that a thread or
//! a wire could make next (`moves.rs`), so whatever is not picked is delayed. `watch.rs` shows each message of the PCE to
//! the checkers. In a calm (`calm.rs`) the faults stop, and time passes until nothing more is sent.

mod calm;
mod faults;
mod moves;
mod operator;
mod watch;

use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;
use signalbox_path::Scratch;
use signalbox_topology::{NodeId, Topology};

use crate::check::bandwidth;
use crate::disk::Disk;
use crate::log::{Count, Log, Summary};
use crate::mix::{Mix, happens, pick, pick_weighted};
use crate::network;
use crate::router::Router;
use crate::server::Server;
use crate::terms::Group;
use crate::wire::Wire;
use crate::wishes::Wishes;
use crate::witness::Witness;

const MAX_ROUNDS: usize = 3;
const GROUPS: u16 = 3;

pub(crate) struct World {
    rng: Rng,
    mix: Mix,
    log: Log,
    now: Instant,
    is_storm: bool,
    topology: Rc<Topology>,
    routers: Vec<Router>,
    wires: Vec<Wire>,
    server: Server,
    disk: Arc<Disk>,
    crashes_after_commit: bool,
    scratch: Scratch,
    groups: Vec<Group>,
    wishes: Wishes,
    witness: Witness,
    /// For names, requests and orders.
    serial: u32,
    last_sent_at: Instant,
    /// The policies that the server last listed as failed.
    failed: Vec<String>,
}

impl World {
    pub(crate) fn new(seed: u64, log: Log) -> Self {
        let mut rng = Rng::with_seed(seed);
        // Only differences from this instant matter.
        let (mix, topology, now) = (Mix::random(&mut rng), Rc::new(network::random(&mut rng)), Instant::now());
        log.show("mix", &mix);
        topology.links.iter().for_each(|link| log.show("link", network::describe(link)));
        let disk = Arc::default();
        Self {
            server: Server::start(&mix, &topology, &disk, now).expect("it starts on an empty disk").0,
            routers: (0..topology.nodes.len() as u32).map(NodeId).map(Router::new).collect(),
            groups: (1..=GROUPS).map(|id| Group::random(&mut rng, id)).collect(),
            rng,
            mix,
            log,
            now,
            is_storm: true,
            topology,
            wires: Vec::new(),
            disk,
            crashes_after_commit: false,
            scratch: Scratch::default(),
            wishes: Wishes::default(),
            witness: Witness::default(),
            serial: 0,
            last_sent_at: now,
            failed: Vec::new(),
        }
    }

    pub(crate) fn run(mut self) -> anyhow::Result<Summary> {
        (0..self.mix.lsps).for_each(|_| self.add_lsp());
        (0..self.mix.policies).try_for_each(|_| self.put_any())?;
        for round in 0..self.rng.usize(1..=MAX_ROUNDS) {
            self.log.note("storm", round);
            self.is_storm = true;
            (0..self.rng.usize(20..500)).try_for_each(|_| self.storm_step())?;
            self.log.note("calm", round);
            self.is_storm = false;
            self.calm_down()?;
            self.check_calm()?;
        }
        Ok(self.log.summary())
    }

    fn storm_step(&mut self) -> anyhow::Result<()> {
        if !happens(&mut self.rng, self.mix.fault + self.mix.tick) && self.make_a_move()? {
            return Ok(());
        }
        self.log.count(Count::Step);
        let is_fault = self.rng.u32(..self.mix.fault + self.mix.tick) < self.mix.fault;
        match pick_weighted(&mut self.rng, &self.mix.faults).filter(|_| is_fault) {
            Some(fault) => self.inflict(fault),
            None => {
                let time = Duration::from_millis(pick(&mut self.rng, &[100, 100, 300, 1000]));
                self.tick(time)
            }
        }
    }

    fn tick(&mut self, time: Duration) -> anyhow::Result<()> {
        (self.now, self.log.elapsed) = (self.now + time, self.log.elapsed + time);
        self.log.note("tick", time);
        self.witness.lsps.values_mut().for_each(|lsp| bandwidth::expire(lsp, self.now - time, self.now));
        self.server.runtime.set_time(self.now);
        self.server.jobs.iter().for_each(|job| job.bell.set(true));
        self.wires.iter_mut().filter(|it| it.is_open_at_router).for_each(|it| it.session.handle_timeout(self.now));
        (0..self.mix.shards).try_for_each(|index| {
            self.server.cores[index].shard.tick(self.now);
            self.flush(index)
        })
    }

    fn next_serial(&mut self) -> u32 {
        self.serial += 1;
        self.serial
    }

    fn shard_of(&self, router: NodeId) -> usize {
        self.server.runtime.shard_of(network::address(router))
    }
}
