//! The handle by which the API reaches the policies, and the loop that keeps it going.

use std::ops::Bound;
use std::sync::Arc;
use std::time::Duration;

use signalbox_cluster::Cluster;
use signalbox_runtime::Pce;
use signalbox_store::Tables;
use tokio::sync::Mutex;

use crate::cluster::Member;
use crate::conductor::{Conductor, Entry, Pacer};
use crate::routers::Routers;
use crate::storage::Storage;
use crate::{Error, Policy, PolicyView, ProtectionState, State};

pub(crate) const INTERVAL: Duration = Duration::from_millis(100);
pub(crate) const RETRY_INTERVAL: Duration = Duration::from_secs(2);
const VIEWS_AT_ONCE: usize = 512;

#[derive(Clone)]
pub struct Policies {
    pce: Pce,
    keeper: Keeper,
}

#[derive(Clone)]
enum Keeper {
    Alone(Arc<Mutex<Conductor>>),
    Member(Member),
}

#[derive(Debug)]
pub struct Census {
    /// In the order of [`State::ALL`].
    pub by_state: [usize; State::ALL.len()],
    /// Of those that ask for ingress protection, in the order of [`ProtectionState::ALL`].
    pub by_protection: [usize; ProtectionState::ALL.len()],
    /// LSPs and instructions that no policy wants, and that their routers may still have.
    pub removals_pending: usize,
}

impl Policies {
    /// Gives the shards what the store says is ours. Call it before any router connects.
    pub async fn restore(pce: Pce, tables: Arc<dyn Tables>) -> Result<Self, Error> {
        let conductor = Conductor::restore(pce.clone(), Storage { pce: pce.clone(), tables }).await?;
        Ok(Self { pce, keeper: Keeper::Alone(Arc::new(conductor.into())) })
    }

    /// As [`Self::restore`], for a member of a cluster.
    pub async fn join(pce: Pce, cluster: Cluster) -> Result<Self, Error> {
        Ok(Self { keeper: Keeper::Member(Member::join(pce.clone(), cluster).await?), pce })
    }

    /// Ends only when the shards do.
    pub async fn run(self) {
        let (mut pacer, mut is_failing) = match self.keeper {
            Keeper::Alone(conductor) => (Pacer::new(self.pce.clone(), conductor), false),
            Keeper::Member(member) => return member.run().await,
        };
        loop {
            let outcome = pacer.turn().await;
            match &outcome {
                Err(Error::Stopped(_)) => return,
                Err(error) if !is_failing => tracing::warn!("policies cannot go ahead: {error}"),
                _ => {}
            }
            is_failing = outcome.is_err();
            self.pce.sleep(if is_failing { RETRY_INTERVAL } else { INTERVAL }).await;
        }
    }

    /// Returns once the policy is durable, and tells whether it is new.
    pub async fn put(&self, name: String, policy: Policy) -> Result<(bool, PolicyView), Error> {
        let (this, conductor) = match &self.keeper {
            Keeper::Alone(conductor) => (self.clone(), conductor.clone()),
            Keeper::Member(member) => return member.put(name, policy).await,
        };
        // Memory must follow every commit, even if the caller goes away.
        let put = async move {
            let mut conductor = conductor.lock().await;
            let is_new = conductor.put(name.clone(), policy).await?;
            let entry = conductor.entries[&name].clone();
            drop(conductor);
            Ok((is_new, this.view(name, entry).await?))
        };
        self.pce.unbroken(put).await?
    }

    /// Returns once the deletion is durable. The LSPs go as soon as their routers can be told.
    pub async fn delete(&self, name: String) -> Result<(), Error> {
        let conductor = match &self.keeper {
            Keeper::Alone(conductor) => conductor.clone(),
            Keeper::Member(member) => return member.delete(&name).await,
        };
        self.pce.unbroken(async move { conductor.lock().await.delete(name).await }).await?
    }

    pub async fn get(&self, name: String) -> Result<PolicyView, Error> {
        let entry = match &self.keeper {
            Keeper::Alone(conductor) => conductor.lock().await.entries.get(&name).cloned(),
            Keeper::Member(member) => return member.view(&name).ok_or(Error::Unknown),
        };
        self.view(name, entry.ok_or(Error::Unknown)?).await
    }

    /// Up to `count` of the policies after `after`, in order of name.
    pub async fn list(
        &self,
        mut after: Option<String>,
        is_wanted: Option<impl Fn(&PolicyView) -> bool>,
        count: usize,
    ) -> Result<Vec<PolicyView>, Error> {
        let mut found = Vec::new();
        while found.len() < count {
            let wanted = if is_wanted.is_some() { VIEWS_AT_ONCE } else { VIEWS_AT_ONCE.min(count - found.len()) };
            let Some(views) = self.next_views(&mut after, wanted).await? else { break };
            found.extend(views.into_iter().filter(|view| is_wanted.as_ref().is_none_or(|test| test(view))));
        }
        found.truncate(count);
        Ok(found)
    }

    pub async fn census(&self) -> Result<Census, Error> {
        let (mut after, mut by_state, mut by_protection) = (None, [0; _], [0; _]);
        while let Some(views) = self.next_views(&mut after, VIEWS_AT_ONCE).await? {
            views.iter().for_each(|view| by_state[view.state as usize] += 1);
            views.iter().filter_map(PolicyView::protection).for_each(|state| by_protection[state as usize] += 1);
        }
        let removals_pending = match &self.keeper {
            Keeper::Alone(conductor) => conductor.lock().await.removals_pending(),
            Keeper::Member(member) => member.removals_pending(),
        };
        Ok(Census { by_state, by_protection, removals_pending })
    }

    async fn view(&self, name: String, entry: Entry) -> Result<PolicyView, Error> {
        self.own_views(vec![name], vec![entry]).await?.pop().ok_or(Error::Unknown)
    }

    async fn own_views(&self, names: Vec<String>, entries: Vec<Entry>) -> Result<Vec<PolicyView>, Error> {
        let (sightings, network) = (Routers::Own(self.pce.clone()).sightings(&entries).await?, self.pce.network());
        let rows = names.into_iter().zip(entries).zip(sightings);
        Ok(rows.map(|((name, entry), seen)| PolicyView::new(name, &entry, &seen, network.snapshot())).collect())
    }

    /// Moves `after` on past those that it returns.
    async fn next_views(&self, after: &mut Option<String>, count: usize) -> Result<Option<Vec<PolicyView>>, Error> {
        let start = after.take().map_or(Bound::Unbounded, Bound::Excluded);
        let views = match &self.keeper {
            Keeper::Alone(conductor) => {
                let conductor = conductor.lock().await;
                let rows = conductor.entries.range((start, Bound::Unbounded)).take(count);
                let (names, entries) = rows.map(|(name, entry)| (name.clone(), entry.clone())).unzip();
                drop(conductor);
                self.own_views(names, entries).await?
            }
            Keeper::Member(member) => {
                // Nothing else here waits, and a long list must not hold up the follower.
                tokio::task::yield_now().await;
                member.views(start, count)
            }
        };
        *after = views.last().map(|view| view.name.clone());
        Ok(after.is_some().then_some(views))
    }
}
