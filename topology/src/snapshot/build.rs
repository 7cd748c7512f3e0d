//! Turns records into columns.
//!
//! A SID or an address with two meanings is left out: a path that relied on it could go to either place.

use rkyv::munge::munge;
use rkyv::seal::Seal;
use rkyv::vec::ArchivedVec;

use super::Graph;
use super::addresses::AddressClaims;
use super::bier::BierColumns;
use super::columns::{
    ArchivedStateColumns, DRAINED_LINK, DRAINED_ROUTER, LinkColumns, NONE, NameColumns, NodeColumns, RegionColumns,
    Rows, StateColumns, Texts,
};
use super::sparse::{AddressColumn, SparseRows};
use super::srv6::Srv6Claims;
use crate::{Label, Link, LinkId, Node, NodeId, Topology};

/// Enough for most names and ids. Measuring them would take another pass over the records.
const TEXT_ROOM_BYTES: usize = 80;

pub(super) fn graph(Topology { nodes, links }: &Topology) -> Graph {
    Graph::new(
        nodes.iter().map(|node| node.transit).collect(),
        links.iter().map(|link| [link.from.0, link.to.0]).collect(),
    )
}

pub(super) fn state(Topology { nodes, links }: &Topology) -> StateColumns {
    let routers: Vec<_> = nodes.iter().map(RouterState::of).collect();
    // Records are large, so each pass over them counts.
    let states = links.iter().map(|link| LinkState::of(link, |node| routers[node.index()]));
    let (usable, drains, igp, te, delay_us, bandwidth_bps, admin_groups) = states
        .map(|it| (it.usable, it.drains, it.igp, it.te, it.delay_us, it.bandwidth_bps, it.admin_groups))
        .collect();
    StateColumns { usable, drains, igp, te, delay_us, bandwidth_bps, admin_groups }
}

/// Writes some links anew in a copy of the state that nobody reads yet.
pub(super) fn patch_state(state: Seal<'_, ArchivedStateColumns>, topology: &Topology, links: &[LinkId]) {
    munge!(let ArchivedStateColumns { mut usable, mut drains, mut igp, mut te, mut delay_us, mut bandwidth_bps, mut admin_groups } = state);
    for &link in links {
        let new = LinkState::of(&topology.links[link.index()], |node| RouterState::of(&topology.nodes[node.index()]));
        set(&mut usable, link, new.usable);
        set(&mut drains, link, new.drains);
        set(&mut igp, link, new.igp);
        set(&mut te, link, new.te);
        set(&mut delay_us, link, new.delay_us);
        set(&mut bandwidth_bps, link, new.bandwidth_bps);
        set(&mut admin_groups, link, new.admin_groups);
    }
}

pub(super) fn set<T: Unpin + rkyv::traits::NoUndef>(
    column: &mut Seal<'_, ArchivedVec<T>>,
    link: LinkId,
    value: impl Into<T>,
) {
    *ArchivedVec::as_slice_seal(column.as_mut()).index(link.index()) = value.into();
}

#[derive(Clone, Copy)]
struct RouterState {
    works: bool,
    drained: bool,
}

impl RouterState {
    fn of(node: &Node) -> Self {
        Self { works: node.present && node.up, drained: node.drained }
    }
}

struct LinkState {
    usable: bool,
    drains: u8,
    igp: u32,
    te: u32,
    delay_us: u32,
    bandwidth_bps: u64,
    admin_groups: u32,
}

impl LinkState {
    fn of(link: &Link, router: impl Fn(NodeId) -> RouterState) -> Self {
        let (from, to) = (router(link.from), router(link.to));
        Self {
            usable: link.present && link.up && from.works && to.works,
            drains: (u8::from(link.drained) * DRAINED_LINK) | (u8::from(from.drained) * DRAINED_ROUTER),
            igp: link.igp,
            te: link.te.unwrap_or(link.igp),
            delay_us: link.delay_us.unwrap_or(NONE),
            bandwidth_bps: link.bandwidth_bps.unwrap_or(u64::MAX),
            admin_groups: link.admin_groups,
        }
    }
}

/// What the one pass over the records gathers beside their columns.
struct Gathered {
    texts: Texts,
    addresses: AddressClaims,
    srv6: Srv6Claims,
    has_bits: bool,
}

pub(super) fn names(topology: &Topology, regions: Option<RegionColumns>) -> (NameColumns, Texts) {
    let (node_count, link_count) = (topology.nodes.len(), topology.links.len());
    let room = |count| Rows::with_capacity(count, TEXT_ROOM_BYTES * count);
    let mut gathered = Gathered {
        texts: Texts { nodes: room(node_count), links: room(link_count) },
        addresses: AddressClaims::with_capacity(node_count + 2 * link_count),
        srv6: Srv6Claims::default(),
        has_bits: false,
    };
    let sid_owners = sid_owners(&topology.nodes);
    let nodes = node_columns(&topology.nodes, &sid_owners, &mut gathered);
    let (links, adjacency_sids) = link_columns(topology, &mut gathered);
    let (srv6, addresses) = (gathered.srv6.settle(), gathered.addresses.settle());
    let bier = if gathered.has_bits { BierColumns::of(topology) } else { BierColumns::default() };
    (NameColumns { nodes, links, adjacency_sids, sid_owners, srv6, bier, addresses, regions }, gathered.texts)
}

fn node_columns(nodes: &[Node], sid_owners: &[u32], gathered: &mut Gathered) -> NodeColumns {
    let owned_index = |(node, id): (&Node, u32)| {
        node.sid_index.filter(|&index| sid_owners.get(index as usize) == Some(&id)).unwrap_or(NONE)
    };
    let (mut router_id, mut addresses) = (AddressColumn::with_capacity(nodes.len()), SparseRows::default());
    for (node, id) in nodes.iter().zip(0..) {
        gathered.texts.nodes.push(node.name.as_bytes());
        router_id.push(node.router_id);
        let further = node.addresses.iter().filter(|&&address| Some(address) != node.router_id);
        further.for_each(|&address| addresses.push(id as usize, address));
        if node.present {
            gathered.addresses.add_node(id, node);
            gathered.srv6.add_node(id, node);
            gathered.has_bits |= !node.bier_decap.is_empty();
        }
    }
    let (present, msd, srv6_msd) =
        nodes.iter().map(|node| (node.present, node.msd.unwrap_or(0), node.srv6_msd.unwrap_or(0))).collect();
    NodeColumns {
        present,
        router_id,
        addresses,
        sid_index: nodes.iter().zip(0..).map(owned_index).collect(),
        srgb: Rows::from_rows(nodes.iter().map(|node| node.srgb.iter().map(|range| [range.first.0, range.last.0]))),
        msd,
        srv6_msd,
    }
}

/// With the adjacency SIDs of each node.
fn link_columns(Topology { nodes, links }: &Topology, gathered: &mut Gathered) -> (LinkColumns, Rows<[u32; 3]>) {
    let count = links.len();
    let mut columns = LinkColumns {
        present: Vec::with_capacity(count),
        local_addr: AddressColumn::with_capacity(count),
        remote_addr: AddressColumn::with_capacity(count),
        srlgs: SparseRows::default(),
        protected: Vec::with_capacity(count),
        labels: vec![[NONE; 2]; count],
        msd: Vec::with_capacity(count),
    };
    let mut sids = Vec::with_capacity(2 * count);
    for (link, id) in links.iter().zip(0..) {
        gathered.texts.links.push(link.id.as_bytes());
        columns.present.push(link.present);
        columns.local_addr.push(link.local_addr);
        columns.remote_addr.push(link.remote_addr);
        link.srlgs.iter().for_each(|&srlg| columns.srlgs.push(id as usize, srlg));
        columns.protected.push(link.is_protected());
        columns.msd.push(link.msd.unwrap_or(0));
        if link.present {
            sids.extend(link.adj_sids.iter().map(|sid| (link.from.0, [sid.label.0, id, sid.protected.into()])));
            gathered.addresses.add_link(id as usize, links);
            gathered.srv6.add_link(id, link);
            gathered.has_bits |= !link.bier_bits.is_empty();
        }
    }
    let sids = adjacency_sids(nodes, &sids);
    for &[label, link, protected] in sids.items().iter().rev() {
        columns.labels[link as usize][protected as usize] = label;
    }
    (columns, sids)
}

fn sid_owners(nodes: &[Node]) -> Vec<u32> {
    // No SRGB is large enough for an index beyond the label space.
    let claims = nodes.iter().zip(0..).filter(|(node, _)| node.present).filter_map(|(node, id)| {
        node.sid_index.filter(|&index| index <= Label::MAX.0).map(|index| (index as usize, id))
    });
    let count = claims.clone().map(|(index, _)| index + 1).max().unwrap_or(0);
    let claims = Rows::grouped(count, claims);
    let sole_owner = |index| if let [owner] = claims.row(index) { *owner } else { NONE };
    (0..count).map(sole_owner).collect()
}

fn adjacency_sids(nodes: &[Node], sids: &[(u32, [u32; 3])]) -> Rows<[u32; 3]> {
    let in_srgb =
        |node: usize, label| nodes[node].srgb.iter().any(|range| (range.first..=range.last).contains(&Label(label)));
    let sids = Rows::grouped(nodes.len(), sids.iter().map(|&(node, sid)| (node as usize, sid)));
    sids.unambiguous(|&[label, ..]| label, |node, &[label, ..]| !in_srgb(node, label))
}
