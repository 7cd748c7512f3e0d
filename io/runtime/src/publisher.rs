//! The one writer of the topology. Everyone else reads the snapshots that it publishes, without a lock.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use arc_swap::ArcSwap;
use signalbox_path::{Limits, Network};
use signalbox_topology::{Snapshot, Topology};

use crate::convergence::Convergence;
use crate::mailbox::Mailbox;

pub(crate) struct Publisher {
    /// Copied on write only while someone is reading the whole of it.
    topology: Mutex<Arc<Topology>>,
    network: ArcSwap<Network>,
    version: AtomicU64,
    pub convergence: Convergence,
}

impl Publisher {
    pub(crate) fn new(topology: Option<Topology>, limits: Limits, shards: usize) -> Self {
        let (version, topology) = (u64::from(topology.is_some()), topology.unwrap_or_default());
        Self {
            network: ArcSwap::from_pointee(Network::new(Snapshot::new(&topology, version), limits)),
            topology: Mutex::new(Arc::new(topology)),
            version: AtomicU64::new(version),
            convergence: Convergence::new(shards, version),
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
        self.lock().clone()
    }

    /// Makes one event of `edit`, which must change nothing if it fails.
    pub(crate) fn publish<E>(
        &self,
        arrival: Instant,
        mailboxes: &[Arc<Mailbox>],
        edit: impl FnOnce(&mut Topology) -> Result<(), E>,
    ) -> Result<u64, E> {
        let mut topology = self.lock();
        edit(Arc::make_mut(&mut topology))?;
        let (previous, version) = (self.network(), self.version() + 1);
        let network = previous.succeed(Snapshot::new(&topology, version));
        self.convergence.begin(version, arrival);
        self.network.store(Arc::new(network));
        self.version.store(version, Ordering::Release);
        mailboxes.iter().for_each(|mailbox| mailbox.waker.wake());
        Ok(version)
    }

    fn lock(&self) -> MutexGuard<'_, Arc<Topology>> {
        self.topology.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
