use signalbox_topology::load;

use crate::read;

#[test]
fn a_sound_network_has_none() {
    assert_eq!(load("isp:60").unwrap().topology.warnings(), [""; 0]);
}

#[test]
fn each_kind_has_its_count_and_examples() {
    let topology = read(
        r#"{"nodes": [
            {"name": "a", "router_id": "192.0.2.1", "sid_index": 1, "srgb": [[100, 109]]},
            {"name": "b", "router_id": "192.0.2.1", "sid_index": 1},
            {"name": "c", "sid_index": 10}, {"name": "d", "sid_index": null}, {"name": "e", "sid_index": 9},
            {"name": "f", "sid_index": 2}
        ], "links": [
            {"from": "a", "to": "b", "igp": 1, "both_ways": true, "adj_sids": [{"label": 109}]},
            {"from": "a", "to": "c", "igp": 1, "both_ways": true, "adj_sids": [{"label": 109}]},
            {"from": "d", "to": "e", "igp": 1, "adj_sids": []},
            {"from": "a", "to": "f", "igp": 1, "both_ways": true, "up": false}
        ]}"#,
    );
    assert_eq!(
        topology.warnings(),
        [
            r#"SID indexes that several routers share: 1 (1 at "a" and "b")"#,
            r#"SID indexes beyond an SRGB: 1 (10 of "c" where "a" has 10 labels)"#,
            r#"adjacency labels that a router uses twice: 1 (109 at "a")"#,
            r#"adjacency labels inside their router's SRGB: 2 (109 on "a-b", 109 on "a-c")"#,
            r#"duplicate addresses: 1 (192.0.2.1 at "a" and "b")"#,
            r#"one-way links: 1 ("d-e")"#,
            r#"islands apart from the largest: 2 ("d" with 1 other, "f" alone)"#,
            r#"routers with no node SID: 1 ("d")"#,
            r#"links with no adjacency SID: 1 ("d-e")"#,
            r#"links with no protected SID: 5 ("a-b", "b-a", "a-c", ...)"#,
        ]
    );
}
