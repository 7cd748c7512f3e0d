//! The ledger. Every update is checked against the routers' own load as it is sent, in `world.rs`.

use std::sync::Barrier;

use fastrand::Rng;
use signalbox_control::{Intent, Pin};
use signalbox_oracle::random;

use crate::world::{CAPACITY, Held, World, random_topology, strict, topology};

const NEAR: &[usize] = &[0];
const FAR: &[usize] = &[2, 4];
const NONE: &[usize] = &[];

/// From router 0 to 1, directly or by router 2.
fn triangle() -> World {
    World::new(topology(3, &[(0, 1, 1), (0, 2, 1), (2, 1, 1)]), 1)
}

fn wanting(bps: u64, priority: u8, pin: Option<Pin>) -> Intent {
    Intent::new(strict(bps), pin, priority)
}

fn add_any(world: &mut World) {
    let pin = [None, None, Some(Pin::WhileValid), Some(Pin::Permanent)][world.rng.usize(..4)];
    let (ends, setup) = (world.random_ends(), [2, 4, 7][world.rng.usize(..3)]);
    let intent = wanting(world.rng.u64(1..8), setup, pin).holding(world.rng.u8(1..8));
    world.add(ends, intent);
}

/// No LSP goes without a path that is free or that it may preempt, and no unpinned one has a cheaper one that is free.
fn assert_none_is_left_short(world: &mut World, context: &str) {
    let lsps = world.settle();
    let routers = world.routers.lock().unwrap();
    for (place, lsp) in lsps.iter().enumerate().filter(|(_, lsp)| lsp.exists()) {
        let bps = lsp.intent.request().bandwidth_bps;
        let stays = |other: &Held| {
            other.intent.pin().is_some() || other.intent.holding_priority() <= lsp.intent.setup_priority()
        };
        let counts = |at, other: &Held| at != place && (!lsp.path.is_empty() || stays(other));
        let open = world.all_paths(lsp.ends, &|link| routers.load(link, counts) + bps <= CAPACITY);
        let best = open.iter().map(|path| world.cost(path)).min();
        match lsp.intent.pin() {
            _ if lsp.path.is_empty() => assert_eq!(best, None, "{context}: LSP {place} has no path: {lsps:#?}"),
            Some(Pin::Permanent) => assert!(lsp.updates <= 2, "{context}: LSP {place} was moved: {lsps:#?}"),
            Some(_) => assert!(world.is_up(&lsp.path), "{context}: LSP {place} is broken"),
            None => assert_eq!(best, Some(world.cost(&lsp.path)), "{context}: LSP {place}: {lsps:#?}"),
        }
    }
}

#[test]
fn lsps_that_must_give_way_do_not_wait_for_each_other() {
    let mut world = World::new(topology(2, &[(0, 1, 1), (0, 1, 1)]), 1);
    world.add_on((0, 1), wanting(6, 7, None), &[2], false);
    world.add_on((0, 1), wanting(3, 5, None), &[2], true);
    world.add_on((0, 1), wanting(4, 4, None), &[0], true);
    world.settle();
    world.add((0, 1), wanting(7, 0, None));
    assert_eq!(world.paths(), [[2], [0], [2], [0]]);
}

#[test]
fn a_pinned_lsp_gives_up_a_preemption_that_has_become_hopeless() {
    let mut world = World::new(topology(2, &[(0, 1, 1)]), 1);
    world.add_on((0, 1), wanting(4, 7, None), NEAR, true);
    world.settle();
    world.add((0, 1), wanting(7, 0, Some(Pin::WhileValid)));
    // Everything but the routers' answers, so the preempted LSP is still there.
    for (core, kind) in (0..300).map(|step| (step / 4 % 3, [1, 2, 3, 5][step % 4])) {
        world.cores[core].step(kind, &world.network, &mut world.rng);
    }
    world.add_on((0, 1), wanting(5, 7, None), NEAR, false);
    assert_eq!(world.paths(), [NEAR, NONE, NEAR]);
}

#[test]
fn cores_that_really_race_never_overbook() {
    for seed in random::seeds(20) {
        let mut world = World::new(random_topology(&mut Rng::with_seed(seed), 6), seed);
        (0..40).for_each(|_| add_any(&mut world));
        for _ in 0..3 {
            let (network, start) = (&world.network, &Barrier::new(world.cores.len()));
            std::thread::scope(|scope| {
                for core in &mut world.cores {
                    scope.spawn(move || {
                        let rng = &mut Rng::with_seed(seed);
                        start.wait();
                        (0..3000).for_each(|step| _ = core.step((step % 6) as u8, network, rng));
                    });
                }
            });
            assert_none_is_left_short(&mut world, &format!("seed {seed}"));
            world.flap_any();
        }
    }
}

#[test]
fn lsps_that_are_not_delegated_count() {
    let mut world = triangle();
    world.add_on((0, 1), wanting(8, 7, None), NEAR, false);
    world.add((0, 1), wanting(3, 0, None));
    assert_eq!(world.paths(), [NEAR, FAR]);
    world.remove(0);
    assert_eq!(world.paths(), [NONE, NEAR]);
}

#[test]
fn an_lsp_does_not_count_twice_on_a_link_that_both_its_paths_take() {
    let mut world = World::new(topology(3, &[(0, 1, 1), (1, 2, 1), (1, 2, 5)]), 1);
    world.add((0, 2), wanting(CAPACITY, 7, None));
    assert_eq!(world.paths(), [[0, 2]]);
    world.set_up(1, false);
    assert_eq!(world.paths(), [[0, 4]]);
}

#[test]
fn a_higher_priority_preempts_only_where_it_must_and_never_a_pin() {
    for (pin, expected) in [(None, [NONE, FAR, NEAR]), (Some(Pin::WhileValid), [NEAR, NONE, FAR])] {
        let mut world = triangle();
        world.add((0, 1), wanting(6, 7, pin));
        world.settle();
        world.add((0, 1), wanting(6, 5, None));
        assert_eq!(world.paths(), [NEAR, FAR], "a free path is taken before another's");
        world.add((0, 1), wanting(6, 3, None).holding(3));
        let paths = world.paths();
        assert_eq!(paths, expected, "{pin:?}");
    }
}

#[test]
fn a_pinned_lsp_grows_in_place_if_it_fits() {
    for (pin, too_much) in [(Pin::WhileValid, FAR), (Pin::Permanent, NEAR)] {
        let mut world = triangle();
        world.add_on((0, 1), wanting(4, 7, None), NEAR, false);
        let lsp = world.add((0, 1), wanting(2, 7, Some(pin)));
        world.settle();
        world.redefine(lsp, wanting(6, 7, Some(pin)));
        let grown = &world.settle()[lsp];
        assert_eq!((&grown.path[..], grown.updates), (NEAR, 1));
        world.redefine(lsp, wanting(7, 7, Some(pin)));
        world.stir(2000);
        assert_eq!(world.routers.lock().unwrap().0[lsp].path, too_much, "{pin:?}");
    }
}

#[test]
fn a_pin_whose_path_is_dropped_keeps_its_bandwidth_on_the_hops_that_it_holds() {
    let mut world = triangle();
    let lsp = world.add_on((0, 1), wanting(4, 7, Some(Pin::Permanent)), NEAR, false);
    world.settle();
    // No worker sees the path in between.
    world.report_path(lsp, FAR);
    world.report_path(lsp, NONE);
    world.redefine(lsp, wanting(6, 7, Some(Pin::Permanent)));
    world.stir(2000);
    assert_eq!(world.booked(), [0, 0, 4, 0, 4, 0]);
}

#[test]
fn freed_room_wakes_the_idle_table_that_waits_for_it_and_is_owed_until_reviewed() {
    let mut world = World::new(topology(2, &[(0, 1, 1)]), 1);
    let holder = world.add((0, 1), wanting(CAPACITY, 7, None));
    world.settle();
    let waiter = world.add((0, 1), wanting(CAPACITY, 7, None));
    let core = world.settle()[waiter].core;
    world.cores.iter().for_each(|core| _ = core.take_wakes());
    assert!(world.cores.iter().all(|core| core.table.is_caught_up()));

    world.remove(holder);
    for (index, each) in world.cores.iter().enumerate() {
        let waits = index == core;
        assert_eq!((each.take_wakes(), each.table.pending()), (usize::from(waits), 0));
        assert_eq!((each.table.owes_review(), each.table.is_caught_up()), (waits, !waits));
    }
    let table = &mut world.cores[core].table;
    assert!(table.next_batch(1).is_some());
    assert_eq!((table.owes_review(), table.pending()), (false, 1));
}
