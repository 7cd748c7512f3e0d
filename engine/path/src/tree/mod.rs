//! BIER-TE trees from one ingress to many egresses (RFC 9262).
//!
//! A packet carries the bits of one set, so a tree has one *part* for each set that it uses. `terms.rs` says which
//! links are open, `part.rs` grows a part, `split.rs` shares the egresses out, and `forward.rs` reads bits back.

mod bits;
mod forward;
mod part;
mod reencode;
mod set_graph;
mod split;
mod terms;

use serde::{Deserialize, Serialize};
use signalbox_topology::{LinkId, NodeId};
use utoipa::ToSchema;

pub use self::bits::BitString;
pub(crate) use self::forward::trace;
use self::terms::Terms;
use crate::{Fence, Reason, Request, Route, Solver};

/// No tree is given for more.
pub const MAX_EGRESSES: usize = 1024;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum TreeGoal {
    /// Each egress by its cheapest path. The tree costs the sum of those paths.
    #[default]
    ShortestPaths,
    /// The tree costs the sum of its links, once for each copy that they carry.
    LeastCost,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
pub struct TreeShape {
    #[schema(required = false)]
    pub goal: TreeGoal,
    /// The BitString length, one of [`signalbox_topology::BIT_STRING_LENGTHS`]. Higher positions are not used.
    #[schema(required = false)]
    pub bits: u16,
    #[schema(required = false)]
    pub sub_domain: u8,
}

#[derive(Clone, Copy)]
pub struct TreeDemand<'a> {
    pub head: NodeId,
    pub egresses: &'a [NodeId],
    /// Its bounds hold for each egress. Its plane, steering and MSD mean nothing here.
    pub request: &'a Request,
    pub fence: Fence<'a>,
    pub shape: TreeShape,
    /// Whether a link that the fence leaves open has room for this many copies, two or more.
    pub has_room: Option<&'a dyn Fn(LinkId, u64) -> bool>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BierTree {
    /// What its goal minimises, in the request's metric.
    pub cost: u64,
    /// One for each set, in order of set.
    pub bit_strings: Vec<BitString>,
    /// Once for each copy, and each after the link that feeds it.
    pub links: Vec<LinkId>,
    /// Its bits as stand-in labels, which [`Solver::hops`] and [`BitString::of_route`] read.
    pub route: Route,
}

/// Egresses are given by name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoTree {
    #[error("the tree has no egress other than its ingress")]
    NoEgress,
    #[error("there are more than {MAX_EGRESSES} egresses")]
    TooManyEgresses,
    #[error("a BitString has 64, 128, 256, 512 or 1024 bits, not {0}")]
    Length(u16),
    #[error("a tree cannot have waypoints")]
    Waypoints,
    #[error("egress {0:?} has no bit position for decapsulation that a BitString of {1} bits can use")]
    NoDecap(String, u16),
    #[error("no one set has bit positions, within {1} bits, for egress {0:?} and a whole working path to it")]
    NoSet(String, u16),
    #[error("no BIER-TE path to egress {0:?}: {1}")]
    Egress(String, Reason),
    #[error("egress {0:?} can be reached alone, but no tree was found with the bounds and bandwidth for all")]
    Crowded(String),
}

impl Solver<'_> {
    /// A tree that gives each egress one copy, meets the request, stays within the fence and keeps what wishes it can.
    pub fn solve_tree(
        &mut self,
        head: NodeId,
        egresses: &[NodeId],
        request: &Request,
        fence: Fence<'_>,
        shape: TreeShape,
    ) -> Result<BierTree, NoTree> {
        self.tree_for(&TreeDemand { head, egresses, request, fence, shape, has_room: None })
    }

    pub fn tree_for(&mut self, demand: &TreeDemand<'_>) -> Result<BierTree, NoTree> {
        let snapshot = self.network().snapshot();
        self.within(demand.fence, |_, gate| {
            let keeping = |wishes| split::solve(&Terms::new(snapshot, demand, gate.map(|gate| gate.keeping(wishes)))?);
            let wishes = gate.map_or(0, |gate| gate.wishes());
            let with_all = keeping(wishes);
            if with_all.is_ok() || wishes == 0 {
                return with_all;
            }
            let (mut tree, mut kept) = (keeping(0)?, 0);
            for wish in (0..u64::BITS).rev().map(|place| 1 << place).filter(|wish| wishes & wish != 0) {
                if let Ok(better) = keeping(kept | wish) {
                    (tree, kept) = (better, kept | wish);
                }
            }
            Ok(tree)
        })
    }

    /// The tree that `bit_strings` make, if it meets the demand and carries nothing that no egress needs.
    pub fn follow_tree(&mut self, demand: &TreeDemand<'_>, bit_strings: &[BitString]) -> Option<BierTree> {
        let snapshot = self.network().snapshot();
        self.within(demand.fence, |_, gate| {
            forward::check(&Terms::new(snapshot, demand, gate.copied()).ok()?, bit_strings)
        })
    }

    /// A tree that meets the demand and has exactly the [`BierTree::links`] of an earlier one.
    pub fn encode_tree(&mut self, demand: &TreeDemand<'_>, links: &[LinkId]) -> Option<BierTree> {
        let snapshot = self.network().snapshot();
        self.within(demand.fence, |_, gate| reencode::over(&Terms::new(snapshot, demand, gate.copied()).ok()?, links))
    }
}
