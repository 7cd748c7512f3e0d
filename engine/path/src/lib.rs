//! One request in, one SID list out. Internal to Signalbox: its API may change in any release.
//!
//! Read `solver.rs` first. A [`Network`] is a snapshot with its index, shared by all threads, and a [`Solver`] is one
//! thread's way to question it.

mod census;
mod class;
mod encode;
mod explain;
mod fence;
mod follow;
mod igp;
mod index;
mod itinerary;
mod network;
mod plane;
mod query;
mod relax;
mod request;
mod route;
mod search;
mod searches;
mod solver;
mod stop;
mod together;
mod tree;

pub use explain::Reason;
pub use fence::{Confines, Excluded, Exclusion, Fence, MAX_WAYPOINTS, Place, Waypoint};
pub use follow::Fault;
pub use itinerary::{Hop, Itinerary, Step, Written};
pub use network::{Limits, Network};
pub use plane::Plane;
pub use relax::{Concession, Impasse, Relaxation, Setting};
pub use request::{Affinities, Bounds, Metric, Protection, Request, Steering};
pub use route::{Route, Segment, Via};
pub use search::tree::{Direction, Tree, UNREACHED};
pub use solver::{Answer, Effort, NoPath, Scratch, Solver};
pub use together::{Apart, Demand, Diversity, Together};
pub use tree::{BierTree, BitString, MAX_EGRESSES, NoTree, TreeDemand, TreeGoal, TreeShape};
