//! What must outlive the process, since no report could bring it back: teardowns, pinned hops, and what
//! our own LSPs were told.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use signalbox_control::Pin;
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
}
