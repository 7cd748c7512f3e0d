//! A claim says that an LSP's name on a router is ours. It is stored before the LSP is created, and deleted only once the
//! LSP is gone, so no crash can leave an LSP of ours that we do not know, or make us remove another's.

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
}

/// A policy's `from` and `to`, and the addresses that they stand for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Ends {
    pub from: String,
    pub to: String,
    pub source: IpAddr,
    pub destination: IpAddr,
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

impl Claim {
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
        Table::Claims.put(row(&self.key()), self)
    }
}

pub(crate) fn delete(key: &MandateKey) -> Write {
    Table::Claims.delete(row(key))
}

fn row(key: &MandateKey) -> String {
    format!("{}/{}", key.pcc, key.name)
}
