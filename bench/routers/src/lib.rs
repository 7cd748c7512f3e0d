//! Simulated routers for the demo, the tests and the benchmarks. Internal to Signalbox: its API may change in any
//! release.
//!
//! Read `lab.rs` first. A [`Workload`] makes [`Router`]s, which do no I/O. A [`Fleet`] connects them to a server, an
//! [`Audit`] judges what they were sent, and a [`Lab`] does both after each event. A [`ForwardingPlane`] sends a test
//! packet through them. A [`RedundantFleet`] connects each of them to several servers, which share an [`Etcd`].

mod api;
mod audit;
mod authority;
mod bgp;
mod created;
mod etcd;
mod fleet;
mod forwarding;
mod lab;
mod log;
mod plan;
mod protection;
mod redundant;
mod router;
mod sockets;
pub mod wire;
mod workload;

use std::time::Duration;

pub use api::{Api, Response, Status};
pub use audit::{Audit, Fault, FaultKind, Findings};
pub use authority::{Authority, Identity, TlsClient};
pub use bgp::{BgpPeer, LinkState};
pub use created::{Created, Creations};
pub use etcd::{Etcd, free_ports};
pub use fleet::Fleet;
pub use forwarding::{Arrival, ForwardingPlane, Packet, Provision, Trace};
pub use lab::{Lab, Part, Step};
pub use log::{Log, Order};
pub use protection::{Abilities, Instructions};
pub use redundant::{Homing, RedundantFleet, Takeover};
pub use router::{Router, Tunnel};
pub use signalbox_oracle::Outcome;
pub use sockets::Driver;
pub use workload::{LspSpec, Mix, Workload};

/// Every wait ends in an error after this long.
const PATIENCE: Duration = Duration::from_secs(120);
