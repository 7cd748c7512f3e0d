//! A table with a router that installs whatever it is sent, and a worker that runs batches in place.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use signalbox_control::{Endpoints, Intent, Owner, Policy, Report, SidList, Slot, Table, Update};
use signalbox_path::{Limits, Network, Scratch};
use signalbox_topology::{Freshness, Label, NodeId, Snapshot, Topology};

pub(crate) const ROUTER: Owner = Owner(0);

pub(crate) struct Bench {
    pub topology: Topology,
    pub table: Table,
    pub freshness: Freshness,
    pub now: Instant,
    pub scratch: Scratch,
}

impl Bench {
    pub(crate) fn new(topology: Topology, policy: Policy) -> Self {
        let network = Network::new(Snapshot::new(&topology, 1), Limits::default());
        Self {
            table: Table::new(Arc::new(network), policy),
            topology,
            freshness: Freshness::Live,
            now: Instant::now(),
            scratch: Scratch::default(),
        }
    }

    pub(crate) fn add(&mut self, head: NodeId, tail: NodeId, intent: Intent, labels: &[Label]) -> Slot {
        let [source, destination] = [head, tail].map(|end| self.topology.nodes[end.index()].router_id.unwrap());
        let endpoints = Endpoints { source, destination, session: source };
        self.table.insert(ROUTER, Report { endpoints, intent, list: SidList::Labels(labels.into()), updatable: true })
    }

    /// Publishes `self.topology`, and returns how many LSPs that queued.
    pub(crate) fn publish(&mut self) -> usize {
        self.publish_unscanned() + self.table.scan(usize::MAX)
    }

    pub(crate) fn publish_unscanned(&mut self) -> usize {
        let network = self.table.network();
        let next = network.succeed(Snapshot::new(&self.topology, network.version() + 1).with_freshness(self.freshness));
        self.table.adopt(Arc::new(next), self.now)
    }

    pub(crate) fn compute(&mut self) {
        while let Some(mut batch) = self.table.next_batch(16) {
            batch.run(&mut self.scratch, || ControlFlow::Continue(()));
            self.table.complete(batch, self.now, |_| ());
        }
    }

    /// Computes, and takes the updates without acknowledging them.
    pub(crate) fn updates(&mut self) -> Vec<Update> {
        self.compute();
        std::iter::from_fn(|| self.table.next_update(ROUTER, self.now)).collect()
    }

    /// Computes, and installs every update.
    pub(crate) fn settle(&mut self) -> Vec<Update> {
        let updates = self.updates();
        for update in &updates {
            self.report(update.slot(), &labels(update.list()), true);
        }
        assert_eq!(self.table.pending(), 0, "an acknowledgement causes no work");
        updates
    }

    pub(crate) fn report(&mut self, slot: Slot, labels: &[Label], acknowledges: bool) {
        let lsp = self.table.lsp(slot);
        let (endpoints, intent, list) = (lsp.endpoints(), lsp.intent().clone(), SidList::Labels(labels.into()));
        self.table.report(slot, Report { endpoints, intent, list, updatable: true }, acknowledges, self.now);
    }

    pub(crate) fn labels(&self, slot: Slot) -> Vec<Label> {
        labels(&self.table.lsp(slot).reported())
    }
}

fn labels(list: &SidList) -> Vec<Label> {
    match list {
        SidList::Labels(labels) => labels.to_vec(),
        SidList::Addresses(_) | SidList::Bits(_) | SidList::Foreign => unreachable!("this router knows only labels"),
    }
}
