//! Runs a conductor for as long as this member leads. Each term begins from the board, and keeps nothing of the last.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use signalbox_store::etcd::Revision;
use tokio::sync::Mutex;

use super::board::Agenda;
use super::{Member, Term};
use crate::Error;
use crate::books::Books;
use crate::claim::{Claim, Stage};
use crate::conductor::{Conductor, Pacer};
use crate::policies::INTERVAL;
use crate::routers::Routers;

const WISHES_AT_ONCE: usize = 256;

/// Ends only when the shards do.
pub(super) async fn run(member: &Member) {
    loop {
        if let Some(term) = member.cluster.term() {
            let outcome = lead(member, term).await;
            member.board().agenda = None;
            match outcome {
                Err(Error::Stopped(_)) => return,
                Err(error) => tracing::warn!("this member stops leading, as policies cannot go ahead: {error}"),
                Ok(()) => {}
            }
            // A write may still be on its way, and only another term fences it off.
            member.cluster.resign(term);
        }
        member.pce.sleep(INTERVAL).await;
    }
}

async fn lead(member: &Member, term: Revision) -> Result<(), Error> {
    let (conductor, skipped) = restore(Term::begin(member, term).await?).await?;
    let conductor = Arc::new(Mutex::new(conductor));
    tokio::select! {
        outcome = adopt(member, &conductor, skipped) => outcome,
        outcome = conduct(member, &conductor) => outcome,
        () = await_end(member, term) => Ok(()),
    }
}

async fn await_end(member: &Member, term: Revision) {
    while member.cluster.term() == Some(term) {
        member.pce.sleep(INTERVAL).await;
    }
}

/// Also gives the policies that cannot be read, whose claims the conductor does not hear of.
async fn restore(term: Term) -> Result<(Conductor, BTreeSet<String>), Error> {
    let (entries, skipped, mut claims) = {
        let mut board = term.member.board();
        let names = board.names();
        let entries = BTreeMap::from_iter(names.iter().filter_map(|name| Some((name.clone(), board.adopted(name)?))));
        let skipped = BTreeSet::from_iter(names.iter().filter(|name| !entries.contains_key(*name)).cloned());
        let is_known = |claim: &&Claim| claim.stage == Stage::Leaving || !skipped.contains(&claim.policy);
        let claims = Vec::from_iter(board.claims().filter(is_known).cloned());
        let wished = names.into_iter().filter(|name| board.is_pending(name)).collect();
        board.agenda = Some(Agenda { wished, sighted: BTreeSet::new() });
        (entries, skipped, claims)
    };
    // Or the members would take them for the claims of a new policy of the same name.
    let mut strays = Vec::new();
    for claim in claims.iter_mut().filter(|claim| claim.stage != Stage::Leaving && !entries.contains_key(&claim.policy))
    {
        claim.stage = Stage::Leaving;
        strays.push(claim.put());
    }
    term.write_claims(strays).await?;
    let (pce, books) = (term.member.pce.clone(), Books::Shared(term.clone()));
    Ok((Conductor::new(pce, books, Routers::Shared(term), entries, claims).await?, skipped))
}

async fn conduct(member: &Member, conductor: &Arc<Mutex<Conductor>>) -> Result<(), Error> {
    let mut pacer = Pacer::new(member.pce.clone(), conductor.clone());
    loop {
        let sighted = member.board().agenda.as_mut().map(|agenda| std::mem::take(&mut agenda.sighted));
        conductor.lock().await.call_reviews_of(sighted.unwrap_or_default());
        pacer.turn().await?;
        member.pce.sleep(INTERVAL).await;
    }
}

/// Returns if one of `skipped` is mended or deleted, since only a new conductor takes up its claims.
async fn adopt(member: &Member, conductor: &Mutex<Conductor>, skipped: BTreeSet<String>) -> Result<(), Error> {
    let mut turns = member.followed.subscribe();
    loop {
        let mut conductor = conductor.lock().await;
        let mut wishes = Vec::new();
        {
            let mut board = member.board();
            while wishes.len() < WISHES_AT_ONCE
                && let Some(name) = board.agenda.as_mut().and_then(|agenda| agenda.wished.pop_first())
            {
                let wish = board.wish(&name).cloned();
                match &wish {
                    _ if board.is_unreadable(&name) => {}
                    _ if skipped.contains(&name) => return Ok(()),
                    Some(_) if !board.is_pending(&name) => {}
                    None if !conductor.entries.contains_key(&name) => {}
                    _ => wishes.push((name, wish)),
                }
            }
        }
        if wishes.is_empty() {
            drop(conductor);
            _ = turns.changed().await;
        } else {
            conductor.adopt(wishes).await?;
        }
    }
}
