//! Signalbox's own JSON format.

mod read;
mod write;

pub(super) use read::read;

const VERSION: u32 = 1;
