//! Several servers as one service, on a real etcd. Read `failures.rs` first.

mod failures;
mod frr;
mod judge;
mod members;
mod network;
mod routers;
mod scene;
