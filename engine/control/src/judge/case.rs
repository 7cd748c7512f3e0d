//! What goes to a worker about one LSP, and what comes back.

use std::sync::Arc;

use signalbox_path::Route;
use signalbox_topology::{LinkId, NodeId};

use super::Booking;
use crate::bandwidth::Holdings;
use crate::groups::Round;
use crate::lsp::Hops;
use crate::{Change, Intent, PathState, SidList};

/// All that a worker knows of an LSP.
pub(crate) struct Case {
    pub ends: Option<(NodeId, NodeId)>,
    pub intent: Arc<Intent>,
    pub list: SidList,
    pub hops: Option<Hops>,
    pub updatable: bool,
    pub torn_down: bool,
    pub recompute_ordered: bool,
    pub amend_ordered: bool,
    pub told_no_path: bool,
    pub ties: Option<Box<Ties>>,
}

/// What binds an LSP to others.
pub(crate) struct Ties {
    pub holdings: Holdings,
    /// With its place in it.
    pub round: Option<(Arc<Round>, usize)>,
}

pub(crate) struct Verdict {
    /// How the LSP stands until any update is sent.
    pub now: Standing,
    pub proposal: Option<Proposal>,
    pub booking: Option<Box<Booking>>,
    /// Its group must be planned again.
    pub is_outdated: bool,
    /// For the operator.
    pub remark: Option<Box<str>>,
}

pub(crate) struct Proposal {
    pub change: Change,
    pub then: Standing,
}

#[derive(Clone)]
pub(crate) struct Standing {
    pub state: PathState,
    /// The SID list, if it is valid.
    pub route: Option<Route>,
    pub hops: Option<Arc<[LinkId]>>,
    pub watched: bool,
}

impl From<Standing> for Verdict {
    fn from(now: Standing) -> Self {
        Self { now, proposal: None, booking: None, is_outdated: false, remark: None }
    }
}
