//! No pin is ever broken: each update of a pinned LSP is one that the table in docs/paths.md allows.
//!
//! A pin binds from when the PCE has read it, so an update that crosses it on the wire is no breach. Where the witness has
//! several holds, one that allows the update is enough. Two things are excused outright:
//!
//! - A list that was broken or spread over equal-cost paths when the PCE heard of it names no hops to keep.
//! - An LSP whose policy was put or deleted since it was last reported may be created anew, as another LSP.

use std::time::Instant;

use anyhow::ensure;
use signalbox_control::{PathState, Pin};
use signalbox_oracle::Oracle;
use signalbox_topology::Topology;

use super::{Calm, Outgoing, groups};
use crate::log::{Count, Log};
use crate::network::reversed;
use crate::terms::Terms;
use crate::witness::{Hold, Hops, Known};

pub(super) fn check(sent: &Outgoing, log: &mut Log) -> anyhow::Result<()> {
    let (Some(pin), known) = (sent.terms.pin, sent.known) else { return Ok(()) };
    let is_teardown = known.teardown.is_in_force != Some(false) && sent.labels.is_empty();
    if is_teardown || sent.is_creation && known.may_be_replaced {
        return Ok(());
    }
    let holds = known.holds(sent.now);
    let is_allowed = holds.iter().any(|hold| allows(pin, hold, sent));
    ensure!(is_allowed || holds.iter().any(|hold| hold.hops == Hops::Unknown), "its pin {pin:?} holds {holds:?}");
    log.count(if is_allowed { Count::PinChecked } else { Count::PinUnknown });
    Ok(())
}

fn allows(pin: Pin, hold: &Hold, sent: &Outgoing) -> bool {
    let (Some(hops), Outgoing { terms, known, .. }) = (hold.links(), sent) else { return hold.hops == Hops::None };
    if hops == sent.links {
        return pin != Pin::Forced || hold.labels.is_empty();
    }
    // Room is needed to take hops back, or to grow on them. Whether there was none is a race between the shards.
    let has_grown = known.bps_range.is_some_and(|(least, _)| least < terms.bps());
    let may_lack_room = terms.bps() > 0 && (hold.labels.is_empty() || has_grown);
    let is_invalid =
        || may_lack_room || !sent.oracle.can_hold(hops, &terms.request()) || is_off_its_partner(hold, sent);
    match pin {
        Pin::Forced => false,
        Pin::Permanent => known.is_recompute_ordered,
        Pin::WhileValid => known.is_recompute_ordered || is_invalid(),
    }
}

/// An LSP that has been sent an empty path is not sent another. So if its pin is `while-valid`, it has no list, and its
/// hops are invalid while no other path exists, it gives them up in silence. Call this after all that its shard does.
pub(crate) fn note_silent_withdrawal(lsp: &mut Known, terms: Terms, topology: &Topology, now: Instant) {
    let is_invalid =
        |hops| terms.bps() > 0 || terms.is_circuit || !Oracle::new(topology).can_hold(hops, &terms.request());
    if terms.pin == Some(Pin::WhileValid)
        && lsp.teardown.is_in_force != Some(true)
        && lsp.holds(now).iter().any(|hold| hold.labels.is_empty() && hold.links().is_some_and(is_invalid))
    {
        lsp.let_go();
    }
}

/// One direction of a circuit is invalid unless the other has the same hops, and they suit it too.
fn is_off_its_partner(hold: &Hold, sent: &Outgoing) -> bool {
    let Some(partner) = groups::other_direction(sent.key, sent.terms.ends) else { return false };
    let back = reversed(hold.links().unwrap_or_default());
    let partner = sent.witness.lsps.get(&partner).filter(|it| it.bps_range.is_none_or(|(least, most)| least == most));
    // A change of the policy may have reached the other direction's shard first.
    let mut versions = sent.wishes.of(sent.key).into_iter().flat_map(|wish| wish.versions());
    partner.and_then(|it| it.sure_hops()) != Some(&back)
        || versions.any(|it| !sent.oracle.can_hold(&back, &it.terms.request()))
}

/// The server holds the hops that it should, and an LSP that it calls valid is on them.
pub(super) fn check_calm(calm: &Calm, log: &mut Log) -> anyhow::Result<()> {
    for lsp in calm.lsps.iter().filter(|lsp| lsp.terms.pin.is_some() && !lsp.labels.is_empty()) {
        let (Some(view), holds) = (&lsp.view, lsp.known.holds(calm.now)) else { continue };
        let is_held = |hold: &&Hold| match (&hold.hops, &view.pinned_hops) {
            (Hops::Known(hops), Some(ids)) => hops.iter().map(|hop| &calm.topology.links[hop.index()].id).eq(ids),
            (hops, ids) => *hops == Hops::Unknown || *hops == Hops::None && ids.is_none(),
        };
        let key = &lsp.key;
        ensure!(holds.iter().any(is_held), "{key:?} is pinned to {:?}, and not to {holds:?}", view.pinned_hops);
        let taken = lsp.links.iter().flatten().map(|link| &calm.topology.links[link.index()].id);
        let is_on_them = view.pinned_hops.iter().flatten().eq(taken);
        ensure!(is_on_them || view.path_state != PathState::Valid, "{key:?} is off its hops {:?}", view.pinned_hops);
        log.count_if(Count::PinHeld, view.path_state == PathState::HeldInvalid);
    }
    Ok(())
}
