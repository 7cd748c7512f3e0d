//! The kinds of path whose ingress can be protected. Another kind is a module here, and a line in [`of`].

mod bier_te;
mod sr;

use signalbox_control::{Commons, Intent};
use signalbox_path::{Plane, Solver};
use signalbox_shard::Abilities;
use signalbox_topology::{Error, NodeId};

use crate::Policy;
use crate::claim::Ends;

pub(crate) trait Kind: Sync {
    /// Refuses the fields that this kind of path cannot honour.
    fn check(&self, policy: &Policy) -> Result<(), Error>;

    /// Adds to `intent` what only this kind has.
    fn shape(&self, intent: Intent, policy: &Policy, ends: &Ends) -> Intent;

    /// Whether the router has offered to be a backup ingress for this kind.
    fn is_offered(&self, abilities: Abilities) -> bool;

    /// What the best path from `head` would cost, or why there is none. It reserves nothing.
    fn cost(&self, search: Search<'_, '_>, head: NodeId, tails: &[NodeId], intent: &Intent) -> Result<u64, String>;
}

pub(crate) type Search<'s, 'n> = (&'s mut Solver<'n>, &'s Commons);

pub(crate) fn of(plane: Plane) -> Option<&'static dyn Kind> {
    match plane {
        Plane::Mpls | Plane::Srv6 => Some(&sr::Sr),
        Plane::BierTe => Some(&bier_te::BierTe),
        Plane::Rsvp => None,
    }
}
