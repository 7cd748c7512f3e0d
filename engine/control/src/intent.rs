//! What is wanted of an LSP, and of all LSPs.

use std::net::IpAddr;
use std::time::Duration;

use signalbox_path::{Request, Steering};
use signalbox_topology::{NodeId, Snapshot};

use crate::Pin;

/// Many LSPs want the same, so intents are interned.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Intent {
    request: Request,
    pin: Option<Pin>,
    setup_priority: u8,
    unsupported: Option<&'static str>,
}

impl Intent {
    pub(crate) const LOWEST_PRIORITY: u8 = 7;

    /// Priority 0 is the highest.
    pub fn new(mut request: Request, pin: Option<Pin>, setup_priority: u8) -> Self {
        if pin.is_some() && request.steering == Steering::Loose {
            request.steering = Steering::OnePath;
        }
        Self { request, pin, setup_priority: setup_priority.min(Self::LOWEST_PRIORITY), unsupported: None }
    }

    /// The LSP needs `what`, which we cannot honour. It is tracked, and never given a path that might ignore that.
    #[must_use]
    pub fn needing_unsupported(self, what: &'static str) -> Self {
        Self { unsupported: Some(what), ..self }
    }

    pub fn request(&self) -> &Request {
        &self.request
    }

    pub fn pin(&self) -> Option<Pin> {
        self.pin
    }

    pub fn setup_priority(&self) -> u8 {
        self.setup_priority
    }

    pub fn unsupported(&self) -> Option<&'static str> {
        self.unsupported
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Endpoints {
    pub source: IpAddr,
    pub destination: IpAddr,
    /// The address of the PCEP session, which names the head end where `source` names no router.
    pub session: IpAddr,
}

impl Endpoints {
    pub fn head(&self, snapshot: &Snapshot) -> Option<NodeId> {
        snapshot.node_at(self.source).or_else(|| snapshot.node_at(self.session))
    }

    pub fn tail(&self, snapshot: &Snapshot) -> Option<NodeId> {
        snapshot.node_at(self.destination)
    }
}

/// How eagerly LSPs are updated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Policy {
    /// A valid path is left only for one that costs at least this much less.
    pub improvement_threshold_percent: f64,
    /// A valid path is not left for a better one until this long after the LSP's last update.
    pub improvement_hold_down: Duration,
    /// How many times in a row an update is sent to a router that rejects it or stays silent.
    pub max_attempts: u8,
    pub retry_delay: Duration,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            improvement_threshold_percent: 0.0,
            improvement_hold_down: Duration::ZERO,
            max_attempts: 3,
            retry_delay: Duration::from_secs(1),
        }
    }
}
