//! What the operator can set, with the defaults.

use std::net::IpAddr;
use std::time::Duration;

use ipnet::IpNet;
use serde::Deserialize;
use signalbox_control::Policy;

use crate::{CodePoints, Profile, Tls};

#[derive(Clone, Debug)]
pub struct Settings {
    pub keepalive_s: u8,
    pub dead_timer_s: u8,
    /// How long a router's LSPs, with their pinned hops and teardowns, are remembered after its session ends.
    pub state_timeout: Duration,
    /// How long an update may go unacknowledged before it counts as failed.
    pub update_timeout: Duration,
    /// How long a peer may leave our output unread before its connection is dropped.
    pub write_timeout: Duration,
    /// How long a path request waits for the first topology.
    pub request_wait: Duration,
    /// Whether a node SID counts as protected only over links that have a protected adjacency SID.
    pub verify_node_protection: bool,
    pub policy: Policy,
    pub limits: Limits,
    pub code_points: CodePoints,
    /// For peers that have no setting of their own.
    pub tls: Tls,
    pub handshake_timeout: Duration,
    /// Who may connect. Empty allows everyone.
    pub allowed: Vec<IpNet>,
    /// The longest prefix that holds a peer's address applies to it.
    pub peers: Vec<(IpNet, PeerSettings)>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// Routers that are remembered without a session have the same limit.
    pub sessions_per_shard: usize,
    /// Connections that have no session.
    pub half_open_per_shard: usize,
    pub lsps_per_peer: usize,
    pub lsps_per_shard: usize,
    /// Those that a traffic source reports, and those that it is sent.
    pub instructions_per_peer: usize,
    /// Requests that await an answer. A session that has this many is not read from.
    pub requests_per_session: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PeerSettings {
    /// Guessed from the peer's Open if not set.
    pub profile: Option<Profile>,
    /// Reads L=0 E=0 as unprotected-mandatory, as routers from before RFC 9488 may expect.
    pub legacy_unprotected: bool,
    pub rp_o_flag: RpOFlag,
    /// Takes an MSD of 0 in the Open as no limit.
    pub allow_zero_msd: bool,
    /// How many updates may be unacknowledged at once, if not as many as the profile says.
    pub update_window: Option<usize>,
    /// Where its LSPs may start, if not at the router that has the address of its session.
    pub head_end: Option<IpNet>,
    pub tls: Option<Tls>,
    pub mode: Mode,
    /// Leaves SR-MPLS and SRv6 out of our Open (RFC 8664, section 6.1).
    pub without_sr: bool,
}

/// Which stateful capabilities our Open has (RFC 8231, section 9.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// LSPs are reported, updated and created.
    #[default]
    Active,
    /// They are only reported.
    Passive,
    /// Paths are only requested.
    Stateless,
}

/// What the O flag of a request's RP object means when it is set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RpOFlag {
    /// Adjacency SIDs only, as in the circuit-style draft.
    #[default]
    Strict,
    /// A loose path is acceptable, as in RFC 5440.
    Loose,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            keepalive_s: 30,
            dead_timer_s: 120,
            state_timeout: Duration::from_secs(3600),
            update_timeout: Duration::from_secs(10),
            write_timeout: Duration::from_secs(60),
            request_wait: Duration::from_secs(20),
            verify_node_protection: false,
            policy: Policy::default(),
            limits: Limits::default(),
            code_points: CodePoints::DEFAULT,
            tls: Tls::Off,
            handshake_timeout: Duration::from_secs(30),
            allowed: Vec::new(),
            peers: Vec::new(),
        }
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            sessions_per_shard: 50_000,
            half_open_per_shard: 16_384,
            lsps_per_peer: 250_000,
            lsps_per_shard: 10_000_000,
            instructions_per_peer: 4096,
            requests_per_session: 256,
        }
    }
}

impl Settings {
    pub fn allows(&self, address: IpAddr) -> bool {
        self.allowed.is_empty() || self.allowed.iter().any(|prefix| prefix.contains(&address))
    }

    pub(crate) fn of_peer(&self, address: IpAddr) -> PeerSettings {
        let matching = self.peers.iter().filter(|(prefix, _)| prefix.contains(&address));
        matching.max_by_key(|(prefix, _)| prefix.prefix_len()).map(|&(_, settings)| settings).unwrap_or_default()
    }

    pub(crate) fn tls_of(&self, address: IpAddr) -> Tls {
        self.of_peer(address).tls.unwrap_or(self.tls)
    }
}
