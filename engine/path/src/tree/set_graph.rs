//! The links of one set. However large the network, they are at most two for each bit.

use rustc_hash::FxHashMap;
use signalbox_topology::{LinkId, NodeId};

use super::terms::Terms;
use crate::Reason;

pub(super) struct SetGraph {
    pub set: u8,
    /// The routers that the ingress reaches are numbered from [`Self::HEAD`], each with its links and their far ends.
    pub outgoing: Vec<Vec<(LinkId, usize)>>,
    places: FxHashMap<NodeId, usize>,
}

impl SetGraph {
    pub(super) const HEAD: usize = 0;

    pub(super) fn new(terms: &Terms<'_>, set: u8, filters: &[Reason]) -> Self {
        let mut routers = vec![terms.demand.head];
        let mut graph = Self { set, outgoing: Vec::new(), places: [(routers[0], Self::HEAD)].into_iter().collect() };
        while let Some(&router) = routers.get(graph.outgoing.len()) {
            let is_open = |&(link, _): &_| terms.link_bit(link, set).is_some() && terms.passes(link, filters);
            let links = terms.snapshot.outgoing(router).filter(is_open).map(|(link, far)| {
                let place = graph.places.entry(far).or_insert_with(|| {
                    routers.push(far);
                    routers.len() - 1
                });
                (link, *place)
            });
            graph.outgoing.push(links.collect());
        }
        graph
    }

    /// The number of `egress`, if this set can deliver to it.
    pub(super) fn outlet(&self, terms: &Terms<'_>, egress: NodeId) -> Option<usize> {
        self.places.get(&egress).copied().filter(|_| terms.decap_bit(egress, self.set).is_some())
    }
}
