//! The flag TLVs of disjoint, protecting and bidirectional associations.

use crate::wire::flag;

const LINK: u32 = 0x01;
const NODE: u32 = 0x02;
const SRLG: u32 = 0x04;
const SHORTEST_FIRST: u32 = 0x08;
const STRICT: u32 = 0x10;

const PROTECTING: u32 = 0x1;
const SECONDARY: u32 = 0x2;
const PROTECTION_TYPE_SHIFT: u32 = 26;

const REVERSE: u32 = 0x1;
const CO_ROUTED: u32 = 0x2;

/// The flags of a DISJOINTNESS-CONFIGURATION or DISJOINTNESS-STATUS TLV (RFC 8800, section 5.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Disjointness {
    /// L: the paths share no link.
    pub link: bool,
    /// N: the paths share no node.
    pub node: bool,
    /// S: the paths share no SRLG.
    pub srlg: bool,
    /// P: this LSP takes its best path, and the others go around it.
    pub shortest_first: bool,
    /// T: no path is better than one that is not disjoint.
    pub strict: bool,
}

impl Disjointness {
    pub(super) fn from_bits(bits: u32) -> Self {
        Self {
            link: bits & LINK != 0,
            node: bits & NODE != 0,
            srlg: bits & SRLG != 0,
            shortest_first: bits & SHORTEST_FIRST != 0,
            strict: bits & STRICT != 0,
        }
    }

    pub(super) fn bits(self) -> u32 {
        flag(self.link, LINK)
            | flag(self.node, NODE)
            | flag(self.srlg, SRLG)
            | flag(self.shortest_first, SHORTEST_FIRST)
            | flag(self.strict, STRICT)
    }

    pub(super) fn as_status(self) -> Self {
        Self { strict: false, ..self }
    }
}

/// The Path Protection Association TLV (RFC 8745, section 3.2). The default is a working LSP.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct PathProtection {
    /// P: the LSP protects another.
    pub protecting: bool,
    /// S: the protecting LSP is a secondary one. It means nothing without `protecting`.
    pub secondary: bool,
    /// PT: the six protection type bits of RFC 4872, section 14.1.
    pub protection_type: u8,
}

impl PathProtection {
    pub(super) fn from_bits(bits: u32) -> Self {
        Self {
            protecting: bits & PROTECTING != 0,
            secondary: bits & SECONDARY != 0,
            protection_type: (bits >> PROTECTION_TYPE_SHIFT) as u8,
        }
    }

    pub(super) fn bits(self) -> u32 {
        flag(self.protecting, PROTECTING)
            | flag(self.secondary, SECONDARY)
            | u32::from(self.protection_type) << PROTECTION_TYPE_SHIFT
    }

    pub(super) fn fits(self) -> bool {
        u32::from(self.protection_type).leading_zeros() >= PROTECTION_TYPE_SHIFT
    }
}

/// The Bidirectional LSP Association Group TLV (RFC 9059, section 4.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Bidirectional {
    /// R: this is the reverse LSP.
    pub reverse: bool,
    /// C: both directions take the same hops.
    pub co_routed: bool,
}

impl Bidirectional {
    pub(super) fn from_bits(bits: u32) -> Self {
        Self { reverse: bits & REVERSE != 0, co_routed: bits & CO_ROUTED != 0 }
    }

    pub(super) fn bits(self) -> u32 {
        flag(self.reverse, REVERSE) | flag(self.co_routed, CO_ROUTED)
    }
}
