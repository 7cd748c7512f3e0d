//! Policies as the operator sees them.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use signalbox_control::PathState;
use signalbox_path::{Excluded, Place};
use signalbox_shard::{LspView, MandateState, MandateStatus};
use signalbox_topology::Snapshot;
use utoipa::ToSchema;

use crate::Policy;
use crate::claim::{Claim, Stage};
use crate::conductor::Entry;
use crate::ingress::{ProtectionState, ProtectionView};
use crate::leg::Leg;
use crate::sighting::Sighting;

/// A policy of several LSPs is in the first of their states, unless it is degraded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = PolicyState)]
pub enum State {
    Failed,
    Waiting,
    TornDown,
    HeldInvalid,
    NoPath,
    Computing,
    Installing,
    /// One of a circuit's paths is installed in both directions, and something is wrong with the other.
    Degraded,
    Installed,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct PolicyView {
    pub name: String,
    pub state: State,
    /// Why it is not installed.
    reason: Option<String>,
    last_error: Option<String>,
    /// For a circuit: it has been whole, so it is no longer taken back if a router refuses a part.
    #[serde(skip_serializing_if = "Option::is_none")]
    established: Option<bool>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ingress_protection: Option<ProtectionView>,
    policy: Policy,
    lsps: Vec<LegView>,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct LegView {
    pub role: Leg,
    #[schema(value_type = String)]
    #[serde(rename = "pcc_id")]
    pcc: IpAddr,
    #[serde(rename = "symbolic_path_name")]
    name: String,
    pub state: State,
    last_error: Option<String>,
    pub lsp: Option<LspView>,
}

impl State {
    pub const ALL: [Self; 9] = [
        Self::Failed,
        Self::Waiting,
        Self::TornDown,
        Self::HeldInvalid,
        Self::NoPath,
        Self::Computing,
        Self::Installing,
        Self::Degraded,
        Self::Installed,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Failed => "failed",
            Self::Waiting => "waiting",
            Self::TornDown => "torn-down",
            Self::HeldInvalid => "held-invalid",
            Self::NoPath => "no-path",
            Self::Computing => "computing",
            Self::Installing => "installing",
            Self::Degraded => "degraded",
            Self::Installed => "installed",
        }
    }

    fn of(status: &MandateStatus) -> Self {
        match (status.state, status.lsp.as_ref().map(|lsp| lsp.path_state)) {
            (MandateState::Failed, _) => Self::Failed,
            (MandateState::Waiting, _) | (MandateState::NoPath, Some(PathState::UnknownEndpoint)) => Self::Waiting,
            (MandateState::NoPath, Some(PathState::TornDown)) => Self::TornDown,
            (MandateState::NoPath, Some(PathState::HeldInvalid)) => Self::HeldInvalid,
            (MandateState::NoPath, _) => Self::NoPath,
            (MandateState::Computing, _) => Self::Computing,
            (MandateState::Installing | MandateState::Removing, _) => Self::Installing,
            (MandateState::Installed, _) => Self::Installed,
        }
    }
}

impl PolicyView {
    /// `None` unless it asks for ingress protection.
    pub fn protection(&self) -> Option<ProtectionState> {
        self.ingress_protection.as_ref().map(|protection| protection.state)
    }

    /// There is a sighting for each of the entry's claims.
    pub(crate) fn new(name: String, entry: &Entry, sightings: &[Sighting], snapshot: &Snapshot) -> Self {
        let legs = entry.claims.iter().zip(sightings).filter(|(claim, _)| claim.leg != Leg::Source);
        let lsps = Vec::from_iter(legs.map(|(claim, it)| LegView::new(claim, it.mandate.clone())));
        let (state, reason) = match &entry.obstacle {
            Some(it) => (if it.is_failure() { State::Failed } else { State::Waiting }, Some(it.to_string())),
            // The backup comes last, and has a state of its own.
            None => summary(&lsps[..lsps.partition_point(|leg| leg.role != Leg::Backup)]),
        };
        let last_error = lsps.iter().find_map(|leg| leg.last_error.clone());
        let warnings = warnings(&entry.policy, snapshot);
        let is_held = entry.claims.iter().map(|claim| claim.stage == Stage::Held).min() == Some(true);
        let established = entry.policy.circuit.map(|_| is_held);
        Self {
            name,
            state,
            reason,
            last_error,
            established,
            warnings,
            ingress_protection: ProtectionView::new(entry, sightings, &lsps, snapshot),
            policy: Policy::clone(&entry.policy),
            lsps,
        }
    }
}

fn summary(legs: &[LegView]) -> (State, Option<String>) {
    let Some(worst) = legs.iter().min_by_key(|leg| leg.state) else { return (State::Computing, None) };
    let is_up = |protecting| {
        let path = legs.iter().filter(|leg| leg.role.is_protecting() == protecting);
        path.map(|leg| leg.state).min() == Some(State::Installed)
    };
    let is_degraded = worst.state < State::Computing && (is_up(false) || is_up(true));
    let reason = worst.reason().map(|why| if legs.len() > 1 { format!("{}: {why}", worst.name) } else { why });
    (if is_degraded { State::Degraded } else { worst.state }, reason)
}

/// A misspelt exclusion would otherwise exclude nothing, and say nothing.
fn warnings(policy: &Policy, snapshot: &Snapshot) -> Vec<String> {
    let router =
        |name: &str| snapshot.node_named(name).is_none().then(|| format!("the topology has no router {name:?}"));
    let link = |id: &str| snapshot.link_named(id).is_none().then(|| format!("the topology has no link {id:?}"));
    let waypoints = policy.confines.include.iter().filter_map(|it| match &it.place {
        Place::Router(name) => router(name),
        Place::Link(id) => link(id),
        Place::Prefix(_) => None,
    });
    let exclusions = policy.confines.exclude.iter().filter_map(|it| match &it.what {
        Excluded::Router(name) => router(name),
        Excluded::Link(id) => link(id),
        _ => None,
    });
    let around = policy.ingress_protection.iter().flat_map(|it| [&it.source].into_iter().chain(&it.backups));
    let around = around.filter(|words| signalbox_control::router(snapshot, words).is_none());
    (waypoints.map(|it| format!("waypoints: {it}")))
        .chain(exclusions.map(|it| format!("exclude: {it}")))
        .chain(around.map(|it| format!("ingress_protection: the topology has no router {it:?}")))
        .collect()
}

impl LegView {
    fn new(claim: &Claim, status: Option<MandateStatus>) -> Self {
        // It has none only if its policy has just changed.
        let state = status.as_ref().map_or(State::Computing, State::of);
        let (lsp, last_error) = status.map(|status| (status.lsp, status.last_error)).unwrap_or_default();
        Self { role: claim.leg, pcc: claim.pcc, name: claim.key().name, state, last_error, lsp }
    }

    pub(crate) fn reason(&self) -> Option<String> {
        let is_off_the_map = self.lsp.as_ref().is_some_and(|lsp| lsp.path_state == PathState::UnknownEndpoint);
        Some(match self.state {
            State::Failed => self.last_error.clone()?,
            State::Waiting if is_off_the_map => "the topology does not have both of its ends".into(),
            State::Waiting => format!("{} has no synchronised session, or has not delegated the LSP", self.pcc),
            State::TornDown => "the operator has torn it down".into(),
            State::HeldInvalid => "its pin holds it on a path that is not valid".into(),
            State::NoPath => "no path meets its constraints".into(),
            State::Computing | State::Installing | State::Degraded | State::Installed => return None,
        })
    }
}
