use std::collections::{BTreeMap, BTreeSet};

use signalbox_topology::{BitPosition, Edit, Events, ImportOptions, LinkId, NodeId, Snapshot, Topology};
use signalbox_topology::{load_with, parse_native};

use crate::{assert_refusals, read, read_with};

const DOCUMENT: &str = r#"{
    "nodes": [
        {"name": "A", "bier_decap": [{"position": 1}, {"set": 255, "position": 1024}]},
        {"name": "B", "transit": false, "bier_decap": [{"position": 2}]},
        {"name": "C", "transit": false, "bier_decap": [{"position": 2}]}],
    "links": [
        {"from": "A", "to": "B", "igp": 1, "both_ways": true, "bier_bits": [{"set": 0, "position": 3}]},
        {"from": "A", "to": "C", "igp": 1, "bier_bits": [{"set": 1, "position": 3}]}
    ]}"#;

fn with_bits(length: u16) -> ImportOptions {
    ImportOptions { bier_te: Some(length), ..ImportOptions::default() }
}

/// How many usable positions each link and then each router has.
fn usable(snapshot: &Snapshot) -> Vec<usize> {
    let of_links = snapshot.links().map(|link| snapshot.bier_bits(link).count());
    of_links.chain(snapshot.nodes().map(|node| snapshot.bier_decap(node).count())).collect()
}

#[test]
fn native_json_is_read_written_and_checked() {
    let topology = read(DOCUMENT);
    assert_eq!(
        topology.nodes[0].bier_decap,
        [(0, 1), (255, 1024)].map(|(set, position)| BitPosition { set, position })
    );
    assert_eq!(parse_native(&serde_json::to_vec(&topology.to_native()).unwrap()).unwrap().topology, topology);
    assert_eq!(read_with(DOCUMENT, &with_bits(64)).unwrap(), topology);
    assert_refusals(
        DOCUMENT,
        &[
            (": 1}", ": 0}", "nodes[0].bier_decap[0].position", "from 1 to 1024"),
            ("1024", "1025", "nodes[0].bier_decap[1].position", "from 1 to 1024"),
            ("255", "256", "nodes[0].bier_decap[1].set", "from 0 to 255"),
        ],
    );
    assert!(load_with("isp:20", &with_bits(100)).unwrap_err().to_string().contains("--bier-te"));
}

#[test]
fn a_position_that_could_misdeliver_is_not_used() {
    let before = Snapshot::new(&read(DOCUMENT), 1);
    assert_eq!(usable(&before), [1, 1, 1, 2, 1, 1]);
    for (event, left, links, nodes) in [
        (r#"{"link": "A-C", "bier_bits": [{"position": 3}]}"#, [0, 0, 0, 2, 1, 1], &[0, 1, 2][..], &[][..]),
        (r#"{"link": "A-C", "bier_bits": [{"position": 1}]}"#, [1, 1, 0, 1, 1, 1], &[2], &[0]),
        (r#"{"node": "B", "transit": true}"#, [1, 1, 1, 2, 0, 0], &[], &[1, 2]),
    ] {
        let (mut topology, mut edit) = (read(DOCUMENT), Edit::default());
        topology.apply(&Events::parse(format!("[{event}]").as_bytes()).unwrap(), &mut edit).unwrap();
        let after = before.next(&topology, &edit);
        assert_eq!(usable(&after), left, "{event}");
        assert!(after.diff(&before).links.into_iter().eq(links.iter().copied().map(LinkId)), "{event}");
        assert!(after.diff(&before).nodes.into_iter().eq(nodes.iter().copied().map(NodeId)), "{event}");
        assert!(topology.warnings().iter().any(|it| it.starts_with("BIER-TE bit positions with two meanings: 1")));
    }
}

/// The pairs of an ingress and an egress that some one set joins. Bits are made up for both ways alike.
fn joined_pairs(topology: &Topology) -> usize {
    let mut sets = BTreeMap::<_, BTreeMap<_, Vec<_>>>::new();
    for link in &topology.links {
        link.bier_bits
            .iter()
            .for_each(|bit| sets.entry(bit.set).or_default().entry(link.to).or_default().push(link.from));
    }
    let ingresses = |egress: NodeId, set| {
        let (mut seen, mut stack) = (BTreeSet::new(), vec![egress]);
        while let Some(at) = stack.pop() {
            if seen.insert(at) && (at == egress || topology.nodes[at.index()].transit) {
                stack.extend(sets[&set].get(&at).into_iter().flatten());
            }
        }
        seen
    };
    let to = |(node, id): (&signalbox_topology::Node, u32)| {
        BTreeSet::from_iter(node.bier_decap.iter().flat_map(|bit| ingresses(NodeId(id), bit.set))).len()
    };
    topology.nodes.iter().zip(0..).map(to).sum()
}

#[test]
fn made_up_bits_join_every_ingress_to_every_egress_or_say_that_they_do_not() {
    for (routers, length, is_complete) in
        [(20, 256, true), (30, 64, true), (60, 64, true), (150, 64, true), (400, 256, true), (500, 64, false)]
    {
        let loaded = load_with(&format!("isp:{routers}"), &with_bits(length)).unwrap();
        let (topology, notice) = (&loaded.topology, loaded.notices.last().unwrap());
        let of_links = topology.links.iter().map(|link| &link.bier_bits);
        let given = Vec::from_iter(of_links.chain(topology.nodes.iter().map(|node| &node.bier_decap)));
        assert!(given.iter().copied().flatten().all(|bit| bit.position <= length));
        assert_eq!(usable(&Snapshot::new(topology, 1)), Vec::from_iter(given.iter().map(|bits| bits.len())));
        assert!(topology.nodes.iter().all(|node| !node.bier_decap.is_empty()), "{routers}: {notice}");
        assert_eq!(joined_pairs(topology) == routers * routers, is_complete, "{routers}: {notice}");
        assert_eq!(notice.contains("too few"), !is_complete, "{routers}: {notice}");
        assert_eq!(notice.contains("in 1 set "), routers == 20, "{routers}: {notice}");
    }
}
