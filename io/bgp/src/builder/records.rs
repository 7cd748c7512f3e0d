//! Writes link records, so that each keeps its place, and no SID or address has two meanings.
//!
//! A link that goes down changes in nothing else, which lets the next snapshot reuse the last.

use std::hint::black_box;
use std::net::IpAddr;
use std::time::Instant;

use rustc_hash::FxHashMap;
use signalbox_topology::{AdjacencySid, Domain, Link, LinkId, MAX_LINKS, NodeId, Srv6AdjacencySid, Topology};
use smallvec::SmallVec;

use super::addresses::Addresses;
use super::damping::Damping;
use super::index::{BundleId, Index};
use super::{LINGER, Pass, Queue};
use crate::config::DampingConfig;

#[derive(Default)]
pub(super) struct Records {
    pub damping: Damping,
    /// By link.
    states: Vec<State>,
    /// By node.
    outgoing: Vec<Outgoing>,
    withdrawn_at: FxHashMap<LinkId, Instant>,
    /// The records that were there before us, and that no route has claimed yet.
    unclaimed: FxHashMap<String, LinkId>,
    addresses: Addresses,
    routers_to_check: Queue,
}

#[derive(Clone, Copy, Default)]
struct State {
    bundle: Option<BundleId>,
    /// Both directions are known, though damping may hold the link down.
    works: bool,
}

/// The flags are never cleared. They only spare most routers a look at their links.
#[derive(Default)]
struct Outgoing {
    links: SmallVec<[LinkId; 6]>,
    domain: Option<Domain>,
    has_several_domains: bool,
    has_link_down: bool,
}

impl Records {
    pub(super) fn new(damping: Option<DampingConfig>) -> Self {
        Self { damping: Damping::new(damping), ..Self::default() }
    }

    pub(super) fn adopt(&mut self, topology: &Topology) {
        for (id, link) in (0..).map(LinkId).zip(&topology.links) {
            self.register(id, link);
            self.note(id, link);
            if link.present || !self.unclaimed.contains_key(&link.id) {
                self.unclaimed.insert(link.id.clone(), id);
            }
        }
    }

    pub(super) fn reserve(&mut self, nodes: usize, links: usize) {
        self.outgoing.reserve(nodes);
        self.states.reserve(links);
        self.addresses.reserve(links);
    }

    /// Fetches into the cache what writing the links of these routers will need.
    pub(super) fn warm(&self, routers: impl Iterator<Item = NodeId>) {
        let routers = routers.filter_map(|router| self.outgoing.get(router.index()));
        black_box(
            routers.fold(0, |sum, it| sum ^ it.links.last().map_or(0, |link| link.0) ^ u32::from(it.has_link_down)),
        );
    }

    /// Takes `links` as all that the bundle now has.
    pub(super) fn write_bundle(
        &mut self,
        bundle: BundleId,
        links: &mut Vec<Link>,
        index: &mut Index,
        pass: &mut Pass<'_>,
    ) {
        links.sort_unstable_by(|one, other| one.id.cmp(&other.id));
        let mut old = std::mem::take(&mut index.bundles[bundle as usize].links).into_iter().peekable();
        let mut all = SmallVec::new();
        for link in links.drain(..) {
            while let Some(gone) = old.next_if(|&id| pass.link(id).id < link.id) {
                self.withdraw(gone, index, pass);
                all.push(gone);
            }
            let known = old.next_if(|&id| pass.link(id).id == link.id).or_else(|| self.claim(&link, pass));
            all.extend(self.write(known, link, bundle, index, pass));
        }
        for gone in old {
            self.withdraw(gone, index, pass);
            all.push(gone);
        }
        index.bundles[bundle as usize].links = all;
    }

    fn claim(&mut self, link: &Link, pass: &mut Pass<'_>) -> Option<LinkId> {
        let id = if self.unclaimed.is_empty() { None } else { self.unclaimed.remove(&link.id) }?;
        if (pass.link(id).from, pass.link(id).to) == (link.from, link.to) {
            return Some(id);
        }
        // A link never moves, so the old record makes way for a new one.
        pass.change_link(id, |old| (old.present, old.up) = (false, false));
        None
    }

    fn write(
        &mut self,
        known: Option<LinkId>,
        mut link: Link,
        bundle: BundleId,
        index: &mut Index,
        pass: &mut Pass<'_>,
    ) -> Option<LinkId> {
        let id = known.unwrap_or(LinkId(pass.topology.links.len() as u32));
        if id.index() >= MAX_LINKS {
            pass.over_limit += 1;
            return None;
        }
        if known.is_none() {
            self.register(id, &link);
        }
        self.states[id.index()].bundle = Some(bundle);
        self.set_working(id, &link.id, link.up, pass.now);
        link.up &= !self.damping.holds(id);
        // A drain is the operator's word, of which the feed knows nothing.
        link.drained = known.is_some_and(|id| pass.link(id).drained);
        self.note(id, &link);
        for twin in self.twin_ids(&link, pass.topology).into_iter().filter(|&twin| twin != id) {
            let twin = pass.link(twin);
            if twin.domain > link.domain && (twin.up || !link.up) {
                link.adj_sids.retain(|sid| twin.adj_sids.iter().all(|theirs| theirs.label != sid.label));
                link.srv6_sids.retain(|ours| twin.srv6_sids.iter().all(|theirs| theirs.sid != ours.sid));
            }
        }
        self.withdrawn_at.remove(&id);
        if known.is_none() || *pass.link(id) != link {
            self.queue_twins(id, &link, index, pass);
            match known {
                Some(_) => pass.topology.put_link(id, link, pass.edit),
                None => _ = pass.topology.add_link(link),
            }
        }
        Some(id)
    }

    fn withdraw(&mut self, id: LinkId, index: &mut Index, pass: &mut Pass<'_>) {
        let was_up = pass.link(id).up;
        self.take_down(id, pass);
        if was_up {
            self.queue_twins(id, pass.link(id), index, pass);
        }
    }

    fn take_down(&mut self, id: LinkId, pass: &mut Pass<'_>) {
        if pass.link(id).present {
            if pass.link(id).up {
                pass.change_link(id, |link| link.up = false);
            }
            self.set_working(id, &pass.link(id).id, false, pass.now);
            self.note(id, pass.link(id));
            self.withdrawn_at.entry(id).or_insert(pass.now);
            pass.has_withdrawn = true;
        }
    }

    pub(super) fn withdraw_unclaimed(&mut self, pass: &mut Pass<'_>) {
        self.unclaimed.values().copied().collect::<Vec<_>>().into_iter().for_each(|id| self.take_down(id, pass));
    }

    fn set_working(&mut self, id: LinkId, name: &str, works: bool, now: Instant) {
        if std::mem::replace(&mut self.states[id.index()].works, works) && !works {
            self.damping.note_failure(id, name, now);
        }
    }

    pub(super) fn release_damped(&mut self, index: &mut Index, now: Instant) {
        let bundles = self.damping.release(now).into_iter().filter_map(|id| self.states[id.index()].bundle);
        bundles.for_each(|bundle| index.stale_bundles.push(bundle));
    }

    fn register(&mut self, id: LinkId, link: &Link) {
        self.states.push(State::default());
        if self.outgoing.len() <= link.from.index() {
            self.outgoing.resize_with(link.from.index() + 1, Outgoing::default);
        }
        self.outgoing[link.from.index()].links.push(id);
    }

    /// Remembers where the link may clash with another.
    fn note(&mut self, id: LinkId, link: &Link) {
        let router = &mut self.outgoing[link.from.index()];
        router.has_several_domains |= *router.domain.get_or_insert_with(|| link.domain.clone()) != link.domain;
        router.has_link_down |= !link.up;
        if router.has_link_down {
            self.routers_to_check.push(link.from.0);
        }
        self.addresses.note(id, link.local_addr);
    }

    /// The links to the same neighbour. Of two with one SID, the one whose domain sorts last keeps it.
    fn twin_ids(&self, link: &Link, topology: &Topology) -> SmallVec<[LinkId; 4]> {
        let router = &self.outgoing[link.from.index()];
        if !router.has_several_domains {
            return SmallVec::new();
        }
        let is_twin = |other: &Link| other.present && other.to == link.to;
        router.links.iter().copied().filter(|id| topology.links.get(id.index()).is_some_and(is_twin)).collect()
    }

    fn queue_twins(&self, id: LinkId, link: &Link, index: &mut Index, pass: &Pass<'_>) {
        // A link that changes domain may leave those that gave way to it in the old one.
        let old_domain = pass.topology.links.get(id.index()).map_or(&link.domain, |old| &old.domain);
        for twin in self.twin_ids(link, pass.topology) {
            if twin != id
                && pass.link(twin).domain < *old_domain.max(&link.domain)
                && let Some(bundle) = self.states[twin.index()].bundle
            {
                index.stale_bundles.push(bundle);
            }
        }
    }

    /// Links that are down give up the SIDs and addresses that live ones now have.
    pub(super) fn surrender_reused(&mut self, pass: &mut Pass<'_>) {
        while let Some(router) = self.routers_to_check.pop() {
            self.surrender_sids(NodeId(router), pass);
        }
        self.addresses.take_shared().into_iter().for_each(|address| self.surrender_address(address, pass));
    }

    fn surrender_sids(&self, router: NodeId, pass: &mut Pass<'_>) {
        let links = &self.outgoing[router.index()].links;
        let live = links.iter().map(|&id| pass.link(id)).filter(|link| link.present && link.up);
        let mut labels: Vec<_> = live.clone().flat_map(|link| &link.adj_sids).map(|sid| sid.label).collect();
        let mut end_x_sids: Vec<_> = live.flat_map(|link| &link.srv6_sids).map(|it| it.sid).collect();
        labels.sort_unstable();
        end_x_sids.sort_unstable();
        let is_end_x_reused = |it: &Srv6AdjacencySid| end_x_sids.binary_search(&it.sid).is_ok();
        let is_reused = |sid: &AdjacencySid| labels.binary_search(&sid.label).is_ok();
        for &id in links {
            let link = pass.link(id);
            if link.present
                && !link.up
                && (link.adj_sids.iter().any(is_reused) || link.srv6_sids.iter().any(is_end_x_reused))
            {
                pass.change_link(id, |link| {
                    link.adj_sids.retain(|sid| !is_reused(sid));
                    link.srv6_sids.retain(|sid| !is_end_x_reused(sid));
                });
            }
        }
    }

    fn surrender_address(&self, address: IpAddr, pass: &mut Pass<'_>) {
        let sharers = self.addresses.sharers(address);
        let (live, down): (Vec<_>, Vec<_>) = sharers
            .filter(|&id| pass.link(id).present && pass.link(id).local_addr == Some(address))
            .partition(|&id| pass.link(id).up);
        for id in down {
            // One interface rightly serves several levels, or several neighbours on a LAN.
            let is_same_interface = |&other: &LinkId| {
                let (link, live) = (pass.link(id), pass.link(other));
                self.states[id.index()].bundle == self.states[other.index()].bundle
                    && link.from == live.from
                    && (link.to != live.to || link.domain != live.domain)
            };
            if !live.iter().all(is_same_interface) {
                pass.change_link(id, |link| (link.local_addr, link.remote_addr) = (None, None));
            }
        }
    }

    /// Removes the links that have lingered long enough or lost an end, and tells when the oldest of the rest was
    /// withdrawn.
    pub(super) fn sweep(&mut self, pass: &mut Pass<'_>) -> Option<Instant> {
        for id in (0..pass.topology.links.len() as u32).map(LinkId) {
            let link = pass.link(id);
            let has_lingered = self.withdrawn_at.get(&id).is_some_and(|&since| since + LINGER <= pass.now);
            if has_lingered || (link.present && !(pass.node(link.from).present && pass.node(link.to).present)) {
                pass.change_link(id, |link| (link.present, link.up) = (false, false));
                self.withdrawn_at.remove(&id);
            }
        }
        self.withdrawn_at.values().copied().min()
    }
}
