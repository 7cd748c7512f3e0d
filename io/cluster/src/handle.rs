//! Joining a cluster, and what the rest of the program can ask of it.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_utils::sync::{Parker, Unparker};
use signalbox_runtime::Pce;
use signalbox_shard::Standing;
use signalbox_store::Tables;
use signalbox_store::etcd::{Client, Lease, Mirror, Revision};
use tokio::runtime::Handle;

use crate::keys::{LEADER, Member};
use crate::lease::Tenure;
use crate::roster::Roster;
use crate::turn::Turns;
use crate::{Error, MemberId, Router};

/// Paths are traced on it.
const STACK_BYTES: usize = 16 << 20;
const WATCH_INTERVAL: Duration = Duration::from_millis(500);

pub struct Options {
    pub client: Client,
    pub name: String,
    /// Where operators reach this member.
    pub api: String,
    pub lease: Duration,
}

#[derive(Clone)]
pub struct Cluster(pub(crate) Arc<Shared>);

/// Dropping it leaves the cluster, so that the others need not wait for the lease.
pub struct Membership {
    cluster: Cluster,
    threads: Vec<(Sender<()>, JoinHandle<()>)>,
}

pub(crate) struct Shared {
    pub id: MemberId,
    pub member: Member,
    pub lease_time: Duration,
    pub client: Client,
    pub mirror: Mirror,
    /// Starts the next turn.
    pub unparker: Unparker,
    state: Mutex<State>,
}

/// It is never locked while etcd or a shard is waited for.
#[derive(Default)]
pub(crate) struct State {
    /// It stays after its end, until etcd says that it is over.
    pub tenure: Option<Tenure>,
    pub roster: Roster,
    /// What the shards were last told.
    pub standings: HashMap<IpAddr, Standing>,
    pub delegations: usize,
    pub is_draining: bool,
    pub followed: Revision,
    pub resigned: Revision,
}

impl Shared {
    pub(crate) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn live_tenure(&self) -> Option<Tenure> {
        self.lock().tenure.clone().filter(|tenure| Instant::now() < tenure.ends)
    }
}

impl Membership {
    /// Returns once the shards have every teardown and pin. Call it before any router connects.
    pub fn join(options: Options, pce: Pce, runtime: Handle) -> Result<Self, Error> {
        let (Options { client, name, api, lease }, id, parker) = (options, MemberId(fastrand::u64(..)), Parker::new());
        let shared = Arc::new(Shared {
            id,
            member: Member { name, api },
            lease_time: lease,
            mirror: Mirror::start(client.clone())?,
            client,
            unparker: parker.unparker().clone(),
            state: Mutex::default(),
        });
        pce.commons().share(id.0);
        runtime.block_on(pce.ask_all(move |shard, _| shard.join_cluster(id.0)))?;
        shared.renew_lease()?;
        let mut this = Self { cluster: Cluster(shared.clone()), threads: Vec::new() };
        let mut turns = Turns::new(shared.clone(), pce, runtime);
        this.spawn("lease", move |stopped| shared.keep_lease(stopped))?;
        turns.hear()?;
        this.spawn("cluster", move |stopped| turns.run(&parker, stopped))?;
        Ok(this)
    }

    pub fn cluster(&self) -> Cluster {
        self.cluster.clone()
    }

    /// Resolves if one of its threads ends. The server cannot go on without them.
    pub async fn failure(this: Option<&Self>) {
        let Some(Self { threads, .. }) = this else { return std::future::pending().await };
        while !threads.iter().any(|(_, thread)| thread.is_finished()) {
            tokio::time::sleep(WATCH_INTERVAL).await;
        }
    }

    fn spawn(&mut self, name: &str, body: impl FnOnce(&mpsc::Receiver<()>) + Send + 'static) -> Result<(), Error> {
        let (stop, stopped) = mpsc::channel();
        let thread = thread::Builder::new().name(name.into()).stack_size(STACK_BYTES).spawn(move || body(&stopped))?;
        self.threads.push((stop, thread));
        Ok(())
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        let (shared, mut has_stopped) = (&self.cluster.0, true);
        for (stop, thread) in self.threads.drain(..) {
            drop(stop);
            shared.unparker.unpark();
            has_stopped &= thread.join().is_ok();
        }
        // The last turn has told the shards to initiate nothing more.
        let tenure = shared.lock().tenure.take().filter(|_| has_stopped);
        tenure.into_iter().for_each(|tenure| _ = shared.client.revoke(tenure.lease));
    }
}

impl Cluster {
    pub fn id(&self) -> MemberId {
        self.0.id
    }

    pub fn client(&self) -> &Client {
        &self.0.client
    }

    pub fn mirror(&self) -> &Mirror {
        &self.0.mirror
    }

    /// `None` while out of touch with etcd. A new lease means that all keys of the last are gone.
    pub fn lease(&self) -> Option<Lease> {
        self.0.live_tenure().map(|tenure| tenure.lease)
    }

    /// While this member leads: the revision of the key `leader`, which its writes must be guarded by.
    pub fn term(&self) -> Option<Revision> {
        let (lease, row) = (self.lease()?, self.0.mirror.get(LEADER)?);
        (row.lease == Some(lease) && row.revision > self.0.lock().resigned).then_some(row.revision)
    }

    /// For after a write whose outcome is unknown. A later term starts only once its mirror has all of this one.
    pub fn resign(&self, term: Revision) {
        let mut state = self.0.lock();
        state.resigned = state.resigned.max(term);
    }

    /// The routers whose owner has a synchronised session. The number grows whenever they change.
    pub fn routers(&self) -> (u64, Arc<BTreeMap<IpAddr, Router>>) {
        self.0.lock().roster.owned.clone()
    }

    /// As the shards have been told.
    pub fn owns(&self, pcc: IpAddr) -> bool {
        self.0.lock().standings.get(&pcc).is_some_and(|standing| standing.is_owner)
    }

    /// The shards have the mandates of all claims up to here. Ownership that is newer does not reach them.
    pub fn set_followed(&self, revision: Revision) {
        self.0.lock().followed = revision;
    }

    /// For storing teardowns and pinned hops. It reads as empty, since the shards follow them by themselves.
    pub fn records(&self) -> Arc<dyn Tables> {
        self.0.clone()
    }

    /// A draining member gives up every router that another can take.
    pub fn set_draining(&self, is_draining: bool) {
        self.0.lock().is_draining = is_draining;
        self.0.unparker.unpark();
    }
}
