//! A shard joined to routers' sessions, on a virtual clock. Read `lab.rs` and `fixture.rs` first.

mod delegation;
mod fixture;
mod instances;
mod lab;
mod limits;
mod profiles;
mod random;
mod reconnect;
mod requests;
mod updates;
mod vendors;
