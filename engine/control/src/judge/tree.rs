//! The searches for an LSP that is a tree. What is done with their answers is the same as for any other.

use std::net::IpAddr;

use signalbox_path::{Answer, BierTree, Fault, Fence, NoPath, Request, Route, Solver, TreeDemand};
use signalbox_topology::{LinkId, NodeId};

use super::{Judge, Verdict};
use crate::{Fanout, SidList};

/// The egresses of a tree on one snapshot.
pub(super) struct Egresses<'a> {
    fanout: &'a Fanout,
    routers: Vec<NodeId>,
    /// The first that is not among `routers`.
    missing: Option<IpAddr>,
}

impl<'a> Egresses<'a> {
    /// A tree that carries traffic goes on without the egresses that are cut off, or one would take it from all.
    pub(super) fn find(solver: &mut Solver<'_>, fanout: &'a Fanout, head: NodeId, is_installed: bool) -> Self {
        let (snapshot, mut egresses) =
            (solver.network().snapshot(), Self { fanout, routers: Vec::new(), missing: None });
        let mut counts =
            |&to: &NodeId| !is_installed || to == head || solver.floor(head, to, &Request::default()).is_some();
        for &address in &fanout.egresses {
            match snapshot.node_at(address).filter(&mut counts) {
                Some(router) => egresses.routers.push(router),
                None => egresses.missing = egresses.missing.or(Some(address)),
            }
        }
        egresses
    }

    /// No test on two ends can tell which events matter to a tree, so it is examined after each.
    pub(super) fn conclude(&self, verdict: &mut Verdict, why_none: Option<String>) {
        verdict.now.watched = true;
        verdict.proposal.iter_mut().for_each(|proposal| proposal.then.watched = true);
        let missing = || self.missing.map(|address| format!("egress {address} is cut off, or not in the topology"));
        verdict.remark = why_none.filter(|_| verdict.now.route.is_none()).or_else(missing).map(Into::into);
    }
}

impl Judge<'_, '_> {
    pub(super) fn follow_tree(&mut self, egresses: &Egresses<'_>, fence: Fence<'_>) -> Option<Route> {
        let SidList::Bits(bit_strings) = &self.case.list else { return None };
        self.ask(egresses, fence, |solver, demand| solver.follow_tree(demand, bit_strings)).map(|tree| tree.route)
    }

    pub(super) fn encode_tree(
        &mut self,
        egresses: &Egresses<'_>,
        links: &[LinkId],
        fence: Fence<'_>,
    ) -> Result<Route, Fault> {
        let tree = self.ask(egresses, fence, |solver, demand| solver.encode_tree(demand, links));
        tree.filter(|_| egresses.missing.is_none() || !self.case.list.is_empty())
            .map(|tree| tree.route)
            .ok_or(Fault::WrongEnd(self.tail))
    }

    pub(super) fn solve_tree(&mut self, egresses: &Egresses<'_>) -> Result<Answer, NoPath> {
        if egresses.missing.is_some() && (self.case.list.is_empty() || egresses.routers.is_empty()) {
            return Err(NoPath::Disconnected);
        }
        match self.ask(egresses, self.fence, |solver, demand| solver.tree_for(demand)) {
            Ok(BierTree { route, .. }) => Ok(Answer { route, floor: 0 }),
            Err(why) => {
                self.why_none = Some(why.to_string());
                Err(NoPath::NoFit)
            }
        }
    }

    fn ask<T>(
        &mut self,
        egresses: &Egresses<'_>,
        fence: Fence<'_>,
        question: impl FnOnce(&mut Solver<'_>, &TreeDemand<'_>) -> T,
    ) -> T {
        let room = self.room.filter(|_| fence.is_open.is_some());
        let has_room = |link, copies| room.is_none_or(|room| room.takes_copies(link, copies));
        let (head, request, shape) = (self.head, self.request, egresses.fanout.shape);
        let demand = TreeDemand { head, egresses: &egresses.routers, request, fence, shape, has_room: Some(&has_room) };
        question(self.solver, &demand)
    }
}
