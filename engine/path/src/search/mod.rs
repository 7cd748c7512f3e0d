//! Searches that walk the snapshot link by link.

pub(crate) mod bidirectional;
pub(crate) mod exact;
pub(crate) mod node_map;
pub(crate) mod tree;
