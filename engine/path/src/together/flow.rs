//! A cheapest flow of one unit for each path, by successive shortest paths. For two units this is Suurballe's algorithm.
//!
//! The first potentials come from lower bounds to the tails and from the heads, so each search is an A* from both ends
//! and no tree is grown. Each router is two *ports*, an entry and an exit, so that crossing it can be limited as
//! crossing a link is.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use signalbox_topology::{LinkId, NodeId, Snapshot};
use smallvec::SmallVec;

use crate::search::node_map::NodeMap;

const FAR: i64 = i64::MAX / 2;
const FORWARD: usize = 0;
const BACKWARD: usize = 1;

pub(super) struct Terms<'t> {
    pub snapshot: &'t Snapshot,
    /// The head and the tail of each unit. A unit may end at the tail of another.
    pub ends: &'t [(NodeId, NodeId)],
    pub weight: &'t dyn Fn(LinkId) -> Option<u64>,
    /// Lower bounds from the nearest head and to the nearest tail, which no link beats.
    pub bounds: &'t dyn Fn(NodeId) -> Option<(u64, u64)>,
    /// At most one unit crosses a router, and none crosses an end.
    pub limits_routers: bool,
    /// What a second unit on a link pays extra, if it is allowed. Only for two units.
    pub toll: Option<u64>,
}

#[derive(Default)]
pub(crate) struct Flow {
    /// The place in `routers`, or `None` for a router that is on no path.
    places: NodeMap<Option<u32>>,
    routers: Vec<Router>,
    /// The entry and then the exit of each of `routers`.
    ports: Vec<Port>,
    /// For each side. Of equally promising ports, the one that has come furthest goes first.
    queues: [BinaryHeap<Reverse<(i64, i64, u32)>>; 2],
    /// The length of the best way so far, and a port on it.
    meeting: (i64, u32),
    loads: Vec<Load>,
}

#[derive(Clone, Copy)]
struct Router {
    node: NodeId,
    crossings: u8,
    most_crossings: u8,
    /// Whether any of its links has carried a unit.
    is_touched: bool,
}

#[derive(Clone, Copy)]
struct Port {
    /// It counts both bounds, so weights are doubled to match.
    potential: i64,
    /// For each side, in weights reduced by the potentials.
    distances: [i64; 2],
    /// For each side, the port that it came from, and the link unless that port is of the same router.
    parents: [(u32, LinkId); 2],
}

/// One unit on one link.
#[derive(Clone, Copy)]
struct Load {
    link: LinkId,
    weight: u64,
}

impl Flow {
    /// Returns how many units found no way.
    pub(super) fn send(&mut self, terms: &Terms<'_>) -> usize {
        self.places.reset(terms.snapshot.node_count());
        self.routers.clear();
        self.ports.clear();
        self.loads.clear();
        let mut goals: SmallVec<[u32; 4]> =
            terms.ends.iter().filter_map(|it| Some(2 * self.place(terms, it.1)?)).collect();
        let mut send_one = |head| {
            let start = 2 * self.place(terms, head)? + 1;
            self.search(terms, start, &goals)?;
            let end = self.augment(terms, start);
            goals.iter().position(|&goal| goal == end).map(|place| goals.swap_remove(place))
        };
        terms.ends.iter().filter(|&&(head, _)| send_one(head).is_none()).count()
    }

    /// A link comes once for each unit on it. Those of a single unit are in order.
    pub(super) fn links(&self) -> impl Iterator<Item = LinkId> {
        self.loads.iter().map(|load| load.link)
    }

    /// Without tolls.
    pub(super) fn cost(&self) -> u64 {
        self.loads.iter().map(|load| load.weight).sum()
    }

    #[inline]
    fn place(&mut self, terms: &Terms<'_>, node: NodeId) -> Option<u32> {
        self.places.get(node).unwrap_or_else(|| {
            let is_end = terms.ends.iter().any(|&(head, tail)| node == head || node == tail);
            let most_crossings = match (terms.snapshot.is_transit(node), terms.limits_routers) {
                (false, _) => 0,
                (true, true) => u8::from(!is_end),
                (true, false) => u8::MAX,
            };
            let place =
                (is_end || most_crossings > 0).then(|| (terms.bounds)(node)).flatten().map(|(behind, ahead)| {
                    let potential = ahead as i64 - behind as i64;
                    self.routers.push(Router { node, crossings: 0, most_crossings, is_touched: false });
                    self.ports.extend([Port { potential, distances: [FAR; 2], parents: [(0, LinkId(0)); 2] }; 2]);
                    self.routers.len() as u32 - 1
                });
            self.places.set(node, place);
            place
        })
    }

    /// Finds a shortest way to any goal, and shifts the potentials so that no reduced weight is negative once it is used.
    fn search(&mut self, terms: &Terms<'_>, start: u32, goals: &[u32]) -> Option<()> {
        self.ports.iter_mut().for_each(|port| port.distances = [FAR; 2]);
        self.queues.iter_mut().for_each(BinaryHeap::clear);
        self.meeting = (FAR, 0);
        self.reach::<FORWARD>(start, 0, (start, LinkId(0)));
        goals.iter().for_each(|&goal| self.reach::<BACKWARD>(goal, 0, (goal, LinkId(0))));
        loop {
            let [ahead, behind] = self.queues.each_ref().map(|queue| queue.peek().map_or(FAR, |Reverse(top)| top.0));
            let length = self.meeting.0;
            if ahead + behind >= length {
                let radius = Some(ahead.min(length)).filter(|_| length < FAR)?;
                for Port { potential, distances, .. } in &mut self.ports {
                    *potential += (radius - distances[FORWARD]).max(0) - (length - radius - distances[BACKWARD]).max(0);
                }
                return Some(());
            } else if self.queues[FORWARD].len() <= self.queues[BACKWARD].len() {
                self.step::<FORWARD>(terms);
            } else {
                self.step::<BACKWARD>(terms);
            }
        }
    }

    #[inline]
    fn step<const SIDE: usize>(&mut self, terms: &Terms<'_>) {
        let Some(Reverse((distance, _, port))) = self.queues[SIDE].pop() else { return };
        if distance > self.ports[port as usize].distances[SIDE] {
            return;
        }
        let (snapshot, router) = (terms.snapshot, self.routers[port as usize / 2]);
        // Going backward, an exit is where a router is reached and an entry where it is left.
        let (arrival, departure) = if SIDE == FORWARD { (0, 1) } else { (1, 0) };
        let is_leaving = port % 2 == departure;
        if if is_leaving { router.crossings > 0 } else { router.crossings < router.most_crossings } {
            self.relax::<SIDE>(port, port ^ 1, LinkId(0), 0);
        }
        if is_leaving {
            let cross = |(link, far): (LinkId, NodeId)| {
                let is_loaded = router.is_touched && self.links().any(|each| each == link);
                if let Some(toll) = if is_loaded { terms.toll } else { Some(0) }
                    && far != router.node
                    && let Some(place) = self.place(terms, far)
                    && let Some(weight) = (terms.weight)(link)
                {
                    self.relax::<SIDE>(port, 2 * place + arrival, link, (weight + toll) as i64);
                }
            };
            match SIDE {
                FORWARD => snapshot.outgoing(router.node).for_each(cross),
                _ => snapshot.incoming(router.node).for_each(cross),
            }
        } else if router.is_touched {
            for index in 0..self.loads.len() {
                let Load { link, weight } = self.loads[index];
                let ends = <[NodeId; 2]>::from(snapshot.ends(link));
                if ends[departure as usize] == router.node
                    && let Some(place) = self.place(terms, ends[arrival as usize])
                {
                    self.relax::<SIDE>(port, 2 * place + departure, link, -(weight as i64));
                }
            }
        }
    }

    #[inline]
    fn relax<const SIDE: usize>(&mut self, from: u32, to: u32, link: LinkId, weight: i64) {
        let (near, far) = (&self.ports[from as usize], &self.ports[to as usize]);
        let rise = if SIDE == FORWARD { far.potential - near.potential } else { near.potential - far.potential };
        // It is negative only at a dead end, or if a fence has changed its mind.
        self.reach::<SIDE>(to, near.distances[SIDE] + (2 * weight + rise).max(0), (from, link));
    }

    #[inline]
    fn reach<const SIDE: usize>(&mut self, index: u32, distance: i64, parent: (u32, LinkId)) {
        let port = &mut self.ports[index as usize];
        if distance < port.distances[SIDE] {
            (port.distances[SIDE], port.parents[SIDE]) = (distance, parent);
            let to_go = if SIDE == FORWARD { port.potential } else { -port.potential };
            self.queues[SIDE].push(Reverse((distance, to_go, index)));
            let length = port.distances[FORWARD] + port.distances[BACKWARD];
            if length < self.meeting.0 {
                self.meeting = (length, index);
            }
        }
    }

    /// Sends a unit the way that was found, and returns where it ends.
    fn augment(&mut self, terms: &Terms<'_>, start: u32) -> u32 {
        // The first half is turned round, so that all of the way leads to the goal.
        let mut at = self.meeting.1;
        while at != start {
            let (before, link) = self.ports[at as usize].parents[FORWARD];
            self.ports[before as usize].parents[BACKWARD] = (at, link);
            at = before;
        }
        loop {
            let ((next, link), router) =
                (self.ports[at as usize].parents[BACKWARD], &mut self.routers[at as usize / 2]);
            router.is_touched = true;
            match (next / 2 == at / 2, at.is_multiple_of(2)) {
                _ if next == at => return at,
                (true, true) => router.crossings += 1,
                (true, false) => router.crossings -= 1,
                (false, true) => self.loads.retain(|load| load.link != link),
                (false, false) => self.loads.push(Load { link, weight: (terms.weight)(link).unwrap_or(0) }),
            }
            at = next;
        }
    }
}
