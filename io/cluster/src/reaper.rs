//! The leader deletes what a member without a lease has left, as others take it over.
//!
//! That member may only be cut off from etcd, and still reroute its LSPs within its shares. So those stay until every
//! router that they are for delegates to another, or until the state timeout.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::time::{Duration, Instant};

use signalbox_shard::Presence;
use signalbox_store::etcd::Op;

use crate::MemberId;
use crate::keys::{GROUPS, Session};
use crate::roster::Roster;

#[derive(Default)]
pub(crate) struct Reaper {
    gone_since: BTreeMap<MemberId, Instant>,
}

/// What can be deleted of one member.
#[derive(Default)]
pub(crate) struct Remains {
    pub sessions: Vec<Op>,
    /// Its shares and posts are still needed.
    pub has_stake: bool,
}

impl Reaper {
    /// `authors` are the members that have shares or posts.
    pub(crate) fn survey(
        &mut self,
        roster: &Roster,
        authors: BTreeSet<MemberId>,
        timeout: Duration,
        now: Instant,
    ) -> BTreeMap<MemberId, Remains> {
        let is_gone = |id: &MemberId| !roster.members.contains_key(id);
        let mut all = BTreeMap::from_iter(authors.into_iter().filter(is_gone).map(|id| (id, Remains::default())));
        for (&pcc, sessions) in &roster.sessions {
            for (&id, Session { presence, .. }) in sessions.iter().filter(|(id, _)| is_gone(id)) {
                let (remains, since) = (all.entry(id).or_default(), *self.gone_since.entry(id).or_insert(now));
                match now - since >= timeout || is_taken_over(roster, pcc, presence) {
                    true => remains.sessions.push(Op::Delete(id.session_key(pcc))),
                    false => remains.has_stake |= presence.has_stake && presence.answers,
                }
            }
        }
        self.gone_since.retain(|id, _| all.contains_key(id));
        all
    }
}

pub(crate) fn posts_of(member: MemberId) -> Op {
    Op::DeletePrefix(format!("{GROUPS}{member}/"))
}

fn is_taken_over(roster: &Roster, pcc: IpAddr, left: &Presence) -> bool {
    let has_all = |it: &Presence| left.held.iter().all(|plsp_id| it.held.binary_search(plsp_id).is_ok());
    let succeeds = |(_, Session { presence, is_counted }): (_, &Session)| {
        *is_counted && (presence.holds || !left.holds) && has_all(presence)
    };
    !(left.holds || left.has_stake && left.answers) || roster.live_sessions(pcc).any(succeeds)
}
