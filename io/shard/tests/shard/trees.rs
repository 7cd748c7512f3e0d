//! Mandates for BIER-TE trees.

use std::net::IpAddr;

use signalbox_control::Pin;
use signalbox_path::{TreeGoal, TreeShape};
use signalbox_pcep::{Config, LeafType, P2mpEndPoints, Route, SetupType};
use signalbox_shard::{Mandate, MandateState, Settings};
use signalbox_topology::BitPosition;

use crate::circuit_fixture::*;
use crate::fixture::*;
use crate::head_end::*;
use crate::lab::Lab;

fn with_bier() -> Config {
    capable().with(|it| it.open.offer_bier_te())
}

/// Every router and every link has a bit of its own in set 2.
fn lab_of(config: Config) -> (Lab, HeadEnd) {
    let (mut topology, mut bits) = (two_way_topology(), (1..).map(|position| vec![BitPosition { set: 2, position }]));
    topology.nodes.iter_mut().for_each(|node| node.bier_decap = bits.next().unwrap());
    topology.links.iter_mut().for_each(|link| link.bier_bits = bits.next().unwrap());
    let mut lab = Lab::new(topology, Settings::default());
    let head = HeadEnd::new(&mut lab, A, config);
    (lab, head)
}

fn address(lab: &Lab, name: &str) -> IpAddr {
    lab.topology.nodes.iter().find(|node| node.name == name).unwrap().router_id.unwrap()
}

fn tree(egresses: &[IpAddr], pin: Option<Pin>) -> Mandate {
    let shape = TreeShape { goal: TreeGoal::ShortestPaths, bits: 128, sub_domain: 7 };
    let intent = strict_intent(pin).to_many(egresses.into(), shape);
    Mandate { destination: egresses[0], intent, ..mandate("ours", None) }
}

/// The routers and links whose bits are set.
fn named(lab: &Lab, ero: &Route) -> Vec<String> {
    let [string] = &Vec::from_iter(ero.bit_strings().unwrap())[..] else { panic!("not one BitString") };
    assert_eq!((string.sub_domain, string.set, string.length()), (7, 2, 128));
    let of_links = lab.topology.links.iter().map(|link| &link.id);
    let names = Vec::from_iter(lab.topology.nodes.iter().map(|node| &node.name).chain(of_links));
    Vec::from_iter(string.positions().map(|position| names[usize::from(position) - 1].clone())).with(|it| it.sort())
}

#[test]
fn a_tree_is_created_with_its_egresses_and_updated_when_they_change() {
    let (mut lab, _) = lab_of(with_bier());
    let b = address(&lab, "B");
    lab.want(&tree(&[Z, b], None));
    let order = lab.expect_creation();
    let ends = |leaf_type, destinations| Some(Box::new(P2mpEndPoints { leaf_type, source: A, destinations }));
    assert_eq!((order.srp.setup_type, order.end_points), (Some(SetupType::BIER_TE), None));
    assert_eq!(named(&lab, &order.ero), ["AB", "B", "BZ", "Z"]);
    assert_eq!((order.p2mp, order.associations), (ends(LeafType::NEW, vec![Z, b]), vec![]));

    let (mut lab, mut head) = lab_of(with_bier());
    lab.want(&tree(&[Z, b], None));
    assert_eq!((head.obey(&mut lab), lab.state("ours")), (vec!["create"], Some(MandateState::Installed)));
    lab.set_up("BZ", false);
    assert_eq!(head.obey(&mut lab), ["update"]);
    assert_eq!(named(&lab, &head.lsps[&1].ero), ["AB", "AC", "B", "CZ", "Z"]);
    lab.want(&tree(&[b], None));
    let [update] = &lab.updates(head.router)[..] else { panic!("not one update") };
    assert_eq!(named(&lab, &update.ero), ["AB", "B"]);
    assert_eq!((update.p2mp.clone(), lab.initiates()), (ends(LeafType::MODIFIABLE, vec![b]), vec![]));
}

#[test]
fn a_tree_is_adopted_after_a_restart_with_or_without_its_record() {
    for has_record in [true, false] {
        let ((mut lab, mut head), mut store) = (lab_of(with_bier()), Store::default());
        let b = address(&lab, "B");
        let wanted = tree(&[b, Z], Some(Pin::WhileValid));
        for mandate in [&tree(&[Z], Some(Pin::WhileValid)), &wanted] {
            lab.want(mandate);
            assert_eq!(head.obey(&mut lab).len(), 1);
        }
        if has_record {
            store.save(&mut lab);
        }
        store.restart(&mut lab);
        head.reconnect(&mut lab);
        assert!(head.obey(&mut lab).is_empty());
        lab.want(&wanted);
        assert!(head.obey(&mut lab).iter().all(|&order| order == "update" && !has_record));
        let status = lab.shard.mandate_status(&key("ours")).unwrap();
        let (state, view) = (status.state, status.lsp.unwrap());
        assert_eq!((state, view.pinned_hops.unwrap()), (MandateState::Installed, vec!["AB".into(), "BZ".into()]));
        let shown = view.tree.unwrap();
        assert_eq!((shown.fanout.egresses, shown.reported_bit_strings[0].positions.len()), (vec![b, Z], 4));
    }
}

#[test]
fn a_tree_that_cannot_be_had_says_why() {
    for (config, other, state, why) in [
        (capable(), Z, MandateState::Failed, "advertise"),
        (with_bier(), "2001:db8::1".parse().unwrap(), MandateState::Failed, "one address family"),
        (with_bier(), "203.0.113.9".parse().unwrap(), MandateState::NoPath, "egress 203.0.113.9 is cut off, or not"),
    ] {
        let (mut lab, _) = lab_of(config);
        lab.want(&tree(&[Z, other], None));
        assert_eq!((lab.initiates(), lab.state("ours")), (vec![], Some(state)));
        let reason = lab.shard.mandate_status(&key("ours")).unwrap().last_error.unwrap();
        assert!(reason.contains(why), "{reason}");
    }
}
