//! What in a valid topology will surprise its operator.

use std::collections::{BTreeMap, BTreeSet};

use crate::error::quoted;
use crate::formats::{counted, examples};
use crate::{LabelRange, Link, Node, NodeId, Topology, bier};

const EXAMPLES: usize = 3;

impl Topology {
    /// One line for each kind of trouble, with a count and a few examples.
    pub fn warnings(&self) -> Vec<String> {
        let ids = |test: fn(&Link) -> bool| self.present_links().filter(|link| test(link)).map(id).collect();
        let lacks_sid = self.present_nodes().filter(|(_, node)| node.sid_index.is_none() && node.srv6_sid.is_none());
        let found: [(&str, Vec<String>); 12] = [
            ("SID indexes that several routers share", self.shared_indexes()),
            ("SID indexes beyond an SRGB", self.indexes_beyond_an_srgb()),
            ("adjacency labels that a router uses twice", self.shared_labels()),
            ("adjacency labels inside their router's SRGB", self.labels_inside_the_srgb()),
            ("SRv6 SIDs with two meanings", self.shared_srv6_sids()),
            ("BIER-TE bit positions with two meanings", self.shared_bits()),
            ("duplicate addresses", self.shared_addresses()),
            ("one-way links", self.one_way_links()),
            ("islands apart from the largest", self.islands()),
            ("routers with no node SID", lacks_sid.map(|(_, node)| quoted(&node.name)).collect()),
            ("links with no adjacency SID", ids(|link| link.adj_sids.is_empty() && link.srv6_sids.is_empty())),
            ("links with no protected SID", ids(|link| !link.has_protected_sid())),
        ];
        let found = found.into_iter().filter(|(_, cases)| !cases.is_empty());
        found.map(|(kind, cases)| format!("{kind}: {} ({})", cases.len(), examples(cases, EXAMPLES))).collect()
    }

    fn present_nodes(&self) -> impl Iterator<Item = (NodeId, &Node)> {
        (0..).map(NodeId).zip(&self.nodes).filter(|(_, node)| node.present)
    }

    fn present_links(&self) -> impl Iterator<Item = &Link> {
        self.links.iter().filter(|link| link.present)
    }

    fn name(&self, node: NodeId) -> String {
        quoted(&self.nodes[node.index()].name)
    }

    fn shared_indexes(&self) -> Vec<String> {
        let indexes = self.present_nodes().filter_map(|(id, node)| Some((node.sid_index?, id)));
        clashes(indexes).map(|(index, [a, b])| format!("{index} at {} and {}", self.name(a), self.name(b))).collect()
    }

    fn indexes_beyond_an_srgb(&self) -> Vec<String> {
        let size = |node: &Node| node.srgb.iter().map(|range| range.last.0 - range.first.0 + 1).sum::<u32>();
        let sizes = self.present_nodes().map(|(id, node)| (size(node), id));
        let Some((smallest, owner)) = sizes.filter(|&(size, _)| size > 0).min() else { return Vec::new() };
        let beyond =
            self.present_nodes().filter_map(|(id, node)| Some((id, node.sid_index.filter(|&at| at >= smallest)?)));
        let limit = format!("{} has {}", self.name(owner), counted(smallest as usize, "label"));
        beyond.map(|(id, index)| format!("{index} of {} where {limit}", self.name(id))).collect()
    }

    fn shared_labels(&self) -> Vec<String> {
        let uses = self
            .present_links()
            .flat_map(|link| link.adj_sids.iter().map(move |sid| ((link.from, sid.label), (&link.id, sid.protected))));
        clashes(uses).map(|((node, label), _)| format!("{label} at {}", self.name(node))).collect()
    }

    fn labels_inside_the_srgb(&self) -> Vec<String> {
        let labels = self.present_links().flat_map(|link| link.adj_sids.iter().map(move |sid| (link, sid.label)));
        let holds = |range: &LabelRange, label| (range.first..=range.last).contains(&label);
        let inside =
            labels.filter(|&(link, label)| self.nodes[link.from.index()].srgb.iter().any(|it| holds(it, label)));
        inside.map(|(link, label)| format!("{label} on {}", id(link))).collect()
    }

    fn shared_srv6_sids(&self) -> Vec<String> {
        let of_nodes = self.present_nodes().filter_map(|(_, node)| Some((node.srv6_sid?, (&node.name, None))));
        let of_links = (self.present_links())
            .flat_map(|link| link.srv6_sids.iter().map(move |it| (it.sid, (&link.id, Some(it.protected)))));
        let shared = clashes(of_nodes.chain(of_links));
        shared.map(|(sid, [a, b])| format!("{sid} at {} and {}", quoted(a.0), quoted(b.0))).collect()
    }

    fn shared_bits(&self) -> Vec<String> {
        let claims = bier::claims(self);
        let name = |holder| match holder {
            bier::Holder::Link(link) => id(&self.links[link.index()]),
            bier::Holder::Router(node) => self.name(node),
        };
        let shared = claims.chunk_by(|a, b| a.0 == b.0).filter(|rivals| !bier::is_unambiguous(self, rivals));
        let ends = shared.map(|rivals| (rivals[0].0, name(rivals[0].1), name(rivals[rivals.len() - 1].1)));
        ends.map(|(bit, a, b)| format!("{} of set {} at {a} and {b}", bit.position, bit.set)).collect()
    }

    /// A router may use one address on several interfaces, as on a LAN or on unnumbered links.
    fn shared_addresses(&self) -> Vec<String> {
        let of_nodes = (self.present_nodes())
            .flat_map(|(id, node)| node.router_id.iter().chain(&node.addresses).map(move |&address| (address, id)));
        let of_links = (self.present_links())
            .flat_map(|link| [(link.local_addr, link.from), (link.remote_addr, link.to)])
            .filter_map(|(address, node)| Some((address?, node)));
        let shared = clashes(of_nodes.chain(of_links));
        shared.map(|(address, [a, b])| format!("{address} at {} and {}", self.name(a), self.name(b))).collect()
    }

    fn one_way_links(&self) -> Vec<String> {
        let links = self.links.iter().zip(self.reverse_links());
        links.filter(|(link, reverse)| link.present && reverse.is_none()).map(|(link, _)| id(link)).collect()
    }

    /// Over links that are up, in either direction. Routers that are down belong to none.
    fn islands(&self) -> Vec<String> {
        fn root(parents: &mut [usize], mut node: usize) -> usize {
            while parents[node] != node {
                parents[node] = parents[parents[node]];
                node = parents[node];
            }
            node
        }
        let works = |node: usize| self.nodes[node].present && self.nodes[node].up;
        let mut parents = Vec::from_iter(0..self.nodes.len());
        for link in self.present_links().filter(|link| link.up && works(link.from.index()) && works(link.to.index())) {
            let [a, b] = [link.from, link.to].map(|end| root(&mut parents, end.index()));
            parents[a.max(b)] = a.min(b);
        }
        let mut sizes = BTreeMap::<usize, usize>::new();
        for node in (0..self.nodes.len()).filter(|&node| works(node)) {
            *sizes.entry(root(&mut parents, node)).or_default() += 1;
        }
        let mut islands = Vec::from_iter(sizes);
        islands.sort_by_key(|&(_, size)| std::cmp::Reverse(size));
        let describe = |&(first, size): &(usize, usize)| match (quoted(&self.nodes[first].name), size) {
            (name, 1) => format!("{name} alone"),
            (name, _) => format!("{name} with {}", counted(size - 1, "other")),
        };
        islands.iter().skip(1).map(describe).collect()
    }
}

fn id(link: &Link) -> String {
    quoted(&link.id)
}

/// The values that have more than one user, each with its first two.
fn clashes<V: Ord + Copy, U: Ord + Copy>(uses: impl Iterator<Item = (V, U)>) -> impl Iterator<Item = (V, [U; 2])> {
    let uses = Vec::from_iter(BTreeSet::from_iter(uses));
    let shared = uses.chunk_by(|a, b| a.0 == b.0).filter(|users| users.len() > 1);
    Vec::from_iter(shared.map(|users| (users[0].0, [users[0].1, users[1].1]))).into_iter()
}
