//! The formats of plain nodes and edges. One degree of a great circle is 111.195 km.

use signalbox_topology::{ImportOptions, Topology, Weights, parse};

use crate::{GML, GRAPHML, NODE_LINK, SNDLIB_NATIVE, SNDLIB_XML, assert_refusals, link_ids, read, read_with};

/// Of the first direction of each edge.
fn each<T>(topology: &Topology, value: fn(&signalbox_topology::Link) -> T) -> Vec<T> {
    topology.links.iter().step_by(2).map(value).collect()
}

#[test]
fn three_formats_give_one_network() {
    for (sample, format) in [(GRAPHML, "GraphML"), (GML, "GML"), (NODE_LINK, "node-link JSON")] {
        let loaded = parse(sample.as_bytes()).unwrap();
        let topology = &loaded.topology;
        assert_eq!(loaded.format, format);
        assert!(topology.nodes.iter().map(|node| &node.name).eq(["São & Tomé", "Twin", "Twin.2", "3", "Alone"]));
        assert_eq!((topology.nodes[2].lat, topology.nodes[2].lon), (Some(3.0), Some(7.5)));
        assert_eq!(each(topology, |link| (link.from.0, link.to.0)), [(0, 1), (0, 1), (1, 2), (2, 3)]);
        assert_eq!(each(topology, |link| link.igp), [111, 111, 334, 111]);
        assert_eq!(each(topology, |link| link.delay_us.unwrap()), [556, 556, 1668, 556]);
        assert_eq!(each(topology, |link| link.bandwidth_bps.unwrap() / 1_000_000), [10_000, 1000, 1000, 1000]);
        assert!(topology.reverse_links().iter().all(Option::is_some));
        for notice in ["dropped 1 link from a node to itself", "assumed 111 km for 1 link", "IGP metrics from distance"]
        {
            assert_eq!(loaded.notices.iter().filter(|each| each.contains(notice)).count(), 1, "{:?}", loaded.notices);
        }
    }
}

#[test]
fn a_directed_edge_is_one_link() {
    for text in [
        GRAPHML.replace("undirected", "Directed"),
        GML.replace("graph [", "GRAPH [ Directed 1"),
        NODE_LINK.replace(r#""directed": false"#, r#""Directed": true"#).replace("edges", "links"),
    ] {
        assert_eq!(read(&text).reverse_links(), [None; 4]);
    }
}

#[test]
fn an_id_never_merges_with_a_label() {
    let topology = read(r#"graph [ node [ id 1 ] node [ id 2 label "1" ] edge [ source 1 target 2 ] ]"#);
    assert_eq!(link_ids(&topology), ["1.2-1", "1-1.2"]);
    assert_eq!((topology.links[0].igp, topology.links[0].delay_us), (1, None));
}

#[test]
fn given_weights_win_unless_a_rule_is_named() {
    let text = r#"{"nodes": [{"name": "a"}, {"name": "b"}], "links": [
        {"source": 0, "target": 1, "cost": 9, "weight": 2.6, "dist": 40.2}, {"source": 1, "target": 0, "weight": 0}]}"#;
    let metrics = |weights| {
        let options = ImportOptions { weights, unknown_length_km: Some(7.0), ..Default::default() };
        each(&read_with(text, &options).unwrap(), |link| link.igp)
    };
    assert_eq!([None, Some(Weights::Distance), Some(Weights::Hops)].map(metrics), [[3, 1], [40, 7], [1, 1]]);
    assert!(parse(text.as_bytes()).unwrap().notices.iter().any(|notice| notice.starts_with("rounded 2 IGP metrics")));
    let error = parse(text.replace(r#", "weight": 0"#, "").as_bytes()).unwrap_err();
    assert!(error.reason().contains("--weights"), "{error}");
}

#[test]
fn sndlib_has_capacity_only_where_it_is_installed() {
    for sample in [SNDLIB_XML, SNDLIB_NATIVE] {
        let topology = read(sample);
        assert_eq!(link_ids(&topology), ["lit", "Nord-Süd", "dark", "Süd-Nord"]);
        assert_eq!(each(&topology, |link| (link.igp, link.bandwidth_bps)), [(222, Some(2_488_320_000)), (222, None)]);
    }
    for drawing in [SNDLIB_XML.replace("geographical", "pixel"), SNDLIB_NATIVE.replace("48.5", "485")] {
        let topology = read(&drawing);
        assert_eq!((topology.nodes[1].lat, topology.links[0].igp), (None, 1));
    }
}

#[test]
fn a_fault_is_refused_with_its_place_and_cause() {
    assert_refusals(
        GRAPHML,
        &[
            (r#"target="3""#, r#"target="9""#, "line 17", r#"there is no node "9""#),
            (r#"id="3""#, r#"id="2""#, "line 11", "already has this id"),
            ("3.0", "3,0", "line 10", r#"latitude: expected a number such as 4.25, found "3,0""#),
            ("&amp;", "&own;", "line 8", "unknown entity"),
            ("</graphml>", "", "line 2", "the file ends"),
            ("LinkSpeedRaw", "delay", "line 13", "--delay-unit"),
        ],
    );
    assert_refusals(
        GML,
        &[("source 1 ", "", "line 11", r#""source" is missing"#), ("\"Alone\"", "\"Alone", "line 8", "never closed")],
    );
    assert_refusals(NODE_LINK, &[(r#""target": 3"#, r#""goal": 3"#, "edges[4].target", "required")]);
    assert_refusals(SNDLIB_NATIVE, &[("3.00 0.00", "3.00", "line 10", "expected a link")]);
}

#[test]
fn deep_nesting_cannot_overflow_the_stack() {
    for text in [format!("<graphml>{}", "<a>".repeat(200_000)), "graph [ ".repeat(200_000)] {
        assert_eq!(parse(text.as_bytes()).unwrap_err().reason(), "this is nested more than 64 deep");
    }
    let deep = format!("{}{}", "[".repeat(200_000), "]".repeat(200_000));
    assert_eq!(read(&NODE_LINK.replace("\"key\": 1", &format!("\"key\": {deep}"))), read(NODE_LINK));
}
