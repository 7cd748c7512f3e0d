//! The NOTIFICATION object (RFC 5440, section 7.14; RFC 8231, section 6.1).

use crate::ObjectClass;
use crate::error::Fault;
use crate::wire::{Object, Writer};

const OVERLOADED_DURATION: u16 = 2;

/// What a NOTIFICATION object announces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notification {
    /// The PCC no longer wants answers to the listed requests.
    CancelledByPcc,
    /// The PCE will not answer the listed requests.
    CancelledByPce,
    /// The PCE wants no more requests for now.
    Overloaded {
        /// For how long, if it can tell.
        duration_s: Option<u32>,
    },
    /// The PCE takes requests again.
    OverloadEnded,
    /// The PCC has reported more state than the PCE will hold. The session must then be closed.
    ResourceLimitExceeded,
    /// Any other.
    Other {
        /// The Notification-type.
        kind: u8,
        /// The Notification-value.
        value: u8,
    },
}

impl Notification {
    pub(crate) fn decode(object: Object<'_>) -> Result<Self, Fault> {
        let mut body = object.body;
        let [_, _, kind, value] = body.array()?;
        let duration_s = body.find_u32_tlv(OVERLOADED_DURATION)?;
        Ok(match (kind, value) {
            (1, 1) => Self::CancelledByPcc,
            (1, 2) => Self::CancelledByPce,
            (2, 1) => Self::Overloaded { duration_s },
            (2, 2) => Self::OverloadEnded,
            (4, 1) => Self::ResourceLimitExceeded,
            _ => Self::Other { kind, value },
        })
    }

    pub(crate) fn encode(self, out: &mut Writer<'_>) {
        let (kind, value) = match self {
            Self::CancelledByPcc => (1, 1),
            Self::CancelledByPce => (1, 2),
            Self::Overloaded { .. } => (2, 1),
            Self::OverloadEnded => (2, 2),
            Self::ResourceLimitExceeded => (4, 1),
            Self::Other { kind, value } => (kind, value),
        };
        out.object(ObjectClass::NOTIFICATION, 1, false, |out| {
            out.bytes(&[0, 0, kind, value]);
            if let Self::Overloaded { duration_s: Some(duration_s) } = self {
                out.u32_tlv(OVERLOADED_DURATION, duration_s);
            }
        });
    }
}
