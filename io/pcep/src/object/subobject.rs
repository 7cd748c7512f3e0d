//! What the subobjects of every kind of route share: their framing and IP prefixes (RFC 3209, section 4.3.3).

use std::net::IpAddr;

use ipnet::IpNet;

use crate::ErrorCode;
use crate::wire::{Reader, flag};

/// The L bit, which is the X bit in an XRO.
pub(super) const LOOSE: u8 = 0x80;

const IPV4_PREFIX: u8 = 1;
const IPV6_PREFIX: u8 = 2;
const IPV4_PREFIX_LEN: u8 = 8;
const IPV6_PREFIX_LEN: u8 = 20;

/// The most subobjects of an IRO or XRO.
pub(super) const MAX_CONSTRAINT_SUBOBJECTS: usize = 64;

/// The next subobject with its type and length, so four bytes at least.
pub(super) fn take_subobject<'a>(body: &mut Reader<'a>) -> Result<&'a [u8], ErrorCode> {
    match *body.0 {
        [_, length, ..] if length > 0 && length.is_multiple_of(4) => body.take(length.into()),
        _ => Err(ErrorCode::MALFORMED_OBJECT),
    }
}

/// The subobjects of a list whose framing has been checked.
pub(super) fn split(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Reader(bytes);
    std::iter::from_fn(move || take_subobject(&mut rest).ok())
}

/// Checks the framing and the length of an IRO's or XRO's list, and each subobject with `decode`.
pub(super) fn check_constraints<T>(
    mut body: Reader<'_>,
    decode: impl Fn(&[u8]) -> Result<T, ErrorCode>,
) -> Result<(), ErrorCode> {
    for _ in 0..MAX_CONSTRAINT_SUBOBJECTS {
        if !body.0.is_empty() {
            decode(take_subobject(&mut body)?)?;
        }
    }
    if body.0.is_empty() { Ok(()) } else { Err(ErrorCode::UNSUPPORTED_PARAMETER) }
}

/// An IPv4 or IPv6 prefix subobject.
#[derive(Clone, Copy)]
pub(super) struct PrefixSubobject {
    pub(super) loose: bool,
    pub(super) prefix: IpNet,
    /// Flags in an RRO, the attribute in an XRO, and otherwise reserved.
    pub(super) last_byte: u8,
}

impl PrefixSubobject {
    /// Gives `None` for a subobject of another type.
    pub(super) fn decode(raw: &[u8]) -> Result<Option<Self>, ErrorCode> {
        let mut body = Reader(raw);
        let [first, length] = body.array()?;
        let address = match (first & !LOOSE, length) {
            (IPV4_PREFIX, IPV4_PREFIX_LEN) => body.address(false)?,
            (IPV6_PREFIX, IPV6_PREFIX_LEN) => body.address(true)?,
            (IPV4_PREFIX | IPV6_PREFIX, _) => return Err(ErrorCode::MALFORMED_OBJECT),
            _ => return Ok(None),
        };
        let [prefix_len, last_byte] = body.array()?;
        let prefix = IpNet::new(address, prefix_len).or(Err(ErrorCode::MALFORMED_OBJECT))?;
        Ok(Some(Self { loose: first & LOOSE != 0, prefix, last_byte }))
    }

    pub(super) fn encode(self, out: &mut impl Extend<u8>) {
        let loose = flag(self.loose, LOOSE);
        match self.prefix.addr() {
            IpAddr::V4(it) => out.extend([loose | IPV4_PREFIX, IPV4_PREFIX_LEN].into_iter().chain(it.octets())),
            IpAddr::V6(it) => out.extend([loose | IPV6_PREFIX, IPV6_PREFIX_LEN].into_iter().chain(it.octets())),
        }
        out.extend([self.prefix.prefix_len(), self.last_byte]);
    }

    /// The address, if this is a strict hop to just one.
    pub(super) fn strict_address(self) -> Option<IpAddr> {
        (!self.loose && self.prefix.prefix_len() == self.prefix.max_prefix_len()).then(|| self.prefix.addr())
    }
}
