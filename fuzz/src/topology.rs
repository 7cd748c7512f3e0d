//! Topology files, and what must hold for any topology that the server accepts.

use std::net::IpAddr;
use std::sync::LazyLock;

use libfuzzer_sys::Corpus;
use signalbox_path::{Limits, Network};
use signalbox_topology::{
    AdjacencySids, BandwidthUnit, DecimalMark, DelayUnit, Diff, Directions, Edit, Error, ImportOptions, Loaded,
    Snapshot, Topology, Weights, load_with, parse, parse_native,
};

use crate::SCRATCH;

/// Five routers with three ways from A to Z, on every plane. A link's id is its ends, such as `ab`.
pub static SMALL: LazyLock<Topology> = LazyLock::new(|| {
    let rows = ["A,B,10,30,1", "B,Z,10,30,1", "A,C,20,20,2", "C,Z,20,20,1", "A,D,30,10,4", "D,Z,30,10,4", "B,C,10,5,8"];
    let rows = rows.map(|row| format!("{row},500,10\n")).concat();
    let options = ImportOptions { srv6: true, bier_te: Some(256), ..ImportOptions::default() };
    let file = format!("from,to,igp,te,srlg,delay_us,bandwidth_gbps\n{rows}");
    let mut topology = load(file.as_bytes(), &options).unwrap().topology;
    for (link, index) in topology.links.iter_mut().zip(0..) {
        link.id = [link.from, link.to].map(|end| topology.nodes[end.index()].name.to_lowercase()).concat();
        link.admin_groups = 1 << (index / 4);
    }
    topology
});

/// The router ID of one of [`SMALL`].
pub fn address(router: &str) -> IpAddr {
    SMALL.nodes[SMALL.find_node(router).unwrap().index()].router_id.unwrap()
}

/// The input is two bytes that choose the import options, and then the file. The format is told from the content, so to
/// keep a fuzzer on its own, a file must have one of `starts`, and joins the corpus only if it loads as no other.
pub fn read_file(input: &[u8], starts: &[&str], format: &str) -> Corpus {
    let starts_well = |(_, file): &(_, &[u8])| starts.iter().any(|start| file.starts_with(start.as_bytes()));
    let loaded = match input.split_first_chunk().filter(starts_well) {
        Some(([0, 0], file)) => parse(file),
        Some((&choices, file)) => load(file, &options(u16::from_be_bytes(choices))),
        None => return Corpus::Reject,
    };
    let Some(loaded) = accepted(loaded) else { return Corpus::Keep };
    check(&loaded.topology);
    if loaded.format.starts_with(format) { Corpus::Keep } else { Corpus::Reject }
}

/// A refusal must put itself into words.
pub fn accepted<T>(outcome: Result<T, Error>) -> Option<T> {
    outcome.inspect_err(|error| assert!(!error.to_string().is_empty())).ok()
}

/// It can be published, and it comes back unchanged from the state folder.
pub fn check(topology: &Topology) {
    Network::new(Snapshot::new(topology, 1), Limits::default());
    topology.warnings();
    let document = native(topology);
    let again = parse_native(document.as_bytes()).unwrap_or_else(|error| panic!("{error}, in {document}")).topology;
    if again != *topology {
        assert_eq!(native(&again), document, "only removed records may be left out");
    }
}

/// The snapshot after an edit, which must tell the same as one that is built afresh.
pub fn advance(snapshot: &Snapshot, topology: &Topology, edit: &Edit) -> Snapshot {
    let next = snapshot.next(topology, edit);
    assert_eq!(Snapshot::new(topology, 0).diff(&next), Diff::default());
    next.diff(snapshot);
    next
}

pub fn native(topology: &Topology) -> String {
    serde_json::to_string(&topology.to_native()).unwrap()
}

fn load(file: &[u8], options: &ImportOptions) -> Result<Loaded, Error> {
    let path = SCRATCH.join("source");
    std::fs::write(&path, file).unwrap();
    load_with(path.to_str().unwrap(), options)
}

fn options(mut choices: u16) -> ImportOptions {
    fn pick<T: Copy, const N: usize>(choices: &mut u16, from: [T; N]) -> T {
        let chosen = from[usize::from(*choices) % N];
        *choices /= N as u16;
        chosen
    }
    let choices = &mut choices;
    ImportOptions {
        srv6: pick(choices, [false, true]),
        bier_te: pick(choices, [None, Some(64)]),
        encoding: pick(choices, [None, Some("windows-1252"), Some("shift_jis")]).map(String::from),
        decimal_mark: pick(choices, [None, Some(DecimalMark::Point), Some(DecimalMark::Comma)]),
        directions: pick(choices, [None, Some(Directions::Both), Some(Directions::One)]),
        delay_unit: pick(choices, [None, Some(DelayUnit::Us), Some(DelayUnit::S)]),
        bandwidth_unit: pick(choices, [None, Some(BandwidthUnit::Bps), Some(BandwidthUnit::Gbps)]),
        weights: pick(choices, [None, Some(Weights::Distance), Some(Weights::Hops)]),
        unknown_length_km: pick(choices, [None, Some(1e7)]),
        delay_us_per_km: pick(choices, [5.0, 1000.0]),
        srgb_base: pick(choices, [16_000, 1_048_574]),
        adjacency_sids: pick(choices, [AdjacencySids::Both, AdjacencySids::Protected]),
        ..ImportOptions::default()
    }
}
