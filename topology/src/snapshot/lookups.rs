//! Indexes that few requests need. Each is built when it is first used, and lasts until the structure changes.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::Snapshot;
use super::columns::Rows;
use crate::lookup::pair_reverses;
use crate::{LinkId, NodeId};

#[derive(Default)]
pub(super) struct Lookups {
    nodes: OnceLock<ByName>,
    links: OnceLock<ByName>,
    /// Sorted.
    srlg_members: OnceLock<Vec<(u32, LinkId)>>,
    reverses: OnceLock<Vec<Option<LinkId>>>,
}

impl Snapshot {
    /// The present router with this name.
    pub fn node_named(&self, name: &str) -> Option<NodeId> {
        let (names, present) = (&self.texts.nodes, &self.names().nodes.present);
        self.lookups.nodes.get_or_init(|| ByName::new(names, present)).find(names, name).map(NodeId)
    }

    /// The present link with this id.
    pub fn link_named(&self, id: &str) -> Option<LinkId> {
        let (ids, present) = (&self.texts.links, &self.names().links.present);
        self.lookups.links.get_or_init(|| ByName::new(ids, present)).find(ids, id).map(LinkId)
    }

    /// The present links of a shared risk link group, usable or not, in ascending order.
    pub fn links_in_srlg(&self, srlg: u32) -> impl Iterator<Item = LinkId> + Clone {
        let members = self.lookups.srlg_members.get_or_init(|| {
            let groups = |link| self.srlgs(link).map(move |srlg| (srlg, link));
            let mut members: Vec<_> = self.present_links().flat_map(groups).collect();
            members.sort_unstable();
            members.dedup();
            members
        });
        let first = members.partition_point(|member| member.0 < srlg);
        members[first..].iter().take_while(move |member| member.0 == srlg).map(|member| member.1)
    }

    /// The other direction of `link`, usable or not, as [`crate::Topology::reverse_links`] pairs them.
    #[inline]
    pub fn reverse(&self, link: LinkId) -> Option<LinkId> {
        self.reverses()[link.index()]
    }

    #[inline]
    pub(super) fn reverses(&self) -> &[Option<LinkId>] {
        self.lookups.reverses.get_or_init(|| {
            let with_ends = |link| {
                let (from, to) = self.ends(link);
                (link, (from, self.local_addr(link)), (to, self.remote_addr(link)))
            };
            pair_reverses(self.link_count(), self.present_links().map(with_ends))
        })
    }

    fn present_links(&self) -> impl Iterator<Item = LinkId> {
        self.links().filter(|link| self.names().links.present[link.index()])
    }
}

/// Holds only places in a column of names.
struct ByName(HashTable<u32>);

impl ByName {
    fn new(names: &Rows<u8>, present: &[bool]) -> Self {
        let mut table = HashTable::with_capacity(present.len());
        let hash = |&place: &u32| FxBuildHasher.hash_one(names.row(place as usize));
        for place in (0..present.len() as u32).filter(|&place| present[place as usize]) {
            table.insert_unique(hash(&place), place, hash);
        }
        Self(table)
    }

    fn find(&self, names: &Rows<u8>, name: &str) -> Option<u32> {
        let name = name.as_bytes();
        self.0.find(FxBuildHasher.hash_one(name), |&place| names.row(place as usize) == name).copied()
    }
}
