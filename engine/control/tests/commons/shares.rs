//! A shared ledger, with the test in the part of the other servers.

use std::time::{Duration, Instant};

use signalbox_control::{Intent, Pin, Share};
use signalbox_topology::LinkId;

use crate::world::{World, strict, topology};

const NEAR: &[usize] = &[0];
const FAR: &[usize] = &[2, 4];
const NONE: &[usize] = &[];

/// From router 0 to 1, directly or by router 2.
fn triangle() -> World {
    let world = World::new(topology(3, &[(0, 1, 1), (0, 2, 1), (2, 1, 1)]), 1);
    world.commons.share(1);
    world
}

fn wanting(bps: u64) -> Intent {
    Intent::new(strict(bps), None, 7)
}

impl World {
    fn share(&self) -> Share<'_> {
        self.commons.bandwidth_share().unwrap()
    }

    fn grant(&self, links: &[usize], bps: u64) {
        self.share().grant(&Vec::from_iter(links.iter().map(|&it| (LinkId(it as u32), bps))), self.network.snapshot());
    }

    fn set_others_on_near(&self, bps: u64, certain: u64) {
        self.share().set_others(&[(LinkId(0), bps, certain)], self.network.snapshot());
    }

    fn wants_after(&mut self, seconds: u64) -> Vec<(u32, u64)> {
        let now = Instant::now() + Duration::from_secs(seconds);
        let wants = self.cores.iter_mut().flat_map(|core| core.table.review_asks(now));
        let mut wants = Vec::from_iter(wants.map(|(link, bps)| (link.0, bps)));
        wants.sort_unstable();
        wants
    }

    fn paths_after_review(&mut self) -> Vec<Vec<usize>> {
        self.wants_after(0);
        self.paths()
    }
}

/// Its path has failed, and it has no allowance on the other.
fn stranded() -> World {
    let mut world = triangle();
    world.add_on((0, 1), wanting(6), NEAR, true);
    world.settle();
    world.set_up(0, false);
    assert_eq!(world.paths(), [NEAR]);
    assert_eq!(world.wants_after(0), [(2, 6), (4, 6)]);
    world
}

#[test]
fn a_first_path_waits_for_its_allowance_and_turns_away_if_others_take_the_link() {
    let mut world = triangle();
    world.grant(FAR, 10);
    world.add((0, 1), wanting(6));
    assert_eq!(world.paths(), [NONE]);
    assert_eq!(world.wants_after(0), [(0, 6)]);
    world.set_others_on_near(5, 0);
    assert_eq!(world.paths_after_review(), [FAR]);

    world.set_others_on_near(4, 0);
    assert_eq!(world.paths(), [FAR]);
    world.grant(NEAR, 6);
    assert_eq!(world.paths_after_review(), [NEAR]);
    assert_eq!(world.wants_after(0), []);
}

#[test]
fn a_broken_path_is_mended_within_the_allowance_at_once_and_improved_later() {
    let mut world = World::new(topology(2, &[(0, 1, 1), (0, 1, 2), (0, 1, 3)]), 1);
    world.commons.share(1);
    world.grant(&[4], 6);
    world.add_on((0, 1), wanting(6), NEAR, true);
    world.settle();
    world.set_up(0, false);
    assert_eq!(world.paths(), [[4]]);
    assert_eq!(world.wants_after(0), [(2, 6)]);
    world.grant(&[2], 6);
    assert_eq!(world.paths_after_review(), [[2]]);
}

#[test]
fn a_broken_path_is_withdrawn_only_when_asking_is_of_no_use() {
    let mut world = stranded();
    world.grant(FAR, 6);
    assert_eq!(world.paths_after_review(), [FAR]);
    assert_eq!(world.settle()[0].updates, 1);

    let mut world = stranded();
    world.wants_after(11);
    assert_eq!(world.paths(), [NONE]);
    assert_eq!(world.wants_after(0), [(2, 6), (4, 6)], "it goes on asking");

    let mut world = stranded();
    world.share().set_cut_off(true);
    assert_eq!(world.paths_after_review(), [NONE]);
    assert_eq!(world.wants_after(0), []);
    world.share().set_cut_off(false);
    world.settle();
    assert_eq!(world.wants_after(0), [(2, 6), (4, 6)]);
}

#[test]
fn taking_an_lsp_over_displaces_nothing_until_the_others_are_certain_to_have_too_much() {
    let mut world = triangle();
    world.grant(FAR, 10);
    world.set_others_on_near(10, 0);
    world.add_on((0, 1), wanting(6), NEAR, true);
    assert_eq!(world.paths(), [NEAR]);
    world.set_others_on_near(10, 0);
    assert_eq!(world.paths(), [NEAR]);
    world.set_others_on_near(10, 10);
    assert_eq!(world.paths(), [FAR]);
}

#[test]
fn a_pinned_lsp_asks_to_grow_in_place() {
    let mut world = triangle();
    world.grant(FAR, 10);
    let pinned = |bps| Intent::new(strict(bps), Some(Pin::WhileValid), 7);
    let lsp = world.add_on((0, 1), pinned(2), NEAR, true);
    world.settle();
    world.redefine(lsp, pinned(6));
    world.stir(2000);
    assert_eq!((world.booked()[0], world.wants_after(0)), (2, vec![(0, 4)]));
    world.grant(NEAR, 6);
    assert_eq!(world.paths_after_review(), [NEAR]);
}

#[test]
fn a_link_that_shrinks_takes_the_loss_off_the_allowance() {
    let mut world = triangle();
    world.grant(NEAR, 6);
    world.topology.links[0].bandwidth_bps = Some(7);
    world.set_up(0, true);
    world.add((0, 1), wanting(4));
    world.add((0, 1), wanting(3));
    assert_eq!(world.paths(), [NONE, NEAR]);
}
