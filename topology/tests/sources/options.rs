use signalbox_topology::{AdjacencySid, AdjacencySids, DelayUnit, ImportOptions, Label, load_with};

use crate::{GML, SMALL_GRAPH, address, read_with};

#[test]
fn what_is_made_up_can_be_set() {
    let options = ImportOptions {
        router_id_base: [192, 0, 2, 1].into(),
        link_address_base: [192, 0, 2, 0].into(),
        srgb_base: 100_000,
        sid_index_base: 500,
        adjacency_sids: AdjacencySids::Protected,
        delay_us_per_km: 0.0,
        ..Default::default()
    };
    let topology = read_with(GML, &options).unwrap();
    let (node, link) = (&topology.nodes[2], &topology.links[0]);
    assert_eq!((node.router_id, node.sid_index, node.srgb[0].first), (address("192.0.2.3"), Some(502), Label(100_000)));
    // The five router IDs are in the way of the first three subnets.
    assert_eq!((link.local_addr, link.delay_us), (address("192.0.2.6"), None));
    assert_eq!(link.adj_sids, [AdjacencySid { label: Label(108_000), protected: true }]);
}

#[test]
fn the_delay_unit_of_repetita_can_be_set() {
    let options = ImportOptions { delay_unit: Some(DelayUnit::Ms), ..Default::default() };
    assert_eq!(read_with(SMALL_GRAPH, &options).unwrap().links[4].delay_us, Some(7000));
}

#[test]
fn options_that_cannot_work_are_refused() {
    let usual = ImportOptions::default;
    for (options, message) in [
        (ImportOptions { srgb_base: u32::MAX, ..usual() }, "import.srgb_base"),
        (ImportOptions { srgb_base: 1_048_000, ..usual() }, "no room left to make up an SRGB"),
        (ImportOptions { router_id_base: [255; 4].into(), ..usual() }, "no room left to make up a router ID"),
        (ImportOptions { link_address_base: [10, 0, 0, 1].into(), ..usual() }, "import.link_address_base"),
        (ImportOptions { delay_us_per_km: f64::NAN, ..usual() }, "import.delay_us_per_km"),
    ] {
        let error = load_with("isp:10", &options).unwrap_err();
        assert!(error.reason().contains(message), "{error}");
    }
}
