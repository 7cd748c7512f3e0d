//! The LSP-IDENTIFIERS TLVs (RFC 8231, section 7.3.1).

use std::net::IpAddr;

use crate::ErrorCode;
use crate::wire::{Reader, Writer};

pub(super) const IPV4_LSP_IDENTIFIERS: u16 = 18;
pub(super) const IPV6_LSP_IDENTIFIERS: u16 = 19;

/// An LSP-IDENTIFIERS TLV. Its three addresses are all IPv4 or all IPv6.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LspIdentifiers {
    /// The head end.
    pub sender: IpAddr,
    /// Tells apart the paths that exist at once under one PLSP-ID.
    pub lsp_id: u16,
    /// Constant for the tunnel's life.
    pub tunnel_id: u16,
    /// Usually the sender's address.
    pub extended_tunnel_id: IpAddr,
    /// The tail end.
    pub endpoint: IpAddr,
}

impl LspIdentifiers {
    /// Whether every field is zero, which stands for all paths of the PLSP-ID.
    pub fn is_wildcard(&self) -> bool {
        (self.lsp_id, self.tunnel_id) == (0, 0)
            && [self.sender, self.extended_tunnel_id, self.endpoint].iter().all(IpAddr::is_unspecified)
    }

    pub(super) fn decode(mut value: Reader<'_>, ipv6: bool) -> Result<Self, ErrorCode> {
        Ok(Self {
            sender: value.address(ipv6)?,
            lsp_id: value.u16()?,
            tunnel_id: value.u16()?,
            extended_tunnel_id: value.address(ipv6)?,
            endpoint: value.address(ipv6)?,
        })
    }

    pub(super) fn encode(&self, out: &mut Writer<'_>) {
        let ipv6 = self.sender.is_ipv6();
        out.tlv(if ipv6 { IPV6_LSP_IDENTIFIERS } else { IPV4_LSP_IDENTIFIERS }, |out| {
            out.address(self.sender, ipv6);
            out.u16(self.lsp_id);
            out.u16(self.tunnel_id);
            out.address(self.extended_tunnel_id, ipv6);
            out.address(self.endpoint, ipv6);
        });
    }
}
