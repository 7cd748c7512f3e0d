//! Keeps node SIDs inside their IGP domain.
//!
//! A *region* is a connected part of a domain, and a *seat* is a router's place in one region. The IGP's graph joins
//! seats, so a border router is several nodes in it, and no shortest path can leave its region.

use rustc_hash::FxHashMap;

use super::columns::{NONE, RegionColumns, Rows, Seat};
use super::{Graph, Snapshot};
use crate::{Domain, LinkId, NodeId, Topology};

/// The ends of a node segment in [`Snapshot::igp_graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seats {
    pub from: NodeId,
    pub to: NodeId,
    /// Other regions carry the SID too, so a border router on the way may prefer one of them.
    pub contested: bool,
}

/// `None` if all links are in one domain, which carries every SID.
pub(super) fn split(Topology { nodes, links }: &Topology) -> Option<(Graph, RegionColumns)> {
    let carries =
        |router: usize, domain| nodes[router].sid_domains.is_empty() || nodes[router].sid_domains.contains(domain);
    let present = links.iter().zip(0..).filter(|(link, _)| link.present);
    let first = &present.clone().next()?.0.domain;
    if present.clone().all(|(link, _)| link.domain == *first) && (0..nodes.len()).all(|router| carries(router, first)) {
        return None;
    }

    // A router's first seat has the router's own number.
    let mut seats: Vec<(usize, Option<&Domain>)> = (0..nodes.len()).map(|router| (router, None)).collect();
    let mut further_seats = FxHashMap::default();
    let mut ends: Vec<_> = links.iter().map(|link| [link.from.0, link.to.0]).collect();
    for (link, id) in present.clone() {
        for end in &mut ends[id as usize] {
            let router = *end as usize;
            if *seats[router].1.get_or_insert(&link.domain) != &link.domain {
                *end = *further_seats.entry((router, &link.domain)).or_insert_with(|| {
                    seats.push((router, Some(&link.domain)));
                    seats.len() as u32 - 1
                });
            }
        }
    }
    let graph = Graph::new(seats.iter().map(|&(router, _)| nodes[router].transit).collect(), ends);

    // A region is named after its first link, so that the name lasts while others come and go.
    let mut regions = vec![NONE; seats.len()];
    for (_, id) in present {
        let mut waiting = vec![graph.ends(LinkId(id)).0];
        while let Some(seat) = waiting.pop() {
            if regions[seat.index()] == NONE {
                regions[seat.index()] = id;
                let joined = graph.outgoing(seat).chain(graph.incoming(seat));
                waiting.extend(joined.filter(|(link, _)| links[link.index()].present).map(|(_, far)| far));
            }
        }
    }

    let seated = seats.iter().zip(0..).filter_map(|(&(router, domain), seat)| Some((router, (seat, domain?))));
    let mut by_router = vec![Vec::new(); nodes.len()];
    seated.for_each(|(router, seat)| by_router[router].push(seat));
    let rows = by_router.iter().enumerate().map(|(router, own)| {
        let regions = &regions;
        own.iter().map(move |&(seat, domain): &(u32, &Domain)| {
            let rival = own.iter().find(|(_, other)| other.outranks(domain));
            let outranked_by = rival.map_or(NONE, |&(seat, _)| regions[seat as usize]);
            Seat { node: seat, region: regions[seat as usize], carries_sid: carries(router, domain), outranked_by }
        })
    });
    let link_region =
        |(link, id): (&crate::Link, u32)| if link.present { regions[graph.ends(LinkId(id)).0.index()] } else { NONE };
    let columns =
        RegionColumns { seats: Rows::from_rows(rows), of_link: links.iter().zip(0..).map(link_region).collect() };
    Some((graph, columns))
}

impl Snapshot {
    /// The graph on which the IGP finds shortest paths. Its links are those of [`Snapshot::graph`], and so are its nodes
    /// unless [`Snapshot::has_regions`].
    #[inline]
    pub fn igp_graph(&self) -> &std::sync::Arc<Graph> {
        &self.igp_graph
    }

    #[inline]
    pub fn has_regions(&self) -> bool {
        self.names().regions.is_some()
    }

    /// Tells apart links that the IGP treats as being in different regions.
    pub fn region_of(&self, link: LinkId) -> Option<u32> {
        self.names().regions.as_ref().map(|regions| regions.of_link[link.index()].to_native())
    }

    /// Where the node SID of `target` leads from `reader`: within the one region that both share and that carries it, or
    /// within the one that the IGP prefers.
    #[inline]
    pub fn seats(&self, reader: NodeId, target: NodeId) -> Option<Seats> {
        let Some(regions) = self.names().regions.as_ref() else {
            return Some(Seats { from: reader, to: target, contested: false });
        };
        let carriers = regions.seats.row(target.index()).iter().filter(|seat| seat.carries_sid);
        let shared = carriers.clone().filter_map(|to| {
            Some((regions.seats.row(reader.index()).iter().find(|from| from.region == to.region)?, to))
        });
        let mut preferred =
            shared.clone().filter(|(_, to)| !shared.clone().any(|(_, rival)| rival.region == to.outranked_by));
        let (from, to) = preferred.next().filter(|_| preferred.next().is_none())?;
        Some(Seats {
            from: NodeId(from.node.to_native()),
            to: NodeId(to.node.to_native()),
            contested: carriers.count() > 1,
        })
    }
}
