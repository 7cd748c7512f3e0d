//! Searches that walk the snapshot link by link.

pub(crate) mod bidirectional;
pub(crate) mod bounded;
pub(crate) mod exact;
pub(crate) mod guided;
pub(crate) mod lower_bounds;
pub(crate) mod node_map;
pub(crate) mod tree;
