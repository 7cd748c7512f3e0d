//! The SR policy association (RFC 9862, section 4), and Juniper's early form of it.

use std::net::{IpAddr, Ipv4Addr};

use super::association::EXTENDED_ID;
use crate::wire::{Reader, Writer};
use crate::{Association, AssociationType, ErrorCode, PathName};

pub(super) const POLICY_NAME: u16 = 56;
pub(super) const CPATH_ID: u16 = 57;
pub(super) const CPATH_NAME: u16 = 58;
pub(super) const CPATH_PREFERENCE: u16 = 59;

const ASSOCIATION_ID: u16 = 1;
const MAX_NAME_LEN: usize = 255;
const ORIGIN_PCEP: u8 = 10;

// Juniper's form has no specification, and is known only from other projects' reports, chiefly Pola PCE's: the
// standard values under other TLV types, an association ID of 0, and IPv4 endpoints alone.
const JUNIPER_TLVS: [(u16, u16); 3] = [(EXTENDED_ID, 65507), (CPATH_ID, 65508), (CPATH_PREFERENCE, 65509)];
const JUNIPER_ASSOCIATION_ID: u16 = 0;

/// The SRPOLICY-CPATH-ID TLV, which tells apart the candidate paths of one policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CandidatePathId {
    /// The Protocol-Origin.
    pub origin: u8,
    /// The originator's AS number, or 0.
    pub asn: u32,
    /// The originator's address. One whose first 96 bits are zero is read as IPv4 (RFC 9256, section 2.4).
    pub originator: IpAddr,
    /// Tells apart the paths of one originator.
    pub discriminator: u32,
}

impl CandidatePathId {
    /// A path initiated by a PCE that has no AS number.
    pub fn from_pce(originator: IpAddr, discriminator: u32) -> Self {
        Self { origin: ORIGIN_PCEP, asn: 0, originator, discriminator }
    }

    pub(super) fn decode(mut value: Reader<'_>) -> Result<Self, ErrorCode> {
        let ([origin, _, _, _], asn, wide) = (value.array()?, value.u32()?, value.ipv6()?);
        let originator = u32::try_from(wide.to_bits()).map_or(wide.into(), |bits| Ipv4Addr::from_bits(bits).into());
        Ok(Self { origin, asn, originator, discriminator: value.u32()? })
    }

    fn encode(self, out: &mut Writer<'_>) {
        out.bytes(&[self.origin, 0, 0, 0]);
        out.u32(self.asn);
        out.bytes(&match self.originator {
            IpAddr::V4(address) => address.to_ipv6_compatible().octets(),
            IpAddr::V6(address) => address.octets(),
        });
        out.u32(self.discriminator);
    }
}

impl Association {
    /// Makes an LSP a candidate path of the SR policy with this head end, colour and endpoint. The colour is not 0.
    pub fn sr_policy(head_end: IpAddr, color: u32, endpoint: IpAddr, path: CandidatePathId) -> Self {
        let extended_id = match endpoint {
            IpAddr::V4(endpoint) => [&color.to_be_bytes()[..], &endpoint.octets()].concat(),
            IpAddr::V6(endpoint) => [&color.to_be_bytes()[..], &endpoint.octets()].concat(),
        };
        let named = Self::new(AssociationType::SR_POLICY, ASSOCIATION_ID, head_end);
        Self { extended_id: Some(extended_id.into()), candidate_path: Some(path), ..named }
    }

    /// As [`Self::sr_policy`], in the form that Juniper routers are reported to read.
    pub fn juniper_sr_policy(head_end: IpAddr, color: u32, endpoint: IpAddr, path: CandidatePathId) -> Self {
        let standard = Self::sr_policy(head_end, color, endpoint, path);
        Self { kind: AssociationType::JUNIPER_SR_POLICY, id: JUNIPER_ASSOCIATION_ID, ..standard }
    }

    /// The colour and endpoint of an SR policy association in either form.
    pub fn color_and_endpoint(&self) -> Option<(u32, IpAddr)> {
        if !matches!(self.kind, AssociationType::SR_POLICY | AssociationType::JUNIPER_SR_POLICY) {
            return None;
        }
        let (color, endpoint) = self.extended_id.as_ref()?.split_first_chunk()?;
        let ipv4 = <[u8; 4]>::try_from(endpoint).map(IpAddr::from);
        let endpoint = ipv4.or_else(|_| <[u8; 16]>::try_from(endpoint).map(IpAddr::from)).ok()?;
        Some((u32::from_be_bytes(*color), endpoint))
    }

    /// RFC 9862, sections 4.4 and 4.5.
    pub(super) fn check_sr_policy(&self) -> Result<(), ErrorCode> {
        if self.id != ASSOCIATION_ID || self.color_and_endpoint().is_none_or(|(color, _)| color == 0) {
            return Err(ErrorCode::SR_POLICY_ID_MISMATCH);
        }
        self.candidate_path.map(drop).ok_or(ErrorCode::SR_POLICY_TLV_MISSING)
    }

    pub(super) fn encode_sr_policy_tlvs(&self, out: &mut Writer<'_>) {
        if let Some(path) = self.candidate_path {
            out.tlv(sent_tlv(self.kind, CPATH_ID), |out| path.encode(out));
        }
        if let Some(preference) = self.preference {
            out.u32_tlv(sent_tlv(self.kind, CPATH_PREFERENCE), preference);
        }
        for (kind, name) in [(POLICY_NAME, &self.policy_name), (CPATH_NAME, &self.candidate_path_name)] {
            if let Some(name) = name.as_ref().map(PathName::as_bytes).filter(|name| !name.is_empty()) {
                out.tlv(kind, |out| out.bytes(name));
            }
        }
    }
}

pub(super) fn name(value: Reader<'_>) -> Option<PathName> {
    (!value.0.is_empty()).then(|| PathName::new(value.0.get(..MAX_NAME_LEN).unwrap_or(value.0)))
}

/// The standard type of a TLV that was received in an association of this kind.
pub(super) fn standard_tlv(kind: AssociationType, received: u16) -> u16 {
    renumbered(kind).iter().find(|(_, own)| *own == received).map_or(received, |(standard, _)| *standard)
}

/// The type under which an association of this kind sends a standard TLV.
pub(super) fn sent_tlv(kind: AssociationType, standard: u16) -> u16 {
    renumbered(kind).iter().find(|(it, _)| *it == standard).map_or(standard, |(_, own)| *own)
}

fn renumbered(kind: AssociationType) -> &'static [(u16, u16)] {
    if kind == AssociationType::JUNIPER_SR_POLICY { &JUNIPER_TLVS } else { &[] }
}
