//! The ASSOCIATION object (RFC 8697, section 6.1).

use std::net::IpAddr;

use super::sr_policy::{self, CPATH_ID, CPATH_NAME, CPATH_PREFERENCE, POLICY_NAME};
use crate::error::Fault;
use crate::wire::{Object, Reader, Writer, flag};
use crate::{
    Bidirectional, CandidatePathId, Disjointness, ErrorCode, ObjectClass, ObjectiveCode, PathName, PathProtection,
};

const REMOVE: u32 = 0x1;

const OF_LIST: u16 = 4;
const GLOBAL_SOURCE: u16 = 30;
pub(super) const EXTENDED_ID: u16 = 31;
const PATH_PROTECTION: u16 = 38;
const DISJOINTNESS_CONFIGURATION: u16 = 46;
const DISJOINTNESS_STATUS: u16 = 47;
const BIDIRECTIONAL: u16 = 54;

const MAX_EXTENDED_ID_LEN: usize = 64;

/// What the members of an association group have to do with each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AssociationType(pub u16);

impl AssociationType {
    /// Working and protecting paths (RFC 8745).
    pub const PATH_PROTECTION: Self = Self(1);
    /// Paths that share no link, node or SRLG (RFC 8800).
    pub const DISJOINT: Self = Self(2);
    /// Both directions, set up from one end (RFC 9059).
    pub const SINGLE_SIDED_BIDIRECTIONAL: Self = Self(4);
    /// Both directions, each set up from its own head end (RFC 9059).
    pub const DOUBLE_SIDED_BIDIRECTIONAL: Self = Self(5);
    /// The candidate paths of an SR policy (RFC 9862).
    pub const SR_POLICY: Self = Self(6);
    /// Both directions of an SR path.
    pub const SR_BIDIRECTIONAL: Self = Self(8);
    /// Juniper's forerunner of [`Self::SR_POLICY`].
    pub const JUNIPER_SR_POLICY: Self = Self(65505);
}

/// An ASSOCIATION object: one LSP's membership of a group.
///
/// `kind`, `id`, `source`, `global_source` and `extended_id` together name the group. Decoding refuses a disjoint
/// or SR policy association that breaks the rules of its RFC, with that RFC's error.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Association {
    /// The R flag: the LSP leaves the group. It is read only in a PCRpt or PCUpd.
    pub remove: bool,
    /// The kind of group.
    pub kind: AssociationType,
    /// Which group of this kind and source.
    pub id: u16,
    /// The node that made the group.
    pub source: IpAddr,
    /// TLV 30.
    pub global_source: Option<u32>,
    /// TLV 31. One of over 64 bytes is refused with 26/7.
    pub extended_id: Option<Box<[u8]>>,
    /// The object's P flag.
    pub mandatory: bool,
    /// TLV 46: what a disjoint group asks for. A received one always has it, unless `remove` is set.
    pub disjointness: Option<Disjointness>,
    /// TLV 47: what the PCE achieved. Its `strict` flag is neither sent nor read.
    pub disjointness_status: Option<Disjointness>,
    /// The first code of TLV 4: what to minimise if the paths cannot be disjoint.
    pub objective: Option<ObjectiveCode>,
    /// TLV 38. Without it, the LSP is a working one.
    pub protection: Option<PathProtection>,
    /// TLV 54. Without it, the LSP is a forward one and is not co-routed.
    pub bidirectional: Option<Bidirectional>,
    /// TLV 56. A received one is cut to 255 bytes.
    pub policy_name: Option<PathName>,
    /// TLV 57.
    pub candidate_path: Option<CandidatePathId>,
    /// TLV 58. A received one is cut to 255 bytes.
    pub candidate_path_name: Option<PathName>,
    /// TLV 59. Without it, the preference is 100.
    pub preference: Option<u32>,
}

impl Association {
    /// The most associations of one request or report. One with more is refused with 26/3.
    pub const MAX_PER_LSP: usize = 8;
    /// With `remove`, the ID that stands for every group of this kind and source.
    pub const ALL_IDS: u16 = 0xFFFF;

    pub(crate) const IPV4: u8 = 1;
    pub(crate) const IPV6: u8 = 2;

    /// An association with no flags or TLVs.
    pub fn new(kind: AssociationType, id: u16, source: IpAddr) -> Self {
        Self {
            remove: false,
            kind,
            id,
            source,
            global_source: None,
            extended_id: None,
            mandatory: false,
            disjointness: None,
            disjointness_status: None,
            objective: None,
            protection: None,
            bidirectional: None,
            policy_name: None,
            candidate_path: None,
            candidate_path_name: None,
            preference: None,
        }
    }

    pub(crate) fn decode(object: Object<'_>, may_remove: bool) -> Result<Self, Fault> {
        let mut body = object.body;
        let remove = body.u32()? & REMOVE != 0 && may_remove;
        let named = Self::new(AssociationType(body.u16()?), body.u16()?, body.address(object.kind == Self::IPV6)?);
        let mut association = Self { remove, mandatory: object.mandatory, ..named };
        while let Some((kind, value)) = body.tlv()? {
            association.decode_tlv(sr_policy::standard_tlv(association.kind, kind), value)?;
        }
        association.check()?;
        Ok(association)
    }

    /// Of two TLVs of one type, the first counts.
    fn decode_tlv(&mut self, kind: u16, mut value: Reader<'_>) -> Result<(), ErrorCode> {
        match kind {
            GLOBAL_SOURCE if self.global_source.is_none() => self.global_source = Some(value.u32()?),
            EXTENDED_ID if self.extended_id.is_none() => self.extended_id = Some(value.0.into()),
            DISJOINTNESS_CONFIGURATION if self.disjointness.is_none() => {
                self.disjointness = Some(Disjointness::from_bits(value.u32()?));
            }
            DISJOINTNESS_STATUS if self.disjointness_status.is_none() => {
                self.disjointness_status = Some(Disjointness::from_bits(value.u32()?).as_status());
            }
            OF_LIST if self.objective.is_none() => self.objective = Some(ObjectiveCode(value.u16()?)),
            PATH_PROTECTION if self.protection.is_none() => {
                self.protection = Some(PathProtection::from_bits(value.u32()?));
            }
            BIDIRECTIONAL if self.bidirectional.is_none() => {
                self.bidirectional = Some(Bidirectional::from_bits(value.u32()?));
            }
            POLICY_NAME if self.policy_name.is_none() => self.policy_name = sr_policy::name(value),
            CPATH_ID if self.candidate_path.is_none() => self.candidate_path = Some(CandidatePathId::decode(value)?),
            CPATH_NAME if self.candidate_path_name.is_none() => self.candidate_path_name = sr_policy::name(value),
            CPATH_PREFERENCE if self.preference.is_none() => self.preference = Some(value.u32()?),
            _ => {}
        }
        Ok(())
    }

    /// RFC 8800, sections 5.2 and 5.3. To leave a group, it is enough to name it.
    fn check(&self) -> Result<(), ErrorCode> {
        match self.kind {
            _ if self.has_oversized_id() => Err(ErrorCode::CANNOT_JOIN_ASSOCIATION),
            _ if self.remove => Ok(()),
            AssociationType::DISJOINT if self.disjointness.is_none() => Err(ErrorCode::DISJOINTNESS_MISSING),
            AssociationType::DISJOINT if self.objective.is_some_and(|code| !code.is_about_sharing()) => {
                Err(ErrorCode::INCOMPATIBLE_OBJECTIVE)
            }
            AssociationType::SR_POLICY => self.check_sr_policy(),
            _ => Ok(()),
        }
    }

    fn has_oversized_id(&self) -> bool {
        self.extended_id.as_ref().is_some_and(|id| id.len() > MAX_EXTENDED_ID_LEN)
    }

    pub(crate) fn encode_all(associations: &[Self], out: &mut Writer<'_>) {
        out.require_fit(associations.len() <= Self::MAX_PER_LSP, "list of associations");
        associations.iter().for_each(|association| association.encode(out));
    }

    fn encode(&self, out: &mut Writer<'_>) {
        out.require_fit(!self.has_oversized_id(), "extended association ID");
        out.require_fit(self.protection.is_none_or(PathProtection::fits), "protection type");
        let ipv6 = self.source.is_ipv6();
        out.object(ObjectClass::ASSOCIATION, if ipv6 { Self::IPV6 } else { Self::IPV4 }, self.mandatory, |out| {
            out.u32(flag(self.remove, REMOVE));
            out.u16(self.kind.0);
            out.u16(self.id);
            out.address(self.source, ipv6);
            if let Some(global_source) = self.global_source {
                out.u32_tlv(GLOBAL_SOURCE, global_source);
            }
            if let Some(id) = &self.extended_id {
                out.tlv(sr_policy::sent_tlv(self.kind, EXTENDED_ID), |out| out.bytes(id));
            }
            self.encode_group_tlvs(out);
            self.encode_sr_policy_tlvs(out);
        });
    }

    fn encode_group_tlvs(&self, out: &mut Writer<'_>) {
        for (kind, bits) in [
            (PATH_PROTECTION, self.protection.map(PathProtection::bits)),
            (DISJOINTNESS_CONFIGURATION, self.disjointness.map(Disjointness::bits)),
            (DISJOINTNESS_STATUS, self.disjointness_status.map(|status| status.as_status().bits())),
            (BIDIRECTIONAL, self.bidirectional.map(Bidirectional::bits)),
        ] {
            bits.into_iter().for_each(|bits| out.u32_tlv(kind, bits));
        }
        if let Some(code) = self.objective {
            out.tlv(OF_LIST, |out| out.u16(code.0));
        }
    }
}
