//! Which router each address names. A router ID outranks a host address, and that an interface address. An address
//! that two routers have with equal right names neither.

use std::net::IpAddr;

use rkyv::{Archive, Serialize};

use crate::{Link, MAX_NODES, Node, NodeId};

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

pub(super) struct AddressClaims {
    v4: Vec<u64>,
    v6: Vec<(u128, u32)>,
}

impl AddressClaims {
    pub(super) fn with_capacity(claims: usize) -> Self {
        Self { v4: Vec::with_capacity(claims), v6: Vec::new() }
    }

    pub(super) fn add_node(&mut self, id: u32, node: &Node) {
        self.claim(node.router_id, 0, id);
        node.addresses.iter().for_each(|&address| self.claim(Some(address), 1, id));
    }

    pub(super) fn add_link(&mut self, place: usize, links: &[Link]) {
        let link = &links[place];
        self.claim(link.local_addr, 2, link.from.0);
        // The way back is mostly next to a link and outranks this claim, which halves what there is to sort.
        let mut beside = links[place.saturating_sub(1)..].iter().take(3);
        if !beside.any(|other| other.present && other.local_addr == link.remote_addr) {
            self.claim(link.remote_addr, 3, link.to.0);
        }
    }

    #[inline]
    fn claim(&mut self, address: Option<IpAddr>, rank: u32, node: u32) {
        match address.map(|address| address.to_canonical()) {
            Some(IpAddr::V4(it)) => self.v4.push(u64::from(it.to_bits()) << 32 | u64::from(rank * RANK + node)),
            Some(IpAddr::V6(it)) => self.v6.push((it.to_bits(), rank * RANK + node)),
            None => {}
        }
    }

    pub(super) fn settle(self) -> Addresses {
        let (v4, v4_owners) = sole_owners(self.v4, |claim| ((claim >> 32) as u32, claim as u32));
        let (v6, v6_owners) = sole_owners(self.v6, |claim| claim);
        Addresses { v4, v4_owners, v6, v6_owners }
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
