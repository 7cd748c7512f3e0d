//! Policies on several servers, which talk only through the rows of `rows.rs`.
//!
//! Any member writes a *wish*. The one `leader.rs` runs the conductor, which turns wishes into *plans* and claims. On every
//! member, `follower.rs` reads all of these onto the `board/` and gives the shards their mandates, and `witness.rs`
//! publishes what comes of them as *sightings*. `questions.rs` asks a router's owner which names are taken.

mod board;
mod follower;
mod leader;
mod outbox;
mod questions;
mod rows;
mod term;
mod witness;

use std::ops::Bound;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use signalbox_cluster::Cluster;
use signalbox_runtime::Pce;
use signalbox_shard::MandateKey;
use signalbox_store::etcd::{Guard, Op, Revision};
use tokio::sync::watch;

use self::board::Board;
use self::follower::Follower;
use self::outbox::Outbox;
use self::rows::WISHES;
pub(crate) use self::rows::Wish;
pub(crate) use self::term::Term;
use crate::conductor::Entry;
use crate::leg::Leg;
use crate::routers::Removal;
use crate::sighting::Sighting;
use crate::{Error, MAX_POLICIES, Policy, PolicyView, claim};

/// How long a write may take to come back from etcd and reach the shards.
const ECHO_PATIENCE: Duration = Duration::from_secs(10);
const PLAN_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(crate) struct Member {
    pub pce: Pce,
    pub cluster: Cluster,
    board: Arc<Mutex<Board>>,
    /// The board and the shards have everything up to here.
    followed: watch::Sender<Revision>,
    outbox: Arc<Outbox>,
    follower: Arc<tokio::sync::Mutex<Follower>>,
}

impl Member {
    pub(crate) async fn join(pce: Pce, cluster: Cluster) -> Result<Self, Error> {
        let (follower, followed) = (Arc::new(Follower::new(&pce, cluster.mirror()).into()), watch::Sender::new(0));
        let member = Self { pce, cluster, board: Arc::default(), followed, outbox: Arc::default(), follower };
        member.follower.lock().await.turn(&member).await?;
        Ok(member)
    }

    /// Ends only when the shards do. Each part waits for etcd by itself, and the follower never does.
    pub(crate) async fn run(self) {
        let mut follower = self.follower.lock().await;
        tokio::select! {
            _ = follower.run(&self) => {}
            _ = self.outbox.run(&self) => {}
            _ = questions::answer(&self) => {}
            () = leader::run(&self) => {}
        }
    }

    pub(crate) async fn put(&self, name: String, policy: Policy) -> Result<(bool, PolicyView), Error> {
        self.check_touch()?;
        let key = format!("{WISHES}{name}");
        let put = || vec![vec![Op::put(&key, &policy)]];
        let mut created = None;
        if self.cluster.mirror().get(&key).is_none() {
            if self.board().wish_count() >= MAX_POLICIES {
                return Err(Error::TooMany);
            }
            created = self.write(Some(Guard::Absent(key.clone())), put()).await?;
        }
        let revision = if created.is_some() { created } else { self.write(None, put()).await? }.unwrap_or_default();
        let is_followed = self.has_followed(revision).await;
        if is_followed {
            let mut turns = self.followed.subscribe();
            let planned = async { while self.board().is_pending(&name) && turns.changed().await.is_ok() {} };
            _ = tokio::time::timeout(PLAN_PATIENCE, planned).await;
        }
        let view = self.view(&name).filter(|_| is_followed).unwrap_or_else(|| {
            let entry = Entry::new(policy.into(), revision, Vec::new(), None);
            PolicyView::new(name, &entry, &[], self.pce.network().snapshot())
        });
        Ok((created.is_some(), view))
    }

    pub(crate) async fn delete(&self, name: &str) -> Result<(), Error> {
        self.check_touch()?;
        let key = format!("{WISHES}{name}");
        self.cluster.mirror().get(&key).ok_or(Error::Unknown)?;
        let revision = self.write(None, vec![vec![Op::Delete(key)]]).await?;
        self.has_followed(revision.unwrap_or_default()).await;
        Ok(())
    }

    pub(crate) fn view(&self, name: &str) -> Option<PolicyView> {
        self.views(Bound::Included(name.into()), 1).pop().filter(|view| view.name == name)
    }

    pub(crate) fn views(&self, start: Bound<String>, count: usize) -> Vec<PolicyView> {
        let (names, entries): (Vec<_>, Vec<_>) = self.board().wished(start).take(count).unzip();
        let (sightings, network) = (self.sightings(&entries), self.pce.network());
        let rows = names.into_iter().zip(entries).zip(sightings);
        rows.map(|((name, entry), seen)| PolicyView::new(name, &entry, &seen, network.snapshot())).collect()
    }

    pub(crate) fn removals_pending(&self) -> usize {
        self.board().removals_pending()
    }

    pub(crate) fn sightings(&self, entries: &[Entry]) -> Vec<Vec<Sighting>> {
        let ((_, routers), board) = (self.cluster.routers(), self.board());
        let of_entry = |entry: &Entry| {
            let owner = |pcc| routers.get(&pcc).map(|router| router.owner);
            entry.claims.iter().map(|claim| board.sighting(claim, entry.wish, owner(claim.pcc))).collect()
        };
        entries.iter().map(of_entry).collect()
    }

    pub(crate) fn removals(&self, keys: &[(Leg, MandateKey)]) -> Vec<Removal> {
        let ((_, routers), board) = (self.cluster.routers(), self.board());
        let removal = |(leg, key): &(Leg, MandateKey)| {
            let owner = routers.get(&key.pcc).map(|router| router.owner);
            Removal { is_complete: board.is_removed(&claim::row(*leg, key), owner), is_connected: owner.is_some() }
        };
        keys.iter().map(removal).collect()
    }

    fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn check_touch(&self) -> Result<(), Error> {
        let why = "this member has no lease, so it cannot change policies";
        self.cluster.lease().map(drop).ok_or_else(|| signalbox_store::Error::unreachable(why).into())
    }

    /// `None` if the guard has failed.
    async fn write(&self, guard: Option<Guard>, groups: Vec<Vec<Op>>) -> Result<Option<Revision>, Error> {
        let client = self.cluster.client().clone();
        Ok(self.pce.unblock(move || client.commit_groups(guard.as_slice(), groups)).await??)
    }

    async fn has_followed(&self, revision: Revision) -> bool {
        let mut followed = self.followed.subscribe();
        tokio::time::timeout(ECHO_PATIENCE, followed.wait_for(|&it| it >= revision)).await.is_ok()
    }
}
