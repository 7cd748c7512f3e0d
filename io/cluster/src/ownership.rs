//! Takes the routers that this member should own, and gives up the others.
//!
//! The key of a router goes with its owner's lease, and is made only where there is none. An owner that steps aside tells
//! its shards first, and deletes the key afterwards.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::time::{Duration, Instant};

use signalbox_shard::Standing;
use signalbox_store::Error;
use signalbox_store::etcd::{Client, Guard, Op, Revision};

use crate::MemberId;
use crate::handle::State;
use crate::keys::OWNERS;
use crate::lease::Tenure;

/// The other member may yet act on an older list of what this one holds, and leave those LSPs out. If this one stopped
/// counting them at once, nobody would.
const RELIEF_DELAY: Duration = Duration::from_secs(1);
const ROUTERS_PER_COMMIT: usize = 60;
const ROUTERS_PER_TURN: usize = 50 * ROUTERS_PER_COMMIT;

#[derive(Default)]
pub(crate) struct Ownership {
    wanted: BTreeSet<IpAddr>,
    /// With the revision of the key. It never counts again, as its deletion may be on its way.
    given_up: BTreeMap<IpAddr, Revision>,
    /// Since when another member has counted all LSPs of a router that this one answers for and has no delegation of.
    relieved_since: BTreeMap<IpAddr, Instant>,
    /// To be judged again in the next turn, whether or not there is news.
    pub early: BTreeSet<IpAddr>,
}

impl Ownership {
    pub(crate) fn judge(&mut self, pcc: IpAddr, own: MemberId, state: &State) -> Standing {
        let (owner, is_favourite) = (state.roster.owners.get(&pcc), state.roster.favourite(pcc) == Some(own));
        _ = if owner.is_none() && is_favourite { self.wanted.insert(pcc) } else { self.wanted.remove(&pcc) };
        let lease = state.tenure.as_ref().map(|tenure| tenure.lease);
        let key = owner.filter(|owner| lease.is_some() && owner.lease == lease).map(|owner| owner.revision);
        let was_given_up = self.given_up.remove(&pcc) == key;
        let is_owner = match key {
            Some(revision) if was_given_up || !is_favourite => {
                self.given_up.insert(pcc, revision);
                false
            }
            Some(revision) if revision > state.followed => {
                self.early.insert(pcc);
                false
            }
            key => key.is_some(),
        };
        let standing = state.roster.standing(pcc, own, is_owner);
        let published = state.roster.sessions.get(&pcc).and_then(|sessions| sessions.get(&own));
        let is_idle = !is_owner && published.is_some_and(|it| it.presence.answers && !it.presence.holds);
        Standing { is_relieved: self.has_lasted(pcc, standing.is_relieved && is_idle), ..standing }
    }

    fn has_lasted(&mut self, pcc: IpAddr, is_relieved: bool) -> bool {
        if !is_relieved {
            self.relieved_since.remove(&pcc);
            return false;
        }
        let has_lasted = self.relieved_since.entry(pcc).or_insert_with(Instant::now).elapsed() >= RELIEF_DELAY;
        self.early.extend((!has_lasted).then_some(pcc));
        has_lasted
    }

    /// Call it once the shards have what [`Self::judge`] gave. Returns the last revision that it wrote, or 0.
    pub(crate) fn write(&self, own: MemberId, client: &Client, tenure: &Tenure) -> Result<Revision, Error> {
        let key = |pcc| format!("{OWNERS}{pcc}");
        let releases = self.given_up.iter().map(|(pcc, &at)| (Guard::WrittenAt(key(pcc), at), Op::Delete(key(pcc))));
        let claims =
            self.wanted.iter().map(|pcc| (Guard::Absent(key(pcc)), Op::put(key(pcc), &own).leased(tenure.lease)));
        let (guards, ops): (Vec<_>, Vec<_>) = releases.chain(claims).take(ROUTERS_PER_TURN).unzip();
        let mut last = 0;
        for (guards, ops) in guards.chunks(ROUTERS_PER_COMMIT).zip(ops.chunks(ROUTERS_PER_COMMIT)) {
            last = client.commit(guards, ops)?.unwrap_or(last);
        }
        Ok(last)
    }
}
