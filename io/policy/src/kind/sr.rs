//! SR-MPLS and SRv6 paths.

use signalbox_control::{Inquiry, Intent, Standpoint};
use signalbox_path::Plane;
use signalbox_shard::{Abilities, Service};
use signalbox_topology::{Error, NodeId};

use super::{Kind, Search};
use crate::Policy;
use crate::claim::Ends;
use crate::document::refuse;

pub(super) struct Sr;

impl Kind for Sr {
    fn check(&self, policy: &Policy) -> Result<(), Error> {
        let Some(protection) = &policy.ingress_protection else { return Ok(()) };
        let has_label = has_service_label(policy);
        refuse(has_label && policy.msd == Some(1), "msd", "must be above 1, as the service label takes one place")?;
        refuse(has_label && policy.setup_type == Plane::Srv6, "service", "SRv6 has no labels; use `id`")
            .and_then(|()| {
                let cause = "are for BIER-TE; use `prefixes` or `interfaces`";
                refuse(!protection.traffic.flows.is_empty(), "flows", cause).map_err(|it| it.in_field("traffic"))
            })
            .map_err(|error| error.in_field("ingress_protection"))
    }

    /// The primary ingress pushes the service label too, though it is not told so.
    fn shape(&self, intent: Intent, policy: &Policy, _: &Ends) -> Intent {
        if has_service_label(policy) { intent.over_service_label() } else { intent }
    }

    fn is_offered(&self, abilities: Abilities) -> bool {
        abilities.sr
    }

    fn cost(&self, search: Search<'_, '_>, head: NodeId, tails: &[NodeId], intent: &Intent) -> Result<u64, String> {
        let ((solver, commons), ends) = (search, (head, tails[0]));
        let inquiry = Inquiry { ends, intent: intent.clone().into(), standpoint: Standpoint::default() };
        commons.answer(solver, &inquiry).map(|route| route.cost).map_err(|why| why.to_string())
    }
}

fn has_service_label(policy: &Policy) -> bool {
    policy.ingress_protection.as_ref().is_some_and(|it| matches!(it.service, Some(Service::Label(_))))
}
