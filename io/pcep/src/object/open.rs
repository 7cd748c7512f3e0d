//! The OPEN object and its capability TLVs (RFC 5440, section 7.3; RFC 8231; RFC 8408; RFC 8664).

use smallvec::SmallVec;

use crate::error::Fault;
use crate::wire::{Object, Reader, VERSION, VERSION_SHIFT, Writer, flag};
use crate::{ErrorCode, ObjectClass, SetupType};

const STATEFUL_PCE_CAPABILITY: u16 = 16;
const UPDATE: u32 = 0x0001;
const INSTANTIATION: u32 = 0x0004;
const PATH_RECOMPUTATION: u32 = 0x1000;
const STRICT_PATH: u32 = 0x2000;

const SR_PCE_CAPABILITY: u16 = 26;
const UNLIMITED_DEPTH: u8 = 0x01;
const RESOLVES_NAI: u8 = 0x02;

const PATH_SETUP_TYPE_CAPABILITY: u16 = 34;
const ASSOCIATION_TYPE_LIST: u16 = 35;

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
    /// A received TLV had some other flag. This is never sent.
    pub has_other_flags: bool,
}

impl StatefulCapability {
    /// Every capability that this crate can carry.
    pub const ALL: Self =
        Self { update: true, instantiation: true, strict_path: true, path_recomputation: true, has_other_flags: false };

    fn from_bits(bits: u32) -> Self {
        Self {
            update: bits & UPDATE != 0,
            instantiation: bits & INSTANTIATION != 0,
            strict_path: bits & STRICT_PATH != 0,
            path_recomputation: bits & PATH_RECOMPUTATION != 0,
            has_other_flags: bits & !Self::ALL.bits() != 0,
        }
    }

    fn bits(self) -> u32 {
        flag(self.update, UPDATE)
            | flag(self.instantiation, INSTANTIATION)
            | flag(self.strict_path, STRICT_PATH)
            | flag(self.path_recomputation, PATH_RECOMPUTATION)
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

    fn decode(mut value: Reader<'_>) -> Result<Self, ErrorCode> {
        let [_, _, flags, msd] = value.array()?;
        Ok(Self { resolves_nai: flags & RESOLVES_NAI != 0, unlimited_depth: flags & UNLIMITED_DEPTH != 0, msd })
    }

    fn encode(self, out: &mut Writer<'_>) {
        let flags = flag(self.resolves_nai, RESOLVES_NAI) | flag(self.unlimited_depth, UNLIMITED_DEPTH);
        out.tlv(SR_PCE_CAPABILITY, |out| out.bytes(&[0, 0, flags, self.msd]));
    }
}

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
    /// The list in TLV 35 of a received Open (RFC 8697). This is never sent.
    pub association_types: Vec<u16>,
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
            association_types: Vec::new(),
            has_other_tlvs: false,
        }
    }
}

impl Open {
    /// Whether the sender says that it supports this setup type.
    pub fn supports(&self, setup_type: SetupType) -> bool {
        self.setup_types.contains(&setup_type) || self.setup_types.is_empty() && setup_type == SetupType::RSVP_TE
    }

    /// The sender's limit on SID depth, if it states one.
    pub fn msd(&self) -> Option<u8> {
        self.sr.filter(|sr| !sr.unlimited_depth && sr.msd > 0).map(|sr| sr.msd)
    }

    pub(crate) fn decode(object: Object<'_>) -> Result<Self, Fault> {
        let mut body = object.body;
        let [version, keepalive_s, dead_timer_s, session_id] = body.array().or(Err(ErrorCode::INVALID_OPEN))?;
        if version >> VERSION_SHIFT != VERSION {
            return Err(ErrorCode::INVALID_OPEN.into());
        }
        let mut open = Self { keepalive_s, dead_timer_s, session_id, ..Self::default() };
        let mut top_level_sr = None;
        while let Some((kind, mut value)) = body.tlv()? {
            match kind {
                STATEFUL_PCE_CAPABILITY => _ = open.stateful.get_or_insert(StatefulCapability::from_bits(value.u32()?)),
                SR_PCE_CAPABILITY => _ = top_level_sr.get_or_insert(SrCapability::decode(value)?),
                PATH_SETUP_TYPE_CAPABILITY if open.setup_types.is_empty() => open.decode_setup_types(value)?,
                PATH_SETUP_TYPE_CAPABILITY => {}
                ASSOCIATION_TYPE_LIST => {
                    open.association_types = value.0.as_chunks().0.iter().copied().map(u16::from_be_bytes).collect();
                }
                _ => open.has_other_tlvs = true,
            }
        }
        open.settle_sr_form(top_level_sr);
        Ok(open)
    }

    fn decode_setup_types(&mut self, mut value: Reader<'_>) -> Result<(), ErrorCode> {
        let [_, _, _, count] = value.array()?;
        if count == 0 {
            return Err(ErrorCode::MALFORMED_OBJECT);
        }
        for &number in value.take(count.into())? {
            if !self.setup_types.contains(&SetupType(number)) {
                self.setup_types.push(SetupType(number));
            }
        }
        value.skip_padding(count.into());
        while let Some((kind, value)) = value.tlv().or(Err(ErrorCode::MALFORMED_OBJECT))? {
            if kind != SR_PCE_CAPABILITY {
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
            self.setup_types.iter().for_each(|setup_type| out.bytes(&[setup_type.0]));
            // The list's padding counts towards the TLV's length only when a sub-TLV follows.
            if let Some(sr) = sr {
                out.pad(count);
                sr.encode(out);
            }
        });
    }
}
