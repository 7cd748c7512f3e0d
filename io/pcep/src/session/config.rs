//! What a session advertises and accepts.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::{CodePoints, MessageType, ObjectOrder, Open, SetupType, SrCapability, StatefulCapability};

/// Which end of a session this is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Computes paths.
    Pce,
    /// Asks for paths and installs them: a router.
    Pcc,
}

impl Role {
    pub(super) fn peer(self) -> Self {
        match self {
            Self::Pce => Self::Pcc,
            Self::Pcc => Self::Pce,
        }
    }

    pub(super) fn sends(self, kind: MessageType) -> bool {
        match kind {
            MessageType::Request | MessageType::Report => self == Self::Pcc,
            MessageType::Reply | MessageType::Update | MessageType::Initiate => self == Self::Pce,
            MessageType::Open | MessageType::Keepalive | MessageType::Close => true,
            MessageType::Error | MessageType::Notification | MessageType::StartTls => true,
            MessageType::Unknown => false,
        }
    }
}

/// Whether a session starts with StartTLS. The handshake and the records are the caller's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tls {
    /// A peer's StartTLS is refused.
    #[default]
    Off,
    /// A PCE follows the PCC's choice. A PCC tries TLS, and it is for the caller to connect again without.
    Optional,
    /// A peer's Open in the clear is refused.
    Required,
}

/// The settings of one session. Start from [`Config::pce`] or [`Config::pcc`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Which end this is.
    pub role: Role,
    /// Off by default. Changing it once the session exists has no effect.
    pub tls: Tls,
    /// The longest time from StartTLS to the end of the handshake. A minute by default.
    pub handshake_timeout: Duration,
    /// The Open to send. Changing it once it has been sent has no effect.
    pub open: Open,
    /// Changing them once the session exists has no effect.
    pub code_points: CodePoints,
    /// Holds our Open back for up to this long, so that it can be fitted to the peer's at
    /// [`Event::PeerOpen`](crate::Event::PeerOpen). The peer's [`SrForm`](crate::SrForm) is adopted by default.
    pub wait_for_peer_open: Option<Duration>,
    /// The keepalive periods accepted in the peer's Open or counter-proposal. Any, by default.
    pub acceptable_keepalive_s: RangeInclusive<u8>,
    /// The dead timers accepted likewise. Any, by default.
    pub acceptable_dead_timer_s: RangeInclusive<u8>,
    /// Takes an MSD of 0 without the X flag as no limit, where RFC 8664 has 10/21. Off by default.
    pub allow_zero_msd: bool,
    /// Accepts setup type 1 without its sub-TLV, where RFC 8664 has 10/12. On by default.
    pub allow_missing_sr_capability: bool,
    /// The order of objects in the PCErr and PCNtf messages that are sent.
    pub object_order: ObjectOrder,
    /// This many unknown messages in a minute close the session. 5 by default; 0 is no limit.
    pub max_unknown_messages: u8,
    /// This many unknown request IDs in a minute close the session. 5 by default; 0 is no limit.
    pub max_unknown_requests: u8,
}

impl Config {
    /// An SR-MPLS PCE with every stateful capability but colour, and no association types.
    pub fn pce() -> Self {
        Self::new(Role::Pce, SrCapability::UNLIMITED)
    }

    /// An SR-MPLS router with the same capabilities, that can push `msd` SIDs.
    pub fn pcc(msd: u8) -> Self {
        Self::new(Role::Pcc, SrCapability::with_msd(msd))
    }

    fn new(role: Role, sr: SrCapability) -> Self {
        let setup_types = [SetupType::SR_MPLS].into_iter().collect();
        let stateful = Some(StatefulCapability { color: false, ..StatefulCapability::ALL });
        Self {
            role,
            tls: Tls::Off,
            handshake_timeout: Duration::from_secs(60),
            open: Open { stateful, setup_types, sr: Some(sr), ..Open::default() },
            code_points: CodePoints::DEFAULT,
            wait_for_peer_open: None,
            acceptable_keepalive_s: 0..=u8::MAX,
            acceptable_dead_timer_s: 0..=u8::MAX,
            allow_zero_msd: false,
            allow_missing_sr_capability: true,
            object_order: ObjectOrder::RequestsFirst,
            max_unknown_messages: 5,
            max_unknown_requests: 5,
        }
    }
}
