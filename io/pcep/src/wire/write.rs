//! Writing straight into the output buffer, with lengths filled in afterwards.

use std::net::IpAddr;

use bytes::BytesMut;

use super::{HEADER_LEN, P_FLAG, VERSION, VERSION_SHIFT};
use crate::{CodePoints, EncodeError, MessageType, ObjectClass};

/// `bit` if `set`, else no bits.
pub(crate) fn flag<T: Default>(set: bool, bit: T) -> T {
    if set { bit } else { T::default() }
}

pub(crate) struct Writer<'a> {
    buffer: &'a mut BytesMut,
    pub(crate) codes: &'a CodePoints,
    error: Option<EncodeError>,
}

impl<'a> Writer<'a> {
    /// Appends a whole message, or nothing.
    pub(crate) fn message(
        buffer: &'a mut BytesMut,
        codes: &'a CodePoints,
        kind: MessageType,
        objects: impl FnOnce(&mut Self),
    ) -> Result<(), EncodeError> {
        let start = buffer.len();
        let mut out = Self { buffer, codes, error: None };
        let length = out.framed([VERSION << VERSION_SHIFT, kind.number()], HEADER_LEN, objects);
        if length > usize::from(u16::MAX) {
            out.fail(EncodeError::TooLong(length));
        }
        out.error.map_or(Ok(()), |error| {
            out.buffer.truncate(start);
            Err(error)
        })
    }

    pub(crate) fn object(&mut self, class: ObjectClass, kind: u8, mandatory: bool, body: impl FnOnce(&mut Self)) {
        self.framed([class.0, kind << 4 | flag(mandatory, P_FLAG)], HEADER_LEN, body);
    }

    pub(crate) fn tlv(&mut self, kind: u16, value: impl FnOnce(&mut Self)) {
        let length = self.framed(kind.to_be_bytes(), 0, value);
        self.pad(length);
    }

    /// A last sub-TLV, whose padding is not counted in the length of the TLV that holds it.
    pub(crate) fn unpadded_tlv(&mut self, kind: u16, value: impl FnOnce(&mut Self)) {
        self.framed(kind.to_be_bytes(), 0, value);
    }

    pub(crate) fn u32_tlv(&mut self, kind: u16, value: u32) {
        self.tlv(kind, |out| out.u32(value));
    }

    pub(crate) fn address_tlv(&mut self, [ipv4, ipv6]: [u16; 2], address: IpAddr) {
        self.tlv(if address.is_ipv6() { ipv6 } else { ipv4 }, |out| out.address(address, address.is_ipv6()));
    }

    /// A length that overflows here also makes the message too long, which is where it is caught.
    fn framed(&mut self, head: [u8; 2], counted_header: usize, body: impl FnOnce(&mut Self)) -> usize {
        self.bytes(&[head[0], head[1], 0, 0]);
        let start = self.buffer.len();
        body(self);
        let length = self.buffer.len() - start + counted_header;
        self.buffer[start - 2..start].copy_from_slice(&(length as u16).to_be_bytes());
        length
    }

    pub(crate) fn pad(&mut self, after_length: usize) {
        self.bytes(&[0; HEADER_LEN][..after_length.next_multiple_of(HEADER_LEN) - after_length]);
    }

    #[inline]
    pub(crate) fn bytes(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    pub(crate) fn u16(&mut self, value: u16) {
        self.bytes(&value.to_be_bytes());
    }

    pub(crate) fn u32(&mut self, value: u32) {
        self.bytes(&value.to_be_bytes());
    }

    pub(crate) fn address(&mut self, address: IpAddr, ipv6: bool) {
        match (address, ipv6) {
            (IpAddr::V4(address), false) => self.bytes(&address.octets()),
            (IpAddr::V6(address), true) => self.bytes(&address.octets()),
            _ => self.fail(EncodeError::MixedAddressFamilies),
        }
    }

    /// Fails the message unless the named value fits its field.
    pub(crate) fn require_fit(&mut self, fits: bool, name: &'static str) {
        if !fits {
            self.fail(EncodeError::OutOfRange(name));
        }
    }

    fn fail(&mut self, error: EncodeError) {
        self.error.get_or_insert(error);
    }
}
