//! Follows labels quickly, where the oracle would grow a whole tree for each node SID. It takes one of any equal-cost
//! branches and knows nothing of IGP domains, so it picks targets and suspects, and never convicts.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use signalbox_topology::{Label, LinkId, NodeId, Topology};

pub(super) struct Tracer<'a> {
    topology: &'a Topology,
    sid_owners: HashMap<u32, NodeId>,
    /// From the start, and from the end.
    sides: [Side; 2],
}

struct Side {
    /// For each router, its working links with their far ends and IGP metrics.
    links: Vec<Vec<(LinkId, NodeId, u32)>>,
    /// For each router, its distance and the link that led there.
    reached: Vec<Option<(u64, Option<LinkId>)>>,
    touched: Vec<NodeId>,
    queue: BinaryHeap<Reverse<(u64, NodeId)>>,
}

pub(super) fn works(topology: &Topology, link: LinkId) -> bool {
    let link = &topology.links[link.index()];
    link.present && link.up && [link.from, link.to].iter().all(|end| topology.nodes[end.index()].up)
}

impl<'a> Tracer<'a> {
    pub(super) fn new(topology: &'a Topology) -> Self {
        let count = topology.nodes.len();
        let mut sides = [(); 2].map(|()| Side {
            links: vec![Vec::new(); count],
            reached: vec![None; count],
            touched: Vec::new(),
            queue: BinaryHeap::new(),
        });
        for (id, link) in (0..).map(LinkId).zip(&topology.links).filter(|&(id, _)| works(topology, id)) {
            sides[0].links[link.from.index()].push((id, link.to, link.igp));
            sides[1].links[link.to.index()].push((id, link.from, link.igp));
        }
        let owners = topology.nodes.iter().zip(0..).filter_map(|(node, id)| Some((node.sid_index?, NodeId(id))));
        Self { topology, sid_owners: owners.collect(), sides }
    }

    /// The links that `labels` cross from `at`, in order, if they lead anywhere.
    pub(super) fn hops(&mut self, mut at: NodeId, labels: &[Label]) -> Option<Vec<LinkId>> {
        let mut hops = Vec::new();
        for &label in labels {
            if let Some((link, to)) = self.adjacency(at, label) {
                hops.push(link);
                at = to;
            } else {
                let srgb = &self.topology.nodes[at.index()].srgb;
                let range = srgb.iter().position(|range| range.first <= label && label <= range.last)?;
                let skipped: u32 = srgb[..range].iter().map(|range| range.last.0 - range.first.0 + 1).sum();
                let to = *self.sid_owners.get(&(skipped + label.0 - srgb[range].first.0))?;
                hops.extend(self.shortest_path([at, to])?);
                at = to;
            }
        }
        Some(hops)
    }

    /// The same for a list without node SIDs.
    pub(super) fn adjacencies(&self, mut at: NodeId, labels: &[Label]) -> Option<Vec<LinkId>> {
        let step = |&label| {
            let (link, to) = self.adjacency(at, label)?;
            at = to;
            Some(link)
        };
        labels.iter().map(step).collect()
    }

    fn adjacency(&self, at: NodeId, label: Label) -> Option<(LinkId, NodeId)> {
        let has_label = |link: LinkId| self.topology.links[link.index()].adj_sids.iter().any(|it| it.label == label);
        self.sides[0].links[at.index()].iter().find(|it| has_label(it.0)).map(|&(link, to, _)| (link, to))
    }

    /// Bidirectional Dijkstra on the IGP metric.
    fn shortest_path(&mut self, ends: [NodeId; 2]) -> Option<Vec<LinkId>> {
        for (side, end) in self.sides.iter_mut().zip(ends) {
            side.touched.drain(..).for_each(|node| side.reached[node.index()] = None);
            side.queue.clear();
            side.reach(end, 0, None);
        }
        let (mut best, mut meeting) = (u64::MAX, None);
        while let [Some(ahead), Some(behind)] = self.sides.each_ref().map(|side| side.queue.peek().map(|it| it.0.0))
            && ahead + behind < best
        {
            let [one, other] = &mut self.sides;
            let (near, far) = if one.queue.len() <= other.queue.len() { (one, other) } else { (other, one) };
            let Reverse((distance, node)) = near.queue.pop()?;
            for position in 0..near.links[node.index()].len() {
                let (link, next, igp) = near.links[node.index()][position];
                let distance = distance + u64::from(igp);
                if near.reached[next.index()].is_none_or(|(known, _)| distance < known)
                    && (self.topology.nodes[next.index()].transit || ends.contains(&next))
                {
                    near.reach(next, distance, Some(link));
                    if let Some((rest, _)) = far.reached[next.index()].filter(|(rest, _)| distance + rest < best) {
                        (best, meeting) = (distance + rest, Some(next));
                    }
                }
            }
        }
        let ([ahead, behind], links, meeting) = (&self.sides, &self.topology.links, meeting?);
        let via = |side: &Side, node: NodeId| side.reached[node.index()].and_then(|(_, link)| link);
        let mut path: Vec<_> =
            std::iter::successors(via(ahead, meeting), |it| via(ahead, links[it.index()].from)).collect();
        path.reverse();
        path.extend(std::iter::successors(via(behind, meeting), |it| via(behind, links[it.index()].to)));
        Some(path)
    }
}

impl Side {
    fn reach(&mut self, node: NodeId, distance: u64, by: Option<LinkId>) {
        self.reached[node.index()] = Some((distance, by));
        self.touched.push(node);
        self.queue.push(Reverse((distance, node)));
    }
}
