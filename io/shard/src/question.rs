//! A path request on its way to a worker, and the reply that comes back.

use std::time::Instant;

use signalbox_control::Endpoints;
use signalbox_path::{Reason, Request, Route, Solver, Via};
use signalbox_pcep::{self as pcep, Attributes, MetricType, NoPath, Reply};
use signalbox_topology::NodeId;

use crate::connection::Terms;
use crate::{ConnectionId, RpOFlag, mapping};

pub(crate) struct Question {
    pub connection: ConnectionId,
    /// Tells this request from a later one that reuses its ID.
    pub ticket: u64,
    pub asked_at: Instant,
    pub message: pcep::Request,
    pub endpoints: Endpoints,
    pub request: Request,
    pub terms: Terms,
}

impl Question {
    pub(crate) fn answer(&self, solver: &mut Solver<'_>) -> Reply {
        let snapshot = solver.network().snapshot();
        let tail = self.endpoints.tail(snapshot).filter(|_| self.terms.can_reach(self.endpoints.destination));
        let ends = (self.endpoints.head(snapshot), tail);
        let (Some(head), Some(tail)) = ends else {
            return self
                .no_path(|why| (why.unknown_source, why.unknown_destination) = (ends.0.is_none(), ends.1.is_none()));
        };
        match solver.solve(head, tail, &self.request) {
            Ok(answer) => self.path(solver, (head, tail), &answer.route),
            Err(outcome) => self.refusal(solver.explain(head, tail, &self.request, outcome)),
        }
    }

    pub(crate) fn unavailable(&self) -> Reply {
        self.no_path(|why| why.pce_unavailable = true)
    }

    fn path(&self, solver: &mut Solver<'_>, (head, tail): (NodeId, NodeId), route: &Route) -> Reply {
        let mut reply = self.reply(Ok(mapping::ero(route.labels())));
        let loose = route.segments.iter().any(|segment| matches!(segment.via(), Via::Node { .. }));
        reply.rp.o_flag = match self.terms.peer.rp_o_flag {
            RpOFlag::Strict => reply.rp.o_flag,
            RpOFlag::Loose => loose,
        };
        let mut cost = |kind| match mapping::metric(kind) {
            Some(metric) if metric == self.request.metric => Some(route.cost),
            Some(metric) => {
                Some(solver.follow(head, tail, &Request { metric, ..self.request }, route.labels()).ok()?.cost)
            }
            None => (kind == MetricType::SID_DEPTH).then_some(route.segments.len() as u64),
        };
        reply.attributes = self.message.attributes.clone();
        reply.attributes.metrics.clear();
        for &object in &self.message.attributes.metrics {
            if object.bound {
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
                blamed.metrics.push(pcep::Metric::bound(MetricType::SID_DEPTH, self.request.msd.into()));
            }
            Reason::GaveUp => return self.unavailable(),
            Reason::Msd | Reason::SameRouter | Reason::Unreachable | Reason::NoSid | Reason::NoAddress => {}
            Reason::UnknownWaypoint(_) | Reason::TooManyWaypoints | Reason::Waypoints | Reason::Exclusions => {}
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
        reply.lsp = self.message.lsp.as_ref().map(|lsp| pcep::Lsp::new(lsp.plsp_id));
        reply
    }
}
