//! Who is in which group. Shards take its lock briefly, and only for LSPs that are in one.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::Waker;

use signalbox_topology::{NodeId, Snapshot};
use slab::Slab;

use super::turns::{Seat, Turns};
use super::{Conflict, Facts, GroupKey, MAX_CLUSTER_LSPS, Membership, Origin, Role, Round};
use crate::Slot;
use crate::bandwidth::{Escrow, Ledger};

/// The protection types of RFC 8745, section 4.5, that allow one working and one protecting LSP.
const ONE_PLUS_ONE: [u8; 2] = [0x08, 0x10];

#[derive(Default)]
pub(crate) struct Registry(Mutex<State>);

#[derive(Default)]
pub(super) struct State {
    pub members: Slab<Member>,
    /// Set where several servers share the network.
    pub turns: Option<Turns>,
    /// Peers choose the keys, so the hash is a keyed one.
    groups: HashMap<GroupKey, Vec<MemberId>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct MemberId(pub(super) usize);

pub(super) struct Member {
    pub facts: Facts,
    /// `None` for another server's.
    home: Option<(Arc<Inbox>, Slot)>,
    pub seat: Option<Box<Seat>>,
    /// With its place in it.
    round: Option<(Arc<Round>, usize)>,
    /// It has been woken, and has not entered a round since.
    is_due: bool,
    /// Its router may no longer have it, so it keeps no other LSP out of its groups.
    is_stale: bool,
    /// Bandwidth that another member has set aside for it, until its own table takes that over. It outlasts the round.
    escrow: Option<Escrow>,
}

impl Member {
    fn new(facts: Facts, home: Option<(Arc<Inbox>, Slot)>) -> Self {
        Self { facts, home, seat: None, round: None, is_due: false, is_stale: false, escrow: None }
    }

    /// It may be the very LSP that a router reports here, so it keeps none out of a group.
    pub(super) fn remote(facts: Facts, seat: Seat) -> Self {
        Self { seat: Some(seat.into()), is_stale: true, ..Self::new(facts, None) }
    }

    /// Whether `facts` may be what another member of its round waits for.
    fn is_awaited(&self, facts: &Facts) -> bool {
        !self.facts.holds_alike(facts) && self.round.as_ref().is_some_and(|(round, _)| round.may_have_waiter())
    }

    fn set_facts(&mut self, facts: Facts) {
        self.facts = Facts { origin: self.facts.origin, ..facts };
        self.escrow.iter().for_each(|escrow| escrow.credit(&mut self.facts.holdings));
    }
}

/// The members of one table that have been woken.
pub(crate) struct Inbox {
    slots: Mutex<Vec<Slot>>,
    has_any: AtomicBool,
    waker: Waker,
}

impl Inbox {
    pub(crate) fn new(waker: Waker) -> Self {
        Self { slots: Mutex::default(), has_any: false.into(), waker }
    }

    #[inline]
    pub(crate) fn has_any(&self) -> bool {
        self.has_any.load(Ordering::SeqCst)
    }

    #[inline]
    pub(crate) fn take(&self) -> Vec<Slot> {
        if !self.has_any() {
            return Vec::new();
        }
        self.has_any.store(false, Ordering::SeqCst);
        std::mem::take(&mut lock(&self.slots))
    }

    fn post(&self, slot: Slot) {
        lock(&self.slots).push(slot);
        self.has_any.store(true, Ordering::SeqCst);
        self.waker.wake_by_ref();
    }
}

impl Registry {
    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        lock(&self.0)
    }

    pub(super) fn share(&self, server: u64) {
        self.lock().turns = Some(Turns::new(server));
    }

    /// Whether an LSP with these ends may be in these groups. `own` is its present membership.
    pub(crate) fn admit(
        &self,
        groups: &[Membership],
        ends: Option<(NodeId, NodeId)>,
        own: Option<MemberId>,
    ) -> Result<(), Conflict> {
        if groups.iter().filter(|it| matches!(it.role, Role::Bidirectional { .. })).count() > 1 {
            return Err(Conflict::SeveralBidirectional);
        }
        let state = self.lock();
        // One of another server's may be this very LSP.
        let cast = state.cast(groups, own);
        let twins = usize::from(own.is_none() && cast.iter().any(|id| state.members[id.0].home.is_none()));
        if cast.len() - twins >= MAX_CLUSTER_LSPS {
            return Err(Conflict::TooMany);
        }
        for Membership { key, role } in groups {
            let others = state.groups.get(key).into_iter().flatten().filter(|&&other| Some(other) != own);
            let others = others.map(|other| &state.members[other.0]).filter(|other| !other.is_stale);
            let mut others = others.filter_map(|other| Some((other.facts.role_in(key)?, other.facts.ends)));
            let role = others.clone().fold(*role, |role, (theirs, _)| role.typed_as(theirs));
            others.try_for_each(|other| agree((role, ends), other))?;
        }
        Ok(())
    }

    pub(crate) fn has(&self, key: &GroupKey) -> bool {
        self.lock().groups.contains_key(key)
    }

    pub(crate) fn set_stale(&self, id: MemberId, is_stale: bool) {
        self.lock().members[id.0].is_stale = is_stale;
    }

    /// The facts of all that share a cluster with an LSP in these groups, but for `own`.
    pub(crate) fn others(&self, groups: &[Membership], own: &[MemberId]) -> Vec<Facts> {
        let state = self.lock();
        let others = state.cast(groups, None).into_iter().filter(|id| !own.contains(id));
        others.map(|id| state.members[id.0].facts.clone()).collect()
    }

    pub(crate) fn join(&self, mut facts: Facts, inbox: Arc<Inbox>, slot: Slot) -> MemberId {
        let mut state = self.lock();
        let tag = state.turns.as_ref().map_or(facts.origin.tag, |turns| turns.free_tag(facts.origin.tag));
        state.end_round(facts.intent.groups());
        if state.turns.is_some() {
            let known =
                state.cluster(facts.intent.groups(), None).into_iter().map(|id| state.members[id.0].facts.origin);
            let twin = known.filter(|origin| origin.tag == tag).max_by_key(|origin| origin.moved_at);
            facts.origin = Origin { tag, is_remote: false, ..twin.unwrap_or(facts.origin) };
        }
        let id = state.insert(Member::new(facts, Some((inbox, slot))));
        state.turns.iter_mut().for_each(|turns| turns.seat(tag, id));
        id
    }

    pub(crate) fn leave(&self, id: MemberId) {
        let mut state = self.lock();
        let Facts { intent, origin, .. } = state.remove(id).facts;
        state.turns.iter_mut().for_each(|turns| turns.unseat(origin.tag));
        state.end_round(intent.groups());
    }

    /// Takes facts that follow from the round's own plan, or change no plan. They end the round only if a member waits
    /// for them. The groups must be the same.
    pub(crate) fn note(&self, id: MemberId, facts: Facts) {
        let mut state = self.lock();
        if state.members[id.0].is_awaited(&facts) {
            state.end_round(facts.intent.groups());
        }
        state.members[id.0].set_facts(facts);
        state.mark_unposted(id);
    }

    /// Takes any facts, and ends the round if they are news or `force` says so.
    pub(crate) fn publish(&self, id: MemberId, facts: Facts, force: bool) {
        let (mut state, intent) = (self.lock(), facts.intent.clone());
        let member = &mut state.members[id.0];
        let is_news = force || !member.facts.plans_alike(&facts) || member.is_awaited(&facts);
        member.set_facts(facts);
        if is_news {
            state.end_round(intent.groups());
        }
    }

    /// Sets aside the bandwidth of all in `round` that start together, unless that is done. Says whether it now is.
    pub(crate) fn secure(&self, round: &Round, ledger: &Arc<Ledger>, snapshot: &Snapshot) -> bool {
        let mut state = self.lock();
        if round.has_ended() || round.is_secured.load(Ordering::SeqCst) {
            return !round.has_ended();
        }
        let Some(escrows) = round.escrows(ledger, snapshot) else { return false };
        for (place, escrow) in escrows {
            let member = &mut state.members[round.ids[place].0];
            member.escrow = Some(escrow.beside(member.escrow.take()));
            member.set_facts(member.facts.clone());
        }
        round.is_secured.store(true, Ordering::SeqCst);
        true
    }

    pub(crate) fn take_escrow(&self, id: MemberId) -> Option<Escrow> {
        self.lock().members[id.0].escrow.take()
    }

    pub(crate) fn is_due(&self, id: MemberId) -> bool {
        self.lock().members[id.0].is_due
    }

    /// The member's round on this snapshot, and its place in it. `None` if another shard has a newer snapshot.
    pub(crate) fn enter(&self, id: MemberId, version: u64) -> Option<(Arc<Round>, usize)> {
        let mut state = self.lock();
        if state.members[id.0].round.as_ref().is_none_or(|(round, _)| round.version < version) {
            let intent = state.members[id.0].facts.intent.clone();
            let mut cluster = state.cast(intent.groups(), None);
            cluster.retain(|&other| other != id);
            cluster.truncate(MAX_CLUSTER_LSPS - 1);
            cluster.push(id);
            // The plan must not depend on which member came first.
            cluster.sort_unstable_by_key(|id| (state.members[id.0].facts.origin.tag, id.0));
            let members = Vec::from_iter(cluster.iter().map(|id| state.members[id.0].facts.clone()));
            if members.iter().any(|facts| facts.version > version) {
                return None;
            }
            state.end_round(intent.groups());
            let round = Arc::new(Round::new(version, cluster.clone(), members));
            for (place, id) in cluster.into_iter().enumerate() {
                state.members[id.0].round = Some((round.clone(), place));
            }
        }
        let member = &mut state.members[id.0];
        member.is_due = false;
        member.round.clone().filter(|(round, _)| round.version == version)
    }
}

impl State {
    /// The members of these groups and of all that share one with them, without `own` and its other groups.
    pub(super) fn cluster(&self, groups: &[Membership], own: Option<MemberId>) -> Vec<MemberId> {
        let (mut found, mut done, mut next) = (Vec::new(), 0, Some(groups));
        while let Some(groups) = next {
            for &id in groups.iter().flat_map(|it| self.groups.get(&it.key)).flatten() {
                if Some(id) != own && !found.contains(&id) {
                    found.push(id);
                }
            }
            next = found.get(done).map(|id| self.members[id.0].facts.intent.groups());
            done += 1;
        }
        found
    }

    /// The same with each LSP once, and as we know it if we answer for it.
    fn cast(&self, groups: &[Membership], own: Option<MemberId>) -> Vec<MemberId> {
        let mut cluster = self.cluster(groups, own);
        self.drop_twins(&mut cluster, |member| (member.facts.origin.is_remote, member.doubt()));
        cluster
    }

    /// Takes out the remote members for whose LSP there is one of lesser `rank`.
    pub(super) fn drop_twins<R: Ord>(&self, cluster: &mut Vec<MemberId>, rank: fn(&Member) -> R) {
        if self.turns.is_some() {
            let key = |id: &MemberId| (self.members[id.0].facts.origin.tag, rank(&self.members[id.0]));
            cluster.sort_by_key(key);
            cluster.dedup_by(|later, first| self.members[later.0].home.is_none() && key(later).0 == key(first).0);
        }
    }

    pub(super) fn insert(&mut self, member: Member) -> MemberId {
        let (intent, id) = (member.facts.intent.clone(), MemberId(self.members.insert(member)));
        intent.groups().iter().for_each(|it| self.groups.entry(it.key.clone()).or_default().push(id));
        id
    }

    pub(super) fn remove(&mut self, id: MemberId) -> Member {
        let member = self.members.remove(id.0);
        for Membership { key, .. } in member.facts.intent.groups() {
            if self.groups.get_mut(key).is_some_and(|members| {
                members.retain(|&other| other != id);
                members.is_empty()
            }) {
                self.groups.remove(key);
            }
        }
        member
    }

    pub(super) fn end_round(&mut self, groups: &[Membership]) {
        for id in self.cluster(groups, None) {
            let member = &mut self.members[id.0];
            member.round.take().inspect(|(round, _)| round.end());
            if !std::mem::replace(&mut member.is_due, true) {
                member.home.iter().for_each(|(inbox, slot)| inbox.post(*slot));
            }
        }
    }
}

type Standpoint = (Role, Option<(NodeId, NodeId)>);

fn agree((own, ends): Standpoint, (other, other_ends): Standpoint) -> Result<(), Conflict> {
    let require = |holds, conflict| if holds { Ok(()) } else { Err(conflict) };
    let both_ends = ends.zip(other_ends);
    match (own, other) {
        (Role::Disjoint { diversity, strict, .. }, Role::Disjoint { diversity: theirs, strict: firm, .. }) => {
            require((diversity, strict) == (theirs, firm), Conflict::Terms)
        }
        (
            Role::Protection { protecting, protection_type: kind, .. },
            Role::Protection { protecting: theirs, protection_type: their_kind, .. },
        ) => {
            require(both_ends.is_none_or(|(one, other)| one == other), Conflict::ProtectionEnds)?;
            require(kind == their_kind || their_kind == 0, Conflict::Terms)?;
            let is_single = ONE_PLUS_ONE.contains(&kind) || kind == Role::ONE_FOR_N && protecting;
            require(!is_single || protecting != theirs, Conflict::ProtectionTaken)
        }
        (Role::Bidirectional { co_routed, reverse }, Role::Bidirectional { co_routed: theirs, reverse: back }) => {
            require(co_routed == theirs, Conflict::CoRouting)?;
            // The far end reports the reverse LSP of a single-sided association too.
            let is_same = both_ends.is_some_and(|(one, other)| one == other);
            require(both_ends.is_none_or(|((a, b), other)| (b, a) == other || is_same), Conflict::BidirectionalEnds)?;
            require(is_same || !(reverse && back), Conflict::Direction)
        }
        _ => Err(Conflict::Terms),
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
