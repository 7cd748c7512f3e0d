//! The best that any SID list can do, by trying every SID at every step.

use std::collections::HashMap;

use signalbox_path::Request;
use signalbox_topology::{Label, Link, LinkId, NodeId};

use crate::forward::{Hop, allows_adjacency, allows_node_sids, metric_of};
use crate::graph::FAR;
use crate::{Forwarded, Oracle};

#[derive(Clone, Copy, PartialEq)]
struct Partial {
    costs: [u64; 4],
    sids_left: usize,
}

impl Oracle<'_> {
    /// Checks that `labels` are a cheapest valid list or, if there are none, that no list exists.
    pub fn verify(
        &self,
        head: NodeId,
        tail: NodeId,
        request: &Request,
        labels: &[Label],
    ) -> Result<Option<Forwarded>, String> {
        let path = (!labels.is_empty()).then(|| self.forward(head, tail, request, labels)).transpose()?;
        match (self.cheapest_below(head, tail, request, path.as_ref().map_or(FAR, |path| path.cost)), path) {
            (None, path) => Ok(path),
            (Some(cost), None) => Err(format!("no path was given, but one of cost {cost} exists")),
            (Some(cost), Some(path)) => Err(format!("it costs {}, but {cost} is possible", path.cost)),
        }
    }

    /// The cost of a cheapest valid list that does not come back to its head end or pass its tail on the way.
    pub fn cheapest(&self, head: NodeId, tail: NodeId, request: &Request) -> Option<u64> {
        self.cheapest_below(head, tail, request, FAR)
    }

    /// Whether some valid list takes exactly these hops.
    pub fn can_hold(&self, hops: &[LinkId], request: &Request) -> bool {
        let ends: Vec<_> = hops.iter().map(|&hop| self.graph.link(hop)).map(|link| (link.from, link.to)).collect();
        let Some(&(head, _)) = ends.first() else { return false };
        let total = |metric| hops.iter().filter_map(|&hop| metric_of(self.graph.link(hop), metric)).sum::<u64>();
        let mut most_left = vec![None; hops.len() + 1];
        for (start, &(from, _)) in ends.iter().enumerate().filter(|&(_, &(from, _))| self.crossable(head, from)) {
            for end in start + 1..=hops.len() {
                let Some(hop) = self.hops_to(from, ends[end - 1].1, request).find(|hop| hop.links == hops[start..end])
                else {
                    continue;
                };
                let left = if start == 0 { Some(self.msd(head, &hop, request)) } else { most_left[start] };
                most_left[end] = most_left[end].max(left.and_then(|left| left.checked_sub(1)));
            }
        }
        most_left[hops.len()].is_some() && request.bounds.iter().all(|(metric, most)| total(metric) <= most)
    }

    pub(crate) fn cheapest_below(&self, head: NodeId, tail: NodeId, request: &Request, mut limit: u64) -> Option<u64> {
        let from_head = self.floors_from(head, request);
        if head == tail || from_head[tail.index()] >= limit {
            return None;
        }
        let to_tail = self.floors_to(tail, request);
        let within_reach = |node: &NodeId| from_head[node.index()] + to_tail[node.index()] < limit;
        let stops: Vec<_> = (0..from_head.len() as u32).map(NodeId).filter(within_reach).collect();

        let objective = request.metric as usize;
        let beats = |a: &Partial, b: &Partial| {
            let mut metrics = request.bounds.iter().map(|(metric, _)| metric as usize).chain([objective]);
            a.sids_left >= b.sids_left && metrics.all(|metric| a.costs[metric] <= b.costs[metric])
        };
        let mut kept: HashMap<NodeId, Vec<Partial>> = HashMap::new();
        let (mut layer, mut best) = (vec![(head, Partial { costs: [0; 4], sids_left: 1 })], None);
        while !layer.is_empty() {
            let mut next = Vec::new();
            for (at, before) in layer {
                let hopeful = |to: &&NodeId| before.costs[objective] + to_tail[to.index()] < limit;
                let targets: Vec<_> = stops.iter().filter(hopeful).collect();
                for hop in targets.into_iter().flat_map(|&to| self.hops_to(at, to, request)) {
                    let mut links = hop.links.iter().map(|&link| self.graph.link(link));
                    let sids = if at == head { self.msd(head, &hop, request) } else { before.sids_left };
                    let costs = std::array::from_fn(|each| before.costs[each] + hop.costs[each]);
                    if sids == 0
                        || links.any(|link| link.to == head || link.from == tail)
                        || costs[objective] + to_tail[hop.to.index()] >= limit
                        || request.bounds.iter().any(|(metric, most)| costs[metric as usize] > most)
                    {
                        continue;
                    }
                    let (after, rivals) = (Partial { costs, sids_left: sids - 1 }, kept.entry(hop.to).or_default());
                    if hop.to == tail {
                        (limit, best) = (costs[objective], Some(costs[objective]));
                    } else if self.crossable(head, hop.to) && !rivals.iter().any(|rival| beats(rival, &after)) {
                        rivals.retain(|rival| !beats(&after, rival));
                        rivals.push(after);
                        next.push((hop.to, after));
                    }
                }
            }
            next.retain(|(at, partial)| partial.sids_left > 0 && kept[at].contains(partial));
            layer = next;
        }
        best
    }

    fn crossable(&self, head: NodeId, node: NodeId) -> bool {
        node == head || self.graph.node(node).transit
    }

    /// Every single SID that leads from one router to another and meets the request.
    pub(crate) fn hops_to(&self, from: NodeId, to: NodeId, request: &Request) -> impl Iterator<Item = Hop> {
        let adjacencies = self.graph.out[from.index()].iter().filter(move |&&link| {
            self.graph.link(link).to == to && has_allowed_adjacency(request, self.graph.link(link))
        });
        let node = (allows_node_sids(request) && self.knows(from, to)).then(|| self.node_hop(from, to, request));
        adjacencies.filter_map(|&link| self.adjacency_hop(link, request)).chain(node.flatten())
    }
}

pub(crate) fn has_allowed_adjacency(request: &Request, link: &Link) -> bool {
    link.adj_sids.iter().any(|sid| allows_adjacency(request, sid.protected))
}
