//! The best set of disjoint paths, by trying every set. Only for a handful of routers.

use std::collections::BTreeSet;

use signalbox_path::{Apart, Demand, Diversity, Fence, Request};
use signalbox_topology::{LinkId, NodeId};

use crate::Oracle;
use crate::forward::metric_of;

/// How good a set of paths is. Less is better, and the gravest comes first.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Standing {
    pub pathless_shortest_first: usize,
    pub pathless: usize,
    /// For each demand.
    pub is_pathless: Vec<bool>,
    pub unmet_kinds: usize,
    pub shared_links: usize,
    pub cost: u64,
}

/// Every path that each of some demands may take.
pub struct Choices<'c> {
    demands: &'c [Demand<'c>],
    apart: &'c [Apart],
    paths: Vec<Vec<Choice>>,
}

#[derive(Clone)]
struct Choice {
    hops: Vec<LinkId>,
    cost: u64,
    /// In both directions.
    links: BTreeSet<BTreeSet<LinkId>>,
    routers: BTreeSet<NodeId>,
    ends: Vec<NodeId>,
    srlgs: BTreeSet<u32>,
}

impl Oracle<'_> {
    /// `is_within` says whether a path stays within a fence.
    pub fn choices<'c>(
        &self,
        demands: &'c [Demand<'c>],
        apart: &'c [Apart],
        is_within: impl Fn(Fence<'_>, &[LinkId]) -> bool,
    ) -> Choices<'c> {
        let reverses = self.graph.topology.reverse_links();
        let cost = |hops: &[LinkId], request: &Request, fence| {
            let weights = hops.iter().map(|&hop| metric_of(self.graph.link(hop), request.metric));
            weights.sum::<Option<u64>>().filter(|_| is_within(fence, hops) && self.can_hold(hops, request))
        };
        let total = |demand: &Demand<'c>, hops: &[LinkId]| {
            let forth = cost(hops, demand.request, demand.fence)?;
            let Some((request, fence)) = demand.back else { return Some(forth) };
            let back: Option<Vec<_>> = hops.iter().rev().map(|hop| reverses[hop.index()]).collect();
            Some(forth + cost(&back?, request, fence)?)
        };
        let paths_of = |demand: &Demand<'c>| match demand.fixed {
            Some(hops) => vec![self.choice(hops, 0, &reverses)],
            None => {
                let all = self.loop_free_paths(demand.head, demand.tail);
                all.iter().filter_map(|hops| Some(self.choice(hops, total(demand, hops)?, &reverses))).collect()
            }
        };
        let mut choices = Choices { demands, apart, paths: demands.iter().map(paths_of).collect() };
        (0..demands.len()).for_each(|place| choices.keep_shortest_first(place));
        choices
    }

    /// Every path over working links that passes no router twice.
    pub fn loop_free_paths(&self, head: NodeId, tail: NodeId) -> Vec<Vec<LinkId>> {
        let (mut found, mut partial) = (Vec::new(), vec![(vec![head], Vec::new())]);
        while let Some((routers, hops)) = partial.pop() {
            for &link in &self.graph.out[routers[routers.len() - 1].index()] {
                let (far, hops) = (self.graph.link(link).to, [&hops[..], &[link]].concat());
                match (routers.contains(&far), far == tail) {
                    (true, _) => {}
                    (false, true) => found.push(hops),
                    (false, false) => partial.push(([&routers[..], &[far]].concat(), hops)),
                }
            }
        }
        found
    }

    fn choice(&self, hops: &[LinkId], cost: u64, reverses: &[Option<LinkId>]) -> Choice {
        let both_ways = |hop: &LinkId| [*hop].into_iter().chain(reverses[hop.index()]).collect();
        let links: BTreeSet<BTreeSet<_>> = hops.iter().map(both_ways).collect();
        let records = || links.iter().flatten().map(|&link| self.graph.link(link));
        let ends =
            [hops.first().map(|&hop| self.graph.link(hop).from), hops.last().map(|&hop| self.graph.link(hop).to)];
        Choice {
            hops: hops.to_vec(),
            cost,
            routers: records().flat_map(|link| [link.from, link.to]).collect(),
            ends: ends.into_iter().flatten().collect(),
            srlgs: records().flat_map(|link| link.srlgs.iter().copied()).collect(),
            links,
        }
    }
}

impl Choices<'_> {
    pub fn best(&self) -> Standing {
        self.best_after(&mut Vec::new()).expect("the fixed demands alone break no rule")
    }

    /// The standing of `paths`, or what is wrong with them.
    pub fn judge(&self, paths: &[Option<Vec<LinkId>>]) -> Result<Standing, String> {
        let choose = |(place, options): (usize, &'_ Vec<Choice>)| match &paths[place] {
            None if self.demands[place].fixed.is_none() => Ok(None),
            path => match options.iter().position(|option| Some(&option.hops) == path.as_ref()) {
                Some(index) => Ok(Some(&self.paths[place][index])),
                None => Err(format!("demand {place} may not take {path:?}")),
            },
        };
        let chosen = self.paths.iter().enumerate().map(choose).collect::<Result<Vec<_>, _>>()?;
        self.standing(&chosen).ok_or_else(|| "a strict rule is broken".into())
    }

    fn keep_shortest_first(&mut self, place: usize) {
        if !self.demands[place].shortest_first {
            return;
        }
        let mut chosen =
            Vec::from_iter(self.demands.iter().zip(&self.paths).map(|(it, own)| it.fixed.and(own.first())));
        let around_fixed = self.paths[place].iter().filter(|&option| {
            chosen[place] = Some(option);
            self.standing(&chosen).is_some()
        });
        let least = around_fixed.map(|option| option.cost).min();
        self.paths[place].retain(|option| Some(option.cost) == least);
    }

    fn best_after<'s>(&'s self, chosen: &mut Vec<Option<&'s Choice>>) -> Option<Standing> {
        let (place, standing) = (chosen.len(), self.standing(chosen)?);
        let Some(options) = self.paths.get(place) else { return Some(standing) };
        let nothing = self.demands[place].fixed.is_none().then_some(None);
        let try_option = |option| {
            chosen.push(option);
            let best = self.best_after(chosen);
            chosen.pop();
            best
        };
        options.iter().map(Some).chain(nothing).filter_map(try_option).min()
    }

    /// That of the first few demands, or `None` if they break a strict rule.
    fn standing(&self, chosen: &[Option<&Choice>]) -> Option<Standing> {
        let mut standing = Standing::default();
        for Apart { demands, diversity, strict } in self.apart {
            let [Some(Some(one)), Some(Some(other))] = demands.map(|place| chosen.get(place)) else { continue };
            if demands.iter().all(|&place| self.demands[place].fixed.is_some()) {
                continue;
            }
            let Diversity { link, node, srlg } = *diversity;
            let shared = one.links.intersection(&other.links).count();
            let meet =
                one.routers.intersection(&other.routers).any(|it| !(one.ends.contains(it) && other.ends.contains(it)));
            let kinds = [(link, false), (node, meet), (srlg, !one.srlgs.is_disjoint(&other.srlgs))];
            let unmet = kinds.iter().filter(|&&(wanted, is_broken)| wanted && (is_broken || shared > 0)).count();
            if unmet > 0 && *strict {
                return None;
            }
            standing.unmet_kinds += unmet;
            standing.shared_links += if unmet > 0 { shared } else { 0 };
        }
        for (choice, demand) in chosen.iter().zip(self.demands) {
            standing.is_pathless.push(choice.is_none());
            standing.pathless += usize::from(choice.is_none());
            standing.pathless_shortest_first += usize::from(choice.is_none() && demand.shortest_first);
            standing.cost += choice.map_or(0, |choice| choice.cost);
        }
        Some(standing)
    }
}
