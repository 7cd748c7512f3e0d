//! Waypoints, exclusions and closed links, by listing every SID list and every branch of each. For a few routers only.

use std::collections::HashSet;
use std::net::IpAddr;

use ipnet::IpNet;
use signalbox_path::{Confines, Excluded, Place, Plane, Request, Steering};
use signalbox_topology::{Label, Link, LinkId, Node, NodeId};

use crate::Oracle;
use crate::forward::Hop;

/// One question, with all that limits its answer.
pub struct Fenced<'a> {
    pub oracle: &'a Oracle<'a>,
    pub head: NodeId,
    pub tail: NodeId,
    pub request: Request,
    pub confines: &'a Confines,
    pub closed: &'a HashSet<LinkId>,
}

/// The lesser is the better: which optional exclusions a list breaks, in their order, and then its cost.
pub type Merit = (Vec<bool>, u64);

/// What a packet meets on its way.
#[derive(Clone, Copy)]
enum Sight {
    Router(NodeId),
    Link(LinkId),
}

/// Every way through some SIDs.
#[derive(Clone)]
struct Walk {
    branches: Vec<Vec<LinkId>>,
    costs: [u64; 4],
    end: NodeId,
}

impl Fenced<'_> {
    /// `None` if `labels` break the request or the fence.
    pub fn merit(&self, labels: &[Label]) -> Option<Merit> {
        let mut walk = self.start();
        self.oracle.forward(self.head, self.tail, &self.request, labels).ok()?;
        for &label in labels {
            walk = self.then(&walk, &self.oracle.hop_of(walk.end, label, &self.request)?)?;
        }
        self.merit_of(&walk, &self.exclusions())
    }

    /// The merit of the best list that comes back to its head end, or passes its tail, only for a waypoint.
    pub fn best(&self) -> Option<Merit> {
        let nodes = || (0..self.oracle.graph.topology.nodes.len() as u32).map(NodeId);
        let hops_from = |from| nodes().flat_map(move |to| self.oracle.hops_to(from, to, &self.request)).collect();
        let (hops, exclusions): (Vec<Vec<Hop>>, _) = (nodes().map(hops_from).collect(), self.exclusions());
        let mut best: Option<Merit> = None;
        let mut waiting = vec![(self.start(), 0, 1)];
        while let Some((before, used, msd)) = waiting.pop() {
            for hop in &hops[before.end.index()] {
                let msd = if used == 0 { self.oracle.msd(self.head, hop, &self.request) } else { msd };
                let Some(walk) = self.then(&before, hop).filter(|_| used < msd) else { continue };
                let Some(so_far) = self.merit_so_far(&walk, &exclusions) else { continue };
                if best.as_ref().is_some_and(|best| so_far >= *best) || walk.branches.iter().any(|it| self.strays(it)) {
                    continue;
                }
                best = self.merit_of(&walk, &exclusions).or(best);
                if used + 1 < msd && self.oracle.graph.node(walk.end).transit {
                    waiting.push((walk, used + 1, msd));
                }
            }
        }
        best.filter(|_| self.head != self.tail)
    }

    fn start(&self) -> Walk {
        Walk { branches: vec![Vec::new()], costs: [0; 4], end: self.head }
    }

    /// `None` if a bound is broken, or a single path comes back on itself.
    fn then(&self, before: &Walk, hop: &Hop) -> Option<Walk> {
        let (mut branches, mut waiting) = (Vec::new(), vec![(before.end, Vec::new())]);
        while let Some((at, way)) = waiting.pop() {
            if at == hop.to {
                branches.extend(before.branches.iter().map(|branch| [&branch[..], &way].concat()));
            }
            let onward = hop.links.iter().filter(|&&link| self.link(link).from == at);
            waiting.extend(onward.map(|&link| (self.link(link).to, [&way[..], &[link]].concat())));
        }
        let routers: HashSet<_> = branches[0].iter().map(|&link| self.link(link).to).chain([self.head]).collect();
        let is_simple = match (self.request.plane, self.request.steering) {
            (Plane::Rsvp, _) => routers.len() > branches[0].len(),
            (_, Steering::Loose) => true,
            _ => HashSet::<_>::from_iter(&branches[0]).len() == branches[0].len(),
        };
        let costs = std::array::from_fn(|each| before.costs[each] + hop.costs[each]);
        let is_bounded = self.request.bounds.iter().all(|(metric, most)| costs[metric as usize] <= most);
        (is_simple && is_bounded).then_some(Walk { branches, costs, end: hop.to })
    }

    fn merit_so_far(&self, walk: &Walk, exclusions: &[(bool, HashSet<LinkId>)]) -> Option<Merit> {
        let touches = |links: &HashSet<LinkId>| walk.branches.iter().flatten().any(|link| links.contains(link));
        let broken = |mandatory| exclusions.iter().filter(move |it| it.0 == mandatory).map(|it| touches(&it.1));
        let is_valid = !touches(self.closed) && !broken(true).any(|is_broken| is_broken);
        is_valid.then(|| (broken(false).collect(), walk.costs[self.request.metric as usize]))
    }

    fn merit_of(&self, walk: &Walk, exclusions: &[(bool, HashSet<LinkId>)]) -> Option<Merit> {
        let arrives = walk.end == self.tail && walk.branches.iter().all(|branch| self.is_done(branch));
        arrives.then(|| self.merit_so_far(walk, exclusions))?
    }

    fn strays(&self, branch: &[LinkId]) -> bool {
        (0..branch.len()).any(|place| {
            let link = self.link(branch[place]);
            link.from == self.tail && self.is_done(&branch[..place])
                || link.to == self.head && self.waypoints_passed(&branch[..=place]) == self.waypoints_passed(&[])
        })
    }

    fn is_done(&self, branch: &[LinkId]) -> bool {
        self.waypoints_passed(branch) == self.confines.include.len()
    }

    fn waypoints_passed(&self, branch: &[LinkId]) -> usize {
        let mut sights = vec![Sight::Router(self.head)];
        sights.extend(branch.iter().flat_map(|&link| [Sight::Link(link), Sight::Router(self.link(link).to)]));
        let (mut rest, mut previous) = (&sights[..], None);
        for (passed, waypoint) in self.confines.include.iter().enumerate() {
            let Some(found) = rest.iter().position(|&sight| self.is_at(sight, &waypoint.place)) else { return passed };
            let crossed = rest[1..found + 1].iter().filter_map(|sight| match *sight {
                Sight::Link(link) => Some(Sight::Router(self.link(link).to)),
                Sight::Router(_) => None,
            });
            let lingers = |router| previous.is_some_and(|place| self.is_at(router, place));
            if waypoint.strict && !crossed.rev().skip(1).all(lingers) {
                return passed;
            }
            (rest, previous) = (&rest[found..], Some(&waypoint.place));
        }
        self.confines.include.len()
    }

    fn is_at(&self, sight: Sight, place: &Place) -> bool {
        let names_an_interface = |prefix: &IpNet| {
            let nodes = &self.oracle.graph.topology.nodes;
            prefix.prefix_len() == prefix.max_prefix_len() && !nodes.iter().any(|node| has_host_address(node, prefix))
        };
        match (sight, place) {
            (Sight::Router(node), Place::Router(name)) => self.oracle.graph.node(node).name == *name,
            (Sight::Router(node), Place::Prefix(prefix)) => !names_an_interface(prefix) && self.is_in(node, prefix),
            (Sight::Link(link), Place::Link(id)) => self.either_way(link, |link| link.id == *id),
            (Sight::Link(link), Place::Prefix(prefix)) => {
                names_an_interface(prefix) && self.either_way(link, |link| has_interface(link, prefix))
            }
            _ => false,
        }
    }

    /// Whether each is mandatory, and its links.
    fn exclusions(&self) -> Vec<(bool, HashSet<LinkId>)> {
        let ids = (0..self.oracle.graph.topology.links.len() as u32).map(LinkId);
        let links_of = |what| ids.clone().filter(|&id| self.either_way(id, |link| self.excludes(what, link))).collect();
        self.confines.exclude.iter().map(|exclusion| (exclusion.mandatory, links_of(&exclusion.what))).collect()
    }

    fn excludes(&self, what: &Excluded, link: &Link) -> bool {
        let graph = &self.oracle.graph;
        match what {
            Excluded::Interfaces(prefix) => has_interface(link, prefix),
            Excluded::Nodes(prefix) => self.is_in(link.from, prefix) || self.is_in(link.to, prefix),
            Excluded::SrlgsOf(prefix) => graph.topology.links.iter().any(|named| {
                let by_router = [named.from, named.to].iter().any(|&end| has_host_address(graph.node(end), prefix));
                (by_router || has_interface(named, prefix)) && named.srlgs.iter().any(|it| link.srlgs.contains(it))
            }),
            Excluded::Srlg(srlg) => link.srlgs.contains(srlg),
            Excluded::Router(name) => [link.from, link.to].iter().any(|&end| graph.node(end).name == *name),
            Excluded::Link(id) => link.id == *id,
        }
    }

    fn is_in(&self, node: NodeId, prefix: &IpNet) -> bool {
        let has_it = |link: &Link| {
            link.from == node && contains(prefix, link.local_addr)
                || link.to == node && contains(prefix, link.remote_addr)
        };
        has_host_address(self.oracle.graph.node(node), prefix) || self.oracle.graph.topology.links.iter().any(has_it)
    }

    fn either_way(&self, link: LinkId, test: impl Fn(&Link) -> bool) -> bool {
        let reverse = self.oracle.reverses.get_or_init(|| self.oracle.graph.topology.reverse_links())[link.index()];
        [link].into_iter().chain(reverse).any(|link| test(self.link(link)))
    }

    fn link(&self, link: LinkId) -> &Link {
        self.oracle.graph.link(link)
    }
}

fn contains(prefix: &IpNet, address: Option<IpAddr>) -> bool {
    address.is_some_and(|address| prefix.contains(&address))
}

fn has_host_address(node: &Node, prefix: &IpNet) -> bool {
    contains(prefix, node.router_id) || node.addresses.iter().any(|address| prefix.contains(address))
}

fn has_interface(link: &Link, prefix: &IpNet) -> bool {
    contains(prefix, link.local_addr) || contains(prefix, link.remote_addr)
}
