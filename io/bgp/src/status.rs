//! How the speaker stands, for the API and the metrics.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::Serialize;
use utoipa::ToSchema;

/// A handle that never waits for the speaker's work.
#[derive(Clone, Default)]
pub struct Monitor(Arc<Mutex<Status>>);

#[derive(Clone, Debug, Default, Serialize, ToSchema)]
#[schema(as = BgpStatus)]
pub struct Status {
    #[schema(value_type = Option<String>)]
    pub listen: Option<SocketAddr>,
    /// The topology follows a complete feed.
    pub live: bool,
    pub peers: Vec<PeerStatus>,
    pub connections_refused: u64,
    /// How often something was left out of the topology because of a limit.
    pub over_limit: u64,
    /// How many sessions were ended for announcing more than `feed.max_nlri`.
    pub over_max_nlri: u64,
    pub links_damped: usize,
    /// The ids of the first of them.
    pub damped: Vec<String>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct PeerStatus {
    #[schema(value_type = String)]
    pub address: IpAddr,
    pub asn: u32,
    pub state: PeerState,
    pub last_error: Option<String>,
    /// How many sessions came up.
    pub sessions: u64,
    #[serde(flatten)]
    pub intake: Intake,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum PeerState {
    Idle,
    Connecting,
    OpenSent,
    OpenConfirm,
    Established,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct Intake {
    pub feed_complete: bool,
    pub nlri: usize,
    pub retained_nlri: usize,
    pub updates: u64,
    pub discarded_attributes: u64,
    pub discarded_nlri: u64,
}

impl Monitor {
    pub fn status(&self) -> Status {
        self.lock().clone()
    }

    pub(crate) fn set(&self, status: Status) {
        *self.lock() = status;
    }

    fn lock(&self) -> MutexGuard<'_, Status> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
