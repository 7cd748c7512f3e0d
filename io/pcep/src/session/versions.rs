//! What the two Opens make of the state synchronization, and the rules for LSP-DB versions (RFC 8232).

use super::Session;
use crate::{ErrorCode, Lsp, Open, PlspId};

/// How much of its state a router reports at the start of a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Synchronization {
    /// Every LSP. The PCE drops those that are not reported.
    Full,
    /// What has changed since the PCE's version, removals included, and then the end marker.
    Incremental,
    /// The versions match. The router need send nothing, and the PCE waits for no end marker.
    Skipped,
}

impl Synchronization {
    /// In the order of their discriminants.
    pub const ALL: [Self; 3] = [Self::Full, Self::Incremental, Self::Skipped];

    /// One word in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Full => "full",
            Self::Incremental => "incremental",
            Self::Skipped => "skipped",
        }
    }
}

impl Session {
    /// Whether both Opens have the S flag, so that every report must have a [`Lsp::db_version`].
    pub fn carries_versions(&self) -> bool {
        self.both(|open| open.stateful.is_some_and(|it| it.db_version))
    }

    /// What the two Opens call for.
    pub fn synchronization(&self) -> Synchronization {
        let version = |open: Option<&Open>| open?.db_version;
        match version(self.local_open()).zip(version(self.peer_open())) {
            Some((own, peers)) if own == peers => Synchronization::Skipped,
            Some(_) if self.both(|open| open.stateful.is_some_and(|it| it.db_version && it.delta_sync)) => {
                Synchronization::Incremental
            }
            _ => Synchronization::Full,
        }
    }

    pub(super) fn check_version_of_open(&self, peer: &Open) -> Result<(), ErrorCode> {
        let is_invalid = self.carries_versions() && peer.db_version.is_some_and(|it| it.is_reserved());
        if is_invalid { Err(ErrorCode::INVALID_DB_VERSION) } else { Ok(()) }
    }

    /// Section 3.2, for the LSP object of a report.
    pub(super) fn check_version(&self, lsp: &Lsp) -> Result<(), ErrorCode> {
        let skips = || !self.has_had_report && !lsp.sync && lsp.plsp_id != PlspId::NONE;
        match lsp.db_version {
            _ if !self.carries_versions() => Ok(()),
            None => Err(ErrorCode::DB_VERSION_MISSING),
            Some(version) if version.is_reserved() => Err(ErrorCode::INVALID_DB_VERSION),
            _ if skips() && self.synchronization() != Synchronization::Skipped => Err(ErrorCode::DB_VERSION_MISMATCH),
            _ => Ok(()),
        }
    }

    /// A version that was not agreed on is ignored.
    pub(super) fn note_report(&mut self, lsp: &mut Lsp) {
        self.has_had_report = true;
        lsp.db_version.take_if(|_| !self.carries_versions());
    }
}
