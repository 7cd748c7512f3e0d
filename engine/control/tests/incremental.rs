//! Examining only what an event touches gives what examining everything would. The oracle examines everything.

mod support;

use std::ops::ControlFlow;

use fastrand::Rng;
use signalbox_control::{Intent, PathState, Pin, Policy};
use signalbox_oracle::{Oracle, Outcome, Watched, random};
use signalbox_path::Request;
use signalbox_topology::NodeId;
use support::Bench;

const PINS: [Option<Pin>; 6] = [None, None, None, Some(Pin::WhileValid), Some(Pin::Permanent), Some(Pin::Forced)];

#[test]
fn every_lsp_is_right_after_every_event() {
    let (examined, total) = check_after_events(|bench, rng| {
        for _ in 0..[1, 1, 1, 2, 12][rng.usize(..5)] {
            random::change(rng, &mut bench.topology);
        }
        bench.publish()
    });
    assert!(examined < total / 2, "most LSPs are left alone: {examined} of {total} examined");
}

#[test]
fn every_lsp_is_right_when_events_and_results_arrive_in_the_middle_of_a_scan() {
    check_after_events(|bench, rng| {
        for _ in 0..rng.u8(1..4) {
            random::change(rng, &mut bench.topology);
            let late = bench.table.next_batch(4);
            bench.publish_unscanned();
            bench.table.scan(rng.usize(..20));
            if let Some(mut batch) = late {
                batch.run(&mut bench.scratch, || ControlFlow::Continue(()));
                bench.table.complete(batch, bench.now, |_| ());
            }
            if rng.bool() {
                bench.compute();
            }
            assert!(!(bench.table.is_scanning() && bench.table.is_caught_up()));
        }
        bench.table.scan(usize::MAX)
    });
}

/// `events` says how many LSPs it queued. Returns the sum of that, and what it would be if all were.
fn check_after_events(events: impl Fn(&mut Bench, &mut Rng) -> usize) -> (usize, usize) {
    let (mut examined, mut total, mut moved, mut held) = (0, 0, 0, 0);
    for seed in random::seeds(200) {
        let rng = &mut Rng::with_seed(seed);
        let size = rng.u32(4..20);
        let mut bench = Bench::new(random::topology(rng, size), Policy::default());
        let mut lsps = Vec::new();
        for _ in 0..30 {
            let (head, tail) = (NodeId(rng.u32(..size)), NodeId(rng.u32(..size)));
            // The oracle takes one LSP at a time, so none may reserve anything.
            let (request, pin) = (Request { bandwidth_bps: 0, ..random::request(rng) }, PINS[rng.usize(..PINS.len())]);
            let slot = bench.add(head, tail, Intent::new(request, pin, rng.u8(..8)), &[]);
            lsps.push((slot, Watched::new(head, tail, request, pin)));
        }
        for round in 0..20 {
            let updates = bench.settle();
            let oracle = Oracle::new(&bench.topology);
            for (slot, lsp) in &mut lsps {
                let updates = updates.iter().filter(|update| update.slot() == *slot).count();
                let due = lsp.judge(&oracle, &bench.labels(*slot), updates).map(Outcome::path_state);
                assert_eq!(due, Ok(bench.table.lsp(*slot).state()), "seed {seed}, round {round}: {lsp:?}");
            }
            (moved, held) = (moved + updates.len(), held + bench.table.count(PathState::HeldInvalid));
            (examined, total) = (examined + events(&mut bench, rng), total + lsps.len());
        }
    }
    assert!(moved > 1000 && held > 1000, "events matter: {moved} updates, {held} held");
    (examined, total)
}
