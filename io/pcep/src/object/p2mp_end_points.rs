//! The point-to-multipoint END-POINTS object (RFC 8306, section 3.3.2).

use std::net::IpAddr;

use crate::wire::{Object, Writer};
use crate::{ErrorCode, ObjectClass};

/// What is to become of the leaves of an END-POINTS object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LeafType(pub u32);

impl LeafType {
    /// They are to be added.
    pub const NEW: Self = Self(1);
    /// They are to be removed.
    pub const REMOVED: Self = Self(2);
    /// They stay, and their paths may change.
    pub const MODIFIABLE: Self = Self(3);
    /// They stay, and so do their paths.
    pub const UNCHANGED: Self = Self(4);
}

/// The root and leaves of a tree, all IPv4 or all IPv6. It is read only after an SRP with the BIER-TE setup type.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct P2mpEndPoints {
    /// What the leaves are.
    pub leaf_type: LeafType,
    /// The ingress.
    pub source: IpAddr,
    /// The egresses: one at least.
    pub destinations: Vec<IpAddr>,
}

impl P2mpEndPoints {
    /// The most destinations.
    pub const MAX_LEAVES: usize = 8192;
    pub(crate) const IPV4: u8 = 3;
    pub(crate) const IPV6: u8 = 4;

    pub(crate) fn decode(Object { kind, mut body, .. }: Object<'_>) -> Result<Self, ErrorCode> {
        let ipv6 = kind == Self::IPV6;
        let (leaf_type, source) = (LeafType(body.u32()?), body.address(ipv6)?);
        let mut destinations = vec![body.address(ipv6)?];
        while !body.0.is_empty() {
            if destinations.len() == Self::MAX_LEAVES {
                return Err(ErrorCode::UNSUPPORTED_PARAMETER);
            }
            destinations.push(body.address(ipv6)?);
        }
        Ok(Self { leaf_type, source, destinations })
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        let ipv6 = self.source.is_ipv6();
        out.require_fit((1..=Self::MAX_LEAVES).contains(&self.destinations.len()), "list of leaves");
        out.object(ObjectClass::END_POINTS, if ipv6 { Self::IPV6 } else { Self::IPV4 }, true, |out| {
            out.u32(self.leaf_type.0);
            out.address(self.source, ipv6);
            self.destinations.iter().for_each(|&destination| out.address(destination, ipv6));
        });
    }
}
