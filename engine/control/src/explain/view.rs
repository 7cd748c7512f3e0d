//! An explanation as the operator reads it.

use serde::Serialize;
use signalbox_path::{Fault, Hop, Itinerary, Metric, Reason, Relaxation};
use signalbox_topology::{NodeId, Snapshot};
use utoipa::ToSchema;

use super::Dossier;
use crate::{PathState, Pin};

#[derive(Debug, Serialize, ToSchema)]
pub struct Explanation {
    topology_version: u64,
    from: Option<String>,
    to: Option<String>,
    metric: Metric,
    summary: String,
    pub(super) path: Option<Itinerary>,
    pub(super) fault: Option<Flaw>,
    pub(super) held: Option<Hold>,
    pub(super) no_path: Option<Lack>,
}

#[derive(Debug, Serialize, ToSchema)]
pub(super) struct Flaw {
    text: String,
    hop: Option<Hop>,
}

#[derive(Debug, Serialize, ToSchema)]
pub(super) struct Hold {
    pin: Pin,
    flag: char,
    if_released: Option<Itinerary>,
}

#[derive(Debug, Serialize, ToSchema)]
pub(super) struct Lack {
    constraint: &'static str,
    reason: String,
    relaxations: Vec<Relaxation>,
}

impl Explanation {
    pub(super) fn blank(snapshot: &Snapshot, ends: Option<(NodeId, NodeId)>, metric: Metric) -> Self {
        let (from, to) =
            ends.map(|(from, to)| (snapshot.node_name(from).into(), snapshot.node_name(to).into())).unzip();
        let (summary, path, fault, held, no_path) = Default::default();
        Self { topology_version: snapshot.version(), from, to, metric, summary, path, fault, held, no_path }
    }

    pub(super) fn summed_up(self, dossier: &Dossier) -> Self {
        let fault = self.fault.as_ref().map_or("its path is not valid", |it| &it.text);
        let lack = self.no_path.as_ref().map(Lack::words);
        let path = self.path.as_ref().map_or(String::new(), |path| self.words(path));
        let summary = match (dossier.state, lack) {
            (None | Some(PathState::NoPath), Some(lack)) => format!("no path: {lack}"),
            (None | Some(PathState::Valid), _) => path,
            (Some(PathState::NoPath), None) => format!("no path, though one exists: {}", why_unsent(dossier)),
            (Some(PathState::Invalid), Some(lack)) => format!("invalid: {fault}; no other path: {lack}"),
            (Some(PathState::Invalid), None) => format!("invalid: {fault}; {}", why_unsent(dossier)),
            (Some(PathState::HeldInvalid), lack) => {
                let other = self.held.as_ref().and_then(|it| it.if_released.as_ref());
                let other = other.map(|path| format!("; if released: {}", self.words(path)));
                let outlook = other.or(lack.map(|lack| format!("; no other path: {lack}"))).unwrap_or_default();
                match self.held.as_ref().filter(|it| it.pin != Pin::WhileValid) {
                    Some(Hold { flag, .. }) => format!("held by the {flag} flag: {fault}{outlook}"),
                    None => format!("held by its pin: {fault}{outlook}"),
                }
            }
            (Some(PathState::Pending), _) => "not examined yet".into(),
            (Some(PathState::TornDown), _) => "torn down by the operator".into(),
            (Some(PathState::UnknownEndpoint), _) => "an end is not in the topology".into(),
            (Some(PathState::Unsupported), _) => {
                format!("needs {}, which is not supported", dossier.facts.intent.unsupported().unwrap_or("something"))
            }
        };
        Self { summary, ..self }
    }

    fn words(&self, path: &Itinerary) -> String {
        let links = Vec::from_iter(path.hops.iter().map(|hop| &*hop.link)).join(", ");
        let unit = if self.metric == Metric::Delay { " µs" } else { "" };
        format!("{} {}{unit} over {links}", self.metric.name(), path.cost.unwrap_or_default())
    }
}

fn why_unsent(dossier: &Dossier) -> &'static str {
    match dossier.facts.obeys {
        true => "its update is waiting",
        false => "it is not delegated, or its router refuses the updates",
    }
}

impl Flaw {
    pub(super) fn plain(text: &str) -> Self {
        Self { text: text.into(), hop: None }
    }

    pub(super) fn of(fault: Fault, head: NodeId, snapshot: &Snapshot) -> Self {
        let at_link = |link, what: &str| {
            let hop = Hop::over(snapshot, link);
            Self { text: format!("link {} ({} to {}) {what}", hop.link, hop.from, hop.to), hop: Some(hop) }
        };
        let name = |node| snapshot.node_name(node);
        Self::plain(&match fault {
            Fault::Link(link) if !snapshot.is_usable(link) => return at_link(link, "is down"),
            Fault::Link(link) if snapshot.is_drained(link) => return at_link(link, "is drained"),
            Fault::Link(link) if snapshot.is_drained_for(link, Some(head)) => {
                return at_link(link, "leaves a drained router");
            }
            Fault::Link(link) => return at_link(link, "does not meet the constraints"),
            Fault::NoSid(link) => return at_link(link, "has no SID that is allowed"),
            Fault::Loop(link) => return at_link(link, "closes a loop"),
            Fault::UnknownLabel(node, _) => format!("{} does not know the SID that it would read", name(node)),
            Fault::Sid(node, _) => format!("the SID that {} reads leads nowhere, or breaks a constraint", name(node)),
            Fault::NoTransit(node) => format!("{} carries no transit traffic", name(node)),
            Fault::WrongEnd(node) => format!("its SIDs end at {}", name(node)),
            Fault::TooDeep => "it needs more SIDs than the MSD allows".into(),
            Fault::Bound(metric) => format!("it breaks the bound on {}", metric.name()),
            Fault::Waypoint => "it misses a waypoint".into(),
        })
    }
}

impl Hold {
    pub(super) fn new(pin: Pin, if_released: Option<Itinerary>) -> Self {
        Self { pin, flag: if pin == Pin::Forced { 'F' } else { 'P' }, if_released }
    }
}

impl Lack {
    pub(super) fn plain(constraint: &'static str, reason: String) -> Self {
        Self { constraint, reason, relaxations: Vec::new() }
    }

    pub(super) fn of(reason: Reason, relaxations: Vec<Relaxation>) -> Self {
        let constraint = match reason {
            Reason::SameRouter
            | Reason::Unreachable
            | Reason::Drained
            | Reason::UnknownDelay
            | Reason::NoSid
            | Reason::NoAddress => "topology",
            Reason::Bandwidth | Reason::Reserved => "bandwidth_bps",
            Reason::Affinities => "affinities",
            Reason::Protection => "protection",
            Reason::UnknownWaypoint(_) | Reason::TooManyWaypoints | Reason::Waypoints => "waypoints",
            Reason::Exclusions => "exclude",
            Reason::Bound(_) => "bounds",
            Reason::Msd => "msd",
            Reason::GaveUp => "search-budget",
        };
        Self { constraint, reason: reason.to_string(), relaxations }
    }

    fn words(&self) -> String {
        self.relaxations.first().map_or(self.reason.clone(), |first| format!("{} ({})", self.reason, first.text))
    }
}
