//! Why an LSP or a request has the path that it has, or none. A table only copies the facts; this runs on any thread.

mod view;

use std::sync::Arc;

use signalbox_path::{Fault, Fence, Hop, Impasse, Itinerary, Reason, Route, Solver};
use signalbox_topology::{LinkId, NodeId};

pub use self::view::Explanation;
use self::view::{Flaw, Hold, Lack};
use crate::bandwidth::{Holdings, Room};
use crate::groups::{Facts, MemberId, Target, plan};
use crate::judge::held_hops;
use crate::{Commons, Inquiry, Intent, MAX_CLUSTER_LSPS, PathState, SidList, Standpoint};

/// All that an explanation needs.
pub struct Dossier {
    pub(crate) facts: Facts,
    pub(crate) member: Option<MemberId>,
    /// `None` for a request.
    pub(crate) state: Option<PathState>,
    pub(crate) cost: Option<u64>,
    pub(crate) remark: Option<String>,
    pub(crate) session_msd: Option<u8>,
}

struct Explainer<'a, 'n> {
    solver: &'a mut Solver<'n>,
    commons: &'a Commons,
    dossier: &'a Dossier,
    intent: &'a Intent,
    ends: (NodeId, NodeId),
}

impl Dossier {
    /// `intent` is of one path, in no group.
    pub fn of_request(ends: (NodeId, NodeId), intent: Intent) -> Self {
        let facts = Facts {
            version: 0,
            ends: Some(ends),
            intent: intent.into(),
            list: SidList::EMPTY,
            hops: None,
            hops_being_left: None,
            obeys: true,
            torn_down: false,
            recompute_ordered: false,
            holdings: Holdings::default(),
            origin: Default::default(),
        };
        Self { facts, member: None, state: None, cost: None, remark: None, session_msd: None }
    }
}

impl Commons {
    /// It can take many searches. The solver's network must be no older than the dossier.
    pub fn explain(&self, solver: &mut Solver<'_>, dossier: &Dossier) -> Explanation {
        let (Facts { ends, intent, .. }, snapshot) = (&dossier.facts, solver.network().snapshot());
        let mut explanation = Explanation::blank(snapshot, *ends, intent.request().metric);
        if let Some(ends) = *ends {
            Explainer { solver, commons: self, dossier, intent, ends }.fill(&mut explanation);
        }
        explanation.summed_up(dossier)
    }
}

impl Explainer<'_, '_> {
    fn fill(&mut self, out: &mut Explanation) {
        let Dossier { facts, state, cost, .. } = self.dossier;
        let (snapshot, head, plane) = (self.solver.network().snapshot(), self.ends.0, self.intent.request().plane);
        let held = held_hops(self.solver, self.intent, facts.hops.as_ref(), &facts.list, head);
        if !facts.list.is_empty() {
            let labels = facts.list.labels(plane, snapshot, head).unwrap_or_default();
            let path = out.path.insert(self.solver.itinerary(head, plane, &labels, *cost));
            held.iter().for_each(|held| path.hops = held.iter().map(|&link| Hop::over(snapshot, link)).collect());
        }
        if matches!(state, Some(PathState::Invalid | PathState::HeldInvalid)) {
            out.fault = self.flaw(held.as_deref());
        }
        if !matches!(state, None | Some(PathState::NoPath | PathState::Invalid | PathState::HeldInvalid)) {
            return;
        }
        let mut best = None;
        match self.best() {
            Ok(path) => best = path,
            Err(lack) => out.no_path = Some(lack),
        }
        match state {
            None => out.path = best,
            Some(PathState::HeldInvalid) => out.held = self.intent.pin().map(|pin| Hold::new(pin, best)),
            Some(_) => {}
        }
    }

    /// What is wrong with the hops that a pin holds, or else with the list.
    fn flaw(&mut self, held: Option<&[LinkId]>) -> Option<Flaw> {
        let (facts, snapshot) = (&self.dossier.facts, self.solver.network().snapshot());
        if let Some(&link) = held.into_iter().flatten().find(|&&link| !snapshot.is_usable(link)) {
            return Some(Flaw::of(Fault::Link(link), self.ends.0, snapshot));
        }
        if self.intent.fanout().is_some() {
            return None;
        }
        let ((head, tail), request) = (self.ends, self.intent.request());
        let room = Room::new(&self.commons.ledger, snapshot, &facts.holdings, self.intent);
        let is_open = |link| room.is_open(link);
        let needs_room = self.intent.reserves() && (room.is_displaced() || facts.list.is_empty());
        let fence = Fence { is_open: needs_room.then_some(&is_open), ..self.intent.fence() };
        if let Some(Err(fault)) = held.map(|hops| self.solver.encode_within(head, tail, request, hops, fence)) {
            return Some(Flaw::of(fault, head, snapshot));
        }
        let Some(labels) = facts.list.labels(request.plane, snapshot, head) else {
            return Some(Flaw::plain("its hops cannot be read, or are not in the topology"));
        };
        match self.solver.follow_within(head, tail, request, labels.iter().copied(), fence) {
            Err(_) if labels.is_empty() => None,
            Err(fault) => Some(Flaw::of(fault, head, snapshot)),
            Ok(route) => {
                let taken = self.solver.hops(head, route.labels());
                let has_strayed = held.is_some_and(|held| taken.as_deref() != Some(held));
                has_strayed.then(|| Flaw::plain("its SIDs no longer take the hops that the pin holds"))
            }
        }
    }

    /// The path that it would get now, whatever its pin.
    fn best(&mut self) -> Result<Option<Itinerary>, Lack> {
        let Dossier { facts, member, remark, .. } = self.dossier;
        if self.intent.fanout().is_some() {
            return remark.clone().map_or(Ok(None), |reason| Err(Lack::plain("tree", reason)));
        }
        let standpoint = Standpoint { holdings: facts.holdings.clone(), member: *member };
        let inquiry = Inquiry { ends: self.ends, intent: facts.intent.clone(), standpoint };
        let mut route = self.commons.answer(self.solver, &inquiry).map_err(|reason| self.lack(reason))?;
        if let Some(member) = *member {
            let reason = "it has a path by itself, but none that its groups allow";
            route = self.within_groups(member).ok_or_else(|| Lack::plain("group", reason.into()))?;
        }
        let labels = Vec::from_iter(route.labels());
        Ok(Some(self.solver.itinerary(self.ends.0, self.intent.request().plane, &labels, Some(route.cost))))
    }

    /// Plans as the operator's recompute would, and changes nothing.
    fn within_groups(&mut self, member: MemberId) -> Option<Route> {
        let own = Facts { obeys: true, recompute_ordered: true, ..self.dossier.facts.clone() };
        let others = self.commons.groups.others(self.intent.groups(), &[member]);
        let unforced = |facts: Facts| Facts { intent: Arc::new(facts.intent.unforced()), ..facts };
        let cluster = Vec::from_iter([own].into_iter().chain(others).map(unforced));
        let version = self.solver.network().version();
        if cluster.len() > MAX_CLUSTER_LSPS || cluster.iter().any(|facts| facts.version > version) {
            return None;
        }
        let hops = match plan(self.solver, &self.commons.ledger, &cluster, 0.0).swap_remove(0).target {
            Target::Path(hops) | Target::Earmark(hops) => hops,
            Target::Stay => {
                let Facts { hops, list, .. } = &self.dossier.facts;
                held_hops(self.solver, self.intent, hops.as_ref(), list, self.ends.0)?
            }
            Target::Wait | Target::Nowhere => return None,
        };
        self.solver.encode_within(self.ends.0, self.ends.1, self.intent.request(), &hops, self.intent.fence()).ok()
    }

    fn lack(&mut self, reason: Reason) -> Lack {
        let (intent, snapshot) = (self.intent, self.solver.network().snapshot());
        let room = Room::new(&self.commons.ledger, snapshot, &self.dossier.facts.holdings, intent);
        let impasse = Impasse {
            ends: self.ends,
            request: intent.request(),
            confines: intent.confines(),
            has_room: Some(&|link, bps| room.could_take(link, bps)),
            unless_strict: intent.steering_unless_strict(),
            session_msd: self.dossier.session_msd,
        };
        Lack::of(reason, self.solver.relax(impasse, reason))
    }
}
