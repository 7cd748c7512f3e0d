//! Members that must all be apart from each other, treated as one flow.
//!
//! The flow forgets whose path is whose, and SRLGs, MSDs, bounds and waypoints. So if there is none, there are no paths;
//! no paths cost less than it does; and if it can be dealt out as valid paths, those are the best.

use std::rc::Rc;

use signalbox_topology::{LinkId, NodeId};
use smallvec::SmallVec;

use super::attempt::Impasse;
use super::flow::Terms;
use super::member::Way;
use super::rule::Score;
use super::{Bans, Joint, Layout, Member, Path, Price, Rule, Set, places};
use crate::Request;
use crate::index::Distances;
use crate::searches::bare_labels;

/// Paths that cross can swap their ends at each crossing. This many ways are tried for each member.
const DEALS_PER_MEMBER: usize = 8;
/// Dealing recurses once for each link.
const MAX_DEALT_LINKS: usize = 1024;

/// What the units of a flow may share.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sharing {
    Ends,
    Routers,
    FewLinks,
}

pub(super) struct Clique {
    members: Set,
    sharing: Sharing,
}

impl<'n> Joint<'_, 'n> {
    /// A clique around two free members whose paths in `layout` conflict.
    pub(super) fn clique(&self, layout: &Layout, rules: &[Rule]) -> Option<Clique> {
        let free = || rules.iter().filter(|rule| rule.places.iter().all(|&place| !self.members[place].is_fixed));
        let broken = free().filter(|rule| !rule.conflicts(self.snapshot, layout).is_empty());
        let seed = broken.min_by_key(|rule| (rule.may_share(), !rule.kinds.node))?;
        let mut members = seed.members();
        if seed.may_share() {
            return Some(Clique { members, sharing: Sharing::FewLinks });
        }
        for place in 0..layout.len() {
            let as_strong = free().filter(|rule| rule.kinds.link && (rule.kinds.node || !seed.kinds.node));
            let rivals = as_strong.filter_map(|rule| rule.rival_of(place)).fold(0, |set: Set, it| set | 1 << it);
            members |= Set::from(members & !rivals == 0) << place;
        }
        Some(Clique { members, sharing: if seed.kinds.node { Sharing::Ends } else { Sharing::Routers } })
    }

    /// A lower bound for all members, given that none can do better than in `layout`, and `layout` with the clique on
    /// the flow's paths if it can take them.
    pub(super) fn route_clique(
        &mut self,
        Clique { members: set, sharing }: Clique,
        layout: &Layout,
        bans: &[Bans],
    ) -> Result<(Score, Option<Layout>), Impasse> {
        let (snapshot, all) = (self.snapshot, self.members);
        let order: SmallVec<[_; 4]> = places(set).collect();
        let members: SmallVec<[_; 4]> = order.iter().map(|&place| &all[place]).collect();
        let first = members[0];
        let classes = |member: &Member<'_>| (member.forth.class, member.back.as_ref().map(|back| back.class));
        let weigh_alike = members.iter().all(|member| classes(member) == classes(first));
        let weight = |link| {
            let admitted = order.iter().filter(|&&place| bans[place].admit(snapshot, link));
            let mut weights = admitted.filter_map(|&place| all[place].weight(snapshot, link));
            if weigh_alike { weights.next() } else { weights.min() }
        };
        let mut floor = self.send_flow(&members, sharing, &weight).map_err(|stranded| {
            // A member that goes without a path lets the others cross its ends.
            let frees_ends = sharing == Sharing::Ends && members.iter().any(|member| member.ends() != first.ends());
            Impasse { members: set, too_many: if frees_ends { 1 } else { stranded } }
        })?;
        let others = layout.iter().enumerate().filter(|(place, _)| set >> place & 1 == 0);
        floor.price = others.filter_map(|(_, path)| path.as_ref()).fold(floor.price, |sum, path| sum + path.price);

        // Where links cost nothing, two units may cross one in opposite directions. Neither needs to.
        let flow = &self.solver.searches.flow;
        let is_opposed = |&link: &LinkId| snapshot.reverse(link).is_some_and(|it| flow.links().any(|each| each == it));
        let unused = flow.links().filter(|link| !is_opposed(link)).collect();
        let mut deal = Deal { unused, layout: layout.clone(), steps_left: 0 };
        deal.steps_left = DEALS_PER_MEMBER * order.len() * deal.unused.len();
        let is_dealt =
            deal.unused.len() <= MAX_DEALT_LINKS && self.deal(&mut deal, &order, &mut Vec::with_capacity(16));
        Ok((floor, is_dealt.then_some(deal.layout)))
    }

    /// Leaves a flow for `members` in the scratch, or says how many of them it has no room for.
    pub(super) fn send_flow(
        &mut self,
        members: &[&Member<'_>],
        sharing: Sharing,
        weight: &dyn Fn(LinkId) -> Option<u64>,
    ) -> Result<Score, usize> {
        let ends: SmallVec<[_; 4]> = members.iter().map(|member| member.ends()).collect();
        let mut distinct = ends.clone();
        distinct.dedup();
        let forth = self.common_labels(ends[0], members.iter().map(|member| Some(&member.forth)));
        let back = self.common_labels(ends[0], members.iter().map(|member| member.back.as_ref()));
        let distance = |labels: Option<&dyn Distances>, from, to| labels.map_or(Some(0), |it| it.distance(from, to));
        let both_ways = |from, to| Some(distance(forth, from, to)? + distance(back, to, from)?);
        let bounds = &|node| {
            let behind = distinct.iter().filter_map(|&(head, _)| both_ways(head, node)).min()?;
            Some((behind, distinct.iter().filter_map(|&(_, tail)| both_ways(node, tail)).min()?))
        };
        // One shared link outweighs two paths in both directions.
        let toll = (sharing == Sharing::FewLinks).then(|| 4 * self.solver.network().census.longest_path + 1);
        let limits_routers = sharing == Sharing::Ends;

        self.charge(members.len() as u64);
        let flow = &mut self.solver.searches.flow;
        match flow.send(&Terms { snapshot: self.snapshot, ends: &ends, weight, bounds, limits_routers, toll }) {
            0 => {
                let is_second = |&(place, link): &(usize, _)| flow.links().take(place).any(|each| each == link);
                let shared_links = toll.map_or(0, |_| flow.links().enumerate().filter(is_second).count());
                Ok(Score { shared_links, price: Price::at_least(flow.cost()) })
            }
            stranded => Err(stranded),
        }
    }

    /// Distances that are lower bounds for all of `ways`, if there are any.
    fn common_labels<'w>(
        &mut self,
        (head, tail): (NodeId, NodeId),
        ways: impl Iterator<Item = Option<&'w Way<'w>>>,
    ) -> Option<&'n dyn Distances> {
        // One that starts at a drained router has links that the labels of the others lack.
        let mut ways = ways.map(|way| way.filter(|way| way.class.drained_head.is_none()));
        let first = ways.next()??;
        let mut request = first.request;
        for way in ways {
            if way.filter(|way| way.class.metric == request.metric)?.class != first.class {
                request = Request { metric: request.metric, ..Request::default() };
            }
        }
        let (query, _) = self.solver.query(head, tail, &request, None);
        let index = &query.network.index;
        index.add_demand(query.entry, index.searches_per_tree());
        let own = query.entry.and_then(|entry| index.distances(query.snapshot, entry));
        own.map(|labels| &**labels).or_else(|| bare_labels(&query))
    }

    /// Gives each member in `order` a valid path out of the unused links. The first has come as far as `links`.
    fn deal(&mut self, deal: &mut Deal, order: &[usize], links: &mut Vec<LinkId>) -> bool {
        let Some((&place, rest)) = order.split_first() else { return true };
        let (snapshot, member) = (self.snapshot, &self.members[place]);
        let at = links.last().map_or(member.ends().0, |&link| snapshot.ends(link).1);
        if at == member.ends().1 {
            let price = member.price(self.solver, links).filter(|&price| self.is_cheap_enough(place, price));
            deal.layout[place] = price.map(|price| Rc::new(Path { links: links.clone(), price }));
            return price.is_some() && self.deal(deal, rest, &mut Vec::with_capacity(deal.unused.len()));
        }
        for index in 0..deal.unused.len() {
            let (near, far) = snapshot.ends(deal.unused[index]);
            if near == at && deal.steps_left > 0 && links.iter().all(|&link| snapshot.ends(link).0 != far) {
                deal.steps_left -= 1;
                links.push(deal.unused.remove(index));
                if self.deal(deal, order, links) {
                    return true;
                }
                deal.unused.insert_many(index, links.pop());
            }
        }
        false
    }
}

struct Deal {
    unused: SmallVec<[LinkId; 64]>,
    layout: Layout,
    steps_left: usize,
}
