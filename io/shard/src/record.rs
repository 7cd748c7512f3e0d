//! What must outlive the process, since no report could bring it back: teardowns, pinned hops, and what
//! our own LSPs were told.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use signalbox_control::{Pin, SidList};
use signalbox_path::{BitString, Plane};

use crate::mandate::Told;

/// It takes the place of any earlier record with the same `pcc` and `id`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub pcc: IpAddr,
    /// It stays the same when the LSP's PLSP-ID changes.
    pub id: u32,
    /// `None` deletes the record.
    pub kept: Option<Kept>,
}

/// This is a stored format: add only fields that have a default.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Kept {
    pub(crate) name: Vec<u8>,
    pub(crate) plsp_id: u32,
    pub(crate) created_by_pce: bool,
    pub(crate) source: IpAddr,
    pub(crate) destination: IpAddr,
    pub(crate) plane: Plane,
    /// The list that the router has: one of these three.
    pub(crate) labels: Vec<u32>,
    pub(crate) addresses: Vec<IpAddr>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) bit_strings: Vec<BitString>,
    /// The ids of the links.
    pub(crate) hops: Vec<String>,
    pub(crate) pin: Option<Pin>,
    pub(crate) torn_down: bool,
    pub(crate) bandwidth_bps: u64,
    pub(crate) told: Option<Told>,
    /// The member of a cluster that stored it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) by: Option<u64>,
}

impl Record {
    pub fn key(&self) -> String {
        format!("{}/{}", self.pcc, self.id)
    }

    /// The reverse of [`Self::key`].
    pub fn at(key: &str, kept: Option<Kept>) -> Result<Self, &'static str> {
        let parts = key.split_once('/').and_then(|(pcc, id)| Some((pcc.parse().ok()?, id.parse().ok()?)));
        parts.map(|(pcc, id)| Self { pcc, id, kept }).ok_or("its key is not an address and a number")
    }
}

impl Kept {
    pub(crate) fn list(&self) -> SidList {
        match self.bit_strings.is_empty() {
            true => SidList::from_stored(&self.labels, &self.addresses),
            false => SidList::Bits(self.bit_strings.as_slice().into()),
        }
    }

    pub(crate) fn is_tree(&self) -> bool {
        self.plane == Plane::BierTe
    }
}

#[cfg(test)]
mod tests {
    use super::Kept;

    #[test]
    fn a_record_of_format_1_keeps_its_groups() {
        let stored = serde_json::json!({
            "name": [112], "plsp_id": 3, "created_by_pce": true, "source": "192.0.2.1", "destination": "192.0.2.9",
            "plane": "sr-mpls", "labels": [16009], "addresses": [], "hops": [], "pin": null, "torn_down": false,
            "bandwidth_bps": 0,
            "told": {
                "name": "p", "source": "192.0.2.1", "destination": "192.0.2.9", "plane": "sr-mpls", "color": null,
                "preference": null, "binding_sid": null,
                "groups": [{"kind": 2, "id": 7, "source": "192.0.2.1", "extension": [1], "global_source": null}],
            },
        });
        let kept: Kept = serde_json::from_value(stored.clone()).unwrap();
        assert_eq!(serde_json::to_value(kept).unwrap(), stored);
    }
}
