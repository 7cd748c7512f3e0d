//! One run of the server, from its start to its crash: the real shards, conductor and recorder, without their threads.

use std::pin::{Pin, pin};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Instant;

use anyhow::bail;
use signalbox_policy::{Policies, Recorder};
use signalbox_runtime::{Pce, Threadless};
use signalbox_shard::{Shard, Task};
use signalbox_topology::{Freshness, Topology};

use crate::disk::Disk;
use crate::mix::Mix;
use crate::witness::Key;

const MAX_START_POLLS: usize = 100;

pub(crate) struct Server {
    pub runtime: Threadless,
    pub cores: Vec<Core>,
    pub policies: Policies,
    pub recorder: Recorder,
    /// The service thread's.
    pub jobs: Vec<Job>,
    /// With the workers, oldest first, each with its shard.
    pub tasks: Vec<(usize, Task)>,
}

pub(crate) struct Core {
    pub shard: Shard,
    pub bell: Arc<Bell>,
    /// That of its snapshot.
    pub topology: Rc<Topology>,
    pub converged_version: u64,
}

pub(crate) struct Job {
    future: Pin<Box<dyn Future<Output = Done>>>,
    pub bell: Arc<Bell>,
}

/// What the operator is told.
#[derive(Debug, Hash)]
pub(crate) enum Done {
    Policy {
        name: String,
        is_stored: bool,
    },
    Flush {
        lsp: Key,
        order: u64,
        is_stored: bool,
    },
    /// Each policy's name, its preference, and whether it has failed.
    Listed(Vec<(String, u32, bool)>),
    Stopped,
}

#[derive(Default)]
pub(crate) struct Bell(AtomicBool);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.set(true);
    }
}

impl Bell {
    pub(crate) fn set(&self, is_rung: bool) {
        self.0.store(is_rung, Ordering::Relaxed);
    }

    pub(crate) fn is_rung(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

impl Job {
    pub(crate) fn poll(&mut self) -> Poll<Done> {
        self.bell.set(false);
        self.future.as_mut().poll(&mut Context::from_waker(&self.bell.clone().into()))
    }
}

impl Server {
    /// Also gives the policies that it has found on the disk.
    pub(crate) fn start(
        mix: &Mix,
        topology: &Rc<Topology>,
        disk: &Arc<Disk>,
        now: Instant,
    ) -> anyhow::Result<(Self, Done)> {
        let known = Some((Topology::clone(topology), Freshness::Live));
        let runtime = Threadless::new(mix.shards, mix.settings(), known, now);
        let mut cores = Vec::from_iter((0..mix.shards).map(|_| {
            let bell = Arc::<Bell>::default();
            let shard = runtime.new_shard(Waker::from(bell.clone()), 1);
            Core { converged_version: shard.version(), shard, bell, topology: topology.clone() }
        }));
        let pce = runtime.pce().clone();
        let (recorder, policies, listed) = run_alone(&runtime, &mut cores, async {
            let recorder = Recorder::restore(pce.clone(), disk.clone()).await?;
            let policies = Policies::restore(pce.clone(), disk.clone()).await?;
            Ok((recorder, policies.clone(), list(policies).await))
        })?;
        cores.iter().for_each(|core| core.bell.set(true));
        let (conducting, recording) = (policies.clone().run(), recorder.clone().run());
        let mut server = Self { runtime, cores, policies, recorder, jobs: Vec::new(), tasks: Vec::new() };
        server.spawn(stopping(conducting));
        server.spawn(stopping(recording));
        Ok((server, listed))
    }

    pub(crate) fn pce(&self) -> &Pce {
        self.runtime.pce()
    }

    pub(crate) fn spawn(&mut self, future: impl Future<Output = Done> + 'static) {
        self.jobs.push(Job { future: Box::pin(future), bell: Arc::new(Bell(true.into())) });
    }
}

fn run_alone<T>(
    runtime: &Threadless,
    cores: &mut [Core],
    future: impl Future<Output = anyhow::Result<T>>,
) -> anyhow::Result<T> {
    let mut future = pin!(future);
    for _ in 0..MAX_START_POLLS {
        if let Poll::Ready(outcome) = future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            return outcome;
        }
        cores.iter_mut().enumerate().for_each(|(index, core)| runtime.answer_call(index, &mut core.shard));
    }
    bail!("the server does not start")
}

async fn stopping(endless: impl Future<Output = ()>) -> Done {
    endless.await;
    Done::Stopped
}

/// As `GET /v1/policies` does.
pub(crate) async fn list(policies: Policies) -> Done {
    let Ok(views) = policies.list(None, None::<fn(&_) -> bool>, usize::MAX).await else { return Done::Stopped };
    let row = |view: signalbox_policy::PolicyView| {
        let preference = serde_json::json!(view)["policy"]["preference"].as_u64().unwrap_or(0);
        (view.name, preference as u32, view.state == signalbox_policy::State::Failed)
    };
    Done::Listed(views.into_iter().map(row).collect())
}
