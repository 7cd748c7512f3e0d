//! The name that an LSP is known by.

use std::borrow::Cow;

use signalbox_pcep::Report;

pub(crate) const MAX_NAME_BYTES: usize = 255;

/// A longer name is cut, and a digest of all of it takes the place of the rest, so that names that differ stay different.
pub(crate) fn name(report: &Report) -> Cow<'_, [u8]> {
    let name = report.lsp.name.as_ref().map_or(&[][..], |name| name.as_bytes());
    if name.len() <= MAX_NAME_BYTES {
        return name.into();
    }
    [&name[..MAX_NAME_BYTES], format!("~{:016x}", fnv1a(name)).as_bytes()].concat().into()
}

/// Names are stored, so the digest must be the same in every release. A router that forges a collision confuses only
/// its own LSPs.
fn fnv1a(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}
