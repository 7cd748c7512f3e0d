//! How a policy's protection stands, and what that calls for.

use std::net::IpAddr;

use signalbox_control::{PathState, Pin};
use signalbox_shard::{InstructionState, MandateState, MandateStatus};

use super::Site;
use crate::claim::{Claim, Stage};
use crate::leg::Leg;
use crate::sighting::Sighting;

type Seen<'a> = (&'a Claim, &'a Sighting);

pub(crate) struct Standing<'a> {
    pub primary: Seen<'a>,
    pub backup: Option<Seen<'a>>,
    pub source: Option<Seen<'a>>,
}

/// Why a backup is looked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trouble {
    Missing,
    /// The policy or its router's Open rules it out, so it goes even if no other is found.
    Unfit,
    /// Its shard may yet find it a path, so it takes part in the contest.
    Pathless,
    Refused,
    Lost,
}

impl<'a> Standing<'a> {
    /// `None` while the primary has no claim.
    pub(crate) fn new(claims: &'a [Claim], sightings: &'a [Sighting]) -> Option<Self> {
        let find = |leg| claims.iter().zip(sightings).find(|(claim, _)| claim.leg == leg);
        Some(Self { primary: find(Leg::Primary)?, backup: find(Leg::Backup), source: find(Leg::Source) })
    }

    /// `is_able` says that the backup's router offers what the policy needs, and `is_gone` that its session has ended for
    /// good.
    pub(crate) fn trouble(&self, site: &Site<'_>, is_able: bool, is_gone: bool) -> Option<Trouble> {
        let Some((claim, sighting)) = self.backup else { return Some(Trouble::Missing) };
        let (address, status) = (claim.backup_ingress?, sighting.mandate.as_ref()?);
        let (lsp, carries_traffic) = (status.lsp.as_ref(), site.is_primary_down());
        let is_unfit = !is_able || site.snapshot.node_at(address).is_some_and(|node| site.rules_out(node));
        let is_held = lsp.is_some_and(|lsp| {
            matches!(lsp.pin, Some(Pin::Permanent | Pin::Forced)) && lsp.pinned_hops.is_some()
                || lsp.path_state == PathState::TornDown
        });
        match (status.state, lsp.map(|lsp| lsp.path_state)) {
            _ if is_unfit && !carries_traffic => Some(Trouble::Unfit),
            (MandateState::Failed, _) if lsp.is_none_or(|lsp| lsp.key.plsp_id == 0) => Some(Trouble::Refused),
            _ if is_held => None,
            _ if site.is_backup_down(address) => Some(Trouble::Lost),
            (MandateState::NoPath, _) => Some(Trouble::Pathless),
            (MandateState::Failed, Some(PathState::Invalid | PathState::NoPath)) => Some(Trouble::Refused),
            // Its path has broken, and it cannot be sent another.
            (MandateState::Waiting, Some(PathState::Invalid)) if status.was_installed => Some(Trouble::Lost),
            _ => (is_gone && !carries_traffic).then_some(Trouble::Lost),
        }
    }

    pub(crate) fn is_backup_installed(&self) -> bool {
        self.backup.and_then(mandate).is_some_and(|status| status.state == MandateState::Installed)
    }

    /// The instruction that the source's session at `pcc` should have, once there is one to give.
    pub(crate) fn instruction_for(&self, pcc: IpAddr) -> Option<Claim> {
        let (backup, _) = self.backup.filter(|_| self.is_backup_installed())?;
        let is_reported =
            |status: &&MandateStatus| matches!(status.state, MandateState::Installed | MandateState::NoPath);
        let lsp = mandate(self.primary).filter(is_reported).and_then(|status| status.lsp.as_ref());
        // A primary ingress that is down has no LSP, and the source still knows it by its last number.
        let last = self.source.filter(|(told, _)| told.ends == backup.ends).and_then(|(told, _)| told.primary_plsp_id);
        let primary_plsp_id = Some(lsp.map(|lsp| lsp.key.plsp_id).filter(|&id| id != 0).or(last)?);
        Some(Claim { leg: Leg::Source, pcc, stage: Stage::Held, primary_plsp_id, ..backup.clone() })
    }

    /// Whether the source's instruction, be it acknowledged or not, is for the backup as it is now.
    pub(crate) fn is_instruction_current(&self) -> bool {
        let both = self.source.zip(self.backup);
        both.is_some_and(|((told, _), (backup, _))| !told.is_outdated && told.backup_ingress == backup.backup_ingress)
    }

    pub(crate) fn instruction_state(&self) -> Option<InstructionState> {
        Some(self.source?.1.instruction.as_ref()?.state)
    }

    /// Whether a router or a worker is about to answer.
    pub(crate) fn is_in_motion(&self) -> bool {
        let is_busy =
            |status: &MandateStatus| matches!(status.state, MandateState::Computing | MandateState::Installing);
        [Some(self.primary), self.backup].into_iter().flatten().any(|seen| mandate(seen).is_none_or(is_busy))
            || self.instruction_state() == Some(InstructionState::Installing)
    }
}

fn mandate((_, sighting): Seen<'_>) -> Option<&MandateStatus> {
    sighting.mandate.as_ref()
}
