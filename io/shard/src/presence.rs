//! What a member of a cluster tells the others about a router, and what it hears of them.

use std::collections::BTreeSet;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::Abilities;

/// A router as one member knows it. This is a stored format: add only fields that have a default.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Presence {
    /// `None` unless it has a synchronised session. Otherwise its LSPs are only remembered.
    pub session: Option<Synchronised>,
    /// How many LSPs it has delegated to the member.
    #[serde(skip)]
    pub delegations: usize,
    pub holds: bool,
    /// Some of them by its own choice, and not because the member created them.
    pub is_chosen: bool,
    /// The member answers for its LSPs that have bandwidth or are in a group.
    pub answers: bool,
    /// There are such LSPs.
    pub has_stake: bool,
    /// Those of them that are delegated to the member, while another answers too.
    pub held: Vec<u32>,
    /// The member leaves out those that others list.
    pub leaves_some: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Synchronised {
    /// Tells the sessions of one router apart.
    pub serial: u32,
    /// Of its first LSPs, if its own address names no router.
    pub sources: Vec<IpAddr>,
    pub abilities: Abilities,
    pub msd: u8,
    pub srv6_msd: u8,
}

/// How a member stands towards one router, given what all have told.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Standing {
    pub is_owner: bool,
    pub is_owned_elsewhere: bool,
    /// Another member answers for it. If that one has counted all of its LSPs, this one is relieved.
    pub is_answered_elsewhere: bool,
    pub is_relieved: bool,
    pub held_elsewhere: BTreeSet<u32>,
    /// It delegates to another member that means to stay.
    pub others_hold: bool,
    /// It has delegated to a member that is gone or going.
    pub is_orphaned: bool,
    /// This member is draining, and another can take over.
    pub hands_back: bool,
}
