//! The addresses by which RSVP-TE names hops.

use std::net::IpAddr;

use signalbox_topology::{LinkId, NodeId, Snapshot};
use smallvec::SmallVec;

/// The strict hop that takes `link` and no other.
pub(super) fn address(snapshot: &Snapshot, link: LinkId) -> Option<IpAddr> {
    snapshot.remote_addr(link).or_else(|| {
        let (near, far) = snapshot.ends(link);
        let is_rival = |(other, end)| end == far && other != link && is_present(snapshot, other);
        let names_the_link = |&id: &IpAddr| snapshot.node_at(id) == Some(far) && !snapshot.outgoing(near).any(is_rival);
        snapshot.router_id(far).filter(names_the_link)
    })
}

/// The links of an ERO or an RRO, which may name each hop by either interface, by its router, or by several of these.
pub(super) fn hops(snapshot: &Snapshot, head: NodeId, addresses: &[IpAddr]) -> Option<Vec<LinkId>> {
    let mut hops: Vec<LinkId> = Vec::with_capacity(addresses.len());
    let mut rest = addresses;
    while let [address, later @ ..] = rest {
        let (address, last) = (address.to_canonical(), hops.last().copied());
        let (came_from, at) = last.map_or((head, head), |link| snapshot.ends(link));
        let owner = snapshot.node_at(address);
        // An unnumbered interface borrows its router's address, which then says nothing about the way out.
        let is_interface = !snapshot.host_addresses(at).any(|own| own == address);
        let onward = || snapshot.outgoing(at).filter(|&(link, far)| far != came_from && is_present(snapshot, link));
        let mut ways: SmallVec<[_; 2]> = onward()
            .filter(|&(link, _)| {
                is_interface && [snapshot.local_addr(link), snapshot.remote_addr(link)].contains(&Some(address))
            })
            .collect();
        if owner == Some(at)
            && (ways.is_empty() || last.is_some_and(|link| snapshot.remote_addr(link) == Some(address)))
        {
            rest = later;
            continue;
        }
        if ways.is_empty() {
            // The address is read again at its own router, where it may name the next link.
            ways.extend(onward().filter(|&(_, far)| Some(far) == owner));
        } else {
            rest = later;
        }
        if ways.len() > 1 {
            let next = later.first()?.to_canonical();
            let is_entered = |link| snapshot.remote_addr(link) == Some(next);
            let by_interface = ways.iter().any(|&(link, _)| is_entered(link));
            ways.retain(
                |&mut (link, far)| if by_interface { is_entered(link) } else { snapshot.node_at(next) == Some(far) },
            );
        }
        let [(link, _)] = ways[..] else { return None };
        hops.push(link);
    }
    Some(hops)
}

fn is_present(snapshot: &Snapshot, link: LinkId) -> bool {
    snapshot.is_usable(link) || snapshot.link_named(snapshot.link_id(link)) == Some(link)
}
