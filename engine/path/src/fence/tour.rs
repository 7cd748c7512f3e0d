//! Counts waypoints off as links are crossed. A *stage* is how many are left.

use signalbox_topology::{LinkId, NodeId, Snapshot};

use crate::Plane;

#[derive(Clone, Copy, Default)]
pub(crate) struct Tour<'a>(pub(super) &'a [Mark]);

/// A waypoint: routers or else links, in ascending order, of which one will do. An unknown one has neither.
#[derive(Default)]
pub(crate) struct Mark {
    pub routers: Vec<NodeId>,
    pub links: Vec<LinkId>,
    pub strict: bool,
}

/// What a partial list has behind it.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Progress {
    /// One bit for each stage that some branch is at.
    stages: u64,
    /// One bit for each entry of a [`Once`].
    used: u64,
}

/// The links, or for RSVP-TE the routers, that a search has learnt to cross only once.
pub(crate) struct Once {
    by_router: bool,
    spots: Vec<u32>,
}

impl<'a> Tour<'a> {
    #[inline]
    pub(crate) fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn len(self) -> u8 {
        self.0.len() as u8
    }

    /// The waypoint that is next at `stage`.
    #[inline]
    pub(crate) fn due(self, stage: u8) -> Option<&'a Mark> {
        self.0.get(self.0.len() - usize::from(stage))
    }

    #[inline]
    pub(crate) fn start(self, head: NodeId) -> Progress {
        Progress { stages: 1 << self.arrive(self.len(), head), used: 0 }
    }

    /// The stage after the waypoints that `router` is.
    #[inline]
    pub(crate) fn arrive(self, mut stage: u8, router: NodeId) -> u8 {
        while self.due(stage).is_some_and(|mark| mark.routers.binary_search(&router).is_ok()) {
            stage -= 1;
        }
        stage
    }

    /// The stage after `link`, which leads to `far`. `None` if it misses a strict waypoint.
    #[inline]
    pub(crate) fn cross(self, before: u8, link: LinkId, far: NodeId) -> Option<u8> {
        let Some(due) = self.due(before) else { return Some(0) };
        let mut stage = before;
        while self.due(stage).is_some_and(|mark| mark.links.binary_search(&link).is_ok()) {
            stage -= 1;
        }
        stage = self.arrive(stage, far);
        // A prefix is one hop however many of its routers are crossed (RFC 3209, section 4.3.3.1).
        let lingers = || before < self.len() && self.arrive(before + 1, far) <= before;
        (stage < before || !due.strict || lingers()).then_some(stage)
    }

    /// The same for every branch.
    #[inline]
    pub(crate) fn advance(self, before: Progress, once: &Once, link: LinkId, far: NodeId) -> Option<Progress> {
        let (mut waiting, mut stages) = (before.stages, 0);
        while waiting != 0 {
            stages |= 1 << self.cross(waiting.trailing_zeros() as u8, link, far)?;
            waiting &= waiting - 1;
        }
        let spot = once.bit(link, far);
        (before.used & spot == 0).then_some(Progress { stages, used: before.used | spot })
    }
}

impl Progress {
    /// That of the branch which lags most.
    #[inline]
    pub(crate) fn stage(self) -> u8 {
        (self.stages | 1).ilog2() as u8
    }

    #[inline]
    pub(crate) fn join(self, other: Self) -> Self {
        Self { stages: self.stages | other.stages, used: self.used | other.used }
    }

    /// Whether every way on from `other` is open to this too.
    #[inline]
    pub(crate) fn is_as_free_as(self, other: Self) -> bool {
        self.join(other) == other
    }
}

impl Once {
    pub(crate) const fn new(plane: Plane) -> Self {
        Self { by_router: matches!(plane, Plane::Rsvp), spots: Vec::new() }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.spots.is_empty()
    }

    /// The first of `hops` that comes back to where it may not.
    pub(crate) fn first_return(&self, snapshot: &Snapshot, hops: &[LinkId]) -> Option<LinkId> {
        let is_return = |place: usize| match self.by_router {
            true => hops[..=place].iter().any(|&earlier| snapshot.ends(earlier).0 == snapshot.ends(hops[place]).1),
            false => hops[..place].contains(&hops[place]),
        };
        (0..hops.len()).find(|&place| is_return(place)).map(|place| hops[place])
    }

    /// Rules out a return by `link`, if there is room to note it.
    pub(crate) fn learn(&mut self, snapshot: &Snapshot, link: LinkId) -> bool {
        self.spots.push(self.spot(link, snapshot.ends(link).1));
        self.spots.len() <= u64::BITS as usize
    }

    /// `start` with the head end counted as crossed.
    pub(crate) fn leaving(&self, head: NodeId, start: Progress) -> Progress {
        Progress { used: if self.by_router { self.bit_of(head.0) } else { 0 }, ..start }
    }

    #[inline]
    fn spot(&self, link: LinkId, far: NodeId) -> u32 {
        if self.by_router { far.0 } else { link.0 }
    }

    #[inline]
    fn bit(&self, link: LinkId, far: NodeId) -> u64 {
        self.bit_of(self.spot(link, far))
    }

    #[inline]
    fn bit_of(&self, spot: u32) -> u64 {
        self.spots.iter().position(|&each| each == spot).map_or(0, |place| 1 << place)
    }
}
