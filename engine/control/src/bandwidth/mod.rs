//! Reserved bandwidth: one [`Ledger`] for all cores, and an [`Account`] in it for each LSP that has any.
//!
//! Workers only read the ledger, through a [`Room`]. The shard books what they propose, all or nothing, and has the LSP
//! computed again if another was quicker.

mod account;
mod epoch;
mod ledger;
mod load;
mod room;
mod share;

pub(crate) use self::account::{Account, Escrow, Holdings};
pub(crate) use self::epoch::Watch;
pub(crate) use self::ledger::{Ledger, Level};
pub(crate) use self::load::Load;
pub(crate) use self::room::{Room, Wait};
pub use self::share::{LinkUse, Share};
