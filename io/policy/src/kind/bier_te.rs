//! BIER-TE trees.

use signalbox_control::Intent;
use signalbox_path::Protection;
use signalbox_shard::Abilities;
use signalbox_topology::{Error, NodeId};

use super::{Kind, Search};
use crate::Policy;
use crate::claim::Ends;
use crate::document::{USUAL_TREE, refuse};

pub(super) struct BierTe;

impl Kind for BierTe {
    fn check(&self, policy: &Policy) -> Result<(), Error> {
        let for_paths = [
            ("color", policy.color.is_some()),
            ("preference", policy.preference.is_some()),
            ("binding_sid", policy.binding_sid.is_some()),
            ("protection", policy.protection != Protection::default()),
            ("strict", policy.strict),
            ("msd", policy.msd.is_some()),
            ("waypoints", !policy.confines.include.is_empty()),
            ("disjoint", policy.disjoint.is_some()),
            ("circuit", policy.circuit.is_some()),
        ];
        for (field, is_given) in for_paths {
            refuse(is_given, field, "a BIER-TE tree cannot have it")?;
        }
        let Some(traffic) = policy.ingress_protection.as_ref().map(|it| &it.traffic) else { return Ok(()) };
        let cause = "are for SR paths; use `flows`";
        refuse(!traffic.fecs.is_empty(), "prefixes", cause)
            .and_then(|()| refuse(!traffic.interfaces.is_empty(), "interfaces", cause))
            .map_err(|error| error.in_field("traffic").in_field("ingress_protection"))
    }

    fn shape(&self, intent: Intent, policy: &Policy, ends: &Ends) -> Intent {
        intent.to_many(ends.destinations().collect(), policy.tree.unwrap_or(USUAL_TREE))
    }

    fn is_offered(&self, abilities: Abilities) -> bool {
        abilities.bier_te
    }

    fn cost(&self, search: Search<'_, '_>, head: NodeId, tails: &[NodeId], intent: &Intent) -> Result<u64, String> {
        let ((solver, commons), shape) = (search, intent.fanout().map_or(USUAL_TREE, |fanout| fanout.shape));
        commons.answer_tree(solver, head, tails, intent, shape).map(|tree| tree.cost).map_err(|why| why.to_string())
    }
}
