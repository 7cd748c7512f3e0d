//! Ingress protection (draft-chen-pce-sr-ingress-protection-07): what to decide. `conductor/guard.rs` says when.
//!
//! A protected policy has up to two more claims: the backup LSP, and the instruction to the source. `site.rs` reads the
//! topology around them, `standing.rs` judges what is there, `contest.rs` chooses a backup ingress, and `view.rs` tells
//! the operator.

mod contest;
mod site;
mod standing;
mod view;

use std::net::IpAddr;
use std::time::Instant;

pub(crate) use self::contest::{Contest, Offer, Outcome, lack_of};
pub(crate) use self::site::Site;
pub(crate) use self::standing::{Standing, Trouble};
pub use self::view::ProtectionState;
pub(crate) use self::view::ProtectionView;
use crate::Policy;
use crate::claim::Claim;
use crate::leg::Leg;

/// The version of the topology, and the number of syncs. While both stay, so do the candidates and their paths.
pub(crate) type Epoch = (u64, Option<u64>);

/// What is remembered of a policy's protection. None of it needs to survive a restart.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Memory {
    /// The routers that have refused the backup since one was last installed.
    pub refusers: Vec<IpAddr>,
    /// The last search, if it found no new backup.
    pub lack: Option<Lack>,
    /// The source has no session that takes instructions.
    pub is_by_hand: bool,
    /// The backup is installed, and the source has taken that in or cannot be told. Earlier backups may go.
    pub is_handed_over: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Lack {
    /// `None` if the backup that is there has a path, and its shard has yet to find it.
    pub why: Option<String>,
    pub epoch: Epoch,
    /// If it can end within the epoch, as when bandwidth is freed.
    pub retry_at: Option<Instant>,
}

/// The claims for protection that stay when a policy that was `before` is planned as `policy`, with this `primary`.
pub(crate) fn carry_over(before: &Policy, held: &[Claim], policy: &Policy, primary: &Claim) -> Vec<Claim> {
    let (Some(old), Some(new)) = (&before.ingress_protection, &policy.ingress_protection) else { return Vec::new() };
    let find = |leg| held.iter().find(|claim| claim.leg == leg);
    let fits = |backup: &&Claim| {
        before.setup_type == policy.setup_type && backup.ends.source.is_ipv6() == primary.ends.source.is_ipv6()
    };
    let Some(backup) = find(Leg::Backup).filter(fits) else { return Vec::new() };
    // The source hears of a change only once the backup ingress has taken it.
    let source = find(Leg::Source).filter(|_| old.source == new.source).map(|source| Claim {
        is_outdated: source.is_outdated || old != new || backup.ends != primary.ends,
        ..source.clone()
    });
    [Claim { ends: primary.ends.clone(), ..backup.clone() }].into_iter().chain(source).collect()
}
