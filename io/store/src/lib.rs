//! What must outlive the process. Internal to Signalbox: its API may change in any release, but every later release
//! opens its files.
//!
//! `folder.rs` owns the state folder, and `topology.rs` is the format of the stored topology. All else is kept in the
//! [`Tables`] of `tables.rs`, which `embedded/` puts in one file and [`etcd`] shares between servers.
//! A [`Backup`] carries them from one to the other.

mod backup;
mod embedded;
mod error;
pub mod etcd;
mod folder;
mod tables;
mod topology;

pub use backup::Backup;
pub use embedded::Embedded;
pub use error::Error;
pub use folder::Store;
pub use tables::{Table, Tables, Visitor, Write};
pub use topology::{Found, StoredTopology};
