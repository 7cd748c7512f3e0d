//! The routers and links that confines name on one snapshot.

use ipnet::IpNet;
use rustc_hash::FxHashMap;
use signalbox_topology::{LinkId, NodeId, Snapshot};

use super::{Confines, Excluded, MAX_WAYPOINTS, Mark, Place, Waypoint};

/// Sets of exclusions are bits. The mandatory ones share the highest, and the wishes follow in their order, so that of
/// two sets of broken wishes the lesser number is the better. Wishes from the 63rd on share the lowest.
pub(super) const MANDATORY: u64 = 1 << 63;

pub(crate) struct Plan {
    pub(super) confines: Confines,
    pub(super) marks: Vec<Mark>,
    /// The exclusions that each link would break.
    excluded: FxHashMap<LinkId, u64>,
    /// Those that name any link.
    pub(super) wishes: u64,
}

impl Plan {
    pub(super) fn new(snapshot: &Snapshot, confines: &Confines) -> Self {
        let marks = match confines.include.len() {
            ..=MAX_WAYPOINTS => confines.include.iter().map(|waypoint| mark(snapshot, waypoint)).collect(),
            _ => vec![Mark::default()],
        };
        let (mut excluded, mut wish, mut wishes) = (FxHashMap::default(), MANDATORY, 0);
        for exclusion in &confines.exclude {
            if !exclusion.mandatory {
                wish = (wish >> 1).max(1);
            }
            let bit = if exclusion.mandatory { MANDATORY } else { wish };
            for link in both_ways(snapshot, links_of(snapshot, &exclusion.what)) {
                *excluded.entry(link).or_default() |= bit;
                wishes |= bit & !MANDATORY;
            }
        }
        Self { confines: confines.clone(), marks, excluded, wishes }
    }

    /// Whether a mandatory exclusion names `link`.
    #[inline]
    pub(crate) fn bars(&self, link: LinkId) -> bool {
        self.broken_by(link) & MANDATORY != 0
    }

    #[inline]
    pub(super) fn broken_by(&self, link: LinkId) -> u64 {
        self.excluded.get(&link).copied().unwrap_or(0)
    }
}

fn mark(snapshot: &Snapshot, &Waypoint { ref place, strict }: &Waypoint) -> Mark {
    let (routers, links) = match place {
        Place::Router(name) => (Vec::from_iter(snapshot.node_named(name)), Vec::new()),
        Place::Link(id) => (Vec::new(), Vec::from_iter(snapshot.link_named(id))),
        Place::Prefix(prefix) => {
            let routers: Vec<_> = routers_in(snapshot, *prefix).collect();
            if is_host(*prefix) && !routers.iter().any(|&router| is_named_by(snapshot, router, *prefix)) {
                (Vec::new(), routers.iter().flat_map(|&router| interfaces_in(snapshot, router, *prefix)).collect())
            } else {
                (routers, Vec::new())
            }
        }
    };
    Mark { routers, links: both_ways(snapshot, links), strict }
}

fn links_of(snapshot: &Snapshot, what: &Excluded) -> Vec<LinkId> {
    let around = |router| snapshot.outgoing(router).chain(snapshot.incoming(router)).map(|(link, _)| link);
    match *what {
        Excluded::Link(ref id) => Vec::from_iter(snapshot.link_named(id)),
        Excluded::Router(ref name) => snapshot.node_named(name).into_iter().flat_map(around).collect(),
        Excluded::Srlg(srlg) => snapshot.links_in_srlg(srlg).collect(),
        Excluded::Nodes(prefix) => routers_in(snapshot, prefix).flat_map(around).collect(),
        Excluded::Interfaces(prefix) => {
            routers_in(snapshot, prefix).flat_map(|router| interfaces_in(snapshot, router, prefix)).collect()
        }
        Excluded::SrlgsOf(prefix) => {
            let mut named = links_of(snapshot, &Excluded::Interfaces(prefix));
            let routers = routers_in(snapshot, prefix).filter(|&router| is_named_by(snapshot, router, prefix));
            named.extend(routers.flat_map(around));
            let mut srlgs: Vec<_> = both_ways(snapshot, named).into_iter().flat_map(|it| snapshot.srlgs(it)).collect();
            srlgs.sort_unstable();
            srlgs.dedup();
            srlgs.into_iter().flat_map(|srlg| snapshot.links_in_srlg(srlg)).collect()
        }
    }
}

/// Sorted.
fn both_ways(snapshot: &Snapshot, mut links: Vec<LinkId>) -> Vec<LinkId> {
    for place in 0..links.len() {
        links.extend(snapshot.reverse(links[place]));
    }
    links.sort_unstable();
    links.dedup();
    links
}

/// The routers with any address in `prefix`, in ascending order.
fn routers_in(snapshot: &Snapshot, prefix: IpNet) -> impl Iterator<Item = NodeId> {
    let candidates = match snapshot.node_at(prefix.addr()).filter(|_| is_host(prefix)) {
        Some(owner) => owner.0..owner.0 + 1,
        None => 0..snapshot.node_count() as u32,
    };
    candidates.map(NodeId).filter(move |&router| {
        is_named_by(snapshot, router, prefix) || interfaces_in(snapshot, router, prefix).next().is_some()
    })
}

fn is_host(prefix: IpNet) -> bool {
    prefix.prefix_len() == prefix.max_prefix_len()
}

fn is_named_by(snapshot: &Snapshot, router: NodeId, prefix: IpNet) -> bool {
    snapshot.host_addresses(router).any(|address| prefix.contains(&address))
}

/// The links that leave or enter `router` by an interface in `prefix`.
fn interfaces_in(snapshot: &Snapshot, router: NodeId, prefix: IpNet) -> impl Iterator<Item = LinkId> {
    let leaving = snapshot.outgoing(router).map(|(link, _)| (link, snapshot.local_addr(link)));
    let entering = snapshot.incoming(router).map(|(link, _)| (link, snapshot.remote_addr(link)));
    leaving.chain(entering).filter_map(move |(link, address)| prefix.contains(&address?).then_some(link))
}
