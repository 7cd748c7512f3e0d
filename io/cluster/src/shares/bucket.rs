//! The links that share a row, with every member's stakes in them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use signalbox_control::Share;
use signalbox_store::etcd::{Guard, Op, Revision, Row};
use signalbox_topology::{LinkId, Snapshot};

use super::row::{self, Stake, Stakes};
use super::split::{self, Others, Own};
use super::wants::Wants;
use crate::MemberId;

/// An LSP that changes hands is counted by two members for less than this.
const OVERBOOKING_PATIENCE: Duration = Duration::from_secs(3);

/// What the buckets are judged by in one turn.
pub(super) struct Scene<'a> {
    pub id: MemberId,
    pub share: Share<'a>,
    pub snapshot: &'a Snapshot,
    pub wants: &'a Wants,
    pub live: &'a BTreeSet<MemberId>,
    pub sharers: Option<u64>,
    pub may_spend: bool,
    /// Of the others' rows.
    pub revision: Revision,
    pub now: Instant,
}

#[derive(Default)]
pub(super) struct Bucket {
    links: Vec<LinkId>,
    rows: BTreeMap<MemberId, Posted>,
    /// This member's last write, which the mirror may not have yet.
    written_at: Revision,
    /// Since when live members mean to keep more than a link can carry.
    overbooked: BTreeMap<LinkId, Instant>,
    /// Its last review no longer holds.
    pub has_news: bool,
    /// etcd may have another row of this member's than `rows` has, or none.
    pub is_in_doubt: bool,
    pub need: Need,
}

struct Posted {
    value: Arc<[u8]>,
    /// One for each of the bucket's links. It is read anew when there are more of those.
    stakes: Vec<Stake>,
}

/// Why this member's row should be written.
#[derive(Clone, Copy, Default)]
pub(super) struct Need {
    pub is_outdated: bool,
    /// Some member's LSP waits for it.
    pub is_pressing: bool,
    /// The ledger has bookings that the row lacks.
    pub lacks_bookings: bool,
}

/// A row that is ready to be written.
pub(super) struct Draft {
    pub index: usize,
    pub guard: Guard,
    /// The allowances that rise once it is.
    pub grants: Vec<(LinkId, u64)>,
    row: Posted,
}

impl Draft {
    pub(super) fn size(&self) -> usize {
        self.row.value.len()
    }

    pub(super) fn op(&self, id: MemberId) -> Op {
        Op::Put { key: row::key_of(self.index, id), value: self.row.value.to_vec(), lease: None }
    }
}

impl Bucket {
    pub(super) fn add_link(&mut self, link: LinkId) {
        self.links.push(link);
    }

    pub(super) fn authors(&self) -> impl Iterator<Item = MemberId> {
        self.rows.keys().copied()
    }

    /// `revision` is the mirror's.
    pub(super) fn take_row(&mut self, member: MemberId, is_own: bool, row: Option<Row>, revision: Revision) {
        self.has_news = true;
        match row {
            _ if is_own && revision < self.written_at => {}
            Some(row) if is_own && row.revision == self.written_at => {}
            Some(row) => drop(self.rows.insert(member, Posted { value: row.value, stakes: Vec::new() })),
            None => drop(self.rows.remove(&member)),
        }
    }

    /// Tells the ledger what the others have, cuts allowances that are not safe, and finds what the row needs.
    pub(super) fn review(&mut self, scene: &Scene<'_>) {
        let Scene { share, snapshot, now, .. } = *scene;
        self.read_rows(snapshot);
        let (mut need, mut amounts) = (Need::default(), Vec::new());
        let was_overbooked = std::mem::take(&mut self.overbooked);
        for (place, &link) in self.links.iter().enumerate() {
            if !is_present(link, snapshot) {
                share.lower_allowance(link, 0);
                continue;
            }
            let (posted, others) = self.stakes(place, scene);
            let capacity = snapshot.bandwidth_bps(link);
            share.lower_allowance(link, if scene.may_spend { posted.held.min(others.leave(capacity)) } else { 0 });

            let used = share.link(link, snapshot);
            let mut certain = 0;
            if used.staying.saturating_add(others.staying) > capacity {
                let since = *self.overbooked.entry(link).or_insert(*was_overbooked.get(&link).unwrap_or(&now));
                certain = if now >= since + OVERBOOKING_PATIENCE { others.staying } else { 0 };
            }
            let bps = others.staying.saturating_add(others.departed);
            amounts.extend((bps != used.others).then_some((link, bps, certain)));

            let (before, after) = scene.allowances(link, &others);
            let stake = scene.stake(link, after);
            let is_outdated = stake != posted || after > before;
            need.is_outdated |= is_outdated;
            need.is_pressing |= is_outdated && [stake.want, posted.want, others.wants] != [0; 3];
            need.lacks_bookings |= stake.total > posted.total || stake.staying > posted.staying;
        }
        share.set_others(&amounts, snapshot);
        if self.is_in_doubt && (need.is_outdated || self.rows.contains_key(&scene.id)) {
            need = Need { is_outdated: true, is_pressing: true, lacks_bookings: true };
        }
        (self.need, self.has_news) = (need, !self.overbooked.is_empty());
    }

    /// Lowers the allowances that are to fall, and only then reads the totals.
    pub(super) fn draft(&self, index: usize, scene: &Scene<'_>) -> Draft {
        let (mut stakes, mut named, mut grants) = (vec![Stake::default(); self.links.len()], Stakes::new(), Vec::new());
        // The guard for growing would fail on this member's own last write.
        let may_grow = self.written_at <= scene.revision;
        for (place, &link) in self.links.iter().enumerate().filter(|&(_, &link)| is_present(link, scene.snapshot)) {
            let (before, after) = scene.allowances(link, &self.stakes(place, scene).1);
            let after = if may_grow { after } else { after.min(before) };
            scene.share.lower_allowance(link, after.min(before));
            grants.extend((after > before).then_some((link, after)));
            stakes[place] = scene.stake(link, after);
            if stakes[place] != Stake::default() {
                named.insert(scene.snapshot.link_id(link), stakes[place]);
            }
        }
        let guard = match grants.is_empty() && !self.is_in_doubt {
            // A write that is held up on its way must not undo a later one.
            true => Guard::PrefixUnchangedSince(row::key_of(index, scene.id), self.written_at.max(scene.revision)),
            false => Guard::PrefixUnchangedSince(row::prefix_of(index), scene.revision),
        };
        let value = serde_json::to_vec(&named).expect("its keys are strings").into();
        Draft { index, guard, grants, row: Posted { value, stakes } }
    }

    pub(super) fn written(&mut self, draft: Draft, revision: Revision, scene: &Scene<'_>) {
        scene.share.grant(&draft.grants, scene.snapshot);
        self.rows.insert(scene.id, draft.row);
        (self.written_at, self.need, self.is_in_doubt, self.has_news) = (revision, Need::default(), false, true);
    }

    /// This member's, and the others'.
    fn stakes(&self, place: usize, scene: &Scene<'_>) -> (Stake, Others) {
        let (mut own, mut others) = (Stake::default(), Others::default());
        for (member, row) in &self.rows {
            match *member == scene.id {
                true => own = row.stakes[place],
                false => others.add(row.stakes[place], scene.live.contains(member), *member < scene.id),
            }
        }
        (own, others)
    }

    fn read_rows(&mut self, snapshot: &Snapshot) {
        for (member, row) in self.rows.iter_mut().filter(|(_, row)| row.stakes.len() != self.links.len()) {
            row.stakes = match serde_json::from_slice::<Stakes<String>>(&row.value) {
                Ok(named) => {
                    let stake = |&link| named.get(snapshot.link_id(link)).copied().unwrap_or_default();
                    self.links.iter().map(stake).collect()
                }
                Err(error) => {
                    tracing::warn!(%member, %error, "a row of shares in etcd is unreadable, so it counts as all of its links");
                    vec![Stake { held: u64::MAX, ..Stake::default() }; self.links.len()]
                }
            };
        }
    }
}

impl Scene<'_> {
    /// What it is, and what it should be. A link of unknown capacity needs none.
    fn allowances(&self, link: LinkId, others: &Others) -> (u64, u64) {
        let capacity = self.snapshot.bandwidth_bps(link);
        if capacity == u64::MAX {
            return (0, 0);
        }
        let used = self.share.link(link, self.snapshot);
        let want = self.wants.beyond(link, used.total);
        let own = Own { allowance: used.allowance, total: used.total, want, sharers: self.sharers };
        (used.allowance, split::allowance(capacity, own, others))
    }

    fn stake(&self, link: LinkId, allowance: u64) -> Stake {
        let used = self.share.link(link, self.snapshot);
        let want = self.wants.beyond(link, used.total);
        Stake { held: allowance.max(used.total), total: used.total, staying: used.staying, want }
    }
}

/// A link that was removed keeps its place, and another may have its id by now.
fn is_present(link: LinkId, snapshot: &Snapshot) -> bool {
    snapshot.is_usable(link) || snapshot.link_named(snapshot.link_id(link)) == Some(link)
}
