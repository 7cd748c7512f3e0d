//! The numbers of ingress protection and BIER-TE, none of which IANA has assigned.

use std::ops::RangeInclusive;

use thiserror::Error;

use crate::SetupType;

macro_rules! code_points {
    ($($space:ident { $($name:ident: $kind:ty = $default:literal, $words:literal;)* })*) => {
        /// Experimental code points. Both ends of a session need the same, and they must pass [`Self::check`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[cfg_attr(feature = "serde", derive(serde::Deserialize), serde(default, deny_unknown_fields))]
        pub struct CodePoints {
            $($(
                #[doc = concat!($words, ": ", stringify!($default), " by default.")]
                pub $name: $kind,
            )*)*
        }

        impl CodePoints {
            /// The defaults.
            pub const DEFAULT: Self = Self { $($($name: $default,)*)* };

            fn entries(&self) -> Vec<(Space, &'static str, u32)> {
                vec![$($((Space::$space, stringify!($name), self.$name.into()),)*)*]
            }
        }
    };
}

code_points! {
    SetupType {
        ingress_protection_setup_type: u8 = 250, "The path setup type that an Open lists for ingress protection";
        bier_te_setup_type: u8 = 251, "The path setup type of BIER-TE";
    }
    Capability {
        bier_te_capability: u16 = 65513, "The BIER-TE capability sub-TLV";
        ingress_protection_capability: u16 = 65514, "The INGRESS_PROTECTION_CAPABILITY sub-TLV";
    }
    Tlv {
        ingress_protection: u16 = 65515, "The INGRESS_PROTECTION TLV";
        primary_ingress_ipv4: u16 = 65516, "The primary ingress's IPv4 address";
        primary_ingress_ipv6: u16 = 65517, "The primary ingress's IPv6 address";
        service_label: u16 = 65518, "The service label";
        service_id: u16 = 65519, "The service ID";
        traffic_description: u16 = 65520, "The traffic description";
        fec_ipv4: u16 = 65521, "An IPv4 FEC";
        fec_ipv6: u16 = 65522, "An IPv6 FEC";
        interface_index: u16 = 65523, "An interface's index";
        interface_ipv4: u16 = 65524, "An interface's IPv4 address";
        interface_ipv6: u16 = 65525, "An interface's IPv6 address";
        backup_ingress_ipv4: u16 = 65526, "The backup ingress's IPv4 address";
        backup_ingress_ipv6: u16 = 65527, "The backup ingress's IPv6 address";
    }
    CciType { cci_object_type: u8 = 15, "The object type of the CCI"; }
    PceccFlag { pcecc_flag: u32 = 0x8000_0000, "The mask of the P flag of PCECC-CAPABILITY"; }
    Ero { bier_te_ero_subobject: u8 = 124, "The type of the BIER-TE subobject of an ERO"; }
    Rro { bier_te_rro_subobject: u8 = 252, "The type of the BIER-TE subobject of an RRO"; }
}

/// Numbers clash only within one of these.
#[derive(Clone, Copy, PartialEq)]
enum Space {
    SetupType,
    Capability,
    Tlv,
    CciType,
    PceccFlag,
    Ero,
    Rro,
}

/// Why [`CodePoints`] cannot be used. It names the fields at fault.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum CodePointError {
    /// Two have one value.
    #[error("`{0}` and `{1}` are both {2}")]
    Clash(&'static str, &'static str, u32),
    /// The value means something else, or does not fit.
    #[error("`{name}` is {value}, which is assigned or out of range; these are free: {free}")]
    Unavailable {
        /// The field.
        name: &'static str,
        /// Its value.
        value: u32,
        /// What it may be, in words.
        free: String,
    },
    /// The P flag has no bit, or several.
    #[error("`pcecc_flag` is {0:#x}, which is not one bit")]
    NotOneBit(u32),
}

impl Space {
    /// What is unassigned in IANA's PCEP registries, and not read as something else here.
    fn free(self) -> &'static [RangeInclusive<u32>] {
        match self {
            Self::SetupType => &[5..=255],
            Self::Capability => &[2..=25, 28..=65535],
            // Multicast flows stand among these TLVs as 257 and 258, and vendors have a binding label in 65505.
            Self::Tlv => &[77..=255, 259..=65504, 65506..=65535],
            Self::CciType => &[4..=15],
            Self::PceccFlag => &[4..=0x8000_0000],
            // RSVP assigns subobjects from the bottom, and path keys at 64 and 65. Routers set the L bit in RROs too.
            Self::Ero => &[66..=127],
            Self::Rro => &[66..=127, 194..=255],
        }
    }
}

impl Default for CodePoints {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl CodePoints {
    /// Refuses values that clash with each other, or with assigned ones.
    pub fn check(&self) -> Result<(), CodePointError> {
        let entries = self.entries();
        for (place, &(space, name, value)) in entries.iter().enumerate() {
            if !space.free().iter().any(|range| range.contains(&value)) {
                let ranges = Vec::from_iter(space.free().iter().map(|it| format!("{} to {}", it.start(), it.end())));
                return Err(CodePointError::Unavailable { name, value, free: ranges.join(", ") });
            }
            if let Some(&(_, earlier, _)) = entries[..place].iter().find(|it| (it.0, it.2) == (space, value)) {
                return Err(CodePointError::Clash(earlier, name, value));
            }
        }
        if self.pcecc_flag.is_power_of_two() { Ok(()) } else { Err(CodePointError::NotOneBit(self.pcecc_flag)) }
    }

    pub(crate) fn primary_ingress(&self) -> [u16; 2] {
        [self.primary_ingress_ipv4, self.primary_ingress_ipv6]
    }

    pub(crate) fn backup_ingress(&self) -> [u16; 2] {
        [self.backup_ingress_ipv4, self.backup_ingress_ipv6]
    }

    pub(crate) fn setup_type_on_wire(&self, setup_type: SetupType) -> u8 {
        self.swaps().into_iter().fold(setup_type.0, swap)
    }

    pub(crate) fn setup_type(&self, on_wire: u8) -> SetupType {
        SetupType(self.swaps().into_iter().rfold(on_wire, swap))
    }

    /// They put the configured setup types in the places of the constants. Being swaps, they lose no other number.
    fn swaps(&self) -> [[u8; 2]; 2] {
        let first = [SetupType::INGRESS_PROTECTION.0, self.ingress_protection_setup_type];
        [first, [swap(SetupType::BIER_TE.0, first), self.bier_te_setup_type]]
    }
}

fn swap(number: u8, [one, other]: [u8; 2]) -> u8 {
    if number == one || number == other { number ^ one ^ other } else { number }
}
