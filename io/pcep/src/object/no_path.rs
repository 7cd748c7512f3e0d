//! The NO-PATH object (RFC 5440, section 7.5; RFC 8800, section 5.6).

use crate::ObjectClass;
use crate::error::Fault;
use crate::wire::{Object, Writer, flag};

const CHAIN_BROKEN: u8 = 1;
const UNSATISFIED_CONSTRAINTS: u8 = 0x80;

const NO_PATH_VECTOR: u16 = 1;
const PCE_UNAVAILABLE: u32 = 0x1;
const UNKNOWN_DESTINATION: u32 = 0x2;
const UNKNOWN_SOURCE: u32 = 0x4;
const DISJOINT_PATH_NOT_FOUND: u32 = 0x0010_0000;
const DISJOINTNESS_UNSUPPORTED: u32 = 0x0020_0000;

/// Why a request got no path. The default says only that none meets the constraints.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct NoPath {
    /// Nature of Issue 1: another PCE that was needed did not answer.
    pub chain_broken: bool,
    /// The C flag: the reply's attributes are the constraints that could not be met.
    pub unsatisfied_constraints: bool,
    /// In the NO-PATH-VECTOR: the PCE cannot compute at present.
    pub pce_unavailable: bool,
    /// In the NO-PATH-VECTOR: the destination is not in the topology.
    pub unknown_destination: bool,
    /// In the NO-PATH-VECTOR: the source is not in the topology.
    pub unknown_source: bool,
    /// In the NO-PATH-VECTOR: no path is disjoint from the others of the group.
    pub disjoint_path_not_found: bool,
    /// In the NO-PATH-VECTOR: the PCE cannot compute this kind of disjointness.
    pub disjointness_unsupported: bool,
}

impl NoPath {
    pub(crate) fn decode(object: Object<'_>) -> Result<Self, Fault> {
        let mut body = object.body;
        let [nature, flags, _, _] = body.array()?;
        let vector = body.find_u32_tlv(NO_PATH_VECTOR)?.unwrap_or(0);
        Ok(Self {
            chain_broken: nature == CHAIN_BROKEN,
            unsatisfied_constraints: flags & UNSATISFIED_CONSTRAINTS != 0,
            pce_unavailable: vector & PCE_UNAVAILABLE != 0,
            unknown_destination: vector & UNKNOWN_DESTINATION != 0,
            unknown_source: vector & UNKNOWN_SOURCE != 0,
            disjoint_path_not_found: vector & DISJOINT_PATH_NOT_FOUND != 0,
            disjointness_unsupported: vector & DISJOINTNESS_UNSUPPORTED != 0,
        })
    }

    pub(crate) fn encode(self, out: &mut Writer<'_>) {
        let flags = flag(self.unsatisfied_constraints, UNSATISFIED_CONSTRAINTS);
        let vector = flag(self.pce_unavailable, PCE_UNAVAILABLE)
            | flag(self.unknown_destination, UNKNOWN_DESTINATION)
            | flag(self.unknown_source, UNKNOWN_SOURCE)
            | flag(self.disjoint_path_not_found, DISJOINT_PATH_NOT_FOUND)
            | flag(self.disjointness_unsupported, DISJOINTNESS_UNSUPPORTED);
        out.object(ObjectClass::NO_PATH, 1, false, |out| {
            out.bytes(&[flag(self.chain_broken, CHAIN_BROKEN), flags, 0, 0]);
            if vector != 0 {
                out.u32_tlv(NO_PATH_VECTOR, vector);
            }
        });
    }
}
