//! What must outlive the process. Internal to Signalbox: its API may change in any release, but every later release
//! opens its files.
//!
//! `folder.rs` owns the state folder, and `topology.rs` is the format of the stored topology.

mod folder;
mod topology;

pub use folder::{Error, Store};
pub use topology::{Found, StoredTopology};
