//! Several bounds at once, with a limit on SIDs, against brute force. They are drawn around what some valid list costs,
//! so that they bind.

use fastrand::Rng;
use signalbox_oracle::{Oracle, Restated, random, random_fences};
use signalbox_path::{Bounds, Limits, Metric, Network, NoPath, Plane, Request, Scratch, Solver, Steering};
use signalbox_topology::{Label, NodeId, Snapshot};

/// `free` with bounds that the best list for another objective just meets or, now and then, just misses.
fn tightened(rng: &mut Rng, solver: &mut Solver, (head, tail): (NodeId, NodeId), free: &Request) -> Option<Request> {
    let other = Request { metric: rng.choice(Metric::ALL)?, msd: rng.u8(1..8), ..*free };
    let route = solver.solve(head, tail, &other).ok()?.route;
    let mut request = Request { msd: route.segments.len() as u8 + rng.choice([0, 0, 1, 9])?, ..*free };
    for metric in Metric::ALL {
        let followed = solver.follow(head, tail, &Request { metric, ..*free }, route.labels());
        if let Some(cost) = followed.ok().filter(|_| rng.u8(..3) > 0).map(|route| route.cost) {
            let most = rng.choice([cost, cost, cost, cost + cost / 4, cost + cost / 2, cost.saturating_sub(1)])?;
            request.bounds = request.bounds.with(metric, most);
        }
    }
    Some(request)
}

#[test]
fn several_bounds_and_the_msd_are_met_at_the_least_cost() {
    let (mut scratch, mut binding, mut with_msd, mut refused) = (Scratch::default(), [0; 5], 0, 0);
    for seed in random::seeds(1000) {
        let rng = &mut Rng::with_seed(seed);
        let (size, plane) = (rng.u32(4..28), [Plane::Mpls, Plane::Mpls, Plane::Srv6, Plane::Rsvp][rng.usize(..4)]);
        let topology = random_fences::topology(rng, size);
        let limits = Limits { label_memory_bytes: if seed % 3 == 0 { 0 } else { 1 << 30 }, ..Limits::default() };
        let (network, restated) = (Network::new(Snapshot::new(&topology, 1), limits), Restated::new(&topology, plane));
        let (oracle, mut solver) = (Oracle::new(&restated.topology), Solver::new(&network, &mut scratch));
        for _ in 0..30 {
            let (head, tail) = (NodeId(rng.u32(..size)), NodeId(rng.u32(..size)));
            let mut free = Request { plane, bounds: Bounds::NONE, msd: u8::MAX, ..random::request(rng) };
            if rng.u8(..6) == 0 {
                free.steering = Steering::Narrow;
            }
            let Some(request) = tightened(rng, &mut solver, (head, tail), &free) else { continue };
            network.expect(&request, (seed % 2) << 30);
            let answer = solver.solve(head, tail, &request);
            let what = format!("seed {seed}: {head:?} to {tail:?}, {request:?} gave {answer:?}");
            assert_ne!(answer, Err(NoPath::GaveUp), "{what}");
            let labels: Vec<Label> = match &answer {
                Ok(answer) if plane == Plane::Mpls => answer.route.labels().collect(),
                Ok(answer) => restated.labels(head, &plane.write(network.snapshot(), &answer.route)).expect(&what),
                Err(_) => Vec::new(),
            };
            let path = oracle.verify(head, tail, &restated.request(&request), &labels);
            let cost = path.unwrap_or_else(|why| panic!("{what}: {why}")).map(|path| path.cost);
            assert_eq!(answer.ok().map(|answer| answer.route.cost), cost, "{what}");

            let mut least = |request| solver.solve(head, tail, &request).ok().map(|answer| answer.route.cost);
            if cost.is_none() {
                refused += 1;
            } else if least(Request { bounds: Bounds::NONE, ..request }) < cost {
                binding[request.bounds.iter().count()] += 1;
                with_msd += usize::from(least(Request { msd: u8::MAX, ..request }) < cost);
            }
        }
    }
    let counts = [binding[1], binding[2], binding[3], binding[4], with_msd, refused];
    assert!(counts.iter().all(|&count| count > 10), "each number of bounds binds, also beside the MSD: {counts:?}");
}
