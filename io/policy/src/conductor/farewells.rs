//! Takes protection down in the reverse of the order in which it was put up: a backup stays on its router for as long as
//! the source may send traffic there. All of this follows from the claims, so it holds across a crash.

use std::collections::BTreeMap;
use std::net::IpAddr;

use super::Conductor;
use crate::Error;
use crate::claim::{Claim, Stage};
use crate::leg::Leg;
use crate::rota::Rota;

const POLICIES_PER_TURN: usize = 1024;

/// Leaving claims, by policy: instructions that have been revoked, and backups that have not yet been.
#[derive(Default)]
pub(super) struct Farewells {
    claims: BTreeMap<String, Vec<Claim>>,
    rota: Rota<String>,
}

impl Farewells {
    pub(super) fn add(&mut self, claim: Claim) {
        self.rota.set(&claim.policy, true);
        self.claims.entry(claim.policy.clone()).or_default().push(claim);
    }

    pub(super) fn remove(&mut self, claim: &Claim) {
        let Some(claims) = self.claims.get_mut(&claim.policy) else { return };
        claims.retain(|other| !other.is_for_same_lsp(claim));
        if claims.is_empty() {
            self.claims.remove(&claim.policy);
            self.rota.set(&claim.policy, false);
        }
    }

    pub(super) fn len(&self) -> usize {
        self.claims.values().map(Vec::len).sum()
    }

    pub(super) fn has_backup_of(&self, policy: &str) -> bool {
        self.of(policy, Leg::Backup).next().is_some()
    }

    fn of(&self, policy: &str, leg: Leg) -> impl Iterator<Item = &Claim> {
        self.claims.get(policy).into_iter().flatten().filter(move |claim| claim.leg == leg)
    }
}

impl Conductor {
    /// Gives up the claims to instructions that are gone, and revokes the backups that no source points to any more.
    pub(crate) async fn finish_farewells(&mut self) -> Result<(), Error> {
        let mut names = self.farewells.rota.turn(POLICIES_PER_TURN);
        let told = Vec::from_iter(names.iter().flat_map(|name| self.farewells.of(name, Leg::Source)).cloned());
        let removals = self.routers.removals(told.iter().map(|claim| (Leg::Source, claim.key())).collect()).await?;
        let (mut gone, mut awaited) = (Vec::new(), Vec::new());
        for (claim, removal) in told.into_iter().zip(removals) {
            if removal.is_complete {
                gone.push(claim);
            } else if !self.is_gone(claim.pcc, removal.is_connected) {
                awaited.push(claim.policy);
            }
        }
        self.books.commit(Vec::from_iter(gone.iter().map(Claim::delete))).await?;
        gone.iter().for_each(|claim| self.farewells.remove(claim));

        awaited.sort_unstable();
        names.retain(|name| {
            let successor = self.entries.get(name).filter(|entry| entry.claim(Leg::Backup).is_some());
            awaited.binary_search(name).is_err() && successor.is_none_or(|entry| entry.memory.is_handed_over)
        });
        let backups = Vec::from_iter(names.iter().flat_map(|name| self.farewells.of(name, Leg::Backup)).cloned());
        if self.books.is_shared() {
            let released = backups.iter().map(|claim| Claim { is_released: true, ..claim.at(Stage::Leaving) }.put());
            self.books.commit(released.collect()).await?;
        }
        backups.iter().for_each(|claim| self.farewells.remove(claim));
        self.revoke_lsps(&backups).await
    }

    /// Whether the router has had no session for the state timeout, counted from when that was first noticed.
    pub(super) fn is_gone(&mut self, pcc: IpAddr, is_connected: bool) -> bool {
        if is_connected {
            self.absent_since.remove(&pcc);
            return false;
        }
        let now = self.pce.now();
        now - *self.absent_since.entry(pcc).or_insert(now) >= self.pce.state_timeout()
    }
}
