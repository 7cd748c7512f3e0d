//! SRv6 and RSVP-TE, restated as SR-MPLS on a copy of the topology so that the same oracle can judge them.

use std::net::IpAddr;

use signalbox_path::{Plane, Request, Steering};
use signalbox_topology::{AdjacencySid, Label, LabelRange, Link, NodeId, Topology};

const SRGB: LabelRange = LabelRange { first: Label(16), last: Label(99_999) };

pub struct Restated {
    pub topology: Topology,
    plane: Plane,
    /// An address, its reader if only one router can read it, its label, and where it leads.
    labels: Vec<(IpAddr, Option<NodeId>, Label, NodeId)>,
}

impl Restated {
    pub fn new(original: &Topology, plane: Plane) -> Self {
        let (mut topology, mut labels) = (original.clone(), Vec::new());
        if plane == Plane::Mpls {
            return Self { topology, plane, labels };
        }
        for (node, index) in topology.nodes.iter_mut().zip(0..) {
            let end_sid = node.srv6_sid.filter(|_| plane == Plane::Srv6);
            (node.srgb, node.sid_index) = (vec![SRGB], end_sid.map(|_| index));
            node.msd = node.srv6_msd.filter(|_| plane == Plane::Srv6);
            labels.extend(end_sid.map(|sid| (sid.into(), None, Label(SRGB.first.0 + index), NodeId(index))));
        }
        for link in &mut topology.links {
            let sids: Vec<(IpAddr, bool)> = match plane {
                Plane::Srv6 => link.srv6_sids.iter().map(|sid| (sid.sid.into(), sid.protected)).collect(),
                _ => Vec::from_iter(strict_hop(original, link).map(|hop| (hop, link.is_protected()))),
            };
            (link.msd, link.adj_sids) = (None, Vec::new());
            for (address, protected) in sids {
                let label = Label(SRGB.last.0 + 1 + labels.len() as u32);
                link.adj_sids.push(AdjacencySid { label, protected });
                labels.push((address, Some(link.from), label, link.to));
            }
        }
        Self { topology, plane, labels }
    }

    pub fn request(&self, request: &Request) -> Request {
        match self.plane {
            Plane::Rsvp | Plane::BierTe => Request { steering: Steering::Strict, msd: u8::MAX, ..*request },
            _ => *request,
        }
    }

    /// The labels for the SRv6 SIDs or the strict hops of an ERO, if each means something where it is read.
    pub fn labels(&self, mut at: NodeId, addresses: &[IpAddr]) -> Option<Vec<Label>> {
        let read = |&address: &IpAddr| {
            let mut known = self.labels.iter();
            let &(.., label, end) = known.find(|it| it.0 == address && it.1.is_none_or(|reader| reader == at))?;
            at = end;
            Some(label)
        };
        addresses.iter().map(read).collect()
    }
}

fn strict_hop(topology: &Topology, link: &Link) -> Option<IpAddr> {
    let parallel = topology.links.iter().filter(|it| it.present && (it.from, it.to) == (link.from, link.to));
    link.remote_addr.or_else(|| topology.nodes[link.to.index()].router_id.filter(|_| parallel.count() == 1))
}
