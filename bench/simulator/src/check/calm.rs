//! After calm the server shows what each router has, and each LSP has what the oracle says it should.

use anyhow::{Context, anyhow, bail, ensure};
use signalbox_control::{PathState, Pin};
use signalbox_oracle::Oracle;
use signalbox_shard::SidView;
use signalbox_topology::LinkId;

use super::{Calm, Settled, bandwidth};
use crate::log::{Count, Log};

pub(super) fn check(calm: &Calm, log: &mut Log) -> anyhow::Result<()> {
    calm.lsps.iter().try_for_each(|lsp| {
        check_lsp(calm, lsp, log).with_context(|| {
            format!("{:?} has {:?} and is {:?}", lsp.key, lsp.labels, lsp.view.as_ref().map(|it| it.path_state))
        })
    })
}

fn check_lsp(calm: &Calm, lsp: &Settled, log: &mut Log) -> anyhow::Result<()> {
    log.count(Count::LspChecked);
    let view = lsp.view.as_ref().context("the server does not know it")?;
    let list = Vec::from_iter(lsp.labels.iter().copied().map(SidView::Label));
    ensure!(view.reported_sids == Some(list), "the server shows {:?}", view.reported_sids);
    ensure!(view.pin == lsp.terms.pin && view.bandwidth_bps == lsp.terms.bps(), "the server has other terms: {view:?}");
    ensure!(view.path_state != PathState::Valid || lsp.path.is_some(), "it is not valid");
    ensure!((view.path_state == PathState::TornDown) == lsp.is_torn_down(), "the operator ordered otherwise");
    match lsp.terms.pin {
        _ if !lsp.delegated => Ok(()),
        _ if lsp.is_torn_down() => lsp.labels.is_empty().then_some(()).context("it is not torn down"),
        Some(_) if view.path_state == PathState::Valid => Ok(()),
        Some(pin) if view.path_state == PathState::HeldInvalid => check_held(calm, lsp, pin),
        _ if view.path_state != PathState::Valid && !lsp.labels.is_empty() => bail!("it is not mended"),
        // `groups.rs` knows what is best for it.
        _ if lsp.terms.is_grouped() => Ok(()),
        _ => check_best(calm, lsp, log),
    }
}

/// Nothing is cheaper over what is free, and one without a path could not preempt one either.
fn check_best(calm: &Calm, lsp: &Settled, log: &mut Log) -> anyhow::Result<()> {
    let ((head, tail), request) = (lsp.terms.ends, lsp.terms.request());
    let verify =
        |oracle: &Oracle| oracle.verify(head, tail, &request, lsp.labels).map(drop).map_err(|why| anyhow!(why));
    if lsp.terms.bps() == 0 {
        return verify(calm.oracle);
    }
    let preempt = lsp.labels.is_empty().then_some(lsp.terms.setup_priority);
    log.count_if(Count::LspCrowdedOut, lsp.labels.is_empty() && verify(calm.oracle).is_err());
    let room = bandwidth::room_for(calm, Some(lsp), preempt);

    verify(&Oracle::new(&room))
}

/// Its pin must leave the PCE no way to mend it. `pins.rs` has checked the hops that the server shows.
fn check_held(calm: &Calm, lsp: &Settled, pin: Pin) -> anyhow::Result<()> {
    ensure!(pin != Pin::WhileValid, "its pin holds only a valid path");
    let ids = lsp.view.iter().flat_map(|view| view.pinned_hops.iter().flatten());
    let find = |id: &String| calm.topology.links.iter().position(|link| link.id == *id).map(|it| LinkId(it as u32));
    let hops = Vec::from_iter(ids.filter_map(find));
    let needs_room = lsp.labels.is_empty() || lsp.known.bps_range.is_some_and(|(least, _)| least < lsp.terms.bps());
    let room = if needs_room { bandwidth::room_for(calm, None, None) } else { calm.topology.clone() };
    let may_send = pin != Pin::Forced || lsp.labels.is_empty() || lsp.path.as_ref().is_some_and(|it| it.links == hops);
    // A direction of a circuit is also held for being off the other's hops.
    let can_mend = may_send && !lsp.terms.is_circuit && Oracle::new(&room).can_hold(&hops, &lsp.terms.request());
    ensure!(!can_mend, "its hops {hops:?} would do");
    Ok(())
}
