//! Starts and stops the shards' and the workers' threads.

use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::{io, thread};

use signalbox_path::Limits;
use signalbox_shard::Settings;
use signalbox_topology::{Freshness, Topology};

use crate::executor::{self, Io, IoChoice};
use crate::host;
use crate::pce::{Pce, Shared};
use crate::placement::{Cpus, Placement};
use crate::publisher::Publisher;
use crate::workers::{Worker, Workers};

/// Unpacking a shortcut recurses once for each level of the hierarchy.
pub(crate) const STACK_BYTES: usize = 16 << 20;

pub struct Options {
    pub placement: Placement,
    pub io: IoChoice,
    pub settings: Settings,
    pub path_limits: Limits,
}

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("cannot run on {wanted} cores: this process may use from 1 to {usable}")]
    Cores { wanted: usize, usable: usize },
    #[error("cannot run on CPU {0}: it does not exist, is offline, or is outside the cpuset of this process")]
    Cpu(usize),
    #[error("`runtime.cores` and `runtime.shard_cpus` both set the number of shards; keep one")]
    CoresAndCpus,
    #[error("cannot use {0}: {1}")]
    Executor(Io, String),
    #[error("cannot start the threads: {0}")]
    Threads(#[from] io::Error),
}

/// Dropping it closes every session and waits for the threads.
pub struct Threads {
    shared: Arc<Shared>,
    shards: Vec<JoinHandle<()>>,
    workers: Vec<JoinHandle<()>>,
}

impl Threads {
    pub fn start(options: Options, topology: Option<(Topology, Freshness)>) -> Result<Self, StartError> {
        let cpus = options.placement.resolve()?;
        let publisher = Arc::new(Publisher::new(topology, options.path_limits, cpus.shards.len()));
        let settings = Arc::new(options.settings);
        let start_on = |io| Self::start_on(io, &cpus, settings.clone(), publisher.clone());
        if options.io == IoChoice::Epoll {
            return start_on(Io::Epoll);
        }
        let probed = executor::probe_uring().map_err(|why| StartError::Executor(Io::Uring, why));
        match probed.and_then(|()| start_on(Io::Uring)) {
            Err(StartError::Executor(_, why)) if options.io == IoChoice::Auto => {
                tracing::warn!("using epoll in place of io_uring: {why}");
                start_on(Io::Epoll)
            }
            outcome => outcome,
        }
    }

    fn start_on(io: Io, cpus: &Cpus, settings: Arc<Settings>, publisher: Arc<Publisher>) -> Result<Self, StartError> {
        let [(workers, worker_parkers), (responders, responder_parkers)] = [cpus.workers.len(); 2].map(Workers::new);
        let shared = Arc::new(Shared::new(io, cpus.shards.len(), settings, publisher, [workers, responders]));
        let mut threads = Self { shared, shards: Vec::new(), workers: Vec::new() };
        for (index, &cpu) in cpus.shards.iter().enumerate() {
            let (started, outcome) = mpsc::channel();
            threads.shards.push(threads.spawn(format!("shard-{index}"), cpu, move |shared| {
                let _closing = OnExit(|| shared.mailboxes[index].close());
                io.run_shard(index, shared.clone(), started);
            })?);
            let outcome = outcome.recv().unwrap_or_else(|_| Err("its executor panicked".into()));
            outcome.map_err(|why| StartError::Executor(io, why))?;
        }
        let parkers = worker_parkers.into_iter().zip(responder_parkers);
        for (index, (&cpu, (parker, responder_parker))) in cpus.workers.iter().zip(parkers).enumerate() {
            threads.workers.push(threads.spawn(format!("worker-{index}"), cpu, move |shared| {
                host::lower_thread_priority();
                Worker::new(index, &shared.workers, shared).run(&parker);
            })?);
            threads.workers.push(threads.spawn(format!("responder-{index}"), cpu, move |shared| {
                Worker::new(index, &shared.responders, shared).run(&responder_parker);
            })?);
        }
        Ok(threads)
    }

    fn spawn(
        &self,
        name: String,
        cpu: usize,
        body: impl FnOnce(&Arc<Shared>) + Send + 'static,
    ) -> io::Result<JoinHandle<()>> {
        let shared = self.shared.clone();
        thread::Builder::new().name(name).stack_size(STACK_BYTES).spawn(move || {
            let _ending = OnExit(|| shared.thread_ended.notify_one());
            if let Err(error) = host::pin_thread(cpu) {
                tracing::warn!(cpu, %error, "could not pin a thread to its CPU");
            }
            body(&shared);
        })
    }

    pub fn pce(&self) -> Pce {
        Pce(self.shared.clone())
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.shared.mailboxes.iter().for_each(|mailbox| mailbox.raise(&mailbox.stop));
        self.shards.drain(..).for_each(|thread| drop(thread.join()));
        self.shared.workers.stop();
        self.shared.responders.stop();
        self.workers.drain(..).for_each(|thread| drop(thread.join()));
    }
}

/// Runs even if the thread panics.
struct OnExit<F: Fn()>(F);

impl<F: Fn()> Drop for OnExit<F> {
    fn drop(&mut self) {
        self.0();
    }
}
