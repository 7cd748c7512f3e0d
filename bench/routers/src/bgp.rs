//! Announces a topology over BGP-LS, as IS-IS level 2. It shares no code with the decoder that it feeds.

use std::io::{Read, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpStream};

use anyhow::{Context, ensure};
use signalbox_topology::{LinkId, NodeId, Topology};
use socket2::{Domain, Socket, Type};

use crate::PATIENCE;

const ASN: u32 = 65000;
const FAMILY: [u8; 3] = [0x40, 0x04, 71];

/// Makes UPDATE messages, each with one NLRI. The system ID of a router is its index plus 1.
pub struct LinkState<'a> {
    topology: &'a Topology,
    reverses: Vec<Option<LinkId>>,
}

impl<'a> LinkState<'a> {
    pub fn new(topology: &'a Topology) -> Self {
        Self { topology, reverses: topology.reverse_links() }
    }

    /// Every router and working link and then End-of-RIB. With a seed, they come in a random order.
    pub fn feed(&self, seed: Option<u64>) -> Vec<u8> {
        let nodes = (0..self.topology.nodes.len() as u32).flat_map(|node| self.node(NodeId(node)));
        let links = (0..).zip(&self.topology.links).filter(|(_, link)| link.up).map(|(id, _)| self.link(LinkId(id)));
        let mut updates: Vec<_> = nodes.chain(links).collect();
        if let Some(seed) = seed {
            fastrand::Rng::with_seed(seed).shuffle(&mut updates);
        }
        updates.push(withdrawal(&[]));
        updates.concat()
    }

    pub fn link(&self, id: LinkId) -> Vec<u8> {
        let link = &self.topology.links[id.index()];
        let mut about = Vec::new();
        about.extend(link.msd.map(|depth| tlv(267, &[&[1, depth]])));
        about.push(tlv(1088, &[&link.admin_groups.to_be_bytes()]));
        about.extend(link.bandwidth_bps.map(|bits| tlv(1089, &[&(bits as f32 / 8.0).to_be_bytes()])));
        about.extend(link.te.map(|metric| tlv(1092, &[&metric.to_be_bytes()])));
        about.extend(link.protected.map(|protected| tlv(1093, &[&[if protected { 0x04 } else { 0x02 }, 0]])));
        about.push(tlv(1095, &[&three_bytes(link.igp)]));
        if !link.srlgs.is_empty() {
            about.push(tlv(1096, &[&link.srlgs.iter().flat_map(|group| group.to_be_bytes()).collect::<Vec<_>>()]));
        }
        for sid in &link.adj_sids {
            about.push(tlv(1099, &[&[if sid.protected { 0x70 } else { 0x30 }, 0, 0, 0], &three_bytes(sid.label.0)]));
        }
        for it in &link.srv6_sids {
            about.push(tlv(1106, &[&[0, 5, if it.protected { 0x80 } else { 0 }, 0, 0, 0], &it.sid.octets()]));
        }
        about.extend(link.delay_us.map(|delay| tlv(1114, &[&delay.to_be_bytes()])));
        announcement(&self.link_nlri(id), &about.concat())
    }

    pub fn withdraw_link(&self, id: LinkId) -> Vec<u8> {
        withdrawal(&self.link_nlri(id))
    }

    /// The router, its loopback with the node SID, and its End SID.
    fn node(&self, id: NodeId) -> Vec<Vec<u8>> {
        let node = &self.topology.nodes[id.index()];
        let mut about = Vec::new();
        let depths = [node.msd.map(|depth| [1, depth]), node.srv6_msd.map(|depth| [44, depth])];
        let depths: Vec<_> = depths.into_iter().flatten().flatten().collect();
        about.extend((!depths.is_empty()).then(|| tlv(266, &[&depths])));
        about.extend([tlv(1024, &[&[if node.transit { 0 } else { 0x80 }]]), tlv(1026, &[node.name.as_bytes()])]);
        about.extend(node.router_id.map(|address| address_tlv(1028, 1029, address)));
        if !node.srgb.is_empty() {
            let ranges = node.srgb.iter().flat_map(|range| {
                [three_bytes(range.last.0 - range.first.0 + 1).into(), tlv(1161, &[&three_bytes(range.first.0)])]
                    .concat()
            });
            about.push(tlv(1034, &[&[0x80, 0], &ranges.collect::<Vec<_>>()]));
        }
        about.extend(node.srv6_sid.map(|_| tlv(1038, &[&[0; 4]])));
        let end = (node.srv6_sid)
            .map(|sid| announcement(&nlri(6, id, &tlv(518, &[&sid.octets()])), &tlv(1250, &[&[0, 1, 0, 0]])));
        let loopback = node.router_id.zip(node.sid_index).map(|(address, index)| {
            let prefix = match address {
                IpAddr::V4(address) => nlri(3, id, &tlv(265, &[&[32], &address.octets()])),
                IpAddr::V6(address) => nlri(4, id, &tlv(265, &[&[128], &address.octets()])),
            };
            announcement(&prefix, &tlv(1158, &[&[0x40, 0, 0, 0], &index.to_be_bytes()]))
        });
        [announcement(&nlri(1, id, &[]), &about.concat())].into_iter().chain(loopback).chain(end).collect()
    }

    fn link_nlri(&self, id: LinkId) -> Vec<u8> {
        let link = &self.topology.links[id.index()];
        let ends = match link.local_addr.zip(link.remote_addr) {
            Some((local, remote)) => [address_tlv(259, 261, local), address_tlv(260, 262, remote)].concat(),
            None => {
                let remote = self.reverses[id.index()].map_or(0, |reverse| reverse.0 + 1);
                tlv(258, &[&(id.0 + 1).to_be_bytes(), &remote.to_be_bytes()])
            }
        };
        nlri(2, link.from, &[descriptor(257, link.to), ends].concat())
    }
}

/// One session in AS 65000 with no hold timer. Dropping it closes the connection.
pub struct BgpPeer(TcpStream);

impl BgpPeer {
    /// `source` is also its BGP identifier.
    pub fn connect(source: Ipv4Addr, to: SocketAddr) -> anyhow::Result<Self> {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
        socket.bind(&SocketAddr::from((source, 0)).into())?;
        socket.connect_timeout(&to.into(), PATIENCE)?;
        Self::open(socket.into(), source)
    }

    pub fn open(socket: TcpStream, identifier: Ipv4Addr) -> anyhow::Result<Self> {
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        socket.set_write_timeout(Some(PATIENCE))?;
        let mut peer = Self(socket);
        let fixed = [&[4][..], &(ASN as u16).to_be_bytes(), &[0, 0], &identifier.octets()].concat();
        let capabilities =
            [&[14, 2, 12, 1, 4, FAMILY[0], FAMILY[1], 0, FAMILY[2], 65, 4][..], &ASN.to_be_bytes()].concat();
        peer.send(&[message(1, &[&fixed, &capabilities]), message(4, &[])].concat())?;
        for expected in [1, 4] {
            let kind = peer.receive().context("the session was refused")?;
            ensure!(kind == expected, "expected a BGP message of type {expected}, and got {kind}");
        }
        Ok(peer)
    }

    pub fn send(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        Ok(self.0.write_all(bytes)?)
    }

    fn receive(&mut self) -> anyhow::Result<u8> {
        let mut header = [0; 19];
        self.0.read_exact(&mut header)?;
        let length = usize::from(u16::from_be_bytes([header[16], header[17]]));
        self.0.read_exact(&mut vec![0; length.saturating_sub(header.len())])?;
        Ok(header[18])
    }
}

fn announcement(nlri: &[u8], link_state: &[u8]) -> Vec<u8> {
    const ORIGIN_AS_PATH_AND_LOCAL_PREF: [u8; 14] = [0x40, 1, 1, 0, 0x40, 2, 0, 0x40, 5, 4, 0, 0, 0, 100];
    let reach = attribute(14, &[&FAMILY, &[4, 192, 0, 2, 1, 0], nlri]);
    update(&[&ORIGIN_AS_PATH_AND_LOCAL_PREF[..], &reach, &attribute(29, &[link_state])].concat())
}

fn withdrawal(nlri: &[u8]) -> Vec<u8> {
    update(&attribute(15, &[&FAMILY, nlri]))
}

fn update(attributes: &[u8]) -> Vec<u8> {
    message(2, &[&[0, 0], &(attributes.len() as u16).to_be_bytes(), attributes])
}

fn message(kind: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&[0xff; 16][..], &(19 + body.len() as u16).to_be_bytes(), &[kind], &body].concat()
}

/// Optional, and with a length of two bytes.
fn attribute(kind: u8, parts: &[&[u8]]) -> Vec<u8> {
    tlv(u16::from_be_bytes([0x90, kind]), parts)
}

fn nlri(kind: u16, origin: NodeId, rest: &[u8]) -> Vec<u8> {
    tlv(kind, &[&[2], &[0; 8], &descriptor(256, origin), rest])
}

fn descriptor(kind: u16, node: NodeId) -> Vec<u8> {
    tlv(kind, &[&tlv(512, &[&ASN.to_be_bytes()]), &tlv(515, &[&[0, 0], &(node.0 + 1).to_be_bytes()])])
}

fn address_tlv(ipv4_kind: u16, ipv6_kind: u16, address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => tlv(ipv4_kind, &[&address.octets()]),
        IpAddr::V6(address) => tlv(ipv6_kind, &[&address.octets()]),
    }
}

fn tlv(kind: u16, parts: &[&[u8]]) -> Vec<u8> {
    let value = parts.concat();
    [&kind.to_be_bytes()[..], &(value.len() as u16).to_be_bytes(), &value].concat()
}

fn three_bytes(number: u32) -> [u8; 3] {
    let [_, low @ ..] = number.min(0xff_ffff).to_be_bytes();
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn srv6_is_laid_out_as_in_the_figures_of_rfc_9514() {
        let document = br#"{"nodes": [{"name": "A", "srv6_sid": "fc00::1", "srv6_msd": 3}, {"name": "B"}], "links": [
            {"from": "A", "to": "B", "igp": 1, "protected": false, "srv6_sids": [{"sid": "fc00::2", "protected": true}]}]}"#;
        let topology = signalbox_topology::parse(document).unwrap().topology;
        let feed: String = LinkState::new(&topology).feed(None).iter().map(|byte| format!("{byte:02x}")).collect();
        for expected in [
            "040e 0004 0000 0000",
            "010a 0002 2c03",
            "0452 0016 0005 80 00 00 00 fc000000000000000000000000000002",
            "0006 0033 02 0000000000000000 0100 0012 0200 0004 0000fde8 0203 0006 000000000001 \
             0206 0010 fc000000000000000000000000000001 901d 0008 04e2 0004 0001 00 00",
            "0445 0002 0200",
        ] {
            assert!(feed.contains(&expected.replace(' ', "")), "{expected}");
        }
    }
}
