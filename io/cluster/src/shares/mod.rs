//! Splits each link's bandwidth between the members, so that each can book without waiting for etcd.
//!
//! A member's row always holds at least its allowance: an allowance falls before the row says so, and rises only after
//! a write that no other member's write to the same bucket has overtaken. So allowances never add up to more than a link.

mod bucket;
mod row;
mod split;
mod wants;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use signalbox_runtime::Pce;
use signalbox_store::etcd::{Client, Guard, Mirror, Op, Subscription};
use signalbox_topology::Snapshot;
use tokio::runtime::Handle;

use self::bucket::{Bucket, Draft, Scene};
use self::row::BUCKETS;
use self::wants::Wants;
use crate::{Error, MemberId};

/// Between writes that nothing waits for.
const WRITE_INTERVAL: Duration = Duration::from_millis(200);
/// How long such a write is put off while updates are being sent.
const CONVERGENCE_PATIENCE: Duration = Duration::from_secs(2);
/// One transaction stays well within etcd's default limits.
const MAX_ROWS_PER_WRITE: usize = 32;
const MAX_BYTES_PER_WRITE: usize = 512 << 10;

pub(crate) struct Turn<'a> {
    pub pce: &'a Pce,
    pub runtime: &'a Handle,
    pub client: &'a Client,
    pub now: Instant,
    /// `None` while out of touch. It changes with each new lease.
    pub guard: Option<&'a Guard>,
    pub live: &'a BTreeSet<MemberId>,
    /// The live members that answer for any router.
    pub active: &'a BTreeSet<MemberId>,
    /// Some router delegates to this member.
    pub holds_any: bool,
    /// A router's hand-over waits for the result.
    pub is_urgent: bool,
}

pub(crate) struct Shares {
    id: MemberId,
    subscription: Subscription,
    buckets: Vec<Bucket>,
    /// How many links have been put in their buckets.
    links: usize,
    wants: Wants,
    /// Some member has had or wanted bandwidth.
    is_in_use: bool,
    circumstances: Option<Circumstances>,
    guard: Option<Guard>,
    next_write: Option<Instant>,
    outdated_since: Option<Instant>,
}

/// What every bucket depends on, beside the ledger.
#[derive(PartialEq)]
struct Circumstances {
    version: u64,
    live: BTreeSet<MemberId>,
    sharers: Option<u64>,
    may_spend: bool,
}

impl Shares {
    pub(crate) fn new(id: MemberId, mirror: &Mirror, wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self {
            id,
            subscription: mirror.subscribe(&[row::PREFIX], wake),
            buckets: (0..BUCKETS).map(|_| Bucket::default()).collect(),
            links: 0,
            wants: Wants::default(),
            is_in_use: false,
            circumstances: None,
            guard: None,
            next_write: None,
            outdated_since: None,
        }
    }

    /// The members that have rows.
    pub(crate) fn authors(&self) -> BTreeSet<MemberId> {
        self.buckets.iter().flat_map(Bucket::authors).collect()
    }

    /// Deletes a departed member's rows.
    pub(crate) fn rows_of(member: MemberId) -> Vec<Op> {
        (0..BUCKETS).map(|bucket| Op::Delete(row::key_of(bucket, member))).collect()
    }

    /// Says whether etcd now has all that the ledger held when it was called.
    pub(crate) fn turn(&mut self, turn: &Turn<'_>) -> Result<bool, Error> {
        let share = turn.pce.commons().bandwidth_share().expect("a member's ledger is shared");
        share.set_cut_off(turn.guard.is_none());
        let (is_complete, mut has_changed) = (share.is_complete(), share.take_change());
        let (revision, news) = self.subscription.take();
        for (key, row) in news {
            let Some((index, member)) = row::parse_key(&key) else { continue };
            self.buckets[index].take_row(member, member == self.id, row, revision);
            self.is_in_use = true;
        }
        self.is_in_use |= has_changed;
        if !self.is_in_use {
            return Ok(is_complete);
        }

        let asks = turn.runtime.block_on(turn.pce.ask_all(|shard, now| shard.review_asks(now)))?;
        // No shard has a newer one, so it has every link that they ask for.
        let network = turn.pce.network();
        let snapshot = network.snapshot();
        self.add_links(snapshot);
        has_changed |= self.wants.renew(asks, share, snapshot, turn.now);
        let sharers = turn.active.contains(&self.id).then_some(turn.active.len() as u64);
        let may_spend = turn.guard.is_some() || turn.holds_any;
        let circumstances =
            Some(Circumstances { version: snapshot.version(), live: turn.live.clone(), sharers, may_spend });
        has_changed |= circumstances != self.circumstances;
        self.circumstances = circumstances;
        if turn.guard.is_some() && turn.guard != self.guard.as_ref() {
            // Its rows may have been deleted while it had no lease.
            self.buckets.iter_mut().for_each(|bucket| bucket.is_in_doubt = true);
            (self.guard, has_changed) = (turn.guard.cloned(), true);
        }

        let (id, wants, live, now) = (self.id, &self.wants, turn.live, turn.now);
        let scene = Scene { id, share, snapshot, wants, live, sharers, may_spend, revision, now };
        self.buckets.iter_mut().filter(|it| has_changed || it.has_news).for_each(|bucket| bucket.review(&scene));

        let is_outdated = self.buckets.iter().any(|bucket| bucket.need.is_outdated);
        self.outdated_since = is_outdated.then(|| self.outdated_since.unwrap_or(now));
        if let Some((guard, since)) = turn.guard.zip(self.outdated_since) {
            let is_calm = turn.pce.is_converged() || now >= since + CONVERGENCE_PATIENCE;
            let writes_all = turn.is_urgent && is_complete || is_calm && self.next_write.is_none_or(|next| now >= next);
            let has_grown = write(&mut self.buckets, writes_all, guard, &scene, turn)?;
            if writes_all && self.buckets.iter().all(|bucket| !bucket.need.is_outdated) {
                (self.next_write, self.outdated_since) = (Some(now + WRITE_INTERVAL), None);
            }
            if has_grown {
                turn.runtime.block_on(turn.pce.ask_all(|shard, now| drop(shard.review_asks(now))))?;
            }
        }
        Ok(is_complete && self.buckets.iter().all(|bucket| !bucket.need.lacks_bookings))
    }

    fn add_links(&mut self, snapshot: &Snapshot) {
        for link in snapshot.links().skip(self.links) {
            self.buckets[row::bucket_of(snapshot.link_id(link))].add_link(link);
        }
        self.links = snapshot.link_count();
    }
}

/// Writes the pressing rows, or all that are outdated, and says whether an allowance has grown. A row that loses a race
/// stays outdated, and the winner's write brings the next turn.
fn write(buckets: &mut [Bucket], all: bool, guard: &Guard, scene: &Scene<'_>, turn: &Turn<'_>) -> Result<bool, Error> {
    let due = buckets.iter().enumerate().filter(|(_, it)| it.need.is_pressing || all && it.need.is_outdated);
    let mut drafts = Vec::from_iter(due.map(|(index, bucket)| bucket.draft(index, scene)));
    drafts.sort_by_key(|draft| !buckets[draft.index].need.is_pressing);
    let mut has_grown = false;
    while !drafts.is_empty() {
        let mut bytes = 0;
        let fits = |draft: &&Draft| {
            bytes += draft.size();
            bytes <= MAX_BYTES_PER_WRITE
        };
        let count = drafts.iter().take(MAX_ROWS_PER_WRITE).take_while(fits).count().max(1);
        let batch = Vec::from_iter(drafts.drain(..count));
        let guards = Vec::from_iter(batch.iter().map(|draft| &draft.guard).chain([guard]).cloned());
        match turn.client.commit(&guards, &Vec::from_iter(batch.iter().map(|draft| draft.op(scene.id)))) {
            Ok(Some(revision)) => {
                has_grown |= batch.iter().any(|draft| !draft.grants.is_empty());
                batch.into_iter().for_each(|draft| buckets[draft.index].written(draft, revision, scene));
            }
            Ok(None) => {}
            Err(error) => {
                for Draft { index, .. } in batch {
                    (buckets[index].is_in_doubt, buckets[index].has_news) = (true, true);
                }
                return Err(error.into());
            }
        }
    }
    Ok(has_grown)
}
