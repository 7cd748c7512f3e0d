//! What a rehearsal finds.

use std::cmp::Reverse;

use serde::Serialize;
use signalbox_topology::LinkId;
use utoipa::ToSchema;

use crate::lsp::Path;
use crate::{PathState, SidList};

pub struct Prediction {
    /// How many LSPs were judged.
    pub examined: usize,
    /// False if LSPs were still displacing each other when it was cut off.
    pub is_settled: bool,
    pub shifts: Vec<Shift>,
    /// Those whose load changes.
    pub links: Vec<LinkLoad>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// It is sent another path.
    Moved,
    /// It keeps its list, which the IGP leads over other links.
    Rerouted,
    Lost,
    /// Its pin holds it on an invalid path.
    Stranded,
}

pub struct Shift {
    /// As [`super::Rehearsal::lsp`] takes it.
    pub lsp: usize,
    pub fate: Fate,
    pub state: PathState,
    pub before: Course,
    pub after: Course,
}

pub struct Course {
    /// `None` unless it is valid.
    pub cost: Option<u64>,
    pub list: SidList,
    /// On all equal-cost branches.
    pub links: Vec<LinkId>,
}

#[derive(Serialize, ToSchema)]
pub struct LinkLoad {
    #[serde(skip)]
    pub link: LinkId,
    pub lsps_before: usize,
    pub lsps_after: usize,
    pub reserved_bps_before: u64,
    pub reserved_bps_after: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct Tally {
    pub moved: usize,
    pub rerouted: usize,
    pub lost: usize,
    pub stranded: usize,
}

impl Course {
    pub(super) fn of(path: &Path, links: Vec<LinkId>) -> Self {
        Self { cost: path.sids.route().map(|route| route.cost), list: path.sids.list(), links }
    }
}

impl LinkLoad {
    pub(super) fn differs(&self) -> bool {
        (self.lsps_before, self.reserved_bps_before) != (self.lsps_after, self.reserved_bps_after)
    }
}

impl Tally {
    /// The worst has the least.
    pub fn rank(&self) -> Reverse<[usize; 3]> {
        Reverse([self.lost + self.stranded, self.moved, self.rerouted])
    }
}

impl FromIterator<Fate> for Tally {
    fn from_iter<I: IntoIterator<Item = Fate>>(fates: I) -> Self {
        let mut tally = Self::default();
        for fate in fates {
            *match fate {
                Fate::Moved => &mut tally.moved,
                Fate::Rerouted => &mut tally.rerouted,
                Fate::Lost => &mut tally.lost,
                Fate::Stranded => &mut tally.stranded,
            } += 1;
        }
        tally
    }
}
