use signalbox_topology::{AdjacencySid, Label, LabelRange, Link, Node, NodeId, Topology, load, parse, parse_native};

use crate::{SMALL_GRAPH, VERSION_1, address, assert_refusals, link_ids, read};

fn range(first: u32, last: u32) -> LabelRange {
    LabelRange { first: Label(first), last: Label(last) }
}

fn labels(link: &Link) -> Vec<(u32, bool)> {
    link.adj_sids.iter().map(|sid| (sid.label.0, sid.protected)).collect()
}

#[test]
fn version_1_reads_to_the_right_values() {
    let zurich = Node {
        transit: false,
        router_id: address("192.0.2.7"),
        addresses: Vec::from_iter(address("2001:db8::7")),
        sid_index: Some(0),
        srgb: vec![range(30_000, 30_999), range(17_000, 17_499)],
        msd: Some(6),
        lat: Some(47.37),
        lon: Some(8.54),
        ..Node::new("Zürich")
    };
    let lisboa = Node { up: false, lat: Some(38.72), lon: Some(-9.14), ..Node::new("Lisboa") };
    let west = Link {
        up: false,
        local_addr: address("203.0.113.4"),
        remote_addr: address("203.0.113.5"),
        te: Some(u32::MAX),
        delay_us: Some(8600),
        bandwidth_bps: Some(400_000_000_000),
        admin_groups: 5,
        srlgs: vec![11, 12],
        adj_sids: vec![
            AdjacencySid { label: Label::MIN, protected: true },
            AdjacencySid { label: Label::MAX, protected: false },
        ],
        msd: Some(4),
        ..Link::new("west", NodeId(0), NodeId(1), 1 << 24)
    };
    let east = Link::new("east", NodeId(1), NodeId(0), 1);

    let loaded = load(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/version-1.json")).unwrap();
    assert_eq!(loaded.topology, Topology { nodes: vec![zurich, lisboa], links: vec![west, east] });
    assert_eq!(loaded.notices, [""; 0]);
}

#[test]
fn a_round_trip_is_exact_and_makes_nothing_up() {
    let mut generated = load("isp:150").unwrap().topology;
    generated.dress(1);
    for topology in [Topology::default(), read(VERSION_1), read(SMALL_GRAPH), generated] {
        let loaded = parse_native(&serde_json::to_vec(&topology.to_native()).unwrap()).unwrap();
        assert_eq!(loaded.topology, topology);
        assert_eq!(loaded.notices, [""; 0]);
    }
}

#[test]
fn a_typed_file_gets_ids_addresses_and_sids() {
    let text = r#"{"links": [
        {"from": "A", "to": "B", "igp": 7, "both_ways": true, "local_addr": "10.9.9.0", "remote_addr": "10.9.9.1"},
        {"from": "A", "to": "B", "igp": 8, "bandwidth_bps": 2.5e9},
        {"id": "A-B.2", "from": "B", "to": "A", "igp": 9}
    ], "nodes": [{"name": "A"}, {"name": "B"}]}"#;
    let loaded = parse(text.as_bytes()).unwrap();
    let Topology { nodes, links } = &loaded.topology;

    assert_eq!(link_ids(&loaded.topology), ["A-B", "B-A", "A-B.3", "A-B.2"]);
    assert_eq!((links[1].from, links[1].to, links[1].igp), (NodeId(1), NodeId(0), 7));
    assert_eq!((links[1].local_addr, links[1].remote_addr), (address("10.9.9.1"), address("10.9.9.0")));
    assert_eq!(links[2].bandwidth_bps, Some(2_500_000_000));
    assert_eq!((nodes[1].router_id, nodes[1].sid_index), (address("127.1.0.1"), Some(1)));
    assert_eq!(nodes[1].srgb, [range(16_000, 23_999)]);
    assert_eq!(labels(&links[1]), [(24_000, false), (24_001, true)]);
    assert_eq!(labels(&links[2]), [(24_002, false), (24_003, true)]);
    assert_eq!(loaded.notices.len(), 5, "{:?}", loaded.notices);
}

#[test]
fn made_up_values_avoid_given_ones() {
    let Topology { nodes, links } = read(
        r#"{"nodes": [
            {"name": "A"},
            {"name": "B"},
            {"name": "C", "sid_index": 0, "addresses": ["127.1.0.1"], "srgb": [[17, 1048574]]},
            {"name": "D", "sid_index": 9500}
        ], "links": [
            {"from": "A", "to": "B", "igp": 1},
            {"from": "A", "to": "C", "igp": 1, "adj_sids": [{"label": 16004}, {"label": 26006}]},
            {"from": "C", "to": "A", "igp": 1}
        ]}"#,
    );
    assert_eq!(Vec::from_iter(nodes.iter().filter_map(|node| node.sid_index)), [2, 1, 0, 9500]);
    let router_ids = nodes.iter().map(|node| node.router_id);
    assert!(router_ids.eq(["127.1.0.0", "127.1.0.4", "127.1.0.2", "127.1.0.3"].map(address)));
    assert_eq!(nodes[0].srgb, [range(16_005, 26_004)]);
    assert_eq!(nodes[1].srgb, [range(16_000, 25_999)]);
    assert_eq!(labels(&links[0]), [(26_005, false), (26_007, true)]);
    assert_eq!(labels(&links[2]), [(1_048_575, false), (16, true)]);
}

#[test]
fn running_out_of_labels_is_an_error() {
    let text = r#"{"nodes": [{"name": "A", "srgb": [[16, 1048575]]}, {"name": "B"}],
                   "links": [{"from": "A", "to": "B", "igp": 1}]}"#;
    let message = parse(text.as_bytes()).unwrap_err().to_string();
    assert_eq!(message, r#"node "A": there is no room left to make up adjacency SIDs"#);
}

#[test]
fn repeated_sids_and_addresses_are_kept() {
    let text = VERSION_1.replace(r#"null, "sid_index": null"#, r#""192.0.2.7", "sid_index": 0"#);
    let topology = read(&text.replace("1048575", "16"));
    assert_eq!((topology.nodes[1].router_id, topology.nodes[1].sid_index), (address("192.0.2.7"), Some(0)));
    assert_eq!(labels(&topology.links[0]), [(16, true), (16, false)]);
}

#[test]
fn a_fault_is_refused_with_its_place_and_cause() {
    assert_refusals(
        VERSION_1,
        &[
            (r#""version": 1"#, r#""version": 2, "areas": []"#, "version", "found 2"),
            (r#""version": 1"#, r#""version" 1"#, "line 2, column 13", "not valid JSON"),
            (r#""links""#, r#""link""#, "link", r#"did you mean "links"?"#),
            (r#""igp": 1,"#, r#""igp": 0,"#, "links[1].igp", r#"(link "east"): expected a whole number from 1 to"#),
            (r#""igp": 1,"#, r#""igp": 1.5,"#, "links[1].igp", "found 1.5"),
            (r#""igp": 1,"#, r#""igp": "1","#, "links[1].igp", r#"found the string "1""#),
            (r#""igp": 1,"#, r#""igp": null,"#, "links[1].igp", "found null"),
            (r#""igp": 1,"#, r#""IGP": 1,"#, "links[1].IGP", r#"did you mean "igp"?"#),
            (r#""igp": 1,"#, r#""igp": 1, "igp": 2,"#, "links[1].igp", "twice"),
            (r#""igp": 1,"#, r#""\u001b": 1,"#, r#"links[1]."\u{1b}""#, "the fields are id, from, to"),
            (r#""igp": 1,"#, "", "links[1].igp", "required"),
            ("16777216", "16777217", "links[0].igp", "to 16777216"),
            ("8600", "4294967295", "links[0].delay_us", "to 4294967294"),
            ("400000000000", "1e30", "links[0].bandwidth_bps", "found 1e30"),
            ("1048575", "1048576", "links[0].adj_sids[1].label", "from 16 to 1048575"),
            ("203.0.113.4", "203.0.113.4/31", "links[0].local_addr", "without a prefix length"),
            (r#""east""#, r#""west""#, "links[1].id", "already has this id"),
            (r#""to": "Lisboa""#, r#""to": "Lisbon""#, "links[0].to", r#"no node "Lisbon"; did you mean "Lisboa"?"#),
            (r#""to": "Lisboa""#, r#""to": "Zürich""#, "links[0].to", "two different nodes"),
            (r#""Lisboa""#, r#""Zürich""#, "nodes[1].name", "nodes[0] already has this name"),
            (r#""Lisboa""#, r#""""#, "nodes[1].name", "empty"),
            (r#""msd": 6"#, r#""msd": 0"#, "nodes[0].msd", "from 1 to 255"),
            ("47.37", "91", "nodes[0].lat", "from -90 to 90"),
            ("[17000, 17499]", "[17499, 17000]", "nodes[0].srgb[1]", "reversed"),
            ("[17000, 17499]", "[17000, 30000]", "nodes[0].srgb", "overlap"),
            ("[17000, 17499]", "[17000]", "nodes[0].srgb[1]", "two labels"),
        ],
    );
}

#[test]
fn only_a_whole_native_document_passes_as_native() {
    assert_eq!(parse_native(SMALL_GRAPH.as_bytes()).unwrap_err().place(), Some("line 1, column 1"));
    assert_eq!(parse_native(b"{}").unwrap_err().place(), Some("nodes"));
    assert_eq!(parse_native(b"[]").unwrap_err().reason(), "expected an object, found a list");
}
