//! Finds the least that a request without a path must give up to get one. Every answer has been solved for.

mod knob;

use serde::Serialize;
use signalbox_topology::{LinkId, NodeId};
use utoipa::ToSchema;

pub use self::knob::{Concession, Setting};
use self::knob::{Knob, Terms};
use crate::{Bounds, Confines, Fence, Itinerary, Metric, NoPath, Reason, Request, Route, Solver, Steering};

const MAX_RELAXATIONS: usize = 4;
/// Once either is spent, every further search counts as finding nothing.
const MAX_SEARCHES: usize = 2048;
const MAX_GIVEN_UP: usize = 8;

/// A request that has no path.
#[derive(Clone, Copy)]
pub struct Impasse<'a> {
    pub ends: (NodeId, NodeId),
    pub request: &'a Request,
    pub confines: Option<&'a Confines>,
    /// Whether a link can take so many bits a second more.
    pub has_room: Option<&'a dyn Fn(LinkId, u64) -> bool>,
    /// What the steering would be if it were not strict.
    pub unless_strict: Steering,
    /// What the head end has said in its session.
    pub session_msd: Option<u8>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Relaxation {
    pub text: String,
    pub changes: Vec<Concession>,
    pub path: Itinerary,
}

struct Relaxer<'a, 'n> {
    solver: &'a mut Solver<'n>,
    impasse: Impasse<'a>,
    asked: Terms,
    searches: usize,
    given_up: usize,
}

impl Solver<'_> {
    /// Each constraint that is enough by itself, those that `reason` blames first. If none is, one set of several from
    /// which none can be spared.
    pub fn relax(&mut self, impasse: Impasse<'_>, reason: Reason) -> Vec<Relaxation> {
        let asked = Terms::of(&impasse);
        let mut relaxer = Relaxer { solver: self, impasse, asked, searches: 0, given_up: 0 };
        let mut knobs = Knob::all_of(&relaxer.asked);
        let Some(mut route) = relaxer.solve(&relaxer.loosened(&knobs)) else { return Vec::new() };
        knobs.sort_by_key(|knob| !knob.answers(reason));
        let alone = knobs.iter().filter_map(|&knob| {
            let route = relaxer.solve(&relaxer.loosened(&[knob]))?;
            Some(relaxer.least(&[knob], route))
        });
        let alone = Vec::from_iter(alone.take(MAX_RELAXATIONS));
        if !alone.is_empty() {
            return alone;
        }
        // One pass is not enough: a waypoint that is put back can bring the strict one after it within reach.
        let mut count = usize::MAX;
        while knobs.len() < std::mem::replace(&mut count, knobs.len()) {
            for place in (0..knobs.len()).rev() {
                let others = [&knobs[..place], &knobs[place + 1..]].concat();
                if let Some(found) = relaxer.solve(&relaxer.loosened(&others)) {
                    (knobs, route) = (others, found);
                }
            }
        }
        Vec::from_iter((!knobs.is_empty()).then(|| relaxer.least(&knobs, route)))
    }
}

impl Relaxer<'_, '_> {
    fn loosened(&self, knobs: &[Knob]) -> Terms {
        let mut terms = self.asked.clone();
        knobs.iter().for_each(|knob| knob.loosen(&mut terms, self.impasse.unless_strict));
        terms
    }

    /// Turns each knob back as far as still leaves a path. `route` is one with all of them loose.
    fn least(&mut self, knobs: &[Knob], route: Route) -> Relaxation {
        let mut best = (self.loosened(knobs), route);
        knobs.iter().for_each(|&knob| self.tighten(knob, &mut best));
        let ((terms, route), head) = (best, self.impasse.ends.0);
        let path = self.solver.itinerary(head, terms.request.plane, &Vec::from_iter(route.labels()), Some(route.cost));
        let first_links = route.labels().next().and_then(|label| self.solver.links(head, [label].into_iter()));
        let snapshot = self.solver.network().snapshot();
        let words = |knob: &Knob| knob.concession(&self.impasse, &terms, snapshot, first_links.as_deref());
        let changes = Vec::from_iter(knobs.iter().map(words));
        Relaxation { text: Vec::from_iter(changes.iter().map(|it| &*it.text)).join(", and "), changes, path }
    }

    fn tighten(&mut self, knob: Knob, best: &mut (Terms, Route)) {
        match knob {
            Knob::Msd => {
                let enough = best.1.segments.len() as u64 + u64::from(best.0.request.service_labels);
                best.0.msd = Some(enough as u8);
                self.bisect(best, enough, 0, |terms, msd| terms.msd = Some(msd as u8));
            }
            Knob::Bandwidth => {
                let asked = self.asked.request.bandwidth_bps;
                self.bisect(best, 0, asked, |terms, bps| terms.request.bandwidth_bps = bps);
            }
            Knob::Bound(metric) => {
                if let Some(least) = self.least_cost(&best.0, metric) {
                    self.attempt(best, |terms| terms.request.bounds = terms.request.bounds.with(metric, least));
                }
            }
            Knob::IncludeAny => {
                let asked = self.asked.request.affinities.include_any;
                let mut others = knob::bits(!asked);
                others.any(|bit| self.attempt(best, |terms| terms.request.affinities.include_any = asked | bit));
            }
            _ => {}
        }
    }

    /// The least that any list on these terms costs in `metric`.
    fn least_cost(&mut self, terms: &Terms, metric: Metric) -> Option<u64> {
        let mut terms = terms.clone();
        // The former objective must still be known on every link.
        let bounds = terms.request.bounds.with(terms.request.metric, Bounds::FAR);
        let bounds = if terms.request.metric == Metric::Delay { bounds } else { terms.request.bounds };
        terms.request = Request { metric, bounds, fewest_sids: false, ..terms.request };
        // A wish would be kept at any cost.
        terms.exclude.iter_mut().for_each(|exclusion| _ = exclusion.take_if(|it| !it.mandatory));
        self.solve(&terms).map(|route| route.cost)
    }

    fn bisect(&mut self, best: &mut (Terms, Route), mut works: u64, mut fails: u64, set: fn(&mut Terms, u64)) {
        while works.abs_diff(fails) > 1 {
            let middle = works.midpoint(fails);
            *if self.attempt(best, |terms| set(terms, middle)) { &mut works } else { &mut fails } = middle;
        }
    }

    /// Keeps the change if it leaves a path.
    fn attempt(&mut self, best: &mut (Terms, Route), change: impl FnOnce(&mut Terms)) -> bool {
        let mut terms = best.0.clone();
        change(&mut terms);
        self.solve(&terms).map(|route| *best = (terms, route)).is_some()
    }

    fn solve(&mut self, terms: &Terms) -> Option<Route> {
        if self.searches == MAX_SEARCHES || self.given_up == MAX_GIVEN_UP {
            return None;
        }
        let (Impasse { ends: (head, tail), has_room, .. }, bps) = (self.impasse, terms.request.bandwidth_bps);
        let (confines, is_open) = (terms.confines(), |link| has_room.is_none_or(|has_room| has_room(link, bps)));
        let fence = Fence { confines: Some(&confines), is_open: (bps > 0 && has_room.is_some()).then_some(&is_open) };
        // The search for fewer SIDs works by lowering the request's MSD, which a supposed one overrides.
        let request = Request { fewest_sids: terms.request.fewest_sids && terms.msd.is_none(), ..terms.request };
        self.solver.supposed_msd = terms.msd;
        let outcome = self.solver.solve_within(head, tail, &request, fence);
        self.solver.supposed_msd = None;
        self.searches += 1;
        self.given_up += usize::from(outcome == Err(NoPath::GaveUp));
        outcome.ok().map(|answer| answer.route)
    }
}
