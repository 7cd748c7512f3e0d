//! A policy's protection as the operator sees it.

use serde::{Deserialize, Serialize};
use signalbox_shard::InstructionState;
use signalbox_topology::Snapshot;
use utoipa::ToSchema;

use super::{Memory, Site, Standing};
use crate::State;
use crate::conductor::Entry;
use crate::leg::Leg;
use crate::sighting::Sighting;
use crate::view::LegView;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum ProtectionState {
    Protected,
    /// A backup is on its router, but the switch-over is not sure to work, or has happened.
    Degraded,
    Unprotected,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct ProtectionView {
    pub state: ProtectionState,
    reason: Option<String>,
    /// Its name or, if the topology does not have it, its address.
    backup_ingress: Option<String>,
    source: Option<SourceState>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
enum SourceState {
    Instructed,
    Pending,
    Refused,
    ByHand,
}

impl ProtectionState {
    pub const ALL: [Self; 3] = [Self::Protected, Self::Degraded, Self::Unprotected];

    pub fn name(self) -> &'static str {
        match self {
            Self::Protected => "protected",
            Self::Degraded => "degraded",
            Self::Unprotected => "unprotected",
        }
    }
}

impl ProtectionView {
    /// `None` unless the policy asks for protection.
    pub(crate) fn new(entry: &Entry, sightings: &[Sighting], legs: &[LegView], snapshot: &Snapshot) -> Option<Self> {
        let (protection, memory) = (entry.policy.ingress_protection.as_ref()?, &entry.memory);
        let lack = memory.lack.as_ref().and_then(|lack| lack.why.as_ref());
        let none = |reason: String| {
            Some(Self { state: ProtectionState::Unprotected, reason: Some(reason), backup_ingress: None, source: None })
        };
        let Some(standing) = Standing::new(&entry.claims, sightings) else {
            return none("the primary path has no place yet".into());
        };
        let backup = standing.backup.and_then(|(claim, _)| claim.backup_ingress);
        let (Some(address), Some(leg)) = (backup, legs.iter().find(|leg| leg.role == Leg::Backup)) else {
            let lack = lack.map(|why| format!("there is no backup ingress: {why}"));
            return none(lack.unwrap_or_else(|| "a backup ingress is being chosen".into()));
        };
        let name = snapshot.node_at(address).map_or_else(|| address.to_string(), |it| snapshot.node_name(it).into());
        let (site, source) = (Site::new(snapshot, protection, &standing.primary.0.ends), source(&standing, memory));
        let (state, reason) = match backup_fault(leg, site.is_backup_down(address)) {
            Some((state, why)) => {
                let lack = lack.map(|why| format!(", and there is no other: {why}"));
                (state, Some(format!("the backup at {name}: {why}{}", lack.unwrap_or_default())))
            }
            None => match switch_over_fault(&standing, &site, source) {
                Some(why) => (ProtectionState::Degraded, Some(why)),
                None => (ProtectionState::Protected, None),
            },
        };
        Some(Self { state, reason, backup_ingress: Some(name), source: Some(source) })
    }
}

fn source(standing: &Standing<'_>, memory: &Memory) -> SourceState {
    let Some((_, sighting)) = standing.source else {
        return if memory.is_by_hand { SourceState::ByHand } else { SourceState::Pending };
    };
    match standing.instruction_state() {
        Some(InstructionState::Unsupported) => SourceState::ByHand,
        _ if !sighting.is_connected && memory.is_handed_over => SourceState::ByHand,
        Some(InstructionState::Installed) if standing.is_instruction_current() => SourceState::Instructed,
        Some(InstructionState::Refused) if standing.is_instruction_current() => SourceState::Refused,
        _ => SourceState::Pending,
    }
}

fn backup_fault(leg: &LegView, is_down: bool) -> Option<(ProtectionState, String)> {
    let is_on_its_router = leg.lsp.as_ref().is_some_and(|lsp| lsp.key.plsp_id != 0);
    let state = match leg.state {
        State::HeldInvalid => ProtectionState::Degraded,
        _ if is_down => return Some((ProtectionState::Unprotected, "it is down, or cut off from the source".into())),
        State::Installed => return None,
        State::Waiting | State::Installing | State::Failed if is_on_its_router => ProtectionState::Degraded,
        _ => ProtectionState::Unprotected,
    };
    Some((state, leg.reason().unwrap_or_else(|| "its path is being installed".into())))
}

fn switch_over_fault(standing: &Standing<'_>, site: &Site<'_>, source: SourceState) -> Option<String> {
    let told = standing.source.map(|(_, sighting)| sighting);
    Some(match source {
        SourceState::Refused => {
            let why = told.and_then(|told| told.instruction.as_ref()?.last_error.as_deref());
            format!("the source has refused its instruction: {}", why.unwrap_or("it gave no reason"))
        }
        _ if site.is_primary_down() => "the primary ingress is down, so the traffic has only the backup".into(),
        SourceState::Pending if told.is_some_and(|told| !told.is_connected) => {
            "the source has no session, and may still have an earlier instruction".into()
        }
        SourceState::Pending if standing.instruction_for(standing.primary.0.pcc).is_none() => {
            "the source is told once the primary ingress has reported its LSP".into()
        }
        SourceState::Pending => "the source has not yet acknowledged its instruction".into(),
        SourceState::Instructed | SourceState::ByHand => return None,
    })
}
