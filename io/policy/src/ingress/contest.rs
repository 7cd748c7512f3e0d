//! The choice of a backup ingress: first who may stand, then what their shards say, and last their paths.

use std::net::IpAddr;
use std::sync::Arc;

use signalbox_control::Intent;
use signalbox_shard::{Abilities, Mandate};
use signalbox_topology::NodeId;

use super::{Site, Trouble};
use crate::claim::{Claim, Stage};
use crate::conductor::Entry;
use crate::directory::Directory;
use crate::kind::{Kind, Search};
use crate::leg::{self, Leg};
use crate::routers::ForeignNames;
use crate::{Policy, kind};

const MAX_REASONS_SHOWN: usize = 4;
const NO_SESSION: &str = "it has no synchronised session";

pub(crate) struct Contest {
    pub name: String,
    /// As it was when the contest began.
    pub entry: Entry,
    pub trouble: Trouble,
    entrants: Vec<Entrant>,
    /// Why each of the others is out.
    reasons: Vec<String>,
    /// One of the reasons can end with no event and no sync.
    may_change_unannounced: bool,
}

struct Entrant {
    node: NodeId,
    name: String,
    claim: Claim,
    is_preferred: bool,
    /// As its shard would compute it. `None` until the shard has said.
    intent: Option<Intent>,
}

/// What a router's shard would compute a backup with, or what the router lacks.
pub(crate) type Offer = Result<Intent, &'static str>;

pub(crate) enum Outcome {
    Won(Claim),
    /// The backup that is there has a path after all.
    Stays,
    Nobody {
        why: String,
        may_change_unannounced: bool,
    },
}

/// What the router's Open lacks for it to be the policy's backup ingress, if it has a session.
pub(crate) fn lack_of(abilities: Option<Abilities>, policy: &Policy) -> Option<&'static str> {
    let (abilities, protection) = (abilities?, policy.ingress_protection.as_ref()?);
    if !kind::of(policy.setup_type)?.is_offered(abilities) {
        return Some("it has not offered to protect this kind of path");
    }
    (protection.detect.by_backup() && !abilities.detects).then_some("it has not offered to detect a failure")
}

impl Contest {
    pub(crate) fn new(name: String, entry: Entry, trouble: Trouble, site: &Site<'_>, directory: &Directory) -> Self {
        let present = entry.claim(Leg::Backup).filter(|_| trouble == Trouble::Lost).map(|claim| claim.pcc);
        let (mut entrants, mut reasons, candidates) = (Vec::new(), Vec::new(), site.candidates());
        if candidates.is_empty() {
            reasons.push(match (site.protection.backups.is_empty(), site.source) {
                (true, None) => format!("the topology has no router {:?}", site.protection.source),
                (true, Some(_)) => "the source has no other neighbour".into(),
                (false, _) => "the topology has none of `backups`, other than the policy's ends".into(),
            });
        }
        let claim_at = |node| {
            if site.is_cut_off(Some(node)) {
                return Err("it is down, or cut off from the source");
            }
            let pcc = *directory.sessions_at(node).first().ok_or(NO_SESSION)?;
            if entry.memory.refusers.contains(&pcc) {
                return Err("it has refused the backup");
            }
            if present == Some(pcc) {
                return Err(NO_SESSION);
            }
            let address = site.snapshot.host_addresses(node).find(|it| it.is_ipv6() == site.ends.source.is_ipv6());
            let backup_ingress = Some(address.ok_or("it has no address of the policy's family")?);
            Ok(Claim { backup_ingress, ..Claim::new(&name, Leg::Backup, pcc, site.ends.clone(), Stage::Held) })
        };
        for node in candidates {
            let is_preferred = site.protection.detect.by_backup() && site.adjoins_primary(node);
            let name = site.snapshot.node_name(node).to_owned();
            match claim_at(node) {
                Ok(claim) => entrants.push(Entrant { node, name, claim, is_preferred, intent: None }),
                Err(why) => reasons.push(format!("{name}: {why}")),
            }
        }
        Self { name, entry, trouble, entrants, reasons, may_change_unannounced: false }
    }

    /// What each entrant would be given.
    pub(crate) fn mandates(&self) -> impl Iterator<Item = (IpAddr, (Arc<Policy>, Mandate))> {
        let policy = &self.entry.policy;
        self.entrants.iter().map(|it| (it.claim.pcc, (policy.clone(), leg::mandate(policy, &it.claim))))
    }

    /// Takes one of `offers` for each of its [`Self::mandates`].
    pub(crate) fn hear(&mut self, offers: &mut impl Iterator<Item = Offer>, taken: &ForeignNames) {
        for (entrant, offer) in self.entrants.iter_mut().zip(offers) {
            let offer = match taken.by_router.get(&entrant.claim.pcc) {
                None => {
                    self.may_change_unannounced |= taken.unanswered.contains(&entrant.claim.pcc);
                    Err(NO_SESSION)
                }
                Some(names) if names.contains(&entrant.claim.key().name) => {
                    self.may_change_unannounced = true;
                    Err("it has an LSP of that name that is not ours")
                }
                Some(_) => offer,
            };
            entrant.intent = offer.inspect_err(|why| self.reasons.push(format!("{}: {why}", entrant.name))).ok();
        }
    }

    /// It searches for paths, and so may take long.
    pub(crate) fn decide(&self, search: Search<'_, '_>) -> Outcome {
        let (mut reasons, policy) = (Vec::new(), &self.entry.policy);
        let winner = kind::of(policy.setup_type).and_then(|kind| self.winner(kind, search, &mut reasons));
        match winner {
            Some(winner) if self.is_present(winner) => Outcome::Stays,
            Some(winner) => Outcome::Won(winner.claim.clone()),
            None => {
                reasons.extend(self.reasons.iter().cloned());
                let hidden = reasons.len().saturating_sub(MAX_REASONS_SHOWN);
                reasons.truncate(MAX_REASONS_SHOWN);
                reasons.extend((hidden > 0).then(|| format!("and {hidden} more")));
                let may_change_unannounced = self.may_change_unannounced || policy.bandwidth_bps > 0;
                Outcome::Nobody { why: reasons.join("; "), may_change_unannounced }
            }
        }
    }

    fn winner(&self, kind: &dyn Kind, search: Search<'_, '_>, reasons: &mut Vec<String>) -> Option<&Entrant> {
        let ((solver, commons), ends) = (search, &self.entrants.first()?.claim.ends);
        let snapshot = solver.network().snapshot();
        let tails = ends.destinations().map(|address| snapshot.node_at(address).ok_or(address));
        let tails: Result<Vec<_>, _> = tails.collect();
        let tails =
            tails.inspect_err(|address| reasons.push(format!("the topology has no router at {address}"))).ok()?;
        let rank = |entrant: &Entrant| (!self.is_present(entrant), !entrant.is_preferred);
        let mut entrants = Vec::from_iter(&self.entrants);
        entrants.sort_by_key(|entrant| rank(entrant));
        entrants.chunk_by(|one, other| rank(one) == rank(other)).find_map(|peers| {
            let costs = peers.iter().filter_map(|&entrant| {
                let cost = kind.cost((solver, commons), entrant.node, &tails, entrant.intent.as_ref()?);
                Some((cost.inspect_err(|why| reasons.push(format!("{}: {why}", entrant.name))).ok()?, entrant))
            });
            costs.min_by_key(|&(cost, _)| cost).map(|(_, entrant)| entrant)
        })
    }

    fn is_present(&self, entrant: &Entrant) -> bool {
        self.trouble == Trouble::Pathless && self.entry.claim(Leg::Backup) == Some(&entrant.claim)
    }
}
