//! What a path must pass and what it must keep off, beyond what its request says.
//!
//! `plan.rs` finds the routers and links that [`Confines`] name, `gate.rs` says which links are open, and `tour.rs`
//! counts the waypoints off.

mod gate;
mod plan;
mod solve;
mod tour;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use signalbox_topology::LinkId;

pub(crate) use self::gate::{Gate, Verdicts};
pub(crate) use self::plan::Plan;
pub(crate) use self::tour::{Mark, Once, Progress, Tour};

/// No path is given for more.
pub const MAX_WAYPOINTS: usize = 63;

#[derive(Clone, Copy, Default)]
pub struct Fence<'a> {
    pub confines: Option<&'a Confines>,
    /// Must hold for every link of every branch. One call of the solver asks about a link at most once, and only if
    /// nothing else rules the link out.
    pub is_open: Option<&'a dyn Fn(LinkId) -> bool>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Confines {
    /// Every branch passes these in order. Each counts the first time that it is reached in its turn.
    pub include: Vec<Waypoint>,
    pub exclude: Vec<Exclusion>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Waypoint {
    pub place: Place,
    /// One link from the previous waypoint, or from the head end (RFC 7896).
    pub strict: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Place {
    /// An interface address names its link. Any other prefix names the routers with an address in it, of which one
    /// will do.
    Prefix(IpNet),
    Router(String),
    /// In either direction.
    Link(String),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Exclusion {
    pub what: Excluded,
    /// Otherwise it is a *wish*, which is kept if a path then exists (the X bit of RFC 5521). Earlier wishes go first.
    pub mandatory: bool,
}

/// A link is excluded in both directions. What the topology does not know excludes nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Excluded {
    Interfaces(IpNet),
    Nodes(IpNet),
    /// The links that share an SRLG with an interface in the prefix, or with any link of a router whose host address is.
    SrlgsOf(IpNet),
    Srlg(u32),
    Router(String),
    Link(String),
}

impl Confines {
    pub fn is_empty(&self) -> bool {
        self.include.is_empty() && self.exclude.is_empty()
    }
}

impl Fence<'_> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.is_open.is_none() && self.confines.is_none_or(Confines::is_empty)
    }
}
