//! The errors that end a session (RFC 4271, section 4.5).

use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notification {
    pub code: u8,
    pub subcode: u8,
    pub data: Vec<u8>,
}

macro_rules! notifications {
    ($($name:ident = $code:literal / $subcode:literal, $words:literal;)*) => {
        impl Notification {
            $(pub const $name: Self = Self { code: $code, subcode: $subcode, data: Vec::new() };)*

            fn words(&self) -> Option<&'static str> {
                match (self.code, self.subcode) {
                    $(($code, $subcode) => Some($words),)*
                    _ => None,
                }
            }
        }
    };
}

notifications! {
    NOT_SYNCHRONIZED = 1 / 1, "a message does not start with the BGP marker";
    BAD_LENGTH = 1 / 2, "bad message length";
    BAD_TYPE = 1 / 3, "unknown message type";
    MALFORMED_OPEN = 2 / 0, "malformed OPEN";
    BAD_VERSION = 2 / 1, "unsupported BGP version";
    BAD_PEER_AS = 2 / 2, "the AS number is not the configured one";
    BAD_IDENTIFIER = 2 / 3, "bad BGP identifier";
    UNSUPPORTED_PARAMETER = 2 / 4, "unsupported optional parameter";
    BAD_HOLD_TIME = 2 / 6, "unacceptable hold time";
    UNSUPPORTED_CAPABILITY = 2 / 7, "a capability is missing, such as the link-state address family";
    MALFORMED_ATTRIBUTE_LIST = 3 / 1, "malformed attribute list";
    BAD_OPTIONAL_ATTRIBUTE = 3 / 9, "malformed optional attribute";
    HOLD_TIMER_EXPIRED = 4 / 0, "the hold timer expired";
    UNEXPECTED_MESSAGE = 5 / 0, "a message came out of turn";
    TOO_MANY_NLRI = 6 / 1, "more NLRI than the limit allows";
    SHUTDOWN = 6 / 2, "shutting down";
    COLLISION = 6 / 7, "another connection to the same peer wins";
}

impl Notification {
    pub(crate) fn with(self, data: &[u8]) -> Self {
        Self { data: data.into(), ..self }
    }
}

impl fmt::Display for Notification {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = self.words().unwrap_or(match self.code {
            1 => "error in a message header",
            2 => "error in an OPEN",
            3 => "error in an UPDATE",
            5 => "error in the state machine",
            6 => "the session was ceased",
            _ => "unknown error",
        });
        write!(f, "{words} (NOTIFICATION {}/{})", self.code, self.subcode)
    }
}
