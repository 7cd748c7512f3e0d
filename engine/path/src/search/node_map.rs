//! A map from nodes that is emptied in constant time, so that a small search does not pay for a large network.

use rustc_hash::FxHashMap;
use signalbox_topology::NodeId;

pub(crate) struct NodeMap<T> {
    slots: Vec<(u32, T)>,
    /// Slots with any other stamp are empty.
    stamp: u32,
}

impl<T> Default for NodeMap<T> {
    fn default() -> Self {
        Self { slots: Vec::new(), stamp: 0 }
    }
}

impl<T: Copy + Default> NodeMap<T> {
    #[inline]
    pub(crate) fn reset(&mut self, node_count: usize) {
        if self.stamp == u32::MAX {
            *self = Self::default();
        }
        self.stamp += 1;
        if self.slots.len() < node_count {
            self.slots.resize(node_count, (0, T::default()));
        }
    }

    #[inline]
    pub(crate) fn get(&self, node: NodeId) -> Option<T> {
        let (stamp, value) = self.slots[node.index()];
        (stamp == self.stamp).then_some(value)
    }

    #[inline]
    pub(crate) fn set(&mut self, node: NodeId, value: T) {
        self.slots[node.index()] = (self.stamp, value);
    }
}

/// The same for each stage of a tour. Most searches have only the last.
#[derive(Default)]
pub(crate) struct StageMap<T> {
    last: NodeMap<T>,
    earlier: FxHashMap<(NodeId, u8), T>,
}

impl<T: Copy + Default> StageMap<T> {
    #[inline]
    pub(crate) fn reset(&mut self, node_count: usize) {
        self.last.reset(node_count);
        if !self.earlier.is_empty() {
            self.earlier = FxHashMap::default();
        }
    }

    #[inline]
    pub(crate) fn get(&self, node: NodeId, stage: u8) -> Option<T> {
        if stage == 0 { self.last.get(node) } else { self.earlier.get(&(node, stage)).copied() }
    }

    #[inline]
    pub(crate) fn set(&mut self, node: NodeId, stage: u8, value: T) {
        if stage == 0 { self.last.set(node, value) } else { _ = self.earlier.insert((node, stage), value) }
    }
}
