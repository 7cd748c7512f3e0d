//! The OPEN object (RFC 5440, section 7.3; RFC 8232; RFC 8408; RFC 8664; RFC 8697).

use smallvec::SmallVec;

use super::capability::{SR_PCE_CAPABILITY, SRPOLICY_CAPABILITY, SRV6_PCE_CAPABILITY, STATEFUL_PCE_CAPABILITY};
use super::cci::PCECC_CAPABILITY;
use super::db_version::LSP_DB_VERSION;
use crate::error::Fault;
use crate::wire::{Object, Reader, VERSION, VERSION_SHIFT, Writer};
use crate::{
    AssociationType, CodePoints, DbVersion, ErrorCode, IngressProtectionCapability, ObjectClass, PceccCapability,
    SetupType, SrCapability, SrPolicyCapability, Srv6Capability, StatefulCapability,
};

const PATH_SETUP_TYPE_CAPABILITY: u16 = 34;
const ASSOCIATION_TYPE_LIST: u16 = 35;

/// Where an Open puts its SR capability. All but the first come from drafts of RFC 8664.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SrForm {
    /// Inside TLV 34.
    #[default]
    SubTlv,
    /// As a TLV of the Open, with no TLV 34. This implies setup types 0 and 1.
    TopLevel,
    /// As a TLV of the Open, followed by a TLV 34 that lists setup type 1 without the sub-TLV.
    TopLevelWithSetupTypes,
    /// Nowhere, although TLV 34 lists setup type 1.
    SetupTypeOnly,
}

/// An OPEN object. The default has the recommended timers and no capabilities.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Open {
    /// The longest that the sender stays silent, or 0 if it sends no keepalives.
    pub keepalive_s: u8,
    /// The silence after which the sender may be taken for dead.
    pub dead_timer_s: u8,
    /// Counts the sender's sessions, for logs.
    pub session_id: u8,
    /// TLV 16.
    pub stateful: Option<StatefulCapability>,
    /// The list in TLV 34. Empty without that TLV, which stands for RSVP-TE at least.
    pub setup_types: SmallVec<[SetupType; 8]>,
    /// TLV 26, wherever it is.
    pub sr: Option<SrCapability>,
    /// Where TLV 26 is.
    pub sr_form: SrForm,
    /// Sub-TLV 27, which must go with [`SetupType::SRV6`].
    pub srv6: Option<Srv6Capability>,
    /// It must go with [`SetupType::INGRESS_PROTECTION`]: see [`Self::offer_ingress_protection`].
    pub ingress_protection: Option<IngressProtectionCapability>,
    /// Sub-TLV 1, which must go with [`SetupType::PCECC`]: see [`Self::offer_pcecc`].
    pub pcecc: Option<PceccCapability>,
    /// The BIER-TE capability, which must go with [`SetupType::BIER_TE`]: see [`Self::offer_bier_te`].
    pub bier_te: bool,
    /// The list in TLV 35. Empty without that TLV.
    pub association_types: Vec<AssociationType>,
    /// TLV 71, which must go with [`AssociationType::SR_POLICY`].
    pub sr_policy: Option<SrPolicyCapability>,
    /// TLV 23: the version of the LSP state that the sender has kept. FRR rejects an Open with it.
    pub db_version: Option<DbVersion>,
    /// A received Open had some other TLV or sub-TLV, a hint of the peer's make. This is never sent.
    pub has_other_tlvs: bool,
}

impl Default for Open {
    fn default() -> Self {
        Self {
            keepalive_s: 30,
            dead_timer_s: 120,
            session_id: 0,
            stateful: None,
            setup_types: SmallVec::new(),
            sr: None,
            sr_form: SrForm::SubTlv,
            srv6: None,
            ingress_protection: None,
            pcecc: None,
            bier_te: false,
            association_types: Vec::new(),
            sr_policy: None,
            db_version: None,
            has_other_tlvs: false,
        }
    }
}

impl Open {
    /// Whether the sender says that it supports this setup type.
    pub fn supports(&self, setup_type: SetupType) -> bool {
        self.setup_types.contains(&setup_type) || self.setup_types.is_empty() && setup_type == SetupType::RSVP_TE
    }

    /// Adds the capability and its setup type.
    pub fn offer_ingress_protection(&mut self, capability: IngressProtectionCapability) {
        self.ingress_protection = Some(capability);
        self.list(SetupType::INGRESS_PROTECTION);
    }

    /// Adds the capability and its setup type.
    pub fn offer_pcecc(&mut self, capability: PceccCapability) {
        self.pcecc = Some(capability);
        self.list(SetupType::PCECC);
    }

    /// Adds the capability and its setup type.
    pub fn offer_bier_te(&mut self) {
        self.bier_te = true;
        self.list(SetupType::BIER_TE);
    }

    fn list(&mut self, setup_type: SetupType) {
        if !self.setup_types.contains(&setup_type) {
            self.setup_types.push(setup_type);
        }
    }

    /// The sender's limit on SID depth, if it states one.
    pub fn msd(&self) -> Option<u8> {
        self.sr.filter(|sr| !sr.unlimited_depth && sr.msd > 0).map(|sr| sr.msd)
    }

    /// The sender's limit on the SRv6 SIDs that it pushes, if it states one. One SID needs no header, so 0 means 1.
    pub fn srv6_msd(&self) -> Option<u8> {
        self.srv6?.max_h_encaps.map(|msd| msd.max(1))
    }

    pub(crate) fn decode(object: Object<'_>, codes: &CodePoints) -> Result<Self, Fault> {
        let mut body = object.body;
        let [version, keepalive_s, dead_timer_s, session_id] = body.array().or(Err(ErrorCode::INVALID_OPEN))?;
        if version >> VERSION_SHIFT != VERSION {
            return Err(ErrorCode::INVALID_OPEN.into());
        }
        let mut open = Self { keepalive_s, dead_timer_s, session_id, ..Self::default() };
        let (mut top_level_sr, mut association_types) = (None, None);
        while let Some((kind, mut value)) = body.tlv()? {
            match kind {
                STATEFUL_PCE_CAPABILITY => _ = open.stateful.get_or_insert(StatefulCapability::from_bits(value.u32()?)),
                SR_PCE_CAPABILITY => _ = top_level_sr.get_or_insert(SrCapability::decode(value)?),
                PATH_SETUP_TYPE_CAPABILITY if open.setup_types.is_empty() => open.decode_setup_types(value, codes)?,
                PATH_SETUP_TYPE_CAPABILITY => {}
                ASSOCIATION_TYPE_LIST if association_types.is_none() => association_types = Some(value.0.as_chunks().0),
                // RFC 8697, section 4.1.1.
                ASSOCIATION_TYPE_LIST => return Err(ErrorCode::INVALID_OPEN.into()),
                SRPOLICY_CAPABILITY => _ = open.sr_policy.get_or_insert(SrPolicyCapability::from_bits(value.u32()?)),
                LSP_DB_VERSION if let Some(version) = DbVersion::decode(value) => {
                    _ = open.db_version.get_or_insert(version)
                }
                _ => open.has_other_tlvs = true,
            }
        }
        let association_types = association_types.unwrap_or_default().iter();
        open.association_types.extend(association_types.map(|&kind| AssociationType(u16::from_be_bytes(kind))));
        open.settle_sr_form(top_level_sr);
        Ok(open)
    }

    fn decode_setup_types(&mut self, mut value: Reader<'_>, codes: &CodePoints) -> Result<(), ErrorCode> {
        let [_, _, _, count] = value.array()?;
        if count == 0 {
            return Err(ErrorCode::MALFORMED_OBJECT);
        }
        for &number in value.take(count.into())? {
            self.list(codes.setup_type(number));
        }
        value.skip_padding(count.into());
        while let Some((kind, value)) = value.sub_tlv()? {
            if kind == SRV6_PCE_CAPABILITY && self.srv6.is_none() && self.supports(SetupType::SRV6) {
                self.srv6 = Some(Srv6Capability::decode(value)?);
            } else if kind == PCECC_CAPABILITY && self.supports(SetupType::PCECC) {
                self.pcecc.get_or_insert(PceccCapability::decode(value, codes)?);
            } else if kind == codes.ingress_protection_capability && self.supports(SetupType::INGRESS_PROTECTION) {
                self.ingress_protection.get_or_insert(IngressProtectionCapability::decode(value)?);
            } else if kind == codes.bier_te_capability && self.supports(SetupType::BIER_TE) {
                self.bier_te = true;
            } else if kind != SR_PCE_CAPABILITY {
                self.has_other_tlvs = true;
            } else if self.sr.is_none() && self.supports(SetupType::SR_MPLS) {
                self.sr = Some(SrCapability::decode(value)?);
            }
        }
        Ok(())
    }

    /// RFC 8664, appendix A, except that a top-level TLV also stands in for a missing sub-TLV.
    fn settle_sr_form(&mut self, top_level: Option<SrCapability>) {
        if self.setup_types.is_empty() && top_level.is_some() {
            self.setup_types.extend([SetupType::RSVP_TE, SetupType::SR_MPLS]);
            (self.sr, self.sr_form) = (top_level, SrForm::TopLevel);
        } else if self.sr.is_none() && self.supports(SetupType::SR_MPLS) {
            self.sr = top_level;
            self.sr_form = if top_level.is_some() { SrForm::TopLevelWithSetupTypes } else { SrForm::SetupTypeOnly };
        }
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        out.object(ObjectClass::OPEN, 1, false, |out| {
            out.bytes(&[VERSION << VERSION_SHIFT, self.keepalive_s, self.dead_timer_s, self.session_id]);
            // First, because some routers stop at the first TLV that they do not know.
            if let Some(stateful) = self.stateful {
                out.u32_tlv(STATEFUL_PCE_CAPABILITY, stateful.bits());
            }
            match (self.sr, self.sr_form) {
                (Some(sr), SrForm::TopLevel) => sr.encode(out),
                (Some(sr), SrForm::TopLevelWithSetupTypes) => {
                    sr.encode(out);
                    self.encode_setup_types(None, out);
                }
                (sr, SrForm::SubTlv) => self.encode_setup_types(sr, out),
                _ => self.encode_setup_types(None, out),
            }
            if !self.association_types.is_empty() {
                out.tlv(ASSOCIATION_TYPE_LIST, |out| self.association_types.iter().for_each(|kind| out.u16(kind.0)));
            }
            if let Some(sr_policy) = self.sr_policy {
                out.u32_tlv(SRPOLICY_CAPABILITY, sr_policy.bits());
            }
            if let Some(version) = self.db_version {
                version.encode(out);
            }
        });
    }

    fn encode_setup_types(&self, sr: Option<SrCapability>, out: &mut Writer<'_>) {
        let count = self.setup_types.len();
        if count == 0 {
            return;
        }
        out.require_fit(count <= usize::from(u8::MAX), "list of setup types");
        out.tlv(PATH_SETUP_TYPE_CAPABILITY, |out| {
            out.u32(count as u32);
            self.setup_types.iter().for_each(|&it| out.bytes(&[out.codes.setup_type_on_wire(it)]));
            // The list's padding counts towards the TLV's length only when a sub-TLV follows.
            let protects = self.pcecc.is_some() || self.ingress_protection.is_some();
            if sr.is_some() || self.srv6.is_some() || protects || self.bier_te {
                out.pad(count);
            }
            sr.into_iter().for_each(|sr| sr.encode(out));
            self.pcecc.into_iter().for_each(|pcecc| pcecc.encode(out));
            self.ingress_protection.into_iter().for_each(|capability| capability.encode(out));
            if self.bier_te {
                out.u32_tlv(out.codes.bier_te_capability, 0);
            }
            self.srv6.into_iter().for_each(|srv6| srv6.encode(out));
        });
    }
}
