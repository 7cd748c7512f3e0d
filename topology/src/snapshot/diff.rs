//! What differs between two snapshots of one topology.

use std::sync::Arc;

use super::Snapshot;
use super::columns::{ArchivedNameColumns, Rows};
use crate::{LinkId, NodeId};

/// The records that path computation would see differently, in ascending order.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Diff {
    /// Links that are new, or of which anything that a snapshot tells changed, their reverse included.
    pub links: Vec<LinkId>,
    /// Routers that are new, or whose name, presence, addresses, transit flag, SIDs, bits, SRGB, MSDs or regions changed.
    pub nodes: Vec<NodeId>,
    /// Whether any address names another router than before, or none.
    pub addresses: bool,
}

impl Snapshot {
    /// What changed since `earlier`, which must be an earlier state of the same topology.
    pub fn diff(&self, earlier: &Snapshot) -> Diff {
        let mut links = Changed::new(self.link_count(), earlier.link_count());
        let mut nodes = Changed::new(self.node_count(), earlier.node_count());
        let (new, old) = (self.state(), earlier.state());
        links.compare(&new.usable, &old.usable);
        links.compare(&new.drains, &old.drains);
        links.compare(&new.igp, &old.igp);
        links.compare(&new.te, &old.te);
        links.compare(&new.delay_us, &old.delay_us);
        links.compare(&new.bandwidth_bps, &old.bandwidth_bps);
        links.compare(&new.admin_groups, &old.admin_groups);
        let addresses = !Arc::ptr_eq(&self.names, &earlier.names) && {
            nodes.compare(&self.graph.columns().transit, &earlier.graph.columns().transit);
            nodes.compare_texts(&self.texts.nodes, &earlier.texts.nodes, earlier.node_count());
            links.compare_texts(&self.texts.links, &earlier.texts.links, earlier.link_count());
            compare_interfaces(self, earlier, &mut links);
            compare_names(self.names(), earlier.names(), &mut nodes, &mut links)
        };
        Diff { links: links.ids().map(LinkId).collect(), nodes: nodes.ids().map(NodeId).collect(), addresses }
    }
}

/// Compares what pairs links, and only if any of that changed the pairs, which take time to find.
fn compare_interfaces(new: &Snapshot, old: &Snapshot, links: &mut Changed) {
    let mut any_differs = new.link_count() > old.link_count();
    for link in old.links() {
        let [now, before] =
            [new, old].map(|it| (it.names().links.present[link.index()], it.local_addr(link), it.remote_addr(link)));
        links.0[link.index()] |= now != before;
        any_differs |= now != before;
    }
    if any_differs {
        links.compare(new.reverses(), old.reverses());
    }
}

/// Returns whether any address changed.
fn compare_names(
    new: &ArchivedNameColumns,
    old: &ArchivedNameColumns,
    nodes: &mut Changed,
    links: &mut Changed,
) -> bool {
    links.compare(&new.links.msd, &old.links.msd);
    links.compare(&new.links.protected, &old.links.protected);
    for link in 0..old.links.msd.len() {
        let [now, before] = [new, old].map(|ArchivedNameColumns { links, srv6, bier, .. }| {
            (links.srlgs.row(link), srv6.of_link(link, false), srv6.of_link(link, true), bier.links.row(link))
        });
        links.0[link] |= now != before;
    }
    nodes.compare(&new.nodes.present, &old.nodes.present);
    nodes.compare(&new.nodes.srv6_msd, &old.nodes.srv6_msd);
    nodes.compare(&new.nodes.sid_index, &old.nodes.sid_index);
    nodes.compare(&new.nodes.msd, &old.nodes.msd);
    if let Some((new, old)) = new.regions.as_ref().zip(old.regions.as_ref()) {
        links.compare(&new.of_link, &old.of_link);
    }
    for node in 0..old.nodes.msd.len() {
        let [now, before] = [new, old].map(|ArchivedNameColumns { nodes, srv6, bier, .. }| {
            (nodes.router_id.get(node), nodes.addresses.row(node), srv6.of_node(node), bier.nodes.row(node))
        });
        nodes.0[node] |= now != before;
        let [seats_now, seats_before] = [new, old].map(|names| {
            let seats = names.regions.as_ref().map_or(&[][..], |regions| regions.seats.row(node));
            seats.iter().map(|seat| (seat.region, seat.carries_sid, seat.outranked_by))
        });
        nodes.0[node] |= new.nodes.srgb.row(node) != old.nodes.srgb.row(node) || !seats_now.eq(seats_before);
        let (now, before) = (new.adjacency_sids.row(node), old.adjacency_sids.row(node));
        if now != before {
            let gained = now.iter().filter(|sid| before.binary_search(sid).is_err());
            let lost = before.iter().filter(|sid| now.binary_search(sid).is_err());
            gained.chain(lost).for_each(|[_, link, _]| links.0[link.to_native() as usize] = true);
        }
    }
    new.addresses != old.addresses
}

struct Changed(Vec<bool>);

impl Changed {
    fn new(count: usize, earlier_count: usize) -> Self {
        assert!(count >= earlier_count, "records are never dropped from a topology");
        Self((0..count).map(|index| index >= earlier_count).collect())
    }

    fn compare<T: PartialEq>(&mut self, new: &[T], old: &[T]) {
        for (changed, (new, old)) in self.0.iter_mut().zip(new.iter().zip(old)) {
            *changed |= new != old;
        }
    }

    fn compare_texts(&mut self, new: &Rows<u8>, old: &Rows<u8>, old_count: usize) {
        (0..old_count).for_each(|row| self.0[row] |= new.row(row) != old.row(row));
    }

    fn ids(&self) -> impl Iterator<Item = u32> {
        self.0.iter().zip(0..).filter_map(|(&changed, id)| changed.then_some(id))
    }
}
