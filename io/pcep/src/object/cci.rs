//! What a traffic source can do and is told (RFC 9050; draft-chen-pce-sr-ingress-protection-07, 4.1.2 and 4.2.2).

use std::net::IpAddr;

use crate::error::Fault;
use crate::wire::{Object, Reader, Writer, flag};
use crate::{CodePoints, ErrorCode, ObjectClass, Traffic};

pub(super) const PCECC_CAPABILITY: u16 = 1;
const LABEL_DOWNLOAD: u32 = 0x1;
const SENDS_TO_BOTH: u8 = 0x02;
const DETECTS: u8 = 0x01;

/// The PCECC-CAPABILITY sub-TLV.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PceccCapability {
    /// L: labels can be downloaded. This crate carries no such instruction.
    pub labels: bool,
    /// P: instructions for ingress protection are understood.
    pub ingress_protection: bool,
}

impl PceccCapability {
    /// The P flag alone.
    pub const INGRESS_PROTECTION: Self = Self { labels: false, ingress_protection: true };

    pub(super) fn decode(mut value: Reader<'_>, codes: &CodePoints) -> Result<Self, ErrorCode> {
        let flags = value.u32()?;
        Ok(Self { labels: flags & LABEL_DOWNLOAD != 0, ingress_protection: flags & codes.pcecc_flag != 0 })
    }

    pub(super) fn encode(self, out: &mut Writer<'_>) {
        let flags = flag(self.labels, LABEL_DOWNLOAD) | flag(self.ingress_protection, out.codes.pcecc_flag);
        out.u32_tlv(PCECC_CAPABILITY, flags);
    }
}

/// The PCE's number for one instruction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CcId(pub u32);

impl CcId {
    /// Whether it is one of the two values that name no instruction.
    pub fn is_reserved(self) -> bool {
        matches!(self.0, 0 | u32::MAX)
    }
}

/// A CCI object for ingress protection.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cci {
    /// Which instruction.
    pub id: CcId,
    /// B: send the traffic to both ingresses.
    pub sends_to_both: bool,
    /// D: watch the primary ingress, and switch to the backup when it fails.
    pub detects: bool,
    /// Where the traffic goes as a rule.
    pub primary_ingress: Option<IpAddr>,
    /// The router that stands in for it.
    pub backup_ingress: Option<IpAddr>,
    /// Which traffic.
    pub traffic: Traffic,
}

impl Cci {
    /// The most that may follow one LSP object.
    pub const MAX_PER_LSP: usize = 64;

    pub(crate) fn decode(Object { mut body, .. }: Object<'_>, codes: &CodePoints) -> Result<Self, Fault> {
        let (id, [_, _, _, flags]) = (CcId(body.u32()?), body.array()?);
        if id.is_reserved() {
            return Err(ErrorCode::INVALID_CCI.into());
        }
        let (sends_to_both, detects) = (flags & SENDS_TO_BOTH != 0, flags & DETECTS != 0);
        let mut cci = Self { id, sends_to_both, detects, ..Self::default() };
        while let Some((kind, value)) = body.tlv()? {
            cci.primary_ingress = cci.primary_ingress.or(value.address_tlv(kind, codes.primary_ingress())?);
            cci.backup_ingress = cci.backup_ingress.or(value.address_tlv(kind, codes.backup_ingress())?);
            cci.traffic.add(kind, value, codes)?;
        }
        Ok(cci)
    }

    pub(crate) fn encode_all(ccis: &[Self], out: &mut Writer<'_>) {
        out.require_fit((1..=Self::MAX_PER_LSP).contains(&ccis.len()), "list of CCIs");
        ccis.iter().for_each(|cci| cci.encode(out));
    }

    fn encode(&self, out: &mut Writer<'_>) {
        let codes = out.codes;
        out.require_fit(!self.id.is_reserved(), "CC-ID");
        out.object(ObjectClass::CCI, codes.cci_object_type, false, |out| {
            out.u32(self.id.0);
            out.bytes(&[0, 0, 0, flag(self.sends_to_both, SENDS_TO_BOTH) | flag(self.detects, DETECTS)]);
            self.primary_ingress.into_iter().for_each(|address| out.address_tlv(codes.primary_ingress(), address));
            self.backup_ingress.into_iter().for_each(|address| out.address_tlv(codes.backup_ingress(), address));
            self.traffic.encode(out);
        });
    }
}
