//! Relaxations against brute force: each gives a path, none could be less, and none is missed.

use std::collections::{BTreeSet, HashSet};

use fastrand::Rng;
use signalbox_oracle::{Fenced, Oracle, random, random_fences};
use signalbox_path::{
    Concession, Confines, Fence, Impasse, Limits, Metric, Network, Protection, Request, Scratch, Setting, Solver,
    Steering, Written,
};
use signalbox_topology::{Label, LinkId, NodeId, Snapshot, Topology};

/// The oracle lists every SID list, and longer ones are too many.
const AMPLE_MSD: u64 = 4;
const BOUNDS: [&str; 4] = ["bounds.igp", "bounds.te", "bounds.delay_us", "bounds.hops"];

type Change = (&'static str, Option<Setting>);

struct Question<'a> {
    topology: &'a Topology,
    ends: (NodeId, NodeId),
    request: Request,
    confines: Confines,
    free_bps: &'a [u64],
}

fn number(field: &'static str, value: u64) -> Change {
    (field, Some(Setting::Number(value)))
}

impl Question<'_> {
    /// Reads `changes` as the manual tells the operator to, and asks the oracle.
    fn with<T>(&self, changes: &[Change], ask: impl FnOnce(&Fenced<'_>) -> T) -> T {
        let (mut topology, mut request, mut confines) = (self.topology.clone(), self.request, self.confines.clone());
        for &(field, value) in changes {
            let amount = if let Some(Setting::Number(amount)) = value { Some(amount) } else { None };
            let (affinities, bit) = (&mut request.affinities, amount.unwrap_or_default() as u32);
            match field {
                "msd" => {
                    topology.nodes.iter_mut().for_each(|node| node.msd = None);
                    topology.links.iter_mut().for_each(|link| link.msd = None);
                    request.msd = bit as u8;
                }
                "bandwidth_bps" => request.bandwidth_bps = amount.unwrap(),
                "affinities.exclude_any" => affinities.exclude_any &= !bit,
                "affinities.include_all" => affinities.include_all &= !bit,
                "affinities.include_any" if bit == 0 => affinities.include_any = 0,
                "affinities.include_any" => affinities.include_any |= bit,
                "protection" => {
                    let named = |it: &Protection| value == Some(Setting::Word(it.name()));
                    request.protection = Protection::ALL.into_iter().find(named).unwrap();
                }
                "strict" => request.steering = Steering::Loose,
                "metric" => request.metric = Metric::Igp,
                "exclude" | "waypoints" => {}
                _ => {
                    let metric = Metric::ALL[BOUNDS.iter().position(|&it| it == field).unwrap()];
                    request.bounds = request.bounds.without(metric).with(metric, amount.unwrap_or(u64::MAX));
                }
            }
        }
        let is_kept =
            |field, places: &mut std::ops::RangeFrom<u64>| !changes.contains(&number(field, places.next().unwrap()));
        let (mut waypoints, mut exclusions) = (0.., 0..);
        confines.include.retain(|_| is_kept("waypoints", &mut waypoints));
        confines.exclude.retain(|_| is_kept("exclude", &mut exclusions));
        let full = (0..).zip(self.free_bps).filter(|&(_, &free)| free < request.bandwidth_bps);
        let (closed, (head, tail)) = (HashSet::from_iter(full.map(|(link, _)| LinkId(link))), self.ends);
        ask(&Fenced { oracle: &Oracle::new(&topology), head, tail, request, confines: &confines, closed: &closed })
    }

    fn has_path(&self, changes: &[Change]) -> bool {
        self.with(changes, |fenced| fenced.best().is_some())
    }

    /// Each constraint, given up altogether.
    fn surrenders(&self) -> Vec<Change> {
        let (request, affinities) = (&self.request, self.request.affinities);
        let bits =
            |field, mask: u32| (0..32).filter(move |it| mask >> it & 1 == 1).map(move |it| number(field, 1 << it));
        let preferred = Protection::from_flags(request.protection.desired(), false).name();
        let mut all = vec![number("msd", AMPLE_MSD), number("bandwidth_bps", 0), ("affinities.include_any", None)];
        all.extend(request.bounds.iter().map(|(metric, _)| (BOUNDS[metric as usize], None)));
        all.extend(bits("affinities.exclude_any", affinities.exclude_any));
        all.extend(bits("affinities.include_all", affinities.include_all));
        all.extend((0..self.confines.include.len()).map(|place| number("waypoints", place as u64)));
        all.extend((0..self.confines.exclude.len()).map(|place| number("exclude", place as u64)));
        all.push(("protection", Some(Setting::Word(preferred))));
        all.extend((request.steering == Steering::Strict).then_some(("strict", None)));
        all.extend((request.metric == Metric::Delay).then_some(("metric", None)));
        all
    }
}

/// The next smaller concession, if there is one short of none.
fn less_than(change: Change) -> Option<Change> {
    match change {
        (field @ "bandwidth_bps", Some(Setting::Number(bps))) => Some(number(field, bps + 1)),
        (field, Some(Setting::Number(most))) if field == "msd" || BOUNDS.contains(&field) => {
            Some(number(field, most - 1))
        }
        (field, None) if BOUNDS.contains(&field) => Some(number(field, u64::MAX >> 8)),
        _ => None,
    }
}

fn check(solver: &mut Solver<'_>, question: &Question<'_>, seed: u64, seen: &mut BTreeSet<&'static str>) {
    let Question { ends: (head, tail), ref request, ref confines, free_bps, .. } = *question;
    let has_room = |link: LinkId, bps| free_bps[link.index()] >= bps;
    let fence = Fence { confines: Some(confines), is_open: Some(&|link| has_room(link, request.bandwidth_bps)) };
    let Err(outcome) = solver.solve_within(head, tail, request, fence) else { return };
    let reason = solver.explain_within(head, tail, request, outcome, fence);
    let (ends, unless_strict) = (question.ends, Steering::Loose);
    let impasse = Impasse {
        ends,
        request,
        confines: Some(confines),
        has_room: Some(&has_room),
        unless_strict,
        session_msd: None,
    };
    let relaxations = solver.relax(impasse, reason);
    let what = format!("seed {seed}: {ends:?} {request:?} {confines:?} gave {relaxations:#?}");

    let is_too_deep =
        |it: &Concession| it.field == "msd" && matches!(it.value, Some(Setting::Number(msd)) if msd > AMPLE_MSD);
    if relaxations.iter().flat_map(|it| &it.changes).any(is_too_deep) {
        return;
    }
    let surrenders = question.surrenders();
    assert_eq!(!relaxations.is_empty(), question.has_path(&surrenders), "{what}");
    let enough_alone = surrenders.iter().filter(|&&change| question.has_path(&[change])).count();
    assert_eq!(relaxations.iter().filter(|it| it.changes.len() == 1).count(), enough_alone.min(4), "{what}");
    for relaxation in &relaxations {
        let changes = Vec::from_iter(relaxation.changes.iter().map(|&Concession { field, value, .. }| (field, value)));
        let label = |written| if let Written::Label(label) = written { label } else { Label(0) };
        let labels = Vec::from_iter(relaxation.path.segments.iter().map(|step| label(step.label)));
        let cost = question.with(&changes, |fenced| fenced.merit(&labels)).map(|(_, cost)| cost);
        assert!(cost.is_some() && cost == relaxation.path.cost, "{what}");
        for (place, &change) in changes.iter().enumerate() {
            let mut fewer = [&changes[..place], &changes[place + 1..]].concat();
            assert!(!question.has_path(&fewer), "{change:?} can be spared: {what}");
            fewer.extend(less_than(change));
            assert!(!question.has_path(&fewer), "{change:?} can be less: {what}");
            seen.insert(change.0);
        }
        seen.extend((changes.len() > 1).then_some("several"));
    }
}

#[test]
fn relaxations_give_a_path_and_are_the_least() {
    let (mut scratch, mut seen) = (Scratch::default(), BTreeSet::new());
    for seed in random::seeds(500) {
        let rng = &mut Rng::with_seed(seed);
        let size = rng.u32(3..=5);
        let topology = random_fences::topology(rng, size);
        let network = Network::new(Snapshot::new(&topology, 1), Limits::default());
        let free = |link| if rng.bool() { u64::MAX } else { rng.u64(..=network.snapshot().bandwidth_bps(link)) };
        let free_bps = Vec::from_iter(network.snapshot().links().map(free));
        for _ in 0..10 {
            let confines = if rng.bool() { random_fences::confines(rng, &topology) } else { Confines::default() };
            let (ends, request) = ((NodeId(rng.u32(..size)), NodeId(rng.u32(..size))), random::request(rng));
            let request = Request { msd: request.msd.min(3), ..request };
            let question = Question { topology: &topology, ends, request, confines, free_bps: &free_bps };
            check(&mut Solver::new(&network, &mut scratch), &question, seed, &mut seen);
        }
    }
    let affinities = ["affinities.exclude_any", "affinities.include_any", "affinities.include_all"];
    let others = ["msd", "bandwidth_bps", "exclude", "waypoints", "protection", "strict", "several"];
    assert!(BOUNDS.iter().chain(&affinities).chain(&others).all(|field| seen.contains(field)), "{seen:?}");
}
