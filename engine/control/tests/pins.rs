//! The pin table, the operator's orders, and what happens while work is under way.

mod support;

use std::net::Ipv4Addr;
use std::ops::ControlFlow;
use std::time::{Duration, UNIX_EPOCH};

use signalbox_control::{Change, Intent, Order, PathState, Pin, Policy, Refusal, Report, Slot};
use signalbox_path::{Request, Steering};
use signalbox_topology::{AdjacencySid, Freshness, Label, LabelRange, Link, Node, NodeId, Topology};
use support::{Bench, ROUTER};

const NAMES: [char; 5] = ['A', 'B', 'C', 'D', 'Z'];
const A: NodeId = NodeId(0);
const Z: NodeId = NodeId(4);
const PINS: [Option<Pin>; 4] = [None, Some(Pin::WhileValid), Some(Pin::Permanent), Some(Pin::Forced)];
const NODE_SID_OF_Z: Label = Label(16_004);

/// From A to Z by B for 20, by C for 40 or by D for 60. The link from A to router `n` has label `100 + n`, and the one
/// from there to Z `200 + n`.
fn bench(policy: Policy) -> Bench {
    let mut topology = Topology::default();
    for (name, index) in NAMES.into_iter().zip(0..) {
        topology.add_node(Node {
            router_id: Some(Ipv4Addr::new(192, 0, 2, index).into()),
            sid_index: Some(index.into()),
            srgb: vec![LabelRange { first: Label(16_000), last: Label(16_999) }],
            ..Node::new(name)
        });
    }
    for middle in 1..=3 {
        for (from, to, label) in [(A, NodeId(middle), 100 + middle), (NodeId(middle), Z, 200 + middle)] {
            let adj_sids = vec![AdjacencySid { label: Label(label), protected: false }];
            let id = format!("{}{}", NAMES[from.index()], NAMES[to.index()]);
            topology.add_link(Link { adj_sids, ..Link::new(id, from, to, 10 * middle) });
        }
    }
    Bench::new(topology, policy)
}

fn strict(pin: Option<Pin>) -> Intent {
    Intent::new(Request { steering: Steering::Strict, ..Request::default() }, pin, 7)
}

impl Bench {
    fn change(&mut self, id: &str, edit: impl FnOnce(&mut Link)) {
        edit(self.topology.links.iter_mut().find(|link| link.id == id).unwrap());
        self.publish();
    }

    /// The middle router of each LSP: in lower case if the path is held invalid, and `-` if there is no path.
    fn routes(&mut self, slots: &[Slot]) -> String {
        self.settle();
        let route = |&slot: &Slot| match self.labels(slot).first() {
            None => '-',
            Some(first) if self.table.lsp(slot).state() == PathState::Valid => NAMES[first.0 as usize - 100],
            Some(first) => NAMES[first.0 as usize - 100].to_ascii_lowercase(),
        };
        slots.iter().map(route).collect()
    }

    fn one_of_each_pin(&mut self) -> [Slot; 4] {
        let slots = PINS.map(|pin| self.add(A, Z, strict(pin), &[]));
        assert_eq!(self.routes(&slots), "BBBB");
        slots
    }
}

#[test]
fn each_pin_meets_each_trigger() {
    let mut bench = bench(Policy::default());
    let slots = bench.one_of_each_pin();
    bench.change("BZ", |link| link.igp = 100);
    assert_eq!(bench.routes(&slots), "CBBB");
    bench.change("BZ", |link| link.adj_sids[0].label = Label(999));
    assert_eq!(bench.routes(&slots), "CBBb");
    bench.change("BZ", |link| link.up = false);
    assert_eq!(bench.routes(&slots), "CCbb");
    assert_eq!(bench.table.count(PathState::HeldInvalid), 2);

    bench.change("BZ", |link| link.up = true);
    assert!(bench.settle().is_empty(), "hops that return need no message");
    bench.change("DZ", |link| link.igp = 1);
    assert_eq!(bench.routes(&slots), "DCBb");
    assert_eq!(
        slots.map(|slot| bench.table.order(slot, Order::Recompute)),
        [Ok(()), Ok(()), Ok(()), Err(Refusal::Forced)]
    );
    assert_eq!(bench.routes(&slots), "DDDb");
}

#[test]
fn a_teardown_lasts_until_a_restore_gives_back_the_pinned_hops() {
    let mut bench = bench(Policy::default());
    let slots = bench.one_of_each_pin();
    slots.iter().for_each(|&slot| bench.table.order(slot, Order::Teardown).unwrap());
    assert_eq!(bench.routes(&slots), "----");
    assert_eq!(bench.table.order(slots[0], Order::Recompute), Err(Refusal::TornDown));
    bench.change("AB", |link| link.up = false);
    assert!(bench.settle().is_empty());

    slots.iter().for_each(|&slot| bench.table.order(slot, Order::Restore).unwrap());
    assert_eq!(bench.routes(&slots), "CC--");
    assert_eq!(bench.table.count(PathState::HeldInvalid), 2);
    bench.change("AB", |link| (link.up, link.igp) = (true, 500));
    assert_eq!(bench.routes(&slots), "CCBB");
}

#[test]
fn a_router_that_drops_a_broken_circuit_does_not_release_it() {
    let mut bench = bench(Policy::default());
    let slots = bench.one_of_each_pin();
    bench.change("BZ", |link| link.up = false);
    slots.iter().for_each(|&slot| bench.report(slot, &[], false));
    assert_eq!(bench.routes(&slots), "CC--");
}

#[test]
fn a_pin_holds_the_hops_of_the_moment_of_its_report() {
    let mut bench = bench(Policy::default());
    let slot = bench.add(A, Z, Intent::new(Request::default(), Some(Pin::Permanent), 7), &[NODE_SID_OF_Z]);
    bench.change("BZ", |link| link.igp = 100);
    assert_eq!(bench.routes(&[slot]), "B");
}

#[test]
fn a_pin_that_arrives_during_the_computation_stops_the_update() {
    for finished in [false, true] {
        let mut bench = bench(Policy::default());
        let slot = bench.add(A, Z, strict(None), &[Label(102), Label(202)]);
        let mut batch = bench.table.next_batch(1);
        batch.as_mut().unwrap().run(&mut bench.scratch, || ControlFlow::Continue(()));
        if finished {
            bench.table.complete(batch.take().unwrap(), bench.now, |_| ());
        }
        let (endpoints, list) = (bench.table.lsp(slot).endpoints(), bench.table.lsp(slot).reported());
        let pinned = Report { endpoints, intent: strict(Some(Pin::WhileValid)), list, updatable: true };
        bench.table.report(slot, pinned, false, bench.now);
        batch.into_iter().for_each(|batch| bench.table.complete(batch, bench.now, |_| ()));
        assert!(bench.table.next_update(ROUTER, bench.now).is_none());
        assert_eq!(bench.routes(&[slot]), "C");
    }
}

#[test]
fn a_newer_snapshot_supersedes_an_update_that_was_not_sent() {
    let mut bench = bench(Policy::default());
    let slot = bench.add(A, Z, strict(None), &[Label(101), Label(201)]);
    bench.change("BZ", |link| link.up = false);
    bench.compute();
    bench.change("CZ", |link| link.up = false);
    assert!(bench.table.next_update(ROUTER, bench.now).is_none());
    assert_eq!(bench.settle().len(), 1);
    assert_eq!(bench.routes(&[slot]), "D");
}

#[test]
fn broken_lsps_go_first_and_then_higher_priorities() {
    let mut bench = bench(Policy::default());
    bench.change("AB", |link| link.up = false);
    let excluding_c = Request { bandwidth_bps: 10, ..*strict(None).request() };
    bench.change("AC", |link| link.bandwidth_bps = Some(1));
    let [improvable, low, high] = [(excluding_c, 0), (*strict(None).request(), 5), (*strict(None).request(), 2)]
        .map(|(request, priority)| bench.add(A, Z, Intent::new(request, None, priority), &[]));
    assert_eq!(bench.routes(&[improvable, low, high]), "DCC");
    bench.topology.links[0].up = true;
    bench.change("CZ", |link| link.up = false);
    let order: Vec<_> = bench.settle().iter().map(|update| (update.slot(), update.change())).collect();
    assert_eq!(order, [(high, Change::Reroute), (low, Change::Reroute), (improvable, Change::Improve)]);
}

#[test]
fn improvements_respect_the_threshold_and_the_hold_down() {
    let hold_down = Duration::from_secs(60);
    let mut bench =
        bench(Policy { improvement_threshold_percent: 25.0, improvement_hold_down: hold_down, ..Policy::default() });
    let slot = bench.add(A, Z, strict(None), &[Label(102), Label(202)]);
    bench.change("BZ", |link| link.igp = 21);
    assert_eq!(bench.routes(&[slot]), "C", "31 is not a quarter below 40");
    bench.change("BZ", |link| link.igp = 20);
    assert_eq!(bench.routes(&[slot]), "B");

    bench.change("BZ", |link| link.igp = 1000);
    assert_eq!(bench.routes(&[slot]), "B");
    bench.now += hold_down;
    bench.table.handle_timeout(bench.now);
    assert_eq!(bench.routes(&[slot]), "C");
    bench.change("CZ", |link| link.up = false);
    assert_eq!(bench.routes(&[slot]), "D", "a broken path does not wait");
}

#[test]
fn a_rejected_update_is_retried_a_bounded_number_of_times() {
    let mut bench = bench(Policy::default());
    let slot = bench.add(A, Z, strict(None), &[Label(102), Label(202)]);
    let mut sent = 0;
    for _ in 0..10 {
        for update in bench.updates() {
            assert_eq!(bench.table.lsp(slot).sent(), Some(update.list().clone()));
            bench.table.update_rejected(slot, bench.now);
            sent += 1;
        }
        assert!(bench.updates().is_empty(), "a retry waits");
        bench.now += Duration::from_secs(1);
        bench.table.handle_timeout(bench.now);
    }
    assert_eq!((sent, bench.routes(&[slot]).as_str()), (3, "C"));
    bench.table.order(slot, Order::Recompute).unwrap();
    assert_eq!(bench.routes(&[slot]), "B");
}

#[test]
fn no_path_is_said_once_even_to_a_router_that_never_answers() {
    let mut bench = bench(Policy::default());
    let slot = bench.add(Z, A, strict(None), &[]);
    assert_eq!(bench.updates().len(), 1);
    bench.table.update_timed_out(slot, bench.now);
    bench.change("BZ", |link| link.igp = 1);
    bench.table.order(slot, Order::Recompute).unwrap();
    assert!(bench.updates().is_empty());
    assert_eq!(bench.table.lsp(slot).state(), PathState::NoPath);
}

#[test]
fn an_end_that_was_never_known_is_no_failure_but_one_that_left_is() {
    let mut bench = bench(Policy::default());
    bench.topology.nodes[Z.index()].present = false;
    bench.publish();
    let slot = bench.add(A, Z, strict(None), &[Label(102), Label(202)]);
    assert!(bench.settle().is_empty());
    assert_eq!(bench.table.lsp(slot).state(), PathState::UnknownEndpoint);
    for (present, route) in [(true, "B"), (false, "-")] {
        bench.topology.nodes[Z.index()].present = present;
        bench.publish();
        assert_eq!(bench.routes(&[slot]), route);
    }
}

#[test]
fn a_stale_topology_reroutes_but_tears_nothing_down() {
    let mut bench = bench(Policy::default());
    let slot = bench.add(A, Z, strict(None), &[Label(101), Label(201)]);
    bench.freshness = Freshness::Stale(UNIX_EPOCH);
    bench.change("BZ", |link| link.up = false);
    bench.change("DZ", |link| link.up = false);
    assert_eq!(bench.routes(&[slot]), "C");
    bench.change("CZ", |link| link.up = false);
    assert_eq!(bench.routes(&[slot]), "c");
    bench.freshness = Freshness::Live;
    bench.publish();
    assert_eq!(bench.routes(&[slot]), "-");
}

#[test]
fn a_restored_topology_gives_first_paths_but_moves_and_pins_nothing() {
    let mut bench = bench(Policy::default());
    bench.freshness = Freshness::Restored(UNIX_EPOCH);
    bench.publish();
    let slots = [bench.add(A, Z, strict(None), &[]), bench.add(A, Z, strict(None), &[Label(103), Label(203)])];
    let pinned = bench.add(A, Z, Intent::new(Request::default(), Some(Pin::Permanent), 7), &[NODE_SID_OF_Z]);
    assert_eq!(bench.routes(&slots), "BD");

    bench.freshness = Freshness::Live;
    bench.change("BZ", |link| link.igp = 100);
    assert_eq!(bench.routes(&slots), "CC");
    assert_eq!(bench.labels(pinned), [NODE_SID_OF_Z], "it was going by C all along");
    assert_eq!(bench.table.lsp(pinned).pinned_hops().map(<[_]>::len), Some(2));
}

#[test]
fn history_is_bounded_and_never_another_lsps() {
    let mut bench = bench(Policy::default());
    let [old, busy] = [(); 2].map(|()| bench.add(A, Z, strict(None), &[]));
    bench.settle();
    bench.table.remove(old);
    let new = bench.add(A, Z, strict(None), &[Label(101), Label(201)]);
    bench.settle();
    assert_eq!((new, bench.table.episodes(new)), (old, vec![]));

    bench.report(new, &[Label(102), Label(202)], false);
    assert_eq!(bench.table.episodes(new).len(), 1);
    for turn in 0..70_000 {
        bench.now += Duration::from_secs(1);
        bench.report(busy, &[Label(1000 + turn)], false);
    }
    let ages = bench.table.episodes(busy).into_iter().map(|episode| (bench.now - episode.at).as_secs());
    assert_eq!((Vec::from_iter(ages), bench.table.episodes(new)), (Vec::from_iter(0..16), vec![]));
}
