//! The handle by which the API reaches the conductor, and the loop that keeps it going.

use std::ops::Bound;
use std::sync::Arc;
use std::time::Duration;

use signalbox_runtime::Pce;
use signalbox_store::Tables;
use tokio::sync::Mutex;

use crate::conductor::{Conductor, Entry};
use crate::ingress::Outcome;
use crate::storage::Storage;
use crate::{Error, Policy, PolicyView, ProtectionState, State, view};

const INTERVAL: Duration = Duration::from_millis(100);
pub(crate) const RETRY_INTERVAL: Duration = Duration::from_secs(2);
const VIEWS_AT_ONCE: usize = 512;

#[derive(Clone)]
pub struct Policies {
    pce: Pce,
    conductor: Arc<Mutex<Conductor>>,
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
        Ok(Self { pce, conductor: Arc::new(conductor.into()) })
    }

    /// Ends only when the shards do.
    pub async fn run(self) {
        let (mut last_retry, mut is_failing) = (self.pce.now(), false);
        loop {
            if self.pce.now() - last_retry >= RETRY_INTERVAL {
                last_retry = self.pce.now();
                self.conductor.lock().await.retry_blocked();
            }
            let outcome = self.turn().await;
            match &outcome {
                Err(Error::Stopped(_)) => return,
                Err(error) if !is_failing => tracing::warn!("policies cannot go ahead: {error}"),
                _ => {}
            }
            is_failing = outcome.is_err();
            self.pce.sleep(if is_failing { RETRY_INTERVAL } else { INTERVAL }).await;
        }
    }

    /// The lock is fair, so requests are served between its parts.
    async fn turn(&self) -> Result<(), Error> {
        let mut conductor = self.conductor.lock().await;
        if !conductor.entries.is_empty() || conductor.removals_pending() > 0 {
            conductor.survey().await?;
        }
        // Each part has its turn even if the store failed the one before.
        let outcomes = [conductor.judge_circuits().await, conductor.finish_removals().await];
        drop(conductor);
        while self.conductor.lock().await.advance().await? {
            tokio::task::yield_now().await;
        }
        let guarded = self.guard().await;
        let parted = self.conductor.lock().await.finish_farewells().await;
        outcomes.into_iter().chain([guarded, parted]).collect()
    }

    /// Nothing is locked while paths are searched for.
    async fn guard(&self) -> Result<(), Error> {
        self.conductor.lock().await.call_reviews();
        loop {
            let Some((epoch, contests)) = self.conductor.lock().await.review().await? else { return Ok(()) };
            let decided = self.pce.compute_each(contests, |solver, commons, contest| contest.decide((solver, commons)));
            let failed = || Outcome::Nobody { why: "the search failed".into(), may_change_unannounced: false };
            let outcomes =
                decided.await?.into_iter().map(|(contest, outcome)| (contest, outcome.unwrap_or_else(failed)));
            self.conductor.lock().await.award(epoch, outcomes.collect()).await?;
        }
    }

    /// Returns once the policy is durable, and tells whether it is new.
    pub async fn put(&self, name: String, policy: Policy) -> Result<(bool, PolicyView), Error> {
        let this = self.clone();
        // Memory must follow every commit, even if the caller goes away.
        let put = async move {
            let mut conductor = this.conductor.lock().await;
            let is_new = conductor.put(name.clone(), policy).await?;
            let entry = conductor.entries[&name].clone();
            drop(conductor);
            Ok((is_new, this.view(name, entry).await?))
        };
        self.pce.unbroken(put).await?
    }

    /// Returns once the deletion is durable. The LSPs go as soon as their routers can be told.
    pub async fn delete(&self, name: String) -> Result<(), Error> {
        let conductor = self.conductor.clone();
        self.pce.unbroken(async move { conductor.lock().await.delete(name).await }).await?
    }

    pub async fn get(&self, name: String) -> Result<PolicyView, Error> {
        let entry = self.conductor.lock().await.entries.get(&name).cloned();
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
        Ok(Census { by_state, by_protection, removals_pending: self.conductor.lock().await.removals_pending() })
    }

    async fn view(&self, name: String, entry: Entry) -> Result<PolicyView, Error> {
        view::all(&self.pce, vec![name], vec![entry]).await?.pop().ok_or(Error::Unknown)
    }

    /// Moves `after` on past those that it returns.
    async fn next_views(&self, after: &mut Option<String>, count: usize) -> Result<Option<Vec<PolicyView>>, Error> {
        let start = after.take().map_or(Bound::Unbounded, Bound::Excluded);
        let conductor = self.conductor.lock().await;
        let rows = conductor.entries.range((start, Bound::Unbounded)).take(count);
        let (names, entries): (Vec<_>, _) = rows.map(|(name, entry)| (name.clone(), entry.clone())).unzip();
        drop(conductor);
        *after = names.last().cloned();
        Ok(if names.is_empty() { None } else { Some(view::all(&self.pce, names, entries).await?) })
    }
}
