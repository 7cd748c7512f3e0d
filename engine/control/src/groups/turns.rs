//! Groups whose members are delegated to different servers.
//!
//! Each server [`Post`]s its own members and plans with the others' posts, so two must never move at once. A member
//! may move at once if a link of its posted path has failed and none of a partner's has: every server sees that without
//! being told. Any other move needs a *turn*, by the rule of Ricart and Agrawala: the member asks with a ticket, and
//! each partner grants that in a post, and stands still until the ticket is withdrawn.

use std::collections::{BTreeSet, HashMap};
use std::time::Instant;

use rustc_hash::FxHashMap;
use signalbox_path::Solver;
use signalbox_topology::{LinkId, Snapshot};

use super::post::Ticket;
use super::registry::{Member, State};
use super::{MemberId, Post, Registry, Tag};

/// The registry is locked while they are made.
const POSTS_AT_ONCE: usize = 64;

pub(super) struct Turns {
    server: u64,
    clock: u64,
    lease_ends: Option<Instant>,
    /// A member was refused after that, and before it was renewed.
    has_lapsed: bool,
    /// The version of the snapshot in which each link last failed.
    failed_at: FxHashMap<LinkId, u64>,
    own: HashMap<Tag, MemberId>,
    remote: HashMap<(u64, Tag), MemberId>,
    /// Own members whose post may be out of date, or be left over.
    unposted: BTreeSet<Tag>,
}

/// One member's part in the turns.
#[derive(Default)]
pub(super) struct Seat {
    /// The last that was made or heard, and the version of our snapshot at the time.
    post: Option<(Post, u64)>,
    /// Of a remote member: its server has a lease.
    is_live: bool,
    ask: Option<Ticket>,
    /// A post that says that we may move it is stored, and all earlier ones of other servers are known.
    is_known: bool,
    was_refused: bool,
    is_waiting: bool,
    /// It has passed the gate, and its facts are yet to follow.
    is_moving: bool,
}

impl Turns {
    pub(super) fn new(server: u64) -> Self {
        let (failed_at, own, remote, unposted) = Default::default();
        Self { server, clock: 0, lease_ends: None, has_lapsed: false, failed_at, own, remote, unposted }
    }

    /// A router may have cut two names to the same.
    pub(super) fn free_tag(&self, Tag(wanted): Tag) -> Tag {
        let mut tags = (0..=u64::MAX).map(|step| Tag(wanted.wrapping_add(step)));
        tags.find(|tag| !self.own.contains_key(tag)).unwrap_or_default()
    }

    pub(super) fn seat(&mut self, tag: Tag, id: MemberId) {
        self.own.insert(tag, id);
        self.unposted.insert(tag);
    }

    pub(super) fn unseat(&mut self, tag: Tag) {
        self.own.remove(&tag);
        self.unposted.insert(tag);
    }

    fn is_struck(&self, member: &Member, snapshot: &Snapshot) -> bool {
        let Some((post, since)) = member.post() else { return false };
        post.links(snapshot).any(|link| !snapshot.is_usable(link) || self.failed_at.get(&link) > Some(since))
    }
}

impl Member {
    fn post(&self) -> Option<&(Post, u64)> {
        self.seat.as_ref()?.post.as_ref()
    }

    fn seat_mut(&mut self) -> &mut Seat {
        self.seat.get_or_insert_default()
    }

    fn grants(&self, ticket: Option<Ticket>) -> bool {
        self.post().zip(ticket).is_some_and(|((post, _), ticket)| post.grants.contains(&ticket))
    }

    fn ask(&self) -> Option<Ticket> {
        self.seat.as_ref()?.ask
    }

    /// Several servers post an LSP while it changes hands. The least of them is believed.
    pub(super) fn doubt(&self) -> (bool, bool, bool) {
        let is_gone = self.facts.origin.is_remote && self.seat.as_ref().is_none_or(|seat| !seat.is_live);
        (!self.facts.obeys, self.facts.origin.is_remote, is_gone)
    }
}

impl State {
    pub(super) fn mark_unposted(&mut self, id: MemberId) {
        self.turns.iter_mut().for_each(|turns| _ = turns.unposted.insert(self.members[id.0].facts.origin.tag));
    }

    /// The members of its cluster that another server may move.
    fn rivals(&self, id: MemberId) -> Vec<&Member> {
        let mut cluster = self.cluster(self.members[id.0].facts.intent.groups(), None);
        self.drop_twins(&mut cluster, Member::doubt);
        let members = cluster.into_iter().map(|id| &self.members[id.0]);
        members.filter(|it| it.facts.origin.is_remote && it.facts.obeys).collect()
    }

    /// If it may not, it asks for a turn.
    fn may_move(&mut self, id: MemberId, snapshot: &Snapshot, now: Instant) -> bool {
        let Some(turns) = &self.turns else { return true };
        let (member, rivals) = (&self.members[id.0], self.rivals(id));
        let is_in_touch = turns.lease_ends.is_some_and(|end| now < end);
        let is_known = !is_in_touch || member.seat.as_ref().is_some_and(|seat| seat.is_known);
        let is_frozen = rivals.iter().any(|rival| member.grants(rival.ask()));
        let has_turn = is_in_touch && rivals.iter().all(|rival| rival.grants(member.ask()));
        let is_struck = |member| turns.is_struck(member, snapshot);
        let is_alone = rivals.is_empty();
        // A ticket that one partner cannot grant would only make the others stand still.
        let can_ask = !is_alone && rivals.iter().all(|rival| rival.seat.as_ref().is_some_and(|seat| seat.is_live));
        if is_known && !is_frozen && (is_alone || has_turn || is_struck(member) && !rivals.into_iter().any(is_struck)) {
            return true;
        }
        if let Some(turns) = &mut self.turns {
            turns.has_lapsed |= !is_in_touch && turns.lease_ends.is_some();
            turns.clock += 1;
            let ask = &mut self.members[id.0].seat_mut().ask;
            *ask = can_ask.then(|| ask.unwrap_or(Ticket(turns.clock, turns.server)));
        }
        false
    }

    fn wake_if_waiting(&mut self, id: MemberId) {
        if std::mem::take(&mut self.members[id.0].seat_mut().is_waiting) {
            self.end_round(self.members[id.0].facts.intent.clone().groups());
        }
    }

    /// `None` if the last one still holds.
    fn next_post(&mut self, id: MemberId, solver: &mut Solver<'_>) -> Option<Post> {
        let (member, snapshot) = (&self.members[id.0], solver.network().snapshot().clone());
        let yields = |&ticket: &Ticket| member.grants(Some(ticket)) || member.ask().is_none_or(|own| ticket < own);
        let grants = self.rivals(id).into_iter().filter_map(Member::ask).filter(yields).collect();
        let mut post = Post::of(&member.facts, solver);
        (post.ask, post.grants, post.time) = (member.ask(), grants, member.post().map_or(0, |(last, _)| last.time));
        let is_whole = post.links(&snapshot).all(|link| snapshot.is_usable(link));
        let has_recovered = is_whole && self.turns.as_ref()?.is_struck(member, &snapshot);
        if member.post().is_some_and(|(last, _)| *last == post) && !has_recovered {
            return None;
        }
        let turns = self.turns.as_mut()?;
        turns.clock += 1;
        post.time = turns.clock;
        self.members[id.0].seat_mut().is_known &= post.obeys;
        self.members[id.0].seat_mut().post = Some((post.clone(), snapshot.version()));
        Some(post)
    }
}

/// What the tables call.
impl Registry {
    pub(crate) fn may_move(&self, id: MemberId, snapshot: &Snapshot, now: Instant) -> bool {
        let mut state = self.lock();
        let may_move = state.may_move(id, snapshot, now);
        let seat = state.members[id.0].seat_mut();
        (seat.was_refused, seat.is_waiting) = (!may_move, !may_move);
        may_move
    }

    /// The same at the gate. Nothing is granted from here until [`Self::rest`].
    pub(crate) fn begin_move(&self, id: MemberId, is_ordered: bool, snapshot: &Snapshot, now: Instant) -> bool {
        let state = &mut *self.lock();
        let may_move = state.may_move(id, snapshot, now);
        if let Some(turns) = state.turns.as_mut().filter(|_| may_move) {
            let member = &mut state.members[id.0];
            turns.clock += 1;
            (member.facts.origin.moved_at, member.facts.origin.was_ordered) = (turns.clock, is_ordered);
            member.seat_mut().is_moving = true;
        }
        may_move
    }

    /// Work on the member is over, and so is its turn unless it still waits for that.
    pub(crate) fn rest(&self, id: MemberId) {
        let state = &mut *self.lock();
        state.mark_unposted(id);
        let seat = state.members[id.0].seat_mut();
        (seat.is_waiting, seat.is_moving) = (std::mem::take(&mut seat.was_refused), false);
        seat.ask = seat.ask.filter(|_| seat.is_waiting);
    }
}

/// What the server calls.
impl Registry {
    pub(crate) fn set_lease(&self, ends: Option<Instant>) {
        let state = &mut *self.lock();
        let Some(turns) = &mut state.turns else { return };
        let has_lapsed = std::mem::take(&mut turns.has_lapsed);
        if std::mem::replace(&mut turns.lease_ends, ends).is_some() != ends.is_some() || has_lapsed {
            Vec::from_iter(turns.own.values().copied()).into_iter().for_each(|id| state.wake_if_waiting(id));
        }
    }

    pub(crate) fn note_failures(&self, links: impl Iterator<Item = LinkId>, version: u64) {
        if let Some(turns) = &mut self.lock().turns {
            turns.failed_at.extend(links.map(|link| (link, version)));
        }
    }

    /// Some of the posts that have changed, and whether more may have.
    pub(crate) fn take_posts(&self, solver: &mut Solver<'_>) -> (Vec<(Tag, Option<Post>)>, bool) {
        let (state, mut posts) = (&mut *self.lock(), Vec::new());
        for _ in 0..POSTS_AT_ONCE {
            let Some(turns) = &mut state.turns else { break };
            let Some(tag) = turns.unposted.pop_first() else { return (posts, false) };
            match turns.own.get(&tag).copied() {
                None => posts.push((tag, None)),
                Some(id) if state.members[id.0].facts.version > solver.network().version() => {
                    turns.unposted.insert(tag);
                    break;
                }
                Some(id) if state.members[id.0].seat_mut().is_moving => {}
                Some(id) => posts.extend(state.next_post(id, solver).map(|post| (tag, Some(post)))),
            }
        }
        (posts, state.turns.is_some())
    }

    pub(crate) fn confirm_post(&self, tag: Tag) {
        let state = &mut *self.lock();
        let Some(&id) = state.turns.as_ref().and_then(|turns| turns.own.get(&tag)) else { return };
        let seat = state.members[id.0].seat_mut();
        if seat.post.as_ref().is_some_and(|(post, _)| post.obeys) && !std::mem::replace(&mut seat.is_known, true) {
            state.wake_if_waiting(id);
        }
    }

    /// Takes another server's post, with whether that server has a lease, or takes the same again on another topology.
    pub(crate) fn hear_post(&self, key: (u64, Tag), heard: Option<(Post, bool)>, since: u64, snapshot: &Snapshot) {
        let state = &mut *self.lock();
        let Some(turns) = &mut state.turns else { return };
        turns.clock = turns.clock.max(heard.as_ref().map_or(0, |(post, _)| post.time));
        let before = turns.remote.remove(&key).map(|id| state.remove(id));
        let after = heard.map(|(post, is_live)| {
            let facts = post.facts(key.1, snapshot);
            let known = before.as_ref().and_then(Member::post).filter(|(last, _)| *last == post);
            let (since, ask) = (known.map_or(since, |(_, since)| *since), post.ask);
            let seat = Seat { post: Some((post, since)), is_live, ask, ..Seat::default() };
            state.insert(Member::remote(facts, seat))
        });
        state.turns.iter_mut().for_each(|turns| turns.remote.extend(after.map(|id| (key, id))));

        let both = [before.as_ref(), after.map(|id| &state.members[id.0])];
        let is_news = match both.map(|member| member.and_then(|it| Some((&it.post()?.0, it.facts.ends, it.doubt())))) {
            [Some(one), Some(other)] => !one.0.plans_alike(other.0) || (one.1, one.2) != (other.1, other.2),
            _ => true,
        };
        let groups = Vec::from_iter(both.into_iter().flatten().flat_map(|it| it.facts.intent.groups()).cloned());
        if is_news {
            state.end_round(&groups);
        }
        for id in state.cluster(&groups, None) {
            if !state.members[id.0].facts.origin.is_remote {
                state.mark_unposted(id);
                state.wake_if_waiting(id);
            }
        }
    }
}
