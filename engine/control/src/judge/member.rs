//! Judges a member of a group, whose path the group's plan has chosen.

use signalbox_path::{Answer, NoPath, Route};
use signalbox_topology::LinkId;

use super::{Judge, Verdict};
use crate::Change;
use crate::groups::{Part, Target};

impl Judge<'_, '_> {
    pub(super) fn follow_plan(&mut self, part: &Part) -> Verdict {
        let mut verdict = self.verdict_under(part);
        verdict.now.watched |= part.watched;
        verdict.proposal.iter_mut().for_each(|proposal| proposal.then.watched = part.watched);
        verdict
    }

    fn takes(&mut self, route: &Route, hops: &[LinkId]) -> bool {
        self.solver.hops(self.head, route.labels()).is_some_and(|own| own == hops)
    }

    fn verdict_under(&mut self, part: &Part) -> Verdict {
        let current = self.current_route();
        let ordered = part.is_ordered && self.allows(Change::Recompute);
        let change = if self.is_new() { Change::FirstPath } else { Change::Reroute };
        match (&part.target, current) {
            (Target::Stay | Target::Wait, Some(route)) => self.valid(route, false).into(),
            // It has been sent its part already, and is examined again within the round.
            (Target::Path(hops), Some(route)) if self.takes(&route, hops) => self.valid(route, false).into(),
            _ if !self.case.updatable => self.unmended(true).into(),
            (Target::Wait, None) => self.unmended(true).into(),
            (Target::Stay, None) => self.keep_hops().unwrap_or_else(|_| self.unmended(true).into()),
            (Target::Path(hops), current) => {
                let Ok(route) = self.solver.encode_within(self.head, self.tail, self.request, hops, self.fence) else {
                    // Its bandwidth has gone since the plan was made.
                    return Verdict { is_outdated: true, ..self.unmended(true).into() };
                };
                let answer = Answer { floor: route.cost, route };
                match current {
                    Some(route) if ordered => self.moved(self.valid(route, false), Change::Recompute, answer),
                    Some(route) if self.allows(Change::Regroup) => {
                        self.moved(self.valid(route, false), Change::Regroup, answer)
                    }
                    _ if ordered => self.moved(self.unmended(true), Change::Recompute, answer),
                    _ if self.may_leave(change) => self.moved(self.unmended(true), change, answer),
                    _ => self.held(true).into(),
                }
            }
            (Target::Earmark(hops), _) => {
                self.earmark = Some(hops.to_vec());
                self.unmended(true).into()
            }
            (Target::Nowhere, _) if self.may_leave(change) => self.give_up(change, NoPath::NoFit),
            (Target::Nowhere, _) => self.held(true).into(),
        }
    }
}
