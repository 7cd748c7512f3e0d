//! An immutable state of the topology: one rkyv buffer that every core reads in place.

mod build;
mod columns;
mod diff;
#[cfg(test)]
mod tests;

use std::net::IpAddr;

use rkyv::rancor::Panic;
use rkyv::util::AlignedVec;
use rkyv::{Archived, rancor::ResultExt};

use self::columns::{ArchivedColumns, NONE, address_key};
pub use self::diff::Diff;
use crate::{Label, LinkId, NodeId, Topology};

type ColumnsRef<'a> = &'a ArchivedColumns;

self_cell::self_cell!(
    struct Buffer {
        owner: AlignedVec,
        #[covariant]
        dependent: ColumnsRef,
    }
);

pub struct Snapshot {
    version: u64,
    buffer: Buffer,
}

/// What a label tells the router that finds it on top of the stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sid {
    Node(NodeId),
    Adjacency { link: LinkId, protected: bool },
}

impl Snapshot {
    pub fn new(topology: &Topology, version: u64) -> Self {
        let bytes = rkyv::to_bytes::<Panic>(&build::columns(topology)).always_ok();
        let buffer = Buffer::new(bytes, |bytes| rkyv::access::<ArchivedColumns, Panic>(bytes).always_ok());
        Self { version, buffer }
    }

    #[inline]
    fn columns(&self) -> &ArchivedColumns {
        self.buffer.borrow_dependent()
    }

    /// Grows with every event.
    #[inline]
    pub fn version(&self) -> u64 {
        self.version
    }

    #[inline]
    pub fn node_count(&self) -> usize {
        self.columns().nodes.transit.len()
    }

    #[inline]
    pub fn link_count(&self) -> usize {
        self.columns().links.ends.len()
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        (0..self.node_count() as u32).map(NodeId)
    }

    pub fn links(&self) -> impl Iterator<Item = LinkId> + Clone + use<> {
        (0..self.link_count() as u32).map(LinkId)
    }
}

/// Routers.
impl Snapshot {
    pub fn node_name(&self, node: NodeId) -> &str {
        text(self.columns().nodes.name.row(node.index()))
    }

    /// The router with this router ID, host address or interface address.
    pub fn node_at(&self, address: IpAddr) -> Option<NodeId> {
        let key = address_key(address);
        let place = self.columns().addresses.binary_search_by_key(&key, |each| each.to_native()).ok()?;
        Some(NodeId(self.columns().address_owners[place].to_native()))
    }

    #[inline]
    pub fn is_transit(&self, node: NodeId) -> bool {
        self.columns().nodes.transit[node.index()]
    }

    #[inline]
    pub fn node_msd(&self, node: NodeId) -> Option<u8> {
        Some(self.columns().nodes.msd[node.index()]).filter(|&msd| msd != 0)
    }

    /// Each link that leaves `node`, usable or not, with the router at its far end.
    #[inline]
    pub fn outgoing(&self, node: NodeId) -> impl Iterator<Item = (LinkId, NodeId)> {
        neighbours(self.columns().outgoing.row(node.index()))
    }

    /// Each link that enters `node`, usable or not, with the router that it comes from.
    #[inline]
    pub fn incoming(&self, node: NodeId) -> impl Iterator<Item = (LinkId, NodeId)> {
        neighbours(self.columns().incoming.row(node.index()))
    }
}

/// Links.
impl Snapshot {
    pub fn link_id(&self, link: LinkId) -> &str {
        text(self.columns().links.id.row(link.index()))
    }

    /// `(from, to)`.
    #[inline]
    pub fn ends(&self, link: LinkId) -> (NodeId, NodeId) {
        let [from, to] = self.columns().links.ends[link.index()];
        (NodeId(from.to_native()), NodeId(to.to_native()))
    }

    /// Whether the link and both of its routers are up.
    #[inline]
    pub fn is_usable(&self, link: LinkId) -> bool {
        self.columns().links.usable[link.index()]
    }

    #[inline]
    pub fn igp(&self, link: LinkId) -> u32 {
        self.columns().links.igp[link.index()].to_native()
    }

    /// The TE metric, or the IGP metric where the link has none.
    #[inline]
    pub fn te(&self, link: LinkId) -> u32 {
        self.columns().links.te[link.index()].to_native()
    }

    #[inline]
    pub fn delay_us(&self, link: LinkId) -> Option<u32> {
        given(self.columns().links.delay_us[link.index()])
    }

    /// `u64::MAX` where it is unknown.
    #[inline]
    pub fn bandwidth_bps(&self, link: LinkId) -> u64 {
        self.columns().links.bandwidth_bps[link.index()].to_native()
    }

    #[inline]
    pub fn admin_groups(&self, link: LinkId) -> u32 {
        self.columns().links.admin_groups[link.index()].to_native()
    }

    #[inline]
    pub fn link_msd(&self, link: LinkId) -> Option<u8> {
        Some(self.columns().links.msd[link.index()]).filter(|&msd| msd != 0)
    }
}

/// Segment identifiers.
impl Snapshot {
    /// An adjacency SID of `link` with or without the B flag.
    #[inline]
    pub fn adjacency_label(&self, link: LinkId, protected: bool) -> Option<Label> {
        given(self.columns().links.labels[link.index()][usize::from(protected)]).map(Label)
    }

    /// How many SID indexes the SRGB of `node` covers.
    #[inline]
    pub fn srgb_size(&self, node: NodeId) -> u32 {
        self.srgb(node).map(|(first, last)| last - first + 1).sum()
    }

    /// One more than the highest SID index in use.
    pub fn sid_index_count(&self) -> u32 {
        self.columns().sid_owners.len() as u32
    }

    /// The label by which `reader` knows the node SID of `target`.
    #[inline]
    pub fn node_label(&self, reader: NodeId, target: NodeId) -> Option<Label> {
        let mut index = given(self.columns().nodes.sid_index[target.index()])?;
        for (first, last) in self.srgb(reader) {
            if index <= last - first {
                return Some(Label(first + index));
            }
            index -= last - first + 1;
        }
        None
    }

    /// What `label` means at `reader`. An adjacency is found even while its link is down.
    #[inline]
    pub fn sid(&self, reader: NodeId, label: Label) -> Option<Sid> {
        let mut skipped = 0;
        for (first, last) in self.srgb(reader) {
            if (first..=last).contains(&label.0) {
                let owner = self.columns().sid_owners.get((skipped + label.0 - first) as usize)?;
                return given(*owner).map(|node| Sid::Node(NodeId(node)));
            }
            skipped += last - first + 1;
        }
        let sids = self.columns().adjacency_sids.row(reader.index());
        let [_, link, protected] = sids[sids.binary_search_by_key(&label.0, |sid| sid[0].to_native()).ok()?];
        Some(Sid::Adjacency { link: LinkId(link.to_native()), protected: protected != 0 })
    }

    #[inline]
    fn srgb(&self, node: NodeId) -> impl Iterator<Item = (u32, u32)> {
        self.columns().nodes.srgb.row(node.index()).iter().map(|[first, last]| (first.to_native(), last.to_native()))
    }
}

#[inline]
fn given(value: Archived<u32>) -> Option<u32> {
    Some(value.to_native()).filter(|&value| value != NONE)
}

#[inline]
fn neighbours(row: &[Archived<[u32; 2]>]) -> impl Iterator<Item = (LinkId, NodeId)> {
    row.iter().map(|[link, node]| (LinkId(link.to_native()), NodeId(node.to_native())))
}

fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).expect("rows of text are whole strings")
}
