use std::net::Ipv6Addr;

use signalbox_topology::{Edit, Events, ImportOptions, Link, LinkId, Snapshot, load_with, parse_native};

use crate::{TED, assert_refusals, read, read_with};

const DOCUMENT: &str = r#"{
    "nodes": [{"name": "A", "srv6_sid": "fc00:a::", "srv6_msd": 4}, {"name": "B"}],
    "links": [
        {"from": "A", "to": "B", "igp": 1, "srv6_sids": [{"sid": "fc00:a::1"}, {"sid": "fc00:a::2", "protected": true}]},
        {"from": "A", "to": "B", "igp": 2, "both_ways": true, "protected": false, "srv6_sids": []}
    ]}"#;

fn sid(text: &str) -> Option<Ipv6Addr> {
    Some(text.parse().unwrap())
}

fn sids(link: &Link) -> Vec<String> {
    link.srv6_sids.iter().map(|it| format!("{} {}", it.sid, it.protected)).collect()
}

#[test]
fn native_json_is_read_written_and_changed() {
    let mut topology = read(DOCUMENT);
    assert_eq!((topology.nodes[0].srv6_sid, topology.nodes[0].srv6_msd), (sid("fc00:a::"), Some(4)));
    assert_eq!(sids(&topology.links[0]), ["fc00:a::1 false", "fc00:a::2 true"]);
    assert_eq!(Vec::from_iter(topology.links.iter().map(|link| link.protected)), [None, Some(false), Some(false)]);
    assert_eq!(parse_native(&serde_json::to_vec(&topology.to_native()).unwrap()).unwrap().topology, topology);

    let events = br#"[{"node": "A", "srv6_sid": null}, {"link": "A-B", "srv6_sids": null, "protected": true}]"#;
    topology.apply(&Events::parse(events).unwrap(), &mut Edit::default()).unwrap();
    let (node, link) = (&topology.nodes[0], &topology.links[0]);
    assert_eq!((node.srv6_sid, link.srv6_sids.len(), link.protected), (None, 0, Some(true)));
}

#[test]
fn a_fault_is_refused_with_its_place_and_cause() {
    assert_refusals(
        DOCUMENT,
        &[
            ("fc00:a::\"", "fc00:a::/48\"", "nodes[0].srv6_sid", "without a prefix length"),
            ("fc00:a::1", "192.0.2.1", "links[0].srv6_sids[0].sid", "IPv6 address"),
            ("fc00:a::1", "fe80::1", "links[0].srv6_sids[0].sid", "routable unicast"),
            (r#""srv6_msd": 4"#, r#""srv6_msd": 0"#, "nodes[0].srv6_msd", "from 1 to 255"),
            (r#""protected": false"#, r#""protected": 0"#, "links[1].protected", "true or false"),
            ("[]", r#"[{"sid": "fc00::9"}]"#, "links[1].srv6_sids", "one direction"),
        ],
    );
}

#[test]
fn a_sid_with_two_meanings_gets_a_warning() {
    let warnings = read(&DOCUMENT.replace("fc00:a::2", "fc00:a::")).warnings();
    assert_eq!(warnings[0], r#"SRv6 SIDs with two meanings: 1 (fc00:a:: at "A" and "A-B")"#);
}

#[test]
fn sids_are_made_up_on_request_where_there_are_none() {
    let options = ImportOptions { srv6: true, ..Default::default() };
    assert_eq!(read_with(DOCUMENT, &options).unwrap(), read(DOCUMENT));
    let ted = read_with(TED, &options).unwrap();
    assert_eq!(ted.nodes[1].srv6_sid, sid("fd00:0:1::1"));
    assert_eq!(sids(&ted.links[1]), ["fd00:0:1::1:0 false", "fd00:0:1::1:1 true"]);

    let mut loaded = load_with("isp:60", &options).unwrap();
    assert_eq!(loaded.notices.iter().filter(|notice| notice.contains("SRv6")).count(), 1);
    loaded.topology.dress(1);
    let snapshot = Snapshot::new(&loaded.topology, 1);
    assert!(snapshot.nodes().all(|node| snapshot.end_sid(node).is_some()));
    let has_both_or_neither = |link: LinkId, backup| {
        snapshot.end_x_sid(link, backup).is_some() == snapshot.adjacency_label(link, backup).is_some()
    };
    assert!(snapshot.links().all(|link| has_both_or_neither(link, false) && has_both_or_neither(link, true)));
}

#[test]
fn frr_gives_end_and_end_x_sids() {
    let of_edge = r#""metric": 7, "segment-routing-ipv6": [
        {"adj-sid": "fc00::1", "flags": "0x0", "endpoint-behavior": "0x5"},
        {"adj-sid": "fc00::2", "flags": "0x80", "endpoint-behavior": "0x6"},
        {"adj-sid": "fc00::3", "flags": "0x0", "endpoint-behavior": "0x10"}],"#;
    let of_subnet = r#""subnets": [
        {"subnet-id": "fc00:1::/48", "vertex-id": 11, "segment-routing-ipv6": {"sid": "fc00:1::", "behavior": "End.DT6"}},
        {"subnet-id": "fc00::/48", "vertex-id": 11, "segment-routing-ipv6": {"sid": "fc00::", "behavior": "End"}},"#;
    let topology = read(&TED.replace(r#""metric": 7,"#, of_edge).replace(r#""subnets": ["#, of_subnet));
    assert_eq!((topology.nodes[0].srv6_sid, topology.nodes[1].srv6_sid), (sid("fc00::"), None));
    assert_eq!(sids(&topology.links[0]), ["fc00::1 false", "fc00::2 true"]);
}
