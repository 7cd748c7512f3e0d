//! Keeps protected policies protected. Each method does a bounded amount of work.
//!
//! All are *reviewed* after an event or a sync, those that await an answer in every turn, and a few of the rest in each
//! turn besides. A review asks only for states. Paths are searched for only where a backup is missing or has failed.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use signalbox_shard::InstructionState;
use signalbox_topology::Snapshot;

use super::{Conductor, Entry, Step};
use crate::Error;
use crate::ingress::{Contest, Epoch, Lack, Outcome, Site, Standing, Trouble, lack_of};
use crate::leg::Leg;
use crate::policies::RETRY_INTERVAL;
use crate::rota::Rota;
use crate::sighting::Sighting;

const REVIEWS_AT_ONCE: usize = 256;
const RESTLESS_PER_TURN: usize = 1024;
const STRANDED_PER_TURN: usize = 128;
const OTHERS_PER_TURN: usize = 64;
/// The reviews after an event leave the shards to its updates, but for no longer than this.
const MAX_DELAY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Guard {
    protected: Rota<String>,
    /// Those that await an answer.
    restless: Rota<String>,
    /// Those for which no backup was found. An event does not make them all due, as each costs searches.
    stranded: Rota<String>,
    due: BTreeSet<String>,
    /// The last epoch whose consequences were all reviewed, and since when a later one has waited.
    reviewed: Option<Epoch>,
    owed_since: Option<Instant>,
}

/// What the routers' Opens say, as far as it bears on one policy.
struct Opens {
    /// Or it has no session, so that nothing is known against it.
    is_backup_able: bool,
    /// The source's session, if it takes instructions.
    source: Option<IpAddr>,
}

impl Guard {
    /// Call it whenever an entry changes. It is then reviewed, so a change is followed up until a review makes none.
    pub(super) fn note(&mut self, name: &String, entry: Option<&Entry>) {
        let entry = entry.filter(|entry| entry.policy.ingress_protection.is_some());
        self.protected.set(name, entry.is_some());
        self.restless.set(name, entry.is_some());
        self.stranded.set(name, entry.is_some_and(|entry| entry.memory.lack.is_some()));
    }
}

impl Conductor {
    /// Finds the policies to review in this turn.
    pub(crate) fn call_reviews(&mut self) {
        let (epoch, is_calm, now, guard) = (self.epoch(), self.pce.is_converged(), self.pce.now(), &mut self.guard);
        if guard.reviewed != Some(epoch) && (is_calm || now - *guard.owed_since.get_or_insert(now) >= MAX_DELAY) {
            guard.due.extend(guard.protected.iter().filter(|name| !guard.stranded.contains(name)).cloned());
            (guard.reviewed, guard.owed_since) = (is_calm.then_some(epoch), None);
        }
        guard.due.extend(guard.restless.turn(RESTLESS_PER_TURN));
        guard.due.extend(guard.stranded.turn(STRANDED_PER_TURN));
        guard.due.extend(guard.protected.turn(OTHERS_PER_TURN));
    }

    /// Other members tell of an event's consequences in their own time.
    pub(crate) fn call_reviews_of(&mut self, names: BTreeSet<String>) {
        let Guard { protected, due, .. } = &mut self.guard;
        due.extend(names.into_iter().filter(|name| protected.contains(name)));
    }

    /// Reviews some of the policies that are due, and returns the contests that they need. `None` if none is due.
    pub(crate) async fn review(&mut self) -> Result<Option<(Epoch, Vec<Contest>)>, Error> {
        // A backup is not swapped for a better one, so it must not be chosen while a router is missing from the directory.
        if self.guard.due.is_empty() || !self.is_surveyed {
            return Ok(None);
        }
        let due = Vec::from_iter(std::iter::from_fn(|| self.guard.due.pop_first()).take(REVIEWS_AT_ONCE));
        let (names, entries): (Vec<_>, Vec<_>) =
            due.into_iter().filter_map(|name| self.entries.get(&name).cloned().map(|entry| (name, entry))).unzip();
        let (sightings, opens) = (self.routers.sightings(&entries).await?, self.opens(&entries).await?);
        let snapshot = self.pce.network().snapshot().clone();
        let epoch = (snapshot.version(), self.syncs);
        let (mut steps, mut contests) = (Vec::new(), Vec::new());
        for (((name, entry), sightings), opens) in names.into_iter().zip(entries).zip(sightings).zip(opens) {
            self.guard.restless.set(&name, false);
            let Some((next, trouble)) = self.judge(&name, &entry, &sightings, &opens, &snapshot) else { continue };
            let is_fruitless = |lack: &Lack| lack.epoch == epoch && lack.retry_at.is_none_or(|at| self.pce.now() < at);
            if let Some(trouble) = trouble.filter(|_| !next.memory.lack.as_ref().is_some_and(is_fruitless))
                && let (Some(protection), Some(primary)) = (&entry.policy.ingress_protection, entry.claim(Leg::Primary))
            {
                let site = Site::new(&snapshot, protection, &primary.ends);
                contests.push(Contest::new(name.clone(), next.clone(), trouble, &site, &self.directory));
            }
            if (&next.claims, &next.memory) != (&entry.claims, &entry.memory) {
                steps.push(Step::to(name, Some(next)));
            }
        }
        self.take(steps).await?;
        let mandates = Vec::from_iter(contests.iter().flat_map(Contest::mandates));
        let taken =
            self.routers.foreign_names(mandates.iter().map(|(_, (_, mandate))| mandate.key.clone()).collect()).await?;
        let mut offers = self.routers.offers(mandates).await?.into_iter();
        contests.iter_mut().for_each(|contest| contest.hear(&mut offers, &taken));
        Ok(Some((epoch, contests)))
    }

    /// Gives the winners their backups, unless their policies have changed meanwhile.
    pub(crate) async fn award(&mut self, epoch: Epoch, outcomes: Vec<(Contest, Outcome)>) -> Result<(), Error> {
        let mut steps = Vec::new();
        for (Contest { name, entry, trouble, .. }, outcome) in outcomes {
            let is_same = |now: &&Entry| Arc::ptr_eq(&now.policy, &entry.policy) && now.claims == entry.claims;
            let Some(mut next) = self.entries.get(&name).filter(is_same).cloned() else { continue };
            next.memory.lack = None;
            match outcome {
                Outcome::Won(claim) => {
                    tracing::info!(policy = name, pcc = %claim.pcc, ?trouble, "a backup ingress was chosen");
                    next.set_claim(Leg::Backup, Some(claim));
                    next.memory.is_handed_over = false;
                }
                Outcome::Stays => {
                    next.memory.lack = Some(Lack { why: None, epoch, retry_at: Some(self.pce.now() + RETRY_INTERVAL) });
                }
                Outcome::Nobody { why, may_change_unannounced } => {
                    let retry_at = may_change_unannounced.then(|| self.pce.now() + RETRY_INTERVAL);
                    next.memory.lack = Some(Lack { why: Some(why), epoch, retry_at });
                    if trouble == Trouble::Unfit {
                        [Leg::Source, Leg::Backup].into_iter().for_each(|leg| next.set_claim(leg, None));
                    }
                }
            }
            steps.push(Step::to(name, Some(next)));
        }
        self.take(steps).await
    }

    /// The entry as it should be, short of another backup, and why it needs one.
    fn judge(
        &mut self,
        name: &String,
        entry: &Entry,
        sightings: &[Sighting],
        opens: &Opens,
        snapshot: &Snapshot,
    ) -> Option<(Entry, Option<Trouble>)> {
        let (protection, mut next) = (entry.policy.ingress_protection.as_ref()?, entry.clone());
        let standing = Standing::new(&entry.claims, sightings)?;
        self.guard.restless.set(name, standing.is_in_motion());
        let [is_backup_gone, is_source_gone] = [standing.backup, standing.source]
            .map(|seen| seen.is_some_and(|(claim, sighting)| self.is_gone(claim.pcc, sighting.is_connected)));
        let site = Site::new(snapshot, protection, &standing.primary.0.ends);
        let trouble = standing.trouble(&site, opens.is_backup_able, is_backup_gone);
        let memory = &mut next.memory;
        memory.is_by_hand = opens.source.is_none();
        match (trouble, standing.backup) {
            (Some(Trouble::Refused), Some((claim, _))) if !memory.refusers.contains(&claim.pcc) => {
                memory.refusers.push(claim.pcc);
                memory.lack = None;
            }
            // It goes whatever the last search found.
            (Some(Trouble::Unfit), _) | (None, _) => memory.lack = None,
            _ => {}
        }
        if trouble.is_some() || !standing.is_backup_installed() {
            return Some((next, trouble));
        }
        memory.refusers.clear();
        memory.is_handed_over = match (standing.source, standing.instruction_state()) {
            (None, _) | (_, Some(InstructionState::Unsupported)) => true,
            (_, Some(InstructionState::Installed)) => standing.is_instruction_current(),
            (Some((_, sighting)), _) if !sighting.is_connected => {
                is_source_gone || standing.is_instruction_current() && !self.farewells.has_backup_of(name)
            }
            _ => false,
        };
        let pcc = opens.source.or(standing.source.map(|(claim, _)| claim.pcc));
        if let Some(claim) = pcc.and_then(|pcc| standing.instruction_for(pcc))
            && entry.claim(Leg::Source) != Some(&claim)
        {
            next.memory.is_handed_over = false;
            next.set_claim(Leg::Source, Some(claim));
        }
        Some((next, None))
    }

    async fn opens(&self, entries: &[Entry]) -> Result<Vec<Opens>, Error> {
        let backups = entries.iter().filter_map(|entry| Some(entry.claim(Leg::Backup)?.pcc));
        let mut of_backups = self.routers.abilities(backups.collect()).await?.into_iter();
        let sources = Vec::from_iter(entries.iter().map(|entry| self.source_session(entry)));
        let mut abilities = self.routers.abilities(sources.iter().flatten().copied().collect()).await?.into_iter();
        let opens = |(entry, source): (&Entry, Option<IpAddr>)| Opens {
            is_backup_able: entry.claim(Leg::Backup).and_then(|_| lack_of(of_backups.next()?, &entry.policy)).is_none(),
            source: source.filter(|_| abilities.next().flatten().is_some_and(|it| it.takes_instructions)),
        };
        Ok(entries.iter().zip(sources).map(opens).collect())
    }

    /// An instruction moves to another session of the source only when its own is gone.
    fn source_session(&self, entry: &Entry) -> Option<IpAddr> {
        let own = entry.claim(Leg::Source).map(|claim| claim.pcc).filter(|&pcc| self.directory.is_synchronised(pcc));
        own.or_else(|| self.directory.session_named(&entry.policy.ingress_protection.as_ref()?.source))
    }

    fn epoch(&self) -> Epoch {
        (self.pce.network().version(), self.syncs)
    }
}
