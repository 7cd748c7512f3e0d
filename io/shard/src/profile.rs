//! Every way in which a make of router departs from the specifications.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use signalbox_pcep::{AssociationType, MetricType, ObjectOrder, Open, Rp, SetupType};
use utoipa::ToSchema;

const CISCO_SID_DEPTH: MetricType = MetricType(4);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Profile {
    /// The RFCs' grammar, and the cautious choice wherever they allow one.
    #[default]
    Generic,
    /// FRRouting's pathd, as version 8.4.4 behaves.
    Frr,
    /// Cisco routers, as others report them. Nothing in their Open sets them apart, so this is never guessed.
    Cisco,
    /// Juniper routers, as others report them.
    Juniper,
}

#[derive(Clone, Copy)]
pub(crate) struct Quirks {
    pub object_order: ObjectOrder,
    /// The most updates, and the most bytes of them, that may be unacknowledged.
    pub window_updates: usize,
    pub window_bytes: usize,
    /// The most bytes of any kind to write in a quarter of a second, unless it shows that it has read them.
    pub burst_bytes: Option<usize>,
    /// The most SIDs that it installs, whatever its Open says.
    pub max_sids: u8,
    pub takes_ipv6_endpoints: bool,
    /// It makes the METRIC objects that we send its own, so it must be sent none that it did not send.
    pub adopts_metrics: bool,
    /// A name may have one byte more in one session than in another.
    pub names_gain_a_byte: bool,
    /// An MSD of 0 in its Open means no limit.
    pub sends_zero_msd: bool,
    /// A type of METRIC that, as a bound, is its MSD.
    pub msd_metric: Option<MetricType>,
    /// A type of association that only says which policy an LSP belongs to, and so constrains no path.
    pub policy_association: Option<AssociationType>,
    /// It reads a colour only from VENDOR-INFORMATION, and a binding label only from TLV 65505.
    pub has_vendor_forms: bool,
    /// It delegates our LSPs when it sees fit, and must not be asked to.
    pub manages_delegation: bool,
    /// A second LSP of one colour and endpoint is not created, and may overwrite the first. No colour means colour 1.
    pub has_one_lsp_a_color: bool,
    /// It sets the C flag on its own LSPs too, and would let us remove those.
    pub sets_c_on_its_own: bool,
    /// It knows only SR-MPLS, and our Open has nothing else.
    pub wants_plain_open: bool,
    /// How long teardowns and pinned hops outlast the end of sync, for LSPs that it reports only afterwards.
    pub late_report_wait: Duration,
}

impl Profile {
    pub(crate) fn guess(open: &Open) -> Self {
        let plain =
            open.stateful.is_none_or(|it| !(it.has_other_flags || it.strict_path || it.path_recomputation || it.color))
                && open.stateful.is_none_or(|it| !(it.db_version || it.delta_sync))
                && open.db_version.is_none()
                && open.sr_policy.is_none()
                && open.association_types.is_empty()
                && !open.has_other_tlvs;
        if open.association_types.contains(&AssociationType::JUNIPER_SR_POLICY) {
            Self::Juniper
        } else if plain && open.setup_types[..] == [SetupType::SR_MPLS] {
            Self::Frr
        } else {
            Self::Generic
        }
    }

    /// Whether a request shows that a guess was wrong. Other routers send as plain an Open as pathd, but it sets the S
    /// flag in every request.
    pub(crate) fn is_belied_by(self, rp: Rp) -> bool {
        self == Self::Frr && !rp.supply_objective
    }

    pub(crate) fn quirks(self) -> Quirks {
        let generic = Quirks {
            object_order: ObjectOrder::RequestsFirst,
            window_updates: 1024,
            window_bytes: 128 << 10,
            burst_bytes: None,
            max_sids: u8::MAX,
            takes_ipv6_endpoints: true,
            adopts_metrics: false,
            names_gain_a_byte: false,
            sends_zero_msd: false,
            msd_metric: None,
            policy_association: None,
            has_vendor_forms: false,
            manages_delegation: false,
            has_one_lsp_a_color: false,
            sets_c_on_its_own: false,
            wants_plain_open: false,
            late_report_wait: Duration::from_secs(2),
        };
        match self {
            Self::Generic => generic,
            Self::Frr => Quirks {
                // It stops reading at an RP or SRP before the error, and at a burst over 64 KiB.
                object_order: ObjectOrder::RequestsLast,
                window_bytes: 16 << 10,
                burst_bytes: Some(16 << 10),
                // It silently cuts a longer list, and crashes on any path to an IPv6 endpoint.
                max_sids: 9,
                takes_ipv6_endpoints: false,
                adopts_metrics: true,
                names_gain_a_byte: true,
                has_vendor_forms: true,
                // It crashes on a PCInitiate without END-POINTS, such as one that asks for an orphan.
                manages_delegation: true,
                has_one_lsp_a_color: true,
                sets_c_on_its_own: true,
                wants_plain_open: true,
                ..generic
            },
            Self::Cisco => Quirks {
                sends_zero_msd: true,
                has_vendor_forms: true,
                msd_metric: Some(CISCO_SID_DEPTH),
                late_report_wait: Duration::from_secs(10),
                ..generic
            },
            Self::Juniper => Quirks { policy_association: Some(AssociationType::JUNIPER_SR_POLICY), ..generic },
        }
    }
}
