//! Decides, for one LSP on one snapshot, how its path stands and what it should be sent. This runs on the workers.

mod booking;
mod case;
mod hops;
mod member;
mod rules;
mod tree;

use std::sync::Arc;

use signalbox_path::{Fence, Request, Solver};
use signalbox_topology::{Freshness, LinkId, NodeId};

pub(crate) use self::booking::Booking;
pub(crate) use self::case::{Case, Proposal, Standing, Ties, Verdict};
pub(crate) use self::hops::{held_hops, reported_hops};
use self::tree::Egresses;
use crate::bandwidth::{Ledger, Room};
use crate::lsp::Hops;
use crate::{Change, PathState};

struct Judge<'a, 'n> {
    solver: &'a mut Solver<'n>,
    case: &'a Case,
    request: &'a Request,
    head: NodeId,
    tail: NodeId,
    /// Of a tree, which `tail` is only the first of.
    egresses: Option<&'a Egresses<'a>>,
    why_none: Option<String>,
    hops: Option<Arc<[LinkId]>>,
    fence: Fence<'a>,
    room: Option<&'a Room<'a>>,
    /// The path that it would have once others had given way.
    earmark: Option<Vec<LinkId>>,
    threshold_percent: f64,
}

pub(crate) fn judge(solver: &mut Solver<'_>, ledger: &Ledger, case: &Case, threshold_percent: f64) -> Verdict {
    let (intent, snapshot) = (&*case.intent, solver.network().snapshot());
    let hops = case.ends.and_then(|(head, _)| held_hops(solver, intent, case.hops.as_ref(), &case.list, head));
    let ties = case.ties.as_deref();
    let room = ties.filter(|_| intent.reserves()).map(|ties| Room::new(ledger, snapshot, &ties.holdings, intent));
    let is_open = |link| room.as_ref().is_none_or(|room| room.is_open(link));
    let fence = Fence { is_open: room.is_some().then_some(&is_open), ..intent.fence() };
    let round = ties.and_then(|ties| ties.round.as_ref());
    let part = round.map(|(round, place)| &round.parts(solver, ledger, threshold_percent)[*place]);

    let watched = ties.is_some() && !case.list.is_empty();
    let without_route = |state, watched| Standing { state, route: None, hops: hops.clone(), watched };
    let mut earmark = None;
    let mut verdict = match case.ends {
        _ if case.torn_down => {
            let then = without_route(PathState::TornDown, false);
            let proposal = (!case.list.is_empty()).then_some(Proposal { change: Change::Teardown, then });
            Verdict { proposal, ..without_route(PathState::TornDown, watched).into() }
        }
        _ if intent.unsupported().is_some() => without_route(PathState::Unsupported, watched).into(),
        None => without_route(PathState::UnknownEndpoint, false).into(),
        Some((head, tail)) => {
            let (request, room) = (intent.request(), room.as_ref());
            let egresses = intent.fanout().map(|fanout| Egresses::find(solver, fanout, head, !case.list.is_empty()));
            let (egresses, why_none) = (egresses.as_ref(), None);
            let mut judge = Judge {
                solver,
                case,
                request,
                head,
                tail,
                egresses,
                why_none,
                hops,
                fence,
                room,
                earmark,
                threshold_percent,
            };
            let mut verdict = match part {
                Some(part) => judge.follow_plan(part),
                None => judge.verdict(),
            };
            if let Some(egresses) = egresses {
                egresses.conclude(&mut verdict, judge.why_none);
            }
            earmark = judge.earmark;
            verdict
        }
    };
    let disturbs = |it: &mut Proposal| it.change == Change::Improve && intent.stands_in(snapshot);
    verdict.now.watched |= verdict.proposal.take_if(disturbs).is_some();
    if case.amend_ordered && verdict.now.route.is_some() && Change::Amend.is_allowed_under(intent.pin()) {
        verdict.proposal.get_or_insert_with(|| Proposal { change: Change::Amend, then: verdict.now.clone() });
    }
    verdict.proposal.take_if(|_| !case.updatable);
    doubt(&mut verdict, case, snapshot.freshness());
    if let Some(room) = &room {
        let last = verdict.proposal.as_ref().map_or(&verdict.now, |proposal| &proposal.then);
        let is_content = !case.updatable || last.route.is_some() && intent.pin().is_some();
        let wait = part.map_or_else(|| room.wait().filter(|_| !is_content), |part| part.wait.clone());
        verdict.booking = Some(Booking::of(solver, case, &verdict, earmark.as_deref(), wait).into());
    }
    verdict
}

/// Missing knowledge is not a failure, so what a stale topology says is not enough for every change.
fn doubt(Verdict { now, proposal, .. }: &mut Verdict, case: &Case, freshness: Freshness) {
    let restored = matches!(freshness, Freshness::Restored(_));
    let is_unsafe = |proposal: &mut Proposal| match proposal.change {
        Change::Withdraw => freshness != Freshness::Live,
        Change::Improve | Change::Regroup | Change::Reencode | Change::Reroute => restored,
        Change::FirstPath
        | Change::Amend
        | Change::Recompute
        | Change::Teardown
        | Change::Restore
        | Change::Release => false,
    };
    now.watched |= proposal.take_if(is_unsafe).is_some();
    // The IGP may have changed while we were away, and hops traced on its old state are not the ones to hold.
    if restored && !case.torn_down && !matches!(case.hops, Some(Hops::Known(_) | Hops::Stored(_))) {
        now.watched |= now.hops.take().is_some();
    }
}
