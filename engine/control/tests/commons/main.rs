//! Several tables that share one ledger and one registry of groups, stepped in a seeded order or by real threads.

mod bandwidth;
mod brake;
mod groups;
mod shares;
mod trees;
mod turns;
mod world;
