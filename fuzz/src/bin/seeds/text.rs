//! Files and documents: the fixtures of the tests, what our own code writes, and snippets for the fields that those lack.

use signalbox_fuzz::topology::native;
use signalbox_topology::{ImportOptions, load_with};

macro_rules! fixture {
    ($name:literal) => {
        include_str!(concat!("../../../../topology/tests/fixtures/", $name))
    };
}

const LINK_LISTS: [&str; 3] = [
    fixture!("links.csv"),
    "sep=;\nA-End;Z-End;Cost;Latency;Speed;km;SRLGs\nA;B;1.000;1,5 ms;10G;12,5;1 2\nB;C;5;20 us;2,5 Gb/s;3;\n",
    "Links\n\nid\tsrc\tdst\tte\tboth ways\taffinity\tlocal ip\tremote ip\nx\tA\tB\t7\tyes\t0x5\t10.0.0.0/31\t10.0.0.1\n",
];

const NATIVE: &str = r#"{"nodes": [{"name": "A", "igp_ids": ["isis-0/0000.0000.0001"], "sid_domains": ["x"]}, {"name": "B"}],
"links": [{"from": "A", "to": "B", "igp": 1, "both_ways": true, "domain": "x"}, {"from": "A", "to": "B", "igp": 2}]}"#;

const NODE_LINK: &str = r#"{"nodes": [{"id": "A", "lat": 1, "lon": 2}, {"id": "B"}],
"links": [{"source": "A", "target": "B", "weight": 5, "delay": "2 ms", "dist": 80.5, "srlgs": [1, 2], "te": 3}]}"#;

const FRR_WITH_SRV6: &str = r#"{"ted": {"vertices": [{"vertex-id": 1, "origin": "ISIS_L2"}, {"vertex-id": 2, "origin": "ISIS_L2"}],
"edges": [{"origin": "ISIS_L2", "local-vertex-id": 1, "remote-vertex-id": 2, "metric": 7, "edge-attributes": {},
"segment-routing-ipv6": [{"adj-sid": "fc00::5", "flags": "0x80", "endpoint-behavior": "0x5"}]}],
"subnets": [{"subnet-id": "fc00::/48", "origin": "ISIS_L2", "vertex-id": 1, "segment-routing-ipv6": {"sid": "fc00::", "behavior": "End"}}]}}"#;

const EVENTS: [&str; 4] = [
    r#"[{"link": "ab", "up": false}, {"node": "B", "up": false, "drained": true}]"#,
    r#"[{"link": "az", "igp": 1}, {"link": "bz", "igp": 7, "te": null, "delay_us": 9, "bandwidth_bps": 1e9, "admin_groups": 3}]"#,
    r#"[{"link": "ac", "srlgs": [1], "adj_sids": [{"label": 99, "protected": true}], "local_addr": "10.9.0.0", "msd": 3,
"srv6_sids": [{"sid": "fc00::9", "protected": false}], "bier_bits": [], "domain": "x", "protected": true, "drained": true}]"#,
    r#"[{"node": "C", "transit": false, "router_id": "192.0.2.1", "addresses": ["2001:db8::1"], "sid_index": 1, "msd": 4,
"srgb": [[100, 199]], "sid_domains": ["x"], "igp_ids": ["y"], "srv6_sid": "fc00::1", "srv6_msd": 2, "lat": 1.5, "lon": -2}]"#,
];

const POLICIES: [&str; 5] = [
    r#""to": "192.0.2.9", "color": 7, "preference": 0, "binding_sid": "2001:db8::b", "setup_type": "srv6", "metric": "delay",
"protection": "protected-preferred", "strict": true, "pin": {"permanent": false, "force": true}, "bandwidth_bps": 4e9, "msd": 5,
"setup_priority": 4, "holding_priority": 0, "affinities": {"exclude_any": 1, "include_all": 4}, "bounds": {"igp": 1, "hops": 4}"#,
    r#""to": "Z", "waypoints": ["B", {"link": "bc", "strict": true}, {"prefix": "10.0.0.0/8"}], "exclude": ["C", {"srlg": 0},
{"routers_in": "10.1.0.0/16", "mandatory": false}, {"links_in": "2001:db8::/32"}, {"srlgs_of": "10.2.0.1"}],
"disjoint": {"group": 7, "source": "192.0.2.1", "diversity": ["node", "srlg"], "strict": false, "shortest_first": true}"#,
    r#""to": "Z", "binding_sid": 16, "circuit": {"diversity": "link", "reverse_binding_sid": 17}"#,
    r#""to": "Z", "ingress_protection": {"source": "S", "detect": "both", "backups": ["B"], "service": {"id": "2001:db8::7"},
"traffic": {"prefixes": ["203.0.113.0/24", {"prefix": "2001:db8::/32", "virtual_network": 5}], "interfaces": [3, "192.0.2.1"]}}"#,
    r#""to": ["Y", "Z"], "setup_type": "bier-te", "tree": {"goal": "least-cost", "bits": 64, "sub_domain": 2}, "ingress_protection":
{"source": "S", "service": {"label": 16}, "traffic": {"flows": [{"source": "198.51.100.7/32", "group": "232.1.1.1/32"}]}}"#,
];

const CONFIGS: [&str; 4] = [
    "Topology = 'a.csv'\nIO = \"EPoll\"\nshard_cpus = \"0-3,8\"\nprofiles = [\"FRR\", \"Cisco\"]\n[Import]\nDelay_Unit = \"MS\"\n",
    "[bgp]\nasn = 1\nrouter_id = \"192.0.2.1\"\ndamping = {threshold = 2.5}\n[[bgp.peers]]\naddress = \"::1\"\nasn = 2\n\
     [[BGP.Peers]]\naddress = \"192.0.2.2\"\nasn = 3\npassive = false\n",
    "[limits]\nlsps_per_peer = 10\n[code_points]\nbier_te_setup_type = 250\n",
    "[[other.q]]\nn = [1, {A = 2}]\n[[Other.Q]]\nn = 1979-05-27\n[OTHER.r]\n\"é\" = \"\"\"x\"\"\"\n",
];

pub(crate) fn seeds() -> Vec<(&'static str, Vec<Vec<u8>>)> {
    let options = ImportOptions { srv6: true, bier_te: Some(64), ..ImportOptions::default() };
    let generated = native(&load_with("isp:2", &options).unwrap().topology);
    let documents = [fixture!("version-1.json"), NATIVE, &generated];
    let header = r#"{"signalbox_stored_topology":1,"as_of_unix_s":5}"#;
    let policies = POLICIES.map(|fields| {
        let file = format!(r#"{{"policies": [{{"name": "p", "from": "A", {fields}}}]}}"#);
        [format!(r#"{{"from": "A", {fields}}}"#), file]
    });
    vec![
        ("native", files(&documents)),
        ("node_link", files(&[fixture!("node-link.json"), NODE_LINK])),
        ("frr", files(&[fixture!("ted.json"), FRR_WITH_SRV6])),
        ("graphml", files(&[fixture!("small.graphml")])),
        ("gml", files(&[fixture!("small.gml").split_once('\n').unwrap().1])),
        ("sndlib", files(&[fixture!("sndlib.txt"), fixture!("sndlib.xml")])),
        ("repetita", files(&[fixture!("small.graph")])),
        ("link_list", files(&LINK_LISTS)),
        ("stored_topology", documents.map(|document| format!("{header}\n{document}").into()).into()),
        ("events", EVENTS.map(Vec::from).into()),
        ("policy", policies.into_iter().flatten().map(Vec::from).collect()),
        ("config", CONFIGS.map(Vec::from).into()),
    ]
}

/// Each with the default options, and with SRv6 and BIER-TE made up.
fn files(texts: &[&str]) -> Vec<Vec<u8>> {
    texts.iter().flat_map(|text| [0, 3].map(|options| [&[0, options], text.as_bytes()].concat())).collect()
}
