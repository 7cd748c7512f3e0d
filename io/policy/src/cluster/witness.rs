//! Looks at what this member's shards make of their mandates, a bounded number in each turn, for the others to read.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use signalbox_runtime::Stopped;
use signalbox_shard::{InstructionState, MandateKey, MandateState};

use super::Member;
use super::outbox::Outbox;
use super::rows::{Digest, SightingRow};
use crate::claim::Claim;
use crate::leg::Leg;
use crate::policies::INTERVAL;
use crate::rota::Rota;
use crate::routers::Routers;
use crate::sighting::Sighting;

const DUE_PER_TURN: usize = 2048;
const RESTLESS_PER_TURN: usize = 1024;
const OTHERS_PER_TURN: usize = 256;
/// It leaves the shards to an event's updates, but for no longer than this.
const MAX_DELAY: Duration = Duration::from_secs(1);

/// All is by the row of the claim.
pub(super) struct Witness {
    /// What the shards were last given.
    watched: HashMap<String, (Leg, MandateKey, Digest)>,
    all: Rota<String>,
    /// Those that await an answer.
    restless: Rota<String>,
    due: BTreeSet<String>,
    /// How many are still to be looked at, in the order of the rota, since the epoch last changed.
    owed: usize,
    /// The versions of the topology and of the owners, and the number of syncs.
    epoch: Option<[u64; 3]>,
    last_round: Instant,
}

impl Witness {
    pub(super) fn new(now: Instant) -> Self {
        let (watched, all, restless, due) = Default::default();
        Self { watched, all, restless, due, owed: 0, epoch: None, last_round: now }
    }

    /// Tells whether this is news, which the shards must be given before the next turn.
    pub(super) fn watch(&mut self, claim: &Claim, digest: Digest) -> bool {
        let row = claim.row();
        let before = self.watched.insert(row.clone(), (claim.leg, claim.key(), digest));
        let is_news = before.is_none_or(|(.., before)| before != digest);
        self.all.set(&row, true);
        self.due.extend(is_news.then_some(row));
        is_news
    }

    pub(super) fn forget(&mut self, row: &String, outbox: &Outbox) {
        self.watched.remove(row);
        self.all.set(row, false);
        self.restless.set(row, false);
        outbox.set(row, None);
    }

    /// What another member sees has changed, so the delegation may have moved.
    pub(super) fn look_again(&mut self, rows: Vec<String>) {
        self.due.extend(rows);
    }

    pub(super) async fn turn(&mut self, member: &Member) -> Result<(), Stopped> {
        let Member { pce, cluster, outbox, .. } = member;
        let mut rows = BTreeSet::from_iter(std::iter::from_fn(|| self.due.pop_first()).take(DUE_PER_TURN));
        let ((owners, routers), is_calm) = (cluster.routers(), pce.is_converged());
        if pce.now() - self.last_round >= if is_calm { INTERVAL } else { MAX_DELAY } {
            let epoch = [pce.network().version(), owners, Routers::Own(pce.clone()).syncs().await?];
            if self.epoch != Some(epoch) {
                (self.epoch, self.owed) = (is_calm.then_some(epoch), self.all.len());
            }
            let others = self.owed.clamp(OTHERS_PER_TURN, DUE_PER_TURN);
            (self.owed, self.last_round) = (self.owed.saturating_sub(others), pce.now());
            rows.extend(self.restless.turn(RESTLESS_PER_TURN).into_iter().chain(self.all.turn(others)));
        }
        let rows = Vec::from_iter(rows.iter().filter_map(|row| Some((row, self.watched.get(row)?))));
        let keys = rows.iter().map(|(_, (leg, key, _))| (key.pcc, (*leg, key.clone()))).collect();
        let sightings = pce.ask_each(keys, |shard, (leg, key), _| Sighting::of(shard, leg, &key)).await?;
        for ((row, (_, key, digest)), sighting) in rows.into_iter().zip(sightings) {
            let is_owned = cluster.owns(key.pcc) || routers.get(&key.pcc).is_some_and(|it| it.owner == cluster.id());
            let seen = SightingRow { digest: *digest, sighting };
            let is_ours = is_owned || seen.is_delegated();
            let is_restless = is_ours && is_in_motion(&seen.sighting, || member.board().is_delegated(row));
            self.restless.set(row, is_restless);
            outbox.set(row, is_ours.then_some(&seen));
        }
        Ok(())
    }
}

fn is_in_motion(sighting: &Sighting, is_delegated: impl FnOnce() -> bool) -> bool {
    match (sighting.mandate.as_ref().map(|it| it.state), sighting.instruction.as_ref().map(|it| it.state)) {
        (Some(MandateState::Computing | MandateState::Installing | MandateState::Removing), _) => true,
        (Some(MandateState::Waiting), _) => sighting.is_connected && !is_delegated(),
        (_, state) => matches!(state, Some(InstructionState::Installing | InstructionState::Removing)),
    }
}
