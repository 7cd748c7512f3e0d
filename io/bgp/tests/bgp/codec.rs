//! Bytes laid out after the figures of the RFCs, and what becomes of faulty ones.

use signalbox_bgp::wire::*;

use crate::support::*;

#[test]
fn a_link_to_an_isis_pseudonode() {
    // The example of RFC 9552, section 5.10: Node1 to Pseudonode1.
    let bytes =
        hex("0002 0026 02 0000000000000000 0100 000a 0203 0006 192000002001 0101 000b 0203 0007 19200000200102");
    let node = |bytes, value| NodeDescriptor { id: IgpId { bytes, value }, ..NodeDescriptor::default() };
    let object = Object::Link { remote: node(7, 0x19_2000_0020_0102), link: LinkDescriptor::default() };
    let (protocol, local) = (Protocol::ISIS_LEVEL_2, node(6, 0x1920_0000_2001));
    assert_eq!(Nlri::decode(&bytes), Ok(Some(Nlri { protocol, instance: 0, local, multi_topology: 0, object })));
}

#[test]
fn an_ospf_prefix() {
    let bytes = hex("0003 0038 03 0000000000000020 0100 0018 0200 0004 0001fde8 0202 0004 00000001 0203 0004 c0000201
         0107 0002 8002 0108 0001 02 0109 0004 18c63364");
    let local = NodeDescriptor { asn: Some(130_536), area: Some(1), id: IgpId { bytes: 4, value: 0xc000_0201 } };
    let object = Object::Prefix { prefix: Some(([198, 51, 100, 0].into(), 24)), ospf_route_type: Some(2) };
    let expected = Nlri { protocol: Protocol::OSPF_V2, instance: 32, local, multi_topology: 2, object };
    assert_eq!(Nlri::decode(&bytes), Ok(Some(expected)));
}

#[test]
fn the_tlvs_of_segment_routing() {
    let bytes = hex("040a 0016 8000 000064 0489 0003 f03e80 00000a 0489 0003 005dc0
         044b 0007 70 01 0000 f05dc1  044c 000d 30 00 0000 192000002002 005dc2  044c 000c 00 00 0000 c0000202 00000007
         0486 0008 40 80 0000 00000065  045a 0004 800003e8  010a 0004 0205 010a  0444 0003 0f4240  0447 0001 ca");
    let attribute = Attribute::decode(&bytes).unwrap();
    assert_eq!(attribute.srgb[..], [(16000, 100), (24000, 10)]);
    let adjacencies = [
        AdjacencySid { flags: 0x70, neighbor: None, sid: Sid::Label(24001) },
        AdjacencySid {
            flags: 0x30,
            neighbor: Some(IgpId { bytes: 6, value: 0x1920_0000_2002 }),
            sid: Sid::Label(24002),
        },
        AdjacencySid { flags: 0, neighbor: Some(IgpId { bytes: 4, value: 0xc000_0202 }), sid: Sid::Index(7) },
    ];
    assert_eq!(attribute.adjacency_sids[..], adjacencies);
    assert_eq!(attribute.prefix_sids[..], [PrefixSid { flags: 0x40, algorithm: 128, sid: Sid::Index(101) }]);
    assert_eq!((attribute.delay_us, attribute.node_msd), (Some(1000), Some(10)));
    assert_eq!((attribute.te_metric, attribute.igp_metric), (Some(1_000_000), Some(10)));
}

#[test]
fn a_message_is_taken_only_when_whole() {
    let bytes = L2.node(1).announcement();
    for length in 0..bytes.len() {
        let mut input = &bytes[..length];
        assert_eq!((Message::take(&mut input), input.len()), (Ok(None), length));
    }
}

#[test]
fn faults_that_hide_the_nlri_end_the_session() {
    let nlri = L2.node(1).0;
    for (bytes, code, subcode, data) in [
        (vec![0; 19], 1, 1, ""),
        (message(4, &[0]), 1, 2, "0014"),
        (message(2, &[0; 4078]), 1, 2, "1001"),
        (message(9, &[]), 1, 3, "09"),
        (message(1, &hex("03 fde8 005a c0000201 00")), 2, 1, "0004"),
        (message(1, &hex("04 fde8 005a c0000201 02 0100")), 2, 4, ""),
        (message(1, &hex("04 fde8 005a c0000201 04 0202 4104")), 2, 0, ""),
        (message(2, &hex("0000 0009 00")), 3, 1, ""),
        (update(&[reach(&nlri), reach(&nlri)].concat()), 3, 1, ""),
        (update(&reach(&nlri[..nlri.len() - 1])), 3, 9, ""),
    ] {
        assert_eq!(Message::take(&mut &bytes[..]), Err(Notification { code, subcode, data: hex(data) }));
    }
}

#[test]
fn other_faults_are_discarded_and_counted() {
    let mut rig = Rig::fed(&L2.pair(1, 2));
    let out_of_order = L2.half(1, 2, &[tlv(260, &[10, 0, 7, 2]), tlv(259, &[10, 0, 7, 1])].concat());
    let unknown_type = Route(tlv(99, &[1, 2, 3]), Vec::new());
    rig.announce(0, &[L2.node(3).with(1029, &[0; 3]), out_of_order, unknown_type, L2.node(4).with(9999, &[1])]);
    rig.receive(0, &update(&[reach(&L2.node(5).0), hex("801d 09 00")].concat())).unwrap();
    rig.wait(0);
    let intake = rig.feed.intake(0);
    assert_eq!((intake.discarded_attributes, intake.discarded_nlri, intake.nlri), (2, 1, 7));
    assert!(["0000.0000.0003", "R4", "0000.0000.0005"].iter().all(|name| rig.node(name).up));
    assert_eq!(rig.topology.links.len(), 2);
}

#[test]
fn the_attribute_may_come_first_and_serve_several_nlri() {
    let mut rig = Rig::fed(&[L2.node(1)]);
    let nlri = [L2.node(2).0, L2.node(3).0].concat();
    rig.receive(0, &update(&[hex("801d 05 0400 0001 80"), reach(&nlri)].concat())).unwrap();
    rig.wait(0);
    assert_eq!(rig.topology.nodes.iter().map(|node| node.transit).collect::<Vec<_>>(), [true, false, false]);
}
