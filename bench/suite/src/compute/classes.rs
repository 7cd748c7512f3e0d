//! Many classes, to find where an index for each stops paying.

use fastrand::Rng;
use signalbox_routers::LspSpec;
use signalbox_topology::Topology;

const LINKS_PER_GROUP_PERCENT: u32 = 1;

/// Deals the LSPs into `count` classes. Each excludes its own number, written in the highest administrative groups,
/// and those groups are drawn anew for every link, both directions alike.
pub(super) fn deal(topology: &mut Topology, lsps: &mut [LspSpec], count: u32, seed: u64) {
    let lowest_bit = u32::BITS - count.next_power_of_two().ilog2().max(1);
    let mut rng = Rng::with_seed(seed).fork();
    for (index, reverse) in topology.reverse_links().into_iter().enumerate() {
        let drawn: u32 =
            (lowest_bit..u32::BITS).map(|bit| u32::from(rng.u32(..100) < LINKS_PER_GROUP_PERCENT) << bit).sum();
        for direction in std::iter::once(index).chain(reverse.map(|link| link.index())) {
            let groups = &mut topology.links[direction].admin_groups;
            *groups = *groups & !(u32::MAX << lowest_bit) | drawn;
        }
    }
    for position in 0..lsps.len() {
        let class = position % count as usize;
        lsps[position].request = lsps[class].request;
        lsps[position].request.affinities.exclude_any = (class as u32) << lowest_bit;
    }
}
