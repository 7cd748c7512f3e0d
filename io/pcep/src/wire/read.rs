//! Reading that checks every length.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::{HEADER_LEN, P_FLAG};
use crate::error::Fault;
use crate::{ErrorCode, Malformed, ObjectClass};

/// A cursor in the body of an object or TLV. A body too short for its fields is a malformed object.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

impl<'a> Reader<'a> {
    pub(crate) fn take(&mut self, length: usize) -> Result<&'a [u8], ErrorCode> {
        self.0.split_off(..length).ok_or(ErrorCode::MALFORMED_OBJECT)
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], ErrorCode> {
        let (head, rest) = self.0.split_first_chunk().ok_or(ErrorCode::MALFORMED_OBJECT)?;
        self.0 = rest;
        Ok(*head)
    }

    pub(crate) fn u16(&mut self) -> Result<u16, ErrorCode> {
        self.array().map(u16::from_be_bytes)
    }

    pub(crate) fn u32(&mut self) -> Result<u32, ErrorCode> {
        self.array().map(u32::from_be_bytes)
    }

    pub(crate) fn ipv4(&mut self) -> Result<Ipv4Addr, ErrorCode> {
        self.array::<4>().map(Ipv4Addr::from)
    }

    pub(crate) fn ipv6(&mut self) -> Result<Ipv6Addr, ErrorCode> {
        self.array::<16>().map(Ipv6Addr::from)
    }

    pub(crate) fn address(&mut self, ipv6: bool) -> Result<IpAddr, ErrorCode> {
        if ipv6 { self.ipv6().map(IpAddr::V6) } else { self.ipv4().map(IpAddr::V4) }
    }

    /// Skips padding, which the last item of a TLV may leave out.
    pub(crate) fn skip_padding(&mut self, after_length: usize) {
        let padding = after_length.next_multiple_of(HEADER_LEN) - after_length;
        self.0 = self.0.get(padding..).unwrap_or_default();
    }

    /// The type and value of the next TLV.
    pub(crate) fn tlv(&mut self) -> Result<Option<(u16, Reader<'a>)>, Fault> {
        if self.0.is_empty() {
            return Ok(None);
        }
        let (kind, length) = (self.u16()?, usize::from(self.u16()?));
        let value = self.take(length).map_err(|_| Fault::Framing(Malformed::TlvLength(kind)))?;
        self.skip_padding(length);
        Ok(Some((kind, Reader(value))))
    }

    /// As [`Self::tlv`] inside a TLV, where an overrun spoils only the object.
    pub(crate) fn sub_tlv(&mut self) -> Result<Option<(u16, Reader<'a>)>, ErrorCode> {
        self.tlv().or(Err(ErrorCode::MALFORMED_OBJECT))
    }

    /// The whole of a value of fixed length.
    pub(crate) fn exactly<const N: usize>(self) -> Result<[u8; N], ErrorCode> {
        self.0.try_into().or(Err(ErrorCode::MALFORMED_OBJECT))
    }

    /// The value of a TLV of type `kind`, if that is the type for an IPv4 or an IPv6 address.
    pub(crate) fn address_tlv(self, kind: u16, [ipv4, ipv6]: [u16; 2]) -> Result<Option<IpAddr>, ErrorCode> {
        if kind == ipv4 {
            Ok(Some(self.exactly::<4>()?.into()))
        } else {
            (kind == ipv6).then(|| self.exactly::<16>().map(IpAddr::from)).transpose()
        }
    }

    /// Checks the framing of all remaining TLVs, and gives the value of the first of one type.
    pub(crate) fn find_tlv(mut self, wanted: u16) -> Result<Option<Reader<'a>>, Fault> {
        let mut found = None;
        while let Some((kind, value)) = self.tlv()? {
            found = found.or((kind == wanted).then_some(value));
        }
        Ok(found)
    }

    /// As [`Self::find_tlv`], for a TLV that holds one word.
    pub(crate) fn find_u32_tlv(self, wanted: u16) -> Result<Option<u32>, Fault> {
        Ok(self.find_tlv(wanted)?.map(|mut value| value.u32()).transpose()?)
    }

    pub(crate) fn skip_tlvs(mut self) -> Result<(), Fault> {
        while self.tlv()?.is_some() {}
        Ok(())
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Object<'a> {
    pub(crate) class: ObjectClass,
    pub(crate) kind: u8,
    /// The P flag.
    pub(crate) mandatory: bool,
    pub(crate) body: Reader<'a>,
}

impl Object<'_> {
    pub(crate) fn wire_len(&self) -> usize {
        HEADER_LEN + self.body.0.len()
    }
}

/// The objects of a message. It stops at a bad length, which [`Self::check`] reports.
#[derive(Clone, Copy)]
pub(crate) struct Objects<'a>(pub(crate) &'a [u8]);

impl Objects<'_> {
    pub(crate) fn check(mut self) -> Result<(), Malformed> {
        while self.next().is_some() {}
        match self.0.first_chunk() {
            Some(&[class, _, high, low]) => {
                Err(Malformed::ObjectLength { class, length: u16::from_be_bytes([high, low]) })
            }
            None => Ok(()),
        }
    }
}

impl<'a> Iterator for Objects<'a> {
    type Item = Object<'a>;

    fn next(&mut self) -> Option<Object<'a>> {
        let &[class, bits, high, low] = self.0.first_chunk()?;
        let length = usize::from(u16::from_be_bytes([high, low]));
        if length == 0 || !length.is_multiple_of(HEADER_LEN) {
            return None;
        }
        let body = Reader(&self.0.split_off(..length)?[HEADER_LEN..]);
        Some(Object { class: ObjectClass(class), kind: bits >> 4, mandatory: bits & P_FLAG != 0, body })
    }
}
