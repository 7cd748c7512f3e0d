//! Finds the links that have, or once had, the same local address.

use std::hash::BuildHasher;
use std::net::IpAddr;

use rustc_hash::{FxBuildHasher, FxHashMap};
use signalbox_topology::LinkId;

#[derive(Default)]
pub(super) struct Addresses {
    first: FxHashMap<u32, LinkId>,
    /// Sorted, and only for the few addresses that have several links.
    all: FxHashMap<u32, Vec<LinkId>>,
    /// They are entered together, which lets their cache misses overlap.
    noted: Vec<(LinkId, IpAddr)>,
}

impl Addresses {
    pub(super) fn reserve(&mut self, links: usize) {
        self.first.reserve(links);
        self.noted.reserve(links);
    }

    pub(super) fn note(&mut self, link: LinkId, address: Option<IpAddr>) {
        self.noted.extend(address.map(|address| (link, address)));
    }

    /// Of the addresses noted since the last call, those that may be on more than one link.
    pub(super) fn take_shared(&mut self) -> Vec<IpAddr> {
        let mut shared = Vec::new();
        for (link, address) in std::mem::take(&mut self.noted) {
            let key = key_of(address);
            let first = *self.first.entry(key).or_insert(link);
            if first != link || self.all.contains_key(&key) {
                let links = self.all.entry(key).or_insert_with(|| vec![first]);
                if let Err(place) = links.binary_search(&link) {
                    links.insert(place, link);
                }
                shared.push(address);
            }
        }
        shared.sort_unstable();
        shared.dedup();
        shared
    }

    /// It may include links with other addresses.
    pub(super) fn sharers(&self, address: IpAddr) -> impl Iterator<Item = LinkId> {
        self.all.get(&key_of(address)).into_iter().flatten().copied()
    }
}

/// Small, so that the table stays in the cache.
fn key_of(address: IpAddr) -> u32 {
    match address {
        IpAddr::V4(address) => address.to_bits(),
        IpAddr::V6(address) => FxBuildHasher.hash_one(address.octets()) as u32,
    }
}
