//! What differs between two snapshots of one topology.

use super::Snapshot;
use crate::{LinkId, NodeId};

/// The records that path computation would see differently, in ascending order.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Diff {
    /// Links that are new, or whose state, metrics, groups, bandwidth, MSD or SIDs changed.
    pub links: Vec<LinkId>,
    /// Routers that are new, or whose transit flag, SID, SRGB or MSD changed.
    pub nodes: Vec<NodeId>,
    /// Whether any address names another router than before, or none.
    pub addresses: bool,
}

impl Snapshot {
    /// What changed since `earlier`, which must be an earlier state of the same topology.
    pub fn diff(&self, earlier: &Snapshot) -> Diff {
        let (new, old) = (self.columns(), earlier.columns());

        let mut links = Changed::new(self.link_count(), earlier.link_count());
        links.compare(&new.links.usable, &old.links.usable);
        links.compare(&new.links.igp, &old.links.igp);
        links.compare(&new.links.te, &old.links.te);
        links.compare(&new.links.delay_us, &old.links.delay_us);
        links.compare(&new.links.bandwidth_bps, &old.links.bandwidth_bps);
        links.compare(&new.links.admin_groups, &old.links.admin_groups);
        links.compare(&new.links.msd, &old.links.msd);

        let mut nodes = Changed::new(self.node_count(), earlier.node_count());
        nodes.compare(&new.nodes.transit, &old.nodes.transit);
        nodes.compare(&new.nodes.sid_index, &old.nodes.sid_index);
        nodes.compare(&new.nodes.msd, &old.nodes.msd);

        for node in 0..self.node_count().min(earlier.node_count()) {
            nodes.0[node] |= new.nodes.srgb.row(node) != old.nodes.srgb.row(node);
            let (now, before) = (new.adjacency_sids.row(node), old.adjacency_sids.row(node));
            if now != before {
                let gained = now.iter().filter(|sid| before.binary_search(sid).is_err());
                let lost = before.iter().filter(|sid| now.binary_search(sid).is_err());
                gained.chain(lost).for_each(|[_, link, _]| links.0[link.to_native() as usize] = true);
            }
        }

        Diff {
            links: links.ids().map(LinkId).collect(),
            nodes: nodes.ids().map(NodeId).collect(),
            addresses: new.addresses != old.addresses || new.address_owners != old.address_owners,
        }
    }

    /// Whether both have the same routers joined by the same links, working or not.
    pub fn same_structure(&self, other: &Snapshot) -> bool {
        self.node_count() == other.node_count() && self.columns().links.ends == other.columns().links.ends
    }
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

    fn ids(&self) -> impl Iterator<Item = u32> {
        self.0.iter().zip(0..).filter_map(|(&changed, id)| changed.then_some(id))
    }
}
