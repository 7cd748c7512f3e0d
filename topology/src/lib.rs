//! What the network is. Internal to Signalbox: its API may change in any release.
//!
//! Read `model.rs` first.

mod bier;
mod domain;
mod dress;
mod edit;
mod error;
mod events;
mod fields;
mod formats;
mod generator;
mod ids;
pub mod json;
mod lookup;
mod made_up;
mod model;
mod names;
mod options;
mod replace;
pub mod schema;
mod snapshot;
mod text;
mod warnings;

pub use bier::{BIT_STRING_LENGTHS, BitPosition};
pub use domain::Domain;
pub use edit::{Edit, Freshness};
pub use error::{Error, suggestion};
pub use events::Events;
pub use formats::{Loaded, load, load_with, parse, parse_native};
pub use ids::{Label, LinkId, NodeId};
pub use model::{
    AdjacencySid, LabelRange, Link, MAX_IGP, MAX_LINKS, MAX_NODES, Node, Srv6AdjacencySid, Topology, can_be_srv6_sid,
};
pub use options::{AdjacencySids, BandwidthUnit, DecimalMark, DelayUnit, Directions, ImportOptions, Weights};
pub use snapshot::{Diff, Graph, Outage, Seats, Sid, Snapshot};
pub use text::{MAX_INPUT_BYTES, decode, decode_file, read_input};
