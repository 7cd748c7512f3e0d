//! Learns the topology over BGP-LS. Internal to Signalbox: its API may change in any release.
//!
//! Read `feed.rs` first. Bytes pass through `wire` and `session` into the [`Feed`], which keeps the routes of all peers
//! in `rib` and has `builder` turn their changes into edits of a topology. None of these does I/O: the [`Speaker`] does,
//! on a thread of its own.

mod builder;
mod config;
mod connection;
mod feed;
mod peer;
mod rib;
mod session;
mod speaker;
mod status;
pub mod wire;

pub use config::{Config, DampingConfig, FeedConfig};
pub use feed::Feed;
pub use speaker::{Editor, Speaker, StartError};
pub use status::{Intake, Monitor, PeerState, PeerStatus, Status};
