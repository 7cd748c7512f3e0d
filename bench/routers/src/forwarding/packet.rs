//! A test packet, and which descriptions of traffic it fits.

use std::net::IpAddr;

use signalbox_pcep::{Fec, Flow, Interface, Traffic};

#[derive(Clone, Copy, Debug)]
pub struct Packet {
    pub source: IpAddr,
    /// A host or a multicast group.
    pub destination: IpAddr,
    pub virtual_network: Option<u16>,
    /// What the routers call the interface that it comes in by.
    pub interface: Option<Interface>,
}

impl Packet {
    pub fn new(source: impl Into<IpAddr>, destination: impl Into<IpAddr>) -> Self {
        Self { source: source.into(), destination: destination.into(), virtual_network: None, interface: None }
    }

    /// Any one entry is enough. A description without entries excludes nothing.
    pub(super) fn is_in(&self, traffic: &Traffic) -> bool {
        let in_fec = |fec: &Fec| fec.prefix.contains(&self.destination) && fec.virtual_network == self.virtual_network;
        let in_flow = |flow: &Flow| {
            flow.group.contains(&self.destination) && flow.source.is_none_or(|sources| sources.contains(&self.source))
        };
        *traffic == Traffic::default()
            || traffic.fecs.iter().any(in_fec)
            || traffic.flows.iter().any(in_flow)
            || self.interface.is_some_and(|interface| traffic.interfaces.contains(&interface))
    }
}
