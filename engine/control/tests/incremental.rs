//! Examining only what an event touches gives what examining everything would. The oracle examines everything.

mod support;

use fastrand::Rng;
use signalbox_control::{Intent, PathState, Pin, Policy, Slot};
use signalbox_oracle::{Oracle, random};
use signalbox_topology::{Label, LinkId, NodeId};
use support::Bench;

const PINS: [Option<Pin>; 6] = [None, None, None, Some(Pin::WhileValid), Some(Pin::Permanent), Some(Pin::Forced)];

/// An LSP as an observer on the router sees it.
struct Observed {
    slot: Slot,
    head: NodeId,
    tail: NodeId,
    intent: Intent,
    labels: Vec<Label>,
    hops: Vec<LinkId>,
}

impl Observed {
    /// Holds what the LSP has now against what it had, and what its pin allows.
    fn check(&mut self, oracle: &Oracle, labels: Vec<Label>, state: PathState, updates: usize) -> Result<(), String> {
        let (head, tail, request) = (self.head, self.tail, self.intent.request());
        let pin = self.intent.pin().filter(|_| !self.labels.is_empty());
        let old = oracle.forward(head, tail, request, &self.labels).ok();
        let intact = old.as_ref().is_some_and(|old| pin.is_none() || old.links == self.hops);
        let holdable = pin.is_some() && oracle.can_hold(&self.hops, request);

        let (expected_updates, expected_state) = match pin {
            Some(_) if intact => (0, PathState::Valid),
            Some(Pin::Forced) => (0, PathState::HeldInvalid),
            Some(_) if holdable => {
                let links = oracle.forward(head, tail, request, &labels)?.links;
                (links == self.hops).then_some((1, PathState::Valid)).ok_or("the pinned hops moved")?
            }
            Some(Pin::Permanent) => (0, PathState::HeldInvalid),
            None | Some(Pin::WhileValid) => {
                let new = oracle.verify(head, tail, request, &labels)?;
                let as_good = old.filter(|_| intact).map(|old| old.cost) == new.as_ref().map(|new| new.cost);
                let unchanged = if new.is_some() { as_good } else { self.labels.is_empty() };
                self.hops = new.as_ref().map_or(Vec::new(), |new| new.links.clone());
                (usize::from(!unchanged), if new.is_some() { PathState::Valid } else { PathState::NoPath })
            }
        };
        let before = std::mem::replace(&mut self.labels, labels);
        let expected = (expected_updates, expected_state);
        ((updates, state) == expected)
            .then_some(())
            .ok_or(format!("{updates} updates of {before:?}, {state:?}, not {expected:?}"))
    }
}

#[test]
fn every_lsp_is_right_after_every_event() {
    let (mut examined, mut total, mut moved, mut held) = (0, 0, 0, 0);
    for seed in random::seeds(200) {
        let rng = &mut Rng::with_seed(seed);
        let size = rng.u32(4..20);
        let mut bench = Bench::new(random::topology(rng, size), Policy::default());
        let mut lsps = Vec::new();
        for _ in 0..30 {
            let (head, tail) = (NodeId(rng.u32(..size)), NodeId(rng.u32(..size)));
            let intent = Intent::new(random::request(rng), PINS[rng.usize(..PINS.len())], rng.u8(..8));
            let slot = bench.add(head, tail, intent.clone(), &[]);
            lsps.push(Observed { slot, head, tail, intent, labels: Vec::new(), hops: Vec::new() });
        }
        for round in 0..20 {
            let updates = bench.settle();
            let oracle = Oracle::new(&bench.topology);
            for lsp in &mut lsps {
                let (labels, state) = (bench.labels(lsp.slot), bench.table.lsp(lsp.slot).state());
                // The first round also tells those without a path so.
                let counts = |update: &&signalbox_control::Update| round > 0 || !update.labels().is_empty();
                let updates = updates.iter().filter(|update| update.slot() == lsp.slot).filter(counts).count();
                if let Err(why) = lsp.check(&oracle, labels.clone(), state, updates) {
                    panic!(
                        "seed {seed}, round {round}: {:?} to {:?}, {:?}, {labels:?}: {why}",
                        lsp.head, lsp.tail, lsp.intent
                    );
                }
            }
            (moved, held) = (moved + updates.len(), held + bench.table.count(PathState::HeldInvalid));
            for _ in 0..[1, 1, 1, 2, 12][rng.usize(..5)] {
                random::change(rng, &mut bench.topology);
            }
            (examined, total) = (examined + bench.publish(), total + lsps.len());
        }
    }
    assert!(moved > 1000 && held > 1000, "events matter: {moved} updates, {held} held");
    assert!(examined < total / 2, "most LSPs are left alone: {examined} of {total} examined");
}
