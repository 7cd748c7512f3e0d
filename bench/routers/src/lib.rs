//! Simulated routers for the demo, the tests and the benchmarks. Internal to Signalbox: its API may change in any
//! release.
//!
//! Read `workload.rs` first.

mod workload;

pub use workload::{LspSpec, Mix, Workload};
