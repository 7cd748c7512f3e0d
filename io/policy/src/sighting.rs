//! What the shards know of a policy's claims, as of now.

use signalbox_runtime::{Pce, Stopped};
use signalbox_shard::{InstructionStatus, MandateKey, MandateStatus, Shard};

use crate::conductor::Entry;
use crate::leg::Leg;

pub(crate) struct Sighting {
    /// A claim has neither status if it has only just changed.
    pub mandate: Option<MandateStatus>,
    pub instruction: Option<InstructionStatus>,
    /// Its router has a synchronised session.
    pub is_connected: bool,
}

impl Sighting {
    pub(crate) fn of(shard: &Shard, leg: Leg, key: &MandateKey) -> Self {
        let (mandate, instruction) = match leg {
            Leg::Source => (None, shard.instruction_status(key)),
            _ => (shard.mandate_status(key), None),
        };
        Self { mandate, instruction, is_connected: shard.ingress_abilities(key.pcc).is_some() }
    }
}

/// For each entry, a sighting of each of its claims.
pub(crate) async fn all(pce: &Pce, entries: &[Entry]) -> Result<Vec<Vec<Sighting>>, Stopped> {
    let claims = entries.iter().flat_map(|entry| &*entry.claims).map(|claim| (claim.pcc, (claim.leg, claim.key())));
    let answers = pce.ask_each(claims.collect(), |shard, (leg, key), _| Sighting::of(shard, leg, &key));
    let mut answers = answers.await?.into_iter();
    Ok(entries.iter().map(|entry| answers.by_ref().take(entry.claims.len()).collect()).collect())
}
