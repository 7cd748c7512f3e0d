//! The entries of all labels: from each node up to its ancestors, and from them down to it.

use std::ops::Index;

use super::hierarchy::Vertex;
use super::kernel::Halves;

/// Indexes the two directions of arcs and labels.
pub(super) const UP: usize = 0;
pub(super) const DOWN: usize = 1;

/// Most networks weigh both directions of every link alike. Then one half serves for both, which halves the time to
/// build labels and the cache that they need.
pub(super) struct Entries<T> {
    up: Vec<T>,
    down: Option<Vec<T>>,
}

impl<T> Entries<T> {
    pub(super) const EMPTY: Self = Self { up: Vec::new(), down: None };

    pub(super) fn new(is_symmetric: bool, fill: impl Fn(usize) -> Vec<T>) -> Self {
        Self { up: fill(UP), down: (!is_symmetric).then(|| fill(DOWN)) }
    }

    pub(super) fn is_symmetric(&self) -> bool {
        self.down.is_none()
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.up[..]) + self.down.as_deref().map_or(0, size_of_val)
    }

    /// The entries of two different nodes for the `hubs` that they share.
    #[inline]
    pub(super) fn halves(&self, from: Vertex, to: Vertex, hubs: usize) -> Halves<'_, T> {
        (&self[UP][from.label as usize..][..hubs], &self[DOWN][to.label as usize..][..hubs])
    }
}

impl<T> Index<usize> for Entries<T> {
    type Output = [T];

    #[inline]
    fn index(&self, direction: usize) -> &[T] {
        self.down.as_ref().filter(|_| direction == DOWN).unwrap_or(&self.up)
    }
}
