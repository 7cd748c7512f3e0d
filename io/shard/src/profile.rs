//! Every way in which a make of router departs from the specifications.

use serde::{Deserialize, Serialize};
use signalbox_pcep::{ObjectOrder, Open, SetupType};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Profile {
    /// The RFCs' grammar, and the cautious choice wherever they allow one.
    #[default]
    Generic,
    /// FRRouting's pathd.
    Frr,
}

#[derive(Clone, Copy)]
pub(crate) struct Quirks {
    pub object_order: ObjectOrder,
    /// The most updates, and the most bytes of them, that may be unacknowledged.
    pub window_updates: usize,
    pub window_bytes: usize,
    /// The most SIDs that it installs, whatever its Open says.
    pub max_sids: u8,
    pub takes_ipv6_endpoints: bool,
    /// It makes the METRIC objects that we send its own, so it must be sent none that it did not send.
    pub adopts_metrics: bool,
}

impl Profile {
    pub(crate) fn guess(open: &Open) -> Self {
        let plain = open.stateful.is_none_or(|it| !(it.has_other_flags || it.strict_path || it.path_recomputation));
        if plain && !open.has_other_tlvs && open.setup_types[..] == [SetupType::SR_MPLS] {
            Self::Frr
        } else {
            Self::Generic
        }
    }

    pub(crate) fn quirks(self) -> Quirks {
        let generic = Quirks {
            object_order: ObjectOrder::RequestsFirst,
            window_updates: 1024,
            window_bytes: 128 << 10,
            max_sids: u8::MAX,
            takes_ipv6_endpoints: true,
            adopts_metrics: false,
        };
        match self {
            Self::Generic => generic,
            Self::Frr => Quirks {
                // It stops reading at an RP or SRP before the error, and at a burst over 64 KiB.
                object_order: ObjectOrder::RequestsLast,
                window_bytes: 16 << 10,
                // It silently cuts a longer list, and crashes on any path to an IPv6 endpoint.
                max_sids: 9,
                takes_ipv6_endpoints: false,
                adopts_metrics: true,
                ..generic
            },
        }
    }
}
