//! The server on a virtual clock and network, from one seed, in one thread. Internal to Signalbox: its API may change in
//! any release.
//!
//! Read `world/mod.rs` first. `server.rs` plays the threads around the real shards and policies, and `router.rs` the
//! routers. The checkers in `check/` judge by what `witness/` has seen on the wires, and by the oracle.

mod check;
mod disk;
mod log;
mod mix;
mod network;
mod router;
mod server;
mod terms;
mod wire;
mod wishes;
mod witness;
mod world;

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use log::Log;
pub use log::{Summary, Tally};
use world::World;

#[derive(Debug)]
pub struct Failure {
    pub seed: u64,
    pub why: String,
}

/// With `prints_trace`, each step goes to standard output.
pub fn run(seed: u64, prints_trace: bool) -> Result<Summary, Failure> {
    let why = match catch_unwind(AssertUnwindSafe(|| World::new(seed, Log::new(prints_trace)).run())) {
        Ok(Ok(summary)) => return Ok(summary),
        Ok(Err(error)) => format!("{error:#}"),
        Err(panic) => {
            let words = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            format!("panic: {}", words.unwrap_or("without a message"))
        }
    };
    Err(Failure { seed, why })
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seed, why } = self;
        write!(f, "seed {seed}: {why}\n  replay: cargo run -p signalbox-simulator -- --seed {seed} --trace")
    }
}
