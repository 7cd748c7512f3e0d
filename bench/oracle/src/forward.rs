//! Forwards a packet by its labels, and checks the request on every link that it may cross.

use std::collections::{BTreeSet, HashMap};

use signalbox_path::{Metric, Protection, Request, Steering};
use signalbox_topology::{Domain, Label, Link, LinkId, NodeId};

use crate::Oracle;
use crate::graph::FAR;

/// Where a valid SID list sends traffic.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Forwarded {
    /// In the objective, over the worst branch.
    pub cost: u64,
    /// Every link of every branch. For a list with one branch, its hops in order.
    pub links: Vec<LinkId>,
    /// Each adjacency SID has the wanted protection, or its link has none that does.
    pub preferred: bool,
    pub node_sids: usize,
}

/// What one SID does.
pub(crate) struct Hop {
    pub to: NodeId,
    /// The worst of each metric, in the order of [`Metric::ALL`].
    pub costs: [u64; 4],
    pub links: Vec<LinkId>,
}

pub(crate) fn metric_of(link: &Link, metric: Metric) -> Option<u64> {
    match metric {
        Metric::Igp => Some(link.igp),
        Metric::Te => link.te.or(Some(link.igp)),
        Metric::Delay => link.delay_us,
        Metric::Hops => Some(1),
    }
    .map(u64::from)
}

pub(crate) fn admits(request: &Request, link: &Link) -> bool {
    let (wanted, groups) = (request.affinities, link.admin_groups);
    let cares_about_delay = request.metric == Metric::Delay || request.bounds.get(Metric::Delay).is_some();
    !link.drained
        && groups & wanted.exclude_any == 0
        && (wanted.include_any == 0 || groups & wanted.include_any != 0)
        && !groups & wanted.include_all == 0
        && link.bandwidth_bps.is_none_or(|capacity| capacity >= request.bandwidth_bps)
        && (link.delay_us.is_some() || !cares_about_delay)
}

pub(crate) fn allows_adjacency(request: &Request, protected: bool) -> bool {
    match request.protection {
        Protection::ProtectedMandatory => protected,
        Protection::UnprotectedMandatory => !protected,
        Protection::ProtectedPreferred | Protection::UnprotectedPreferred => true,
    }
}

pub(crate) fn allows_node_sids(request: &Request) -> bool {
    request.steering != Steering::Strict && request.protection != Protection::UnprotectedMandatory
}

impl Oracle<'_> {
    /// Follows `labels` from `head`. An error says in words how they break the request.
    pub fn forward(
        &self,
        head: NodeId,
        tail: NodeId,
        request: &Request,
        labels: &[Label],
    ) -> Result<Forwarded, String> {
        let wants_protected =
            matches!(request.protection, Protection::ProtectedMandatory | Protection::ProtectedPreferred);
        let mut path = Forwarded { cost: 0, links: Vec::new(), preferred: true, node_sids: 0 };
        let (mut at, mut costs, mut msd) = (head, [0; 4], 0);
        for (position, &label) in labels.iter().enumerate() {
            let name = &self.graph.node(at).name;
            if position > 0 && !self.graph.node(at).transit {
                return Err(format!("{name} carries no transit traffic"));
            }
            let hop = if let Some((link, protected)) = self.adjacency(at, label) {
                let sids = &self.graph.link(link).adj_sids;
                path.preferred &= protected == wants_protected || sids.iter().all(|sid| sid.protected == protected);
                self.adjacency_hop(link, request).filter(|_| allows_adjacency(request, protected))
            } else {
                let to = self.node_of(at, label).ok_or_else(|| format!("label {label} means nothing at {name}"))?;
                path.node_sids += 1;
                self.node_hop(at, to, request)
            };
            let hop = hop.ok_or_else(|| format!("label {label} at {name} breaks the request"))?;
            if position == 0 {
                msd = self.msd(head, &hop, request);
            }
            costs = std::array::from_fn(|each| costs[each] + hop.costs[each]);
            path.links.extend(hop.links);
            at = hop.to;
        }
        if at != tail || labels.is_empty() {
            return Err(format!("it ends at {}", self.graph.node(at).name));
        }
        if labels.len() > msd {
            return Err(format!("{} SIDs exceed the MSD of {msd}", labels.len()));
        }
        match request.bounds.iter().find(|&(metric, most)| costs[metric as usize] > most) {
            Some((metric, most)) => Err(format!("its {} exceeds {most}", metric.name())),
            None => Ok(Forwarded { cost: costs[request.metric as usize], ..path }),
        }
    }

    /// What one label of a valid list does.
    pub(crate) fn hop_of(&self, at: NodeId, label: Label, request: &Request) -> Option<Hop> {
        match self.adjacency(at, label) {
            Some((link, _)) => self.adjacency_hop(link, request),
            None => self.node_hop(at, self.node_of(at, label)?, request),
        }
    }

    /// The MSD of a list that starts with `first`.
    pub(crate) fn msd(&self, head: NodeId, first: &Hop, request: &Request) -> usize {
        let first_links = first.links.iter().map(|&link| self.graph.link(link)).filter(|link| link.from == head);
        first_links.filter_map(|link| link.msd).chain(self.graph.node(head).msd).fold(request.msd, u8::min).into()
    }

    fn adjacency(&self, at: NodeId, label: Label) -> Option<(LinkId, bool)> {
        self.graph.out[at.index()].iter().find_map(|&link| {
            self.graph.link(link).adj_sids.iter().find(|sid| sid.label == label).map(|sid| (link, sid.protected))
        })
    }

    fn node_of(&self, at: NodeId, label: Label) -> Option<NodeId> {
        let srgb = &self.graph.node(at).srgb;
        let range = srgb.iter().position(|range| range.first <= label && label <= range.last)?;
        let skipped: u32 = srgb[..range].iter().map(|range| range.last.0 - range.first.0 + 1).sum();
        match self.sid_owners.get(&(skipped + label.0 - srgb[range].first.0))?[..] {
            [owner] => Some(owner),
            _ => None,
        }
    }

    /// Whether `at` has a label for the node SID of `to`.
    pub(crate) fn knows(&self, at: NodeId, to: NodeId) -> bool {
        let size: u32 = self.graph.node(at).srgb.iter().map(|range| range.last.0 - range.first.0 + 1).sum();
        self.graph.node(to).sid_index.is_some_and(|index| index < size && self.sid_owners[&index] == [to])
    }

    pub(crate) fn adjacency_hop(&self, id: LinkId, request: &Request) -> Option<Hop> {
        let link = self.graph.link(id);
        let costs = Metric::ALL.map(|metric| metric_of(link, metric).unwrap_or(0));
        admits(request, link).then(|| Hop { to: link.to, costs, links: vec![id] })
    }

    pub(crate) fn node_hop(&self, from: NodeId, to: NodeId, request: &Request) -> Option<Hop> {
        let domain = self.domains.chosen(from, to)?;
        let agrees = |&link: &LinkId| self.domains.chosen(self.graph.link(link).from, to) == Some(domain);
        self.shortest_ways(from, to, domain, request).filter(|hop| hop.links.iter().all(agrees))
    }

    pub(crate) fn shortest_ways(&self, from: NodeId, to: NodeId, domain: &Domain, request: &Request) -> Option<Hop> {
        let igp = allows_node_sids(request).then(|| self.igp_tree(from, domain))?;
        if from == to || igp[to.index()] == FAR {
            return None;
        }
        // Back from the target, furthest first, so that each router is met after all that follow it.
        let mut waiting = BTreeSet::from([(igp[to.index()], to)]);
        let mut worst_onward = HashMap::from([(to, [0; 4])]);
        let mut links = Vec::new();
        while let Some((distance, node)) = waiting.pop_last() {
            for &id in self.graph.into[node.index()].iter().filter(|&&id| self.graph.link(id).domain == *domain) {
                let (link, near) = (self.graph.link(id), self.graph.node(self.graph.link(id).from));
                if igp[link.from.index()] + u64::from(link.igp) != distance || link.from != from && !near.transit {
                    continue;
                }
                let verified = request.verify_node_protection && request.protection == Protection::ProtectedMandatory;
                if near.srgb.is_empty() || verified && !link.adj_sids.iter().any(|sid| sid.protected) {
                    return None;
                }
                let (own, onward) = (self.adjacency_hop(id, request)?.costs, worst_onward[&node]);
                let worst = worst_onward.entry(link.from).or_default();
                *worst = std::array::from_fn(|each| worst[each].max(own[each] + onward[each]));
                waiting.insert((igp[link.from.index()], link.from));
                links.push(id);
            }
        }
        links.reverse();
        let one_path = links.len() + 1 == worst_onward.len();
        (one_path || request.steering == Steering::Loose).then(|| Hop { to, costs: worst_onward[&from], links })
    }
}
