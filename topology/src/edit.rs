//! What one event did to a topology, so that the next snapshot can reuse the rest of the last.

use std::time::SystemTime;

use crate::{Link, LinkId, Node, NodeId, Topology};

/// How far a topology can be trusted to show the network as it is now.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Freshness {
    #[default]
    Live,
    /// Its source was lost at this time.
    Stale(SystemTime),
    /// It was stored at this time by an earlier run, and nothing has confirmed or changed it since.
    Restored(SystemTime),
}

/// Records that were added need no note. Any other change goes through [`Topology::put_node`] or [`Topology::put_link`],
/// or is followed by [`Edit::touch_everything`].
#[derive(Debug, Default)]
pub struct Edit {
    /// The freshness from now on, if the edit decides it.
    pub freshness: Option<Freshness>,
    /// Links of which only the state, metrics, bandwidth or groups changed.
    pub(crate) links: Vec<LinkId>,
    /// Routers of which only `up` or `drained` changed.
    pub(crate) nodes: Vec<NodeId>,
    pub(crate) structure: bool,
}

impl Edit {
    pub fn touch_everything(&mut self) {
        self.structure = true;
    }

    /// Adds a later edit to this one.
    pub fn absorb(&mut self, later: &Self) {
        const MAX_LISTED: usize = 1 << 16;
        self.structure |= later.structure || self.links.len() + self.nodes.len() > MAX_LISTED;
        if !self.structure {
            self.links.extend(&later.links);
            self.nodes.extend(&later.nodes);
        }
    }

    /// The routers that were put anew, unless the edit touched everything.
    pub fn routers(&self) -> &[NodeId] {
        &self.nodes
    }

    /// Whether no existing record changed.
    pub fn is_empty(&self) -> bool {
        self.links.is_empty() && self.nodes.is_empty() && !self.structure
    }
}

impl Freshness {
    pub fn stale_since(self) -> Option<SystemTime> {
        match self {
            Self::Live => None,
            Self::Stale(since) | Self::Restored(since) => Some(since),
        }
    }
}

impl Topology {
    /// Brings a copy up to date with its `original`, to which `edit` was done since.
    pub fn catch_up(&mut self, original: &Self, edit: &Edit) {
        if edit.structure || (self.nodes.len(), self.links.len()) != (original.nodes.len(), original.links.len()) {
            return self.clone_from(original);
        }
        edit.nodes.iter().for_each(|id| self.nodes[id.index()].clone_from(&original.nodes[id.index()]));
        edit.links.iter().for_each(|id| self.links[id.index()].clone_from(&original.links[id.index()]));
    }

    pub fn put_node(&mut self, id: NodeId, node: Node, edit: &mut Edit) {
        let old = std::mem::replace(&mut self.nodes[id.index()], node);
        let new = &self.nodes[id.index()];
        if old != *new {
            let same_but_for_state = Node { up: new.up, drained: new.drained, ..old } == *new;
            edit.structure |= !same_but_for_state;
            edit.nodes.push(id);
        }
    }

    /// The link keeps its ends.
    pub fn put_link(&mut self, id: LinkId, link: Link, edit: &mut Edit) {
        let old = std::mem::replace(&mut self.links[id.index()], link);
        let new = &self.links[id.index()];
        assert_eq!((old.from, old.to), (new.from, new.to), "a link never moves");
        if old != *new {
            let Link { up, drained, igp, te, delay_us, bandwidth_bps, admin_groups, .. } = *new;
            edit.structure |= Link { up, drained, igp, te, delay_us, bandwidth_bps, admin_groups, ..old } != *new;
            edit.links.push(id);
        }
    }
}
