//! The IRO (RFC 5440, section 7.12; RFC 7896; RFC 5521, section 2.2).

use std::fmt;

use ipnet::IpNet;

use super::subobject::{LOOSE, MAX_CONSTRAINT_SUBOBJECTS, PrefixSubobject, check_constraints, split, take_subobject};
use crate::wire::{HEADER_LEN, Object, Reader, Writer};
use crate::{ErrorCode, ObjectClass};

const EXRS: u8 = 33;

/// What a path must pass through, in order. It is kept in wire form, and so is echoed exactly.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Iro {
    /// The object's P flag.
    pub mandatory: bool,
    bytes: Vec<u8>,
}

/// One subobject of an IRO.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Inclusion {
    /// A node or interface with an address in this prefix.
    Prefix {
        /// Usually one address.
        prefix: IpNet,
        /// The L bit: other hops may come between this one and the one before.
        loose: bool,
    },
    /// An unnumbered interface, an AS, an EXRS or something unknown.
    Other {
        /// The subobject's type.
        kind: u8,
        /// False only for an EXRS in which every exclusion is merely desired.
        mandatory: bool,
        /// The error with which to refuse it: type 11 for an EXRS, else 4/4.
        refusal: ErrorCode,
    },
}

impl Inclusion {
    fn decode(raw: &[u8]) -> Result<Self, ErrorCode> {
        if let Some(PrefixSubobject { prefix, loose, .. }) = PrefixSubobject::decode(raw)? {
            return Ok(Self::Prefix { prefix, loose });
        }
        let kind = raw[0] & !LOOSE;
        if kind != EXRS {
            return Ok(Self::Other { kind, mandatory: true, refusal: ErrorCode::UNSUPPORTED_PARAMETER });
        }
        let (mut exclusions, mut first_required) = (Reader(&raw[HEADER_LEN..]), None);
        while !exclusions.0.is_empty() {
            let first_byte = take_subobject(&mut exclusions)?[0];
            first_required = first_required.or((first_byte & LOOSE == 0).then_some(first_byte));
        }
        let refusal = ErrorCode { value: first_required.unwrap_or(0), ..ErrorCode::UNRECOGNIZED_EXRS };
        Ok(Self::Other { kind, mandatory: first_required.is_some(), refusal })
    }
}

impl Iro {
    /// The most subobjects. With more, a report lists the IRO as unsupported and anything else is refused with 4/4.
    pub const MAX_SUBOBJECTS: usize = MAX_CONSTRAINT_SUBOBJECTS;

    /// Appends a hop.
    pub fn push(&mut self, prefix: IpNet, loose: bool) {
        PrefixSubobject { loose, prefix, last_byte: 0 }.encode(&mut self.bytes);
    }

    /// Every subobject, in order.
    pub fn inclusions(&self) -> impl Iterator<Item = Inclusion> {
        split(&self.bytes).flat_map(Inclusion::decode)
    }

    /// An empty one asks for nothing.
    pub(crate) fn decode(object: Object<'_>) -> Result<Option<Box<Self>>, ErrorCode> {
        let Object { mandatory, body, .. } = object;
        check_constraints(body, Inclusion::decode)?;
        Ok((!body.0.is_empty()).then(|| Box::new(Self { mandatory, bytes: body.0.into() })))
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        out.require_fit(split(&self.bytes).count() <= Self::MAX_SUBOBJECTS, "list of hops to include");
        if !self.bytes.is_empty() {
            out.object(ObjectClass::IRO, 1, self.mandatory, |out| out.bytes(&self.bytes));
        }
    }
}

impl fmt::Debug for Iro {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let inclusions = Vec::from_iter(self.inclusions());
        f.debug_struct("Iro").field("mandatory", &self.mandatory).field("inclusions", &inclusions).finish()
    }
}
