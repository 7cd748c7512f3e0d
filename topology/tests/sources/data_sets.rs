//! Published data sets, which are not part of the repository.

use signalbox_topology::{Topology, load};

/// File, nodes, directed links, and the ranges of IGP metric and of delay in microseconds.
type Facts = (&'static str, usize, usize, [u32; 2], [u32; 2]);

const GRAPHS: [Facts; 12] = [
    ("rf1221_real_hard", 104, 302, [100, 700], [1000, 17_000]),
    ("rf1239_real_hard", 315, 1944, [100, 1600], [1000, 64_000]),
    ("rf1755_real_hard", 87, 322, [100, 1600], [1000, 31_000]),
    ("rf3257_real_hard", 161, 656, [100, 2200], [1000, 47_000]),
    ("rf3967_real_hard", 79, 294, [100, 2250], [1000, 44_000]),
    ("rf6461_real_hard", 138, 744, [100, 2050], [1000, 45_000]),
    ("Cogentco", 197, 490, [10, 10], [27, 10_550]),
    ("UsCarrier", 158, 378, [10, 10], [11, 419]),
    ("GtsCe", 149, 386, [10, 10], [5, 1081]),
    ("Colt", 153, 382, [10, 10], [9, 2064]),
    ("TataNld", 145, 388, [10, 10], [5, 800]),
    ("Geant2012", 40, 122, [10, 200], [96, 5364]),
];

fn graph(name: &str) -> Topology {
    file(&format!("{name}.graph"))
}

fn file(name: &str) -> Topology {
    let data = std::env::var("SIGNALBOX_DATA").expect("SIGNALBOX_DATA names the folder that holds topologies/");
    load(&format!("{data}/topologies/{name}")).unwrap().topology
}

fn extremes(values: impl Iterator<Item = u32> + Clone) -> [u32; 2] {
    [values.clone().min().unwrap(), values.max().unwrap()]
}

#[test]
#[ignore = "needs $SIGNALBOX_DATA"]
fn repetita_graphs_have_their_known_counts_and_ranges() {
    for facts @ (name, ..) in GRAPHS {
        let topology = graph(&format!("repetita/{name}"));
        let igp = extremes(topology.links.iter().map(|link| link.igp));
        let delay_us = extremes(topology.links.iter().filter_map(|link| link.delay_us));
        assert_eq!((name, topology.nodes.len(), topology.links.len(), igp, delay_us), facts);
        assert!(topology.reverse_links().iter().all(Option::is_some), "{name}");
    }
}

#[test]
#[ignore = "needs $SIGNALBOX_DATA"]
fn synthetic_graphs_have_their_known_counts() {
    for name in ["synthetic/isp10k", "synthetic/isp10k-crossed"] {
        let topology = graph(name);
        assert_eq!((topology.nodes.len(), topology.links.len()), (10_000, 39_884));
        assert_eq!(topology.links.iter().filter_map(|link| link.delay_us).min(), Some(20));
    }
}

#[test]
#[ignore = "needs $SIGNALBOX_DATA"]
fn topology_zoo_networks_have_their_known_counts_in_both_formats() {
    for (name, nodes, edges, self_loops, unplaced, components) in [
        ("Kdl", 754, 899, 0, 28, 1),
        ("Cogentco", 197, 245, 0, 11, 1),
        ("DialtelecomCz", 193, 151, 0, 15, 56),
        ("Ntt", 47, 216, 0, 0, 16),
        ("Interoute", 110, 158, 2, 14, 1),
        ("Pern", 127, 129, 0, 119, 1),
        ("Opteglobe", 93, 106, 0, 93, 7),
        ("Abilene", 11, 14, 0, 0, 1),
    ] {
        for extension in ["graphml", "gml"] {
            let topology = file(&format!("topology-zoo/{name}.{extension}"));
            assert_eq!((topology.nodes.len(), topology.links.len()), (nodes, 2 * (edges - self_loops)), "{name}");
            assert_eq!(topology.nodes.iter().filter(|node| node.lat.is_none()).count(), unplaced, "{name}");
            let warnings = topology.warnings();
            let islands = format!("islands apart from the largest: {} ", components - 1);
            assert_eq!(warnings.len(), usize::from(components > 1), "{warnings:?}");
            assert!(warnings.iter().all(|warning| warning.starts_with(&islands)), "{warnings:?}");
        }
    }
}

#[test]
#[ignore = "needs $SIGNALBOX_DATA"]
fn sndlib_and_topohub_networks_have_their_known_counts() {
    for (name, nodes, edges) in [
        ("sndlib/abilene.xml", 12, 15),
        ("sndlib/geant.xml", 22, 36),
        ("sndlib/germany50.xml", 50, 88),
        ("sndlib/ta2.txt", 65, 108),
        ("topohub/backbone_world.json", 3815, 5189),
        ("topohub/backbone_europe.json", 852, 1287),
        ("topohub/caida_2024-08_7018.json", 594, 1674),
        ("topohub/caida_2024-08_3356.json", 404, 1997),
        ("topohub/caida_2024-08_7922.json", 347, 2375),
        ("topohub/sndlib_germany50.json", 50, 88),
    ] {
        let topology = file(name);
        assert_eq!((topology.nodes.len(), topology.links.len()), (nodes, 2 * edges), "{name}");
    }
}

#[test]
#[ignore = "needs $SIGNALBOX_DATA"]
fn frr_databases_have_their_known_counts_and_sids() {
    for (igp, [unprotected, protected]) in [("isis", [15_000, 15_003]), ("ospf", [15_001, 15_000])] {
        for (state, links) in [("", 10), ("-r2r3-down", 8)] {
            let topology = file(&format!("frr/ted-{igp}{state}.json"));
            assert!(topology.nodes.iter().map(|node| node.sid_index).eq([1, 2, 3, 4].map(Some)));
            assert_eq!((topology.links.len(), topology.warnings().len()), (links, 0));
            let sids = topology.links[0].adj_sids.iter().map(|sid| (sid.label.0, sid.protected));
            assert!(sids.eq([(unprotected, false), (protected, true)]));
            assert_eq!(topology.links[0].bandwidth_bps, Some(10_000_000_000));
        }
    }
}
