//! A shard joined to routers' sessions, on a virtual clock. Read `lab.rs` and `fixture.rs` first.

mod associations;
mod backups;
mod circuit_fixture;
mod conformance;
mod constraints;
mod delegation;
mod fixture;
mod head_end;
mod instances;
mod instructions;
mod lab;
mod limits;
mod mandates;
mod ownership;
mod planes;
mod profiles;
mod races;
mod random;
mod random_mandates;
mod reconnect;
mod requests;
mod setbacks;
mod sets;
mod trees;
mod updates;
mod vendors;
