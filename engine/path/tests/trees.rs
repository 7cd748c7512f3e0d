//! BIER-TE trees against a bit-by-bit forwarder and brute force, both of which read only the topology's records.

use std::collections::BTreeSet;

use fastrand::Rng;
use signalbox_path::{
    Affinities, BierTree, BitString, Bounds, Confines, Excluded, Exclusion, Fence, Limits, Metric, Network, NoTree,
    Place, Protection, Reason, Request, Scratch, Solver, TreeDemand, TreeGoal, TreeShape, Waypoint,
};
use signalbox_topology::{BitPosition, ImportOptions, Link, LinkId, Node, NodeId, Snapshot, Topology, load_with};

const HEAD: NodeId = NodeId(0);
const GOALS: [TreeGoal; 2] = [TreeGoal::ShortestPaths, TreeGoal::LeastCost];

fn shape(goal: TreeGoal) -> TreeShape {
    TreeShape { goal, bits: 64, sub_domain: 3 }
}

fn with_solver<T>(topology: &Topology, work: impl FnOnce(&mut Solver<'_>) -> T) -> T {
    work(&mut Solver::new(&Network::new(Snapshot::new(topology, 1), Limits::default()), &mut Scratch::default()))
}

/// Router `n` decapsulates at `n + 1`, and both ways of the `n`th pair share `n + 20`, in each of `sets`.
fn network(size: u32, pairs: &[(u32, u32, u32)], sets: u8) -> Topology {
    let bits = |position: u32| Vec::from_iter((0..sets).map(|set| BitPosition { set, position: position as u16 }));
    let nodes = (0..size).map(|index| Node { bier_decap: bits(index + 1), ..Node::new(format!("r{index}")) }).collect();
    let ways = pairs.iter().flat_map(|&(a, b, igp)| [(a, b, igp), (b, a, igp)]).zip(0..);
    let link = |((from, to, igp), index): (_, u32)| Link {
        bier_bits: bits(20 + index / 2),
        ..Link::new(format!("l{index}"), NodeId(from), NodeId(to), igp)
    };
    Topology { nodes, links: ways.map(link).collect() }
}

fn random_network(rng: &mut Rng, sets: u8) -> (Topology, Vec<NodeId>) {
    let size = rng.u32(4..8);
    let mut pairs = Vec::from_iter((1..size).map(|index| (rng.u32(..index), index)));
    pairs.extend((0..size).map(|_| (rng.u32(..size), rng.u32(..size))).filter(|(a, b)| a != b));
    let mut topology = network(size, &Vec::from_iter(pairs.into_iter().map(|(a, b)| (a, b, rng.u32(1..10)))), sets);
    for link in &mut topology.links {
        (link.up, link.admin_groups, link.delay_us) =
            (rng.u8(..20) > 0, (rng.u8(..12) == 0).into(), Some(rng.u32(..9)));
        link.bier_bits.retain(|_| sets == 1 || rng.u8(..4) > 0);
    }
    for node in &mut topology.nodes {
        node.transit = rng.u8(..10) > 0;
        node.bier_decap.retain(|_| sets == 1 || rng.u8(..3) > 0);
    }
    let last = NodeId(size - 1);
    (topology, (0..size - 1).map(NodeId).filter(|_| rng.bool()).chain([last]).collect())
}

/// RFC 9262, figure 6. Gives each delivery with the links that it came over, and every copy that was sent.
fn forward(topology: &Topology, strings: &[BitString]) -> (Vec<(NodeId, Vec<usize>)>, Vec<usize>) {
    let (mut delivered, mut sent) = (Vec::new(), Vec::new());
    let bits = |it: &BitString| {
        BTreeSet::from_iter(it.positions.iter().map(|&position| BitPosition { set: it.set, position }))
    };
    let mut packets = Vec::from_iter(strings.iter().map(|string| (HEAD, bits(string), Vec::new())));
    while let Some((at, bits, path)) = packets.pop() {
        let onward = Vec::from_iter(topology.links.iter().enumerate().filter(|(_, link)| link.from == at));
        let decap = &topology.nodes[at.index()].bier_decap;
        let adjacent = BTreeSet::from_iter(onward.iter().flat_map(|(_, link)| &link.bier_bits).chain(decap).copied());
        for bit in &bits & &adjacent {
            delivered.extend(decap.contains(&bit).then(|| (at, path.clone())));
            for &(index, link) in onward.iter().filter(|(_, link)| link.bier_bits.contains(&bit)) {
                sent.push(index);
                packets.push((link.to, &bits - &adjacent, [&path[..], &[index]].concat()));
            }
        }
    }
    delivered.sort();
    sent.sort_unstable();
    (delivered, sent)
}

fn is_open(topology: &Topology, link: &Link) -> bool {
    link.up && link.admin_groups == 0 && (link.from == HEAD || topology.nodes[link.from.index()].transit)
}

fn sum(topology: &Topology, links: &[usize], weight: fn(&Link) -> u32) -> u64 {
    links.iter().map(|&link| u64::from(weight(&topology.links[link]))).sum()
}

/// Every path without a loop that one set can deliver over.
fn all_paths(topology: &Topology, egress: NodeId) -> Vec<Vec<usize>> {
    let (links, mut found) = (&topology.links, Vec::new());
    let mut partial = Vec::from_iter(topology.nodes[egress.index()].bier_decap.iter().map(|bit| (bit.set, Vec::new())));
    while let Some((set, path)) = partial.pop() {
        let at = path.last().map_or(HEAD, |&link: &usize| links[link].to);
        let leads_on = |link: &Link| {
            let is_new = path.iter().all(|&earlier| links[earlier].from != link.to);
            link.from == at && is_new && is_open(topology, link) && link.bier_bits.iter().any(|bit| bit.set == set)
        };
        partial
            .extend((0..links.len()).filter(|&it| leads_on(&links[it])).map(|it| (set, [&path[..], &[it]].concat())));
        found.extend((at == egress).then_some(path));
    }
    found
}

/// The cheapest union of one path for each egress.
fn steiner_cost(topology: &Topology, egresses: &[NodeId]) -> u64 {
    let mut unions = BTreeSet::from([0u64]);
    for &egress in egresses {
        let masks =
            Vec::from_iter(all_paths(topology, egress).iter().map(|path| path.iter().map(|it| 1 << it).sum::<u64>()));
        unions = unions.iter().flat_map(|union| masks.iter().map(move |mask| union | mask)).collect();
    }
    let cost =
        |union: &u64| topology.links.iter().zip(0..).map(|(link, at)| (union >> at & 1) * u64::from(link.igp)).sum();
    unions.iter().map(cost).min().unwrap()
}

#[test]
fn each_egress_gets_one_copy_whenever_brute_force_finds_it_a_path() {
    let (mut split, mut refused, mut compared, mut optimal) = (0, 0, 0, 0);
    for seed in 0..600 {
        let (mut rng, sets) = (Rng::with_seed(seed), [1, 3][seed as usize % 2]);
        let (topology, egresses) = random_network(&mut rng, sets);
        let most = if rng.u8(..3) == 0 { rng.u64(4..16) } else { u64::MAX };
        let affinities = Affinities { exclude_any: 1, ..Affinities::default() };
        let request = Request { affinities, bounds: Bounds::NONE.with(Metric::Delay, most), ..Request::default() };
        let (igp, delay) = (
            |it: &[usize]| sum(&topology, it, |it| it.igp),
            |it: &[usize]| sum(&topology, it, |it| it.delay_us.unwrap()),
        );
        let least =
            |&egress| all_paths(&topology, egress).iter().filter(|it| delay(it) <= most).map(|it| igp(it)).min();
        let of_paths: Option<u64> = egresses.iter().map(least).sum();
        let totals = GOALS.map(|goal| {
            let (fence, shape) = (Fence::default(), shape(goal));
            let demand =
                TreeDemand { head: HEAD, egresses: &egresses, request: &request, fence, shape, has_room: None };
            let tree = with_solver(&topology, |solver| {
                let tree = solver.tree_for(&demand).ok()?;
                assert_eq!(solver.follow_tree(&demand, &tree.bit_strings).as_ref(), Some(&tree), "seed {seed}");
                assert_eq!(solver.hops(HEAD, tree.route.labels()).as_ref(), Some(&tree.links), "seed {seed}");
                assert_eq!(
                    solver.encode_tree(&demand, &tree.links).expect("it has bits").links,
                    tree.links,
                    "seed {seed}"
                );
                Some(tree)
            });
            assert_eq!(tree.is_some(), of_paths.is_some(), "seed {seed}");
            let BierTree { cost, bit_strings, mut links, .. } = tree?;
            let (delivered, sent) = forward(&topology, &bit_strings);
            links.sort_unstable();
            assert!(delivered.iter().map(|it| &it.0).eq(&egresses), "seed {seed}: {delivered:?}");
            assert!(delivered.iter().all(|(_, path)| delay(path) <= most), "seed {seed}");
            assert!(sent.iter().all(|&link| is_open(&topology, &topology.links[link])), "seed {seed}");
            assert!(links.iter().map(|link| link.index()).eq(sent.iter().copied()), "seed {seed}");
            let paths_taken = delivered.iter().map(|(_, path)| igp(path)).sum();
            assert_eq!(cost, if goal == TreeGoal::LeastCost { igp(&sent) } else { paths_taken }, "seed {seed}");
            assert!(goal == TreeGoal::LeastCost || most != u64::MAX || Some(cost) == of_paths, "seed {seed}");
            split += usize::from(bit_strings.len() > 1);
            Some(igp(&sent))
        });
        refused += usize::from(of_paths.is_none());
        assert!(totals[1] <= totals[0], "seed {seed}");
        if let (Some(total), 1, u64::MAX) = (totals[1], sets, most) {
            let best = steiner_cost(&topology, &egresses);
            assert!(best <= total && total * 4 <= best * 5, "seed {seed}: {total} for {best}");
            (compared, optimal) = (compared + 1, optimal + usize::from(total == best));
        }
    }
    println!("{split} split, {refused} refused, {optimal} of {compared} optimal");
    assert!(split > 50 && refused > 50 && compared > 100 && optimal * 10 > compared * 9);
}

#[test]
fn bits_that_were_tampered_with_are_valid_only_if_the_forwarder_agrees() {
    let mut accepted = 0;
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let (topology, egresses) = random_network(&mut rng, 1);
        let request =
            Request { affinities: Affinities { exclude_any: 1, ..Affinities::default() }, ..Request::default() };
        let (fence, shape) = (Fence::default(), shape(TreeGoal::LeastCost));
        let demand = TreeDemand { head: HEAD, egresses: &egresses, request: &request, fence, shape, has_room: None };
        with_solver(&topology, |solver| {
            let Ok(BierTree { bit_strings, .. }) = solver.tree_for(&demand) else { return };
            for other in [TreeShape { bits: 128, ..shape }, TreeShape { sub_domain: 0, ..shape }] {
                assert_eq!(solver.follow_tree(&TreeDemand { shape: other, ..demand }, &bit_strings), None);
            }
            for _ in 0..40 {
                let flipped =
                    BTreeSet::from([rng.u16(20..32), if rng.bool() { rng.u16(1..9) } else { rng.u16(20..32) }]);
                let positions = Vec::from_iter(&BTreeSet::from_iter(bit_strings[0].positions.clone()) ^ &flipped);
                let strings = [BitString { positions, ..bit_strings[0].clone() }];
                if solver.follow_tree(&demand, &strings).is_some() {
                    let (delivered, sent) = forward(&topology, &strings);
                    assert!(delivered.iter().map(|it| &it.0).eq(&egresses), "seed {seed}");
                    assert!(sent.iter().all(|&link| is_open(&topology, &topology.links[link])), "seed {seed}");
                    accepted += 1;
                }
            }
        });
    }
    assert!(accepted > 30, "{accepted}");
}

/// From r0 by r1 to r2 and r3. A dearer link leads straight to r3.
fn fork(sets: u8) -> Topology {
    network(4, &[(0, 1, 1), (1, 2, 1), (1, 3, 1), (0, 3, 5)], sets)
}

fn to_both(topology: &Topology, request: Request, fence: Fence<'_>) -> Result<Vec<u32>, NoTree> {
    let (egresses, shape) = ([2, 3].map(NodeId), shape(TreeGoal::LeastCost));
    let tree = with_solver(topology, |solver| solver.solve_tree(HEAD, &egresses, &request, fence, shape))?;
    let (delivered, sent) = forward(topology, &tree.bit_strings);
    assert!(delivered.iter().map(|it| it.0).eq(egresses));
    Ok(sent.into_iter().map(|link| link as u32).collect())
}

#[test]
fn a_link_that_two_sets_cross_needs_room_for_two_copies() {
    let mut topology = fork(2);
    topology.nodes[2].bier_decap.remove(0);
    topology.nodes[3].bier_decap.remove(1);
    topology.links[0].bandwidth_bps = Some(10);
    let wanting = |bandwidth_bps| to_both(&topology, Request { bandwidth_bps, ..Request::default() }, Fence::default());
    assert_eq!(wanting(5), Ok(vec![0, 0, 2, 4]));
    assert_eq!(wanting(6).unwrap().iter().filter(|&&link| link == 0).count(), 1);
}

#[test]
fn leaves_may_share_a_bit_unless_the_ingress_has_it_too() {
    let mut topology = fork(1);
    let shared = topology.nodes[2].bier_decap.clone();
    let share = |node: &mut Node| (node.transit, node.bier_decap) = (false, shared.clone());
    topology.nodes[2..].iter_mut().for_each(share);
    assert_eq!(to_both(&topology, Request::default(), Fence::default()), Ok(vec![0, 2, 4]));
    share(&mut topology.nodes[0]);
    assert_eq!(to_both(&topology, Request::default(), Fence::default()), Err(NoTree::NoDecap("r2".into(), 64)));
}

#[test]
fn a_wish_is_kept_where_it_can_be_and_a_refusal_names_the_egress_and_the_cause() {
    let (plain, open) = (Request::default(), Fence::default());
    let because = |reason| Err(NoTree::Egress("r2".into(), reason));
    let within = |confines: Confines| to_both(&fork(1), plain, Fence { confines: Some(&confines), is_open: None });
    let without = |what: &[Excluded], mandatory| {
        let exclude = what.iter().cloned().map(|what| Exclusion { what, mandatory }).collect();
        within(Confines { exclude, ..Confines::default() })
    };
    assert_eq!(without(&[Excluded::Router("r1".into()), Excluded::Link("l4".into())], false), Ok(vec![0, 2, 6]));
    assert_eq!(without(&[Excluded::Router("r1".into())], true), because(Reason::Exclusions));
    let include = vec![Waypoint { place: Place::Router("r1".into()), strict: false }];
    assert_eq!(within(Confines { include, ..Confines::default() }), Err(NoTree::Waypoints));
    assert_eq!(
        to_both(&fork(1), plain, Fence { is_open: Some(&|it| it != LinkId(2)), ..open }),
        because(Reason::Reserved)
    );
    for (request, reason) in [
        (Request { bounds: Bounds::NONE.with(Metric::Hops, 1), ..plain }, Reason::Bound(Metric::Hops)),
        (Request { metric: Metric::Delay, ..plain }, Reason::UnknownDelay),
        (Request { protection: Protection::ProtectedMandatory, ..plain }, Reason::Protection),
    ] {
        assert_eq!(to_both(&fork(1), request, open), because(reason));
    }
    let spoilt = |spoil: fn(&mut Link)| {
        let mut topology = fork(1);
        spoil(&mut topology.links[2]);
        to_both(&topology, plain, open)
    };
    assert_eq!(spoilt(|link| link.up = false), because(Reason::Unreachable));
    assert_eq!(spoilt(|link| link.bier_bits[0].set = 1), Err(NoTree::NoSet("r2".into(), 64)));
    assert_eq!(spoilt(|link| link.bier_bits[0].position = 65), Err(NoTree::NoSet("r2".into(), 64)));
}

#[test]
fn made_up_sets_carry_trees_to_any_egresses() {
    for (routers, bits) in [(40, 64), (150, 64), (300, 256), (1000, 1024)] {
        let options = ImportOptions { bier_te: Some(bits), ..ImportOptions::default() };
        let topology = load_with(&format!("isp:{routers}"), &options).unwrap().topology;
        let mut rng = Rng::with_seed(routers.into());
        let egresses = Vec::from_iter(BTreeSet::from_iter((0..20).map(|_| NodeId(rng.u32(1..routers)))));
        let [shortest, cheapest] = GOALS.map(|goal| {
            let (request, shape) = (Request::default(), TreeShape { bits, ..shape(goal) });
            let tree = with_solver(&topology, |it| it.solve_tree(HEAD, &egresses, &request, Fence::default(), shape));
            let (delivered, sent) = forward(&topology, &tree.unwrap().bit_strings);
            assert!(delivered.iter().map(|it| &it.0).eq(&egresses), "{routers} routers");
            sum(&topology, &sent, |link| link.igp)
        });
        assert!(cheapest <= shortest, "{routers} routers");
    }
}
