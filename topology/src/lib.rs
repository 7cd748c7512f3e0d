//! What the network is. Internal to Signalbox: its API may change in any release.
//!
//! Read `model.rs` first.

mod ids;
mod model;

pub use ids::{Label, LinkId, NodeId};
pub use model::{AdjacencySid, LabelRange, Link, MAX_IGP, MAX_LINKS, MAX_NODES, Node, Topology};
