//! Fences, planes and narrow lists against brute force, on seeded random networks.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::net::IpAddr;

use fastrand::Rng;
use signalbox_oracle::{Fenced, Oracle, Restated, random, random_fences};
use signalbox_path::{Confines, Fence, Limits, Network, NoPath, Plane, Request, Route, Scratch, Solver, Steering};
use signalbox_topology::{Label, LinkId, NodeId, Snapshot, Topology};

const STEERINGS: [Steering; 5] =
    [Steering::Loose, Steering::Loose, Steering::Narrow, Steering::OnePath, Steering::Strict];

struct Case {
    seed: u64,
    rng: Rng,
    topology: Topology,
    network: Network,
    restated: Restated,
    plane: Plane,
}

#[derive(Debug)]
struct Question {
    head: NodeId,
    tail: NodeId,
    request: Request,
    confines: Confines,
    closed: HashSet<LinkId>,
}

impl Case {
    fn new(seed: u64, most_routers: u32) -> Self {
        let mut rng = Rng::with_seed(seed);
        let size = rng.u32(3..=most_routers);
        let topology = random_fences::topology(&mut rng, size);
        let plane = [Plane::Mpls, Plane::Mpls, Plane::Srv6, Plane::Rsvp][rng.usize(..4)];
        let limits =
            Limits { label_memory_bytes: if seed.is_multiple_of(3) { 0 } else { 1 << 30 }, ..Limits::default() };
        let network = Network::new(Snapshot::new(&topology, 1), limits);
        network.expect(&Request::default(), 1 << 30);
        Self { seed, rng, restated: Restated::new(&topology, plane), topology, network, plane }
    }

    fn question(&mut self) -> Question {
        let (rng, size) = (&mut self.rng, self.topology.nodes.len() as u32);
        let request = Request { plane: self.plane, steering: STEERINGS[rng.usize(..5)], ..random::request(rng) };
        self.network.expect(&request, (self.seed % 2) << 30);
        let closed_percent = [0, 10, 25][rng.usize(..3)];
        Question {
            head: NodeId(rng.u32(..size)),
            tail: NodeId(rng.u32(..size)),
            request,
            confines: random_fences::confines(rng, &self.topology),
            closed: self.network.snapshot().links().filter(|_| rng.u32(..100) < closed_percent).collect(),
        }
    }

    fn questions(&mut self) -> Vec<Question> {
        (0..20).map(|_| self.question()).collect()
    }

    /// What the oracle reads: for SRv6 and RSVP-TE, what is made of the addresses on the wire.
    fn labels(&self, head: NodeId, route: &Route) -> Vec<Label> {
        if self.plane == Plane::Mpls {
            return route.labels().collect();
        }
        let wire = self.plane.write(self.network.snapshot(), route);
        assert_eq!(
            self.plane.read(self.network.snapshot(), head, &wire),
            Some(route.labels().collect()),
            "seed {}",
            self.seed
        );
        self.restated.labels(head, &wire).expect("the routers know each address")
    }

    fn fenced<'a>(&self, oracle: &'a Oracle<'a>, question: &'a Question) -> Fenced<'a> {
        let Question { head, tail, ref request, ref confines, ref closed } = *question;
        Fenced { oracle, head, tail, request: self.restated.request(request), confines, closed }
    }
}

#[test]
fn answers_within_a_fence_are_the_best_of_all_lists() {
    let (mut scratch, mut toured, mut wishes_broken, mut refused) = (Scratch::default(), 0, 0, 0);
    for mut case in random::seeds(1000).map(|seed| Case::new(seed, 8)) {
        let questions = case.questions();
        let (oracle, mut solver) = (Oracle::new(&case.restated.topology), Solver::new(&case.network, &mut scratch));
        for mut question in questions {
            question.request.msd = (question.request.msd + 1).min(4);
            let Question { head, tail, ref request, ref confines, ref closed } = question;
            let fence = Fence { confines: Some(confines), is_open: Some(&|link| !closed.contains(&link)) };
            let (answer, fenced) = (solver.solve_within(head, tail, request, fence), case.fenced(&oracle, &question));
            let what = format!("seed {}: {question:?} gave {answer:?}", case.seed);
            let best = fenced.best();
            let Ok(answer) = answer else {
                assert!(best.is_none() && answer != Err(NoPath::GaveUp), "{what}, but {best:?} is possible");
                refused += 1;
                continue;
            };
            let (route, merit) = (&answer.route, fenced.merit(&case.labels(head, &answer.route)));
            assert!(
                merit.is_some() && (best.is_none() || merit <= best),
                "{what}, of merit {merit:?} and not {best:?}"
            );
            let (broken, cost) = merit.unwrap();
            assert_eq!(route.cost, cost, "{what}");
            assert!(solver.floor_within(head, tail, request, fence).is_some_and(|it| it <= answer.floor), "{what}");
            assert!(answer.floor <= cost, "{what}");
            assert_eq!(solver.follow_within(head, tail, request, route.labels(), fence).as_ref(), Ok(route), "{what}");
            let bits: u64 =
                broken.iter().zip((0..63).rev()).map(|(&is_broken, place)| u64::from(is_broken) << place).sum();
            assert_eq!(solver.broken_wishes(head, route.labels(), confines), bits, "{what}");
            if request.steering != Steering::Loose {
                let hops = solver.hops(head, route.labels()).unwrap();
                let again = solver.encode_within(head, tail, request, &hops, fence).expect(&what);
                assert_eq!(solver.hops(head, again.labels()), Some(hops), "{what}");
            }
            toured += usize::from(confines.include.len() > 1);
            wishes_broken += usize::from(bits != 0);
        }
    }
    assert!([toured, wishes_broken, refused].iter().all(|&count| count > 100), "{toured} {wishes_broken} {refused}");
}

#[test]
fn lists_from_outside_a_fence_are_judged_as_brute_force_judges_them() {
    let (mut scratch, mut verdicts) = (Scratch::default(), [0, 0]);
    for mut case in random::seeds(500).map(|seed| Case::new(seed, 12)) {
        let questions = case.questions();
        let (oracle, mut solver) = (Oracle::new(&case.restated.topology), Solver::new(&case.network, &mut scratch));
        for question in questions {
            let Question { head, tail, ref request, ref confines, ref closed } = question;
            let Ok(answer) = solver.solve(head, tail, request) else { continue };
            let fence = Fence { confines: Some(confines), is_open: Some(&|link| !closed.contains(&link)) };
            let is_valid = case.fenced(&oracle, &question).merit(&case.labels(head, &answer.route)).is_some();
            let followed = solver.follow_within(head, tail, request, answer.route.labels(), fence);
            assert_eq!(followed.is_ok(), is_valid, "seed {}: {question:?} {followed:?}", case.seed);
            if request.steering != Steering::Loose {
                let hops = solver.hops(head, answer.route.labels()).unwrap();
                let encoded = solver.encode_within(head, tail, request, &hops, fence);
                assert_eq!(encoded.is_ok(), is_valid, "seed {}: {question:?} {encoded:?}", case.seed);
            }
            verdicts[usize::from(is_valid)] += 1;
        }
    }
    assert!(verdicts.iter().all(|&count| count > 100), "both verdicts are exercised: {verdicts:?}");
}

/// The oracle is shown a closed link as one that an affinity excludes.
#[test]
fn every_plane_is_exact_on_larger_networks_with_closed_links() {
    const CLOSED: u32 = 1 << 31;
    let mut scratch = Scratch::default();
    for mut case in random::seeds(500).map(|seed| Case::new(seed, 28)) {
        let questions = case.questions();
        let (mut painted, closed) = (case.restated.topology.clone(), &questions[0].closed);
        closed.iter().for_each(|link| painted.links[link.index()].admin_groups |= CLOSED);
        let (oracle, mut solver) = (Oracle::new(&painted), Solver::new(&case.network, &mut scratch));
        for &Question { head, tail, ref request, .. } in &questions {
            let fence = Fence { confines: None, is_open: Some(&|link| !closed.contains(&link)) };
            let answer = solver.solve_within(head, tail, request, fence);
            let what = format!("seed {}: {head:?} to {tail:?}, {request:?} gave {answer:?}", case.seed);
            let labels = answer.map_or(Vec::new(), |answer| case.labels(head, &answer.route));
            let mut asked = case.restated.request(request);
            asked.affinities.exclude_any |= CLOSED;
            let path = oracle.verify(head, tail, &asked, &labels).unwrap_or_else(|why| panic!("{what}: {why}"));
            let Some(path) = path else { continue };
            assert!(path.preferred, "{what}");
            if asked.steering == Steering::Narrow {
                let shorter = Request { msd: labels.len() as u8 - 1, ..asked };
                assert!(!oracle.can_hold(&path.links, &shorter), "{what}: fewer SIDs would do");
            }
        }
    }
}

#[test]
fn only_a_link_that_was_refused_can_change_the_answer_by_opening() {
    let mut scratch = Scratch::default();
    for mut case in random::seeds(300).map(|seed| Case::new(seed, 20)) {
        let questions = case.questions();
        let mut solver = Solver::new(&case.network, &mut scratch);
        for Question { head, tail, request, confines, closed } in questions {
            let asked = RefCell::new(HashSet::new());
            let recording = |link| {
                assert!(asked.borrow_mut().insert(link), "seed {}: {link:?} is asked about twice", case.seed);
                !closed.contains(&link)
            };
            let mut cost = |is_open: &dyn Fn(LinkId) -> bool| {
                let fence = Fence { confines: Some(&confines), is_open: Some(is_open) };
                solver.solve_within(head, tail, &request, fence).ok().map(|answer| answer.route.cost)
            };
            let before = cost(&recording);
            let after = cost(&|link| !closed.contains(&link) || !asked.borrow().contains(&link));
            assert_eq!(before, after, "seed {}", case.seed);
        }
    }
}

#[test]
fn links_that_open_and_close_meanwhile_give_a_path_over_those_found_open() {
    let mut scratch = Scratch::default();
    for mut case in random::seeds(300).map(|seed| Case::new(seed, 20)) {
        let (questions, calls) = (case.questions(), Cell::new(0_u32));
        let mut solver = Solver::new(&case.network, &mut scratch);
        for Question { head, tail, request, confines, .. } in questions {
            let opened = RefCell::new(HashSet::new());
            let fickle = |link| !calls.replace(calls.get() + 1).is_multiple_of(4) && opened.borrow_mut().insert(link);
            let fence = Fence { confines: Some(&confines), is_open: Some(&fickle) };
            if let Ok(answer) = solver.solve_within(head, tail, &request, fence) {
                let links = solver.links(head, answer.route.labels()).unwrap();
                assert!(links.iter().all(|link| opened.borrow().contains(link)), "seed {}", case.seed);
            }
        }
    }
}

#[test]
fn a_recorded_route_is_read_in_each_of_its_forms_even_while_its_links_are_down() {
    let (mut scratch, mut routes) = (Scratch::default(), 0);
    for mut case in random::seeds(300).map(|seed| Case::new(seed, 20)) {
        let (questions, mut failed) = (case.questions(), case.topology.clone());
        failed.links.iter_mut().for_each(|link| link.up = false);
        let (failed, mut solver) = (Snapshot::new(&failed, 2), Solver::new(&case.network, &mut scratch));
        for Question { head, tail, .. } in questions {
            let Ok(answer) = solver.solve(head, tail, &Request { plane: Plane::Rsvp, ..Request::default() }) else {
                continue;
            };
            let hops = solver.hops(head, answer.route.labels()).unwrap();
            let id = |node: NodeId| case.topology.nodes[node.index()].router_id.unwrap();
            for form in 0..5 {
                let named = hops.iter().map(|hop| &case.topology.links[hop.index()]).flat_map(|link| {
                    match (link.local_addr.zip(link.remote_addr), form) {
                        (None, _) => vec![id(link.to)],
                        (Some((near, _)), 0) => vec![near],
                        (Some((near, far)), 1) => vec![near, far],
                        (Some((_, far)), 2) => vec![id(link.to), far],
                        (Some((_, far)), 3) => vec![far, id(link.to)],
                        (Some((near, far)), _) => vec![near, far, id(link.to)],
                    }
                });
                let record: Vec<IpAddr> =
                    case.seed.is_multiple_of(2).then(|| id(head)).into_iter().chain(named).collect();
                let read = Plane::Rsvp.read(&failed, head, &record);
                assert_eq!(read, Some(answer.route.labels().collect()), "seed {}: {record:?}", case.seed);
            }
            routes += 1;
        }
    }
    assert!(routes > 1000);
}
