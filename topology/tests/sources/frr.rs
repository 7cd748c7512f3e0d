use signalbox_topology::{Label, LabelRange, Link, parse};

use crate::{TED, address, assert_refusals, link_ids, read};

fn sids(link: &Link) -> Vec<(u32, bool)> {
    link.adj_sids.iter().map(|sid| (sid.label.0, sid.protected)).collect()
}

#[test]
fn what_the_database_holds_is_kept_and_nothing_is_added() {
    let loaded = parse(TED.as_bytes()).unwrap();
    let ([west, plain], [out, back]) = (&loaded.topology.nodes[..], &loaded.topology.links[..]) else {
        panic!("two routers and two links");
    };
    assert_eq!(link_ids(&loaded.topology), ["west-203.0.113.12", "203.0.113.12-west"]);
    assert_eq!((west.router_id, west.sid_index, west.msd), (address("203.0.113.11"), Some(31), Some(6)));
    assert_eq!(west.srgb, [LabelRange { first: Label(20_000), last: Label(20_499) }]);
    assert_eq!((plain.sid_index, plain.srgb.len(), plain.addresses.len()), (None, 0, 0));

    assert_eq!((out.igp, out.te, out.delay_us, out.bandwidth_bps), (7, Some(70), Some(350), Some(1_000_000_000)));
    assert_eq!((out.admin_groups, &out.srlgs[..], out.domain.name()), (5, &[44][..], "isis/1"));
    assert_eq!((out.local_addr, out.remote_addr), (address("10.9.0.1"), address("10.9.0.2")));
    assert_eq!(sids(out), [(900, false), (901, true)]);
    assert_eq!((back.igp, back.te, back.delay_us, sids(back)), (8, None, None, vec![]));
    assert!(loaded.notices[1].starts_with("dropped 1 edge") && loaded.notices[2].starts_with("left out 3 SIDs"));
}

#[test]
fn ospf_has_its_flags_in_other_bits() {
    let ospf = TED.replace("ISIS_L1", "OSPFv2").replace("0x30", "0xe0").replace("0x70", "0x60").replace("0x40", "0x0");
    let topology = read(&ospf);
    assert_eq!(sids(&topology.links[0]), [(900, true), (901, false)]);
    assert_eq!((topology.nodes[0].sid_index, topology.links[0].domain.name()), (Some(31), "ospf"));
}

#[test]
fn letter_case_changes_nothing() {
    assert_eq!(read(&TED.to_uppercase().replace("WEST", "west")), read(TED));
}

#[test]
fn a_fault_is_refused_with_its_place() {
    assert_refusals(
        TED,
        &[
            ("20000", "1048570", "ted.vertices[0].segment-routing.srgb-size", "from 1 to 6"),
            ("0x70", "B", "ted.edges[0].segment-routing[1].flags", "flags such as"),
            (r#""vertex-id": 12"#, r#""vertex-id": 11"#, "ted.vertices[1].vertex-id", "already has this id"),
        ],
    );
}
