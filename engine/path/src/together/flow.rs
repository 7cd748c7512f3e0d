//! A cheapest flow of one unit for each path, by successive shortest paths. For two units this is Suurballe's algorithm.
//!
//! Lower bounds to the tails are the first potentials, so each search is an A* and no tree is grown. Each router is two
//! *ports*, an entry and an exit, so that crossing it can be limited as crossing a link is.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use signalbox_topology::{LinkId, NodeId, Snapshot};
use smallvec::SmallVec;

use crate::search::node_map::NodeMap;

pub(super) struct Terms<'t, W, B> {
    pub snapshot: &'t Snapshot,
    /// The head and the tail of each unit. A unit may end at the tail of another.
    pub ends: &'t [(NodeId, NodeId)],
    pub weight: W,
    /// No more than the way to any tail costs, and falling by no more than a link's weight along it.
    pub to_tails: B,
    /// At most one unit crosses a router, and none crosses an end.
    pub limits_routers: bool,
    /// What a second unit on a link pays extra, if it is allowed. Only for two units.
    pub toll: Option<u64>,
}

#[derive(Default)]
pub(crate) struct Flow {
    /// The place in `routers`, or `None` for a router that leads to no tail.
    places: NodeMap<Option<u32>>,
    routers: Vec<Router>,
    /// The entry and then the exit of each of `routers`.
    ports: Vec<Port>,
    /// Of equally promising ports, the one nearest to a tail goes first.
    queue: BinaryHeap<Reverse<(u64, u64, u32)>>,
    loads: Vec<Load>,
}

#[derive(Clone, Copy)]
struct Router {
    node: NodeId,
    crossings: u8,
    most_crossings: u8,
    /// How many units have yet to end here.
    awaited: u8,
    /// Whether any of its links has carried a unit.
    is_touched: bool,
}

#[derive(Clone, Copy)]
struct Port {
    potential: u64,
    /// In weights reduced by the potentials.
    distance: u64,
    previous: u32,
    /// Unless the previous port is of the same router.
    by: Load,
}

/// One unit on one link.
#[derive(Clone, Copy)]
struct Load {
    link: LinkId,
    weight: u64,
}

const NO_LOAD: Load = Load { link: LinkId(0), weight: 0 };

impl Flow {
    /// Returns how many units found no way.
    pub(super) fn send<W, B>(&mut self, terms: &Terms<'_, W, B>) -> usize
    where
        W: Fn(LinkId) -> Option<u64>,
        B: Fn(NodeId) -> Option<u64>,
    {
        self.places.reset(terms.snapshot.node_count());
        self.routers.clear();
        self.ports.clear();
        self.loads.clear();
        let mut send_one = |head| {
            let start = 2 * self.place(terms, head)? + 1;
            let end = self.search(terms, start)?;
            self.augment(start, end);
            Some(())
        };
        terms.ends.iter().filter(|&&(head, _)| send_one(head).is_none()).count()
    }

    /// A link comes once for each unit on it. Those of a single unit are in order.
    pub(super) fn links(&self) -> impl Iterator<Item = LinkId> + Clone {
        self.loads.iter().map(|load| load.link)
    }

    /// Without tolls.
    pub(super) fn cost(&self) -> u64 {
        self.loads.iter().map(|load| load.weight).sum()
    }

    #[inline]
    fn place<W>(&mut self, terms: &Terms<'_, W, impl Fn(NodeId) -> Option<u64>>, node: NodeId) -> Option<u32> {
        self.places.get(node).unwrap_or_else(|| {
            let place = (terms.to_tails)(node).map(|potential| {
                let awaited = terms.ends.iter().filter(|ends| ends.1 == node).count() as u8;
                let most_crossings = match (terms.snapshot.is_transit(node), terms.limits_routers) {
                    (false, _) => 0,
                    (true, true) => u8::from(awaited == 0 && terms.ends.iter().all(|ends| ends.0 != node)),
                    (true, false) => u8::MAX,
                };
                self.routers.push(Router { node, crossings: 0, most_crossings, awaited, is_touched: false });
                self.ports.extend([Port { potential, distance: u64::MAX, previous: 0, by: NO_LOAD }; 2]);
                self.routers.len() as u32 - 1
            });
            self.places.set(node, place);
            place
        })
    }

    /// The nearest entry at which a unit is awaited.
    fn search<W, B>(&mut self, terms: &Terms<'_, W, B>, start: u32) -> Option<u32>
    where
        W: Fn(LinkId) -> Option<u64>,
        B: Fn(NodeId) -> Option<u64>,
    {
        self.ports.iter_mut().for_each(|port| port.distance = u64::MAX);
        self.ports[start as usize].distance = 0;
        self.queue.clear();
        self.queue.push(Reverse((0, 0, start)));
        loop {
            let Reverse((distance, _, port)) = self.queue.pop()?;
            let router = self.routers[port as usize / 2];
            if distance > self.ports[port as usize].distance {
                continue;
            } else if port % 2 == 1 {
                self.leave_exit(terms, port, router);
            } else if router.awaited == 0 {
                self.leave_entry(terms, port, router);
            } else {
                return Some(port);
            }
        }
    }

    #[inline]
    fn leave_entry<W>(&mut self, terms: &Terms<'_, W, impl Fn(NodeId) -> Option<u64>>, entry: u32, router: Router) {
        if router.crossings < router.most_crossings {
            self.relax(entry, entry + 1, (0, 0), NO_LOAD);
        }
        for index in 0..if router.is_touched { self.loads.len() } else { 0 } {
            let load = self.loads[index];
            let (near, far) = terms.snapshot.ends(load.link);
            if far == router.node
                && let Some(place) = self.place(terms, near)
            {
                self.relax(entry, 2 * place + 1, (0, load.weight), load);
            }
        }
    }

    #[inline]
    fn leave_exit<W, B>(&mut self, terms: &Terms<'_, W, B>, exit: u32, router: Router)
    where
        W: Fn(LinkId) -> Option<u64>,
        B: Fn(NodeId) -> Option<u64>,
    {
        if router.crossings > 0 {
            self.relax(exit, exit - 1, (0, 0), NO_LOAD);
        }
        for (link, far) in terms.snapshot.outgoing(router.node) {
            let is_loaded = router.is_touched && self.links().any(|each| each == link);
            if far != router.node
                && let Some(toll) = if is_loaded { terms.toll } else { Some(0) }
                && let Some(weight) = (terms.weight)(link)
                && let Some(place) = self.place(terms, far)
            {
                self.relax(exit, 2 * place, (weight + toll, 0), Load { link, weight });
            }
        }
    }

    #[inline]
    fn relax(&mut self, from: u32, to: u32, (cost, refund): (u64, u64), by: Load) {
        let near = self.ports[from as usize];
        let far = &mut self.ports[to as usize];
        // It is negative only into a router that cannot be crossed, or if a fence has changed its mind.
        let reduced = (cost + far.potential).saturating_sub(refund + near.potential);
        let distance = near.distance.saturating_add(reduced);
        if distance < far.distance {
            *far = Port { distance, previous: from, by, ..*far };
            self.queue.push(Reverse((distance, far.potential, to)));
        }
    }

    /// Sends a unit the way that was found, and raises the potentials so that no reduced weight is negative.
    fn augment(&mut self, start: u32, end: u32) {
        let (mut at, mut added) = (end, SmallVec::<[Load; 32]>::new());
        while at != start {
            let Port { previous, by, .. } = self.ports[at as usize];
            let router = &mut self.routers[at as usize / 2];
            router.is_touched = true;
            match (previous / 2 == at / 2, at % 2 == 1) {
                (true, true) => router.crossings += 1,
                (true, false) => router.crossings -= 1,
                (false, true) => self.loads.retain(|load| load.link != by.link),
                (false, false) => added.push(by),
            }
            at = previous;
        }
        self.loads.extend(added.into_iter().rev());
        self.routers[start as usize / 2].is_touched = true;
        self.routers[end as usize / 2].awaited -= 1;
        let length = self.ports[end as usize].distance;
        for port in &mut self.ports {
            port.potential = port.potential.saturating_add(length.saturating_sub(port.distance));
        }
    }
}
