//! The one writer of the topology. Everyone else reads the snapshots that it publishes, without a lock.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use arc_swap::ArcSwap;
use signalbox_control::Commons;
use signalbox_path::{Limits, Network};
use signalbox_topology::{Edit, Freshness, Snapshot, Topology};

use crate::convergence::Convergence;
use crate::events::{Description, EventLog};
use crate::mailbox::Mailbox;

pub(crate) struct Publisher {
    records: Mutex<Records>,
    network: ArcSwap<Network>,
    version: AtomicU64,
    pub convergence: Convergence,
    pub events: EventLog,
}

struct Records {
    /// Copied on write only while someone is reading the whole of it.
    topology: Arc<Topology>,
    /// All that was done since the mirror last caught up.
    unmirrored: Edit,
}

impl Publisher {
    pub(crate) fn new(topology: Option<(Topology, Freshness)>, limits: Limits, shards: usize) -> Self {
        let (version, (topology, freshness)) = (u64::from(topology.is_some()), topology.unwrap_or_default());
        Self {
            network: ArcSwap::from_pointee(Network::new(
                Snapshot::new(&topology, version).with_freshness(freshness),
                limits,
            )),
            records: Mutex::new(Records { topology: Arc::new(topology), unmirrored: Edit::default() }),
            version: AtomicU64::new(version),
            convergence: Convergence::new(shards, version),
            events: EventLog::default(),
        }
    }

    #[inline]
    pub(crate) fn version(&self) -> u64 {
        self.version.load(Ordering::Acquire)
    }

    pub(crate) fn network(&self) -> Arc<Network> {
        self.network.load_full()
    }

    pub(crate) fn topology(&self) -> Arc<Topology> {
        self.lock().topology.clone()
    }

    pub(crate) fn update_mirror(&self, mirror: &mut Topology) -> Arc<Snapshot> {
        let mut records = self.lock();
        let edit = std::mem::take(&mut records.unmirrored);
        mirror.catch_up(&records.topology, &edit);
        self.network().snapshot().clone()
    }

    /// Makes one event of `change`, which must change nothing if it fails.
    pub(crate) fn publish<E>(
        &self,
        arrival: Instant,
        (mailboxes, commons): (&[Arc<Mailbox>], &Commons),
        change: impl FnOnce(&mut Topology, &mut Edit) -> Result<(), E>,
    ) -> Result<u64, E> {
        let (mut records, mut edit) = (self.lock(), Edit::default());
        change(Arc::make_mut(&mut records.topology), &mut edit)?;
        records.unmirrored.absorb(&edit);
        let (previous, version) = (self.network(), self.version() + 1);
        let network = previous.succeed(previous.snapshot().next(&records.topology, &edit));
        let description = Description::of(previous.snapshot(), network.snapshot(), &records.topology, &edit);
        commons.note_event(previous.snapshot(), network.snapshot());
        self.events.begin(version, arrival, description);
        self.convergence.begin(version, arrival);
        self.network.store(Arc::new(network));
        self.version.store(version, Ordering::Release);
        mailboxes.iter().for_each(|mailbox| mailbox.waker.wake());
        Ok(version)
    }

    fn lock(&self) -> MutexGuard<'_, Records> {
        self.records.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
