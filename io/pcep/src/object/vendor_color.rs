//! A policy's colour in a VENDOR-INFORMATION object (RFC 7470), as Cisco routers and FRR carry it.

use crate::ObjectClass;
use crate::wire::{Object, Writer};

const CISCO_ENTERPRISE: u32 = 9;
const COLOR: u16 = 1;

/// The content is the vendor's own, so what does not read as a colour is no fault.
pub(crate) fn decode(mut object: Object<'_>) -> Option<u32> {
    object.body.u32().ok().filter(|&enterprise| enterprise == CISCO_ENTERPRISE)?;
    object.body.find_u32_tlv(COLOR).ok().flatten()
}

pub(crate) fn encode(color: Option<u32>, out: &mut Writer<'_>) {
    if let Some(color) = color {
        out.object(ObjectClass::VENDOR_INFORMATION, 1, false, |out| {
            out.u32(CISCO_ENTERPRISE);
            out.u32_tlv(COLOR, color);
        });
    }
}
