//! A pin does not take links that a strictly disjoint partner's pin has yet to leave.
//!
//! The partner may never leave them: its router can refuse, or its shard can skip the snapshot in which they were broken.
//! Both pins would then be valid, so that neither could be moved.

use signalbox_path::{Apart, Diversity};
use signalbox_topology::{LinkId, Snapshot};

use super::units::{Member, Unit};
use super::{GroupKey, Part, Target};
use crate::Pin;

/// A crash can lose the record that a circuit's path was withdrawn, after the other has taken its links. Such hops are
/// not gone back to.
pub(super) fn drop_lost_anchors(units: &mut [Unit<'_>], apart: &[Apart], snapshot: &Snapshot) {
    for rule in apart {
        for place in rule.demands.into_iter().rev() {
            if units[place].members().all(is_idle_leg) && anchors_meet(units, rule, snapshot) {
                (units[place].anchor, units[place].current) = (None, None);
            }
        }
    }
}

/// A leg of a circuit that has no path, and may be given any.
fn is_idle_leg(member: &Member<'_>) -> bool {
    let is_leg = || member.facts.intent.groups().iter().any(|it| it.key.kind == GroupKey::UNSIGNALLED);
    member.facts.list.is_empty() && member.is_ours() && member.pin() == Some(Pin::WhileValid) && is_leg()
}

fn anchors_meet(units: &[Unit<'_>], rule: &Apart, snapshot: &Snapshot) -> bool {
    let [Some(one), Some(other)] = rule.demands.map(|place| &units[place].anchor) else { return false };
    rule.strict && !Diversity::between(snapshot, one, other).covers(rule.diversity)
}

/// Turns the paths in `parts` that cannot be sent yet into [`Target::Wait`].
pub(super) fn put_off(parts: &mut [Part], units: &[Unit<'_>], apart: &[Apart], snapshot: &Snapshot) {
    let mut waits = Vec::new();
    for &Apart { demands: [first, second], diversity, .. } in apart.iter().filter(|it| it.strict) {
        for (taker, leaver) in [(first, second), (second, first)] {
            let mut left = units[leaver].members().flat_map(|it| hops_to_leave(it, &parts[it.place]));
            let meets = |path, hops| !Diversity::between(snapshot, path, hops).covers(diversity);
            let is_in_the_way = |path| left.any(|hops| meets(path, hops));
            if path_to_pin(&units[taker], parts).is_some_and(is_in_the_way) && !waits_for(&waits, leaver, taker) {
                waits.push((taker, leaver));
            }
        }
    }
    let takers = waits.into_iter().flat_map(|(taker, _)| units[taker].members());
    let takers = Vec::from_iter(takers.filter(|it| parts[it.place].target.is_path()));
    // The other direction may hold such lost hops until its router is back.
    let at_odds = apart.iter().filter(|rule| anchors_meet(units, rule, snapshot)).flat_map(|rule| rule.demands);
    let followers = at_odds.flat_map(|place| units[place].members()).filter(|it| is_idle_leg(it));
    for member in takers.into_iter().chain(followers) {
        (parts[member.place].target, parts[member.place].watched) = (Target::Wait, true);
    }
}

/// The unit's new path, if a pin would hold it. An order is carried out at once.
fn path_to_pin<'p>(unit: &Unit<'_>, parts: &'p [Part]) -> Option<&'p [LinkId]> {
    let is_free = unit.anchor.is_none() && !unit.is_ordered();
    unit.members().filter(|it| is_free && it.pin().is_some()).find_map(|it| match &parts[it.place].target {
        Target::Path(hops) => Some(&hops[..]),
        _ => None,
    })
}

/// Those that the plan takes it off, and those that its router has not yet confirmed leaving.
fn hops_to_leave<'m>(member: &'m Member<'_>, part: &Part) -> impl Iterator<Item = &'m [LinkId]> + use<'m> {
    let has_hops = !member.facts.list.is_empty() || member.facts.known_hops().is_some();
    let is_moved = member.pin() == Some(Pin::WhileValid) && has_hops && part.target != Target::Stay;
    member.links.as_deref().filter(|_| is_moved).into_iter().chain(member.facts.hops_being_left.as_deref())
}

/// Whether `unit` waits for `other`, perhaps through others. Of units that swap places, one has to go first.
fn waits_for(waits: &[(usize, usize)], unit: usize, other: usize) -> bool {
    let (mut reached, mut done) = (vec![unit], 0);
    while let Some(&taker) = reached.get(done) {
        for &(_, leaver) in waits.iter().filter(|wait| wait.0 == taker) {
            if !reached.contains(&leaver) {
                reached.push(leaver);
            }
        }
        done += 1;
    }
    reached.contains(&other)
}
