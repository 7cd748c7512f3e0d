//! Groups whose members are on different tables, against brute force.

use std::net::Ipv4Addr;

use fastrand::Rng;
use signalbox_control::{GroupKey, Intent, Membership, Pin, Role};
use signalbox_oracle::random;
use signalbox_path::Diversity;

use crate::world::{World, random_topology, strict, topology};

const LINK: Diversity = Diversity { link: true, node: false, srlg: false };
pub(crate) const DISJOINT: Role = Role::Disjoint { diversity: LINK, strict: true, shortest_first: false };
pub(crate) const CO_ROUTED: Role = Role::Bidirectional { co_routed: true, reverse: false };

pub(crate) fn member(id: u16, role: Role) -> Membership {
    let key = GroupKey { kind: 2, id, source: Ipv4Addr::LOCALHOST.into(), extension: [].into(), global_source: None };
    Membership { key, role }
}

pub(crate) fn are_disjoint(one: &[usize], other: &[usize]) -> bool {
    one.iter().all(|link| other.iter().all(|it| it / 2 != link / 2))
}

pub(crate) fn reversed(path: &[usize]) -> Vec<usize> {
    path.iter().rev().map(|link| link ^ 1).collect()
}

/// Flaps links between steps, and calls `check` whenever all has calmed down.
fn shake(seeds: u64, populate: impl Fn(&mut World), mut check: impl FnMut(&mut World, String)) {
    for seed in random::seeds(seeds) {
        let mut world = World::new(random_topology(&mut Rng::with_seed(seed), 6), seed);
        populate(&mut world);
        for round in 0..8 {
            check(&mut world, format!("seed {seed}, round {round}"));
            for _ in 0..world.rng.u8(1..4) {
                world.flap_any();
                let steps = world.rng.usize(..60);
                world.stir(steps);
            }
        }
    }
}

#[test]
fn both_directions_take_the_same_hops_while_others_compete_for_bandwidth() {
    let populate = |world: &mut World| {
        for id in 0..4 {
            let ((head, tail), pin) = (world.random_ends(), world.rng.bool().then_some(Pin::WhileValid));
            let intent = Intent::new(strict(6), pin, 7).in_groups(vec![member(id, CO_ROUTED)]);
            [(head, tail), (tail, head)].into_iter().for_each(|ends| _ = world.add(ends, intent.clone()));
        }
    };
    shake(150, populate, |world, context| {
        let lsps = world.settle();
        for pair in lsps.chunks(2) {
            assert_eq!(pair[0].path, reversed(&pair[1].path), "{context}: {lsps:#?}");
            let is_free = |link| lsps.iter().all(|lsp| are_disjoint(&lsp.path, &[link]));
            assert!(
                world.is_up(&pair[0].path) || world.all_paths(pair[0].ends, &is_free).is_empty(),
                "{context}: {lsps:#?}"
            );
        }
    });
}

#[test]
fn pinned_directions_that_have_come_apart_join_again_unless_both_are_permanent() {
    for (pins, expected) in [
        ([Pin::Permanent, Pin::WhileValid], [vec![0], vec![1]]),
        ([Pin::WhileValid, Pin::Permanent], [vec![2], vec![3]]),
        ([Pin::Permanent, Pin::Permanent], [vec![0], vec![3]]),
    ] {
        let mut world = World::new(topology(2, &[(0, 1, 1), (0, 1, 1)]), 1);
        for (pin, (ends, link)) in pins.into_iter().zip([((0, 1), 0), ((1, 0), 3)]) {
            world.add_on(
                ends,
                Intent::new(strict(0), Some(pin), 7).in_groups(vec![member(1, CO_ROUTED)]),
                &[link],
                true,
            );
        }
        assert_eq!(world.paths(), expected, "{pins:?}");
    }
}

#[test]
fn the_four_lsps_of_a_circuit_start_together_or_not_at_all() {
    let populate = |world: &mut World| {
        for circuit in 0..3 {
            let (head, tail) = world.random_ends();
            for (pair, ends) in [1, 2].into_iter().flat_map(|pair| [(pair, (head, tail)), (pair, (tail, head))]) {
                let apart = member(10 * circuit + 3 + u16::from(ends.0 == head), DISJOINT);
                let groups = vec![member(10 * circuit + pair, CO_ROUTED), apart];
                world.add(ends, Intent::new(strict(4), Some(Pin::Permanent), 7).in_groups(groups).part_of_whole(4));
                let steps = world.rng.usize(..10);
                world.stir(steps);
            }
        }
    };
    let mut counts = [0; 5];
    shake(100, populate, |world, context| {
        let paths = world.paths();
        for circuit in paths.chunks(4) {
            counts[circuit.iter().filter(|path| !path.is_empty()).count()] += 1;
            assert_eq!((&circuit[0], &circuit[2]), (&reversed(&circuit[1]), &reversed(&circuit[3])), "{context}");
            assert!(are_disjoint(&circuit[0], &circuit[2]), "{context}: {circuit:?}");
        }
    });
    assert!(counts[0] > 100 && counts[4] > 100 && counts[1..4] == [0; 3], "{counts:?}");
}

#[test]
fn a_pinned_member_stays_and_its_partner_goes_around_it() {
    // The shortest path 0-1-2-3 blocks every partner but the long way round, by router 4.
    let trap = [(0, 1, 1), (1, 2, 1), (2, 3, 1), (0, 2, 5), (1, 3, 5), (0, 4, 50), (4, 3, 50)];
    for (pin, expected) in [(None, [vec![0, 8], vec![6, 4]]), (Some(Pin::WhileValid), [vec![0, 2, 4], vec![10, 12]])] {
        let mut world = World::new(topology(5, &trap), 1);
        for pin in [pin, None] {
            world.add((0, 3), Intent::new(strict(0), pin, 7).in_groups(vec![member(1, DISJOINT)]));
            world.settle();
        }
        let mut paths = world.paths();
        paths.sort();
        assert_eq!(paths, expected);
    }
}

#[test]
fn a_pin_takes_the_links_of_a_pinned_partner_only_once_that_has_left_them() {
    for (is_repaired, expected) in [(true, [vec![0, 2], vec![]]), (false, [vec![], vec![0, 6]])] {
        let on_two_cores = |seed| {
            let mut world = World::new(topology(4, &[(0, 1, 1), (1, 2, 1), (0, 3, 1), (1, 3, 1)]), seed);
            let intent = Intent::new(strict(0), Some(Pin::WhileValid), 7).in_groups(vec![member(1, DISJOINT)]);
            world.add_on((0, 2), intent.clone(), &[0, 2], true);
            world.add_on((0, 3), intent, &[4], true);
            let lsps = world.settle();
            (lsps[0].core != lsps[1].core).then_some((world, lsps[1].core))
        };
        let (mut world, core) = (0..).find_map(on_two_cores).unwrap();
        // Only the second LSP's core sees that both are broken.
        [1, 2].into_iter().for_each(|pair| world.set_up(pair, false));
        (0..60).for_each(|step| _ = world.cores[core].step(step % 6, &world.network, &mut world.rng));
        if is_repaired {
            world.set_up(1, true);
        }
        assert_eq!(world.paths(), expected);
    }
}

#[test]
fn a_path_of_a_circuit_does_not_go_back_to_hops_that_the_other_has() {
    let mut world = World::new(topology(2, &[(0, 1, 1), (0, 1, 5)]), 1);
    for (path, back) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let mut across = member(10 + (path ^ back), DISJOINT);
        across.key.kind = GroupKey::UNSIGNALLED;
        let intent = Intent::new(strict(0), Some(Pin::WhileValid), 7).in_groups(vec![member(path, CO_ROUTED), across]);
        world.add_on((back.into(), (1 - back).into()), intent, &[back.into()], true);
    }
    assert_eq!(world.paths(), [[0], [1], [0], [1]], "valid pins stay");
    [2, 3].into_iter().for_each(|place| world.report_path(place, &[]));
    assert_eq!(world.paths(), [[0], [1], [2], [3]]);
}

#[test]
fn a_partner_goes_around_both_directions_of_a_pair_that_has_come_apart() {
    let mut world = World::new(topology(2, &[(0, 1, 1), (0, 1, 2), (0, 1, 3)]), 1);
    let apart = Role::Disjoint { diversity: Diversity { node: true, ..LINK }, strict: true, shortest_first: false };
    let pair = Intent::new(strict(0), Some(Pin::Permanent), 7).in_groups(vec![member(1, CO_ROUTED), member(2, apart)]);
    world.add_on((0, 1), pair.clone(), &[0], true);
    world.add_on((1, 0), pair, &[3], true);
    world.add((0, 1), Intent::new(strict(0), None, 7).in_groups(vec![member(2, apart)]));
    assert_eq!(world.paths(), [[0], [3], [4]]);
}
