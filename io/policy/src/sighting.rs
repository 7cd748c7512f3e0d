//! What the shards know of a policy's claims, as of now.

use serde::{Deserialize, Serialize};
use signalbox_shard::{InstructionStatus, MandateKey, MandateStatus, Shard};

use crate::leg::Leg;

#[derive(Clone, Serialize, Deserialize)]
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

    pub(crate) fn is_blank(&self) -> bool {
        self.mandate.is_none() && self.instruction.is_none()
    }
}
