//! The BGP-LS attribute (RFC 9552, section 5.3), with segment routing (RFC 9085 and RFC 9514), delay (RFC 8571)
//! and MSD (RFC 8814).

use std::net::{Ipv4Addr, Ipv6Addr};

use smallvec::SmallVec;

use super::IgpId;
use super::read::{Malformed, Reader, exactly, number, word};

const NODE_MSD: u16 = 266;
const LINK_MSD: u16 = 267;
const NODE_FLAGS: u16 = 1024;
const NODE_NAME: u16 = 1026;
const IPV4_ROUTER_ID: u16 = 1028;
const IPV6_ROUTER_ID: u16 = 1029;
const SR_CAPABILITIES: u16 = 1034;
const ADMIN_GROUPS: u16 = 1088;
const MAX_BANDWIDTH: u16 = 1089;
const TE_METRIC: u16 = 1092;
const PROTECTION_TYPE: u16 = 1093;
const IGP_METRIC: u16 = 1095;
const SRLGS: u16 = 1096;
const ADJACENCY_SID: u16 = 1099;
const LAN_ADJACENCY_SID: u16 = 1100;
const END_X_SID: u16 = 1106;
const ISIS_LAN_END_X_SID: u16 = 1107;
const OSPF_LAN_END_X_SID: u16 = 1108;
const DELAY: u16 = 1114;
const IGP_FLAGS: u16 = 1152;
const PREFIX_SID: u16 = 1158;
const SID_LABEL: u16 = 1161;
const PREFIX_FLAGS: u16 = 1170;
const ENDPOINT_BEHAVIOR: u16 = 1250;

const OVERLOAD: u8 = 0x80;
const UP_DOWN: u8 = 0x80;
const BASE_MPLS_IMPOSITION: u8 = 1;
const MAX_H_ENCAPS: u8 = 44;
const LABEL_BITS: u32 = 0xf_ffff;

/// The TLVs that we use. Flags whose meaning depends on the IGP are left as they came.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Attribute<'a> {
    pub name: Option<&'a [u8]>,
    pub ipv4_router_id: Option<Ipv4Addr>,
    pub ipv6_router_id: Option<Ipv6Addr>,
    pub overload: bool,
    /// The first label and the size of each range.
    pub srgb: SmallVec<[(u32, u32); 2]>,
    pub node_msd: Option<u8>,
    pub srv6_msd: Option<u8>,

    pub igp_metric: Option<u32>,
    pub te_metric: Option<u32>,
    pub delay_us: Option<u32>,
    pub bytes_per_second: Option<f32>,
    pub admin_groups: Option<u32>,
    pub srlgs: SmallVec<[u32; 4]>,
    pub adjacency_sids: SmallVec<[AdjacencySid; 2]>,
    pub end_x_sids: Vec<EndXSid>,
    pub link_msd: Option<u8>,
    /// The bits of the link protection type.
    pub protection: Option<u8>,

    /// IS-IS leaked the prefix from level 2 into level 1.
    pub leaked_down: bool,
    /// The first byte of the prefix attribute flags.
    pub prefix_flags: Option<u8>,
    pub prefix_sids: SmallVec<[PrefixSid; 1]>,

    /// Of an SRv6 SID NLRI.
    pub behavior: Option<Behavior>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sid {
    Label(u32),
    Index(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AdjacencySid {
    pub flags: u8,
    /// Set for a LAN adjacency SID.
    pub neighbor: Option<IgpId>,
    pub sid: Sid,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PrefixSid {
    pub flags: u8,
    pub algorithm: u8,
    pub sid: Sid,
}

/// What an SRv6 SID does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Behavior {
    pub code: u16,
    pub flags: u8,
    pub algorithm: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EndXSid {
    pub behavior: Behavior,
    /// Set on a LAN.
    pub neighbor: Option<IgpId>,
    pub sid: Ipv6Addr,
}

impl<'a> Attribute<'a> {
    /// One bad TLV spoils the whole attribute, since its absence would say something untrue.
    pub fn decode(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut attribute = Self::default();
        attribute.read_all(bytes)?;
        Ok(attribute)
    }

    /// Decodes in place, since moving an attribute costs a good part of decoding it.
    pub(crate) fn read_all(&mut self, bytes: &'a [u8]) -> Result<(), Malformed> {
        let mut rest = Reader(bytes);
        while !rest.is_empty() {
            let (tlv, value) = rest.tlv()?;
            self.read(tlv, value)?;
        }
        Ok(())
    }

    #[inline]
    fn read(&mut self, tlv: u16, value: &'a [u8]) -> Result<(), Malformed> {
        match (tlv, value) {
            (NODE_NAME, _) => self.name = Some(value),
            (IPV4_ROUTER_ID, _) => _ = self.ipv4_router_id.get_or_insert(exactly(value)?.into()),
            (IPV6_ROUTER_ID, _) => _ = self.ipv6_router_id.get_or_insert(exactly::<16>(value)?.into()),
            (NODE_FLAGS, [flags, ..]) => self.overload = flags & OVERLOAD != 0,
            (SR_CAPABILITIES, [_flags, _reserved, ranges @ ..]) => self.read_srgb(Reader(ranges))?,
            (NODE_MSD, _) => {
                self.node_msd = msd(BASE_MPLS_IMPOSITION, value)?.or(self.node_msd);
                self.srv6_msd = msd(MAX_H_ENCAPS, value)?.or(self.srv6_msd);
            }

            (IGP_METRIC, [narrow]) => self.igp_metric = Some(u32::from(narrow & 0x3f)),
            (IGP_METRIC, _) if (2..=4).contains(&value.len()) => self.igp_metric = Some(number(value) as u32),
            // Older routers send the three bytes of IS-IS.
            (TE_METRIC, _) if (3..=4).contains(&value.len()) => self.te_metric = Some(number(value) as u32),
            (DELAY, _) => self.delay_us = Some(word(value)? & 0xff_ffff),
            (MAX_BANDWIDTH, _) => self.bytes_per_second = Some(f32::from_bits(word(value)?)),
            (ADMIN_GROUPS, _) => self.admin_groups = Some(word(value)?),
            (SRLGS, _) => self.srlgs.extend(chunks(value)?.iter().map(|&group| u32::from_be_bytes(group))),
            (ADJACENCY_SID, &[flags, _weight, _, _, ref sid @ ..]) => {
                self.adjacency_sids.push(AdjacencySid { flags, neighbor: None, sid: Sid::decode(sid)? });
            }
            (LAN_ADJACENCY_SID, &[flags, _weight, _, _, ref rest @ ..]) if (7..=10).contains(&rest.len()) => {
                let (neighbor, sid) = rest.split_at(if rest.len() <= 8 { 4 } else { 6 });
                let neighbor = Some(IgpId::new(neighbor));
                self.adjacency_sids.push(AdjacencySid { flags, neighbor, sid: Sid::decode(sid)? });
            }
            (END_X_SID, _) => self.end_x_sids.push(EndXSid::decode(value, 0)?),
            (ISIS_LAN_END_X_SID, _) => self.end_x_sids.push(EndXSid::decode(value, 6)?),
            (OSPF_LAN_END_X_SID, _) => self.end_x_sids.push(EndXSid::decode(value, 4)?),
            (LINK_MSD, _) => self.link_msd = msd(BASE_MPLS_IMPOSITION, value)?.or(self.link_msd),
            (PROTECTION_TYPE, &[bits, ..]) => self.protection = Some(bits),

            (IGP_FLAGS, [flags, ..]) => self.leaked_down = flags & UP_DOWN != 0,
            (PREFIX_FLAGS, _) => self.prefix_flags = value.first().copied(),
            (PREFIX_SID, &[flags, algorithm, _, _, ref sid @ ..]) => {
                self.prefix_sids.push(PrefixSid { flags, algorithm, sid: Sid::decode(sid)? });
            }

            (ENDPOINT_BEHAVIOR, _) => self.behavior = Some(Behavior::new(exactly(value)?)),

            (NODE_FLAGS | SR_CAPABILITIES | IGP_METRIC | TE_METRIC | PROTECTION_TYPE, _)
            | (ADJACENCY_SID | LAN_ADJACENCY_SID | IGP_FLAGS | PREFIX_SID, _) => return Err(Malformed),
            _ => {}
        }
        Ok(())
    }

    fn read_srgb(&mut self, mut ranges: Reader<'_>) -> Result<(), Malformed> {
        while !ranges.is_empty() {
            let size = number(ranges.take(3)?) as u32;
            let (SID_LABEL, first) = ranges.tlv()? else { return Err(Malformed) };
            let (Sid::Label(first) | Sid::Index(first)) = Sid::decode(first)?;
            self.srgb.push((first, size));
        }
        Ok(())
    }
}

impl Sid {
    fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        match *bytes {
            [high, middle, low] => Ok(Self::Label(u32::from_be_bytes([0, high, middle, low]) & LABEL_BITS)),
            _ => word(bytes).map(Self::Index),
        }
    }
}

impl Behavior {
    fn new([high, low, flags, algorithm]: [u8; 4]) -> Self {
        Self { code: u16::from_be_bytes([high, low]), flags, algorithm }
    }
}

impl EndXSid {
    /// Sub-TLVs may follow, which we do not need.
    fn decode(value: &[u8], neighbor_bytes: usize) -> Result<Self, Malformed> {
        let mut rest = Reader(value);
        let (behavior, [_weight, _reserved]) = (Behavior::new(rest.array()?), rest.array()?);
        let neighbor = Some(IgpId::new(rest.take(neighbor_bytes)?)).filter(|_| neighbor_bytes > 0);
        Ok(Self { behavior, neighbor, sid: rest.array::<16>()?.into() })
    }
}

fn msd(wanted: u8, value: &[u8]) -> Result<Option<u8>, Malformed> {
    Ok(chunks(value)?.iter().find_map(|&[kind, depth]| (kind == wanted).then_some(depth)))
}

fn chunks<const N: usize>(value: &[u8]) -> Result<&[[u8; N]], Malformed> {
    match value.as_chunks() {
        (whole, []) => Ok(whole),
        _ => Err(Malformed),
    }
}
