//! The limits that can refuse something. Each is a label of one counter, and a row under "Limits" in `docs/security.md`.

use signalbox_pcep::ErrorCode;

macro_rules! limits {
    ($($limit:ident $name:literal,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Limit {
            $($limit,)+
        }

        impl Limit {
            pub const ALL: &[Self] = &[$(Self::$limit,)+];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$limit => $name,)+
                }
            }
        }
    };
}

limits! {
    AllowedPeers "allowed-peers",
    SecondSession "second-session",
    Sessions "sessions",
    Descriptors "descriptors",
    HalfOpen "half-open",
    HalfOpenPerAddress "half-open-per-address",
    RememberedRouters "remembered-routers",
    LspsPerPeer "lsps-per-peer",
    LspsPerShard "lsps-per-shard",
    Instructions "instructions",
    Requests "requests",
    OwnLsps "own-lsps",
    Name "name",
    LspIds "lsp-ids",
    Lists "lists",
    GroupSize "group-size",
    Associations "associations",
    UnreadOutput "unread-output",
    UnknownMessages "unknown-messages",
    UnknownRequests "unknown-requests",
    BgpConnections "bgp-connections",
    BgpNlri "bgp-nlri",
    BgpTopology "bgp-topology",
}

/// How often each limit has refused something.
#[derive(Clone, Debug)]
pub struct Refusals([u64; Limit::ALL.len()]);

impl Limit {
    /// The limit that this error is sent for, and for nothing else.
    pub(crate) fn behind(error: ErrorCode) -> Option<Self> {
        match error {
            ErrorCode::SECOND_SESSION => Some(Self::SecondSession),
            ErrorCode::TOO_MANY_LSPS_IN_ASSOCIATION => Some(Self::GroupSize),
            ErrorCode::TOO_MANY_ASSOCIATIONS => Some(Self::Associations),
            _ => None,
        }
    }
}

impl Default for Refusals {
    fn default() -> Self {
        Self([0; _])
    }
}

impl Refusals {
    pub fn of(&self, limit: Limit) -> u64 {
        self.0[limit as usize]
    }

    pub fn count(&mut self, limit: Limit) {
        self.add(limit, 1);
    }

    pub fn add(&mut self, limit: Limit, count: u64) {
        self.0[limit as usize] += count;
    }

    pub fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own += other);
    }
}
