//! Groups whose members are on two servers, which hear of each other late.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::{Value, json};
use signalbox_control::{Commons, Intent, Pin, Post, Role, Tag};
use signalbox_oracle::random;
use signalbox_path::{Scratch, Solver};
use signalbox_topology::Topology;

use crate::groups::{CO_ROUTED, DISJOINT, are_disjoint, member, reversed};
use crate::world::{World, random_topology, strict, topology};

/// Each server has one LSP, whose tag is the server's number.
struct Pair {
    servers: [World; 2],
    /// In the order of their storing, each with the version of the topology at the time.
    posts: [VecDeque<(usize, Value, u64)>; 2],
    rng: Rng,
}

impl Pair {
    fn new(topology: Topology, seed: u64, lsps: [(u32, u32); 2], role: Role, pin: Option<Pin>) -> Self {
        let server = |number: usize| {
            let mut world = World::new(topology.clone(), seed + number as u64);
            commons(&world).share(number as u64);
            commons(&world).set_lease(Some(Instant::now() + Duration::from_secs(3600)));
            world.first_tag = number as u64;
            world.add(lsps[number], Intent::new(strict(0), pin, 7).in_groups(vec![member(1, role)]));
            world
        };
        Self { servers: [0, 1].map(server), posts: Default::default(), rng: Rng::with_seed(seed) }
    }

    fn post(&mut self, author: usize) -> bool {
        let network = &self.servers[author].network;
        let (posts, _) = commons(&self.servers[author]).take_posts(&mut Solver::new(network, &mut Scratch::default()));
        for (_, post) in &posts {
            self.posts.iter_mut().for_each(|queue| queue.push_back((author, json!(post), network.version())));
        }
        !posts.is_empty()
    }

    fn hear(&mut self, server: usize) -> bool {
        let Some((author, post, version)) = self.posts[server].pop_front() else { return false };
        let (world, tag) = (&self.servers[server], Tag(author as u64));
        let post = Some((serde_json::from_value::<Post>(post).unwrap(), true));
        match author == server {
            true => commons(world).confirm_post(tag),
            false => commons(world).hear_post((author as u64, tag), post, version, world.network.snapshot()),
        }
        true
    }

    fn set_up(&mut self, pair: usize, up: bool) {
        for world in &mut self.servers {
            let old = world.network.clone();
            world.set_up(pair, up);
            commons(world).note_event(old.snapshot(), world.network.snapshot());
        }
    }

    fn step(&mut self) {
        match (self.rng.usize(..2), self.rng.u8(..8)) {
            (server, 0) => _ = self.post(server),
            (server, 1) => _ = self.hear(server),
            (server, _) => self.servers[server].stir(6),
        }
    }

    /// What each router has, or is about to have.
    fn paths(&self) -> [Vec<usize>; 2] {
        self.servers.each_ref().map(|world| {
            let lsp = &world.routers.lock().unwrap().0[0];
            lsp.arriving.back().unwrap_or(&lsp.path).clone()
        })
    }

    fn settle_apart(&mut self) -> [Vec<usize>; 2] {
        self.servers.iter_mut().for_each(|world| drop(world.settle()));
        self.paths()
    }

    fn settle(&mut self) -> [Vec<usize>; 2] {
        for _ in 0..200 {
            let paths = self.settle_apart();
            if !(self.post(0) | self.post(1) | self.hear(0) | self.hear(1)) {
                return paths;
            }
        }
        panic!("the posts never end");
    }

    /// Calls `always` after each step, and `at_rest` whenever all has calmed down.
    fn shake(&mut self, always: impl Fn(&Self), at_rest: impl Fn(&Self)) {
        for _ in 0..8 {
            for _ in 0..self.rng.u8(1..4) {
                for _ in 0..self.rng.usize(..150) {
                    self.step();
                    always(self);
                }
                let pair = self.rng.usize(..self.servers[0].topology.links.len() / 2);
                self.set_up(pair, !self.servers[0].topology.links[2 * pair].up);
            }
            self.settle();
            at_rest(self);
        }
    }
}

fn commons(world: &World) -> &Arc<Commons> {
    world.cores[0].table.commons()
}

#[test]
fn a_disjoint_pair_never_shares_a_link_and_is_placed_where_it_can_be() {
    for seed in random::seeds(100).chain([648]) {
        let ends = [(0, 3), (1, 4)];
        let mut pair = Pair::new(random_topology(&mut Rng::with_seed(seed), 6), seed, ends, DISJOINT, None);
        let is_apart = |pair: &Pair| assert!(are_disjoint(&pair.paths()[0], &pair.paths()[1]), "seed {seed}");
        pair.shake(is_apart, |pair| {
            is_apart(pair);
            let (world, paths) = (&pair.servers[0], pair.paths());
            let [ones, others] = ends.map(|ends| world.all_paths(ends, &|_| true));
            let fit = ones.iter().any(|one| others.iter().any(|other| are_disjoint(one, other)));
            let most = if fit { 2 } else { usize::from(ones.len() + others.len() > 0) };
            assert_eq!(paths.iter().filter(|path| !path.is_empty()).count(), most, "seed {seed}");
            assert!(paths.iter().all(|path| path.is_empty() || world.is_up(path)), "seed {seed}");
        });
    }
}

#[test]
fn the_directions_of_a_co_routed_pair_come_together() {
    for seed in random::seeds(100) {
        let pin = [None, Some(Pin::WhileValid)][seed as usize % 2];
        let mut pair = Pair::new(random_topology(&mut Rng::with_seed(seed), 6), seed, [(0, 3), (3, 0)], CO_ROUTED, pin);
        let are_together = |pair: &Pair| {
            let (world, [there, back]) = (&pair.servers[0], pair.paths());
            assert_eq!(there, reversed(&back), "seed {seed}");
            assert_eq!(there.is_empty(), world.all_paths((0, 3), &|_| true).is_empty(), "seed {seed}");
            assert!(there.is_empty() || world.is_up(&there), "seed {seed}");
        };
        pair.shake(|_| {}, are_together);
    }
}

#[test]
fn cut_off_from_each_other_only_the_first_to_break_moves() {
    let four_ways = topology(2, &[(0, 1, 1), (0, 1, 2), (0, 1, 3), (0, 1, 4)]);
    let mut pair = Pair::new(four_ways, 1, [(0, 1), (1, 0)], DISJOINT, None);
    let [first, second] = pair.settle().map(|path| path[0] / 2);
    pair.servers.iter().for_each(|world| commons(world).set_lease(None));
    pair.set_up(first, false);
    assert_eq!(pair.settle_apart().map(|path| path[0] / 2), [2, second]);
    pair.set_up(second, false);
    assert_eq!(pair.settle_apart().map(|path| path[0] / 2), [2, second]);
    pair.servers.iter().for_each(|world| commons(world).set_lease(Some(Instant::now() + Duration::from_secs(3600))));
    assert_eq!(pair.settle().map(|path| path[0] / 2), [2, 3]);
}

#[test]
fn a_post_of_format_1_keeps_its_form() {
    let stored: Value = serde_json::from_str(include_str!("../fixtures/post-v1.json")).unwrap();
    assert_eq!(json!(serde_json::from_value::<Post>(stored.clone()).unwrap()), stored);
}
