//! Object classes.

use std::fmt;

use crate::ErrorCode;

/// The Object-Class of an object header. It displays as its name where it has a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ObjectClass(pub u8);

macro_rules! classes {
    ($($number:literal $constant:ident $name:literal,)*) => {
        impl ObjectClass {
            $(
                #[doc = concat!("The ", $name, " object.")]
                pub const $constant: Self = Self($number);
            )*
        }

        impl fmt::Display for ObjectClass {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.0 {
                    $($number => f.write_str($name),)*
                    number => write!(f, "object class {number}"),
                }
            }
        }
    };
}

classes! {
    1 OPEN "OPEN",
    2 RP "RP",
    3 NO_PATH "NO-PATH",
    4 END_POINTS "END-POINTS",
    5 BANDWIDTH "BANDWIDTH",
    6 METRIC "METRIC",
    7 ERO "ERO",
    8 RRO "RRO",
    9 LSPA "LSPA",
    10 IRO "IRO",
    11 SVEC "SVEC",
    12 NOTIFICATION "NOTIFICATION",
    13 PCEP_ERROR "PCEP-ERROR",
    14 LOAD_BALANCING "LOAD-BALANCING",
    15 CLOSE "CLOSE",
    17 XRO "XRO",
    21 OF "OF",
    32 LSP "LSP",
    33 SRP "SRP",
    34 VENDOR_INFORMATION "VENDOR-INFORMATION",
    35 BU "BU",
    40 ASSOCIATION "ASSOCIATION",
    44 CCI "CCI",
}

impl ObjectClass {
    /// The error for a mandatory object of this class that cannot be honoured: a class that IANA has assigned
    /// is unsupported, any other is unknown.
    pub(crate) fn refusal(self) -> ErrorCode {
        match self.0 {
            1..=17 | 19..=22 | 24..=48 => ErrorCode::UNSUPPORTED_OBJECT_CLASS,
            _ => ErrorCode::UNKNOWN_OBJECT_CLASS,
        }
    }
}
