//! The operator's policies, from the store to the shards. Internal to Signalbox: its API may change in any release.
//!
//! A [`Policy`] of `document/` has one or more *legs* (`leg.rs`), each an LSP on one router. `plan.rs` says where they
//! belong. `conductor/` stores a *claim* to each one's name, and only then gives its shard the mandate. The [`Recorder`]
//! stores what the shards know and no router could tell them again. `ingress/` adds a backup to a policy, for the
//! kinds of path in `kind/`. `cluster/` spreads all this over several servers.

mod books;
mod claim;
mod cluster;
mod conductor;
mod directory;
mod document;
mod error;
mod ingress;
mod kind;
mod leg;
mod plan;
mod policies;
mod recorder;
mod request;
mod rota;
mod routers;
mod sighting;
mod storage;
mod view;

pub use document::{Policy, check_name, parse_file};
pub use error::Error;
pub use ingress::ProtectionState;
pub use policies::{Census, Policies};
pub use recorder::Recorder;
pub use view::{PolicyView, State};

pub const MAX_POLICIES: usize = 100_000;
