//! Decides where all members of a cluster go. This runs on the workers.

use std::sync::Arc;

use signalbox_path::{Apart, Diversity, Fence, Solver};
use signalbox_topology::{LinkId, Snapshot};

use super::units::{Member, Unit, separations};
use super::{Facts, handover};
use crate::bandwidth::{Ledger, Room, Wait};

/// One member's share of a plan.
#[derive(Clone, Default)]
pub(crate) struct Part {
    pub target: Target,
    /// The operator has asked for this, if only of the other direction.
    pub is_ordered: bool,
    pub starts_with_others: bool,
    /// How its path differs from all that it should differ from.
    pub achieved: Diversity,
    /// A change anywhere may allow a better plan.
    pub watched: bool,
    pub wait: Option<Wait>,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) enum Target {
    /// On the hops that it has, valid or not.
    #[default]
    Stay,
    Path(Arc<[LinkId]>),
    /// This path, once others have given way.
    Earmark(Arc<[LinkId]>),
    /// Its path is not free until a partner has left it.
    Wait,
    Nowhere,
}

/// A path or none for each unit.
struct Layout {
    paths: Vec<Option<Vec<LinkId>>>,
    flaws: Flaws,
    cost: u64,
    gave_up: bool,
}

/// The gravest comes first.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Flaws {
    strict_overlaps: usize,
    /// The pathless among those with the P flag, and what the others of them cost.
    shortest_first: (usize, u64),
    pathless: usize,
    overlaps: usize,
    shared_links: usize,
}

struct Planner<'a, 'n> {
    solver: &'a mut Solver<'n>,
    snapshot: &'a Snapshot,
    units: &'a [Unit<'a>],
    apart: Vec<Apart>,
}

/// One part for each member, in order.
pub(crate) fn plan(solver: &mut Solver<'_>, ledger: &Ledger, cluster: &[Facts], threshold_percent: f64) -> Vec<Part> {
    let (parts, in_the_way) = plan_for_all(solver, ledger, cluster, threshold_percent);
    if in_the_way.is_empty() {
        return parts;
    }
    let mut cluster = cluster.to_vec();
    in_the_way.into_iter().for_each(|place| cluster[place].obeys = false);
    plan_for_all(solver, ledger, &cluster, threshold_percent).0
}

/// Also gives the places of other servers' members, if the plan needs links that one of them has yet to leave. Its
/// server plans for itself, and may never make way.
fn plan_for_all(
    solver: &mut Solver<'_>,
    ledger: &Ledger,
    cluster: &[Facts],
    threshold_percent: f64,
) -> (Vec<Part>, Vec<usize>) {
    let snapshot = solver.network().snapshot().clone();
    let rooms = Vec::from_iter(cluster.iter().map(|it| Room::new(ledger, &snapshot, &it.holdings, &it.intent)));
    let gates = Vec::from_iter(rooms.iter().map(|room| move |link| room.is_open(link)));
    let members = cluster.iter().zip(&gates).enumerate().filter_map(|(place, (facts, gate))| {
        let is_open = facts.intent.reserves().then_some(gate as &dyn Fn(LinkId) -> bool);
        Member::new(solver, place, facts, Fence { is_open, ..facts.intent.fence() })
    });
    let members = members.collect();
    let mut units = Unit::all(solver, members);
    let apart = separations(&units);
    handover::drop_lost_anchors(&mut units, &apart, &snapshot);
    let mut planner = Planner { solver, snapshot: &snapshot, apart, units: &units };

    let (mut layout, is_ideal) = planner.best(threshold_percent);
    // Another server may not get to carry out its part, and then says nothing.
    let is_behind = |(unit, path): (&Unit<'_>, &Option<_>)| unit.is_remote() && unit.current != *path;
    let is_ideal = is_ideal && !units.iter().zip(&layout.paths).any(is_behind);
    let mut forced = None;
    if layout.flaws.pathless > 0 && rooms.iter().any(Room::may_preempt) {
        rooms.iter().for_each(|room| room.preempting.set(room.may_preempt()));
        // Those that have a path keep it meanwhile.
        let attempt = planner.lay_out(|place, _| layout.paths[place].as_deref());
        forced = Some(attempt).filter(|it| it.flaws < layout.flaws);
        // A path that is to be sent must be free now.
        rooms.iter().for_each(|room| room.preempting.set(false));
    }
    let starters = Vec::from_iter(units.iter().map(|unit| unit.members().any(waits_for_whole)));
    let starts_whole = planner.keep_whole(&mut layout, &starters, cluster.len());
    forced.iter_mut().for_each(|forced| _ = planner.keep_whole(forced, &starters, cluster.len()));

    let mut parts = vec![Part::default(); cluster.len()];
    for (place, unit) in units.iter().enumerate() {
        let earmark = forced.as_ref().and_then(|forced| forced.paths[place].as_deref());
        let achieved = planner.achieved(&layout, place);
        for member in unit.members() {
            let target = planner.target(unit, member, (layout.paths[place].as_deref(), earmark), layout.gave_up);
            let is_settled = member.pin().is_some() && (target == Target::Stay && member.is_valid || target.is_path());
            let watched = member.is_ours() && !is_ideal && !is_settled;
            let wait = rooms[member.place].wait().filter(|_| watched);
            let (is_ordered, starts_with_others) =
                (unit.is_ordered() || unit.follows_order(), starts_whole && starters[place]);
            parts[member.place] = Part { target, is_ordered, starts_with_others, achieved, watched, wait };
        }
    }
    handover::put_off(&mut parts, &units, &planner.apart, &snapshot);
    let remote = units.iter().filter(|unit| unit.is_remote()).flat_map(Unit::members).map(|member| member.place);
    (parts, if planner.crosses_remote(&layout) { remote.collect() } else { Vec::new() })
}

fn waits_for_whole(member: &Member<'_>) -> bool {
    member.facts.intent.whole().is_some() && member.is_new()
}

impl Target {
    pub(super) fn is_path(&self) -> bool {
        matches!(self, Self::Path(_))
    }
}

impl Planner<'_, '_> {
    /// Moves a valid path only where the whole is the better for it. Also says whether nothing could be better.
    fn best(&mut self, threshold_percent: f64) -> (Layout, bool) {
        let kept = self.lay_out(|_, unit| unit.current.as_deref());
        let is_ideal = self.is_ideal(&kept);
        if is_ideal || !self.units.iter().any(|unit| unit.anchor.is_none() && unit.current.is_some()) {
            return (kept, is_ideal);
        }
        let free = self.afresh(&kept);
        let threshold_percent = if self.units.iter().any(Unit::is_ordered) { 0.0 } else { threshold_percent };
        let saving = kept.cost.saturating_sub(free.cost);
        let is_cheaper = saving > 0 && saving as f64 * 100.0 >= threshold_percent * kept.cost as f64;
        let best = if free.flaws < kept.flaws || free.flaws == kept.flaws && is_cheaper { free } else { kept };
        let is_ideal = self.is_ideal(&best);
        (best, is_ideal)
    }

    /// The best layout if no path is kept. Where some must go without, the search leaves out the last whatever that
    /// costs, so leaving out the same ones as `kept` is tried too.
    fn afresh(&mut self, kept: &Layout) -> Layout {
        let free = self.lay_out(|_, _| None);
        let leaves_out_same = free.paths.iter().map(Option::is_none).eq(kept.paths.iter().map(Option::is_none));
        if leaves_out_same || free.flaws.pathless < kept.flaws.pathless {
            return free;
        }
        let alike = self.lay_out(|place, _| kept.paths[place].is_none().then_some(&[]));
        if (alike.flaws, alike.cost) < (free.flaws, free.cost) { alike } else { free }
    }

    /// Routes the units that have no anchor, but for those that `keep` names a path for.
    fn lay_out<'k>(&mut self, keep: impl Fn(usize, &'k Unit<'_>) -> Option<&'k [LinkId]>) -> Layout
    where
        Self: 'k,
    {
        let units = self.units;
        let fixed = Vec::from_iter(units.iter().enumerate().map(|(at, it)| it.anchor.as_deref().or(keep(at, it))));
        let demands = Vec::from_iter(units.iter().zip(&fixed).map(|(unit, &fixed)| unit.demand(fixed)));
        let together = self.solver.solve_together(&demands, &self.apart);
        let paths = together.paths.into_iter().zip(&fixed).map(|(found, fixed)| fixed.map(Vec::from).or(found));
        let mut paths = Vec::from_iter(paths.map(|path| path.filter(|links| !links.is_empty())));
        self.favour_working(&mut paths, &fixed);
        self.weigh(paths, together.gave_up)
    }

    /// Of two paths that either could take, the working LSP gets the cheaper.
    fn favour_working(&mut self, paths: &mut [Option<Vec<LinkId>>], fixed: &[Option<&[LinkId]>]) {
        let ([working, protecting], [None, None], [Some(first), Some(second)]) = (self.units, fixed, &mut *paths)
        else {
            return;
        };
        if !working.is_protecting() && protecting.is_protecting() && !protecting.is_shortest_first() {
            let (now, swapped) = (working.cost_of(self.solver, first), working.cost_of(self.solver, second));
            if swapped.is_some() && swapped < now && protecting.cost_of(self.solver, first).is_some() {
                std::mem::swap(first, second);
            }
        }
    }

    fn weigh(&mut self, paths: Vec<Option<Vec<LinkId>>>, gave_up: bool) -> Layout {
        let (mut flaws, mut cost) = (Flaws::default(), 0);
        for (unit, path) in self.units.iter().zip(&paths).filter(|(unit, _)| unit.anchor.is_none()) {
            let own = path.as_ref().and_then(|links| unit.cost_of(self.solver, links)).unwrap_or(0);
            (flaws.pathless, cost) = (flaws.pathless + usize::from(path.is_none()), cost + own);
            if unit.is_shortest_first() {
                let (pathless, sum) = flaws.shortest_first;
                flaws.shortest_first = (pathless + usize::from(path.is_none()), sum + own);
            }
        }
        for Apart { demands, diversity, strict } in &self.apart {
            let is_open_question = demands.iter().any(|&each| self.units[each].anchor.is_none());
            if let ([Some(one), Some(other)], true) = (demands.map(|each| &paths[each]), is_open_question) {
                let met = Diversity::between(self.snapshot, one, other);
                let wishes = [(diversity.link, met.link), (diversity.node, met.node), (diversity.srlg, met.srlg)];
                let unmet = wishes.iter().filter(|&&(wanted, met)| wanted && !met).count();
                *(if *strict { &mut flaws.strict_overlaps } else { &mut flaws.overlaps }) += unmet;
                let is_shared = |link| other.iter().any(|&it| it == link || self.snapshot.reverse(it) == Some(link));
                flaws.shared_links += if unmet > 0 { one.iter().filter(|&&link| is_shared(link)).count() } else { 0 };
            }
        }
        Layout { paths, flaws, cost, gave_up }
    }

    fn is_ideal(&mut self, layout: &Layout) -> bool {
        let free = self.units.iter().filter(|unit| unit.anchor.is_none()).flat_map(Unit::members);
        let floors: Option<u64> = free.map(|it| self.solver.floor(it.ends.0, it.ends.1, it.request)).sum();
        let is_anchored_well = self.units.iter().all(|unit| unit.anchor.is_none() || unit.anchor == unit.current);
        let flaws = Flaws { shortest_first: (0, 0), ..layout.flaws };
        flaws == Flaws::default() && floors == Some(layout.cost) && is_anchored_well
    }

    /// Takes the paths from LSPs that start together if not all of them can. Says whether they all start now.
    fn keep_whole(&self, layout: &mut Layout, starters: &[bool], cluster_size: usize) -> bool {
        let units = || self.units.iter().zip(starters).filter(|(_, starts)| **starts).map(|(unit, _)| unit);
        let members = || units().flat_map(Unit::members);
        let Some(size) = members().filter_map(|it| it.facts.intent.whole()).max().map(usize::from) else {
            return false;
        };
        let has_begun = cluster_size >= size && members().filter(|it| waits_for_whole(it)).count() < size;
        let all_have_paths = layout.paths.iter().zip(starters).all(|(path, starts)| !starts || path.is_some());
        let can_start = cluster_size >= size && all_have_paths && members().all(Member::is_ours);
        if !has_begun && !can_start {
            layout.paths.iter_mut().zip(starters).filter(|(_, starts)| **starts).for_each(|(path, _)| *path = None);
        }
        !has_begun && can_start
    }

    fn crosses_remote(&self, layout: &Layout) -> bool {
        let crosses = |own: usize, other: &Unit<'_>, diversity| {
            let path = layout.paths[own].as_ref().filter(|_| !self.units[own].is_remote() && other.is_remote());
            let mut present = other.members().filter_map(|member| member.links.as_ref());
            path.is_some_and(|path| present.any(|it| !Diversity::between(self.snapshot, path, it).covers(diversity)))
        };
        self.apart.iter().any(|&Apart { demands: [first, second], diversity, .. }| {
            crosses(first, &self.units[second], diversity) || crosses(second, &self.units[first], diversity)
        })
    }

    fn achieved(&self, layout: &Layout, place: usize) -> Diversity {
        let own = self.apart.iter().filter(|it| it.demands.contains(&place));
        let each = own.filter_map(|it| match it.demands.map(|each| &layout.paths[each]) {
            [Some(one), Some(other)] => Some(Diversity::between(self.snapshot, one, other)),
            _ => None,
        });
        let has_path = layout.paths[place].is_some();
        each.fold(Diversity { link: has_path, node: has_path, srlg: has_path }, Diversity::and)
    }

    fn target(
        &mut self,
        unit: &Unit<'_>,
        member: &Member<'_>,
        (path, earmark): (Option<&[LinkId]>, Option<&[LinkId]>),
        gave_up: bool,
    ) -> Target {
        let own = |links| unit.as_seen_by(member, links, self.snapshot);
        let rests = unit.anchor.is_some() && member.pin().is_some() && member.is_valid && !unit.is_ordered();
        let rests_after_order =
            unit.is_ordered() && unit.current.is_some() && unit.members().any(|it| it.pin().is_some());
        match (path.and_then(own), earmark.and_then(own)) {
            _ if !member.is_ours() => Target::Stay,
            (Some(links), _) if member.links.as_ref() == Some(&links) && member.is_valid => Target::Stay,
            (Some(links), _) if member.cost_of(self.solver, &links).is_some() => Target::Path(links.into()),
            (None, Some(links)) => Target::Earmark(links.into()),
            _ if member.is_valid && (gave_up || rests || rests_after_order) => Target::Stay,
            _ => Target::Nowhere,
        }
    }
}
