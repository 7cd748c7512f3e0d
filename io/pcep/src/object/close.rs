//! The CLOSE object (RFC 5440, section 7.17).

use std::fmt;

use crate::ObjectClass;
use crate::error::Fault;
use crate::wire::{Object, Writer};

/// The reason in a CLOSE object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CloseReason(pub u8);

impl CloseReason {
    /// An orderly shutdown, or any cause without a code of its own.
    pub const NO_EXPLANATION: Self = Self(1);
    /// The peer was silent for too long.
    pub const DEAD_TIMER: Self = Self(2);
    /// The peer sent a malformed message.
    pub const MALFORMED_MESSAGE: Self = Self(3);
    /// The peer named too many unknown requests.
    pub const UNKNOWN_REQUESTS: Self = Self(4);
    /// The peer sent too many unknown messages.
    pub const UNKNOWN_MESSAGES: Self = Self(5);

    pub(crate) fn decode(object: Object<'_>) -> Result<Self, Fault> {
        let mut body = object.body;
        let [_, _, _, reason] = body.array()?;
        body.skip_tlvs()?;
        Ok(Self(reason))
    }

    pub(crate) fn encode(self, out: &mut Writer<'_>) {
        out.object(ObjectClass::CLOSE, 1, false, |out| out.u32(self.0.into()));
    }
}

impl fmt::Display for CloseReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::NO_EXPLANATION => "no reason given",
            Self::DEAD_TIMER => "the dead timer expired",
            Self::MALFORMED_MESSAGE => "a malformed message",
            Self::UNKNOWN_REQUESTS => "too many unknown requests",
            Self::UNKNOWN_MESSAGES => "too many unknown messages",
            Self(other) => return write!(f, "reason {other}"),
        })
    }
}
