//! What property tests of fences and planes need beyond [`crate::random`].

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use fastrand::Rng;
use ipnet::IpNet;
use signalbox_path::{Confines, Excluded, Exclusion, Place, Waypoint};
use signalbox_topology::{Srv6AdjacencySid, Topology};

use crate::random::{self, one_in, pick};

const SRLGS: u32 = 6;

/// A [`random::topology`] with SRLGs, SRv6 SIDs, and addresses of either family on most links.
pub fn topology(rng: &mut Rng, size: u32) -> Topology {
    let mut topology = random::topology(rng, size);
    let v6 = |block: u16, index: usize, host: u16| Ipv6Addr::new(0x2001, 0xdb8, block, index as u16, 0, 0, 0, host);
    for (index, node) in topology.nodes.iter_mut().enumerate() {
        node.srv6_sid = (!one_in(rng, 6)).then(|| v6(1, index, 1));
        node.srv6_msd = pick(rng, &[None, None, Some(2), Some(3)]);
    }
    for (index, pair) in topology.links.chunks_mut(2).enumerate() {
        let (family, srlgs) = (rng.u32(..5), Vec::from_iter((0..SRLGS).filter(|_| one_in(rng, 8))));
        let address = |side: u16| match family {
            0 => None,
            1 => Some(IpAddr::V6(v6(2, index, side))),
            _ => Some(IpAddr::V4(Ipv4Addr::new(10, 0, index as u8, side as u8))),
        };
        for (link, side) in pair.iter_mut().zip(0..) {
            (link.local_addr, link.remote_addr, link.srlgs) = (address(side), address(1 - side), srlgs.clone());
            link.protected = pick(rng, &[None, Some(false), Some(true)]);
            let kinds: &[bool] = pick(rng, &[&[false, true][..], &[true, false], &[false], &[true], &[]]);
            let sid = |&protected: &bool| Srv6AdjacencySid { sid: v6(3 + side, index, protected.into()), protected };
            link.srv6_sids = kinds.iter().map(sid).collect();
        }
    }
    topology
}

/// Now and then they name something that the topology lacks.
pub fn confines(rng: &mut Rng, topology: &Topology) -> Confines {
    let mut confines = Confines::default();
    for _ in 0..pick(rng, &[0, 0, 1, 1, 1, 2, 2, 3]) {
        let place = match rng.u32(..5) {
            0 | 1 => Place::Router(router(rng, topology)),
            2 => Place::Link(link(rng, topology)),
            _ => Place::Prefix(prefix(rng, topology)),
        };
        confines.include.push(Waypoint { place, strict: one_in(rng, 5) });
    }
    for _ in 0..pick(rng, &[0, 0, 1, 1, 2, 4]) {
        let what = match rng.u32(..6) {
            0 => Excluded::Interfaces(prefix(rng, topology)),
            1 => Excluded::Nodes(prefix(rng, topology)),
            2 => Excluded::SrlgsOf(prefix(rng, topology)),
            3 => Excluded::Srlg(rng.u32(..SRLGS)),
            4 => Excluded::Router(router(rng, topology)),
            _ => Excluded::Link(link(rng, topology)),
        };
        confines.exclude.push(Exclusion { what, mandatory: one_in(rng, 3) });
    }
    confines
}

fn router(rng: &mut Rng, topology: &Topology) -> String {
    if one_in(rng, 30) { "nowhere".into() } else { topology.nodes[rng.usize(..topology.nodes.len())].name.clone() }
}

fn link(rng: &mut Rng, topology: &Topology) -> String {
    if one_in(rng, 30) { "nothing".into() } else { topology.links[rng.usize(..topology.links.len())].id.clone() }
}

fn prefix(rng: &mut Rng, topology: &Topology) -> IpNet {
    let address = match rng.bool() {
        true => topology.nodes[rng.usize(..topology.nodes.len())].router_id,
        false => topology.links[rng.usize(..topology.links.len())].local_addr,
    };
    let host = IpNet::from(address.unwrap_or(Ipv4Addr::new(192, 0, 2, 1).into()));
    IpNet::new_assert(host.addr(), host.prefix_len() - pick(rng, &[0, 0, 0, 1, 2])).trunc()
}
