//! A path request on its way to a worker, and the reply that comes back.

use std::sync::Arc;
use std::time::Instant;

use signalbox_control::{Commons, Endpoints, Finding, Inquiry, Intent, SidList, Standpoint};
use signalbox_path::{Diversity, Plane, Reason, Request, Route, Solver, Via};
use signalbox_pcep::{
    self as pcep, Attributes, MetricType, NoPath, ObjectiveCode, ObjectiveFunction, Reply, RequestId,
};
use signalbox_topology::NodeId;

use crate::terms::Terms;
use crate::{ConnectionId, RpOFlag, mapping};

pub(crate) struct Question {
    pub connection: ConnectionId,
    /// Tells this request from a later one that reuses its ID.
    pub ticket: u64,
    pub asked_at: Instant,
    pub message: pcep::Request,
    pub endpoints: Endpoints,
    pub intent: Arc<Intent>,
    /// If it names an LSP that we know.
    pub standpoint: Option<Standpoint>,
    /// The path and bandwidth that it says its LSP has.
    pub held: Option<Box<(SidList, u64)>>,
    /// How many of the requests behind it in the queue are computed with it.
    pub followers: usize,
    pub terms: Terms,
}

/// Answers requests that are computed together, or none if their group has moved on to a newer snapshot.
pub(crate) fn answer(company: &[Question], commons: &Commons, solver: &mut Solver<'_>, replies: &mut Vec<Reply>) {
    if let [question] = company
        && !question.is_in_group()
    {
        return replies.push(match question.inquiry(solver) {
            Err(reply) => *reply,
            Ok(inquiry) => {
                let route = commons.answer(solver, &inquiry).map_err(Some);
                question.reply_to(solver, inquiry.ends, Finding { route, diversity: Diversity::default() })
            }
        });
    }
    let inquiries = Vec::from_iter(company.iter().map(|question| question.inquiry(solver)));
    let known = Vec::from_iter(inquiries.iter().flatten().cloned());
    let Some(mut findings) = commons.answer_together(solver, &known).map(Vec::into_iter) else { return };
    for (question, inquiry) in company.iter().zip(inquiries) {
        replies.push(match inquiry {
            Ok(inquiry) => {
                question.reply_to(solver, inquiry.ends, findings.next().expect("each inquiry has a finding"))
            }
            Err(reply) => *reply,
        });
    }
}

impl Question {
    pub(crate) fn id(&self) -> RequestId {
        self.message.rp.id
    }

    pub(crate) fn is_in_group(&self) -> bool {
        !self.intent.groups().is_empty()
    }

    /// The reply, if an end is unknown.
    fn inquiry(&self, solver: &mut Solver<'_>) -> Result<Inquiry, Box<Reply>> {
        let snapshot = solver.network().snapshot();
        let tail = self.endpoints.tail(snapshot).filter(|_| self.terms.can_reach(self.endpoints.destination));
        let ends = (self.endpoints.head(snapshot), tail);
        let (Some(head), Some(tail)) = ends else {
            let blame =
                |why: &mut NoPath| (why.unknown_source, why.unknown_destination) = (ends.0.is_none(), ends.1.is_none());
            return Err(self.no_path(blame).into());
        };
        let standpoint = self.standpoint.clone().or_else(|| {
            let (list, bps) = self.held.as_deref()?;
            let labels = list.labels(self.intent.request().plane, snapshot, head)?;
            Some(Standpoint::holding(&solver.links(head, labels.iter().copied())?, *bps))
        });
        Ok(Inquiry { ends: (head, tail), intent: self.intent.clone(), standpoint: standpoint.unwrap_or_default() })
    }

    fn reply_to(
        &self,
        solver: &mut Solver<'_>,
        ends: (NodeId, NodeId),
        Finding { route, diversity }: Finding,
    ) -> Reply {
        let mut reply = match &route {
            Ok(route) => self.path(solver, ends, route),
            Err(Some(reason)) => self.refusal(*reason),
            Err(None) => {
                let is_disjoint = self.message.associations.iter().any(|it| it.disjointness.is_some());
                self.no_path(|why| why.disjoint_path_not_found = is_disjoint)
            }
        };
        let readable = self.message.associations.iter().filter(|it| self.terms.takes_association(it.kind));
        let achieved = route.is_ok().then_some(diversity);
        reply.associations = readable.map(|it| mapping::with_status(it.clone(), achieved)).collect();
        reply
    }

    pub(crate) fn unavailable(&self) -> Reply {
        self.no_path(|why| why.pce_unavailable = true)
    }

    fn path(&self, solver: &mut Solver<'_>, (head, tail): (NodeId, NodeId), route: &Route) -> Reply {
        let (plane, snapshot) = (self.intent.request().plane, solver.network().snapshot());
        let mut reply = self.reply(Ok(mapping::ero(&SidList::of(Some(route), plane, snapshot), plane, snapshot)));
        let loose = route.segments.iter().any(|segment| matches!(segment.via(), Via::Node { .. }));
        reply.rp.o_flag = match self.terms.peer.rp_o_flag {
            RpOFlag::Strict if plane != Plane::Rsvp => reply.rp.o_flag,
            RpOFlag::Strict | RpOFlag::Loose => loose,
        };
        let mut cost = |kind| match mapping::metric(kind) {
            Some(metric) if metric == self.intent.request().metric => Some(route.cost),
            Some(metric) => Some(
                solver.follow(head, tail, &Request { metric, ..*self.intent.request() }, route.labels()).ok()?.cost,
            ),
            None => (kind == MetricType::SID_DEPTH).then_some(route.segments.len() as u64),
        };
        let asked = &self.message.attributes;
        (reply.attributes.lspa, reply.attributes.bandwidth) = (asked.lspa, asked.bandwidth);
        // FRR always sets the S flag, and would make the function its own.
        reply.rp.supply_objective = self.message.rp.supply_objective && !self.terms.quirks().adopts_metrics;
        let cheapest = ObjectiveFunction { code: ObjectiveCode::MINIMUM_COST_PATH, mandatory: false };
        reply.attributes.objective_function = reply.rp.supply_objective.then_some(cheapest);
        for &object in &self.message.attributes.metrics {
            // A bound in a reply must hold the path's cost (RFC 5440, section 7.8), so it is best left out. FRR would then
            // lose it, and gets it back as it came.
            if object.bound && self.terms.quirks().adopts_metrics {
                reply.attributes.metrics.push(object);
            }
            // A reply holds at most one cost of each type (RFC 5440, section 7.8).
            let stated = reply.attributes.metrics.iter().any(|other| other.kind == object.kind && !other.bound);
            if (!object.bound || object.computed && !self.terms.quirks().adopts_metrics)
                && !stated
                && let Some(cost) = cost(object.kind)
            {
                reply.attributes.metrics.push(pcep::Metric::cost(object.kind, cost as f32));
            }
        }
        reply
    }

    /// NO-PATH, with the object that is to blame if there is one (RFC 5440, section 7.5).
    fn refusal(&self, reason: Reason) -> Reply {
        let (asked, mut blamed) = (&self.message.attributes, Attributes::default());
        let metrics_of =
            |wanted| asked.metrics.iter().copied().filter(move |it| mapping::metric(it.kind) == Some(wanted));
        match reason {
            Reason::Affinities | Reason::Protection => blamed.lspa = asked.lspa,
            Reason::Bandwidth | Reason::Reserved => blamed.bandwidth = asked.bandwidth,
            Reason::Bound(metric) => blamed.metrics.extend(metrics_of(metric).filter(|object| object.bound)),
            Reason::UnknownDelay => blamed.metrics.extend(metrics_of(signalbox_path::Metric::Delay)),
            Reason::Msd if !self.terms.quirks().adopts_metrics => {
                blamed.metrics.push(pcep::Metric::bound(MetricType::SID_DEPTH, self.intent.request().msd.into()));
            }
            Reason::GaveUp => return self.unavailable(),
            Reason::Msd
            | Reason::SameRouter
            | Reason::Unreachable
            | Reason::Drained
            | Reason::NoSid
            | Reason::NoAddress => {}
            Reason::UnknownWaypoint(_) | Reason::TooManyWaypoints | Reason::Waypoints => blamed.iro = asked.iro.clone(),
            Reason::Exclusions => blamed.xro = asked.xro.clone(),
        }
        let mut reply = self.no_path(|why| why.unsatisfied_constraints = blamed != Attributes::default());
        reply.attributes = blamed;
        reply
    }

    fn no_path(&self, fill: impl FnOnce(&mut NoPath)) -> Reply {
        let mut why = NoPath::default();
        fill(&mut why);
        self.reply(Err(why))
    }

    fn reply(&self, path: Result<pcep::Route, NoPath>) -> Reply {
        let mut reply = Reply::new(self.message.rp, path);
        reply.rp.supply_objective = false;
        reply.lsp =
            self.message.lsp.as_ref().filter(|_| self.terms.offers.state).map(|lsp| pcep::Lsp::new(lsp.plsp_id));
        reply
    }
}
