//! The addresses and SIDs that a source leaves out. They depend only on the records and their order.

pub(crate) mod bier;
pub(crate) mod srv6;

use std::net::{IpAddr, Ipv4Addr};
use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::formats::counted;
use crate::{AdjacencySid, AdjacencySids, Error, ImportOptions, Label, LabelRange, Topology};

/// Made-up addresses stay below the multicast range.
const END_OF_ADDRESSES: u32 = Ipv4Addr::new(224, 0, 0, 0).to_bits();
const MIN_SRGB_SIZE: u32 = 8_000;
/// Leaves room for adjacency labels above it.
const MAX_SRGB_SIZE: u32 = 1_000_000;

/// The positions, in rising order, of the records that lack each value.
#[derive(Default)]
pub(crate) struct Missing {
    pub(crate) router_ids: Vec<usize>,
    pub(crate) sid_indexes: Vec<usize>,
    pub(crate) srgbs: Vec<usize>,
    pub(crate) adj_sids: Vec<usize>,
}

/// For a source that knows nothing of addresses or segment routing. Returns the notices.
pub(crate) fn fill_everything(topology: &mut Topology, options: &ImportOptions) -> Result<Vec<String>, Error> {
    let nodes = || Vec::from_iter(0..topology.nodes.len());
    let adj_sids = Vec::from_iter(0..topology.links.len());
    let missing = Missing { router_ids: nodes(), sid_indexes: nodes(), srgbs: nodes(), adj_sids };
    let mut notices = fill(topology, &missing, options)?;
    let filled = fill_link_addresses(topology, options.link_address_base)?;
    if filled > 0 {
        let (links, first) = (counted(filled, "link"), options.link_address_base);
        notices.push(format!("made up addresses for {links}, as /31 pairs from {first} upwards"));
    }
    Ok(notices)
}

/// Fills in what is missing without colliding with what is given. Returns the notices.
pub(crate) fn fill(topology: &mut Topology, missing: &Missing, options: &ImportOptions) -> Result<Vec<String>, Error> {
    let &ImportOptions { router_id_base, sid_index_base, srgb_base, .. } = options;
    let mut notices = Vec::new();
    if !missing.router_ids.is_empty() {
        fill_router_ids(topology, &missing.router_ids, router_id_base)?;
        let nodes = counted(missing.router_ids.len(), "node");
        notices.push(format!("made up router IDs for {nodes}, from {router_id_base} upwards"));
    }
    if !missing.sid_indexes.is_empty() {
        let taken = topology.nodes.iter().filter_map(|node| node.sid_index?.checked_sub(sid_index_base)).collect();
        for (node, index) in numbers(&missing.sid_indexes, taken) {
            topology.nodes[node].sid_index = Some(sid_index_base + index);
        }
        let nodes = counted(missing.sid_indexes.len(), "node");
        notices.push(format!("made up SID indexes for {nodes}, by position from {sid_index_base}"));
    }
    if !missing.srgbs.is_empty() {
        let size = fill_srgbs(topology, &missing.srgbs, srgb_base)?;
        let nodes = counted(missing.srgbs.len(), "node");
        notices.push(format!("made up an SRGB for {nodes}: the first {size} free labels in a row from {srgb_base}"));
    }
    if !missing.adj_sids.is_empty() {
        fill_adjacency_sids(topology, &missing.adj_sids, options)?;
        let links = counted(missing.adj_sids.len(), "link");
        let kinds = match options.adjacency_sids {
            AdjacencySids::Both => "one unprotected and one protected",
            AdjacencySids::Unprotected => "one unprotected",
            AdjacencySids::Protected => "one protected",
        };
        notices.push(format!("made up adjacency SIDs for {links}, {kinds} each"));
    }
    Ok(notices)
}

/// Numbers each position by itself or, where that is taken, by the lowest number that nothing else uses.
fn numbers(positions: &[usize], mut taken: FxHashSet<u32>) -> Vec<(usize, u32)> {
    let (free, displaced): (Vec<usize>, Vec<usize>) = positions.iter().partition(|&&at| taken.insert(at as u32));
    let spare = (0..).filter(|number| !taken.contains(number));
    free.into_iter().map(|at| (at, at as u32)).chain(displaced.into_iter().zip(spare)).collect()
}

/// Every IPv4 address in use.
fn addresses(topology: &Topology) -> impl Iterator<Item = u32> {
    let of_nodes = topology.nodes.iter().flat_map(|node| node.router_id.iter().chain(&node.addresses));
    let of_links = topology.links.iter().flat_map(|link| link.local_addr.iter().chain(&link.remote_addr));
    of_nodes.chain(of_links).filter_map(|address| match address {
        IpAddr::V4(address) => Some(address.to_bits()),
        IpAddr::V6(_) => None,
    })
}

fn fill_router_ids(topology: &mut Topology, nodes: &[usize], base: Ipv4Addr) -> Result<(), Error> {
    let taken = addresses(topology).filter_map(|bits| bits.checked_sub(base.to_bits()));
    for (node, number) in numbers(nodes, taken.collect()) {
        let node = &mut topology.nodes[node];
        let bits = (base.to_bits()..END_OF_ADDRESSES)
            .nth(number as usize)
            .ok_or_else(|| no_room("a router ID", &node.name))?;
        node.router_id = Some(Ipv4Addr::from_bits(bits).into());
    }
    Ok(())
}

fn fill_srgbs(topology: &mut Topology, nodes: &[usize], base: u32) -> Result<u32, Error> {
    let indexes = topology.nodes.iter().filter_map(|node| node.sid_index).filter(|&index| index < MAX_SRGB_SIZE);
    let needed = indexes.map(|index| index + 1).fold(topology.nodes.len() as u32, u32::max);
    let size = needed.next_multiple_of(1000).clamp(MIN_SRGB_SIZE, MAX_SRGB_SIZE);
    let used = used_labels(topology);
    for &position in nodes {
        let node = &mut topology.nodes[position];
        let room = gaps(&used[position], base..Label::MAX.0 + 1).find(|gap| gap.len() >= size as usize);
        let first = room.ok_or_else(|| no_room("an SRGB", &node.name))?.start;
        node.srgb = vec![LabelRange { first: Label(first), last: Label(first + size - 1) }];
    }
    Ok(size)
}

fn fill_adjacency_sids(topology: &mut Topology, links: &[usize], options: &ImportOptions) -> Result<(), Error> {
    let used = used_labels(topology);
    let mut by_node: Vec<_> = links.iter().map(|&link| (topology.links[link].from.index(), link)).collect();
    by_node.sort_unstable();
    for group in by_node.chunk_by(|a, b| a.0 == b.0) {
        let (node, used) = (&topology.nodes[group[0].0], &used[group[0].0]);
        let above_srgb =
            node.srgb.iter().map(|range| range.last.0 + 1).max().unwrap_or(options.srgb_base + MIN_SRGB_SIZE);
        // An SRGB may reach the last label, so those below it are the reserve.
        let mut free = gaps(used, above_srgb..Label::MAX.0 + 1)
            .chain(gaps(used, Label::MIN.0..above_srgb.min(Label::MAX.0 + 1)))
            .flatten();
        for &(_, link) in group {
            let mut sid = |protected| {
                let label = free.next().map(Label).ok_or_else(|| no_room("adjacency SIDs", &node.name))?;
                Ok::<_, Error>(AdjacencySid { label, protected })
            };
            topology.links[link].adj_sids = match options.adjacency_sids {
                AdjacencySids::Both => vec![sid(false)?, sid(true)?],
                AdjacencySids::Unprotected => vec![sid(false)?],
                AdjacencySids::Protected => vec![sid(true)?],
            };
        }
    }
    Ok(())
}

/// For each router, the labels of its SRGB and its adjacency SIDs, by rising start.
fn used_labels(topology: &Topology) -> Vec<Vec<Range<u32>>> {
    let mut used: Vec<Vec<_>> = (topology.nodes.iter())
        .map(|node| node.srgb.iter().map(|range| range.first.0..range.last.0 + 1).collect())
        .collect();
    for link in &topology.links {
        used[link.from.index()].extend(link.adj_sids.iter().map(|sid| sid.label.0..sid.label.0 + 1));
    }
    used.iter_mut().for_each(|ranges| ranges.sort_unstable_by_key(|range| range.start));
    used
}

/// The stretches of `within` that `used` leaves free. Some may be empty.
fn gaps(used: &[Range<u32>], within: Range<u32>) -> impl Iterator<Item = Range<u32>> {
    let Range { start, end } = within;
    used.iter().cloned().chain(std::iter::once(end..end)).scan(start, move |next, range| {
        let gap = *next..range.start.min(end);
        *next = range.end.max(*next);
        Some(gap)
    })
}

/// Gives a /31 to each link that has no address, and to its reverse. Returns how many links that is.
fn fill_link_addresses(topology: &mut Topology, base: Ipv4Addr) -> Result<usize, Error> {
    let (reverses, taken) = (topology.reverse_links(), FxHashSet::from_iter(addresses(topology).map(|bits| bits & !1)));
    let mut subnets = (base.to_bits()..END_OF_ADDRESSES).step_by(2).filter(|subnet| !taken.contains(subnet));
    let mut filled = 0;
    for (index, reverse) in reverses.into_iter().enumerate() {
        let link = &topology.links[index];
        if link.local_addr.or(link.remote_addr).is_some() {
            continue;
        }
        let addresses = match reverse.filter(|reverse| reverse.index() < index) {
            Some(reverse) => [topology.links[reverse.index()].remote_addr, topology.links[reverse.index()].local_addr],
            None => {
                let full = || no_room("link addresses", &topology.nodes[link.from.index()].name);
                let subnet = subnets.next().ok_or_else(full)?;
                [subnet, subnet + 1].map(|bits| Some(Ipv4Addr::from_bits(bits).into()))
            }
        };
        let link = &mut topology.links[index];
        [link.local_addr, link.remote_addr] = addresses;
        filled += 1;
    }
    Ok(filled)
}

fn no_room(what: &str, node: &str) -> Error {
    Error::new(format!("there is no room left to make up {what}")).in_record("node", node)
}
