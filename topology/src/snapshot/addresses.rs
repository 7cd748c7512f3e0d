//! Which router each address names. A router ID outranks a host address, and that an interface address. An address
//! that two routers have with equal right names neither.

use std::net::IpAddr;

use rkyv::{Archive, Serialize};

use crate::{MAX_NODES, NodeId, Topology};

/// Each family is sorted, beside the routers that its addresses name.
#[derive(Archive, Serialize)]
#[rkyv(derive(PartialEq))]
pub(super) struct Addresses {
    v4: Vec<u32>,
    v4_owners: Vec<u32>,
    v6: Vec<u128>,
    v6_owners: Vec<u32>,
}

/// A claim is its rank and then its router in one number, so that it sorts quickly.
const RANK: u32 = MAX_NODES as u32;

impl Addresses {
    pub(super) fn of(Topology { nodes, links }: &Topology) -> Self {
        let (mut v4, mut v6) = (Vec::with_capacity(nodes.len() + 2 * links.len()), Vec::new());
        let mut claim = |address: IpAddr, rank: u32, node: u32| match address.to_canonical() {
            IpAddr::V4(address) => v4.push(u64::from(address.to_bits()) << 32 | u64::from(rank * RANK + node)),
            IpAddr::V6(address) => v6.push((address.to_bits(), rank * RANK + node)),
        };
        for (node, id) in nodes.iter().zip(0..).filter(|(node, _)| node.present) {
            node.router_id.into_iter().for_each(|address| claim(address, 0, id));
            node.addresses.iter().for_each(|&address| claim(address, 1, id));
        }
        for (place, link) in links.iter().enumerate().filter(|(_, link)| link.present) {
            link.local_addr.into_iter().for_each(|address| claim(address, 2, link.from.0));
            // The way back is mostly next to a link and outranks this claim, which halves what there is to sort.
            let mut beside = links[place.saturating_sub(1)..].iter().take(3);
            if !beside.any(|other| other.present && other.local_addr == link.remote_addr) {
                link.remote_addr.into_iter().for_each(|address| claim(address, 3, link.to.0));
            }
        }
        let (v4, v4_owners) = sole_owners(v4, |claim| ((claim >> 32) as u32, claim as u32));
        let (v6, v6_owners) = sole_owners(v6, |claim| claim);
        Self { v4, v4_owners, v6, v6_owners }
    }
}

fn sole_owners<C: Copy + Ord, A: Eq>(mut claims: Vec<C>, split: impl Fn(C) -> (A, u32)) -> (Vec<A>, Vec<u32>) {
    claims.sort_unstable();
    claims.dedup();
    let sole_owner = |claims: &[C]| {
        let (address, best) = split(claims[0]);
        claims.get(1).is_none_or(|&rival| split(rival).1 / RANK > best / RANK).then_some((address, best % RANK))
    };
    claims.chunk_by(|&a, &b| split(a).0 == split(b).0).filter_map(sole_owner).unzip()
}

impl ArchivedAddresses {
    pub(super) fn owner(&self, address: IpAddr) -> Option<NodeId> {
        let owner = match address.to_canonical() {
            IpAddr::V4(it) => {
                self.v4_owners[self.v4.binary_search_by_key(&it.to_bits(), |each| each.to_native()).ok()?]
            }
            IpAddr::V6(it) => {
                self.v6_owners[self.v6.binary_search_by_key(&it.to_bits(), |each| each.to_native()).ok()?]
            }
        };
        Some(NodeId(owner.to_native()))
    }
}
