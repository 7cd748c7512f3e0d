//! Association groups (RFC 8697), whose members may be on any shards.
//!
//! Groups that share an LSP form a *cluster*. The [`Registry`] has the facts of every member, and freezes those of a
//! cluster into a [`Round`]. The first worker to judge a member plans for all, and each shard then moves its own. Any news
//! about a member, or a newer snapshot, ends the round and wakes the others.

mod handover;
mod plan;
mod post;
mod registry;
mod round;
mod sharing;
mod turns;
mod units;

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use signalbox_path::Diversity;
use utoipa::ToSchema;

pub(crate) use self::plan::{Part, Target, plan};
pub use self::post::{Post, Tag};
pub(crate) use self::registry::{Inbox, MemberId, Registry};
pub(crate) use self::round::{Facts, Origin, Round};

/// The most LSPs that are computed together.
pub const MAX_CLUSTER_LSPS: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Membership {
    pub key: GroupKey,
    pub role: Role,
}

/// It is stored.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct GroupKey {
    /// The association type.
    pub kind: u16,
    pub id: u16,
    pub source: IpAddr,
    /// The extended association ID.
    pub extension: Box<[u8]>,
    pub global_source: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Role {
    /// RFC 8800.
    Disjoint { diversity: Diversity, strict: bool, shortest_first: bool },
    /// RFC 8745. A protecting LSP shares no link with a working one, if that can be done.
    Protection { protecting: bool, secondary: bool, protection_type: u8 },
    /// RFC 9059.
    Bidirectional { co_routed: bool, reverse: bool },
}

/// Why an LSP cannot join its groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conflict {
    TooMany,
    /// It asks for another diversity or type of protection than the other members.
    Terms,
    ProtectionEnds,
    /// The group has that working or protecting LSP already.
    ProtectionTaken,
    BidirectionalEnds,
    CoRouting,
    Direction,
    SeveralBidirectional,
}

impl GroupKey {
    /// The kind of a group that routers are not told of. IANA reserves it, so none of theirs has it.
    pub const UNSIGNALLED: u16 = 0;
}

impl Conflict {
    /// Completes "the LSP needs".
    pub fn need(self) -> &'static str {
        match self {
            Self::TooMany => "an association with more LSPs than the limit",
            Self::Terms => "an association whose other members have other flags",
            Self::ProtectionEnds => "protection by an LSP with other ends",
            Self::ProtectionTaken => "a place in a protection group that is taken",
            Self::BidirectionalEnds => "a reverse LSP whose ends do not match",
            Self::CoRouting => "a reverse LSP that differs on co-routing",
            Self::Direction => "a bidirectional association of two reverse LSPs",
            Self::SeveralBidirectional => "more than one bidirectional association",
        }
    }
}

impl Role {
    /// The protection type of RFC 8745, section 4.5, for a standby that carries nothing until it is needed.
    pub const ONE_FOR_N: u8 = 0x04;

    pub fn keeps_apart(self) -> bool {
        !matches!(self, Self::Bidirectional { .. })
    }

    /// A working LSP may leave the TLV out, and then has the type of protection that `other` names.
    fn typed_as(mut self, other: Self) -> Self {
        if let (Self::Protection { protection_type: own @ 0, .. }, Self::Protection { protection_type, .. }) =
            (&mut self, other)
        {
            *own = protection_type;
        }
        self
    }

    /// How two members of one group must differ, and whether strictly.
    fn apart_from(self, other: Self) -> Option<(Diversity, bool)> {
        match (self, other) {
            (Self::Disjoint { shortest_first: true, .. }, Self::Disjoint { shortest_first: true, .. }) => None,
            (Self::Disjoint { diversity, strict, .. }, Self::Disjoint { diversity: theirs, strict: firm, .. }) => {
                Some((diversity.or(theirs), strict || firm))
            }
            (Self::Protection { protecting, .. }, Self::Protection { protecting: theirs, .. }) => {
                (protecting != theirs).then_some((Diversity { link: true, node: false, srlg: false }, false))
            }
            _ => None,
        }
    }
}
