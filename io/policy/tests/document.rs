use serde_json::{Value, json};
use signalbox_policy::{Policy, check_name, parse_file};

fn parse(more: &Value) -> Result<Policy, signalbox_topology::Error> {
    let mut policy = json!({"from": "A", "to": "Z"});
    more.as_object().unwrap().iter().for_each(|(key, value)| policy[key] = value.clone());
    Policy::parse(policy.to_string().as_bytes())
}

#[test]
fn every_field_is_written_as_it_is_read() {
    let plain = json!({
        "from": "A", "to": "192.0.2.9", "color": 4_294_967_295_u32, "preference": 0, "binding_sid": "2001:db8::b",
        "setup_type": "srv6", "metric": "delay", "protection": "protected-preferred", "strict": true,
        "pin": {"permanent": false, "force": true}, "bandwidth_bps": 400_000_000_000_u64, "setup_priority": 4,
        "holding_priority": 0, "affinities": {"exclude_any": 1, "include_any": 2, "include_all": 4},
        "bounds": {"igp": 1, "te": 2, "delay_us": 3, "hops": 4}, "msd": 5,
        "waypoints": [
            {"router": "B", "strict": true}, {"link": "b-c", "strict": false}, {"prefix": "10.0.0.0/8", "strict": false},
        ],
        "exclude": [
            {"router": "C", "mandatory": true}, {"link": "c-d", "mandatory": false}, {"srlg": 0, "mandatory": true},
            {"routers_in": "10.1.0.0/16", "mandatory": true}, {"links_in": "2001:db8::/32", "mandatory": true},
            {"srlgs_of": "10.2.0.1/32", "mandatory": true},
        ],
        "disjoint": {"group": 7, "source": "192.0.2.1", "diversity": ["node", "srlg"], "strict": false, "shortest_first": true},
    });
    let circuit = json!({
        "from": "A", "to": "Z", "strict": true, "protection": "unprotected-mandatory", "binding_sid": 16,
        "pin": {"permanent": false, "force": false}, "circuit": {"diversity": ["link"], "reverse_binding_sid": 17},
    });
    let protected = json!({"from": "A", "to": "Z", "ingress_protection": {
        "source": "S", "detect": "both", "backups": ["B", "192.0.2.3"], "service": {"id": "2001:db8::7"},
        "traffic": {
            "prefixes": ["203.0.113.0/24", {"prefix": "2001:db8::/32", "virtual_network": 65_535}],
            "interfaces": [3, "192.0.2.1", "2001:db8::1"],
        },
    }});
    let tree = json!({
        "from": "A", "to": ["Y", "Z"], "setup_type": "bier-te", "tree": {"goal": "least-cost", "bits": 64, "sub_domain": 2},
        "ingress_protection": {"source": "S", "service": {"label": 16}, "traffic": {"flows": [
            {"source": "198.51.100.7/32", "group": "232.1.1.1/32"}, {"group": "ff3e::/32"},
        ]}},
    });
    for document in [plain, circuit, protected, tree, json!({"from": "A", "to": "Z"})] {
        assert_eq!(serde_json::to_value(parse(&document).unwrap()).unwrap(), document);
    }
}

#[test]
fn short_forms_mean_the_same_as_long_ones() {
    let circuit = json!({"circuit": {"diversity": ["link"]}, "strict": true, "pin": {"permanent": true}});
    for (short, long) in [
        (json!({"circuit": {}}), circuit),
        (
            json!({"bandwidth_bps": 1e9, "metric": "TE", "pin": null}),
            json!({"bandwidth_bps": 1_000_000_000, "metric": "te"}),
        ),
        (json!({"waypoints": ["10.0.0.1"]}), json!({"waypoints": [{"prefix": "10.0.0.1/32", "strict": false}]})),
        (json!({"setup_type": "bier-te", "to": ["Z"], "tree": {"bits": 256}}), json!({"setup_type": "bier-te"})),
        (json!({"exclude": ["B"]}), json!({"exclude": [{"router": "B", "mandatory": true}]})),
    ] {
        assert_eq!(parse(&short).unwrap(), parse(&long).unwrap());
    }
}

#[test]
fn a_refusal_names_its_field() {
    for (more, field, words) in [
        (json!({"colour": 1}), "colour", "did you mean \"color\""),
        (json!({"color": 0}), "color", "from 1 to"),
        (json!({"to": "A"}), "to", "same"),
        (json!({"from": ""}), "from", "a string of 1 to"),
        (json!({"binding_sid": 15}), "binding_sid", "from 16 to"),
        (json!({"binding_sid": 16, "setup_type": "srv6"}), "binding_sid", "IPv6"),
        (json!({"metric": "latency"}), "metric", "igp, te, delay, hops"),
        (json!({"pin": {"forse": true}}), "pin.forse", "did you mean"),
        (json!({"bandwidth_bps": -1}), "bandwidth_bps", "whole number"),
        (json!({"setup_priority": 2, "holding_priority": 3}), "holding_priority", "setup_priority"),
        (json!({"bounds": {"delay": 5}}), "bounds.delay", "delay_us"),
        (json!({"msd": 3, "setup_type": "rsvp-te"}), "msd", "bounds.hops"),
        (json!({"waypoints": ["B", {"router": "C", "link": "c"}]}), "waypoints[1]", "exactly one"),
        (json!({"waypoints": vec!["B"; 64]}), "waypoints", "63"),
        (json!({"exclude": [{"links_in": "10/8"}]}), "exclude[0].links_in", "prefix"),
        (json!({"to": ["Y", "Z"]}), "to", "bier-te"),
        (json!({"to": [], "setup_type": "bier-te"}), "to", "at least one"),
        (json!({"to": ["Z", "Y", "Z"], "setup_type": "bier-te"}), "to", "twice"),
        (json!({"to": vec!["Z"; 1025], "setup_type": "bier-te"}), "to", "1024"),
        (json!({"tree": {}}), "tree", "bier-te"),
        (json!({"tree": {"bits": 100}, "setup_type": "bier-te"}), "tree.bits", "64, 128"),
        (json!({"waypoints": ["B"], "setup_type": "bier-te"}), "waypoints", "tree"),
        (json!({"msd": 1, "ingress_protection": {"source": "S", "service": {"label": 16}}}), "msd", "service label"),
        (json!({"disjoint": {}}), "disjoint.group", "required"),
        (json!({"circuit": {"diversity": []}}), "circuit.diversity", "at least one"),
        (json!({"circuit": {}, "strict": false}), "strict", "always"),
        (json!({"circuit": {}, "protection": "protected-preferred"}), "protection", "always"),
        (json!({"circuit": {}, "preference": 0}), "preference", "one less"),
        (json!({"circuit": {}, "waypoints": ["B"]}), "waypoints", "none"),
        (json!({"circuit": {}, "disjoint": {"group": 1}}), "disjoint", "circuit.diversity"),
    ] {
        let refusal = parse(&more).unwrap_err();
        assert!(refusal.place() == Some(field) && refusal.reason().contains(words), "{more}: {refusal}");
    }
}

#[test]
fn protection_and_trees_refuse_what_does_not_go_with_them() {
    let flows = |flow| json!({"traffic": {"flows": [flow]}});
    let (sr, tree) = (json!({}), json!({"setup_type": "bier-te"}));
    for (policy, mut protection, field, words) in [
        (&sr, json!({"source": null}), ".source", "a string"),
        (&sr, json!({"source": "Z"}), ".source", "`from` or `to`"),
        (&sr, json!({"detect": "all"}), ".detect", "source, backup, both"),
        (&sr, json!({"backups": []}), ".backups", "at least one"),
        (&sr, json!({"backups": ["B", "S"]}), ".backups", "`source`"),
        (&sr, json!({"backups": vec!["B"; 17]}), ".backups", "16"),
        (&sr, json!({"service": {"label": 16, "id": 1}}), ".service", "exactly one"),
        (&sr, json!({"service": {"label": 1 << 20}}), ".service.label", "1048575"),
        (&sr, json!({"service": {"id": 1_u64 << 32}}), ".service.id", "IPv6"),
        (&sr, json!({"traffic": {"prefixes": vec!["10.0.0.0/8"; 257]}}), ".traffic.prefixes", "256"),
        (&sr, json!({"traffic": {"interfaces": ["eth0"]}}), ".traffic.interfaces[0]", "index"),
        (&sr, flows(json!({"group": "232.1.1.1"})), ".traffic.flows", "BIER-TE"),
        (&tree, json!({"traffic": {"prefixes": ["10.0.0.0/8"]}}), ".traffic.prefixes", "`flows`"),
        (&tree, flows(json!({"group": "10.1.1.1"})), ".traffic.flows[0].group", "multicast"),
        (&tree, flows(json!({"group": "ff3e::1", "source": "10.0.0.1"})), ".traffic.flows[0].source", "family"),
        (&json!({"setup_type": "srv6"}), json!({"service": {"label": 16}}), ".service", "`id`"),
        (&json!({"setup_type": "rsvp-te"}), json!({}), "", "rsvp-te"),
        (&json!({"circuit": {}}), json!({}), "", "`circuit`"),
        (&json!({"disjoint": {"group": 1}}), json!({}), "", "`disjoint`"),
    ] {
        let mut policy = policy.clone();
        protection.as_object_mut().unwrap().entry("source").or_insert(json!("S"));
        policy["ingress_protection"] = protection;
        let (refusal, field) = (parse(&policy).unwrap_err(), format!("ingress_protection{field}"));
        assert!(refusal.place() == Some(&field) && refusal.reason().contains(words), "{policy}: {refusal}");
    }
}

#[test]
fn names_are_safe_in_urls_and_cannot_be_those_of_a_circuits_lsps() {
    assert!(check_name("Gold-1_a.b").is_ok() && check_name(&"x".repeat(50)).is_ok());
    for name in ["", "..", "a:working", "a/b", "a b", "é", &"x".repeat(51)] {
        assert!(check_name(name).is_err(), "{name}");
    }
}

#[test]
fn a_file_may_be_utf_16_and_may_not_repeat_a_name() {
    let policy = r#"{"name": "p", "from": "Málaga", "to": "Z"}"#;
    let text = format!("\u{feff}{{\"policies\":\r\n[{policy}]}}");
    let policies = parse_file(&Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)), None).unwrap();
    assert_eq!(policies["p"], parse(&json!({"from": "Málaga"})).unwrap());
    let twice = format!(r#"{{"policies": [{policy}, {policy}]}}"#);
    assert_eq!(parse_file(twice.as_bytes(), None).unwrap_err().place(), Some("policies[1].name"));
}
