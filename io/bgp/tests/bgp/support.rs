//! Builds UPDATE messages, and runs a feed into a topology.

use std::net::Ipv6Addr;
use std::time::{Duration, Instant, SystemTime};

use signalbox_bgp::wire::{Message, Notification};
use signalbox_bgp::{DampingConfig, Feed, FeedConfig};
use signalbox_topology::{Edit, Freshness, Link, Node, Snapshot, Topology};

/// A Protocol-ID, and an OSPF area.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Igp(pub u8, pub Option<u8>);

pub(crate) const L1: Igp = Igp(1, None);
pub(crate) const L2: Igp = Igp(2, None);
pub(crate) const AREA_0: Igp = Igp(3, Some(0));
pub(crate) const AREA_1: Igp = Igp(3, Some(1));
/// The pseudonode of a LAN on which router 1 is designated.
pub(crate) const LAN: u8 = 0xff;

/// An NLRI and its attribute.
#[derive(Clone, PartialEq)]
pub(crate) struct Route(pub Vec<u8>, pub Vec<u8>);

pub(crate) fn hex(text: &str) -> Vec<u8> {
    let digits: String = text.split_whitespace().collect();
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

pub(crate) fn tlv(kind: u16, value: &[u8]) -> Vec<u8> {
    [&kind.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat()
}

pub(crate) fn three(number: u32) -> Vec<u8> {
    number.to_be_bytes()[1..].into()
}

pub(crate) fn srv6(last: u16) -> Ipv6Addr {
    Ipv6Addr::new(0xfc00, 0, 0, 0, 0, 0, 0, last)
}

pub(crate) fn message(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[0xff; 16][..], &(19 + body.len() as u16).to_be_bytes(), &[kind], body].concat()
}

pub(crate) fn update(attributes: &[u8]) -> Vec<u8> {
    message(2, &tlv(0, attributes))
}

pub(crate) fn reach(nlri: &[u8]) -> Vec<u8> {
    tlv(0x900e, &[&hex("4004 47 04 c0000201 00"), nlri].concat())
}

pub(crate) fn unreach(nlri: &[u8]) -> Vec<u8> {
    update(&tlv(0x900f, &[&hex("4004 47"), nlri].concat()))
}

impl Igp {
    pub(crate) fn id(self, router: u8) -> Vec<u8> {
        match (self.0, router) {
            (1 | 2, LAN) => vec![0, 0, 0, 0, 0, 1, 9],
            (1 | 2, _) => vec![0, 0, 0, 0, 0, router],
            (_, LAN) => vec![192, 0, 2, 1, 10, 9, 9, 1],
            _ => vec![192, 0, 2, router],
        }
    }

    fn descriptor(self, kind: u16, router: u8) -> Vec<u8> {
        let area = self.1.map(|area| tlv(514, &[0, 0, 0, area])).unwrap_or_default();
        tlv(kind, &[area, tlv(if self.0 == 7 { 516 } else { 515 }, &self.id(router))].concat())
    }

    pub(crate) fn bare(self, kind: u16, router: u8, rest: &[u8]) -> Route {
        Route(tlv(kind, &[&[self.0][..], &[0; 8], &self.descriptor(256, router), rest].concat()), Vec::new())
    }

    /// `R1` has the router ID 192.0.2.1, and the SRGB 16000 to 16999.
    pub(crate) fn node(self, router: u8) -> Route {
        let named = self.bare(1, router, &[]).with(1026, format!("R{router}").as_bytes());
        named.with(1028, &[192, 0, 2, router]).with(1034, &hex("8000 0003e8 0489 0003 003e80"))
    }

    pub(crate) fn host(self, router: u8, host: u8) -> Route {
        self.bare(3, router, &tlv(265, &[32, 192, 0, 2, host]))
    }

    pub(crate) fn end(self, router: u8, topology: &[u8], sid: u16, behavior: u8, algorithm: u8) -> Route {
        let nlri = self.bare(6, router, &[topology, &tlv(518, &srv6(sid).octets())].concat());
        nlri.with(1250, &[0, behavior, 0, algorithm])
    }

    pub(crate) fn half(self, from: u8, to: u8, descriptors: &[u8]) -> Route {
        self.bare(2, from, &[&self.descriptor(257, to), descriptors].concat())
    }

    /// A link of metric 10 on the subnet 10.0.`subnet`.0/24.
    pub(crate) fn link(self, from: u8, to: u8, subnet: u8) -> Route {
        let addresses = [tlv(259, &[10, 0, subnet, from]), tlv(260, &[10, 0, subnet, to])].concat();
        self.half(from, to, &addresses).with(1095, &[0, 10])
    }

    /// Two routers and both directions of a link, with the labels 112 and 121.
    pub(crate) fn pair(self, one: u8, other: u8) -> Vec<Route> {
        let link = |from, to| self.link(from, to, one).adjacency(0x30, 100 + u32::from(from) * 10 + u32::from(to));
        vec![link(one, other), link(other, one), self.node(one), self.node(other)]
    }
}

impl Route {
    pub(crate) fn with(mut self, kind: u16, value: &[u8]) -> Self {
        self.1.extend(tlv(kind, value));
        self
    }

    pub(crate) fn adjacency(self, flags: u8, label: u32) -> Self {
        self.with(1099, &[vec![flags, 0, 0, 0], three(label)].concat())
    }

    pub(crate) fn end_x(self, behavior: u8, flags: u8, algorithm: u8, sid: u16) -> Self {
        self.with(1106, &[&[0, behavior, flags, algorithm, 0, 0][..], &srv6(sid).octets()].concat())
    }

    pub(crate) fn sid(self, flags: u8, algorithm: u8, index: u8) -> Self {
        self.with(1158, &[flags, algorithm, 0, 0, 0, 0, 0, index])
    }

    pub(crate) fn announcement(&self) -> Vec<u8> {
        update(&[reach(&self.0), tlv(0x901d, &self.1)].concat())
    }
}

/// A feed with two peers.
pub(crate) struct Rig {
    pub feed: Feed,
    pub topology: Topology,
    pub snapshot: Snapshot,
    pub freshness: Option<Freshness>,
    pub now: Instant,
}

impl Rig {
    pub(crate) fn new(topology: Topology, config: FeedConfig, damping: Option<DampingConfig>) -> Self {
        let (feed, snapshot) = (Feed::new(2, config, damping), Snapshot::new(&topology, 0));
        Self { feed, topology, snapshot, freshness: None, now: Instant::now() }
    }

    pub(crate) fn empty() -> Self {
        Self::new(Topology::default(), FeedConfig::default(), None)
    }

    pub(crate) fn fed(routes: &[Route]) -> Self {
        let mut rig = Self::empty();
        assert!(rig.join(0, routes));
        rig
    }

    /// A whole feed. This and the like tell whether anything was published.
    pub(crate) fn join(&mut self, peer: usize, routes: &[Route]) -> bool {
        self.feed.peer_up(peer, true);
        routes.iter().for_each(|route| self.receive(peer, &route.announcement()).unwrap());
        self.end_feed(peer)
    }

    pub(crate) fn end_feed(&mut self, peer: usize) -> bool {
        self.receive(peer, &unreach(&[])).unwrap();
        self.wait(0)
    }

    pub(crate) fn lose(&mut self, peer: usize) -> bool {
        self.feed.peer_down(peer);
        self.wait(0)
    }

    pub(crate) fn announce(&mut self, peer: usize, routes: &[Route]) -> bool {
        routes.iter().for_each(|route| self.receive(peer, &route.announcement()).unwrap());
        self.wait(0)
    }

    pub(crate) fn withdraw(&mut self, peer: usize, routes: &[Route]) -> bool {
        routes.iter().for_each(|route| self.receive(peer, &unreach(&route.0)).unwrap());
        self.wait(0)
    }

    pub(crate) fn receive(&mut self, peer: usize, mut bytes: &[u8]) -> Result<(), Notification> {
        while let Some(Message::Update(update)) = Message::take(&mut bytes)? {
            self.feed.update(peer, &update, self.now)?;
        }
        Ok(())
    }

    pub(crate) fn wait(&mut self, seconds: u64) -> bool {
        self.now += Duration::from_secs(seconds);
        let (before, mut edit) = (self.topology.clone(), Edit::default());
        let has_news = self.feed.poll(self.now)
            && self.feed.apply(&mut self.topology, &mut edit, self.now, SystemTime::UNIX_EPOCH);
        if has_news {
            self.snapshot = self.snapshot.next(&self.topology, &edit);
            self.freshness = edit.freshness.or(self.freshness);
        } else {
            assert_eq!(self.topology, before, "a change went unpublished");
        }
        assert!(self.feed.deadline().is_none_or(|due| due > self.now), "the speaker would spin");
        has_news
    }

    pub(crate) fn node(&self, name: &str) -> &Node {
        self.topology.nodes.iter().find(|node| node.name == name).expect(name)
    }

    pub(crate) fn link(&self, from: &str, to: &str) -> &Link {
        self.topology.links.iter().find(|link| self.ends(link) == format!("{from}>{to}")).expect("the link")
    }

    /// Such as `R1>R2 112 113p`, sorted, with a `p` for a protected label.
    pub(crate) fn links(&self, up: bool) -> Vec<String> {
        let links = self.topology.links.iter().filter(|link| link.present && link.up == up);
        let describe = |link: &Link| {
            let labels =
                link.adj_sids.iter().map(|sid| format!(" {}{}", sid.label, if sid.protected { "p" } else { "" }));
            self.ends(link) + &labels.collect::<String>()
        };
        let mut lines: Vec<_> = links.map(describe).collect();
        lines.sort();
        lines
    }

    pub(crate) fn ends(&self, link: &Link) -> String {
        [link.from, link.to].map(|end| self.topology.nodes[end.index()].name.as_str()).join(">")
    }
}
