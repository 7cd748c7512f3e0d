use signalbox_topology::{LinkId, parse};

use crate::{SMALL_GRAPH, address, assert_refusals, link_ids, read};

#[test]
fn parallel_links_lone_nodes_and_repeated_labels_are_kept() {
    let loaded = parse(SMALL_GRAPH.as_bytes()).unwrap();
    let topology = &loaded.topology;
    assert_eq!(
        Vec::from_iter(topology.nodes.iter().map(|node| (&*node.name, node.lon, node.lat))),
        [
            ("Málaga", Some(-4.42), Some(36.72)),
            ("Oslo", Some(10.75), Some(59.91)),
            ("Oslo.2", None, None),
            ("Alone", Some(25.5), Some(-3.25)),
        ]
    );
    assert_eq!(link_ids(topology), ["first", "second", "back", "back.2", "stub"]);
    let stub = &topology.links[4];
    assert_eq!((stub.from.0, stub.to.0, stub.igp), (1, 2, 1500));
    assert_eq!((stub.bandwidth_bps, stub.delay_us), (Some(40_000), Some(7)));
    assert_eq!(loaded.notices[0], r#"dropped 1 link from a node to itself, such as "loop""#);
}

#[test]
fn the_directions_of_a_link_share_a_subnet() {
    let topology = read(SMALL_GRAPH);
    let local = topology.links.iter().map(|link| link.local_addr);
    assert!(local.eq(["10.0.0.0", "10.0.0.2", "10.0.0.1", "10.0.0.3", "10.0.0.4"].map(address)));
    assert_eq!(topology.reverse_links(), [Some(2), Some(3), Some(0), Some(1), None].map(|id| id.map(LinkId)));
}

#[test]
fn low_delays_without_coordinates_are_milliseconds() {
    for (place, delay, delay_us, unit) in
        [("0 0", 199, 199_000, "milli"), ("0 0", 200, 200, "micro"), ("5 50", 199, 199, "micro")]
    {
        let text =
            format!("NODES 2\nlabel x y\na 0 0\nb {place}\nEDGES 1\nlabel src dest weight bw delay\ne 0 1 1 1 {delay}");
        let loaded = parse(text.as_bytes()).unwrap();
        assert_eq!(loaded.topology.links[0].delay_us, Some(delay_us));
        assert!(loaded.notices[0].contains(unit), "{:?}", loaded.notices);
    }
}

#[test]
fn coordinates_off_the_globe_are_dropped() {
    let loaded = parse(SMALL_GRAPH.replace("59.91", "599.1").as_bytes()).unwrap();
    assert!(loaded.topology.nodes.iter().all(|node| node.lat.is_none() && node.lon.is_none()));
    assert!(loaded.notices.iter().any(|notice| notice.starts_with("dropped all coordinates")));
}

#[test]
fn a_fault_is_refused_with_its_line_and_cause() {
    assert_refusals(
        SMALL_GRAPH,
        &[
            ("NODES 4", "NODES 5", "line 1", "announces 5 rows, but the table has 4"),
            ("NODES 4", "NODES 3", "line 6", "but there are more"),
            ("NODES 4", "NODES 99999999999", "line 1", "from 0 to 1048576"),
            ("NODES 4", "DEMANDS 4", "line 1", "unknown format"),
            ("EDGES 6", "EDGES 7", "line 8", "but the table has 6"),
            ("EDGES 6", "EDGES 5", "line 15", "but there are more"),
            ("40 7\n", "40 7\nEDGES 0\n", "line 16", "the end of the file"),
            ("weight bw", "bw weight", "line 9", "the header"),
            ("10.75", "10,75", "line 4", r#"x must be a number such as 4.25, not "10,75""#),
            ("10.75", "NaN", "line 4", "x must be"),
            ("stub 1 2", "stub 1 4", "line 15", r#"(row "stub"): dest must be a whole number from 0 to 3"#),
            ("1500", "1.500", "line 15", "weight must be"),
            ("1500", "0", "line 15", "from 1 to 16777216"),
            ("1500", "1 500", "line 15", "the 6 columns"),
        ],
    );
}
