//! Errors for callers. Those that go on the wire are [`ErrorCode`]s.

use thiserror::Error;

use crate::{ErrorCode, MessageType, PcErr};

/// Broken framing, after which the rest of the stream cannot be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum Malformed {
    /// The common header has a version other than 1.
    #[error("PCEP version {0} is not supported")]
    Version(u8),
    /// The common header has an impossible length.
    #[error("message length {0} is not a positive multiple of 4")]
    MessageLength(u16),
    /// An object header has an impossible length.
    #[error("an object of class {class} has length {length}, which is misaligned or overruns its message")]
    ObjectLength {
        /// The object's class.
        class: u8,
        /// The length in its header.
        length: u16,
    },
    /// A TLV of this type is longer than what holds it.
    #[error("TLV {0} overruns its object")]
    TlvLength(u16),
    /// A Close message has no readable CLOSE object.
    #[error("a Close message has no CLOSE object")]
    Close,
}

/// Why the [`Decoder`](crate::Decoder) gave no message.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The stream is broken and the session must end.
    #[error(transparent)]
    Malformed(#[from] Malformed),
    /// One request, report or message is at fault and earns this PCErr. What follows it can still be read.
    #[error("{0}")]
    Refused(Box<PcErr>),
    /// A message of this unknown type was skipped.
    #[error("message type {0} is not supported")]
    UnknownMessage(u8),
}

impl From<PcErr> for DecodeError {
    fn from(error: PcErr) -> Self {
        Self::Refused(Box::new(error))
    }
}

/// Why a message could not be encoded. The output is left as it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// The message would be this many bytes long.
    #[error("a message of {0} bytes exceeds PCEP's limit of 65,535")]
    TooLong(usize),
    /// END-POINTS or LSP-IDENTIFIERS holds both IPv4 and IPv6 addresses.
    #[error("one object mixes IPv4 and IPv6 addresses")]
    MixedAddressFamilies,
    /// The named value is too large for its field.
    #[error("the {0} does not fit its field")]
    OutOfRange(&'static str),
}

/// Why a [`Session`](crate::Session) did not queue a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum SendError {
    /// The session is still opening, or has closed.
    #[error("the session is not up")]
    NotUp,
    /// This role does not send such messages, or one of the Opens lacks the capability for them.
    #[error("{0} messages may not be sent on this session")]
    NotAllowed(MessageType),
    /// The message has no encoding.
    #[error(transparent)]
    Encode(#[from] EncodeError),
}

/// What went wrong inside one object, before it is known which request that object belongs to.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Fault {
    Framing(Malformed),
    Object(ErrorCode),
}

impl From<ErrorCode> for Fault {
    fn from(code: ErrorCode) -> Self {
        Self::Object(code)
    }
}

impl From<Fault> for DecodeError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Framing(malformed) => malformed.into(),
            Fault::Object(code) => PcErr::new(code).into(),
        }
    }
}
