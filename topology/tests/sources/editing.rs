use signalbox_topology::{Error, Events, Link, LinkId, MAX_NODES, Node, NodeId, Topology};

use crate::{VERSION_1, address, link_ids, read};

fn apply(topology: &mut Topology, json: &str) -> Result<(), Error> {
    topology.apply(&Events::parse(json.as_bytes())?, &mut Default::default())
}

/// Nodes are named by one letter each, and links are (id, from, to).
fn network(names: &str, links: &[(&str, char, char)], igp: u32) -> Topology {
    let node = |name| NodeId(names.find(name).unwrap() as u32);
    Topology {
        nodes: names.chars().map(Node::new).collect(),
        links: links.iter().map(|&(id, from, to)| Link::new(id, node(from), node(to), igp)).collect(),
    }
}

#[test]
fn events_set_and_clear_fields_in_order() {
    let mut topology = read(VERSION_1);
    let mut expected = topology.clone();
    let events = r#"[
        {"link": "west", "up": true, "igp": 3, "te": null, "adj_sids": [], "srlgs": null},
        {"node": "Lisboa", "up": true, "sid_index": 9},
        {"link": "west", "igp": 4}
    ]"#;
    apply(&mut topology, events).unwrap();

    let west = &mut expected.links[0];
    (west.up, west.igp, west.te, west.adj_sids, west.srlgs) = (true, 4, None, vec![], vec![]);
    (expected.nodes[1].up, expected.nodes[1].sid_index) = (true, Some(9));
    assert_eq!(topology, expected);
}

#[test]
fn one_bad_event_refuses_the_whole_list() {
    let mut topology = read(VERSION_1);
    topology.links[1].present = false;
    let before = topology.clone();
    for (event, place, reason) in [
        (r#"{"link": "west", "igp": 0}"#, "[1].igp", "from 1 to"),
        (r#"{"link": "west", "up": null}"#, "[1].up", "true or false"),
        (r#"{"link": "west", "delay": 1}"#, "[1].delay", r#"did you mean "delay_us"?"#),
        (r#"{"link": "west", "to": "Zürich"}"#, "[1].to", "cannot change"),
        (r#"{"link": "west"}"#, "[1]", "sets no field"),
        (r#"{"link": "north", "up": true}"#, "[1].link", r#"no link "north""#),
        (r#"{"link": "east", "up": true}"#, "[1].link", r#"no link "east""#),
        (r#"{"node": "west", "up": true}"#, "[1].node", r#"no node "west""#),
        (r#"{"node": "Lisboa", "name": "Porto"}"#, "[1].name", "cannot change"),
        (r#"{"node": "Lisboa", "igp": 1}"#, "[1].igp", "unknown field"),
        (r#"{"node": "Lisboa", "link": "west", "up": true}"#, "[1]", "either"),
    ] {
        let error = apply(&mut topology, &format!(r#"[{{"link": "west", "igp": 5}}, {event}]"#)).unwrap_err();
        assert_eq!(error.place(), Some(place), "{error}");
        assert!(error.reason().contains(reason), "{error}");
        assert_eq!(topology, before);
    }
}

#[test]
fn a_replacement_keeps_ids_and_revives_what_returns() {
    let first = network("ABC", &[("x", 'A', 'B'), ("y", 'B', 'C'), ("z", 'C', 'A')], 1);
    let mut topology = first.clone();
    topology.replace(network("DCA", &[("x", 'A', 'D'), ("z", 'C', 'A')], 2)).unwrap();

    let nodes = Vec::from_iter(topology.nodes.iter().map(|node| (&*node.name, node.present)));
    assert_eq!(nodes, [("A", true), ("B", false), ("C", true), ("D", true)]);
    assert_eq!(link_ids(&topology), ["x", "y", "z", "x"]);
    let links = Vec::from_iter(topology.links.iter().map(|link| (link.from.0, link.to.0, link.igp, link.present)));
    assert_eq!(links, [(0, 1, 1, false), (1, 2, 1, false), (2, 0, 2, true), (0, 3, 2, true)]);
    assert_eq!(link_ids(&read(&serde_json::to_string(&topology.to_native()).unwrap())), ["z", "x"]);

    apply(&mut topology, r#"[{"link": "x", "igp": 9}]"#).unwrap();
    assert_eq!((topology.links[0].igp, topology.links[3].igp), (1, 9));

    topology.replace(first.clone()).unwrap();
    assert_eq!((&topology.nodes[..3], &topology.links[..3]), (&first.nodes[..], &first.links[..]));
    assert!(!topology.nodes[3].present && !topology.links[3].present);
}

#[test]
fn a_replacement_past_the_limit_changes_nothing() {
    let mut topology = Topology { nodes: vec![Node { present: false, ..Node::new("") }; MAX_NODES - 2], links: vec![] };
    topology.replace(network("A", &[], 1)).unwrap();
    assert_eq!(topology.replace(network("BC", &[], 1)).unwrap_err().place(), Some("nodes"));
    assert_eq!((topology.nodes.len(), topology.find_node("A")), (MAX_NODES - 1, Some(NodeId(MAX_NODES as u32 - 2))));
    topology.replace(network("B", &[], 1)).unwrap();
}

#[test]
fn nodes_are_found_by_name_or_by_an_address_of_their_own() {
    let mut topology = read(VERSION_1);
    for (text, node) in [("Lisboa", 1), ("192.0.2.7", 0), ("2001:DB8:0::7", 0), ("203.0.113.4", 0), ("203.0.113.5", 1)]
    {
        assert_eq!(topology.find_node(text), Some(NodeId(node)), "{text}");
    }
    assert_eq!(topology.find_node("Porto"), None);
    topology.nodes[1].router_id = address("192.0.2.7");
    assert_eq!(topology.find_node("192.0.2.7"), None);
    topology.nodes[0].present = false;
    assert_eq!((topology.find_node("Zürich"), topology.find_node("192.0.2.7")), (None, Some(NodeId(1))));
}

#[test]
fn addresses_decide_which_parallel_link_is_the_reverse() {
    let mut topology = network("AB", &[("p", 'A', 'B'), ("q", 'A', 'B'), ("r", 'B', 'A'), ("s", 'B', 'A')], 1);
    let reverses = |topology: &Topology| Vec::from_iter(topology.reverse_links().into_iter().flatten());
    assert_eq!(reverses(&topology), [2, 3, 0, 1].map(LinkId));
    (topology.links[0].local_addr, topology.links[3].remote_addr) = (address("10.0.0.0"), address("10.0.0.0"));
    assert_eq!(reverses(&topology), [3, 2, 1, 0].map(LinkId));
    topology.links[3].present = false;
    assert_eq!(topology.reverse_links(), [None, Some(LinkId(2)), Some(LinkId(1)), None]);
}
