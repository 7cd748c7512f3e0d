//! The LSP-DB-VERSION TLV of the OPEN and LSP objects (RFC 8232, section 3.3.1).

use crate::wire::{Reader, Writer};

pub(super) const LSP_DB_VERSION: u16 = 23;

/// Counts the changes to a router's LSPs. It starts at 1 and may wrap round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DbVersion(pub u64);

impl DbVersion {
    /// Whether this is `earlier` or comes after it, the shorter way round.
    pub fn has_reached(self, earlier: Self) -> bool {
        self.0.wrapping_sub(earlier.0) <= u64::MAX / 2
    }

    pub(crate) fn is_reserved(self) -> bool {
        matches!(self.0, 0 | u64::MAX)
    }

    /// One of the wrong length counts as missing, since a session without versions must ignore the TLV.
    pub(super) fn decode(value: Reader<'_>) -> Option<Self> {
        value.exactly().ok().map(u64::from_be_bytes).map(Self)
    }

    pub(super) fn encode(self, out: &mut Writer<'_>) {
        out.tlv(LSP_DB_VERSION, |out| out.bytes(&self.0.to_be_bytes()));
    }
}
