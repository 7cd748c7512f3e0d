//! The two executors that a shard can run on, and the choice between them.

mod epoll;
mod send_ring;
mod uring;
mod watchdog;

use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::{fmt, str};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::pce::Shared;

pub(crate) use send_ring::SendRing;
pub use uring::{ample_memlock_bytes, probe_uring};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Io {
    Uring,
    Epoll,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum IoChoice {
    /// io_uring where the host allows it, and otherwise epoll.
    #[default]
    Auto,
    Uring,
    Epoll,
}

/// Tells the starting thread whether a shard's executor could be made.
pub(crate) type Started = Sender<Result<(), String>>;

impl Io {
    /// Runs one shard on this thread until it is told to stop.
    pub(crate) fn run_shard(self, index: usize, shared: Arc<Shared>, started: Started) {
        match self {
            Self::Uring => uring::run(index, shared, started),
            Self::Epoll => epoll::run(index, shared, started),
        }
    }
}

impl fmt::Display for Io {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Uring { "uring" } else { "epoll" })
    }
}

impl str::FromStr for IoChoice {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "auto" => Ok(Self::Auto),
            "uring" => Ok(Self::Uring),
            "epoll" => Ok(Self::Epoll),
            _ => Err("expected auto, uring or epoll"),
        }
    }
}
