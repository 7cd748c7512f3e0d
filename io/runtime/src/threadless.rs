//! A PCE whose threads and clock are the caller's to play, as the simulator does.

use std::net::IpAddr;
use std::sync::Arc;
use std::task::Waker;
use std::time::Instant;

use arc_swap::ArcSwap;
use signalbox_path::Limits;
use signalbox_shard::{Settings, Shard};
use signalbox_topology::{Freshness, Topology};

use crate::mailbox::Letter;
use crate::pce::Shared;
use crate::publisher::Publisher;
use crate::workers::Workers;
use crate::{Io, Pce};

pub struct Threadless(Pce);

impl Threadless {
    pub fn new(shards: usize, settings: Settings, topology: Option<(Topology, Freshness)>, now: Instant) -> Self {
        let publisher = Arc::new(Publisher::new(topology, Limits::default(), shards));
        let idle = [0; 2].map(|count| Workers::new(count).0);
        let mut shared = Shared::new(Io::Epoll, shards, Arc::new(settings), publisher, idle);
        shared.virtual_time = Some(ArcSwap::from_pointee(now));
        Self(Pce(Arc::new(shared)))
    }

    pub fn pce(&self) -> &Pce {
        &self.0
    }

    /// Make one for each index. Other shards use `waker` when they have given it work.
    pub fn new_shard(&self, waker: Waker, workers: usize) -> Shard {
        let Self(pce @ Pce(shared)) = self;
        Shard::new(shared.settings.load_full(), pce.network(), (shared.commons.clone(), waker), workers, pce.now())
    }

    pub fn shard_of(&self, peer: IpAddr) -> usize {
        self.0.shard_of(peer)
    }

    /// Poll every task after this, as [`Pce::sleep`] wakes none.
    pub fn set_time(&self, now: Instant) {
        self.0.0.virtual_time.iter().for_each(|time| time.store(Arc::new(now)));
    }

    pub fn has_call(&self, index: usize) -> bool {
        !self.0.0.mailboxes[index].letters.is_empty()
    }

    /// Runs the oldest call that waits for the shard.
    pub fn answer_call(&self, index: usize, shard: &mut Shard) {
        if let Some(Letter::Call(call)) = self.0.0.mailboxes[index].letters.pop() {
            call(shard, self.0.now());
        }
    }

    /// Call it whenever [`Shard::converged_version`] grows.
    pub fn converged(&self, index: usize, version: u64) {
        self.0.0.publisher.convergence.reached(index, version, self.0.now());
    }
}
