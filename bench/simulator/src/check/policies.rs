//! No policy is lost or doubled. The server has each that it said it stored, and the routers have its LSPs and no others.
//!
//! A put or a deletion that a crash left without an answer may have been stored or not. That a policy's LSP is missing
//! only for want of a path is for `calm.rs` to check.

use anyhow::{Context, ensure};
use signalbox_control::{PathState, Pin};

use super::Calm;
use crate::log::{Count, Log};
use crate::router::{Router, preference};
use crate::terms::Terms;
use crate::wishes::Wishes;
use crate::witness::{Key, Known};

/// The terms of the policy's version that a message was made for, which must be the newest.
pub(crate) fn terms_of(key: &Key, preference: Option<u32>, wishes: &Wishes) -> anyhow::Result<Terms> {
    let version =
        wishes.of(key).and_then(|wish| wish.versions().find(|it| preference.is_some_and(|p| it.has_preference(p))));
    version
        .and_then(|it| it.terms_of(key))
        .with_context(|| format!("no policy wants it with preference {preference:?}"))
}

pub(crate) fn check_creation(known: &Known, log: &mut Log) -> anyhow::Result<()> {
    log.count(Count::InitiateChecked);
    ensure!(known.plsp_id.is_none(), "it is created a second time");
    Ok(())
}

/// `may_give_up` says that the router's refusals can have a circuit taken back.
pub(crate) fn check_removal(key: &Key, known: &Known, may_give_up: bool, log: &mut Log) -> anyhow::Result<()> {
    log.count(Count::InitiateChecked);
    ensure!(known.terms.is_none(), "the router's own LSP is removed");
    ensure!(known.may_be_replaced || may_give_up && key.name.contains(':'), "it is removed, and its policy wants it");
    Ok(())
}

/// Also learns what became of the requests that had no answer.
pub(crate) fn check_list(listed: &[(String, u32, bool)], wishes: &mut Wishes, log: &mut Log) -> anyhow::Result<()> {
    ensure!(listed.iter().all(|(name, ..)| wishes.policies.contains_key(name)), "nobody put one of {listed:?}");
    for (name, wish) in &mut wishes.policies {
        let found = listed.iter().find(|it| it.0 == *name).map(|it| it.1);
        let version = wish.asked.take().into_iter().chain([wish.stored]).find(|it| it.map(|it| it.preference) == found);
        wish.stored = version.with_context(|| format!("{name} has preference {found:?}, and not {:?}", wish.stored))?;
        log.count(Count::PolicyChecked);
    }
    Ok(())
}

pub(crate) fn check_routers(routers: &[Router], wishes: &Wishes) -> anyhow::Result<()> {
    for (router, lsp) in routers.iter().flat_map(|it| it.lsps.values().map(|lsp| (it.node, lsp))) {
        let key = Key { router, name: lsp.name.clone() };
        let wanted = wishes.of(&key).and_then(|wish| wish.stored?.terms_of(&key));
        let is_wanted = lsp.terms.is_some() || wanted.is_some_and(|terms| terms.ends.1 == lsp.tail);
        ensure!(is_wanted, "{key:?} to {:?} is on its router, and no policy wants it", lsp.tail);
        ensure!(lsp.terms.is_some() || lsp.delegated, "{key:?} is not adopted");
    }
    Ok(())
}

/// A valid LSP has been told of its policy's newest version, unless its pin forbids every update.
pub(crate) fn check_versions(calm: &Calm, routers: &[Router], wishes: &Wishes) -> anyhow::Result<()> {
    let valid = calm.lsps.iter().filter(|lsp| lsp.view.as_ref().is_some_and(|it| it.path_state == PathState::Valid));
    for lsp in valid.filter(|lsp| lsp.terms.pin != Some(Pin::Forced)) {
        let created =
            routers[lsp.key.router.index()].lsps.values().find(|it| it.name == lsp.key.name && it.terms.is_none());
        if let Some(created) = created {
            terms_of(&lsp.key, preference(created.policy.as_slice()), wishes)
                .with_context(|| format!("{:?} is out of date", lsp.key))?;
        }
    }
    Ok(())
}
