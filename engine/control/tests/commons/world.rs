//! Tables with their workers and routers. What the routers hold is kept apart, as the truth to check against.

use std::collections::VecDeque;
use std::net::Ipv4Addr;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::task::Wake;
use std::time::Instant;

use fastrand::Rng;
use signalbox_control::{Batch, Commons, Endpoints, Intent, Owner, Policy, Report, SidList, Slot, Table, Tag};
use signalbox_path::{Limits, Network, Request, Scratch, Steering};
use signalbox_topology::{AdjacencySid, Label, Link, LinkId, Node, NodeId, Snapshot, Topology};

pub(crate) const CAPACITY: u64 = 10;
const FIRST_LABEL: u32 = 1000;
const MAX_STEPS: usize = 20_000;

/// Link `2 * n` goes one way of the `n`th pair, and the next the other.
pub(crate) fn topology(size: u32, pairs: &[(u32, u32, u32)]) -> Topology {
    let mut topology = Topology::default();
    for index in 0..size {
        topology.add_node(Node {
            router_id: Some(Ipv4Addr::from_bits(1 + index).into()),
            ..Node::new(format!("r{index}"))
        });
    }
    for (from, to, igp) in pairs.iter().flat_map(|&(a, b, igp)| [(a, b, igp), (b, a, igp)]) {
        let place = topology.links.len() as u32;
        let [local_addr, remote_addr] = [place, place ^ 1].map(|it| Some(Ipv4Addr::from_bits(0x0a00_0000 + it).into()));
        topology.add_link(Link {
            adj_sids: vec![AdjacencySid { label: Label(FIRST_LABEL + place), protected: false }],
            bandwidth_bps: Some(CAPACITY),
            local_addr,
            remote_addr,
            ..Link::new(format!("l{place}"), NodeId(from), NodeId(to), igp)
        });
    }
    topology
}

pub(crate) fn random_topology(rng: &mut Rng, size: u32) -> Topology {
    let mut pairs = Vec::from_iter((0..size).map(|index| (index, (index + 1) % size)));
    pairs.extend((0..rng.u32(1..size)).map(|_| (rng.u32(..size), rng.u32(..size))).filter(|(a, b)| a != b));
    topology(size, &Vec::from_iter(pairs.into_iter().map(|(a, b)| (a, b, rng.u32(1..6)))))
}

pub(crate) fn strict(bandwidth_bps: u64) -> Request {
    Request { steering: Steering::Strict, bandwidth_bps, ..Request::default() }
}

/// An LSP as its router has it.
#[derive(Clone, Debug)]
pub(crate) struct Held {
    pub ends: (u32, u32),
    pub intent: Intent,
    pub delegated: bool,
    pub path: Vec<usize>,
    /// Paths that were sent to it and are not installed yet.
    pub arriving: VecDeque<Vec<usize>>,
    pub updates: usize,
    pub core: usize,
    slot: Option<Slot>,
}

#[derive(Default)]
pub(crate) struct Routers(pub Vec<Held>);

impl Routers {
    /// What is or may be on `link`, of the LSPs that `counts` picks.
    pub(crate) fn load(&self, link: usize, counts: impl Fn(usize, &Held) -> bool) -> u64 {
        let is_on = |lsp: &Held| lsp.path.contains(&link) || lsp.arriving.iter().any(|path| path.contains(&link));
        let on_link = self.0.iter().enumerate().filter(|&(place, lsp)| is_on(lsp) && counts(place, lsp));
        on_link.map(|(_, lsp)| lsp.intent.request().bandwidth_bps).sum()
    }
}

#[derive(Default)]
struct Wakes(AtomicUsize);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Ordering::SeqCst);
    }
}

pub(crate) struct Core {
    wakes: Arc<Wakes>,
    index: usize,
    pub table: Table,
    batches: Vec<Batch>,
    scratch: Scratch,
    routers: Arc<Mutex<Routers>>,
}

impl Core {
    /// How often it was woken since the last call.
    pub(crate) fn take_wakes(&self) -> usize {
        self.wakes.0.swap(0, Ordering::SeqCst)
    }

    /// Takes one step of the given kind, and says whether there was one to take.
    pub(crate) fn step(&mut self, kind: u8, newest: &Arc<Network>, rng: &mut Rng) -> bool {
        let now = Instant::now();
        match kind {
            0 if newest.version() > self.table.network().version() => {
                self.table.adopt(newest.clone(), now);
                self.table.scan(usize::MAX);
            }
            1 if let Some(batch) = self.table.next_batch(rng.usize(1..4)) => self.batches.push(batch),
            2 if !self.batches.is_empty() => {
                let place = rng.usize(..self.batches.len());
                match self.batches[place].is_done() {
                    true => self.table.complete(self.batches.swap_remove(place), now, |_| ()),
                    false => self.batches[place].run(&mut self.scratch, || ControlFlow::Break(())),
                }
            }
            3 => return self.send(now),
            4 => return self.acknowledge(now),
            5 => {
                self.table.take_calls();
                self.table.handle_timeout(now);
                return self.table.pending() > 0;
            }
            _ => return false,
        }
        true
    }

    fn send(&mut self, now: Instant) -> bool {
        let Some(update) = self.table.next_update(Owner(0), now) else { return false };
        let SidList::Labels(labels) = update.list() else { panic!("only labels are asked for") };
        let path = Vec::from_iter(labels.iter().map(|label| (label.0 - FIRST_LABEL) as usize));
        let mut routers = self.routers.lock().unwrap();
        let place = routers.0.iter().position(|it| (it.core, it.slot) == (self.index, Some(update.slot()))).unwrap();
        let lsp = &mut routers.0[place];
        let added = Vec::from_iter(path.iter().copied().filter(|link| !lsp.path.contains(link)));
        lsp.arriving.push_back(path);
        lsp.updates += 1;
        for link in added {
            assert!(routers.load(link, |_, _| true) <= CAPACITY, "LSP {place} overbooks link {link}: {:#?}", routers.0);
        }
        true
    }

    fn acknowledge(&mut self, now: Instant) -> bool {
        let mut routers = self.routers.lock().unwrap();
        let Some(lsp) = routers.0.iter_mut().find(|it| it.core == self.index && !it.arriving.is_empty()) else {
            return false;
        };
        lsp.path = lsp.arriving.pop_front().unwrap();
        let (slot, report, is_newest) = (lsp.slot.unwrap(), lsp.report(), lsp.arriving.is_empty());
        drop(routers);
        self.table.report(slot, report, is_newest, now);
        true
    }
}

impl Held {
    fn report(&self) -> Report {
        let [source, destination] = [self.ends.0, self.ends.1].map(|end| Ipv4Addr::from_bits(1 + end).into());
        let list = SidList::Labels(self.path.iter().map(|&link| Label(FIRST_LABEL + link as u32)).collect());
        let endpoints = Endpoints { source, destination, session: source };
        Report { endpoints, intent: self.intent.clone(), list, updatable: self.delegated }
    }

    pub(crate) fn exists(&self) -> bool {
        self.slot.is_some()
    }
}

pub(crate) struct World {
    pub topology: Topology,
    pub network: Arc<Network>,
    pub cores: Vec<Core>,
    pub routers: Arc<Mutex<Routers>>,
    pub rng: Rng,
    pub commons: Arc<Commons>,
    /// Of its first LSP, if it is shared.
    pub first_tag: u64,
}

impl World {
    pub(crate) fn new(topology: Topology, seed: u64) -> Self {
        let network = Arc::new(Network::new(Snapshot::new(&topology, 1), Limits::default()));
        let (commons, routers) = (Arc::<Commons>::default(), Arc::<Mutex<Routers>>::default());
        let core = |index| {
            let wakes = Arc::<Wakes>::default();
            let table = Table::sharing(network.clone(), Policy::default(), commons.clone(), wakes.clone().into());
            Core { wakes, index, table, batches: Vec::new(), scratch: Scratch::default(), routers: routers.clone() }
        };
        Self {
            cores: (0..3).map(core).collect(),
            topology,
            network,
            routers,
            rng: Rng::with_seed(seed),
            commons,
            first_tag: 0,
        }
    }

    pub(crate) fn add(&mut self, ends: (u32, u32), intent: Intent) -> usize {
        self.add_on(ends, intent, &[], true)
    }

    pub(crate) fn add_on(&mut self, ends: (u32, u32), intent: Intent, path: &[usize], delegated: bool) -> usize {
        let (core, path, arriving) = (self.rng.usize(..self.cores.len()), path.to_vec(), VecDeque::new());
        let mut lsp = Held { ends, intent, delegated, path, arriving, updates: 0, core, slot: None };
        let (table, mut routers) = (&mut self.cores[core].table, self.routers.lock().unwrap());
        let slot = table.insert(Owner(0), lsp.report());
        lsp.slot = Some(slot);
        if self.commons.is_shared() {
            table.answer_for(slot, Tag(self.first_tag + routers.0.len() as u64), true);
        }
        routers.0.push(lsp);
        routers.0.len() - 1
    }

    pub(crate) fn remove(&mut self, place: usize) {
        let lsp = &mut self.routers.lock().unwrap().0[place];
        (lsp.path, lsp.arriving) = Default::default();
        lsp.slot.take().into_iter().for_each(|slot| self.cores[lsp.core].table.remove(slot));
    }

    pub(crate) fn redefine(&mut self, place: usize, intent: Intent) {
        let lsp = &mut self.routers.lock().unwrap().0[place];
        lsp.intent = intent;
        self.cores[lsp.core].table.report(lsp.slot.unwrap(), lsp.report(), false, Instant::now());
    }

    /// The router reports a path of its own choice.
    pub(crate) fn report_path(&mut self, place: usize, path: &[usize]) {
        let lsp = &mut self.routers.lock().unwrap().0[place];
        lsp.path = path.to_vec();
        self.cores[lsp.core].table.report(lsp.slot.unwrap(), lsp.report(), false, Instant::now());
    }

    pub(crate) fn booked(&self) -> Vec<u64> {
        (0..self.topology.links.len()).map(|link| self.commons.reserved_bps(LinkId(link as u32))).collect()
    }

    /// Sets both directions of a pair.
    pub(crate) fn set_up(&mut self, pair: usize, up: bool) {
        self.topology.links[2 * pair..][..2].iter_mut().for_each(|link| link.up = up);
        self.network = Arc::new(self.network.succeed(Snapshot::new(&self.topology, self.network.version() + 1)));
    }

    pub(crate) fn stir(&mut self, steps: usize) {
        for _ in 0..steps {
            let (core, kind) = (self.rng.usize(..self.cores.len()), self.rng.u8(..6));
            self.cores[core].step(kind, &self.network, &mut self.rng);
        }
    }

    /// Steps until nothing is left to do, and checks that the ledger then has exactly what the routers have.
    pub(crate) fn settle(&mut self) -> Vec<Held> {
        for step in 0.. {
            assert!(step < MAX_STEPS, "it never calms down: {:#?}", self.routers.lock().unwrap().0);
            self.stir(8);
            let mut steps = (0..self.cores.len()).flat_map(|core| (0..6).map(move |kind| (core, kind)));
            if !steps.any(|(core, kind)| self.cores[core].step(kind, &self.network, &mut self.rng)) {
                break;
            }
        }
        let routers = self.routers.lock().unwrap();
        for link in 0..self.topology.links.len() {
            let booked = self.commons.reserved_bps(LinkId(link as u32));
            assert_eq!(booked, routers.load(link, |_, _| true), "link {link}: {:#?}", routers.0);
        }
        routers.0.clone()
    }

    pub(crate) fn paths(&mut self) -> Vec<Vec<usize>> {
        self.settle().into_iter().map(|lsp| lsp.path).collect()
    }

    /// Every path without a loop, by brute force.
    pub(crate) fn all_paths(&self, (head, tail): (u32, u32), is_open: &dyn Fn(usize) -> bool) -> Vec<Vec<usize>> {
        let (links, mut found, mut partial) = (&self.topology.links, Vec::new(), vec![Vec::<usize>::new()]);
        while let Some(path) = partial.pop() {
            let at = path.last().map_or(NodeId(head), |&link| links[link].to);
            if at == NodeId(tail) {
                found.push(path);
                continue;
            }
            let is_new = |node| node != at && path.iter().all(|&link| links[link].from != node);
            let next = (0..links.len()).filter(|&it| links[it].from == at && links[it].up && is_new(links[it].to));
            partial.extend(next.filter(|&link| is_open(link)).map(|link| [&path[..], &[link]].concat()));
        }
        found
    }

    pub(crate) fn cost(&self, path: &[usize]) -> u32 {
        path.iter().map(|&link| self.topology.links[link].igp).sum()
    }

    pub(crate) fn is_up(&self, path: &[usize]) -> bool {
        !path.is_empty() && path.iter().all(|&link| self.topology.links[link].up)
    }

    pub(crate) fn random_ends(&mut self) -> (u32, u32) {
        let size = self.topology.nodes.len() as u32;
        let head = self.rng.u32(..size);
        (head, (head + self.rng.u32(1..size)) % size)
    }

    pub(crate) fn flap_any(&mut self) {
        let (pair, up) = (self.rng.usize(..self.topology.links.len() / 2), self.rng.u8(..3) > 0);
        self.set_up(pair, up);
    }
}
