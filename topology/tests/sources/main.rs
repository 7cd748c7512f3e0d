//! Everything that fills or changes a topology: files, the generator, events and replacements.

mod data_sets;
mod editing;
mod generator;
mod native;
mod repetita;
mod text;

use std::net::IpAddr;

use signalbox_topology::{Topology, parse};

const VERSION_1: &str = include_str!("../fixtures/version-1.json");
const SMALL_GRAPH: &str = include_str!("../fixtures/small.graph");

fn read(text: &str) -> Topology {
    parse(text.as_bytes()).unwrap().topology
}

fn address(text: &str) -> Option<IpAddr> {
    Some(text.parse().unwrap())
}

fn link_ids(topology: &Topology) -> Vec<&str> {
    topology.links.iter().map(|link| &*link.id).collect()
}

/// Each case spoils `sample` by one replacement and gives the place and part of the message that must result.
fn assert_refusals(sample: &str, cases: &[(&str, &str, &str, &str)]) {
    for (old, new, place, message) in cases {
        assert!(sample.contains(old), "the sample lacks {old}");
        let error = parse(sample.replacen(old, new, 1).as_bytes()).expect_err(new);
        assert_eq!(error.place(), Some(*place), "{error}");
        assert!(error.to_string().contains(message), "{error}");
    }
}
