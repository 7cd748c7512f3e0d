//! What a path must cost at least, however many SIDs it takes. A list that costs no more needs no search to prove it.

use std::collections::HashMap;
use std::rc::Rc;

use signalbox_path::Request;
use signalbox_topology::{LinkId, NodeId};

use crate::Oracle;
use crate::best::has_allowed_adjacency;
use crate::graph::FAR;

#[derive(Default)]
pub(crate) struct Cache {
    /// Requests that weigh every link alike are of one class.
    classes: HashMap<Request, usize>,
    /// For each class and link. [`FAR`] if the link cannot be crossed.
    weights: Vec<Vec<u64>>,
    /// Only the last head end's trees are kept, so ask about one head end after another.
    head: Option<NodeId>,
    trees: HashMap<usize, Rc<[u64]>>,
}

impl Oracle<'_> {
    /// For each router, a cost that no valid list from `head` can beat, or `None` if none can reach it.
    pub fn floors(&self, head: NodeId, request: &Request) -> Vec<Option<u64>> {
        self.floors_from(head, request).iter().map(|&distance| (distance != FAR).then_some(distance)).collect()
    }

    pub(crate) fn floors_from(&self, head: NodeId, request: &Request) -> Rc<[u64]> {
        let class = self.class(request);
        let cache = &mut *self.floors.borrow_mut();
        if cache.head.replace(head) != Some(head) {
            cache.trees.clear();
        }
        let grow = || self.graph.distances_from(head, |link| cache.weights[class][link.index()]).into();
        cache.trees.entry(class).or_insert_with(grow).clone()
    }

    pub(crate) fn floors_to(&self, tail: NodeId, request: &Request) -> Vec<u64> {
        let (class, cache) = (self.class(request), self.floors.borrow());
        self.graph.distances_to(tail, |link| cache.weights[class][link.index()])
    }

    fn class(&self, request: &Request) -> usize {
        let Cache { classes, weights: known, .. } = &mut *self.floors.borrow_mut();
        *classes.entry(*request).or_insert_with(|| {
            let links = (0..self.graph.topology.links.len() as u32).map(LinkId);
            let weights: Vec<_> = links.map(|link| self.weight(link, request).unwrap_or(FAR)).collect();
            known.iter().position(|other| *other == weights).unwrap_or_else(|| {
                known.push(weights);
                known.len() - 1
            })
        })
    }

    /// A link without a usable adjacency SID is crossed only under a node SID, which then also takes every other
    /// shortest way between the link's ends.
    fn weight(&self, id: LinkId, request: &Request) -> Option<u64> {
        let link = self.graph.link(id);
        let hop = match has_allowed_adjacency(request, link) {
            true => self.adjacency_hop(id, request),
            false => self.shortest_ways(link.from, link.to, &link.domain, request),
        };
        hop.map(|hop| hop.costs[request.metric as usize])
    }
}
