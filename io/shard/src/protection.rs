//! Ingress protection: what a backup ingress and a traffic source are told, and what they can do.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use signalbox_pcep::{Service, Traffic};

use crate::MandateKey;

/// What a router and we have agreed on in our Opens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Abilities {
    /// It may be the backup ingress of an SR path.
    pub sr: bool,
    /// It may be the backup ingress of a BIER-TE tree.
    pub bier_te: bool,
    /// It can tell quickly that a neighbour has failed.
    pub detects: bool,
    /// It may be sent an [`Instruction`].
    pub takes_instructions: bool,
}

/// Makes an LSP the backup for another router's. It is stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Backup {
    /// It forwards at all times. Otherwise it does once its router finds that the primary ingress has failed.
    pub active: bool,
    pub primary_ingress: IpAddr,
    pub service: Option<Service>,
    pub traffic: Traffic,
}

/// Tells a traffic source of its two ingresses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instruction {
    /// The source's session, and a name that the CC-ID is derived from: best that of the primary LSP.
    pub key: MandateKey,
    pub primary: PrimaryLsp,
    pub primary_ingress: IpAddr,
    pub backup_ingress: IpAddr,
    /// Otherwise the source watches the primary ingress, and switches over when that fails.
    pub sends_to_both: bool,
    pub traffic: Traffic,
}

/// The protected LSP, as its own router knows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PrimaryLsp {
    pub plsp_id: u32,
    pub name: String,
    pub source: IpAddr,
    pub destination: IpAddr,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct InstructionStatus {
    pub state: InstructionState,
    pub last_error: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum InstructionState {
    /// For the source's session, or the end of its sync.
    Waiting,
    /// The source did not advertise the P flag.
    Unsupported,
    Installing,
    /// The source has reported the instruction as it now reads.
    Installed,
    /// Every attempt has failed.
    Refused,
    /// It stays so while the source has no session.
    Removing,
}
