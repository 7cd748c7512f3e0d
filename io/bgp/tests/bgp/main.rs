//! From bytes to a topology, on a virtual clock. `support.rs` makes the bytes.

mod codec;
mod links;
mod peers;
mod random;
mod recordings;
mod routers;
mod srv6;
mod support;
