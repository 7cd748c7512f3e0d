//! A list of labels, with the hops that a pin on it holds.

use signalbox_oracle::Oracle;
use signalbox_topology::{Label, LinkId, NodeId, Topology};

use crate::network::{follow, is_one_path};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Hold {
    pub labels: Vec<Label>,
    pub hops: Hops,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Hops {
    /// It never had a path, or was told that there is none.
    #[default]
    None,
    Known(Vec<LinkId>),
    /// When the PCE heard of the list, it was broken or spread over equal-cost paths.
    Unknown,
}

impl Hold {
    pub(crate) fn traced(labels: &[Label], ends: (NodeId, NodeId), topology: &Topology) -> Self {
        if labels.is_empty() {
            return Self::default();
        }
        let links = follow(&Oracle::new(topology), ends, labels).filter(|links| is_one_path(topology, links));
        Self { labels: labels.into(), hops: links.map_or(Hops::Unknown, Hops::Known) }
    }

    /// A pin outlasts a teardown, and a router's loss of the path.
    pub(crate) fn emptied(&self) -> Self {
        Self { labels: Vec::new(), hops: self.hops.clone() }
    }

    /// Whether the PCE may take it to be on links that pass `test`.
    pub(crate) fn may_have(&self, test: impl FnOnce(&[LinkId]) -> bool) -> bool {
        self.links().map_or(self.hops == Hops::Unknown, test)
    }

    pub(crate) fn links(&self) -> Option<&[LinkId]> {
        if let Hops::Known(links) = &self.hops { Some(links) } else { None }
    }
}

pub(super) fn add_new(holds: &mut Vec<Hold>, more: impl IntoIterator<Item = Hold>) {
    for hold in more {
        if !holds.contains(&hold) {
            holds.push(hold);
        }
    }
}
