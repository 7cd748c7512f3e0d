//! The BIER-TE subobject of an ERO or RRO. Bit positions count as in RFC 8296: 1 is the last bit on the wire.

use super::route::RouteBytes;
use crate::{CodePoints, ErrorCode};

/// What a route holds, whatever the type on the wire.
pub(super) const BIER_TE_TYPE: u8 = CodePoints::DEFAULT.bier_te_ero_subobject;
/// Six bytes before the bits, and two of padding after.
const OVERHEAD: usize = 8;

/// A tree, or the part of one that lies in one set.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct BitString {
    /// The BIER sub-domain.
    pub sub_domain: u8,
    /// The set identifier.
    pub set: u8,
    bytes: Box<[u8]>,
}

impl BitString {
    /// The lengths in bits that there are codes for, from code 1.
    pub const LENGTHS: [u16; 5] = [64, 128, 256, 512, 1024];
    /// The most in one route.
    pub const MAX_PER_ROUTE: usize = 256;

    /// `None` unless `length` is one of [`Self::LENGTHS`] and every position is from 1 to `length`.
    pub fn new(sub_domain: u8, set: u8, length: u16, positions: impl IntoIterator<Item = u16>) -> Option<Self> {
        let mut bytes = Self::LENGTHS.contains(&length).then(|| vec![0; usize::from(length / 8)])?;
        for position in positions {
            let bit = position.checked_sub(1)?;
            *bytes.iter_mut().nth_back(usize::from(bit / 8))? |= 1 << (bit % 8);
        }
        Some(Self { sub_domain, set, bytes: bytes.into() })
    }

    /// How many bits it has, set or not.
    pub fn length(&self) -> u16 {
        self.bytes.len() as u16 * 8
    }

    /// The positions that are set, from the lowest.
    pub fn positions(&self) -> impl Iterator<Item = u16> {
        let is_set = |bit: &u16| self.bytes[self.bytes.len() - 1 - usize::from(bit / 8)] & 1 << (bit % 8) != 0;
        (0..self.length()).filter(is_set).map(|bit| bit + 1)
    }

    pub(super) fn decode(raw: &[u8]) -> Result<Self, ErrorCode> {
        match *raw {
            [_, _, code @ 1..=5, sub_domain, set, _, ref bytes @ .., _, _] if bytes.len() == 4 << code => {
                Ok(Self { sub_domain, set, bytes: bytes.into() })
            }
            _ => Err(ErrorCode::MALFORMED_OBJECT),
        }
    }

    pub(super) fn encode(&self, out: &mut RouteBytes) {
        let (length, code) = ((self.bytes.len() + OVERHEAD) as u8, (self.bytes.len() / 4).ilog2() as u8);
        out.extend_from_slice(&[BIER_TE_TYPE, length, code, self.sub_domain, self.set, 0]);
        out.extend_from_slice(&self.bytes);
        out.extend_from_slice(&[0, 0]);
    }
}
