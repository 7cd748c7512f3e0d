//! Paths that are computed jointly: disjoint from each other, or the same in both directions.

mod diversity;

use signalbox_topology::{LinkId, NodeId};

pub use self::diversity::Diversity;
use self::diversity::routers;
use crate::{Fence, Request, Solver};

#[derive(Clone, Copy)]
pub struct Demand<'a> {
    pub head: NodeId,
    pub tail: NodeId,
    pub request: &'a Request,
    pub fence: Fence<'a>,
    /// Co-routed: the reverse links must exist and meet this request and fence. The cost is the sum of both directions.
    pub back: Option<(&'a Request, Fence<'a>)>,
    /// It stays on these links, which may be down, not one path, or none, and the others go around it.
    pub fixed: Option<&'a [LinkId]>,
    /// RFC 8800's P flag: it takes a path as cheap as if it were alone, and of those one that suits the others.
    pub shortest_first: bool,
}

/// How two demands, given by their places, must differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Apart {
    pub demands: [usize; 2],
    pub diversity: Diversity,
    /// Otherwise it is met as far as it can be, and never costs a demand its path.
    pub strict: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Together {
    /// One for each demand. That of a fixed demand is its own links.
    pub paths: Vec<Option<Vec<LinkId>>>,
    /// The budget ran out. The paths are valid, but better ones, or more, may exist.
    pub gave_up: bool,
}

impl Solver<'_> {
    /// Routes the demands one after the other.
    pub fn solve_together(&mut self, demands: &[Demand<'_>], apart: &[Apart]) -> Together {
        let snapshot = self.network().snapshot();
        let mut paths = Vec::from_iter(demands.iter().map(|demand| demand.fixed.map(Vec::from)));
        for (place, demand) in demands.iter().enumerate().filter(|(_, demand)| demand.fixed.is_none()) {
            let Demand { head, tail, request, fence, back, .. } = *demand;
            paths[place] = [false, true].into_iter().find_map(|only_strict| {
                let own = apart.iter().filter(|it| it.demands.contains(&place) && (it.strict || !only_strict));
                let rivals = own.flat_map(|it| it.demands.map(|each| Some((paths[each].as_deref()?, it.diversity))));
                let rivals = Vec::from_iter(rivals.flatten());
                let is_clear = |link, (links, wanted): (&[LinkId], Diversity)| {
                    let is_crossed = |at| at != head && at != tail && routers(snapshot, links).any(|it| it == at);
                    let node = !routers(snapshot, &[link]).any(is_crossed);
                    let met = Diversity::between(snapshot, &[link], links);
                    Diversity { node: node && met.link, ..met }.covers(wanted)
                };
                let is_open = |link| {
                    fence.is_open.is_none_or(|is_open| is_open(link)) && rivals.iter().all(|&it| is_clear(link, it))
                };
                let answer = self.solve_within(head, tail, request, Fence { is_open: Some(&is_open), ..fence }).ok()?;
                let links = self.hops(head, answer.route.labels())?;
                if let Some((request, fence)) = back {
                    let reverse: Option<Vec<_>> = links.iter().rev().map(|&link| snapshot.reverse(link)).collect();
                    self.encode_within(tail, head, request, &reverse?, fence).ok()?;
                }
                let is_met = |&(other, wanted): &(_, _)| Diversity::between(snapshot, &links, other).covers(wanted);
                rivals.iter().all(is_met).then_some(links)
            });
        }
        Together { paths, gave_up: false }
    }
}
