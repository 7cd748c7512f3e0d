//! The small value types that every other crate shares.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A router's place in a topology. It stays the same across snapshots, even if the router is removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub u32);

/// The place of one direction of a link. It stays the same across snapshots, and so do the link's ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(pub u32);

impl NodeId {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl LinkId {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An MPLS label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
#[serde(transparent)]
pub struct Label(pub u32);

impl Label {
    /// Labels below 16 have special purposes (RFC 3032), so no SID can use them.
    pub const MIN: Self = Self(16);
    pub const MAX: Self = Self((1 << 20) - 1);
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
