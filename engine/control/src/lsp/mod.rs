//! The record of one LSP.

mod news;
mod path;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use signalbox_topology::{LinkId, NodeId};
use utoipa::ToSchema;

pub(crate) use self::path::{Hops, Path, Sids};
pub use self::path::{Labels, SidList};
use crate::attempts::Attempts;
use crate::compact::{Moment, PackedEndpoints, PackedNode};
use crate::earlier::EarlierPaths;
use crate::queue::Rank;
use crate::{Cause, Endpoints, Intent};

/// An LSP's place in its table. It is reused once the LSP is removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub(crate) u32);

/// Tells the updates of one LSP apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Serial(pub(crate) u32);

/// The router that an LSP's updates go to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Owner(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum PathState {
    /// Not examined yet.
    Pending,
    Valid,
    /// Invalid, and a pin forbids the update that would mend it.
    HeldInvalid,
    /// Invalid, and not mended yet: it is not delegated, its update waits, or the router rejects the update.
    Invalid,
    NoPath,
    TornDown,
    UnknownEndpoint,
    /// It needs something that we cannot honour.
    Unsupported,
}

pub struct Lsp {
    /// What the router has or, while an update is on its way, is about to have.
    pub(crate) path: Path,
    pub(crate) head: PackedNode,
    pub(crate) tail: PackedNode,
    pub(crate) intent: Arc<Intent>,
    pub(crate) state: PathState,
    pub(crate) work: Work,
    /// A change anywhere may matter to it, so every event has it examined.
    pub(crate) watched: bool,
    /// It is delegated, and its router has finished its state sync.
    pub(crate) updatable: bool,
    pub(crate) torn_down: bool,
    pub(crate) recompute_ordered: bool,
    pub(crate) told_no_path: bool,
    /// It needs an update even if its path stays.
    pub(crate) amend_ordered: bool,
    /// Its router is creating it, and cannot be told more until that is done.
    pub(crate) paused: bool,
    /// Of the work that waits for it, unless that is an event or other LSPs.
    pub(crate) cause: Option<Cause>,
    pub(crate) attempts: Attempts,
    pub(crate) owner: Owner,
    pub(crate) endpoints: PackedEndpoints,
    /// What the router last reported, while that is not `path`.
    pub(crate) unconfirmed: Option<Box<Unconfirmed>>,
    pub(crate) earlier: EarlierPaths,
    /// The arrival of the oldest event that it has not caught up with.
    pub(crate) event_at: Option<Moment>,
}

pub(crate) struct Unconfirmed {
    pub reported: Path,
    /// False once we have stopped waiting for the router to acknowledge.
    pub awaited: bool,
    pub by_order: bool,
    /// Of the newest update.
    pub serial: Serial,
    /// A pinned LSP's unanswered updates before the newest, oldest first. Their lists do not tell what the pin holds: an
    /// empty one may be a teardown or a withdrawal.
    pub superseded: Vec<(Serial, Path)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Work {
    Idle,
    Queued(Rank),
    Computing(Rank),
    /// An update for it waits at the gate.
    Ready(Rank),
}

impl Slot {
    pub const FIRST: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl PathState {
    pub const ALL: [Self; 8] = [
        Self::Pending,
        Self::Valid,
        Self::HeldInvalid,
        Self::Invalid,
        Self::NoPath,
        Self::TornDown,
        Self::UnknownEndpoint,
        Self::Unsupported,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Valid => "valid",
            Self::HeldInvalid => "held-invalid",
            Self::Invalid => "invalid",
            Self::NoPath => "no-path",
            Self::TornDown => "torn-down",
            Self::UnknownEndpoint => "unknown-endpoint",
            Self::Unsupported => "unsupported",
        }
    }
}

impl Work {
    pub(crate) fn rank(self) -> Option<Rank> {
        match self {
            Self::Idle => None,
            Self::Queued(rank) | Self::Computing(rank) | Self::Ready(rank) => Some(rank),
        }
    }
}

impl Lsp {
    pub fn owner(&self) -> Owner {
        self.owner
    }

    pub fn endpoints(&self) -> Endpoints {
        self.endpoints.get()
    }

    pub fn head(&self) -> Option<NodeId> {
        self.head.get()
    }

    pub fn tail(&self) -> Option<NodeId> {
        self.tail.get()
    }

    pub(crate) fn ends(&self) -> Option<(NodeId, NodeId)> {
        self.head().zip(self.tail())
    }

    /// Reads the parts that a scan needs, to fetch them into the cache.
    #[inline]
    pub(crate) fn touch(&self) -> u32 {
        let last_label = self.path.sids.route().and_then(|route| route.segments.last()).map_or(0, |it| it.label().0);
        last_label ^ u32::from(self.watched) ^ u32::from(self.path.hops.is_some()) ^ u32::from(self.event_at.is_some())
    }

    pub fn intent(&self) -> &Intent {
        &self.intent
    }

    pub fn state(&self) -> PathState {
        self.state
    }

    /// The cost of its path, while that is valid.
    pub fn cost(&self) -> Option<u64> {
        self.path.sids.route().map(|route| route.cost)
    }

    /// What its router has or is about to have.
    pub fn list(&self) -> SidList {
        self.path.sids.list()
    }

    pub fn is_torn_down(&self) -> bool {
        self.torn_down
    }

    /// Whether the router can have no other path than the last. Some never acknowledge an empty one.
    pub(crate) fn is_confirmed(&self) -> bool {
        self.unconfirmed.as_ref().is_none_or(|it| !it.awaited && self.updatable && self.path.sids.is_empty())
    }

    /// The hops that its pin goes back to if the router refuses the update that is on its way.
    pub(crate) fn hops_being_left(&self) -> Option<Arc<[LinkId]>> {
        match &self.unconfirmed.as_ref().filter(|it| it.awaited)?.reported.hops {
            Some(Hops::Known(hops)) if self.path.known_hops() != Some(hops) => Some(hops.clone()),
            _ => None,
        }
    }

    /// Only a report makes a path installed.
    pub fn reported(&self) -> SidList {
        self.unconfirmed.as_ref().map_or(&self.path, |unconfirmed| &unconfirmed.reported).sids.list()
    }

    /// The list that was sent and has not been reported back.
    pub fn sent(&self) -> Option<SidList> {
        self.unconfirmed.as_ref().map(|_| self.path.sids.list())
    }

    /// Whether we hold something about it that no report could bring back: a teardown, or pinned hops.
    pub fn has_history(&self) -> bool {
        self.torn_down || self.path.hops.is_some()
    }

    pub fn pinned_hops(&self) -> Option<&[LinkId]> {
        self.path.known_hops()
    }
}
