//! The PCEP-ERROR object and the meaning of its codes.

use std::fmt;

use crate::ObjectClass;
use crate::error::Fault;
use crate::wire::{Object, Writer};

/// The Error-Type and Error-value of a PCEP-ERROR object. It displays as words, followed by both numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ErrorCode {
    /// The Error-Type.
    pub kind: u8,
    /// The Error-value.
    pub value: u8,
}

macro_rules! error_codes {
    ($($kind:literal / $value:literal $name:ident $words:literal,)*) => {
        impl ErrorCode {
            $(
                #[doc = concat!($kind, "/", $value, ": ", $words, ".")]
                pub const $name: Self = Self { kind: $kind, value: $value };
            )*

            fn words(self) -> Option<&'static str> {
                match self {
                    $(Self::$name => Some($words),)*
                    _ => None,
                }
            }
        }
    };
}

error_codes! {
    1/1 INVALID_OPEN "an invalid Open, or another message in its place",
    1/2 OPEN_WAIT_EXPIRED "no Open arrived in time",
    1/3 OPEN_NOT_NEGOTIABLE "the Open is unacceptable and cannot be negotiated",
    1/4 OPEN_NEGOTIABLE "the Open is unacceptable but can be negotiated",
    1/5 SECOND_OPEN_UNACCEPTABLE "the second Open is still unacceptable",
    1/6 PROPOSAL_UNACCEPTABLE "the counter-proposal is unacceptable",
    1/7 KEEP_WAIT_EXPIRED "the Open was not answered in time",
    1/8 VERSION_NOT_SUPPORTED "the PCEP version is not supported",
    2/0 CAPABILITY_NOT_SUPPORTED "the capability is not supported",
    3/1 UNKNOWN_OBJECT_CLASS "unknown object class",
    3/2 UNKNOWN_OBJECT_TYPE "unknown object type",
    4/1 UNSUPPORTED_OBJECT_CLASS "unsupported object class",
    4/2 UNSUPPORTED_OBJECT_TYPE "unsupported object type",
    4/4 UNSUPPORTED_PARAMETER "unsupported parameter",
    4/5 UNSUPPORTED_PERFORMANCE_CONSTRAINT "unsupported performance constraint",
    5/1 COMPUTED_METRIC_FORBIDDEN "policy forbids reporting the computed metric",
    5/2 EXPLICIT_PATH_FORBIDDEN "policy forbids explicit paths",
    5/8 PERFORMANCE_CONSTRAINT_FORBIDDEN "policy forbids the performance constraint",
    6/1 RP_MISSING "the RP object is missing",
    6/2 RRO_MISSING "a reoptimization request has no RRO",
    6/3 END_POINTS_MISSING "the END-POINTS object is missing",
    6/8 LSP_MISSING "the LSP object is missing",
    6/9 ERO_MISSING "the ERO is missing",
    6/10 SRP_MISSING "the SRP object is missing",
    6/11 LSP_IDENTIFIERS_MISSING "the LSP-IDENTIFIERS TLV is missing",
    7/0 SYNCHRONIZED_REQUEST_MISSING "a request of a synchronized set is missing",
    8/0 UNKNOWN_REQUEST "unknown request ID",
    9/1 SECOND_SESSION "a session with this peer already exists",
    10/1 P_FLAG_CLEAR "an object lacks the P flag that it must have",
    10/2 BAD_LABEL_VALUE "bad label value",
    10/3 TOO_MANY_SIDS "the path has more SIDs than the router supports",
    10/4 BAD_LABEL_FORMAT "bad label format",
    10/5 ERO_MIXES_SUBOBJECTS "the ERO mixes SR and other subobjects",
    10/6 ERO_SID_AND_NAI_ABSENT "an SR-ERO subobject has neither SID nor NAI",
    10/7 RRO_SID_AND_NAI_ABSENT "an SR-RRO subobject has neither SID nor NAI",
    10/8 PATH_NAME_MISSING "the symbolic path name is missing",
    10/9 MSD_EXCEEDS_SESSION "the requested SID depth exceeds the session's",
    10/10 RRO_MIXES_SUBOBJECTS "the RRO mixes SR and other subobjects",
    10/11 MALFORMED_OBJECT "malformed object",
    10/12 SR_CAPABILITY_MISSING "the SR capability sub-TLV is missing",
    10/13 UNSUPPORTED_NAI_TYPE "unsupported NAI type",
    10/14 UNKNOWN_SID "unknown SID",
    10/15 NAI_UNRESOLVED "the NAI does not resolve to a SID",
    10/16 SRGB_NOT_FOUND "no SRGB was found",
    10/17 INDEX_EXCEEDS_SRGB "the SID index lies outside the SRGB",
    10/18 SRLB_NOT_FOUND "no SRLB was found",
    10/19 INDEX_EXCEEDS_SRLB "the SID index lies outside the SRLB",
    10/20 INCONSISTENT_SIDS "the route mixes labels, indices and absent SIDs",
    10/21 MSD_ZERO "the maximum SID depth must not be zero",
    19/1 LSP_NOT_DELEGATED "the LSP is not delegated",
    19/2 UPDATE_WITHOUT_CAPABILITY "an update without the stateful capability",
    19/3 UNKNOWN_PLSP_ID "unknown PLSP-ID",
    19/5 REPORT_WITHOUT_CAPABILITY "a report without the stateful capability",
    19/6 INITIATED_LSP_LIMIT "the limit on PCE-initiated LSPs is reached",
    19/7 DELEGATION_IRREVOCABLE "the delegation of a PCE-initiated LSP cannot be revoked",
    19/8 NONZERO_PLSP_ID "an instantiation has a PLSP-ID other than 0",
    19/9 LSP_NOT_PCE_INITIATED "the LSP was not initiated by a PCE",
    19/10 INITIATION_RATE_LIMIT "PCE-initiated operations come too fast",
    19/35 PATH_MODIFICATION_BLOCKED "the LSP's constraints forbid modifying its path",
    20/1 REPORT_NOT_PROCESSED "the PCE cannot process the report",
    20/5 SYNCHRONIZATION_FAILED "the PCC cannot finish state synchronization",
    21/1 UNSUPPORTED_SETUP_TYPE "unsupported path setup type",
    21/2 MISMATCHED_SETUP_TYPE "the path setup types do not match",
    23/1 PATH_NAME_IN_USE "the symbolic path name is in use",
    23/2 UNEXPECTED_SPEAKER_IDENTITY "a speaker identity on an LSP that no PCE initiated",
    24/1 INSTANTIATION_UNACCEPTABLE "the instantiation parameters are unacceptable",
    24/2 INSTANTIATION_INTERNAL_ERROR "instantiation failed with an internal error",
    24/3 INSTANTIATION_SIGNALING_ERROR "instantiation failed in signaling",
}

impl ErrorCode {
    /// What can be said of a code from its type alone.
    fn family(self) -> &'static str {
        match self.kind {
            1 => "the session could not be opened",
            2 => "the capability is not supported",
            3 => "unknown object",
            4 => "unsupported object",
            5 => "forbidden by policy",
            6 => "a mandatory object is missing",
            7 => "a request of a synchronized set is missing",
            8 => "unknown request ID",
            9 => "a session with this peer already exists",
            10 => "invalid object",
            19 => "invalid operation",
            20 => "state synchronization failed",
            21 => "invalid path setup type",
            23 => "bad parameter",
            24 => "instantiation failed",
            _ => "unrecognized error",
        }
    }

    pub(crate) fn decode(object: Object<'_>) -> Result<Self, Fault> {
        let mut body = object.body;
        let [_, _, kind, value] = body.array()?;
        body.skip_tlvs()?;
        Ok(Self { kind, value })
    }

    pub(crate) fn encode(self, out: &mut Writer<'_>) {
        out.object(ObjectClass::PCEP_ERROR, 1, false, |out| out.bytes(&[0, 0, self.kind, self.value]));
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}/{})", self.words().unwrap_or(self.family()), self.kind, self.value)
    }
}
