//! The brake, over three tables that work in any order.

use fastrand::Rng;
use signalbox_control::{BrakeLimits, Intent, Policy};

use crate::world::{Held, World, strict, topology};

const ROUTERS: u32 = 24;
const LSPS: usize = 60;
/// A quarter of the LSPs.
const MOST: usize = 15;

fn braking(mut world: World) -> World {
    let policy = Policy { brake: BrakeLimits { share_percent: 25.0, min_lsps: 10 }, ..Policy::default() };
    world.cores.iter_mut().for_each(|core| core.table.set_policy(policy));
    world
}

/// A ring with a second link beside each: pair `2 * n` joins router `n` to the next, and so does the dearer `2 * n + 1`.
fn ring(seed: u64, ends: impl Fn(&mut Rng) -> (u32, u32)) -> World {
    let pairs = (0..ROUTERS).flat_map(|at| [1, 2].map(|igp| (at, (at + 1) % ROUTERS, igp)));
    let mut world = braking(World::new(topology(ROUTERS, &Vec::from_iter(pairs)), seed));
    for _ in 0..LSPS {
        let ends = ends(&mut world.rng);
        world.add(ends, Intent::new(strict(0), None, 0));
    }
    world.settle();
    world
}

fn nearby(rng: &mut Rng) -> (u32, u32) {
    let head = rng.u32(..ROUTERS);
    (head, (head + rng.u32(1..=2)) % ROUTERS)
}

/// Every cheap link fails, and the ring is cut after each of `cuts`.
fn wreck(world: &mut World, cuts: &[u32], up: bool) {
    (0..ROUTERS as usize).for_each(|at| world.set_up(2 * at, up));
    cuts.iter().for_each(|&at| world.set_up(2 * at as usize + 1, up));
}

fn is_cut_off(world: &World, lsp: &Held) -> bool {
    world.all_paths(lsp.ends, &|link| link % 4 >= 2).is_empty()
}

fn held(world: &World) -> usize {
    world.cores.iter().map(|core| core.table.withdrawals_held()).sum()
}

#[test]
fn a_wide_event_withdraws_all_or_none_and_reroutes_the_rest() {
    let mut outcomes = [0; 3];
    for seed in 0..150 {
        let mut world = ring(seed, nearby);
        let before = world.settle();
        let cuts = Vec::from_iter((0..world.rng.usize(2..9)).map(|_| world.rng.u32(..ROUTERS)));
        wreck(&mut world, &cuts, false);
        let after = world.settle();
        let (lost, moved): (Vec<_>, Vec<_>) = (0..LSPS).partition(|&lsp| is_cut_off(&world, &after[lsp]));
        assert!(moved.iter().all(|&lsp| world.is_up(&after[lsp].path)), "seed {seed}");
        let is_untouched =
            |now: &[Held], lsp: usize| (&now[lsp].path, now[lsp].updates) == (&before[lsp].path, before[lsp].updates);
        let outcome = if lost.len() <= MOST { 0 } else { 1 + seed as usize % 2 };
        outcomes[outcome] += 1;
        if outcome > 0 {
            assert!(lost.iter().all(|&lsp| is_untouched(&after, lsp)), "seed {seed}");
            assert_eq!(held(&world), lost.len(), "seed {seed}");
        }
        match outcome {
            1 => world.cores.iter_mut().for_each(|core| core.table.release_brake()),
            2 => wreck(&mut world, &cuts, true),
            _ => {}
        }
        let last = world.settle();
        let is_right = |&lsp: &usize| if outcome == 2 { is_untouched(&last, lsp) } else { last[lsp].path.is_empty() };
        assert!(lost.iter().all(is_right), "seed {seed}");
        assert_eq!(held(&world), 0, "seed {seed}");
    }
    assert!(outcomes.iter().all(|&count| count >= 10), "{outcomes:?}");
}

#[test]
fn the_failure_of_a_few_routers_is_believed_though_every_lsp_ends_there() {
    let hubs = [1, 5, 9, 13, 17];
    let mut world = ring(1, |rng| {
        let hub = hubs[rng.usize(..hubs.len())];
        (hub + 1, hub)
    });
    hubs.iter().flat_map(|&hub| 2 * hub - 2..2 * hub + 2).for_each(|pair| world.set_up(pair as usize, false));
    assert!(world.paths().iter().all(Vec::is_empty));
}

#[test]
fn a_release_does_not_cover_the_next_wide_event() {
    let (mut world, everywhere) = (ring(2, nearby), Vec::from_iter(0..ROUTERS));
    for _ in 0..2 {
        wreck(&mut world, &everywhere, false);
        assert!(world.paths().iter().all(|path| !path.is_empty()));
        world.cores.iter_mut().for_each(|core| core.table.release_brake());
        assert!(world.paths().iter().all(Vec::is_empty));
        wreck(&mut world, &everywhere, true);
        world.settle();
    }
}

#[test]
fn routers_that_report_to_a_wrong_topology_lose_no_more_than_the_limit() {
    let mut world = ring(3, nearby);
    let reported = world.settle();
    (0..LSPS).for_each(|lsp| world.remove(lsp));
    wreck(&mut world, &Vec::from_iter(0..ROUTERS), false);
    for lsp in reported {
        world.add_on(lsp.ends, lsp.intent, &lsp.path, true);
        world.settle();
    }
    let withdrawn = world.paths()[LSPS..].iter().filter(|path| path.is_empty()).count();
    assert_eq!((withdrawn, held(&world)), (10, LSPS - 10));
}

#[test]
fn a_small_event_does_not_vouch_for_what_routers_have_reported() {
    let mut world = ring(4, nearby);
    let reported = world.settle();
    let mut wrong = world.topology.clone();
    wrong.links.iter_mut().for_each(|link| link.up = false);
    let mut world = braking(World::new(wrong, 4));
    reported.into_iter().for_each(|lsp| _ = world.add_on(lsp.ends, lsp.intent, &lsp.path, true));
    world.set_up(1, true);
    assert!(world.paths().iter().all(|path| !path.is_empty()));
}

#[test]
fn a_hub_that_fails_link_by_link_is_believed() {
    let hub = 8;
    let mut world = braking(World::new(topology(hub + 1, &Vec::from_iter((0..hub).map(|spoke| (spoke, hub, 1)))), 5));
    (0..LSPS as u32).for_each(|lsp| _ = world.add((hub - 1 - lsp % 2, hub), Intent::new(strict(0), None, 0)));
    for spoke in 0..hub as usize {
        world.settle();
        world.set_up(spoke, false);
    }
    assert!(world.paths().iter().all(Vec::is_empty));
}

#[test]
fn a_withdrawal_that_is_judged_again_before_it_is_sent_counts_once() {
    let mut world = ring(6, |_| (2, 3));
    (MOST..LSPS).for_each(|lsp| world.remove(lsp));
    (MOST..LSPS).for_each(|_| _ = world.add((10, 11), Intent::new(strict(0), None, 0)));
    world.settle();
    wreck(&mut world, &[1, 2], false);
    for up in [true, false, true] {
        // Every kind of step but sending.
        for (core, kind) in (0..300).flat_map(|round| [0, 1, 2, 5].map(|kind| (round % 3, kind))) {
            world.cores[core].step(kind, &world.network, &mut world.rng);
        }
        world.set_up(40, up);
    }
    assert!(world.paths()[..MOST].iter().all(Vec::is_empty));
}

#[test]
fn turning_the_brake_off_releases_it() {
    let mut world = ring(7, nearby);
    wreck(&mut world, &Vec::from_iter(0..ROUTERS), false);
    assert!(world.paths().iter().all(|path| !path.is_empty()));
    world
        .cores
        .iter_mut()
        .for_each(|core| core.table.set_policy(Policy { brake: BrakeLimits::OFF, ..Policy::default() }));
    assert!(world.paths().iter().all(Vec::is_empty));
}

#[test]
fn lsps_count_from_their_delegation_and_not_from_the_next_tick() {
    let pairs = Vec::from_iter((0..ROUTERS).map(|at| (at, (at + 1) % ROUTERS, 1)));
    let mut world = braking(World::new(topology(ROUTERS, &pairs), 8));
    (0..ROUTERS).for_each(|at| _ = world.add((at, (at + 1) % ROUTERS), Intent::new(strict(0), None, 0)));
    // Each table in turn takes every kind of step but a tick.
    let run = |world: &mut World| {
        for (core, kind) in (0..3).flat_map(|core| (0..1000).map(move |step| (core, (step % 5) as u8))) {
            world.cores[core].step(kind, &world.network, &mut world.rng);
        }
    };
    run(&mut world);
    (0..pairs.len()).for_each(|pair| world.set_up(pair, false));
    run(&mut world);
    assert!(world.paths().iter().all(|path| !path.is_empty()));
}
