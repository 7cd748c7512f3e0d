//! The routes of all peers, keyed on the whole NLRI, and which of them have changed.
//!
//! Routes stay as the bytes that came, which are smaller than their decoded form and cheap to decode again.

use std::hash::BuildHasher;
use std::hint::black_box;
use std::sync::Arc;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::SmallVec;

use crate::wire::{Attribute, LINK, NODE, Nlri, Object};

pub(crate) type RouteId = u32;

pub(crate) struct Rib {
    /// With each route the low half of its hash, so that the table grows without a look at the routes.
    index: HashTable<(u32, RouteId)>,
    routes: Vec<Route>,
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
    nlri: Box<[u8]>,
    /// The type of the NLRI.
    kind: u16,
    /// The low bits of the IDs of the routers that it is about, the lesser first.
    routers: [u32; 2],
    /// The last to have changed comes first. Empty once the route is withdrawn.
    paths: SmallVec<[Path; 1]>,
    /// Its only path is from a session that was lost.
    retained: bool,
    /// One peer has withdrawn it, and only others that may be lagging still have it.
    doubted: bool,
    /// It is in the list of changes.
    queued: bool,
    /// The builder knows its id, which must therefore not be reused.
    shown: bool,
}

struct Path {
    peer: u8,
    attribute: Option<Arc<[u8]>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Change {
    Added,
    Modified,
    Removed,
}

impl Route {
    fn attribute(&self) -> Option<&Arc<[u8]>> {
        self.paths.iter().find_map(|path| path.attribute.as_ref())
    }

    fn decode(&self) -> Option<Nlri> {
        Nlri::decode(&self.nlri).ok().flatten()
    }
}

impl Rib {
    pub(crate) fn new(peers: usize) -> Self {
        let (index, free, changed) = Default::default();
        // Room that is never written takes no memory, and spares a large feed the copies of a growing list.
        let routes = Vec::with_capacity(1 << 19);
        Self { index, routes, free, changed, counts: vec![Counts::default(); peers] }
    }

    pub(crate) fn counts(&self, peer: usize) -> Counts {
        self.counts[peer]
    }

    pub(crate) fn announce(&mut self, peer: usize, nlri: &[u8], decoded: &Nlri, attribute: Option<Arc<[u8]>>) {
        let id = self.find(nlri).unwrap_or_else(|| self.insert(nlri, decoded));
        let route = &mut self.routes[id as usize];
        let (was_alive, before) = (!route.paths.is_empty(), route.attribute().cloned());
        if std::mem::take(&mut route.retained) {
            route.paths.drain(..).for_each(|lost| self.counts[usize::from(lost.peer)].retained -= 1);
        }
        route.doubted = false;
        // Reflectors mostly agree, and then share one copy.
        let attribute = if attribute == before { before.clone() } else { attribute };
        match route.paths.iter().position(|path| usize::from(path.peer) == peer) {
            Some(own) if route.paths[own].attribute == attribute => {}
            Some(own) => {
                route.paths[own].attribute = attribute;
                route.paths[..=own].rotate_right(1);
            }
            None => {
                route.paths.push(Path { peer: peer as u8, attribute });
                self.counts[peer].announced += 1;
            }
        }
        if !was_alive || route.attribute() != before.as_ref() {
            self.queue(id);
        }
    }

    pub(crate) fn withdraw(&mut self, peer: usize, nlri: &[u8]) {
        if let Some(id) = self.find(nlri)
            && !self.routes[id as usize].retained
            && let Some(own) = self.path_of(id, peer)
        {
            self.routes[id as usize].doubted = true;
            self.remove_path(id, own);
        }
    }

    /// Retains the routes that only `peer` had, and forgets its part in the others.
    pub(crate) fn lose(&mut self, peer: usize) {
        for id in self.ids() {
            let Some(own) = self.path_of(id, peer) else { continue };
            let route = &mut self.routes[id as usize];
            if route.paths.len() > 1 {
                self.remove_path(id, own);
            } else {
                route.retained = true;
            }
        }
        let counts = &mut self.counts[peer];
        counts.retained += std::mem::take(&mut counts.announced);
    }

    pub(crate) fn drop_retained(&mut self, of_peer: impl Fn(usize) -> bool) {
        self.drop_retained_if(|route| of_peer(route.paths[0].peer.into()));
    }

    /// Drops the retained routes that complete feeds contradict, because they describe the same router without them.
    /// What is left is a part of the network that we can no longer see.
    pub(crate) fn drop_contradicted(&mut self, is_complete: impl Fn(usize) -> bool) {
        if self.counts.iter().all(|counts| counts.retained == 0) {
            return;
        }
        let origin = |route: &Route| route.decode().map(|nlri| (nlri.scope(), nlri.local.id));
        let in_view = |route: &&Route| !route.retained && route.paths.iter().any(|path| is_complete(path.peer.into()));
        let described: FxHashSet<_> = self.routes.iter().filter(in_view).map(origin).collect();
        self.drop_retained_if(|route| route.doubted || described.contains(&origin(route)));
    }

    fn drop_retained_if(&mut self, condition: impl Fn(&Route) -> bool) {
        for id in self.ids() {
            let route = &self.routes[id as usize];
            if route.retained && condition(route) {
                self.remove_path(id, 0);
            }
        }
    }

    pub(crate) fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    /// Puts the changes to one router side by side, so that all that is built from them lies together in memory.
    pub(crate) fn sort_changes(&mut self) {
        self.changed.sort_by_cached_key(|&id| {
            let [lesser, greater] = self.routes[id as usize].routers;
            u64::from(lesser) << 32 | u64::from(greater)
        });
    }

    pub(crate) fn changes(&self) -> impl Iterator<Item = (RouteId, Nlri, Change)> {
        self.changed.chunks(64).inspect(|ids| self.warm_nlri(ids)).flatten().filter_map(|&id| {
            let route = &self.routes[id as usize];
            let change = match (route.shown, route.paths.is_empty()) {
                (false, false) => Change::Added,
                (true, false) => Change::Modified,
                (true, true) => Change::Removed,
                (false, true) => return None,
            };
            Some((id, route.decode()?, change))
        })
    }

    /// The builder has seen the changes, and holds the id of no route that was removed.
    pub(crate) fn forget_changes(&mut self) {
        for id in std::mem::take(&mut self.changed) {
            let route = &mut self.routes[id as usize];
            let was_shown = std::mem::replace(&mut route.shown, !route.paths.is_empty());
            route.queued = false;
            if was_shown && !route.shown {
                self.release(id);
            }
        }
    }

    /// Reads a little of each route, so that their cache misses overlap instead of coming one by one.
    pub(crate) fn warm(&self, ids: &[RouteId]) {
        self.warm_nlri(ids);
        let attributes = ids.iter().filter_map(|&id| self.routes[id as usize].attribute());
        black_box(attributes.fold(0, |sum, attribute| sum ^ ends(attribute)));
    }

    fn warm_nlri(&self, ids: &[RouteId]) {
        black_box(ids.iter().fold(0, |sum, &id| sum ^ ends(&self.routes[id as usize].nlri)));
    }

    /// How many of the changes add a node, and how many a link.
    pub(crate) fn additions(&self) -> (usize, usize) {
        let added = self.changed.iter().map(|&id| &self.routes[id as usize]).filter(|route| !route.shown);
        added.fold((0, 0), |(nodes, links), route| {
            (nodes + usize::from(route.kind == NODE), links + usize::from(route.kind == LINK))
        })
    }

    pub(crate) fn is_alive(&self, id: RouteId) -> bool {
        !self.routes[id as usize].paths.is_empty()
    }

    /// A route without an attribute gets an empty one.
    #[inline]
    pub(crate) fn decode(&self, id: RouteId) -> Option<(Nlri, Attribute<'_>)> {
        let route = &self.routes[id as usize];
        Some((route.decode()?, Attribute::decode(route.attribute().map_or(&[], |bytes| bytes)).ok()?))
    }

    fn ids(&self) -> std::ops::Range<RouteId> {
        0..self.routes.len() as RouteId
    }

    fn path_of(&self, id: RouteId, peer: usize) -> Option<usize> {
        self.routes[id as usize].paths.iter().position(|path| usize::from(path.peer) == peer)
    }

    fn find(&self, nlri: &[u8]) -> Option<RouteId> {
        let hash = hash_of(nlri);
        let matches = |&(other, id): &(u32, RouteId)| other == hash && *self.routes[id as usize].nlri == *nlri;
        self.index.find(widen(hash), matches).map(|&(_, id)| id)
    }

    fn insert(&mut self, nlri: &[u8], decoded: &Nlri) -> RouteId {
        let id = self.free.pop().unwrap_or_else(|| {
            self.routes.push(Route::default());
            self.routes.len() as RouteId - 1
        });
        let route = &mut self.routes[id as usize];
        (route.nlri, route.kind) = (nlri.into(), nlri.first_chunk().map_or(0, |&kind| u16::from_be_bytes(kind)));
        route.routers = match (decoded.local.id.value as u32, decoded.object) {
            (near, Object::Link { remote, .. }) => [near.min(remote.id.value as u32), near.max(remote.id.value as u32)],
            (near, _) => [0, near],
        };
        let hash = hash_of(nlri);
        self.index.insert_unique(widen(hash), (hash, id), |&(hash, _)| widen(hash));
        id
    }

    fn remove_path(&mut self, id: RouteId, place: usize) {
        let route = &mut self.routes[id as usize];
        let before = route.attribute().cloned();
        let counts = &mut self.counts[usize::from(route.paths.remove(place).peer)];
        *(if std::mem::take(&mut route.retained) { &mut counts.retained } else { &mut counts.announced }) -= 1;
        if route.paths.is_empty() && !route.shown {
            self.release(id);
        } else if route.paths.is_empty() || route.attribute() != before.as_ref() {
            self.queue(id);
        }
    }

    fn queue(&mut self, id: RouteId) {
        if !std::mem::replace(&mut self.routes[id as usize].queued, true) {
            self.changed.push(id);
        }
    }

    fn release(&mut self, id: RouteId) {
        let nlri = std::mem::take(&mut self.routes[id as usize].nlri);
        if let Ok(entry) = self.index.find_entry(widen(hash_of(&nlri)), |&(_, other)| other == id) {
            entry.remove();
        }
        self.free.push(id);
    }
}

fn ends(bytes: &[u8]) -> u8 {
    bytes.first().unwrap_or(&0) ^ bytes.last().unwrap_or(&0)
}

fn hash_of(nlri: &[u8]) -> u32 {
    FxBuildHasher.hash_one(nlri) as u32
}

/// The table uses both ends of a hash.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
