//! The END-POINTS object (RFC 5440, section 7.6).

use std::net::IpAddr;

use crate::wire::{Object, Writer};
use crate::{ErrorCode, ObjectClass};

/// The two ends of a path, both IPv4 or both IPv6.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EndPoints {
    /// The head end.
    pub source: IpAddr,
    /// The tail end.
    pub destination: IpAddr,
}

impl EndPoints {
    pub(crate) const IPV4: u8 = 1;
    pub(crate) const IPV6: u8 = 2;

    pub(crate) fn decode(mut object: Object<'_>) -> Result<Self, ErrorCode> {
        let ipv6 = object.kind == Self::IPV6;
        Ok(Self { source: object.body.address(ipv6)?, destination: object.body.address(ipv6)? })
    }

    pub(crate) fn encode(&self, out: &mut Writer<'_>) {
        let ipv6 = self.source.is_ipv6();
        out.object(ObjectClass::END_POINTS, if ipv6 { Self::IPV6 } else { Self::IPV4 }, true, |out| {
            out.address(self.source, ipv6);
            out.address(self.destination, ipv6);
        });
    }
}
