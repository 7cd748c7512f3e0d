//! What the threads share, and how they are reached from outside.

use std::hash::BuildHasher;
use std::net::{IpAddr, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use arc_swap::{ArcSwap, ArcSwapOption};
use rustc_hash::FxBuildHasher;
use signalbox_control::Commons;
use signalbox_path::Network;
use signalbox_shard::{Limit, Settings, Shard, Telemetry};
use signalbox_topology::{Edit, LinkId, Snapshot, Topology};
use tokio::sync::{Notify, oneshot};

use crate::events::EventLog;
use crate::executor::Io;
use crate::load::{ShardLoad, WorkerLoad};
use crate::mailbox::{Letter, Mailbox};
use crate::publisher::Publisher;
use crate::tls::Pceps;
use crate::workers::Workers;

#[derive(Debug, thiserror::Error)]
#[error("the server is shutting down")]
pub struct Stopped;

/// A handle to the running shards and workers.
#[derive(Clone)]
pub struct Pce(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub io: Io,
    pub settings: ArcSwap<Settings>,
    pub pceps: ArcSwapOption<Pceps>,
    pub publisher: Arc<Publisher>,
    pub commons: Arc<Commons>,
    pub workers: Workers,
    /// The workers for path requests. As threads of their own they never wait behind a build of labels.
    pub responders: Workers,
    /// One for each shard.
    pub mailboxes: Vec<Arc<Mailbox>>,
    /// By [`Limit`], for those that no shard enforces.
    refusals: [AtomicU64; Limit::ALL.len()],
    pub thread_ended: Notify,
    /// Only a [`Threadless`](crate::Threadless) PCE has it.
    pub virtual_time: Option<ArcSwap<Instant>>,
}

impl Shared {
    pub(crate) fn new(
        io: Io,
        shards: usize,
        settings: Arc<Settings>,
        publisher: Arc<Publisher>,
        [workers, responders]: [Workers; 2],
    ) -> Self {
        Self {
            io,
            settings: ArcSwap::new(settings),
            pceps: ArcSwapOption::empty(),
            publisher,
            commons: Arc::default(),
            workers,
            responders,
            mailboxes: (0..shards).map(|_| Arc::new(Mailbox::new())).collect(),
            refusals: [const { AtomicU64::new(0) }; _],
            thread_ended: Notify::new(),
            virtual_time: None,
        }
    }
}

impl Pce {
    pub fn io(&self) -> Io {
        self.0.io
    }

    pub fn shard_count(&self) -> usize {
        self.0.mailboxes.len()
    }

    /// How long a router's LSPs are remembered after its session ends.
    pub fn state_timeout(&self) -> Duration {
        self.0.settings.load().state_timeout
    }

    /// Resolves once every shard has the settings. See [`Shard::reconfigure`] for what may change.
    pub async fn reconfigure(&self, settings: Settings) -> Result<(), Stopped> {
        let settings = Arc::new(settings);
        let for_shards = settings.clone();
        // The shards go first, so that a peer that is newly allowed finds its own settings.
        self.ask_all(|shard, _| shard.reconfigure(for_shards)).await?;
        self.0.settings.store(settings);
        Ok(())
    }

    /// For handshakes that start from now on. [`Settings::tls`] says who must make one.
    pub fn set_pceps(&self, pceps: Option<Pceps>) {
        self.0.pceps.store(pceps.map(Arc::new));
    }

    /// Resolves once every shard has answered.
    pub async fn roll_call(&self) -> Result<(), Stopped> {
        self.ask_all(|_, _| ()).await.map(drop)
    }

    pub fn network(&self) -> Arc<Network> {
        self.0.publisher.network()
    }

    pub fn verifies_node_protection(&self) -> bool {
        self.0.settings.load().verify_node_protection
    }

    pub fn events(&self) -> &EventLog {
        &self.0.publisher.events
    }

    /// Whether the updates of every event so far are written.
    pub fn is_converged(&self) -> bool {
        self.0.publisher.convergence.is_reached()
    }

    /// What LSPs have on `link`, or are about to have.
    pub fn reserved_bps(&self, link: LinkId) -> u64 {
        self.0.commons.reserved_bps(link)
    }

    /// What the other members of a cluster have on `link`. `None` on a lone server.
    pub fn reserved_by_others_bps(&self, link: LinkId) -> Option<u64> {
        self.0.commons.reserved_by_others_bps(link)
    }

    pub fn commons(&self) -> &Commons {
        &self.0.commons
    }

    /// It waits for any event that is being applied.
    pub fn topology(&self) -> Arc<Topology> {
        self.0.publisher.topology()
    }

    /// Brings the one long-lived copy of the topology up to date, and returns the snapshot that it then matches. After
    /// failures and new metrics that takes no time, so the copy can be stored without holding up the next event.
    pub fn update_mirror(&self, mirror: &mut Topology) -> Arc<Snapshot> {
        self.0.publisher.update_mirror(mirror)
    }

    /// Makes one event of `change`, which must change nothing if it fails, and returns the new version. It blocks while the
    /// snapshot is built.
    pub fn edit_topology<E>(
        &self,
        arrival: Instant,
        change: impl FnOnce(&mut Topology, &mut Edit) -> Result<(), E>,
    ) -> Result<u64, E> {
        self.0.publisher.publish(arrival, (&self.0.mailboxes, &self.0.commons), change)
    }

    /// Runs `call` on the shard that serves `peer`. It holds up that shard's sessions, so it must be brief.
    pub async fn ask<T: Send + 'static>(
        &self,
        peer: IpAddr,
        call: impl FnOnce(&mut Shard, Instant) -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        post_call(self.mailbox_of(peer), call).await.await.map_err(|_| Stopped)
    }

    /// Runs `call` on every shard at once.
    pub async fn ask_all<T: Send + 'static>(
        &self,
        call: impl FnOnce(&mut Shard, Instant) -> T + Clone + Send + 'static,
    ) -> Result<Vec<T>, Stopped> {
        let (mut pending, mut answers) = (Vec::new(), Vec::new());
        for mailbox in &self.0.mailboxes {
            pending.push(post_call(mailbox, call.clone()).await);
        }
        for answer in pending {
            answers.push(answer.await.map_err(|_| Stopped)?);
        }
        Ok(answers)
    }

    /// Runs `call` for each item on the shard that serves its peer, a few at a time, and answers in the same order.
    pub async fn ask_each<I: Send + 'static, T: Send + 'static>(
        &self,
        items: Vec<(IpAddr, I)>,
        call: fn(&mut Shard, I, Instant) -> T,
    ) -> Result<Vec<T>, Stopped> {
        const ITEMS_AT_ONCE: usize = 256;
        let (mut items, mut answers) = (items.into_iter().enumerate().peekable(), Vec::new());
        while items.peek().is_some() {
            let mut parts = Vec::from_iter(self.0.mailboxes.iter().map(|_| Vec::new()));
            for (place, (peer, item)) in items.by_ref().take(ITEMS_AT_ONCE) {
                parts[self.shard_of(peer)].push((place, item));
            }
            let mut pending = Vec::new();
            for (mailbox, part) in self.0.mailboxes.iter().zip(parts).filter(|(_, part)| !part.is_empty()) {
                let run = move |shard: &mut Shard, now| {
                    Vec::from_iter(part.into_iter().map(|(place, item)| (place, call(shard, item, now))))
                };
                pending.push(post_call(mailbox, run).await);
            }
            for part in pending {
                answers.extend(part.await.map_err(|_| Stopped)?);
            }
        }
        answers.sort_by_key(|&(place, _)| place);
        Ok(answers.into_iter().map(|(_, answer)| answer).collect())
    }

    /// What all threads have counted and timed.
    pub async fn telemetry(&self) -> Result<Telemetry, Stopped> {
        let mut total = Telemetry::default();
        self.ask_all(|shard, _| shard.telemetry()).await?.iter().for_each(|each| total.merge(each));
        self.0.workers.add_to(&mut total);
        self.0.responders.add_to(&mut total);
        self.0.publisher.convergence.add_to(&mut total);
        for (&limit, count) in Limit::ALL.iter().zip(&self.0.refusals) {
            total.refusals.add(limit, count.load(Ordering::Relaxed));
        }
        Ok(total)
    }

    pub fn shard_loads(&self) -> Vec<ShardLoad> {
        self.0.mailboxes.iter().map(|mailbox| mailbox.load()).collect()
    }

    pub fn worker_loads(&self) -> Vec<WorkerLoad> {
        self.0
            .workers
            .loads()
            .zip(self.0.responders.loads())
            .map(|(worker, responder)| worker.plus(responder))
            .collect()
    }

    /// Resolves if a shard or a worker ends. The server cannot go on without it.
    pub async fn thread_ended(&self) {
        self.0.thread_ended.notified().await;
    }

    pub(crate) async fn hand_over(&self, socket: TcpStream, peer: IpAddr) {
        self.mailbox_of(peer).post(Letter::Connection(socket, peer)).await;
    }

    /// Counts towards `signalbox_refusals_total`, from any thread.
    pub fn count_refusal(&self, limit: Limit) {
        self.0.refusals[limit as usize].fetch_add(1, Ordering::Relaxed);
    }

    fn mailbox_of(&self, peer: IpAddr) -> &Mailbox {
        &self.0.mailboxes[self.shard_of(peer)]
    }

    /// By address alone, so that a router that reconnects finds its state.
    pub(crate) fn shard_of(&self, peer: IpAddr) -> usize {
        (FxBuildHasher.hash_one(peer.to_canonical()) % self.shard_count() as u64) as usize
    }
}

async fn post_call<T: Send + 'static>(
    mailbox: &Mailbox,
    call: impl FnOnce(&mut Shard, Instant) -> T + Send + 'static,
) -> oneshot::Receiver<T> {
    let (sender, receiver) = oneshot::channel();
    mailbox.post(Letter::Call(Box::new(|shard, now| drop(sender.send(call(shard, now)))))).await;
    receiver
}
