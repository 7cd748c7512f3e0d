//! The operator's policies, from the store to the shards. Internal to Signalbox: its API may change in any release.
//!
//! A [`Policy`] of `document/` has one or more *legs* (`leg.rs`), each an LSP on one router. `plan.rs` says where they
//! belong. `conductor/` stores a *claim* to each one's name, and only then gives its shard the mandate. The [`Recorder`]
//! stores what the shards know and no router could tell them again.

mod claim;
mod conductor;
mod directory;
mod document;
mod error;
mod leg;
mod plan;
mod policies;
mod recorder;
mod storage;
mod view;

pub use document::{Policy, check_name, parse_file};
pub use error::Error;
pub use policies::{Census, Policies};
pub use recorder::Recorder;
pub use view::{PolicyView, State};

pub const MAX_POLICIES: usize = 100_000;
