//! Path requests that depend on the ledger, on groups or on each other. They reserve nothing and join nothing.

use std::sync::Arc;

use signalbox_path::{BierTree, Diversity, Fence, NoTree, Reason, Route, Solver, TreeDemand, TreeShape};
use signalbox_topology::{LinkId, NodeId};

use crate::bandwidth::{Holdings, Load, Room};
use crate::groups::{Facts, MemberId, Target, plan};
use crate::{Commons, Intent, SidList};

/// What the table knows of the LSP that a request is about.
#[derive(Clone, Default)]
pub struct Standpoint {
    pub(crate) holdings: Holdings,
    pub(crate) member: Option<MemberId>,
}

#[derive(Clone)]
pub struct Inquiry {
    pub ends: (NodeId, NodeId),
    pub intent: Arc<Intent>,
    pub standpoint: Standpoint,
}

pub struct Finding {
    /// No reason is given where the request alone has a path, and its group leaves it none.
    pub route: Result<Route, Option<Reason>>,
    pub diversity: Diversity,
}

impl Standpoint {
    /// The LSP is not known by name, but says what it has on which links.
    pub fn holding(links: &[LinkId], bps: u64) -> Self {
        Self { holdings: Holdings::borrowed(Load::of(links, bps)), member: None }
    }
}

impl Commons {
    /// The cheapest route for one request, leaving its groups aside.
    pub fn answer(&self, solver: &mut Solver<'_>, inquiry: &Inquiry) -> Result<Route, Reason> {
        let (Inquiry { ends: (head, tail), intent, standpoint }, snapshot) = (inquiry, solver.network().snapshot());
        let room = Room::new(&self.ledger, snapshot, &standpoint.holdings, intent);
        let is_open = |link| room.is_open(link);
        let fence = Fence { is_open: intent.reserves().then_some(&is_open), ..intent.fence() };
        let mut outcome = solver.solve_within(*head, *tail, intent.request(), fence);
        if outcome.is_err() && room.may_preempt() {
            room.preempting.set(true);
            outcome = solver.solve_within(*head, *tail, intent.request(), fence);
        }
        outcome.map(|it| it.route).map_err(|why| solver.explain_within(*head, *tail, intent.request(), why, fence))
    }

    /// The same for a tree that holds no bandwidth yet.
    pub fn answer_tree(
        &self,
        solver: &mut Solver<'_>,
        head: NodeId,
        egresses: &[NodeId],
        intent: &Intent,
        shape: TreeShape,
    ) -> Result<BierTree, NoTree> {
        let holdings = Holdings::default();
        let room = Room::new(&self.ledger, solver.network().snapshot(), &holdings, intent);
        let is_open = |link| room.is_open(link);
        let has_room = |link, copies| !intent.reserves() || room.takes_copies(link, copies);
        let fence = Fence { is_open: intent.reserves().then_some(&is_open), ..intent.fence() };
        let demand = TreeDemand { head, egresses, request: intent.request(), fence, shape, has_room: Some(&has_room) };
        let outcome = solver.tree_for(&demand);
        if outcome.is_ok() || !room.may_preempt() {
            return outcome;
        }
        room.preempting.set(true);
        solver.tree_for(&demand)
    }

    /// Routes the requests jointly, around the LSPs that their groups have already. `None` if one of those is from a
    /// newer snapshot.
    pub fn answer_together(&self, solver: &mut Solver<'_>, inquiries: &[Inquiry]) -> Option<Vec<Finding>> {
        let version = solver.network().version();
        let groups = Vec::from_iter(inquiries.iter().flat_map(|it| it.intent.groups()).cloned());
        let own = Vec::from_iter(inquiries.iter().filter_map(|it| it.standpoint.member));
        // A request can neither move the others nor wait for them.
        let as_it_is = |facts| Facts { obeys: false, hops_being_left: None, ..facts };
        let others = self.groups.others(&groups, &own).into_iter().map(as_it_is);
        let asking = inquiries.iter().map(|Inquiry { ends, intent, standpoint }| Facts {
            version,
            ends: Some(*ends),
            intent: intent.clone(),
            list: SidList::EMPTY,
            hops: None,
            hops_being_left: None,
            obeys: true,
            torn_down: false,
            recompute_ordered: false,
            holdings: standpoint.holdings.clone(),
            origin: Default::default(),
        });
        let cluster = Vec::from_iter(asking.chain(others));
        if cluster.iter().any(|facts| facts.version > version) {
            return None;
        }
        let parts = match cluster.len() {
            ..=crate::MAX_CLUSTER_LSPS => plan(solver, &self.ledger, &cluster, 0.0),
            _ => vec![Default::default(); cluster.len()],
        };
        let finding = |(inquiry, part): (&Inquiry, crate::groups::Part)| {
            let Inquiry { ends: (head, tail), intent, .. } = inquiry;
            let route = match &part.target {
                Target::Path(hops) | Target::Earmark(hops) => {
                    solver.encode_within(*head, *tail, intent.request(), hops, intent.fence()).ok()
                }
                Target::Stay | Target::Wait | Target::Nowhere => None,
            };
            Finding { route: route.ok_or_else(|| self.answer(solver, inquiry).err()), diversity: part.achieved }
        };
        Some(inquiries.iter().zip(parts).map(finding).collect())
    }
}
