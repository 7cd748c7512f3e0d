//! Joint paths are as good as the best of all sets of paths, on seeded random networks.

use fastrand::Rng;
use signalbox_oracle::{Oracle, Standing, random};
use signalbox_path::{
    Apart, Bounds, Confines, Demand, Diversity, Excluded, Exclusion, Fence, Limits, Network, Place, Request, Scratch,
    Solver, Steering, Waypoint,
};
use signalbox_topology::{LinkId, NodeId, Snapshot, Topology};

/// In how many of a hundred cases each thing is drawn.
#[derive(Clone, Copy, Default)]
struct Odds {
    other_ends: u32,
    other_request: u32,
    /// An MSD, bounds and filters.
    limits: u32,
    fence: u32,
    fixed: u32,
    shortest_first: u32,
    co_routed: u32,
    not_strict: u32,
}

const EVERYTHING: Odds = Odds {
    other_ends: 40,
    other_request: 30,
    limits: 40,
    fence: 25,
    fixed: 15,
    shortest_first: 15,
    co_routed: 25,
    not_strict: 40,
};

/// What a demand borrows, for one direction.
struct Side {
    request: Request,
    confines: Confines,
    closed: Vec<LinkId>,
}

struct Member {
    ends: (NodeId, NodeId),
    sides: [Side; 2],
    co_routed: bool,
    fixed: Option<Vec<LinkId>>,
    shortest_first: bool,
}

struct Case {
    topology: Topology,
    members: Vec<Member>,
    apart: Vec<Apart>,
}

fn happens(rng: &mut Rng, percent: u32) -> bool {
    rng.u32(..100) < percent
}

fn draw_ends(rng: &mut Rng, size: u32) -> (NodeId, NodeId) {
    let head = rng.u32(..size);
    (NodeId(head), NodeId((head + rng.u32(1..size)) % size))
}

fn draw_request(rng: &mut Rng, odds: Odds) -> Request {
    let drawn = random::request(rng);
    let steering = [Steering::Narrow, Steering::OnePath, Steering::Strict][rng.usize(..3)];
    match happens(rng, odds.limits) {
        true if rng.bool() => Request { steering, ..drawn },
        true => {
            Request { steering, metric: drawn.metric, msd: rng.u8(2..5), bounds: Bounds::NONE, ..Request::default() }
        }
        false => Request { steering, metric: drawn.metric, ..Request::default() },
    }
}

fn draw_side(rng: &mut Rng, odds: Odds, topology: &Topology, common: Request) -> Side {
    let request = if happens(rng, odds.other_request) { draw_request(rng, odds) } else { common };
    let mut side = Side { request, confines: Confines::default(), closed: Vec::new() };
    if happens(rng, odds.fence) {
        let router = topology.nodes[rng.usize(..topology.nodes.len())].name.clone();
        match rng.u8(..3) {
            0 => side.confines.include.push(Waypoint { place: Place::Router(router), strict: false }),
            1 => side.confines.exclude.push(Exclusion { what: Excluded::Router(router), mandatory: true }),
            _ => side.closed.extend([(); 2].map(|()| LinkId(rng.u32(..topology.links.len() as u32)))),
        }
    }
    side
}

impl Case {
    fn new(seed: u64, count: usize, odds: Odds) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let size = rng.u32(4..if count > 2 { 7 } else { 10 });
        let mut topology = random::topology(rng, size);
        for link in &mut topology.links {
            link.srlgs.extend(happens(rng, 25).then(|| rng.u32(..5)));
        }
        let (common_ends, request) = (draw_ends(rng, size), draw_request(rng, odds));
        let mut members = Vec::new();
        for _ in 0..count {
            let ends = if happens(rng, odds.other_ends) { draw_ends(rng, size) } else { common_ends };
            let fixed = happens(rng, odds.fixed).then(|| match rng.u8(..4) {
                0 => (0..rng.u8(..4)).map(|_| LinkId(rng.u32(..topology.links.len() as u32))).collect(),
                _ => rng.choice(Oracle::new(&topology).loop_free_paths(ends.0, ends.1)).unwrap_or_default(),
            });
            let sides = [(); 2].map(|()| draw_side(rng, odds, &topology, request));
            let (co_routed, shortest_first) = (happens(rng, odds.co_routed), happens(rng, odds.shortest_first));
            members.push(Member { ends, sides, co_routed, fixed, shortest_first });
        }
        let draw_rule = |rng: &mut Rng| {
            let kinds = [1, 1, 2, 2, 4, 4, 3, 5, 6, 7][rng.usize(..10)];
            (
                Diversity { link: kinds & 1 != 0, node: kinds & 2 != 0, srlg: kinds & 4 != 0 },
                !happens(rng, odds.not_strict),
            )
        };
        let (common, is_one_group, mut apart) = (draw_rule(rng), rng.bool(), Vec::new());
        for demands in (0..count).flat_map(|second| (0..second).map(move |first| [first, second])) {
            for _ in 0..if is_one_group { 1 } else { [0, 1, 1, 1, 1, 2][rng.usize(..6)] } {
                let (diversity, strict) = if is_one_group { common } else { draw_rule(rng) };
                apart.push(Apart { demands, diversity, strict });
            }
        }
        Self { topology, members, apart }
    }

    fn is_within(&self, fence: Fence<'_>, hops: &[LinkId]) -> bool {
        let mut routers = hops.iter().map(|hop| &self.topology.links[hop.index()]).flat_map(|it| [it.from, it.to]);
        let names = Vec::from_iter(routers.by_ref().map(|router| &self.topology.nodes[router.index()].name));
        let Confines { include, exclude } = fence.confines.unwrap();
        hops.iter().all(|&hop| fence.is_open.is_none_or(|is_open| is_open(hop)))
            && include.iter().all(|it| matches!(&it.place, Place::Router(name) if names.contains(&name)))
            && exclude.iter().all(|it| matches!(&it.what, Excluded::Router(name) if !names.contains(&name)))
    }

    /// Our standing, whether we gave up, and the best standing.
    fn solve(&self, seed: u64, limits: Limits, scratch: &mut Scratch) -> (Standing, bool, Standing) {
        let sides = || self.members.iter().flat_map(|member| &member.sides);
        let gates = Vec::from_iter(sides().map(|side| |link| !side.closed.contains(&link)));
        let fences = Vec::from_iter(sides().zip(&gates).map(|(side, gate)| Fence {
            confines: Some(&side.confines),
            is_open: (!side.closed.is_empty()).then_some(gate),
        }));
        let demands = Vec::from_iter(self.members.iter().zip(fences.chunks(2)).map(|(member, fences)| Demand {
            head: member.ends.0,
            tail: member.ends.1,
            request: &member.sides[0].request,
            fence: fences[0],
            back: member.co_routed.then_some((&member.sides[1].request, fences[1])),
            fixed: member.fixed.as_deref(),
            shortest_first: member.shortest_first,
        }));
        let network = Network::new(Snapshot::new(&self.topology, 1), limits);
        if seed.is_multiple_of(2) {
            network.expect(&Request::default(), 1 << 30);
            sides().for_each(|side| network.expect(&side.request, 1 << 30));
        }
        let mut solver = Solver::new(&network, scratch);
        let together = solver.solve_together(&demands, &self.apart);
        for (demand, path) in demands.iter().zip(&together.paths).filter(|(demand, _)| demand.fixed.is_none()) {
            let encode =
                |hops: &Vec<_>| solver.encode_within(demand.head, demand.tail, demand.request, hops, demand.fence);
            assert_eq!(path.as_ref().map(encode).and_then(Result::err), None, "seed {seed}");
        }
        let choices =
            Oracle::new(&self.topology).choices(&demands, &self.apart, |fence, hops| self.is_within(fence, hops));
        let ours = choices.judge(&together.paths).unwrap_or_else(|why| panic!("seed {seed}: {why}"));
        (ours, together.gave_up, choices.best())
    }
}

/// Returns the standings, so that a test can show that it met what it is about.
fn check(count: usize, odds: Odds) -> Vec<Standing> {
    let (mut scratch, ample) = (Scratch::default(), Limits { search_budget: 1 << 32, ..Limits::default() });
    let check_one = |seed| {
        let (ours, gave_up, best) = Case::new(seed, count, odds).solve(seed, ample, &mut scratch);
        assert_eq!((&ours, gave_up), (&best, false), "seed {seed}");
        ours
    };
    let standings = Vec::from_iter(random::seeds(600).map(check_one));
    assert!(standings.iter().filter(|it| it.pathless == 0).count() > standings.len() / 20);
    standings
}

#[test]
fn pairs_between_the_same_ends() {
    assert!(check(2, Odds::default()).iter().any(|it| it.is_pathless == [false, true]));
}

#[test]
fn pairs_between_different_ends_with_different_requests() {
    check(2, Odds { other_ends: 80, other_request: 40, ..Odds::default() });
}

#[test]
fn pairs_within_an_msd_and_bounds() {
    check(2, Odds { limits: 100, ..Odds::default() });
}

#[test]
fn pairs_within_fences() {
    check(2, Odds { fence: 70, ..Odds::default() });
}

#[test]
fn a_fixed_member_stays_and_the_other_goes_around_it() {
    check(2, Odds { fixed: 50, other_ends: 30, not_strict: 40, ..Odds::default() });
}

#[test]
fn shortest_first_costs_what_it_would_alone() {
    assert!(check(2, Odds { shortest_first: 50, ..Odds::default() }).iter().any(|it| it.is_pathless == [true, false]));
}

#[test]
fn co_routed_paths_suit_both_directions() {
    for count in [1, 2] {
        check(count, Odds { co_routed: 100, other_request: 50, limits: 50, fence: 20, ..Odds::default() });
    }
}

#[test]
fn what_is_not_strict_is_relaxed_as_little_as_can_be() {
    let standings = check(2, Odds { not_strict: 100, other_ends: 30, limits: 20, ..Odds::default() });
    assert!(standings.iter().any(|it| it.unmet_kinds > 0 && it.shared_links == 0));
    assert!(standings.iter().any(|it| it.shared_links > 1));
}

#[test]
fn three_demands() {
    assert!(check(3, Odds { other_ends: 30, ..Odds::default() }).iter().any(|it| it.pathless == 2));
}

#[test]
fn everything_at_once() {
    for count in [2, 3, 4] {
        check(count, EVERYTHING);
    }
}

#[test]
fn a_spent_budget_is_reported_and_leaves_valid_paths() {
    let (mut scratch, mut worse) = (Scratch::default(), 0);
    // Seed 2212 runs out of budget while a fixed member is in conflict.
    for seed in random::seeds(600).chain([2212]) {
        let limits = Limits { search_budget: 1000 * (1 + seed % 20), ..Limits::default() };
        let (ours, gave_up, best) = Case::new(seed, 3, EVERYTHING).solve(seed, limits, &mut scratch);
        assert!(gave_up || ours == best, "seed {seed}");
        assert_eq!(scratch.take_effort().gave_up, u64::from(gave_up), "seed {seed}");
        worse += usize::from(ours != best);
    }
    assert!(worse > 0);
}
