//! A small network, what can happen to it, and where labels lead in it.

use std::net::{IpAddr, Ipv4Addr};

use fastrand::Rng;
use signalbox_oracle::Oracle;
use signalbox_path::Request;
use signalbox_topology::{AdjacencySid, Edit, Label, LabelRange, Link, LinkId, Node, NodeId, Topology};

use crate::mix::{happens, pick};
use crate::terms::MSD;

/// Bandwidths are multiples of this, which PCEP's floats carry exactly.
pub(crate) const UNIT_BPS: u64 = 8_000;
const FIRST_NODE_LABEL: u32 = 16_000;
const FIRST_LINK_LABEL: u32 = 100_000;
const LABELS_PER_LINK: u32 = 10;

pub(crate) fn address(router: NodeId) -> IpAddr {
    Ipv4Addr::new(192, 0, 2, 1 + router.0 as u8).into()
}

pub(crate) fn reverse(link: LinkId) -> LinkId {
    LinkId(link.0 ^ 1)
}

pub(crate) fn reversed(hops: &[LinkId]) -> Vec<LinkId> {
    hops.iter().rev().copied().map(reverse).collect()
}

/// A ring with chords, some of them parallel to it.
pub(crate) fn random(rng: &mut Rng) -> Topology {
    let (size, mut topology) = (rng.u32(5..=9), Topology::default());
    for index in 0..size {
        topology.add_node(Node {
            router_id: Some(address(NodeId(index))),
            sid_index: Some(index),
            srgb: vec![LabelRange { first: Label(FIRST_NODE_LABEL), last: Label(FIRST_NODE_LABEL + 99) }],
            ..Node::new(format!("r{index}"))
        });
    }
    let chords = Vec::from_iter((0..rng.u32(1..=4)).map(|_| ends(rng, &topology)));
    for (a, b) in (0..size).map(|index| (NodeId(index), NodeId((index + 1) % size))).chain(chords) {
        let shared = Link {
            te: pick(rng, &[None, Some(10), Some(40)]),
            delay_us: Some(100 * rng.u32(1..8)),
            bandwidth_bps: Some(capacity(rng)),
            admin_groups: happens(rng, 15).into(),
            srlgs: Vec::from_iter(happens(rng, 30).then(|| rng.u32(1..3))),
            ..Link::new("", a, b, pick(rng, &[10, 10, 20, 30]))
        };
        for (from, to) in [(a, b), (b, a)] {
            let id = LinkId(topology.links.len() as u32);
            let [local_addr, remote_addr] =
                [id, reverse(id)].map(|it| Some(Ipv4Addr::new(10, 0, 0, it.0 as u8).into()));
            let (id, adj_sids) = (format!("l{}", id.0), adjacency_sids(rng, id));
            topology.add_link(Link { id, from, to, local_addr, remote_addr, adj_sids, ..shared.clone() });
        }
    }
    topology
}

pub(crate) fn ends(rng: &mut Rng, topology: &Topology) -> (NodeId, NodeId) {
    let size = topology.nodes.len() as u32;
    let head = rng.u32(..size);
    (NodeId(head), NodeId((head + rng.u32(1..size)) % size))
}

fn capacity(rng: &mut Rng) -> u64 {
    UNIT_BPS * pick(rng, &[5, 10, 10, 20])
}

fn adjacency_sids(rng: &mut Rng, link: LinkId) -> Vec<AdjacencySid> {
    let first = FIRST_LINK_LABEL + LABELS_PER_LINK * link.0 + rng.u32(..3);
    let kinds = if happens(rng, 80) { &[false, true][..] } else { pick(rng, &[&[false][..], &[true]]) };
    kinds.iter().zip(first..).map(|(&protected, label)| AdjacencySid { label: Label(label), protected }).collect()
}

#[derive(Clone, Debug)]
pub(crate) enum Event {
    Links(Vec<(LinkId, Link)>),
    Router(NodeId, Box<Node>),
}

impl Event {
    /// Repairs are as likely as failures, so most of the network stays up.
    pub(crate) fn flap(rng: &mut Rng, topology: &Topology) -> Self {
        let down = Vec::from_iter((0..topology.links.len()).filter(|&link| !topology.links[link].up));
        let up = rng.usize(..down.len() + 2) > 1;
        let link = LinkId(if up { pick(rng, &down) } else { rng.usize(..topology.links.len()) } as u32);
        let links = [link, reverse(link)].into_iter().take(if happens(rng, 90) { 2 } else { 1 });
        Self::Links(links.map(|id| (id, Link { up, ..topology.links[id.index()].clone() })).collect())
    }

    pub(crate) fn other(rng: &mut Rng, topology: &Topology) -> Self {
        let id = LinkId(rng.u32(..topology.links.len() as u32));
        let mut link = topology.links[id.index()].clone();
        match rng.u8(..10) {
            0..3 => link.igp = pick(rng, &[5, 10, 20, 50]),
            3..6 => link.adj_sids = adjacency_sids(rng, id),
            6 => link.bandwidth_bps = Some(capacity(rng)),
            7 => link.admin_groups ^= 1,
            8 => link.delay_us = Some(100 * rng.u32(1..8)),
            _ => {
                let down = topology.nodes.iter().position(|node| !node.up);
                let id = down.map_or(link.from, |index| NodeId(index as u32));
                return Self::Router(id, Node { up: down.is_some(), ..topology.nodes[id.index()].clone() }.into());
            }
        }
        Self::Links(vec![(id, link)])
    }

    pub(crate) fn apply(self, topology: &mut Topology, edit: &mut Edit) {
        match self {
            Self::Links(links) => links.into_iter().for_each(|(id, link)| topology.put_link(id, link, edit)),
            Self::Router(id, node) => topology.put_node(id, *node, edit),
        }
    }
}

pub(crate) fn describe(link: &Link) -> impl std::fmt::Debug {
    std::fmt::from_fn(move |f| {
        let Link { id, from, to, up, igp, te, delay_us, bandwidth_bps, admin_groups, srlgs, adj_sids, .. } = link;
        let sids = Vec::from_iter(adj_sids.iter().map(|sid| (sid.label.0, sid.protected)));
        write!(f, "{id} r{}>r{} up {up} igp {igp} te {te:?} delay {delay_us:?} ", from.0, to.0)?;
        write!(f, "bps {bandwidth_bps:?} groups {admin_groups} srlgs {srlgs:?} sids {sids:?}")
    })
}

/// Every link that `labels` lead over, whatever the LSP asks for. `None` unless they get to `tail`.
pub(crate) fn follow(oracle: &Oracle, (head, tail): (NodeId, NodeId), labels: &[Label]) -> Option<Vec<LinkId>> {
    let request = Request { msd: u8::MAX, ..Request::default() };
    oracle.forward(head, tail, &request, labels).ok().map(|path| path.links)
}

/// The links up to each node SID that traffic reaches. It takes them even if the list is broken further on.
pub(crate) fn follow_to_node_sids(oracle: &Oracle, head: NodeId, labels: &[Label]) -> Vec<LinkId> {
    let up_to = |(place, label): (usize, &Label)| {
        let node = label.0.checked_sub(FIRST_NODE_LABEL).filter(|_| label.0 < FIRST_LINK_LABEL)?;
        follow(oracle, (head, NodeId(node)), &labels[..=place])
    };
    labels.iter().enumerate().filter_map(up_to).flatten().collect()
}

/// The links that a list takes once its adjacencies are up, if the IGP stays as it is.
pub(crate) fn follow_past_failures(
    topology: &Topology,
    oracle: &Oracle,
    mut at: NodeId,
    labels: &[Label],
) -> Option<Vec<LinkId>> {
    let mut links = Vec::new();
    for &label in labels {
        if has_node_sid(&[label]) {
            let node = NodeId(label.0.checked_sub(FIRST_NODE_LABEL)?);
            links.extend(follow(oracle, (std::mem::replace(&mut at, node), node), &[label])?);
        } else {
            let mut all = (0..).map(LinkId).zip(&topology.links);
            let (id, link) = all.find(|(_, it)| it.from == at && it.adj_sids.iter().any(|sid| sid.label == label))?;
            links.push(id);
            at = link.to;
        }
    }
    Some(links)
}

pub(crate) fn has_node_sid(labels: &[Label]) -> bool {
    labels.iter().any(|label| label.0 < FIRST_LINK_LABEL)
}

pub(crate) fn is_one_path(topology: &Topology, links: &[LinkId]) -> bool {
    links.windows(2).all(|pair| topology.links[pair[0].index()].to == topology.links[pair[1].index()].from)
}

/// A list that a router might choose by itself. It is empty if there is none.
pub(crate) fn any_list(rng: &mut Rng, topology: &Topology, (head, tail): (NodeId, NodeId)) -> Vec<Label> {
    if happens(rng, 25) {
        return vec![Label(FIRST_NODE_LABEL + tail.0)];
    }
    let mut paths = Oracle::new(topology).loop_free_paths(head, tail);
    paths.retain(|hops| hops.len() <= MSD.into());
    paths.sort_by_key(Vec::len);
    let hops = paths.get(rng.usize(..paths.len().clamp(1, 3))).into_iter().flatten();
    hops.map(|hop| pick(rng, &topology.links[hop.index()].adj_sids).label).collect()
}
