//! A claim says that an LSP's name on a router is ours. It is stored before the LSP is created, and deleted only once the
//! LSP is gone, so no crash can leave an LSP of ours that we do not know, or make us remove another's. The instruction to a
//! source of traffic is claimed in the same way.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use signalbox_shard::MandateKey;
use signalbox_store::{Table, Write};

use crate::leg::Leg;

/// This is a stored format: add only fields that have a default.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Claim {
    pub policy: String,
    pub leg: Leg,
    pub pcc: IpAddr,
    /// So that after a restart the LSP is adopted even while there is no topology.
    pub ends: Ends,
    pub stage: Stage,
    /// Of a backup, its router's address. Of an instruction, the address that the source is given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub backup_ingress: Option<IpAddr>,
    /// Of an instruction.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub primary_plsp_id: Option<u32>,
    /// Of an instruction: its policy has changed, and the source is not to hear of that yet.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_outdated: bool,
    /// Of a leaving backup in a cluster: no source points to it any more, so the members may revoke it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_released: bool,
}

/// A policy's `from` and `to`, and the addresses that they stand for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Ends {
    pub from: String,
    pub to: String,
    pub source: IpAddr,
    pub destination: IpAddr,
    /// A tree's egresses after the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub further: Vec<(String, IpAddr)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Stage {
    /// Its circuit has never been whole, and is taken back if a router refuses a leg.
    Forming,
    Held,
    /// Its policy wants it no more.
    Leaving,
}

impl Ends {
    pub(crate) fn destinations(&self) -> impl Iterator<Item = IpAddr> {
        [self.destination].into_iter().chain(self.further.iter().map(|&(_, address)| address))
    }
}

impl Claim {
    pub(crate) fn new(policy: &str, leg: Leg, pcc: IpAddr, ends: Ends, stage: Stage) -> Self {
        let (backup_ingress, primary_plsp_id, is_outdated, is_released) = Default::default();
        Self { policy: policy.into(), leg, pcc, ends, stage, backup_ingress, primary_plsp_id, is_outdated, is_released }
    }

    pub(crate) fn key(&self) -> MandateKey {
        MandateKey { pcc: self.pcc, name: self.leg.lsp_name(&self.policy) }
    }

    pub(crate) fn is_for_same_lsp(&self, other: &Self) -> bool {
        (self.pcc, self.leg) == (other.pcc, other.leg)
    }

    /// The head end as the policy names it.
    pub(crate) fn head(&self) -> &str {
        self.leg.orient(&self.ends.from, &self.ends.to).0
    }

    pub(crate) fn at(&self, stage: Stage) -> Self {
        Self { stage, ..self.clone() }
    }

    pub(crate) fn put(&self) -> Write {
        Table::Claims.put(self.row(), self)
    }

    pub(crate) fn delete(&self) -> Write {
        Table::Claims.delete(self.row())
    }

    pub(crate) fn row(&self) -> String {
        row(self.leg, &self.key())
    }
}

pub(crate) fn delete(key: &MandateKey) -> Write {
    Table::Claims.delete(row(Leg::Primary, key))
}

/// An instruction has the name of its primary LSP, which may once have been on the same router.
pub(crate) fn row(leg: Leg, key: &MandateKey) -> String {
    format!("{}/{}{}", key.pcc, key.name, if leg == Leg::Source { ":source" } else { "" })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::Claim;

    #[test]
    fn stored_claims_keep_their_rows_and_their_form() {
        let ends = json!({"from": "A", "to": "Z", "source": "192.0.2.1", "destination": "192.0.2.9"});
        let primary = json!({"policy": "p", "leg": "primary", "pcc": "192.0.2.1", "ends": ends, "stage": "held"});
        let mut backup = json!({
            "policy": "p", "leg": "backup", "pcc": "192.0.2.2", "ends": ends, "stage": "leaving",
            "backup_ingress": "192.0.2.2", "is_released": true,
        });
        backup["ends"]["further"] = json!([["Y", "192.0.2.8"]]);
        let source = json!({
            "policy": "p", "leg": "source", "pcc": "192.0.2.1", "ends": ends, "stage": "held",
            "backup_ingress": "192.0.2.2", "primary_plsp_id": 7, "is_outdated": true,
        });
        for (stored, row) in [(primary, "192.0.2.1/p"), (backup, "192.0.2.2/p:backup"), (source, "192.0.2.1/p:source")]
        {
            let claim: Claim = serde_json::from_value(stored.clone()).unwrap();
            assert_eq!((claim.put().key.as_str(), serde_json::to_value(&claim).unwrap()), (row, stored));
        }
    }
}
