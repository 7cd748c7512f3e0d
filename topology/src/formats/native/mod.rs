//! Signalbox's own JSON format.

mod read;
mod write;

pub(super) use read::read;

const VERSION: u32 = 1;

/// A list is no topology, but the reader's complaint about it says more than "unknown format".
pub(super) fn recognises(text: &str) -> bool {
    text.trim_start().starts_with(['{', '['])
}
