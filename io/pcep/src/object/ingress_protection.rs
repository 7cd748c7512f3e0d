//! What a backup ingress can do and is told (draft-chen-pce-sr-ingress-protection-07, sections 4.1.1 and 4.2.1).

use std::net::IpAddr;

use crate::wire::{Reader, Writer, flag};
use crate::{CodePoints, ErrorCode, SetupType, Traffic};

const SR: u8 = 0x02;
const BIER_TE: u8 = 0x01;
const DETECTS: u8 = 0x02;
const ACTIVE: u8 = 0x01;
const MAX_LABEL: u32 = 0xF_FFFF;

/// The INGRESS_PROTECTION_CAPABILITY sub-TLV.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct IngressProtectionCapability {
    /// S: the ingress of an SR path can be protected.
    pub sr: bool,
    /// B: the ingress of a BIER-TE tree can be protected.
    pub bier_te: bool,
    /// D: the router can tell quickly that a neighbour has failed.
    pub detects: bool,
    /// A: the PCE asks that every backup path forward at all times.
    pub active: bool,
}

impl IngressProtectionCapability {
    /// Whether paths of this setup type can be protected.
    pub fn covers(self, setup_type: SetupType) -> bool {
        match setup_type {
            SetupType::SR_MPLS | SetupType::SRV6 => self.sr,
            SetupType::BIER_TE => self.bier_te,
            _ => false,
        }
    }

    pub(super) fn decode(mut value: Reader<'_>) -> Result<Self, ErrorCode> {
        let [_, _, paths, flags] = value.array()?;
        let (sr, bier_te) = (paths & SR != 0, paths & BIER_TE != 0);
        Ok(Self { sr, bier_te, detects: flags & DETECTS != 0, active: flags & ACTIVE != 0 })
    }

    pub(super) fn encode(self, out: &mut Writer<'_>) {
        let paths = flag(self.sr, SR) | flag(self.bier_te, BIER_TE);
        let flags = flag(self.detects, DETECTS) | flag(self.active, ACTIVE);
        out.tlv(out.codes.ingress_protection_capability, |out| out.bytes(&[0, 0, paths, flags]));
    }
}

/// The INGRESS_PROTECTION TLV of an SRP, which makes a path the backup for another router's.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct IngressProtection {
    /// A: forward at all times. Otherwise forward once the primary ingress is found to have failed.
    pub active: bool,
    /// The router to stand in for. It must be given unless `active` is set.
    pub primary_ingress: Option<IpAddr>,
    /// What the primary ingress adds to each packet.
    pub service: Option<Service>,
    /// What to put on the path.
    pub traffic: Traffic,
}

/// Tells the egress which service a packet belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "lowercase"))]
pub enum Service {
    /// An MPLS label, at the bottom of the stack.
    Label(u32),
    /// A 32-bit ID.
    Id32(u32),
    /// A 128-bit ID.
    Id128([u8; 16]),
}

impl IngressProtection {
    /// Of two sub-TLVs that say the same thing, the first counts.
    pub(super) fn decode(mut value: Reader<'_>, codes: &CodePoints) -> Result<Self, ErrorCode> {
        let [_, _, _, flags] = value.array()?;
        let mut protection = Self { active: flags & ACTIVE != 0, ..Self::default() };
        while let Some((kind, value)) = value.sub_tlv()? {
            if let Some(address) = value.address_tlv(kind, codes.primary_ingress())? {
                protection.primary_ingress.get_or_insert(address);
            } else if kind == codes.service_label {
                protection.service.get_or_insert(Service::Label(u32::from_be_bytes(value.exactly()?) & MAX_LABEL));
            } else if kind == codes.service_id {
                let short = value.exactly().map(u32::from_be_bytes).map(Service::Id32);
                protection.service.get_or_insert(short.or(value.exactly().map(Service::Id128))?);
            } else {
                protection.traffic.add(kind, value, codes)?;
            }
        }
        Ok(protection)
    }

    pub(super) fn encode(&self, out: &mut Writer<'_>) {
        let codes = out.codes;
        out.tlv(codes.ingress_protection, |out| {
            out.bytes(&[0, 0, 0, flag(self.active, ACTIVE)]);
            self.primary_ingress.into_iter().for_each(|address| out.address_tlv(codes.primary_ingress(), address));
            match self.service {
                Some(Service::Label(label)) => {
                    out.require_fit(label <= MAX_LABEL, "service label");
                    out.u32_tlv(codes.service_label, label);
                }
                Some(Service::Id32(id)) => out.u32_tlv(codes.service_id, id),
                Some(Service::Id128(id)) => out.tlv(codes.service_id, |out| out.bytes(&id)),
                None => {}
            }
            self.traffic.encode(out);
        });
    }
}
