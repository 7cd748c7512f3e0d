//! One core's PCEP sessions joined to its LSPs. Internal to Signalbox: its API may change in any release.
//!
//! Read `shard/mod.rs` first. A [`Shard`] opens no socket, starts no thread and reads no clock: bytes, snapshots and
//! the time go in, and bytes and [`Task`]s come out. `mapping/` is the only place where wire types meet the engine's.

mod company;
mod connection;
mod filter;
mod half_open;
mod limit;
mod mandate;
mod mapping;
mod name;
mod overload;
mod pace;
mod peer;
mod presence;
mod profile;
mod protection;
mod question;
mod record;
mod settings;
mod shard;
mod source;
mod task;
mod telemetry;
mod terms;
mod throttle;
mod view;
mod window;

pub use connection::ConnectionId;
pub use filter::{LspFilter, RouterFilter};
pub use limit::{Limit, Refusals};
pub use mandate::{BindingSid, DEFAULT_PREFERENCE, Mandate, MandateKey, MandateState, MandateStatus};
pub use presence::{Presence, Standing, Synchronised};
pub use profile::Profile;
pub use protection::{Abilities, Backup, Instruction, InstructionState, InstructionStatus, PrimaryLsp};
pub use record::{Kept, Record};
pub use settings::{Limits, Mode, PeerSettings, RpOFlag, Settings};
pub use shard::{Action, ActionError, LspName, Shard};
pub use signalbox_pcep::{AssociationType, CodePoints, Fec, Flow, Interface, Service, Synchronization, Tls, Traffic};
pub use task::Task;
pub use telemetry::{Gauges, Latency, Telemetry, TlsFailure};
pub use throttle::Throttle;
pub use view::{GroupView, LspKey, LspView, SessionState, SessionView, SidView, TlsView, TreeView};
