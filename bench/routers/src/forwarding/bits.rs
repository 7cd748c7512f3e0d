//! BIER-TE replication, as in figure 6 of RFC 9262.

use std::collections::BTreeSet;

use signalbox_pcep::BitString;
use signalbox_topology::{BitPosition, LinkId, NodeId};

use super::{Arrival, ForwardingPlane, Trace};

#[derive(Clone, Copy)]
enum Adjacency {
    ForwardConnected(LinkId),
    LocalDecap,
}

impl ForwardingPlane<'_> {
    /// Follows every copy of the packet that the ingress makes for one set.
    pub(super) fn replicate(&self, start: &Arrival, bit_string: &BitString, trace: &mut Trace) {
        let bits = bit_string.positions().map(|position| BitPosition { set: bit_string.set, position });
        // Each hop clears a bit, so this ends.
        let mut in_flight = vec![(start.clone(), BTreeSet::from_iter(bits))];
        while let Some((copy, bits)) = in_flight.pop() {
            let adjacent: Vec<_> = self.bift(copy.egress).filter(|(bit, _)| bits.contains(bit)).collect();
            let onward = &bits - &adjacent.iter().map(|&(bit, _)| bit).collect();
            for (_, adjacency) in adjacent {
                match adjacency {
                    Adjacency::LocalDecap => trace.arrivals.push(copy.clone()),
                    Adjacency::ForwardConnected(link) if self.carries(link) => {
                        let (egress, links) = (self.link(link).to, [&copy.links[..], &[link]].concat());
                        in_flight.push((Arrival { egress, links, ..copy }, onward.clone()));
                    }
                    Adjacency::ForwardConnected(link) => {
                        trace.drops.push(format!("a copy takes the dead link {}", self.link(link).id));
                    }
                }
            }
        }
    }

    fn bift(&self, node: NodeId) -> impl Iterator<Item = (BitPosition, Adjacency)> {
        let links = self.out[node.index()].iter().flat_map(|&link| {
            self.link(link).bier_bits.iter().map(move |&bit| (bit, Adjacency::ForwardConnected(link)))
        });
        links.chain(self.topology.nodes[node.index()].bier_decap.iter().map(|&bit| (bit, Adjacency::LocalDecap)))
    }
}
