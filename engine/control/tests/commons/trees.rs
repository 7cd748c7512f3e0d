//! BIER-TE trees under the gate, the pins and the ledger.

use std::net::{IpAddr, Ipv4Addr};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use signalbox_control::{
    Change, Endpoints, Intent, Order, Owner, PathState, Pin, Policy, Report, SidList, Slot, Table,
};
use signalbox_path::{Limits, Network, Scratch, TreeGoal, TreeShape};
use signalbox_topology::{BitPosition, LinkId, Snapshot, Topology};

use crate::world::{strict, topology};

const BY_ONE: &[u16] = &[3, 4, 10, 11, 12];
const AROUND: &[u16] = &[3, 4, 10, 11, 13];

struct Rig {
    topology: Topology,
    table: Table,
}

fn address(router: u32) -> IpAddr {
    Ipv4Addr::from_bits(1 + router).into()
}

fn tree(pin: Option<Pin>, bps: u64) -> Report {
    let shape = TreeShape { goal: TreeGoal::ShortestPaths, bits: 64, sub_domain: 0 };
    let intent = Intent::new(strict(bps), pin, 7).to_many(vec![address(2), address(3)], shape);
    let endpoints = Endpoints { source: address(0), destination: address(2), session: address(0) };
    Report { endpoints, intent, list: SidList::EMPTY, updatable: true }
}

impl Rig {
    /// From router 0 by 1 to 2 and 3, or straight to 3. Router `n` has bit `n + 1`, and pair `n` bit `n + 10`.
    fn new() -> Self {
        let mut topology = topology(4, &[(0, 1, 1), (1, 2, 1), (1, 3, 1), (0, 3, 5)]);
        let bit = |position| vec![BitPosition { set: 0, position }];
        topology.nodes.iter_mut().zip(1..).for_each(|(node, position)| node.bier_decap = bit(position));
        topology.links.iter_mut().zip(20..).for_each(|(link, twice)| link.bier_bits = bit(twice / 2));
        let network = Network::new(Snapshot::new(&topology, 1), Limits::default());
        Self { topology, table: Table::new(Arc::new(network), Policy::default()) }
    }

    /// Gives each update with the positions of all its sets.
    fn after(&mut self, change: impl FnOnce(&mut Topology)) -> Vec<(Change, Vec<u16>)> {
        change(&mut self.topology);
        let (table, now, mut sent) = (&mut self.table, Instant::now(), Vec::new());
        let snapshot = Snapshot::new(&self.topology, table.network().version() + 1);
        table.adopt(Arc::new(table.network().succeed(snapshot)), now);
        table.scan(usize::MAX);
        for _ in 0..50 {
            table.review_bookings();
            let Some(mut batch) = table.next_batch(8) else { return sent };
            batch.run(&mut Scratch::default(), || ControlFlow::Continue(()));
            table.complete(batch, now, |_| ());
            while let Some(update) = table.next_update(Owner(0), now) {
                let (lsp, list) = (table.lsp(update.slot()), update.list().clone());
                let strings = list.bit_strings();
                sent.push((update.change(), strings.iter().flat_map(|it| it.positions.clone()).collect()));
                let report = Report { endpoints: lsp.endpoints(), intent: lsp.intent().clone(), list, updatable: true };
                table.report(update.slot(), report, true, now);
            }
        }
        panic!("it never calms down: {sent:?}");
    }

    fn install(&mut self, pin: Option<Pin>) -> Slot {
        let slot = self.table.insert(Owner(0), tree(pin, 0));
        assert_eq!(self.after(|_| ()), [(Change::FirstPath, BY_ONE.into())]);
        slot
    }
}

#[test]
fn a_tree_moves_as_the_pin_table_says() {
    for (pin, leaves, returns) in
        [(None, true, true), (Some(Pin::WhileValid), true, false), (Some(Pin::Permanent), false, false)]
    {
        let mut rig = Rig::new();
        let slot = rig.install(pin);
        assert_eq!(rig.after(|it| it.links[6].igp = 2), [], "a tie moves nothing");
        assert_eq!(
            rig.after(|it| it.links[4].up = false),
            Vec::from_iter(leaves.then(|| (Change::Reroute, AROUND.into())))
        );
        assert_eq!(rig.table.lsp(slot).state(), if leaves { PathState::Valid } else { PathState::HeldInvalid });
        let sent = rig.after(|it| (it.links[4].up, it.links[6].igp) = (true, 5));
        assert_eq!(sent, Vec::from_iter(returns.then(|| (Change::Improve, BY_ONE.into()))));
        assert_eq!(rig.table.lsp(slot).state(), PathState::Valid);
    }
}

#[test]
fn a_pin_holds_the_links_through_new_bits_a_teardown_and_a_restart() {
    let mut rig = Rig::new();
    let slot = rig.install(Some(Pin::Permanent));
    let renumbered = vec![3, 4, 10, 11, 40];
    let sent = rig.after(|it| (it.links[4].bier_bits[0].position, it.links[6].igp) = (40, 1));
    assert_eq!(sent, [(Change::Reencode, renumbered.clone())]);
    rig.table.order(slot, Order::Teardown).unwrap();
    assert_eq!(rig.after(|_| ()), [(Change::Teardown, vec![])]);
    let hops = rig.table.pinned_link_ids(slot).unwrap();
    rig.table = Table::new(rig.table.network().clone(), Policy::default());
    rig.table.restore(Owner(0), tree(Some(Pin::Permanent), 0), hops, false);
    assert_eq!(rig.after(|_| ()), [(Change::Restore, renumbered)]);
}

#[test]
fn an_egress_that_fails_takes_nothing_from_the_others() {
    let mut rig = Rig::new();
    let slot = rig.install(None);
    assert_eq!(rig.after(|it| it.nodes[2].up = false), [(Change::Reroute, vec![4, 10, 12])]);
    assert!(rig.table.remark(slot).unwrap().contains("egress 0.0.0.3 is cut off"));
    assert_eq!(rig.after(|it| it.nodes[2].up = true), [(Change::Reroute, BY_ONE.into())]);
    assert_eq!(rig.table.remark(slot), None);
    assert_eq!(rig.after(|it| it.nodes[3].bier_decap.clear()), [(Change::Withdraw, vec![])]);
    assert!(rig.table.remark(slot).unwrap().contains(r#""r3" has no bit position"#));
}

#[test]
fn the_ledger_counts_each_copy_and_a_tree_waits_for_room_for_all() {
    let mut rig = Rig::new();
    rig.after(|it| {
        it.links[6].up = false;
        it.nodes[3].bier_decap[0].set = 1;
        it.links[4].bier_bits[0].set = 1;
        it.links[0].bier_bits.push(BitPosition { set: 1, position: 10 });
    });
    let booked = |rig: &Rig| [0, 2, 4].map(|link| rig.table.commons().reserved_bps(LinkId(link)));
    let first = rig.table.insert(Owner(0), tree(None, 3));
    assert_eq!((rig.after(|_| ()), booked(&rig)), (vec![(Change::FirstPath, vec![3, 10, 11, 4, 10, 12])], [6, 3, 3]));
    let second = rig.table.insert(Owner(0), tree(None, 4));
    assert_eq!((rig.after(|_| ()), booked(&rig)), (vec![(Change::FirstPath, vec![])], [6, 3, 3]));
    rig.table.remove(first);
    rig.table.review_bookings();
    assert!(rig.table.is_pending(second));
    assert_eq!((rig.after(|_| ()).len(), booked(&rig)), (1, [8, 4, 4]));
}
