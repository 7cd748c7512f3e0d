//! Small forms of the times and addresses that every LSP holds.

use std::net::{IpAddr, Ipv4Addr};
use std::num::NonZeroU64;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use signalbox_topology::NodeId;

use crate::Endpoints;

/// The first instant that was packed. Any would do, and this way no clock is read.
static EPOCH: OnceLock<Instant> = OnceLock::new();

/// An [`Instant`] within 290 years of the epoch.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Moment(NonZeroU64);

impl Moment {
    const EPOCH_NS: u64 = 1 << 63;

    pub(crate) fn new(at: Instant) -> Self {
        let epoch = *EPOCH.get_or_init(|| at);
        let ns = match at.checked_duration_since(epoch) {
            Some(after) => Self::EPOCH_NS + after.as_nanos() as u64,
            None => Self::EPOCH_NS - (epoch - at).as_nanos() as u64,
        };
        Self(NonZeroU64::new(ns).unwrap_or(NonZeroU64::MIN))
    }

    pub(crate) fn get(self) -> Instant {
        let epoch = *EPOCH.get().expect("making a moment sets the epoch");
        match self.0.get().checked_sub(Self::EPOCH_NS) {
            Some(after) => epoch + Duration::from_nanos(after),
            None => epoch - Duration::from_nanos(Self::EPOCH_NS - self.0.get()),
        }
    }
}

pub(crate) enum PackedEndpoints {
    V4([Ipv4Addr; 3]),
    Other(Box<Endpoints>),
}

impl PackedEndpoints {
    pub(crate) fn new(endpoints: Endpoints) -> Self {
        match (endpoints.source, endpoints.destination, endpoints.session) {
            (IpAddr::V4(source), IpAddr::V4(destination), IpAddr::V4(session)) => {
                Self::V4([source, destination, session])
            }
            _ => Self::Other(Box::new(endpoints)),
        }
    }

    pub(crate) fn get(&self) -> Endpoints {
        match *self {
            Self::V4([source, destination, session]) => {
                Endpoints { source: source.into(), destination: destination.into(), session: session.into() }
            }
            Self::Other(ref endpoints) => **endpoints,
        }
    }
}

/// An optional router.
#[derive(Clone, Copy)]
pub(crate) struct PackedNode(u32);

impl PackedNode {
    pub(crate) const NONE: Self = Self(u32::MAX);

    pub(crate) fn new(node: Option<NodeId>) -> Self {
        node.map_or(Self::NONE, |node| Self(node.0))
    }

    pub(crate) fn get(self) -> Option<NodeId> {
        (self.0 != Self::NONE.0).then_some(NodeId(self.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_moment_is_exact_on_either_side_of_the_epoch() {
        let (now, step) = (Instant::now() + Duration::from_secs(7200), Duration::new(3600, 1));
        for at in [now, now - step, now + step] {
            assert_eq!(Moment::new(at).get(), at);
        }
    }

    #[test]
    fn an_lsp_stays_small() {
        assert!(size_of::<Option<crate::Lsp>>() <= 184, "{}", size_of::<Option<crate::Lsp>>());
    }
}
