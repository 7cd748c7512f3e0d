//! Turns a cluster's members into what the joint search routes: one *unit* for each LSP or co-routed pair.

use signalbox_path::{Apart, Demand, Fence, Request, Solver};
use signalbox_topology::{LinkId, NodeId, Snapshot};

use super::{Facts, Role};
use crate::judge::held_hops;
use crate::{Change, Pin};

/// A member that takes part, as it stands on this snapshot.
pub(super) struct Member<'a> {
    pub place: usize,
    pub facts: &'a Facts,
    pub ends: (NodeId, NodeId),
    pub request: &'a Request,
    /// With the ledger.
    pub fence: Fence<'a>,
    /// What it occupies: its pinned hops, or all that its list crosses.
    pub links: Option<Vec<LinkId>>,
    /// Those are one path that meets its own request.
    pub is_valid: bool,
}

pub(super) struct Unit<'a> {
    pub forward: Member<'a>,
    pub back: Option<Member<'a>>,
    is_co_routed: bool,
    /// The path that it cannot leave. It is empty for a unit that is not ours to route and has none.
    pub anchor: Option<Vec<LinkId>>,
    /// The anchor and the links of a direction that stays off it, if one does. The others go around all of them.
    spread: Option<Vec<LinkId>>,
    /// The path that it could keep.
    pub current: Option<Vec<LinkId>>,
}

impl<'a> Member<'a> {
    /// `None` if its ends are unknown.
    pub(super) fn new(solver: &mut Solver<'_>, place: usize, facts: &'a Facts, fence: Fence<'a>) -> Option<Self> {
        let (ends @ (head, tail), request) = (facts.ends?, facts.intent.request());
        let labels = facts.list.labels(request.plane, solver.network().snapshot(), head).filter(|it| !it.is_empty());
        let needs_room = facts.holdings.displaced || labels.is_none();
        let own_fence = if needs_room { fence } else { facts.intent.fence() };
        let (links, is_valid) = match held_hops(solver, &facts.intent, facts.hops.as_ref(), &facts.list, head) {
            Some(hops) => (Some(hops.to_vec()), solver.encode_within(head, tail, request, &hops, own_fence).is_ok()),
            None => {
                let labels = labels.unwrap_or_default();
                let is_valid = solver.follow_within(head, tail, request, labels.iter().copied(), own_fence).is_ok();
                (solver.links(head, labels.iter().copied()).filter(|links| !links.is_empty()), is_valid)
            }
        };
        Some(Self { place, facts, ends, request, fence, links, is_valid })
    }

    pub(super) fn pin(&self) -> Option<Pin> {
        self.facts.intent.pin()
    }

    pub(super) fn is_new(&self) -> bool {
        self.facts.list.is_empty() && self.facts.hops.is_none()
    }

    pub(super) fn is_ours(&self) -> bool {
        self.facts.obeys && !self.facts.torn_down && self.facts.intent.unsupported().is_none()
    }

    /// Whether it stays where it is even if that is broken.
    fn is_stuck(&self, ordered: bool) -> bool {
        let change = if ordered { Change::Recompute } else { Change::Reroute };
        !self.is_ours() || !self.is_new() && !change.is_allowed_under(self.pin())
    }

    fn roles(&self) -> impl Iterator<Item = Role> {
        self.facts.intent.groups().iter().map(|it| it.role)
    }

    fn co_routed_group(&self) -> Option<&super::GroupKey> {
        let mut groups = self.facts.intent.groups().iter();
        groups.find(|it| matches!(it.role, Role::Bidirectional { co_routed: true, .. })).map(|it| &it.key)
    }

    /// What `links` cost it, if they meet its request.
    pub(super) fn cost_of(&self, solver: &mut Solver<'_>, links: &[LinkId]) -> Option<u64> {
        let is_own = self.is_valid && self.links.as_deref() == Some(links);
        let fence = if is_own { self.facts.intent.fence() } else { self.fence };
        solver.encode_within(self.ends.0, self.ends.1, self.request, links, fence).ok().map(|route| route.cost)
    }
}

impl<'a> Unit<'a> {
    /// Those that have a path come first, so that it is a newcomer that goes without where not all can be disjoint.
    pub(super) fn all(solver: &mut Solver<'_>, mut members: Vec<Member<'a>>) -> Vec<Self> {
        members.sort_by_key(|it| (!it.is_ours(), !it.is_valid, it.roles().any(is_protecting)));
        let mut units = Vec::new();
        while !members.is_empty() {
            let forward = members.remove(0);
            let group = forward.co_routed_group();
            let is_back = |it: &Member<'_>| it.co_routed_group() == group && (it.ends.1, it.ends.0) == forward.ends;
            let back = group.and_then(|_| members.iter().position(is_back)).map(|place| members.remove(place));
            let is_co_routed = group.is_some();
            // Directions that different servers move come apart, and the one that moved last then leads.
            let (forward, back) = match back {
                Some(back) if back.facts.origin.moved_at > forward.facts.origin.moved_at => (back, Some(forward)),
                back => (forward, back),
            };
            let mut unit = Self { is_co_routed, forward, back, anchor: None, spread: None, current: None };
            unit.find_footing(solver);
            unit.spread = unit.find_spread(solver);
            units.push(unit);
        }
        units
    }

    fn find_footing(&mut self, solver: &mut Solver<'_>) {
        let snapshot = solver.network().snapshot().clone();
        let path_of = |member: &Member<'_>| self.as_seen_by(member, member.links.as_ref()?, &snapshot);
        let mut suits_all = |links: &Vec<LinkId>| {
            self.members().filter(|it| it.is_ours() || it.is_valid).all(|member| {
                self.as_seen_by(member, links, &snapshot).is_some_and(|own| member.cost_of(solver, &own).is_some())
            })
        };
        let ordered = self.is_ordered();
        let stuck = self.members().find(|it| it.is_stuck(ordered) && it.links.is_some());
        let stuck = stuck.map(|member| path_of(member).unwrap_or_default());
        let pinned = self.members().filter(|it| it.pin().is_some() && it.is_valid && !ordered);
        let resting = pinned.filter_map(path_of).find(&mut suits_all);
        let current = self.members().filter(|it| it.is_valid).filter_map(path_of).find(suits_all);
        let is_idle = self.members().all(|it| it.is_stuck(ordered));
        (self.anchor, self.current) = (stuck.or(resting).or(is_idle.then(Vec::new)), current);
    }

    fn find_spread(&self, solver: &mut Solver<'_>) -> Option<Vec<LinkId>> {
        let (anchor, snapshot) = (self.anchor.as_ref()?, solver.network().snapshot().clone());
        let stray = self.members().find(|member| {
            let own = self.as_seen_by(member, anchor, &snapshot);
            let mut can_follow = || own.as_ref().is_some_and(|own| member.cost_of(solver, own).is_some());
            let is_off = member.links.is_some() && member.links != own;
            is_off && (member.is_stuck(self.is_ordered()) || member.pin().is_some() && member.is_valid && !can_follow())
        })?;
        // The search reads the ends off the first link and the last.
        Some([&anchor[..], stray.links.as_ref()?, anchor].concat())
    }

    pub(super) fn members(&self) -> impl Iterator<Item = &Member<'a>> + Clone {
        std::iter::once(&self.forward).chain(&self.back)
    }

    /// An order for one direction is for both.
    pub(super) fn is_ordered(&self) -> bool {
        self.members().any(|it| it.facts.recompute_ordered)
    }

    /// The operator has had another server move one direction, and the other has not moved since.
    pub(super) fn follows_order(&self) -> bool {
        self.back.is_some() && self.forward.facts.origin.is_remote && self.forward.facts.origin.was_ordered
    }

    pub(super) fn is_remote(&self) -> bool {
        self.members().all(|it| it.facts.origin.is_remote)
    }

    pub(super) fn is_protecting(&self) -> bool {
        self.forward.roles().any(is_protecting)
    }

    pub(super) fn is_shortest_first(&self) -> bool {
        self.members().flat_map(Member::roles).any(|role| matches!(role, Role::Disjoint { shortest_first: true, .. }))
    }

    /// Turns the unit's path into a member's, or a member's into the unit's.
    pub(super) fn as_seen_by(&self, member: &Member<'_>, links: &[LinkId], on: &Snapshot) -> Option<Vec<LinkId>> {
        if member.place == self.forward.place {
            return Some(links.into());
        }
        links.iter().rev().map(|&link| on.reverse(link)).collect()
    }

    pub(super) fn demand<'d>(&'d self, fixed: Option<&'d [LinkId]>) -> Demand<'d> {
        let Member { ends: (head, tail), request, fence, .. } = self.forward;
        // Until the other direction is known, it is taken to ask for the same.
        let back = self.back.as_ref().map_or((request, Fence::default()), |back| (back.request, back.fence));
        let back = self.is_co_routed.then_some(back);
        let fixed = self.anchor.as_ref().and(self.spread.as_deref()).or(fixed);
        Demand { head, tail, request, fence, back, fixed, shortest_first: self.is_shortest_first() }
    }

    pub(super) fn cost_of(&self, solver: &mut Solver<'_>, links: &[LinkId]) -> Option<u64> {
        let snapshot = solver.network().snapshot().clone();
        self.members().map(|member| member.cost_of(solver, &self.as_seen_by(member, links, &snapshot)?)).sum()
    }
}

fn is_protecting(role: Role) -> bool {
    matches!(role, Role::Protection { protecting: true, .. })
}

/// How each two units must differ.
pub(super) fn separations(units: &[Unit<'_>]) -> Vec<Apart> {
    let mut all = Vec::new();
    for (second, other) in units.iter().enumerate() {
        for (first, one) in units[..second].iter().enumerate() {
            let groups = one.members().flat_map(|member| member.facts.intent.groups());
            let wishes = groups.flat_map(|own| {
                other.members().filter_map(|member| own.role.apart_from(member.facts.role_in(&own.key)?))
            });
            let wishes = Vec::from_iter(wishes);
            for strict in [true, false] {
                let wanted = wishes.iter().filter(|wish| wish.1 == strict).map(|wish| wish.0).reduce(|a, b| a.or(b));
                all.extend(wanted.map(|diversity| Apart { demands: [first, second], diversity, strict }));
            }
        }
    }
    all
}
