//! The capability TLVs of an Open (RFC 8231, 8232, 8664, 9603 and 9862).

use crate::ErrorCode;
use crate::wire::{Reader, Writer, flag};

pub(super) const STATEFUL_PCE_CAPABILITY: u16 = 16;
const UPDATE: u32 = 0x0001;
const INCLUDE_DB_VERSION: u32 = 0x0002;
const INSTANTIATION: u32 = 0x0004;
const DELTA_LSP_SYNC: u32 = 0x0010;
const COLOR: u32 = 0x0800;
const PATH_RECOMPUTATION: u32 = 0x1000;
const STRICT_PATH: u32 = 0x2000;

pub(super) const SR_PCE_CAPABILITY: u16 = 26;
const UNLIMITED_DEPTH: u8 = 0x01;
const RESOLVES_NAI: u8 = 0x02;

pub(super) const SRV6_PCE_CAPABILITY: u16 = 27;
const RESOLVES_SRV6_NAI: u8 = 0x02;
const MAX_SEGMENTS_LEFT: u8 = 41;
const MAX_END_POP: u8 = 42;
const MAX_H_ENCAPS: u8 = 44;
const MAX_END_D: u8 = 45;

pub(super) const SRPOLICY_CAPABILITY: u16 = 71;
const COMPUTATION_PRIORITY: u32 = 0x01;
const EXPLICIT_NULL: u32 = 0x02;
const INVALIDATION: u32 = 0x04;
const STATELESS: u32 = 0x10;

/// The flags of TLV 16. The default has none, which is a passive stateful speaker.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StatefulCapability {
    /// U: LSPs can be delegated and updated.
    pub update: bool,
    /// I: the PCE can create LSPs.
    pub instantiation: bool,
    /// The O flag of an LSP is understood.
    pub strict_path: bool,
    /// TLV 72 is understood.
    pub path_recomputation: bool,
    /// C: the COLOR TLV is understood (RFC 9863).
    pub color: bool,
    /// S: every report has an LSP-DB version (RFC 8232).
    pub db_version: bool,
    /// D: the state synchronization may be incremental. It counts only beside S.
    pub delta_sync: bool,
    /// A received TLV had some other flag. This is never sent.
    pub has_other_flags: bool,
}

impl StatefulCapability {
    /// Every capability that this crate can carry, but for S and D, which oblige a router to keep versions.
    pub const ALL: Self = Self {
        update: true,
        instantiation: true,
        strict_path: true,
        path_recomputation: true,
        color: true,
        db_version: false,
        delta_sync: false,
        has_other_flags: false,
    };

    pub(super) fn from_bits(bits: u32) -> Self {
        Self {
            update: bits & UPDATE != 0,
            instantiation: bits & INSTANTIATION != 0,
            strict_path: bits & STRICT_PATH != 0,
            path_recomputation: bits & PATH_RECOMPUTATION != 0,
            color: bits & COLOR != 0,
            db_version: bits & INCLUDE_DB_VERSION != 0,
            delta_sync: bits & DELTA_LSP_SYNC != 0,
            has_other_flags: bits & !(Self::ALL.bits() | INCLUDE_DB_VERSION | DELTA_LSP_SYNC) != 0,
        }
    }

    pub(super) fn bits(self) -> u32 {
        flag(self.update, UPDATE)
            | flag(self.instantiation, INSTANTIATION)
            | flag(self.strict_path, STRICT_PATH)
            | flag(self.path_recomputation, PATH_RECOMPUTATION)
            | flag(self.color, COLOR)
            | flag(self.db_version, INCLUDE_DB_VERSION)
            | flag(self.delta_sync, DELTA_LSP_SYNC)
    }
}

/// The SR-PCE-CAPABILITY TLV.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SrCapability {
    /// N: the router can find the SID for an NAI.
    pub resolves_nai: bool,
    /// X: the router can push any number of SIDs, and `msd` means nothing.
    pub unlimited_depth: bool,
    /// The maximum SID depth.
    pub msd: u8,
}

impl SrCapability {
    /// No limit on depth, which is also what every PCE must send.
    pub const UNLIMITED: Self = Self { resolves_nai: false, unlimited_depth: true, msd: 0 };

    /// A router that can push `msd` SIDs.
    pub fn with_msd(msd: u8) -> Self {
        Self { resolves_nai: false, unlimited_depth: false, msd }
    }

    pub(super) fn decode(mut value: Reader<'_>) -> Result<Self, ErrorCode> {
        let [_, _, flags, msd] = value.array()?;
        Ok(Self { resolves_nai: flags & RESOLVES_NAI != 0, unlimited_depth: flags & UNLIMITED_DEPTH != 0, msd })
    }

    pub(super) fn encode(self, out: &mut Writer<'_>) {
        let flags = flag(self.resolves_nai, RESOLVES_NAI) | flag(self.unlimited_depth, UNLIMITED_DEPTH);
        out.tlv(SR_PCE_CAPABILITY, |out| out.bytes(&[0, 0, flags, self.msd]));
    }
}

/// The SRv6-PCE-CAPABILITY sub-TLV, with the MSD types of RFC 9352. The default is what every PCE must send.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Srv6Capability {
    /// N: the router can find the SID for an NAI.
    pub resolves_nai: bool,
    /// The highest Segments Left that it takes in a packet.
    pub max_segments_left: Option<u8>,
    /// The most SIDs in a header that it can pop.
    pub max_end_pop: Option<u8>,
    /// The most SIDs that it can push.
    pub max_h_encaps: Option<u8>,
    /// The most SIDs in a header that it can decapsulate.
    pub max_end_d: Option<u8>,
    /// A received sub-TLV had an MSD type that is not one of SRv6. This is never sent.
    pub has_other_msd_types: bool,
}

impl Srv6Capability {
    /// A router that can push `msd` SIDs.
    pub fn with_msd(msd: u8) -> Self {
        Self { max_h_encaps: Some(msd), ..Self::default() }
    }

    pub(super) fn decode(mut value: Reader<'_>) -> Result<Self, ErrorCode> {
        let [_, _, _, flags] = value.array()?;
        let mut capability = Self { resolves_nai: flags & RESOLVES_SRV6_NAI != 0, ..Self::default() };
        while !value.0.is_empty() {
            match value.array()? {
                [MAX_SEGMENTS_LEFT, msd] => _ = capability.max_segments_left.get_or_insert(msd),
                [MAX_END_POP, msd] => _ = capability.max_end_pop.get_or_insert(msd),
                [MAX_H_ENCAPS, msd] => _ = capability.max_h_encaps.get_or_insert(msd),
                [MAX_END_D, msd] => _ = capability.max_end_d.get_or_insert(msd),
                // Padding that the sender counted in the length.
                [0, 0] if value.0.is_empty() => {}
                _ => capability.has_other_msd_types = true,
            }
        }
        Ok(capability)
    }

    /// It must be the last sub-TLV.
    pub(super) fn encode(self, out: &mut Writer<'_>) {
        out.unpadded_tlv(SRV6_PCE_CAPABILITY, |out| {
            out.bytes(&[0, 0, 0, flag(self.resolves_nai, RESOLVES_SRV6_NAI)]);
            for (kind, msd) in [
                (MAX_SEGMENTS_LEFT, self.max_segments_left),
                (MAX_END_POP, self.max_end_pop),
                (MAX_H_ENCAPS, self.max_h_encaps),
                (MAX_END_D, self.max_end_d),
            ] {
                msd.into_iter().for_each(|msd| out.bytes(&[kind, msd]));
            }
        });
    }
}

/// The flags of the SRPOLICY-CAPABILITY TLV. This crate carries none of the TLVs that the first three announce.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SrPolicyCapability {
    /// P: the COMPUTATION-PRIORITY TLV is understood.
    pub computation_priority: bool,
    /// E: the EXPLICIT-NULL-LABEL-POLICY TLV is understood.
    pub explicit_null: bool,
    /// I: the INVALIDATION TLV is understood.
    pub invalidation: bool,
    /// L: PCReq and PCRep may be used for SR policies.
    pub stateless: bool,
}

impl SrPolicyCapability {
    pub(super) fn from_bits(bits: u32) -> Self {
        Self {
            computation_priority: bits & COMPUTATION_PRIORITY != 0,
            explicit_null: bits & EXPLICIT_NULL != 0,
            invalidation: bits & INVALIDATION != 0,
            stateless: bits & STATELESS != 0,
        }
    }

    pub(super) fn bits(self) -> u32 {
        flag(self.computation_priority, COMPUTATION_PRIORITY)
            | flag(self.explicit_null, EXPLICIT_NULL)
            | flag(self.invalidation, INVALIDATION)
            | flag(self.stateless, STATELESS)
    }
}
