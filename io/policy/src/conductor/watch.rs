//! Follows the topology, the sessions and the mandates. Each method does a bounded amount of work.

use signalbox_shard::{MandateState, MandateStatus};

use super::{Conductor, Entry, Step};
use crate::Error;
use crate::claim::{self, Claim, Stage};
use crate::directory::Directory;
use crate::error::Obstacle;
use crate::leg::Leg;
use crate::sighting::Sighting;

const POLICIES_PER_TURN: usize = 256;
const REMOVALS_PER_TURN: usize = 1024;
/// After a survey, the next waits this many times as long as it took.
const REST_FACTOR: u32 = 10;

impl Conductor {
    /// If routers have come or changed, makes the directory anew, and finds the policies that this may concern.
    pub(crate) async fn survey(&mut self) -> Result<(), Error> {
        let syncs = Some(self.routers.syncs().await?);
        let (start, snapshot) = (self.pce.now(), self.pce.network().snapshot().clone());
        let is_same_network = self.directory.matches(&snapshot);
        let is_current = is_same_network && syncs == self.syncs;
        self.is_surveyed = is_current || start >= self.next_survey;
        if is_current || !self.is_surveyed {
            return Ok(());
        }
        let routers = self.routers.synchronised(snapshot.clone()).await?;
        (self.directory, self.syncs) = (Directory::new(snapshot, routers), syncs);
        self.absent_since.retain(|&pcc, _| !self.directory.is_synchronised(pcc));
        let is_settled = |entry: &Entry| {
            let mut placed = entry.claims.iter().filter(|claim| !claim.leg.is_for_ingress());
            entry.obstacle.is_none() && placed.all(|claim| self.directory.is_synchronised(claim.pcc))
        };
        let concerned = self.entries.iter().filter(|(_, entry)| !is_same_network || !is_settled(entry));
        self.due.extend(concerned.map(|(name, _)| name.clone()));
        let end = self.pce.now();
        self.next_survey = end + (REST_FACTOR * (end - start)).min(crate::policies::RETRY_INTERVAL);
        Ok(())
    }

    pub(crate) fn retry_blocked(&mut self) {
        self.due.extend(self.blocked.turn(4 * POLICIES_PER_TURN));
    }

    /// Plans some of the policies that are due, and tells whether more are.
    pub(crate) async fn advance(&mut self) -> Result<bool, Error> {
        let names = Vec::from_iter(std::iter::from_fn(|| self.due.pop_first()).take(POLICIES_PER_TURN));
        let entries = names.iter().filter_map(|name| Some((name, self.entries.get(name)?)));
        // Only the operator has a refused circuit tried again, or it would be built and taken back for ever.
        let entries = entries.filter(|(_, entry)| !matches!(entry.obstacle, Some(Obstacle::TakenBack { .. })));
        let policies = Vec::from_iter(entries.map(|(name, entry)| (name.clone(), entry.policy.clone())));
        let steps = self.plan(policies).await?;
        let hindered = Vec::from_iter(steps.iter().filter_map(|step| self.name_if_claims_change(step)));
        let outcome = self.take(steps).await;
        if let Err(error) = &outcome {
            for name in hindered {
                let obstacle = Some(Obstacle::Unstored(error.to_string()));
                let entry = self.entries.get(&name).map(|entry| Entry { obstacle, ..entry.clone() });
                self.enter(name, entry);
            }
            self.due.extend(names);
        }
        outcome.map(|()| !self.due.is_empty())
    }

    /// Lets circuits that have become whole stand, and takes back those that cannot.
    pub(crate) async fn judge_circuits(&mut self) -> Result<(), Error> {
        let names = self.forming.turn(POLICIES_PER_TURN);
        let entries = Vec::from_iter(names.iter().map(|name| self.entries[name].clone()));
        let sightings = self.routers.sightings(&entries).await?;
        let verdicts = entries.iter().zip(sightings).map(|(entry, sightings)| verdict(entry, &sightings));
        let steps = names.into_iter().zip(verdicts).filter(|(_, next)| next.is_some());
        self.take(steps.map(|(name, next)| Step::to(name, next)).collect()).await
    }

    /// Gives up the claims to LSPs that are gone.
    pub(crate) async fn finish_removals(&mut self) -> Result<(), Error> {
        let keys = self.leaving.turn(REMOVALS_PER_TURN);
        let removals = self.routers.removals(keys.iter().map(|key| (Leg::Primary, key.clone())).collect()).await?;
        let gone = Vec::from_iter(keys.into_iter().zip(removals).filter(|(_, it)| it.is_complete).map(|(key, _)| key));
        self.books.commit(Vec::from_iter(gone.iter().map(claim::delete))).await?;
        gone.iter().for_each(|key| self.leaving.set(key, false));
        Ok(())
    }
}

fn verdict(entry: &Entry, sightings: &[Sighting]) -> Option<Entry> {
    let legs = || entry.claims.iter().zip(sightings).filter_map(|(claim, it)| Some((claim, it.mandate.as_ref()?)));
    if legs().filter(|(_, status)| status.was_installed).count() == Leg::all_of(&entry.policy).len() {
        return Some(Entry { claims: entry.claims.iter().map(|it| it.at(Stage::Held)).collect(), ..entry.clone() });
    }
    let is_refused = |(claim, status): &(&Claim, &MandateStatus)| {
        claim.stage == Stage::Forming && status.state == MandateState::Failed && !status.was_installed
    };
    let (claim, status) = legs().find(is_refused)?;
    let why = status.last_error.clone().unwrap_or_else(|| "it gave no reason".into());
    let obstacle = Obstacle::TakenBack { pcc: claim.pcc, name: claim.key().name, why };
    tracing::warn!(policy = claim.policy, "{obstacle}");
    Some(Entry::new(entry.policy.clone(), entry.wish, Vec::new(), Some(obstacle)))
}
