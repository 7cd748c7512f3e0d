//! A path as it is shown.

use std::io::Write;
use std::net::IpAddr;

use serde::Serialize;
use signalbox_path::{Metric, Plane, Request, Route, Segment, Solver, Via};
use signalbox_topology::{Label, NodeId, Sid, Snapshot};

#[derive(Serialize)]
pub(super) struct Found<'a> {
    from: &'a str,
    to: &'a str,
    setup: Plane,
    metric: Metric,
    cost: u64,
    sids: Vec<Written>,
    segments: Vec<Step<'a>>,
}

/// As it goes on the wire: an SRv6 SID and an RSVP-TE hop are addresses.
#[derive(Clone, Copy, Serialize)]
#[serde(untagged)]
enum Written {
    Label(Label),
    Address(IpAddr),
}

#[derive(Serialize)]
struct Step<'a> {
    label: Written,
    kind: &'static str,
    /// Not known for node SIDs.
    protected: Option<bool>,
    to: &'a str,
    /// Those of all equal-cost branches.
    links: Vec<&'a str>,
}

impl<'n> Found<'n> {
    pub(super) fn new(solver: &mut Solver<'n>, head: NodeId, tail: NodeId, request: &Request, route: &Route) -> Self {
        let (snapshot, plane, mut at) = (solver.network().snapshot(), request.plane, head);
        let step = |segment: &Segment| {
            let (start, label) = (std::mem::replace(&mut at, segment.end()), segment.label());
            let links = solver.links(start, [label].into_iter()).unwrap_or_default();
            Step {
                label: plane.address(snapshot, label).map_or(Written::Label(label), Written::Address),
                kind: match (plane, segment.via()) {
                    (Plane::Rsvp, _) => "hop",
                    (_, Via::Adjacency(_)) => "adjacency",
                    (_, Via::Node { .. }) => "node",
                },
                protected: is_protected(snapshot, plane, start, label),
                to: snapshot.node_name(segment.end()),
                links: links.into_iter().map(|link| snapshot.link_id(link)).collect(),
            }
        };
        let segments: Vec<_> = route.segments.iter().map(step).collect();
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
        let sids = Vec::from_iter(self.sids.iter().map(|sid| match sid {
            Written::Label(label) => label.0.to_string(),
            Written::Address(address) => address.to_string(),
        }));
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

fn is_protected(snapshot: &Snapshot, plane: Plane, reader: NodeId, label: Label) -> Option<bool> {
    match plane.sid(snapshot, reader, label)? {
        Sid::Adjacency { protected, .. } => Some(protected),
        Sid::Node(_) => None,
    }
}
