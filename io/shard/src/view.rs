//! Sessions and LSPs as the operator sees them. Fields are written under the names of RFC 9826, where it has one.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use signalbox_control::{Fanout, Membership, PathState, Pin, Role, SidList};
use signalbox_path::{Affinities, BitString, Diversity, Metric, Plane, Protection};
use signalbox_topology::Label;
use utoipa::ToSchema;

use crate::Profile;

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct SessionView {
    #[schema(value_type = String)]
    #[serde(rename = "addr")]
    pub address: IpAddr,
    /// The router's name in the topology.
    pub router: Option<String>,
    pub state: SessionState,
    /// How long it has been connected or, if it is down, how long it has been down.
    pub age_s: u64,
    pub lsps: usize,
    pub profile: Option<Profile>,
    pub msd: Option<u8>,
    #[serde(rename = "peer_keepalive_timer")]
    pub keepalive_s: Option<u8>,
    #[serde(rename = "peer_dead_timer")]
    pub dead_timer_s: Option<u8>,
    pub unacknowledged_updates: usize,
    pub bytes_sent: Option<u64>,
    pub last_error: Option<String>,
    /// Null for a session in clear text, and for one that is down.
    pub tls: Option<TlsView>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct TlsView {
    /// `1.2` or `1.3`.
    pub version: &'static str,
    pub cipher_suite: &'static str,
    /// What ties the peer's certificate to its address: `ip:ADDRESS`, `dns:NAME` or `fingerprint`.
    pub identity: String,
    /// The SHA-256 of the peer's certificate, in hex.
    pub fingerprint: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum SessionState {
    Synchronising,
    Up,
    /// The session has ended, and its LSPs are remembered until the state timeout.
    Down,
}

/// Names an LSP, and orders lists of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
pub struct LspKey {
    #[schema(value_type = String)]
    #[serde(rename = "pcc_id")]
    pub pcc: IpAddr,
    pub plsp_id: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct LspView {
    #[serde(flatten)]
    pub key: LspKey,
    /// Bytes that are not UTF-8 are replaced.
    #[serde(rename = "symbolic_path_name")]
    pub name: String,
    #[schema(value_type = String)]
    pub source: IpAddr,
    #[schema(value_type = String)]
    pub destination: IpAddr,
    pub head: Option<String>,
    pub tail: Option<String>,
    pub delegated: bool,
    pub operational_state: String,
    /// The newest comes last.
    pub lsp_ids: Vec<u16>,
    pub metric: Metric,
    pub protection: Protection,
    pub strict: bool,
    pub affinities: Affinities,
    pub msd: u8,
    #[serde(rename = "pst")]
    pub setup_type: Plane,
    pub bandwidth_bps: u64,
    pub setup_priority: u8,
    pub holding_priority: u8,
    /// The policy that it was created for.
    pub policy: Option<String>,
    #[serde(rename = "association_list")]
    pub groups: Vec<GroupView>,
    /// How its path differs from all that its groups keep it from.
    pub disjointness: Option<Diversity>,
    pub pin: Option<Pin>,
    /// The ids of the links that the pin holds.
    pub pinned_hops: Option<Vec<String>>,
    pub path_state: PathState,
    pub cost: Option<u64>,
    /// Null if the router reports a tree, or hops that we cannot read.
    pub reported_sids: Option<Vec<SidView>>,
    /// What was sent and has not been reported back.
    pub sent_sids: Option<Vec<SidView>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tree: Option<TreeView>,
    pub unsupported: Option<String>,
    pub last_error: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum SidView {
    Label(Label),
    /// An SRv6 SID or an RSVP-TE hop.
    #[schema(value_type = String)]
    Address(IpAddr),
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct TreeView {
    #[serde(flatten)]
    pub fanout: Fanout,
    pub reported_bit_strings: Vec<BitString>,
    /// What was sent and has not been reported back.
    pub sent_bit_strings: Option<Vec<BitString>>,
    /// Why there is no tree, or which egress it goes without.
    pub shortfall: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct GroupView {
    #[serde(rename = "type")]
    pub association_type: u16,
    pub id: u16,
    #[schema(value_type = String)]
    pub source: IpAddr,
    #[serde(flatten)]
    pub role: Role,
}

impl SidView {
    /// `None` for a tree, and for hops that we cannot follow.
    pub fn list(list: SidList) -> Option<Vec<Self>> {
        match list {
            SidList::Labels(labels) => Some(labels.into_iter().map(Self::Label).collect()),
            SidList::Addresses(addresses) => Some(addresses.iter().copied().map(Self::Address).collect()),
            SidList::Bits(_) | SidList::Foreign => None,
        }
    }
}

impl GroupView {
    pub(crate) fn of(Membership { key, role }: &Membership) -> Self {
        Self { association_type: key.kind, id: key.id, source: key.source, role: *role }
    }
}
