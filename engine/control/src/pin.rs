//! The PATH-RECOMPUTATION flags, and what each setting lets the PCE do.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A pin holds an LSP's hops, not its labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Pin {
    /// P=0 F=0: it moves only when its path is invalid.
    WhileValid,
    /// P=1 F=0: it moves only when the operator asks.
    Permanent,
    /// F=1: it is never updated, only torn down and restored.
    Forced,
}

/// Why an update is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Change {
    /// It has no path and holds no hops. It gets one, or is told that there is none.
    FirstPath,
    /// A better path exists.
    Improve,
    /// Its path is valid, but its group does better with another.
    Regroup,
    /// Its path stays, and its policy has changed in what the router is told.
    Amend,
    /// The same hops need other SIDs.
    Reencode,
    /// The path is invalid, and another exists.
    Reroute,
    /// The path is invalid, and no other exists.
    Withdraw,
    /// The operator asked for a new path.
    Recompute,
    /// The operator asked for an empty path.
    Teardown,
    /// It has no path, and gets back the hops that it holds.
    Restore,
    /// The delegation is handed back, and the path stays.
    Release,
}

impl Pin {
    pub fn from_flags(permanent: bool, force: bool) -> Self {
        match (permanent, force) {
            (false, false) => Self::WhileValid,
            (true, false) => Self::Permanent,
            (_, true) => Self::Forced,
        }
    }
}

impl Change {
    pub const ALL: [Self; 11] = [
        Self::FirstPath,
        Self::Improve,
        Self::Regroup,
        Self::Amend,
        Self::Reencode,
        Self::Reroute,
        Self::Withdraw,
        Self::Recompute,
        Self::Teardown,
        Self::Restore,
        Self::Release,
    ];

    /// The pin table.
    pub(crate) fn is_allowed_under(self, pin: Option<Pin>) -> bool {
        match self {
            Self::Improve | Self::Regroup => pin.is_none(),
            Self::Reroute | Self::Withdraw => matches!(pin, None | Some(Pin::WhileValid)),
            Self::Amend | Self::Reencode | Self::Recompute => pin != Some(Pin::Forced),
            Self::FirstPath | Self::Teardown | Self::Restore | Self::Release => true,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::FirstPath => "first-path",
            Self::Improve => "improve",
            Self::Regroup => "regroup",
            Self::Amend => "amend",
            Self::Reencode => "reencode",
            Self::Reroute => "reroute",
            Self::Withdraw => "withdraw",
            Self::Recompute => "recompute",
            Self::Teardown => "teardown",
            Self::Restore => "restore",
            Self::Release => "release",
        }
    }
}
