//! Published data sets, which are not part of the repository.

use signalbox_topology::load;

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

fn graph(name: &str) -> signalbox_topology::Topology {
    let data = std::env::var("SIGNALBOX_DATA").expect("SIGNALBOX_DATA names the folder that holds topologies/");
    load(&format!("{data}/topologies/{name}.graph")).unwrap().topology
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
