//! The XRO (RFC 5521, section 2.1).

use std::fmt;

use ipnet::IpNet;

use super::subobject::{LOOSE, MAX_CONSTRAINT_SUBOBJECTS, PrefixSubobject, check_constraints, split};
use crate::wire::{Object, Writer, flag};
use crate::{ErrorCode, ObjectClass};

const FAILED: u32 = 0x1;
/// As in the RFC's table and at IANA. The RFC's figure has 5, which is a 4-byte AS number.
const SRLG: u8 = 34;
const SRLG_LEN: u8 = 8;

/// What a path must avoid. It is kept in wire form, and so is echoed exactly.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Xro {
    /// The object's P flag.
    pub mandatory: bool,
    /// The F flag: the request is for an LSP that has failed, whose path is in the RRO.
    pub failed: bool,
    bytes: Vec<u8>,
}

/// One subobject of an XRO.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exclusion {
    /// What to avoid.
    pub resource: Excluded,
    /// The X bit is clear. Otherwise the resource may be used if there is no other path.
    pub mandatory: bool,
}

/// What an [`Exclusion`] names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Excluded {
    /// Something about the addresses of a prefix.
    Prefix(IpNet, ExclusionAttribute),
    /// The links of an SRLG.
    Srlg(u32),
    /// A subobject of this type: an unnumbered interface, an AS, something unknown or with an unknown attribute.
    Other(u8),
}

/// What an excluded prefix stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ExclusionAttribute {
    /// The interfaces with these addresses.
    Interface = 0,
    /// The nodes with these addresses.
    Node = 1,
    /// Whatever shares an SRLG with them.
    Srlg = 2,
}

impl Exclusion {
    fn decode(raw: &[u8]) -> Result<Self, ErrorCode> {
        use ExclusionAttribute::{Interface, Node, Srlg};
        let kind = raw[0] & !LOOSE;
        let resource = match (PrefixSubobject::decode(raw)?, kind, raw) {
            (Some(PrefixSubobject { prefix, last_byte, .. }), ..) => [Interface, Node, Srlg]
                .into_iter()
                .find(|&attribute| attribute as u8 == last_byte)
                .map_or(Excluded::Other(kind), |attribute| Excluded::Prefix(prefix, attribute)),
            (None, SRLG, &[_, _, a, b, c, d, _, _]) => Excluded::Srlg(u32::from_be_bytes([a, b, c, d])),
            (None, SRLG, _) => return Err(ErrorCode::MALFORMED_OBJECT),
            (None, ..) => Excluded::Other(kind),
        };
        Ok(Self { resource, mandatory: raw[0] & LOOSE == 0 })
    }
}

impl Xro {
    /// The most subobjects. With more, a report lists the XRO as unsupported and anything else is refused with 4/4.
    pub const MAX_SUBOBJECTS: usize = MAX_CONSTRAINT_SUBOBJECTS;

    /// Appends a prefix.
    pub fn push_prefix(&mut self, prefix: IpNet, attribute: ExclusionAttribute, mandatory: bool) {
        PrefixSubobject { loose: !mandatory, prefix, last_byte: attribute as u8 }.encode(&mut self.bytes);
    }

    /// Appends an SRLG.
    pub fn push_srlg(&mut self, srlg: u32, mandatory: bool) {
        let [a, b, c, d] = srlg.to_be_bytes();
        self.bytes.extend([flag(!mandatory, LOOSE) | SRLG, SRLG_LEN, a, b, c, d, 0, ExclusionAttribute::Srlg as u8]);
    }

    /// Every subobject, in order.
    pub fn exclusions(&self) -> impl Iterator<Item = Exclusion> {
        split(&self.bytes).flat_map(Exclusion::decode)
    }

    /// An empty one is ignored, as it is never sent.
    pub(crate) fn decode(object: Object<'_>) -> Result<Option<Box<Self>>, ErrorCode> {
        let Object { mandatory, mut body, .. } = object;
        let failed = body.u32()? & FAILED != 0;
        check_constraints(body, Exclusion::decode)?;
        Ok((!body.0.is_empty()).then(|| Box::new(Self { mandatory, failed, bytes: body.0.into() })))
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        out.require_fit(split(&self.bytes).count() <= Self::MAX_SUBOBJECTS, "list of resources to exclude");
        if !self.bytes.is_empty() {
            out.object(ObjectClass::XRO, 1, self.mandatory, |out| {
                out.u32(flag(self.failed, FAILED));
                out.bytes(&self.bytes);
            });
        }
    }
}

impl fmt::Debug for Xro {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Xro")
            .field("mandatory", &self.mandatory)
            .field("failed", &self.failed)
            .field("exclusions", &Vec::from_iter(self.exclusions()))
            .finish()
    }
}
