//! Examining only what an event touches gives what examining everything would. The oracle examines everything.

mod support;

use std::ops::ControlFlow;

use fastrand::Rng;
use signalbox_control::{Intent, PathState, Pin, Policy};
use signalbox_oracle::{Oracle, Outcome, Watched, random};
use signalbox_path::Request;
use signalbox_topology::{NodeId, Topology};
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

#[test]
fn every_lsp_is_right_as_links_and_routers_are_drained_and_given_back() {
    check_after_events(|bench, rng| {
        let Topology { nodes, links } = &mut bench.topology;
        match rng.u8(..3) {
            0 => nodes.iter_mut().for_each(|node| node.drained = rng.u8(..8) == 0),
            1 => links.iter_mut().for_each(|link| link.drained = rng.u8(..8) == 0),
            _ => random::change(rng, &mut bench.topology),
        }
        bench.publish()
    });
}

/// The oracle knows only drained links. To all but its own LSPs, a drained router is one with no way out.
fn with_exits_drained(topology: &Topology, but_for: Option<NodeId>) -> Topology {
    let mut copy = topology.clone();
    let closes = |from: NodeId| topology.nodes[from.index()].drained && Some(from) != but_for;
    copy.links.iter_mut().for_each(|link| link.drained |= closes(link.from));
    copy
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
            lsps.push((slot, head, Watched::new(head, tail, request, pin)));
        }
        for round in 0..20 {
            let updates = bench.settle();
            let common = with_exits_drained(&bench.topology, None);
            let oracle = Oracle::new(&common);
            for (slot, head, lsp) in &mut lsps {
                let is_drained = bench.topology.nodes[head.index()].drained;
                let own = is_drained.then(|| with_exits_drained(&bench.topology, Some(*head)));
                let own = own.as_ref().map(Oracle::new);
                let oracle = own.as_ref().unwrap_or(&oracle);
                let updates = updates.iter().filter(|update| update.slot() == *slot).count();
                let due = lsp.judge(oracle, &bench.labels(*slot), updates).map(Outcome::path_state);
                assert_eq!(due, Ok(bench.table.lsp(*slot).state()), "seed {seed}, round {round}: {lsp:?}");
            }
            (moved, held) = (moved + updates.len(), held + bench.table.count(PathState::HeldInvalid));
            (examined, total) = (examined + events(&mut bench, rng), total + lsps.len());
        }
    }
    assert!(moved > 1000 && held > 1000, "events matter: {moved} updates, {held} held");
    (examined, total)
}
