//! Paths that are computed jointly: disjoint from each other, or the same in both directions.
//!
//! From the top down: `concede.rs` decides what to give up if not everything can be had, `attempt.rs` finds the cheapest
//! paths that keep a set of rules, by a flow (`clique.rs`) or else by branching on what they share (`branch.rs`), and
//! `single.rs` routes one demand.

mod attempt;
mod bans;
mod branch;
mod clique;
mod concede;
mod diversity;
mod flow;
mod member;
mod rule;
mod single;

use std::rc::Rc;

use signalbox_topology::{LinkId, NodeId, Snapshot};
use smallvec::SmallVec;

use self::bans::Bans;
pub use self::diversity::Diversity;
pub(crate) use self::flow::Flow;
use self::member::{Member, Path, Price};
use self::rule::Rule;
use crate::{Fence, Request, Solver};

/// The searches for one answer share one [`crate::Limits::search_budget`], and each counts at least this many steps.
const STEPS_PER_SEARCH: u64 = 1000;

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

/// A path or none for each demand.
type Layout = SmallVec<[Option<Rc<Path>>; 4]>;

/// One bit for each demand.
type Set = u64;

struct Joint<'j, 'n> {
    solver: &'j mut Solver<'n>,
    snapshot: &'n Snapshot,
    members: &'j [Member<'j>],
    /// The best that each can do if only the fixed ones are in its way.
    alone: Layout,
    searches_left: u64,
    /// Once the budget is spent, members are still routed in turn, but not beyond this count of the solver's steps.
    last_step: u64,
    gave_up: bool,
}

impl Solver<'_> {
    /// The paths of least total cost that are as far apart as asked. Each passes no router twice, and
    /// [`Self::encode_within`] accepts it. A fence may be asked about a link more than once.
    ///
    /// If the strict [`Apart`]s cannot all be met, as few demands as possible go without a path: later ones before
    /// earlier ones, and `shortest_first` ones last. Even those go around a fixed demand that they must strictly avoid.
    /// Of the other [`Apart`]s the fewest kinds stay unmet, and then the fewest links are shared.
    pub fn solve_together(&mut self, demands: &[Demand<'_>], apart: &[Apart]) -> Together {
        let (network, gave_up_before) = (self.network(), self.searches.effort.gave_up);
        let snapshot: &Snapshot = network.snapshot();
        let rules = |strict| apart.iter().filter(move |it| it.strict == strict).filter_map(|it| Rule::new(it, demands));
        let (strict, wished) = (Vec::from_iter(rules(true)), Vec::from_iter(rules(false)));
        let members = Vec::from_iter(demands.iter().map(|demand| Member::new(self, demand)));
        let fixed = |links: &[_]| Rc::new(Path { links: links.into(), price: Price::default() });
        let mut joint = Joint {
            solver: self,
            snapshot,
            members: &members,
            alone: demands.iter().map(|demand| demand.fixed.map(fixed)).collect(),
            searches_left: network.limits.search_budget.div_ceil(STEPS_PER_SEARCH),
            last_step: u64::MAX,
            gave_up: false,
        };
        for place in (0..members.len()).filter(|&place| !members[place].is_fixed) {
            let bans = joint.around_fixed(place, &strict);
            let is_twin =
                |&other: &usize| members[place].asks_as(&members[other]) && joint.around_fixed(other, &strict) == bans;
            joint.alone[place] = match (0..place).find(is_twin) {
                Some(twin) => joint.alone[twin].clone(),
                None => joint.cheapest(&members[place], &bans),
            };
        }
        joint.last_step = joint.solver.searches.steps().saturating_add(network.limits.search_budget.saturating_mul(2));
        let layout = joint.meet_strict(&strict);
        let layout = joint.meet_wished(layout, &strict, &wished);

        let gave_up = joint.gave_up;
        drop(joint);
        self.searches.effort.gave_up = gave_up_before + u64::from(gave_up);
        Together { paths: layout.into_iter().map(|path| Some(Rc::unwrap_or_clone(path?).links)).collect(), gave_up }
    }
}

impl Joint<'_, '_> {
    /// The best path of a free member that keeps off `bans`, which must hold those that it had when it was alone.
    fn route(&mut self, place: usize, bans: &Bans) -> Option<Rc<Path>> {
        let (member, alone) = (&self.members[place], self.alone[place].clone()?);
        if bans.admit_all(self.snapshot, &alone.links) {
            return Some(alone);
        } else if self.solver.searches.steps() > self.last_step {
            self.gave_up = true;
            return None;
        }
        self.cheapest(member, bans).filter(|path| self.is_cheap_enough(place, path.price))
    }

    fn is_cheap_enough(&self, place: usize, price: Price) -> bool {
        !self.members[place].shortest_first || self.alone[place].as_ref().is_some_and(|alone| price <= alone.price)
    }

    fn around_fixed(&self, place: usize, rules: &[Rule]) -> Bans {
        self.around(place, rules, |other| self.alone[other].as_deref().filter(|_| self.members[other].is_fixed))
    }

    /// What `rules` forbid the member at `place`, given the paths of others.
    fn around<'p>(&self, place: usize, rules: &[Rule], path_of: impl Fn(usize) -> Option<&'p Path>) -> Bans {
        let mut bans = Bans::default();
        for rule in rules.iter().filter(|rule| !rule.may_share()) {
            if let Some(rival) = rule.rival_of(place).and_then(&path_of) {
                bans.keep_off(self.snapshot, self.members[place].ends(), &rival.links, rule.kinds);
            }
        }
        bans
    }

    fn charge(&mut self, searches: u64) {
        self.searches_left = self.searches_left.saturating_sub(searches);
    }

    /// Whether a search that may go on until `reserve` is left has to stop. If so, the answer says that it gave up.
    fn runs_out(&mut self, reserve: u64) -> bool {
        self.gave_up |= self.searches_left <= reserve;
        self.searches_left <= reserve
    }
}

fn places(set: Set) -> impl DoubleEndedIterator<Item = usize> + Clone {
    (0..(Set::BITS - set.leading_zeros()) as usize).filter(move |place| set >> place & 1 == 1)
}

fn total_price(layout: &Layout) -> Price {
    layout.iter().flatten().fold(Price::default(), |sum, path| sum + path.price)
}
