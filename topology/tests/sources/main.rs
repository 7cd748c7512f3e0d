//! Everything that fills or changes a topology: files, the generator, events and replacements.

mod bier;
mod data_sets;
mod editing;
mod frr;
mod generator;
mod graphs;
mod link_list;
mod native;
mod options;
mod repetita;
mod srv6;
mod text;
mod warnings;

use std::net::IpAddr;

use signalbox_topology::{Error, ImportOptions, Topology, load_with, parse};

const VERSION_1: &str = include_str!("../fixtures/version-1.json");
const SMALL_GRAPH: &str = include_str!("../fixtures/small.graph");
const GRAPHML: &str = include_str!("../fixtures/small.graphml");
const GML: &str = include_str!("../fixtures/small.gml");
const NODE_LINK: &str = include_str!("../fixtures/node-link.json");
const SNDLIB_XML: &str = include_str!("../fixtures/sndlib.xml");
const SNDLIB_NATIVE: &str = include_str!("../fixtures/sndlib.txt");
const TED: &str = include_str!("../fixtures/ted.json");
const CSV: &str = include_str!("../fixtures/links.csv");
const SAMPLES: [&str; 9] = [VERSION_1, SMALL_GRAPH, GRAPHML, GML, NODE_LINK, SNDLIB_XML, SNDLIB_NATIVE, TED, CSV];

fn read_with(content: impl AsRef<[u8]>, options: &ImportOptions) -> Result<Topology, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    load_with(file.path().to_str().unwrap(), options).map(|loaded| loaded.topology)
}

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
