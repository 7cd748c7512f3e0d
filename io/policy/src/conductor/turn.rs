//! Gives each part of the conductor its turn.

use std::sync::Arc;
use std::time::Instant;

use signalbox_runtime::Pce;
use tokio::sync::Mutex;

use super::Conductor;
use crate::Error;
use crate::ingress::Outcome;
use crate::policies::RETRY_INTERVAL;

pub(crate) struct Pacer {
    pce: Pce,
    conductor: Arc<Mutex<Conductor>>,
    last_retry: Instant,
}

impl Pacer {
    pub(crate) fn new(pce: Pce, conductor: Arc<Mutex<Conductor>>) -> Self {
        Self { last_retry: pce.now(), pce, conductor }
    }

    /// The lock is fair, so requests are served between its parts.
    pub(crate) async fn turn(&mut self) -> Result<(), Error> {
        if self.pce.now() - self.last_retry >= RETRY_INTERVAL {
            self.last_retry = self.pce.now();
            self.conductor.lock().await.retry_blocked();
        }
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
}
