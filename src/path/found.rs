//! A path as it is shown.

use std::io::Write;

use serde::Serialize;
use signalbox_path::{Metric, Plane, Request, Route, Solver, Step, Written};
use signalbox_topology::NodeId;

#[derive(Serialize)]
pub(super) struct Found<'a> {
    from: &'a str,
    to: &'a str,
    setup: Plane,
    metric: Metric,
    cost: u64,
    sids: Vec<Written>,
    segments: Vec<Step>,
}

impl<'n> Found<'n> {
    pub(super) fn new(solver: &mut Solver<'n>, head: NodeId, tail: NodeId, request: &Request, route: &Route) -> Self {
        let (snapshot, plane) = (solver.network().snapshot(), request.plane);
        let segments = solver.itinerary(head, plane, &Vec::from_iter(route.labels()), Some(route.cost)).segments;
        Self {
            from: snapshot.node_name(head),
            to: snapshot.node_name(tail),
            setup: plane,
            metric: request.metric,
            cost: route.cost,
            sids: segments.iter().map(|step| step.label).collect(),
            segments,
        }
    }

    pub(super) fn print(&self, out: &mut impl Write) -> std::io::Result<()> {
        let unit = if self.metric == Metric::Delay { " µs" } else { "" };
        let (from, to) = (self.from.escape_debug(), self.to.escape_debug());
        writeln!(out, "{from} to {to}: {} {}{unit}", self.metric.name(), self.cost)?;
        let sids = Vec::from_iter(self.sids.iter().map(Written::to_string));
        let width = sids.iter().map(|sid| sid.len() + 2).fold(8, usize::max);
        for (sid, step) in sids.iter().zip(&self.segments) {
            let protection = step.protected.map_or("", |it| if it { "protected " } else { "unprotected " });
            let kind = format!("{protection}{}{}", step.kind, if self.setup == Plane::Rsvp { "" } else { " SID" });
            let (to, links) = (step.to.escape_debug(), step.links.join(", "));
            writeln!(out, "{sid:>width$}  {kind:<25}  to {to} over {}", links.escape_debug())?;
        }
        Ok(())
    }
}
