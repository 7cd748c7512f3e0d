//! No update takes a link over its capacity, and after calm the ledger has what the routers have.
//!
//! The links that an update adds to all that the LSP may have or hold are judged against the paths that the PCE *must*
//! have booked: all that it has sent in this run and that the router may have, and all that were reported before their
//! shard was last idle. That leaves out what docs/paths.md says the PCE cannot control: a report that is not yet
//! counted, links that the IGP has just moved a node SID onto, more bandwidth on a path that an LSP already has, and an
//! update that the router takes only after its timeout, or after it has reported that it revoked the delegation.

use std::time::Instant;

use anyhow::ensure;
use signalbox_control::PathState;
use signalbox_oracle::Oracle;
use signalbox_topology::{LinkId, Topology};

use super::{Calm, Outgoing, Settled};
use crate::log::{Count, Log};
use crate::network::{follow, follow_past_failures, follow_to_node_sids, has_node_sid};
use crate::witness::Known;

pub(super) fn check(sent: &Outgoing, log: &mut Log) -> anyhow::Result<()> {
    let (Outgoing { known, now, .. }, bps) = (sent, sent.terms.bps());
    let had = known.ends.and_then(|ends| follow(sent.oracle, ends, &known.reported));
    // A broken list stays booked wherever the IGP last took it.
    let mut had = had.unwrap_or_else(|| known.drifted_onto.clone());
    had.extend(known.unanswered.iter().filter_map(|it| follow(sent.oracle, known.ends?, &it.labels)).flatten());
    let is_held = |link| known.holds(*now).iter().any(|hold| hold.may_have(|hops| hops.contains(link)));
    for link in sent.links.iter().filter(|&link| bps > 0 && !had.contains(link) && !is_held(link)) {
        let others = sent.witness.lsps.iter().filter(|(key, _)| *key != sent.key);
        let others = others.map(|(key, other)| (key, booked(other, *link))).filter(|&(_, bps)| bps > 0);
        let (load, capacity) = (others.clone().map(|(_, bps)| bps).sum::<u64>(), capacity(sent.topology, *link));
        ensure!(load + bps <= capacity, "{link:?} takes {capacity}, not {bps} beside {:?}", Vec::from_iter(others));
        log.count(Count::BookingChecked);
        log.count_if(Count::BookingTight, load + 2 * bps > capacity);
    }
    Ok(())
}

fn booked(lsp: &Known, link: LinkId) -> u64 {
    lsp.booked.iter().filter(|it| it.1.contains(&link)).map(|it| it.2).max().unwrap_or(0)
}

/// Call it when the clock has moved on from `before`.
pub(crate) fn expire(lsp: &mut Known, before: Instant, now: Instant) {
    if lsp.unanswered.iter().any(|sent| sent.is_overdue(now) && !sent.is_overdue(before)) {
        let is_awaited =
            |labels: &[_]| lsp.unanswered.iter().any(|sent| sent.labels == labels && !sent.is_overdue(now));
        lsp.booked.retain(|(labels, ..)| is_awaited(labels));
    }
}

pub(super) fn capacity(topology: &Topology, link: LinkId) -> u64 {
    topology.links[link.index()].bandwidth_bps.unwrap_or(u64::MAX)
}

/// Call it when the LSP's shard has nothing pending, and the newest snapshot.
pub(crate) fn count(lsp: &mut Known, is_pinned: bool, topology: &Topology) {
    if let (Some(ends), Some((bps @ 1.., _)), Some(_)) = (lsp.ends, lsp.bps_range, lsp.plsp_id)
        && lsp.booked.is_empty()
        && !lsp.reported.is_empty()
        && lsp.unanswered.is_empty()
        && let Some(links) = follow(&Oracle::new(topology), ends, &lsp.reported)
        && (!is_pinned || lsp.sure_hops() == Some(&links))
    {
        lsp.booked.push((lsp.reported.clone(), links, bps));
    }
}

/// Call it for each new topology.
pub(crate) fn follow_igp(lsp: &mut Known, topology: &Topology, oracle: &Oracle) {
    if let (Some(ends), Some((_, 1..))) = (lsp.ends, lsp.bps_range)
        && has_node_sid(&lsp.reported)
    {
        lsp.drifted_onto.extend(follow(oracle, ends, &lsp.reported).into_iter().flatten());
        // The IGP also moves the traffic of a list whose later adjacency is down, which docs/paths.md excuses alike.
        lsp.drifted_onto.extend(follow_to_node_sids(oracle, ends.0, &lsp.reported));
    }
    for (labels, links, _) in &mut lsp.booked {
        // A broken list stays booked where it was, but for the links that the IGP has moved its node SIDs off.
        if let Some(taken) = lsp.ends.and_then(|(head, _)| follow_past_failures(topology, oracle, head, labels)) {
            links.retain(|link| taken.contains(link));
        }
    }
}

/// The least and the most that the LSP may rightly have booked on `link`.
pub(super) fn share(lsp: &Settled, link: LinkId, now: Instant) -> (u64, u64) {
    let most = lsp.known.bps_range.map_or(0, |(_, most)| most).max(lsp.terms.bps());
    let is_valid = lsp.view.as_ref().is_some_and(|view| view.path_state == PathState::Valid);
    match &lsp.links {
        _ if lsp.terms.bps() == 0 || lsp.labels.is_empty() && (lsp.terms.pin.is_none() || lsp.is_torn_down()) => (0, 0),
        Some(links) if lsp.terms.pin.is_none() || is_valid => {
            let bps = if links.contains(&link) { lsp.terms.bps() } else { 0 };
            (bps, bps)
        }
        // A broken list stays booked wherever it last led.
        _ if lsp.terms.pin.is_none() => (0, most),
        // A pin keeps its bandwidth on its hops, even if that is less than it now asks for.
        _ => {
            let holds = lsp.known.holds(now);
            let may_hold = holds.iter().any(|it| it.may_have(|hops| hops.contains(&link)));
            (0, if may_hold { most } else { 0 })
        }
    }
}

pub(super) fn check_calm(calm: &Calm, log: &mut Log) -> anyhow::Result<()> {
    for (link, &booked) in (0..).map(LinkId).zip(&calm.ledger) {
        let shares = calm.lsps.iter().map(|lsp| (lsp, share(lsp, link, calm.now)));
        let (least, most) = shares.clone().fold((0, 0), |sum, (_, share)| (sum.0 + share.0, sum.1 + share.1));
        ensure!((least..=most).contains(&booked), "{link:?} has {booked} booked, and carries {least} to {most}");
        let movable = shares.filter(|(lsp, share)| share.0 > 0 && lsp.is_movable()).map(|(lsp, _)| &lsp.key).next();
        ensure!(least <= capacity(calm.topology, link) || movable.is_none(), "{movable:?} stays on the full {link:?}");
        log.count_if(Count::LedgerChecked, booked > 0);
    }
    Ok(())
}

/// The topology with only the bandwidth that is free, that `own` has, and that a setup priority may `preempt`.
pub(super) fn room_for(calm: &Calm, own: Option<&Settled>, preempt: Option<u8>) -> Topology {
    let yields = |it: &&Settled| it.is_movable() && preempt.is_some_and(|setup| it.terms.holding_priority > setup);
    let mut topology = calm.topology.clone();
    for ((id, link), booked) in (0..).map(LinkId).zip(&mut topology.links).zip(&calm.ledger) {
        let taken = booked - calm.lsps.iter().filter(yields).map(|lsp| share(lsp, id, calm.now).0).sum::<u64>();
        let is_own = own.is_some_and(|own| share(own, id, calm.now).0 > 0);
        link.bandwidth_bps = link.bandwidth_bps.map(|all| if is_own { all } else { all.saturating_sub(taken) });
    }
    topology
}
