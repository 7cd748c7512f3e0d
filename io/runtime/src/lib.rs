//! Threads, sockets and the clock around the shards. Internal to Signalbox: its API may change in any release.
//!
//! Read `driver.rs` first: it is the loop that runs one shard, on either executor. `threads.rs` starts the threads, and
//! `pce.rs` is how the rest of the program reaches them.

mod aside;
mod convergence;
mod driver;
mod events;
mod executor;
mod host;
mod listener;
mod load;
mod mailbox;
mod pce;
mod placement;
mod publisher;
mod service;
mod threadless;
mod threads;
pub mod tls;
mod what_if;
mod workers;

pub use events::{Event, EventLog, unix_ms};
pub use executor::{Io, IoChoice, ample_memlock_bytes, probe_uring};
pub use host::{memlock_limit_bytes, raise_file_limit, read_settings_file, reserved_files};
pub use listener::{Acceptor, BACKLOG, bind, bind_with};
pub use load::{ShardLoad, WorkerLoad};
pub use pce::{Pce, Stopped};
pub use placement::{CpuList, Cpus, Placement};
pub use threadless::Threadless;
pub use threads::{Options, StartError, Threads};
pub use what_if::{RehearsalFailed, Replica};
