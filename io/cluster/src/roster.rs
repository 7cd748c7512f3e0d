//! The members and their routers as etcd has them, and what follows for each router.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;

use signalbox_shard::{Abilities, Standing, Synchronised};
use signalbox_store::etcd::{Lease, Revision, Row};

use crate::MemberId;
use crate::keys::{self, DRAINING, MEMBERS, Member, OWNERS, SESSIONS, Session};

#[derive(Clone, Debug, PartialEq)]
pub struct Router {
    pub owner: MemberId,
    /// Of its first LSPs, if the address of its session names no router.
    pub sources: Vec<IpAddr>,
    pub abilities: Abilities,
    pub msd: u8,
    pub srv6_msd: u8,
    serial: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Owner {
    pub member: MemberId,
    pub lease: Option<Lease>,
    pub revision: Revision,
}

#[derive(Default)]
pub(crate) struct Roster {
    /// Those that have a lease.
    pub members: BTreeMap<MemberId, Member>,
    /// Those that have lost it, while any of their sessions is listed.
    pub former: BTreeMap<MemberId, Member>,
    pub draining: BTreeSet<MemberId>,
    pub owners: BTreeMap<IpAddr, Owner>,
    pub sessions: BTreeMap<IpAddr, BTreeMap<MemberId, Session>>,
    /// How many routers each member answers for.
    answered: BTreeMap<MemberId, usize>,
    pub owned: (u64, Arc<BTreeMap<IpAddr, Router>>),
}

impl Roster {
    /// Takes in any keys of etcd, and gives the routers that they concern.
    pub(crate) fn hear(&mut self, changes: &BTreeMap<String, Option<Row>>) -> BTreeSet<IpAddr> {
        let (mut concerned, mut concerns_all) = (BTreeSet::new(), false);
        for (key, row) in changes {
            let (id_after, row) = (|prefix| key.strip_prefix(prefix)?.parse::<MemberId>().ok(), row.as_ref());
            if let Some(id) = id_after(MEMBERS) {
                self.set_member(id, row.and_then(|row| keys::read(key, row)));
                concerns_all = true;
            } else if let Some(id) = id_after(DRAINING) {
                _ = if row.is_some() { self.draining.insert(id) } else { self.draining.remove(&id) };
                concerns_all = true;
            } else if let Some(Ok(pcc)) = key.strip_prefix(OWNERS).map(str::parse) {
                let owner =
                    |row: &Row| Some(Owner { member: keys::read(key, row)?, lease: row.lease, revision: row.revision });
                self.owners.remove(&pcc);
                self.owners.extend(row.and_then(owner).map(|owner| (pcc, owner)));
                concerned.insert(pcc);
            } else if let Some((id, Ok(pcc))) = keys::split(key, SESSIONS).map(|(id, pcc)| (id, pcc.parse())) {
                self.set_session(pcc, id, row.and_then(|row| keys::read(key, row)));
                concerned.insert(pcc);
            }
        }
        concerned.iter().for_each(|&pcc| self.list_if_owned(pcc));
        if concerns_all {
            concerned.extend(self.sessions.keys());
        }
        concerned
    }

    fn set_member(&mut self, id: MemberId, member: Option<Member>) {
        match member {
            Some(member) => _ = (self.former.remove(&id), self.members.insert(id, member)),
            None => self.former.extend(self.members.remove_entry(&id)),
        }
    }

    fn set_session(&mut self, pcc: IpAddr, id: MemberId, session: Option<Session>) {
        let (sessions, count) = (self.sessions.entry(pcc).or_default(), self.answered.entry(id).or_default());
        *count += usize::from(session.as_ref().is_some_and(|it| it.presence.answers));
        *count -= usize::from(sessions.remove(&id).is_some_and(|it| it.presence.answers));
        sessions.extend(session.map(|session| (id, session)));
        if *count == 0 {
            self.answered.remove(&id);
        }
        if sessions.is_empty() {
            self.sessions.remove(&pcc);
        }
    }

    fn list_if_owned(&mut self, pcc: IpAddr) {
        let router = self.owners.get(&pcc).and_then(|&Owner { member, .. }| {
            let Synchronised { serial, sources, abilities, msd, srv6_msd } =
                self.sessions.get(&pcc)?.get(&member)?.presence.session.clone()?;
            Some(Router { owner: member, sources, abilities, msd, srv6_msd, serial })
        });
        let (version, routers) = &mut self.owned;
        if routers.get(&pcc) != router.as_ref() {
            *version += 1;
            Arc::make_mut(routers).remove(&pcc);
            Arc::make_mut(routers).extend(router.map(|router| (pcc, router)));
        }
    }

    pub(crate) fn live(&self) -> BTreeSet<MemberId> {
        self.members.keys().copied().collect()
    }

    pub(crate) fn active(&self) -> BTreeSet<MemberId> {
        self.answered.keys().copied().filter(|id| self.members.contains_key(id)).collect()
    }

    pub(crate) fn live_sessions(&self, pcc: IpAddr) -> impl Iterator<Item = (MemberId, &Session)> + Clone {
        let all = self.sessions.get(&pcc).into_iter().flatten();
        all.filter(|(id, _)| self.members.contains_key(id)).map(|(&id, session)| (id, session))
    }

    /// Who should own the router. One that only remembers it still has to count its bandwidth. Among equals a hash
    /// decides, so that a new member takes its part from all the others, and no router moves between those.
    pub(crate) fn favourite(&self, pcc: IpAddr) -> Option<MemberId> {
        let rank = |(id, Session { presence, .. }): &(MemberId, &Session)| {
            (presence.session.is_some(), !self.draining.contains(id), presence.is_chosen, lot(*id, pcc), *id)
        };
        self.live_sessions(pcc).max_by_key(rank).map(|(id, _)| id)
    }

    pub(crate) fn standing(&self, pcc: IpAddr, own: MemberId, is_owner: bool) -> Standing {
        let owner = self.owners.get(&pcc).map(|owner| owner.member);
        let others = self.live_sessions(pcc).filter(|(id, _)| *id != own);
        let mut staying = others.clone().filter(|(id, _)| !self.draining.contains(id)).map(|(_, it)| &it.presence);
        let relieves = |(id, Session { presence, is_counted }): (MemberId, &Session)| {
            *is_counted && !presence.leaves_some && (presence.holds || owner == Some(id))
        };
        let is_leaving = |(id, session): (&MemberId, &Session)| {
            *id != own && (self.draining.contains(id) || session.presence.holds && !self.members.contains_key(id))
        };
        let all = || self.sessions.get(&pcc).into_iter().flatten();
        Standing {
            is_owner,
            is_owned_elsewhere: owner.is_some_and(|owner| owner != own),
            is_answered_elsewhere: all().any(|(id, session)| *id != own && session.presence.answers),
            is_relieved: others.clone().any(relieves),
            held_elsewhere: others.flat_map(|(_, it)| it.presence.held.clone()).collect(),
            others_hold: staying.clone().any(|presence| presence.holds),
            is_orphaned: all().any(is_leaving),
            hands_back: self.draining.contains(&own) && staying.any(|presence| presence.session.is_some()),
        }
    }
}

/// Every release must draw the same. A checksum alone is linear, and would favour one member for whole prefixes.
fn lot(member: MemberId, pcc: IpAddr) -> u64 {
    const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
    let mixed = (member.0 ^ u64::from(crc32fast::hash(pcc.to_string().as_bytes()))).wrapping_mul(MULTIPLIER);
    (mixed ^ mixed >> 32).wrapping_mul(MULTIPLIER)
}
