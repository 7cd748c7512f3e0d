//! LSPs over time: what an event touches, what a pin allows, and which update follows. Internal to Signalbox: its API
//! may change in any release.
//!
//! Read `pin.rs`, then `judge/mod.rs`, then `table/mod.rs`. A [`Table`] belongs to one shard. It hands out [`Batch`]es for
//! any thread to run, takes them back, and lets an [`Update`] out only through `table/gate.rs`. Tables share
//! the [`Commons`]: the ledger of `bandwidth/`, the registry of `groups/` and the `brake/`.

mod attempts;
mod bandwidth;
mod batch;
mod brake;
mod commons;
mod compact;
mod crossing;
mod detours;
mod earlier;
mod explain;
mod footprint;
mod groups;
mod impact;
mod ingress;
mod inquiry;
mod intent;
mod interner;
mod journal;
mod judge;
mod lsp;
mod pin;
mod queue;
mod slots;
mod table;
mod what_if;

pub use bandwidth::{LinkUse, Share};
pub use batch::Batch;
pub use brake::BrakeLimits;
pub use commons::Commons;
pub use crossing::Crossing;
pub use explain::{Dossier, Explanation};
pub use groups::{Conflict, GroupKey, MAX_CLUSTER_LSPS, Membership, Post, Role, Tag};
pub use ingress::{is_cut_off, router};
pub use inquiry::{Finding, Inquiry, Standpoint};
pub use intent::{Endpoints, Fanout, Intent, Policy};
pub use interner::Interner;
pub use journal::{Cause, Episode, Happening};
pub use lsp::{Labels, Lsp, Owner, PathState, Serial, SidList, Slot};
pub use pin::{Change, Pin};
pub use slots::SlotMap;
pub use table::{Effect, Likeness, Order, Refusal, Report, Table, Update};
pub use what_if::{Course, Fate, LinkLoad, Prediction, Rehearsal, Shift, Tally};
