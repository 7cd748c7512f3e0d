//! The routes of all peers, keyed on the whole NLRI, and which of them have changed.
//!
//! Routes stay as the bytes that came, which are smaller than their decoded form and cheap to decode again.

mod arena;
mod route_set;
mod subject;

use std::hash::BuildHasher;
use std::hint::black_box;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::SmallVec;

use self::arena::{Arena, Piece};
use self::route_set::RouteSet;
pub(crate) use self::subject::{Subject, Topic};
use crate::wire::{Attribute, Nlri, NlriList};

pub(crate) type RouteId = u32;

/// Room that is never written takes no memory, and spares a large feed the copies of growing lists.
const ROOM_ROUTES: usize = 1 << 19;
const ROOM_BYTES: usize = 128 * ROOM_ROUTES;

pub(crate) struct Rib {
    /// With each route the low half of its hash, so that the table grows without a look at the routes.
    index: HashTable<(u32, RouteId)>,
    arena: Arena,
    routes: Vec<Route>,
    /// By route.
    subjects: Vec<Subject>,
    flags: Flags,
    free: Vec<RouteId>,
    changed: Vec<RouteId>,
    counts: Vec<Counts>,
}

/// How many NLRI are one peer's.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub announced: usize,
    /// From a session that was lost.
    pub retained: usize,
}

#[derive(Default)]
struct Route {
    /// `None` while the id is free.
    nlri: Option<Piece>,
    /// The last to have changed comes first. Empty once the route is withdrawn.
    paths: SmallVec<[Path; 1]>,
}

#[derive(Default)]
struct Flags {
    /// It has a path.
    alive: RouteSet,
    /// Its only path is from a session that was lost.
    retained: RouteSet,
    /// One peer has withdrawn it, and only others that may be lagging still have it.
    doubted: RouteSet,
    /// It is in the list of changes.
    queued: RouteSet,
    /// The builder knows its id, which must therefore not be reused.
    shown: RouteSet,
}

struct Path {
    peer: u8,
    attribute: Option<Piece>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Change {
    Added,
    Modified,
    Removed,
}

impl Route {
    fn attribute(&self) -> Option<Piece> {
        self.paths.iter().find_map(|path| path.attribute)
    }

    fn pieces(&mut self) -> impl Iterator<Item = &mut Piece> {
        self.nlri.iter_mut().chain(self.paths.iter_mut().flat_map(|path| &mut path.attribute))
    }
}

impl Rib {
    pub(crate) fn new(peers: usize) -> Self {
        Self {
            index: HashTable::new(),
            arena: Arena::with_capacity(ROOM_BYTES),
            routes: Vec::with_capacity(ROOM_ROUTES),
            subjects: Vec::with_capacity(ROOM_ROUTES),
            flags: Flags::default(),
            free: Vec::new(),
            changed: Vec::new(),
            counts: vec![Counts::default(); peers],
        }
    }

    pub(crate) fn counts(&self, peer: usize) -> Counts {
        self.counts[peer]
    }

    /// Tells how many of the NLRI were malformed.
    pub(crate) fn announce(&mut self, peer: usize, list: NlriList<'_>, attribute: Option<&[u8]>) -> u64 {
        if self.arena.is_wasteful() {
            self.arena.compact(self.routes.iter_mut().flat_map(Route::pieces));
        }
        let (mut malformed, mut stored) = (0, None);
        for nlri in list {
            match &Nlri::decode(nlri) {
                Ok(Some(decoded)) => {
                    let id = self.find_or_insert(nlri, decoded);
                    // Reflectors mostly agree, and then share one copy. So do the routes of one update.
                    let mut known = self.routes[id as usize].paths.iter().filter_map(|path| path.attribute);
                    let piece = attribute.map(|bytes| {
                        let same = known.find(|&piece| self.arena.get(piece) == bytes);
                        same.unwrap_or_else(|| *stored.get_or_insert_with(|| self.arena.add(bytes)))
                    });
                    self.set_path(id, peer, piece);
                }
                Ok(None) => {}
                Err(_) => malformed += 1,
            }
        }
        malformed
    }

    fn set_path(&mut self, id: RouteId, peer: usize, attribute: Option<Piece>) {
        let route = &mut self.routes[id as usize];
        let (was_alive, before) = (self.flags.alive.set(id, true), route.attribute());
        if self.flags.retained.set(id, false) {
            for lost in route.paths.drain(..) {
                self.counts[usize::from(lost.peer)].retained -= 1;
                self.arena.discard(lost.attribute.filter(|_| lost.attribute != attribute));
            }
        }
        self.flags.doubted.set(id, false);
        match route.paths.iter().position(|path| usize::from(path.peer) == peer) {
            Some(own) if self.arena.same(route.paths[own].attribute, attribute) => {}
            Some(own) => {
                self.arena.discard(std::mem::replace(&mut route.paths[own].attribute, attribute));
                route.paths[..=own].rotate_right(1);
            }
            None => {
                route.paths.push(Path { peer: peer as u8, attribute });
                self.counts[peer].announced += 1;
            }
        }
        if !was_alive || !self.arena.same(route.attribute(), before) {
            self.queue(id);
        }
    }

    pub(crate) fn withdraw(&mut self, peer: usize, nlri: &[u8]) {
        if let Some(id) = self.find(nlri)
            && !self.flags.retained.contains(id)
            && let Some(own) = self.path_of(id, peer)
        {
            self.flags.doubted.set(id, true);
            self.remove_path(id, own);
        }
    }

    /// Retains the routes that only `peer` had, and forgets its part in the others.
    pub(crate) fn lose(&mut self, peer: usize) {
        for id in self.ids() {
            let Some(own) = self.path_of(id, peer) else { continue };
            if self.routes[id as usize].paths.len() > 1 {
                self.remove_path(id, own);
            } else {
                self.flags.retained.set(id, true);
            }
        }
        let counts = &mut self.counts[peer];
        counts.retained += std::mem::take(&mut counts.announced);
    }

    pub(crate) fn drop_retained(&mut self, of_peer: impl Fn(usize) -> bool) {
        self.drop_retained_if(|rib, id| of_peer(rib.routes[id as usize].paths[0].peer.into()));
    }

    /// Drops the retained routes that complete feeds contradict, because they describe the same router without them.
    /// What is left is a part of the network that we can no longer see.
    pub(crate) fn drop_contradicted(&mut self, is_complete: impl Fn(usize) -> bool) {
        if self.counts.iter().all(|counts| counts.retained == 0) {
            return;
        }
        let origin = |rib: &Self, id| rib.with_nlri(id, |nlri| Some((nlri.scope(), nlri.local.id)));
        let in_view = |&id: &RouteId| {
            !self.flags.retained.contains(id)
                && self.routes[id as usize].paths.iter().any(|path| is_complete(path.peer.into()))
        };
        let described: FxHashSet<_> = self.ids().filter(in_view).map(|id| origin(self, id)).collect();
        self.drop_retained_if(|rib, id| rib.flags.doubted.contains(id) || described.contains(&origin(rib, id)));
    }

    fn drop_retained_if(&mut self, condition: impl Fn(&Self, RouteId) -> bool) {
        for id in self.ids() {
            if self.flags.retained.contains(id) && condition(self, id) {
                self.remove_path(id, 0);
            }
        }
    }

    pub(crate) fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    /// Puts the changes to one router side by side, so that all that is built from them lies together in memory.
    pub(crate) fn sort_changes(&mut self) {
        self.changed.sort_by_cached_key(|&id| self.subjects[id as usize].sort_key());
    }

    /// In batches, whose data is worth fetching at once.
    pub(crate) fn changes(&self) -> impl Iterator<Item = impl Iterator<Item = (RouteId, &Subject, Change)> + Clone> {
        self.changed.chunks(64).map(|ids| {
            black_box(
                ids.iter().map(|&id| &self.subjects[id as usize]).fold(0, |sum, it| sum ^ it.instance ^ it.sort_key()),
            );
            ids.iter().filter_map(|&id| Some((id, &self.subjects[id as usize], self.change_of(id)?)))
        })
    }

    fn change_of(&self, id: RouteId) -> Option<Change> {
        match (self.flags.shown.contains(id), self.is_alive(id)) {
            (false, true) => Some(Change::Added),
            (true, true) => Some(Change::Modified),
            (true, false) => Some(Change::Removed),
            (false, false) => None,
        }
    }

    /// The builder has seen the changes, and holds the id of no route that was removed.
    pub(crate) fn forget_changes(&mut self) {
        for id in std::mem::take(&mut self.changed) {
            let is_alive = self.is_alive(id);
            self.flags.queued.set(id, false);
            if self.flags.shown.set(id, is_alive) && !is_alive {
                self.release(id);
            }
        }
    }

    /// Reads a little of each route, so that their cache misses overlap instead of coming one by one.
    pub(crate) fn warm<'a>(&self, ids: impl Iterator<Item = &'a RouteId>) {
        let mut pieces = Vec::with_capacity(256);
        ids.for_each(|&id| pieces.extend(self.routes[id as usize].nlri));
        self.arena.warm(pieces.into_iter());
    }

    /// How many nodes and how many links are new to the builder.
    pub(crate) fn additions(&self) -> (usize, usize) {
        let added = self.subjects.iter().zip(0..).filter(|&(_, id)| self.change_of(id) == Some(Change::Added));
        added.fold((0, 0), |(nodes, links), (Subject { topic, .. }, _)| {
            (nodes + usize::from(matches!(topic, Topic::Node)), links + usize::from(matches!(topic, Topic::Link(_))))
        })
    }

    pub(crate) fn is_alive(&self, id: RouteId) -> bool {
        self.flags.alive.contains(id)
    }

    /// Lends the NLRI where it was decoded, since it is large.
    pub(crate) fn with_nlri<T>(&self, id: RouteId, read: impl FnOnce(&Nlri) -> Option<T>) -> Option<T> {
        match &Nlri::decode(self.arena.get(self.routes[id as usize].nlri?)) {
            Ok(Some(nlri)) => read(nlri),
            _ => None,
        }
    }

    /// A route without an attribute gets an empty one.
    #[inline(always)]
    pub(crate) fn attribute(&self, id: RouteId) -> Attribute<'_> {
        let bytes = self.routes[id as usize].attribute().map_or(&[][..], |piece| self.arena.get(piece));
        let mut attribute = Attribute::default();
        // It was checked when it came.
        _ = attribute.read_all(bytes);
        attribute
    }

    fn ids(&self) -> std::ops::Range<RouteId> {
        0..self.routes.len() as RouteId
    }

    fn path_of(&self, id: RouteId, peer: usize) -> Option<usize> {
        self.routes[id as usize].paths.iter().position(|path| usize::from(path.peer) == peer)
    }

    fn find(&self, nlri: &[u8]) -> Option<RouteId> {
        let hash = hash_of(nlri);
        self.index.find(widen(hash), matcher(&self.routes, &self.arena, hash, nlri)).map(|&(_, id)| id)
    }

    fn find_or_insert(&mut self, nlri: &[u8], decoded: &Nlri) -> RouteId {
        let hash = hash_of(nlri);
        let matches = matcher(&self.routes, &self.arena, hash, nlri);
        let place = match self.index.entry(widen(hash), matches, |&(hash, _)| widen(hash)) {
            Entry::Occupied(known) => return known.get().1,
            Entry::Vacant(place) => place,
        };
        let subject = Subject::of(decoded);
        let id = self.free.pop().inspect(|&id| self.subjects[id as usize] = subject).unwrap_or_else(|| {
            self.routes.push(Route::default());
            self.subjects.push(subject);
            self.routes.len() as RouteId - 1
        });
        self.routes[id as usize].nlri = Some(self.arena.add(nlri));
        place.insert((hash, id));
        id
    }

    fn remove_path(&mut self, id: RouteId, place: usize) {
        let route = &mut self.routes[id as usize];
        let (before, path) = (route.attribute(), route.paths.remove(place));
        self.arena.discard(path.attribute.filter(|_| path.attribute != route.attribute()));
        let counts = &mut self.counts[usize::from(path.peer)];
        *(if self.flags.retained.set(id, false) { &mut counts.retained } else { &mut counts.announced }) -= 1;
        let is_alive = !route.paths.is_empty();
        self.flags.alive.set(id, is_alive);
        if !is_alive && !self.flags.shown.contains(id) {
            self.release(id);
        } else if !is_alive || !self.arena.same(route.attribute(), before) {
            self.queue(id);
        }
    }

    fn queue(&mut self, id: RouteId) {
        if !self.flags.queued.set(id, true) {
            self.changed.push(id);
        }
    }

    fn release(&mut self, id: RouteId) {
        let Some(nlri) = self.routes[id as usize].nlri.take() else { return };
        if let Ok(entry) = self.index.find_entry(widen(hash_of(self.arena.get(nlri))), |&(_, other)| other == id) {
            entry.remove();
        }
        self.arena.discard(Some(nlri));
        self.free.push(id);
    }
}

/// Recognises the entry of `nlri` in the index.
fn matcher(routes: &[Route], arena: &Arena, hash: u32, nlri: &[u8]) -> impl Fn(&(u32, RouteId)) -> bool {
    move |&(other, id)| other == hash && routes[id as usize].nlri.is_some_and(|piece| arena.get(piece) == nlri)
}

fn hash_of(nlri: &[u8]) -> u32 {
    FxBuildHasher.hash_one(nlri) as u32
}

/// The table uses both ends of a hash.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
