//! An immutable state of the topology: rkyv buffers that every core reads in place.
//!
//! There are three, so that a failure or a new metric copies only the smallest and shares the other two.

mod addresses;
mod bier;
mod build;
mod columns;
mod diff;
mod drains;
mod graph;
mod lookups;
mod outage;
mod regions;
mod sparse;
mod srv6;
#[cfg(test)]
mod tests;

use std::net::IpAddr;
use std::sync::Arc;

use rkyv::Archived;
use rkyv::rancor::{Panic, ResultExt};

use self::columns::{ArchivedNameColumns, ArchivedStateColumns, NONE, NameColumns, StateColumns, Texts, buffer};
pub use self::diff::Diff;
pub use self::graph::Graph;
use self::lookups::Lookups;
pub use self::outage::Outage;
pub use self::regions::Seats;
use crate::{Edit, Freshness, Label, LinkId, NodeId, Topology};

buffer!(Names of NameColumns as ArchivedNameColumns by NamesRef);
buffer!(State of StateColumns as ArchivedStateColumns by StateRef);

pub struct Snapshot {
    version: u64,
    freshness: Freshness,
    graph: Arc<Graph>,
    igp_graph: Arc<Graph>,
    names: Arc<Names>,
    texts: Arc<Texts>,
    lookups: Arc<Lookups>,
    state: State,
    patched: Option<Vec<LinkId>>,
}

/// What a label or an SRv6 SID tells the router that acts on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sid {
    Node(NodeId),
    Adjacency { link: LinkId, protected: bool },
}

impl Snapshot {
    pub fn new(topology: &Topology, version: u64) -> Self {
        let (graph, (igp_graph, regions)) = (Arc::new(build::graph(topology)), regions::split(topology).unzip());
        let (names, texts) = build::names(topology, regions);
        let records = topology.nodes.len() + topology.links.len();
        Self {
            version,
            freshness: Freshness::Live,
            igp_graph: igp_graph.map_or_else(|| graph.clone(), Arc::new),
            graph,
            names: Arc::new(Names::of(&names, 128 * records)),
            texts: Arc::new(texts),
            lookups: Arc::default(),
            state: State::of(&build::state(topology), 32 * records),
            patched: None,
        }
    }

    /// The next version, for this snapshot's topology after `edit`.
    #[must_use]
    pub fn next(&self, topology: &Topology, edit: &Edit) -> Self {
        let freshness =
            edit.freshness.unwrap_or(self.freshness.stale_since().map_or(Freshness::Live, Freshness::Stale));
        let version = self.version + 1;
        if edit.structure || (topology.nodes.len(), topology.links.len()) != (self.node_count(), self.link_count()) {
            return Self::new(topology, version).with_freshness(freshness);
        }
        let beside_nodes = edit.nodes.iter().flat_map(|&node| self.outgoing(node).chain(self.incoming(node)));
        let links: Vec<_> = edit.links.iter().copied().chain(beside_nodes.map(|(link, _)| link)).collect();
        let mut bytes = self.state.borrow_owner().clone();
        build::patch_state(rkyv::access_mut::<_, Panic>(&mut bytes).always_ok(), topology, &links);
        let (graph, igp_graph, names) = (self.graph.clone(), self.igp_graph.clone(), self.names.clone());
        let (texts, lookups, state) = (self.texts.clone(), self.lookups.clone(), State::checked(bytes));
        Self { version, freshness, graph, igp_graph, names, texts, lookups, state, patched: Some(links) }
    }

    #[must_use]
    pub fn with_freshness(self, freshness: Freshness) -> Self {
        Self { freshness, ..self }
    }

    #[inline]
    fn names(&self) -> &ArchivedNameColumns {
        self.names.borrow_dependent()
    }

    #[inline]
    fn state(&self) -> &ArchivedStateColumns {
        self.state.borrow_dependent()
    }

    /// If it differs from the version before only in the state, metrics, bandwidth or groups of some links: those.
    pub fn patched_links(&self) -> Option<&[LinkId]> {
        self.patched.as_deref()
    }

    #[inline]
    pub fn freshness(&self) -> Freshness {
        self.freshness
    }

    #[inline]
    pub fn graph(&self) -> &Arc<Graph> {
        &self.graph
    }

    /// Grows with every event.
    #[inline]
    pub fn version(&self) -> u64 {
        self.version
    }

    #[inline]
    pub fn node_count(&self) -> usize {
        self.graph.node_count()
    }

    #[inline]
    pub fn link_count(&self) -> usize {
        self.graph.link_count()
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        self.graph.nodes()
    }

    pub fn links(&self) -> impl Iterator<Item = LinkId> + Clone + use<> {
        self.graph.links()
    }
}

/// Routers.
impl Snapshot {
    pub fn node_name(&self, node: NodeId) -> &str {
        text(self.texts.nodes.row(node.index()))
    }

    pub fn router_id(&self, node: NodeId) -> Option<IpAddr> {
        self.names().nodes.router_id.get(node.index())
    }

    /// The router ID first.
    pub fn host_addresses(&self, node: NodeId) -> impl Iterator<Item = IpAddr> + Clone {
        let further = self.names().nodes.addresses.row(node.index());
        self.router_id(node).into_iter().chain(further.iter().map(|address| address.as_ipaddr()))
    }

    /// The router with this router ID, host address or interface address.
    pub fn node_at(&self, address: IpAddr) -> Option<NodeId> {
        self.names().addresses.owner(address)
    }

    #[inline]
    pub fn is_transit(&self, node: NodeId) -> bool {
        self.graph.is_transit(node)
    }

    #[inline]
    pub fn node_msd(&self, node: NodeId) -> Option<u8> {
        Some(self.names().nodes.msd[node.index()]).filter(|&msd| msd != 0)
    }

    /// Each link that leaves `node`, usable or not, with the router at its far end.
    #[inline]
    pub fn outgoing(&self, node: NodeId) -> impl Iterator<Item = (LinkId, NodeId)> {
        self.graph.outgoing(node)
    }

    /// Each link that enters `node`, usable or not, with the router that it comes from.
    #[inline]
    pub fn incoming(&self, node: NodeId) -> impl Iterator<Item = (LinkId, NodeId)> {
        self.graph.incoming(node)
    }
}

/// Links.
impl Snapshot {
    pub fn link_id(&self, link: LinkId) -> &str {
        text(self.texts.links.row(link.index()))
    }

    /// `(from, to)`.
    #[inline]
    pub fn ends(&self, link: LinkId) -> (NodeId, NodeId) {
        self.graph.ends(link)
    }

    /// Whether the link and both of its routers are up.
    #[inline]
    pub fn is_usable(&self, link: LinkId) -> bool {
        self.state().usable[link.index()]
    }

    #[inline]
    pub fn igp(&self, link: LinkId) -> u32 {
        self.state().igp[link.index()].to_native()
    }

    /// The TE metric, or the IGP metric where the link has none.
    #[inline]
    pub fn te(&self, link: LinkId) -> u32 {
        self.state().te[link.index()].to_native()
    }

    #[inline]
    pub fn delay_us(&self, link: LinkId) -> Option<u32> {
        given(self.state().delay_us[link.index()])
    }

    /// `u64::MAX` where it is unknown.
    #[inline]
    pub fn bandwidth_bps(&self, link: LinkId) -> u64 {
        self.state().bandwidth_bps[link.index()].to_native()
    }

    #[inline]
    pub fn admin_groups(&self, link: LinkId) -> u32 {
        self.state().admin_groups[link.index()].to_native()
    }

    #[inline]
    pub fn srlgs(&self, link: LinkId) -> impl Iterator<Item = u32> + Clone {
        self.names().links.srlgs.row(link.index()).iter().map(|srlg| srlg.to_native())
    }

    pub fn local_addr(&self, link: LinkId) -> Option<IpAddr> {
        self.names().links.local_addr.get(link.index())
    }

    pub fn remote_addr(&self, link: LinkId) -> Option<IpAddr> {
        self.names().links.remote_addr.get(link.index())
    }

    /// See [`crate::Link::is_protected`].
    #[inline]
    pub fn is_protected(&self, link: LinkId) -> bool {
        self.names().links.protected[link.index()]
    }

    #[inline]
    pub fn link_msd(&self, link: LinkId) -> Option<u8> {
        Some(self.names().links.msd[link.index()]).filter(|&msd| msd != 0)
    }
}

/// Segment identifiers.
impl Snapshot {
    /// An adjacency SID of `link` with or without the B flag.
    #[inline]
    pub fn adjacency_label(&self, link: LinkId, protected: bool) -> Option<Label> {
        given(self.names().links.labels[link.index()][usize::from(protected)]).map(Label)
    }

    /// How many SID indexes the SRGB of `node` covers.
    #[inline]
    pub fn srgb_size(&self, node: NodeId) -> u32 {
        self.srgb(node).map(|(first, last)| last - first + 1).sum()
    }

    /// One more than the highest SID index in use.
    pub fn sid_index_count(&self) -> u32 {
        self.names().sid_owners.len() as u32
    }

    /// The label by which `reader` knows the node SID of `target`.
    #[inline]
    pub fn node_label(&self, reader: NodeId, target: NodeId) -> Option<Label> {
        let mut index = given(self.names().nodes.sid_index[target.index()])?;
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
                let owner = self.names().sid_owners.get((skipped + label.0 - first) as usize)?;
                return given(*owner).map(|node| Sid::Node(NodeId(node)));
            }
            skipped += last - first + 1;
        }
        let sids = self.names().adjacency_sids.row(reader.index());
        let [_, link, protected] = sids[sids.binary_search_by_key(&label.0, |sid| sid[0].to_native()).ok()?];
        Some(Sid::Adjacency { link: LinkId(link.to_native()), protected: protected != 0 })
    }

    #[inline]
    fn srgb(&self, node: NodeId) -> impl Iterator<Item = (u32, u32)> {
        self.names().nodes.srgb.row(node.index()).iter().map(|[first, last]| (first.to_native(), last.to_native()))
    }
}

#[inline]
fn given(value: Archived<u32>) -> Option<u32> {
    Some(value.to_native()).filter(|&value| value != NONE)
}

fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).expect("rows of text are whole strings")
}
