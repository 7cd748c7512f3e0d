//! The PCEP-ERROR object and the meaning of its codes.

use std::fmt;

use crate::error::Fault;
use crate::wire::{Object, Writer};
use crate::{ObjectClass, RequestId};

const REQ_MISSING: u16 = 3;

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
    5/3 OBJECTIVE_FORBIDDEN "policy forbids the objective function",
    5/4 SUPPLY_OBJECTIVE_FORBIDDEN "policy forbids naming the objective function",
    5/8 PERFORMANCE_CONSTRAINT_FORBIDDEN "policy forbids the performance constraint",
    6/1 RP_MISSING "the RP object is missing",
    6/2 RRO_MISSING "a reoptimization request has no RRO",
    6/3 END_POINTS_MISSING "the END-POINTS object is missing",
    6/8 LSP_MISSING "the LSP object is missing",
    6/9 ERO_MISSING "the ERO is missing",
    6/10 SRP_MISSING "the SRP object is missing",
    6/11 LSP_IDENTIFIERS_MISSING "the LSP-IDENTIFIERS TLV is missing",
    6/12 DB_VERSION_MISSING "the LSP-DB-VERSION TLV is missing",
    6/15 DISJOINTNESS_MISSING "the DISJOINTNESS-CONFIGURATION TLV is missing",
    6/21 SR_POLICY_TLV_MISSING "a mandatory TLV of the SR policy is missing",
    6/22 SR_POLICY_ASSOCIATION_MISSING "the SR policy association is missing",
    7/0 SYNCHRONIZED_REQUEST_MISSING "a request of a synchronized set is missing",
    8/0 UNKNOWN_REQUEST "unknown request ID",
    9/1 SECOND_SESSION "a session with this peer already exists",
    10/1 P_FLAG_CLEAR "an object has the wrong P flag",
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
    10/32 INCOMPATIBLE_OBJECTIVE "the objective function does not suit a disjoint group",
    10/33 PCECC_CAPABILITY_MISSING "the PCECC capability sub-TLV is missing",
    10/34 SRV6_CAPABILITY_MISSING "the SRv6 capability sub-TLV is missing",
    10/35 RRO_SRV6_SID_AND_NAI_ABSENT "an SRv6-RRO subobject has neither SID nor NAI",
    10/36 RRO_MIXES_SRV6_SUBOBJECTS "the RRO mixes SRv6 and other subobjects",
    10/37 INVALID_SID_STRUCTURE "invalid SRv6 SID structure",
    10/40 TOO_MANY_SRV6_SIDS "the path has more SRv6 SIDs than the router supports",
    10/41 UNSUPPORTED_SRV6_NAI_TYPE "unsupported NAI type in an SRv6 subobject",
    10/42 ERO_SRV6_SID_AND_NAI_ABSENT "an SRv6-ERO subobject has neither SID nor NAI",
    10/43 ERO_MIXES_SRV6_SUBOBJECTS "the ERO mixes SRv6 and other subobjects",
    10/44 SR_POLICY_CAPABILITY_MISSING "the SR policy capability TLV is missing",
    11/0 UNRECOGNIZED_EXRS "unrecognized EXRS subobject",
    19/1 LSP_NOT_DELEGATED "the LSP is not delegated",
    19/2 UPDATE_WITHOUT_CAPABILITY "an update without the stateful capability",
    19/3 UNKNOWN_PLSP_ID "unknown PLSP-ID",
    19/5 REPORT_WITHOUT_CAPABILITY "a report without the stateful capability",
    19/6 INITIATED_LSP_LIMIT "the limit on PCE-initiated LSPs is reached",
    19/7 DELEGATION_IRREVOCABLE "the delegation of a PCE-initiated LSP cannot be revoked",
    19/8 NONZERO_PLSP_ID "an instantiation has a PLSP-ID other than 0",
    19/9 LSP_NOT_PCE_INITIATED "the LSP was not initiated by a PCE",
    19/10 INITIATION_RATE_LIMIT "PCE-initiated operations come too fast",
    19/16 PCECC_WITHOUT_CAPABILITY "an instruction without the PCECC capability",
    19/17 PCECC_WITHOUT_STATEFUL "the PCECC capability without that to create LSPs",
    19/18 UNKNOWN_INSTRUCTION "unknown label or instruction",
    19/19 SRV6_WITHOUT_CAPABILITY "an SRv6 path without the capability or the setup type",
    19/31 INVALID_COLOR "invalid colour",
    19/32 INCONSISTENT_COLOR "the paths of a protection group differ in colour",
    19/34 UNSUPPORTED_CONSTRAINT_COMBINATION "unsupported combination of constraints",
    19/35 PATH_MODIFICATION_BLOCKED "the LSP's constraints forbid modifying its path",
    20/1 REPORT_NOT_PROCESSED "the PCE cannot process the report",
    20/2 DB_VERSION_MISMATCH "the LSP-DB versions do not match",
    20/5 SYNCHRONIZATION_FAILED "the PCC cannot finish state synchronization",
    20/6 INVALID_DB_VERSION "invalid LSP-DB version",
    21/1 UNSUPPORTED_SETUP_TYPE "unsupported path setup type",
    21/2 MISMATCHED_SETUP_TYPE "the path setup types do not match",
    23/1 PATH_NAME_IN_USE "the symbolic path name is in use",
    23/2 UNEXPECTED_SPEAKER_IDENTITY "a speaker identity on an LSP that no PCE initiated",
    24/1 INSTANTIATION_UNACCEPTABLE "the instantiation parameters are unacceptable",
    24/2 INSTANTIATION_INTERNAL_ERROR "instantiation failed with an internal error",
    24/3 INSTANTIATION_SIGNALING_ERROR "instantiation failed in signaling",
    25/1 START_TLS_TOO_LATE "StartTLS after other messages",
    25/2 START_TLS_EXPECTED "a first message other than StartTLS, Open or PCErr",
    25/3 TLS_UNAVAILABLE_BUT_REQUIRED "TLS cannot be started, and there is no session without it",
    25/4 TLS_UNAVAILABLE "TLS cannot be started, but a session without it is possible",
    25/5 START_TLS_WAIT_EXPIRED "no StartTLS arrived in time",
    26/1 UNSUPPORTED_ASSOCIATION_TYPE "the association type is not supported",
    26/2 TOO_MANY_LSPS_IN_ASSOCIATION "too many LSPs in the association group",
    26/3 TOO_MANY_ASSOCIATIONS "too many association groups",
    26/4 UNKNOWN_ASSOCIATION "unknown association",
    26/5 CONFIGURED_ASSOCIATION_MISMATCH "the association differs from the one that the operator configured",
    26/6 ASSOCIATION_MISMATCH "the association's information differs from what was said before",
    26/7 CANNOT_JOIN_ASSOCIATION "the LSP cannot join the association group",
    26/8 ASSOCIATION_ID_OUT_OF_RANGE "the association ID is not in range",
    26/9 PROTECTION_TUNNEL_MISMATCH "the paths of a protection group differ in tunnel ID or end points",
    26/10 TOO_MANY_PROTECTION_LSPS "the protection group already has its working or protecting LSP",
    26/11 UNSUPPORTED_PROTECTION_TYPE "the protection type is not supported",
    26/12 UNEXPECTED_POLICY_PARAMETERS "policy parameters were not expected",
    26/13 UNACCEPTABLE_POLICY_PARAMETERS "the policy parameters are unacceptable",
    26/14 BIDIRECTIONAL_GROUP_MISMATCH "the LSP is in more than one bidirectional group",
    26/15 BIDIRECTIONAL_TUNNEL_MISMATCH "the LSPs of a bidirectional group are of different tunnels",
    26/16 BIDIRECTIONAL_SETUP_TYPE_UNSUPPORTED "the path setup type is not supported in this association",
    26/17 BIDIRECTIONAL_DIRECTION_MISMATCH "the LSPs of a bidirectional group claim the same direction",
    26/18 BIDIRECTIONAL_CO_ROUTED_MISMATCH "only one LSP of a bidirectional group is co-routed",
    26/19 BIDIRECTIONAL_ENDPOINT_MISMATCH "the end points in a bidirectional group do not match",
    26/20 SR_POLICY_ID_MISMATCH "the SR policy's identifier is invalid or has changed",
    26/21 CANDIDATE_PATH_ID_MISMATCH "the candidate path's identifier is in use or has changed",
    30/2 MALFORMED_FLOW "malformed flow specification",
    31/2 INSTRUCTION_FAILED "the instruction failed",
    31/3 INVALID_CCI "invalid CCI",
    32/1 INVALID_BINDING "invalid binding SID",
    32/2 BINDING_UNAVAILABLE "the specified binding SID cannot be allocated",
    32/3 NO_BINDING_LEFT "no new binding SID can be allocated",
    32/4 BINDING_NOT_REMOVED "the binding SID cannot be removed",
    32/5 INCONSISTENT_BINDING_TYPES "inconsistent binding types",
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
            11 => "unrecognized EXRS subobject",
            19 => "invalid operation",
            20 => "state synchronization failed",
            21 => "invalid path setup type",
            23 => "bad parameter",
            24 => "instantiation failed",
            25 => "StartTLS failed",
            26 => "association error",
            30 => "flow specification error",
            31 => "PCECC failure",
            32 => "binding SID failure",
            _ => "unrecognized error",
        }
    }

    /// Appends the requests that the object names as missing to `missing`.
    pub(crate) fn decode(object: Object<'_>, missing: &mut Vec<RequestId>) -> Result<Self, Fault> {
        let mut body = object.body;
        let [_, _, kind, value] = body.array()?;
        while let Some((tlv, mut id)) = body.tlv()? {
            if tlv == REQ_MISSING {
                missing.extend(id.u32().map(RequestId));
            }
        }
        Ok(Self { kind, value })
    }

    pub(crate) fn encode(self, missing: &[RequestId], out: &mut Writer<'_>) {
        out.object(ObjectClass::PCEP_ERROR, 1, false, |out| {
            out.bytes(&[0, 0, self.kind, self.value]);
            missing.iter().for_each(|id| out.u32_tlv(REQ_MISSING, id.0));
        });
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}/{})", self.words().unwrap_or(self.family()), self.kind, self.value)
    }
}
