//! BGP-LS feeds: those of the simulated routers, which speak IS-IS, and LANs in each IGP (RFC 9552, 9085 and 9514).

use signalbox_fuzz::bgp::HEADER_BYTES;
use signalbox_fuzz::script::{self, RECONNECT, SWITCH, Step, WAIT};
use signalbox_routers::LinkState;
use signalbox_topology::{ImportOptions, LinkId, load_with};

const FAMILY: [u8; 3] = [0x40, 0x04, 71];

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let mut topology = load_with("isp:2", &ImportOptions { srv6: true, ..ImportOptions::default() }).unwrap().topology;
    topology.dress(1);
    let (routers, wait) = (LinkState::new(&topology), vec![(WAIT, vec![6])]);
    let (feed, link) = (steps(&routers.feed(None)), steps(&routers.link(LinkId(0))));
    let flap = [steps(&routers.withdraw_link(LinkId(0))), wait.clone(), link.clone(), wait.clone()].concat();
    let stories = [
        [&feed[..], &wait, &flap, &flap, &flap].concat(),
        [&feed[..], &wait, &[(SWITCH, vec![])], &link, &wait, &[(SWITCH, vec![]), (RECONNECT, vec![])], &wait].concat(),
        vec![(3, vec![6, 2, 1, b'x'])],
    ];
    let open = [&[4, 0xFD, 0xE8, 0, 90, 192, 0, 2, 1, 18, 2, 16][..], &[1, 4, 0x40, 4, 0, 71], &[64, 2, 0, 0]].concat();
    let opening = [(1, [&open[..], &[65, 4, 0, 0, 0xFD, 0xE8]].concat()), (4, vec![])];
    let stories = stories.into_iter().chain([1, 2, 3, 6].map(lan));
    stories.flat_map(|story| [0, 3].map(|settings| script::write(settings, &[&opening[..], &story].concat()))).collect()
}

fn steps(mut stream: &[u8]) -> Vec<Step> {
    let next = || {
        let &[.., high, low, kind] = stream.first_chunk::<HEADER_BYTES>()?;
        Some((kind, stream.split_off(..u16::from_be_bytes([high, low]).into())?[HEADER_BYTES..].to_vec()))
    };
    std::iter::from_fn(next).collect()
}

/// Two routers and their pseudonode.
fn lan(protocol: u8) -> Vec<Step> {
    let is_isis = protocol <= 2;
    let id = |router: u8| if is_isis { vec![0, 0, 0, 0, 0, router] } else { vec![192, 0, 2, router] };
    let pseudonode = [id(1), if is_isis { vec![1] } else { vec![10, 0, 0, 1] }].concat();
    let node = |kind, id: &[u8]| tlv(kind, &[&tlv(514, &[&[0; 4]]), &tlv(515, &[id])]);
    let nlri =
        |kind, local: &[u8], rest: &[&[u8]]| tlv(kind, &[&[protocol], &[0; 8], &node(256, local), &rest.concat()]);
    let srgb = tlv(1034, &[&[0x80, 0, 0, 1, 0], &tlv(1161, &[&[0, 0x3E, 0x80]])]);
    let mut updates = vec![announce(&nlri(1, &pseudonode, &[]), &[])];
    for (router, other) in [(1, 2), (2, 1)] {
        let (own, v6) = (id(router), [&[0xFC][..], &[0; 14], &[router]].concat());
        let topology = tlv(263, &[&[0, if protocol == 1 { 2 } else { 0 }]]);
        let link = nlri(2, &own, &[&node(257, &pseudonode), &tlv(259, &[&[10, 0, 0, router]]), &topology]);
        let adjacency = tlv(1100, &[&[if is_isis { 0x30 } else { 0x60 }, 0, 0, 0], &id(other), &[0, 1, router]]);
        let end_x = tlv(if is_isis { 1107 } else { 1108 }, &[&[0, 5, 0, 0, 0, 0], &id(other), &v6]);
        let sid = tlv(1158, &[&[0x40, 0, 0, 0, 0, 0, 0, router]]);
        let host = nlri(3, &own, &[&tlv(264, &[&[1]]), &tlv(265, &[&[32, 192, 0, 2, router]])]);
        updates.extend([
            announce(&nlri(1, &own, &[]), &[&tlv(1026, &[&[b'r', b'0' + router]]), &tlv(1029, &[&v6]), &srgb]),
            announce(&link, &[&tlv(1095, &[&[0, 10]]), &adjacency, &end_x]),
            announce(&nlri(2, &pseudonode, &[&node(257, &own), &topology]), &[&tlv(1095, &[&[0]])]),
            announce(&host, &[&tlv(1152, &[&[0]]), &sid, &tlv(1170, &[&[0x20]])]),
            announce(&nlri(4, &own, &[&topology, &tlv(265, &[&[128], &v6])]), &[]),
            (WAIT, vec![6]),
        ]);
    }
    updates
}

/// MP_REACH_NLRI and the BGP-LS attribute have flags and a long length, so they are laid out like TLVs.
fn announce(nlri: &[u8], about: &[&[u8]]) -> Step {
    let reach = tlv(0x900E, &[&FAMILY, &[4, 192, 0, 2, 1, 0], nlri]);
    (2, tlv(0, &[&reach, &tlv(0x901D, about)]))
}

fn tlv(kind: u16, parts: &[&[u8]]) -> Vec<u8> {
    let value = parts.concat();
    [&kind.to_be_bytes()[..], &(value.len() as u16).to_be_bytes(), &value].concat()
}
