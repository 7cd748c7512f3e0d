//! Several servers as one service, on etcd. Internal to Signalbox: its API may change in any release, but every later
//! release reads its keys.
//!
//! Read `keys.rs`, then `turn.rs`. One thread keeps the member's lease (`lease.rs`), and another takes *turns*: it hears
//! what the others have written, tells the shards, and writes what is new here. `roster.rs` decides who owns which router.
//! No update waits for either thread.

mod handle;
mod keys;
mod lease;
mod outbox;
mod ownership;
mod posts;
mod reaper;
mod records;
mod roster;
mod shares;
mod turn;
mod view;

use signalbox_runtime::Stopped;

pub use handle::{Cluster, Membership, Options};
pub use keys::MemberId;
pub use roster::Router;
pub use view::{ClusterView, MemberState, RouterView};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Store(#[from] signalbox_store::Error),
    #[error(transparent)]
    Stopped(#[from] Stopped),
    #[error("cannot start a thread: {0}")]
    Threads(#[from] std::io::Error),
}
