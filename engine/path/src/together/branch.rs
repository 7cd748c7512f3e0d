//! Conflict-based search. Where two paths share something, one of them must keep off it: both choices are tried, the
//! cheapest first.
//!
//! Each step tries several conflicts and branches on the one that raises the cost most. So a bridge, or an SRLG that
//! neither path can avoid, ends the search at once.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::attempt::Best;
use super::diversity::Risk;
use super::rule::Score;
use super::{Bans, Joint, Layout, Path, Set, total_price};

const MAX_CONFLICTS_TRIED: usize = 24;

/// A rule, by its place, and something that its two paths share.
type Conflict = (usize, Risk);

type Children = SmallVec<[Node; 3]>;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Node {
    /// No layout below it scores less.
    floor: Score,
    /// One for each member. Of equal nodes the newest goes first.
    variants: Reverse<SmallVec<[u32; 4]>>,
    /// Links that stay shared.
    accepted: Vec<Conflict>,
}

/// The best path of a member under each set of bans that has come up.
struct Variants {
    all: Vec<(Bans, Option<Rc<Path>>)>,
    with_ban: FxHashMap<(u32, Risk), u32>,
}

impl Joint<'_, '_> {
    /// Improves on `best`, starting from each member's best path under `bans`. Returns the members that had conflicts.
    pub(super) fn branch(&mut self, best: &mut Best<'_>, layout: Layout, bans: Vec<Bans>, reserve: u64) -> Set {
        let floor = Score { shared_links: 0, price: total_price(&layout) };
        let root = Node { floor, variants: Reverse((0..layout.len() as u32).collect()), accepted: Vec::new() };
        let mut variants = Variants { all: bans.into_iter().zip(layout).collect(), with_ban: FxHashMap::default() };
        let (mut open, mut involved) = (BinaryHeap::from([Reverse(root)]), 0);
        while let Some(Reverse(node)) = open.pop().filter(|Reverse(node)| best.could_lose_to(node.floor)) {
            if self.runs_out(reserve) {
                return best.rules.iter().fold(0, |set, rule| set | rule.members());
            }
            self.charge(1);
            if let Some((rule, children)) = self.hardest_conflict(best, &mut variants, &node, reserve) {
                involved |= best.rules[rule].members();
                open.extend(children.into_iter().map(Reverse));
            }
        }
        involved
    }

    fn hardest_conflict(
        &mut self,
        best: &mut Best<'_>,
        variants: &mut Variants,
        node: &Node,
        reserve: u64,
    ) -> Option<(usize, Children)> {
        let (snapshot, layout) = (self.snapshot, variants.layout(node));
        let conflicts = best.rules.iter().enumerate().flat_map(|(place, rule)| {
            // Networks are narrowest near the ends of a path.
            let risks = rule.conflicts(snapshot, &layout);
            let count = risks.len();
            (0..count).map(move |turn| (place, risks[if turn % 2 == 0 { turn / 2 } else { count - 1 - turn / 2 }]))
        });
        let mut hardest: Option<(usize, Children)> = None;
        for conflict in conflicts.filter(|it| !node.accepted.contains(it)).take(MAX_CONFLICTS_TRIED) {
            let children = self.children(best, variants, node, conflict);
            if children.len() <= 1 || self.searches_left <= reserve {
                return Some((conflict.0, children));
            }
            let floors = |children: &Children| (children[0].floor, children[1].floor);
            if hardest.as_ref().is_none_or(|(_, others)| floors(&children) > floors(others)) {
                hardest = Some((conflict.0, children));
            }
        }
        hardest
    }

    /// The ways to settle a conflict that could still lead to something better, the cheapest first.
    fn children(&mut self, best: &mut Best<'_>, variants: &mut Variants, node: &Node, conflict: Conflict) -> Children {
        let (rule, risk, mut children) = (best.rules[conflict.0], conflict.1, Children::new());
        for place in rule.places.into_iter().filter(|&place| !self.members[place].is_fixed) {
            let (mut child, before) = (node.clone(), node.variants.0[place]);
            let variant = *variants.with_ban.entry((before, risk)).or_insert_with(|| {
                let bans = variants.all[before as usize].0.with(risk);
                let path = self.route(place, &bans);
                variants.all.push((bans, path));
                variants.all.len() as u32 - 1
            });
            child.variants.0[place] = variant;
            let layout = variants.layout(&child);
            child.floor.price = total_price(&layout);
            if layout[place].is_some() && best.could_lose_to(child.floor) {
                best.offer(&layout);
                children.push(child);
            }
        }
        if rule.may_share() {
            let mut child = node.clone();
            child.accepted.push(conflict);
            child.floor.shared_links += 1;
            children.push(child);
        }
        children.retain(|child| best.could_lose_to(child.floor));
        children.sort_unstable();
        children
    }
}

impl Variants {
    fn layout(&self, node: &Node) -> Layout {
        node.variants.0.iter().map(|&variant| self.all[variant as usize].1.clone()).collect()
    }
}
