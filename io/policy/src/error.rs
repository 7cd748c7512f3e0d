//! Why a request fails, and why a stored policy does not go ahead.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use signalbox_runtime::Stopped;
use signalbox_shard::MandateKey;

use crate::MAX_POLICIES;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Store(#[from] signalbox_store::Error),
    #[error(transparent)]
    Stopped(#[from] Stopped),
    #[error("there are {MAX_POLICIES} policies already, which is the limit")]
    TooMany,
    #[error("no such policy")]
    Unknown,
}

/// A cluster stores it with the plan.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Obstacle {
    #[error("the topology has no router {0:?}")]
    UnknownRouter(String),
    #[error("the topology gives the two routers no addresses of one family")]
    NoAddresses,
    #[error("`from` and `to` are the same router")]
    SameRouter,
    #[error("router {0:?} has no synchronised session")]
    NotConnected(String),
    #[error("no member has answered for router {0:?}")]
    Unanswered(String),
    #[error("{} has an LSP named {:?} that is not ours", .0.pcc, .0.name)]
    NameTaken(MandateKey),
    #[error("{0}")]
    Unstored(String),
    #[error("the circuit was taken back, as {pcc} did not create {name:?}: {why}")]
    TakenBack { pcc: IpAddr, name: String, why: String },
}

impl Obstacle {
    /// Whether it takes the operator to clear it.
    pub(crate) fn is_failure(&self) -> bool {
        matches!(self, Self::SameRouter | Self::NameTaken(_) | Self::Unstored(_) | Self::TakenBack { .. })
    }

    /// Whether it can go away without a sync or a change of the topology.
    pub(crate) fn ends_unannounced(&self) -> bool {
        matches!(self, Self::Unanswered(_) | Self::NameTaken(_) | Self::Unstored(_))
    }
}
