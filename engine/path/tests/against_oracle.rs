//! Every search method gives what the oracle gives, on seeded random networks.

mod relaxations;

use fastrand::Rng;
use signalbox_oracle::{Oracle, random};
use signalbox_path::{Effort, Limits, Network, NoPath, Request, Scratch, Solver, Steering};
use signalbox_topology::{Label, NodeId, Snapshot, Topology};

struct Case {
    seed: u64,
    topology: Topology,
    questions: Vec<(NodeId, NodeId, Request)>,
}

impl Case {
    fn new(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let size = rng.u32(3..28);
        let topology = random::topology(rng, size);
        let questions = (0..40).map(|_| (NodeId(rng.u32(..size)), NodeId(rng.u32(..size)), random::request(rng)));
        Self { seed, questions: questions.collect(), topology }
    }

    fn network(&self, limits: Limits) -> Network {
        Network::new(Snapshot::new(&self.topology, 1), limits)
    }

    fn with_all_labels(&self) -> Network {
        let network = self.network(Limits::default());
        network.expect(&Request::default(), 1 << 30);
        self.questions.iter().for_each(|(.., request)| network.expect(request, 1 << 30));
        network
    }

    fn check(&self, network: &Network, scratch: &mut Scratch) {
        let (oracle, mut solver) = (Oracle::new(&self.topology), Solver::new(network, scratch));
        for (head, tail, request) in self.questions.iter().copied() {
            let answer = solver.solve(head, tail, &request);
            let what = format!("seed {}: {head:?} to {tail:?}, {request:?} gave {answer:?}", self.seed);
            let labels: Vec<Label> = answer.iter().flat_map(|answer| answer.route.labels()).collect();
            let forwarded = oracle.verify(head, tail, &request, &labels).unwrap_or_else(|why| panic!("{what}: {why}"));
            let Some((answer, forwarded)) = answer.ok().zip(forwarded) else { continue };
            assert_eq!(answer.route.cost, forwarded.cost, "{what}");
            assert!(forwarded.preferred && answer.floor <= forwarded.cost, "{what}");
            assert_eq!(solver.follow(head, tail, &request, labels.iter().copied()), Ok(answer.route), "{what}");

            let alone = Vec::from_iter(network.snapshot().node_label(head, tail));
            let alone_is_best = oracle.forward(head, tail, &request, &alone).is_ok_and(|it| it.cost == forwarded.cost);
            match request.steering {
                Steering::Loose | Steering::Narrow => {
                    assert!(!alone_is_best || labels == alone, "{what}: one node SID would do")
                }
                Steering::OnePath | Steering::Strict => {
                    let strictly =
                        oracle.can_hold(&forwarded.links, &Request { steering: Steering::Strict, ..request });
                    assert_eq!(forwarded.node_sids == 0, strictly, "{what}: adjacency SIDs are for when they fit");
                    assert_eq!(solver.hops(head, labels.into_iter()), Some(forwarded.links), "{what}");
                }
            }
        }
    }
}

fn effort_of(network_of: impl Fn(&Case) -> Network) -> Effort {
    let mut scratch = Scratch::default();
    for case in random::seeds(1000).map(Case::new) {
        case.check(&network_of(&case), &mut scratch);
    }
    scratch.take_effort()
}

#[test]
fn hub_labels() {
    let effort = effort_of(Case::with_all_labels);
    assert!(effort.dijkstra == 0 && effort.labels > 0 && effort.exact > 0 && effort.gave_up == 0, "{effort:?}");
}

#[test]
fn dijkstra_and_trees_where_labels_have_no_room() {
    let effort = effort_of(|case| case.network(Limits { label_memory_bytes: 0, ..Limits::default() }));
    assert!(effort.dijkstra > 0 && effort.exact > 0, "{effort:?}");
}

#[test]
fn labels_that_appear_in_the_middle_of_the_work() {
    let effort = effort_of(|case| case.network(Limits::default()));
    assert!(effort.dijkstra > 0 && effort.labels > 0, "{effort:?}");
}

#[test]
fn labels_stay_within_their_memory() {
    let limits = Limits { label_memory_bytes: 20_000, ..Limits::default() };
    let case = (0..).map(Case::new).find(|case| case.topology.nodes.len() > 20).unwrap();
    let network = case.network(limits);
    case.questions.iter().for_each(|(.., request)| network.expect(request, 1 << 30));
    case.check(&network, &mut Scratch::default());
    assert!((1..=limits.label_memory_bytes).contains(&network.label_bytes()));
}

#[test]
fn old_lists_and_hops_are_judged_as_the_oracle_judges_them() {
    let (mut scratch, mut verdicts) = (Scratch::default(), [0, 0]);
    for mut case in random::seeds(1000).map(Case::new) {
        let before = case.with_all_labels();
        let mut solver = Solver::new(&before, &mut scratch);
        let mut old = Vec::new();
        for &(head, tail, request) in &case.questions {
            if let Ok(answer) = solver.solve(head, tail, &request) {
                let hops = solver.hops(head, answer.route.labels()).unwrap();
                old.push((head, tail, request, Vec::from_iter(answer.route.labels()), hops));
            }
        }
        let rng = &mut Rng::with_seed(!case.seed);
        (0..6).for_each(|_| random::change(rng, &mut case.topology));
        let after = before.succeed(Snapshot::new(&case.topology, 2));
        old.iter().for_each(|(_, _, request, ..)| after.expect(request, case.seed % 2 * 1000));
        let (oracle, mut solver) = (Oracle::new(&case.topology), Solver::new(&after, &mut scratch));
        for (head, tail, request, labels, hops) in old {
            let what = format!("seed {}: {labels:?} over {hops:?} for {request:?}", case.seed);
            let cost = solver.follow(head, tail, &request, labels.iter().copied()).ok().map(|route| route.cost);
            assert_eq!(cost, oracle.forward(head, tail, &request, &labels).ok().map(|it| it.cost), "{what}");
            verdicts[usize::from(cost.is_some())] += 1;
            if request.steering != Steering::Loose {
                let held = solver.encode(head, tail, &request, &hops).map(|route| Vec::from_iter(route.labels()));
                assert_eq!(held.is_ok(), oracle.can_hold(&hops, &request), "{what}: {held:?}");
                if let Ok(labels) = held {
                    assert_eq!(oracle.forward(head, tail, &request, &labels).map(|it| it.links), Ok(hops), "{what}");
                }
            }
        }
    }
    assert!(verdicts.iter().all(|&count| count > 100), "both verdicts are exercised: {verdicts:?}");
}

#[test]
fn a_search_out_of_budget_gives_a_valid_list_or_says_so() {
    let (mut scratch, mut gave_up) = (Scratch::default(), 0);
    for case in random::seeds(1000).map(Case::new) {
        let network = case.network(Limits { search_budget: 5, ..Limits::default() });
        let (oracle, mut solver) = (Oracle::new(&case.topology), Solver::new(&network, &mut scratch));
        for (head, tail, request) in case.questions {
            match solver.solve(head, tail, &request) {
                Ok(answer) => {
                    let forwarded = oracle.forward(head, tail, &request, &Vec::from_iter(answer.route.labels()));
                    assert_eq!(forwarded.map(|it| it.cost), Ok(answer.route.cost), "seed {}", case.seed);
                }
                Err(NoPath::GaveUp) => gave_up += 1,
                Err(_) => assert_eq!(oracle.cheapest(head, tail, &request), None, "seed {}", case.seed),
            }
        }
    }
    assert!(gave_up > 0 && scratch.take_effort().gave_up >= gave_up);
}

#[test]
fn the_sid_depth_objective_gives_the_cheapest_of_the_shortest_lists() {
    let mut scratch = Scratch::default();
    for case in random::seeds(200).map(Case::new) {
        let network = case.network(Limits::default());
        let (oracle, mut solver) = (Oracle::new(&case.topology), Solver::new(&network, &mut scratch));
        for (head, tail, request) in case.questions {
            let Ok(answer) = solver.solve(head, tail, &Request { fewest_sids: true, ..request }) else { continue };
            let labels = Vec::from_iter(answer.route.labels());
            let msd = labels.len() as u8;
            assert_eq!(
                oracle.verify(head, tail, &Request { msd, ..request }, &labels).err(),
                None,
                "seed {}",
                case.seed
            );
            assert_eq!(oracle.cheapest(head, tail, &Request { msd: msd - 1, ..request }), None, "seed {}", case.seed);
        }
    }
}
