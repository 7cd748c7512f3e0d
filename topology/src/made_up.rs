//! The addresses and SIDs that a source leaves out. They depend only on the records and their order.

use std::net::{IpAddr, Ipv4Addr};
use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::formats::counted;
use crate::{AdjacencySid, Error, Label, LabelRange, Topology};

/// On loopback, so that a simulated router can connect from its router ID.
const ROUTER_IDS: Range<u32> = Ipv4Addr::new(127, 1, 0, 0).to_bits()..Ipv4Addr::new(127, 128, 0, 0).to_bits();
/// The /8 from here has a /31 for each of `MAX_LINKS` links.
const FIRST_LINK_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 0);
const SRGB_START: u32 = 16_000;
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
pub(crate) fn fill_everything(topology: &mut Topology) -> Result<Vec<String>, Error> {
    let nodes = || Vec::from_iter(0..topology.nodes.len());
    let adj_sids = Vec::from_iter(0..topology.links.len());
    let missing = Missing { router_ids: nodes(), sid_indexes: nodes(), srgbs: nodes(), adj_sids };
    let mut notices = fill(topology, &missing)?;
    if !topology.links.is_empty() {
        fill_link_addresses(topology);
        let links = counted(topology.links.len(), "link");
        notices.push(format!("made up addresses for {links}, as /31 pairs from {FIRST_LINK_ADDRESS} upwards"));
    }
    Ok(notices)
}

/// Fills in what is missing without colliding with what is given. Returns the notices.
pub(crate) fn fill(topology: &mut Topology, missing: &Missing) -> Result<Vec<String>, Error> {
    let mut notices = Vec::new();
    if !missing.router_ids.is_empty() {
        fill_router_ids(topology, &missing.router_ids)?;
        let (nodes, first) = (counted(missing.router_ids.len(), "node"), Ipv4Addr::from_bits(ROUTER_IDS.start));
        notices.push(format!("made up router IDs for {nodes}, from {first} upwards"));
    }
    if !missing.sid_indexes.is_empty() {
        let taken = topology.nodes.iter().filter_map(|node| node.sid_index).collect();
        for (node, index) in numbers(&missing.sid_indexes, taken) {
            topology.nodes[node].sid_index = Some(index);
        }
        let nodes = counted(missing.sid_indexes.len(), "node");
        notices.push(format!("made up SID indexes for {nodes}, by position from 0"));
    }
    if !missing.srgbs.is_empty() {
        let size = fill_srgbs(topology, &missing.srgbs)?;
        let nodes = counted(missing.srgbs.len(), "node");
        notices.push(format!("made up an SRGB for {nodes}: the first {size} free labels in a row from {SRGB_START}"));
    }
    if !missing.adj_sids.is_empty() {
        fill_adjacency_sids(topology, &missing.adj_sids)?;
        let links = counted(missing.adj_sids.len(), "link");
        notices.push(format!("made up adjacency SIDs for {links}, one unprotected and one protected each"));
    }
    Ok(notices)
}

/// Numbers each position by itself or, where that is taken, by the lowest number that nothing else uses.
fn numbers(positions: &[usize], mut taken: FxHashSet<u32>) -> Vec<(usize, u32)> {
    let (free, displaced): (Vec<usize>, Vec<usize>) = positions.iter().partition(|&&at| taken.insert(at as u32));
    let spare = (0..).filter(|number| !taken.contains(number));
    free.into_iter().map(|at| (at, at as u32)).chain(displaced.into_iter().zip(spare)).collect()
}

fn fill_router_ids(topology: &mut Topology, nodes: &[usize]) -> Result<(), Error> {
    let of_nodes = topology.nodes.iter().flat_map(|node| node.router_id.iter().chain(&node.addresses));
    let of_links = topology.links.iter().flat_map(|link| link.local_addr.iter().chain(&link.remote_addr));
    let taken = of_nodes.chain(of_links).filter_map(|address| match address {
        IpAddr::V4(address) if ROUTER_IDS.contains(&address.to_bits()) => Some(address.to_bits() - ROUTER_IDS.start),
        _ => None,
    });
    for (node, number) in numbers(nodes, taken.collect()) {
        let node = &mut topology.nodes[node];
        let bits = ROUTER_IDS.clone().nth(number as usize).ok_or_else(|| no_room("a router ID", &node.name))?;
        node.router_id = Some(Ipv4Addr::from_bits(bits).into());
    }
    Ok(())
}

fn fill_srgbs(topology: &mut Topology, nodes: &[usize]) -> Result<u32, Error> {
    let indexes = topology.nodes.iter().filter_map(|node| node.sid_index).filter(|&index| index < MAX_SRGB_SIZE);
    let needed = indexes.map(|index| index + 1).fold(topology.nodes.len() as u32, u32::max);
    let size = needed.next_multiple_of(1000).clamp(MIN_SRGB_SIZE, MAX_SRGB_SIZE);
    let used = used_labels(topology);
    for &position in nodes {
        let node = &mut topology.nodes[position];
        let room = gaps(&used[position], SRGB_START..Label::MAX.0 + 1).find(|gap| gap.len() >= size as usize);
        let first = room.ok_or_else(|| no_room("an SRGB", &node.name))?.start;
        node.srgb = vec![LabelRange { first: Label(first), last: Label(first + size - 1) }];
    }
    Ok(size)
}

fn fill_adjacency_sids(topology: &mut Topology, links: &[usize]) -> Result<(), Error> {
    let used = used_labels(topology);
    let mut by_node: Vec<_> = links.iter().map(|&link| (topology.links[link].from.index(), link)).collect();
    by_node.sort_unstable();
    for group in by_node.chunk_by(|a, b| a.0 == b.0) {
        let (node, used) = (&topology.nodes[group[0].0], &used[group[0].0]);
        let above_srgb = node.srgb.iter().map(|range| range.last.0 + 1).max().unwrap_or(SRGB_START + MIN_SRGB_SIZE);
        // An SRGB may reach the last label, so those below it are the reserve.
        let mut free = gaps(used, above_srgb..Label::MAX.0 + 1).chain(gaps(used, Label::MIN.0..above_srgb)).flatten();
        for &(_, link) in group {
            let mut sid = |protected| {
                let label = free.next().map(Label).ok_or_else(|| no_room("adjacency SIDs", &node.name))?;
                Ok::<_, Error>(AdjacencySid { label, protected })
            };
            topology.links[link].adj_sids = vec![sid(false)?, sid(true)?];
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

fn fill_link_addresses(topology: &mut Topology) {
    let reverses = topology.reverse_links();
    let mut subnet = FIRST_LINK_ADDRESS.to_bits();
    for (index, reverse) in reverses.into_iter().enumerate() {
        let addresses = match reverse.filter(|reverse| reverse.index() < index) {
            Some(reverse) => [topology.links[reverse.index()].remote_addr, topology.links[reverse.index()].local_addr],
            None => {
                subnet += 2;
                [subnet - 2, subnet - 1].map(|bits| Some(Ipv4Addr::from_bits(bits).into()))
            }
        };
        let link = &mut topology.links[index];
        [link.local_addr, link.remote_addr] = addresses;
    }
}

fn no_room(what: &str, node: &str) -> Error {
    Error::new(format!("there is no room left to make up {what}")).in_record("node", node)
}
