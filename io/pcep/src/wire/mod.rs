//! The framing that every message shares: headers, objects and TLVs (RFC 5440, sections 6.1, 7.1 and 7.2).

mod read;
mod write;

pub(crate) use read::{Object, Objects, Reader};
pub(crate) use write::{Writer, flag};

/// Messages, objects and TLVs all have a header of this size, and are aligned to it.
pub(crate) const HEADER_LEN: usize = 4;
pub(crate) const VERSION: u8 = 1;
/// The version takes the top three bits of its byte.
pub(crate) const VERSION_SHIFT: u8 = 5;
const P_FLAG: u8 = 0x02;
