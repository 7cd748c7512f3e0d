//! Binding SIDs: the TE-PATH-BINDING TLV (RFC 9604, section 4) and Cisco's forerunner of it.

use std::net::Ipv6Addr;

use super::sr_subobject::LABEL_SHIFT;
use super::srv6_subobject::check_sid_structure;
use crate::ErrorCode;
use crate::wire::{Reader, Writer, flag};

pub(super) const TE_PATH_BINDING: u16 = 55;
pub(super) const VENDOR_BINDING: u16 = 65505;

const LABEL: u8 = 0;
const STACK_ENTRY: u8 = 1;
const SRV6_SID: u8 = 2;
const STRUCTURED_SRV6_SID: u8 = 3;
const REMOVE: u8 = 0x80;

/// A TE-PATH-BINDING TLV.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Binding {
    /// What steers traffic into the LSP.
    pub sid: BindingSid,
    /// The R flag of a PCRpt or PCUpd: the binding is withdrawn.
    pub remove: bool,
}

/// The value of a [`Binding`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BindingSid {
    /// A 20-bit MPLS label. The other fields of a received stack entry are dropped.
    Label(u32),
    /// An SRv6 SID. The behaviour and structure of a received one are dropped.
    Srv6(Ipv6Addr),
    /// No value: the router is to choose a label.
    AnyLabel,
    /// No value: the router is to choose an SRv6 SID.
    AnySrv6,
}

impl Binding {
    /// A binding to add or keep.
    pub fn new(sid: BindingSid) -> Self {
        Self { sid, remove: false }
    }

    /// Gives `None` for an unknown binding type.
    pub(super) fn decode(mut value: Reader<'_>) -> Result<Option<Self>, ErrorCode> {
        let [kind, flags, _, _] = value.array()?;
        let sid = match kind {
            LABEL | STACK_ENTRY if value.0.is_empty() => BindingSid::AnyLabel,
            SRV6_SID | STRUCTURED_SRV6_SID if value.0.is_empty() => BindingSid::AnySrv6,
            LABEL | STACK_ENTRY => {
                let [high, middle, low] = value.array()?;
                BindingSid::Label(u32::from_be_bytes([high, middle, low, 0]) >> LABEL_SHIFT)
            }
            SRV6_SID => BindingSid::Srv6(value.ipv6()?),
            STRUCTURED_SRV6_SID => {
                let (sid, _behavior) = (value.ipv6()?, value.u32()?);
                check_sid_structure(value.array()?)?;
                BindingSid::Srv6(sid)
            }
            _ => return Ok(None),
        };
        Ok(Some(Self { sid, remove: flags & REMOVE != 0 }))
    }

    pub(super) fn encode(self, out: &mut Writer<'_>) {
        let kind = if matches!(self.sid, BindingSid::Label(_) | BindingSid::AnyLabel) { LABEL } else { SRV6_SID };
        out.tlv(TE_PATH_BINDING, |out| {
            out.bytes(&[kind, flag(self.remove, REMOVE), 0, 0]);
            match self.sid {
                BindingSid::Label(label) => {
                    let [bytes @ .., _] = stack_entry(label, out).to_be_bytes();
                    out.bytes(&bytes);
                }
                BindingSid::Srv6(sid) => out.bytes(&sid.octets()),
                BindingSid::AnyLabel | BindingSid::AnySrv6 => {}
            }
        });
    }
}

/// Two zero bytes and a stack entry. The TLV's type is experimental, so anything else is someone else's TLV.
pub(super) fn decode_vendor_binding(value: Reader<'_>) -> Option<u32> {
    let &[0, 0, a, b, c, d] = value.0 else { return None };
    Some(u32::from_be_bytes([a, b, c, d]) >> LABEL_SHIFT)
}

pub(super) fn encode_vendor_binding(label: u32, out: &mut Writer<'_>) {
    let entry = stack_entry(label, out);
    out.tlv(VENDOR_BINDING, |out| {
        out.u16(0);
        out.u32(entry);
    });
}

fn stack_entry(label: u32, out: &mut Writer<'_>) -> u32 {
    out.require_fit(label.leading_zeros() >= LABEL_SHIFT, "binding label");
    label << LABEL_SHIFT
}
