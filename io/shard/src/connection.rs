//! One TCP connection, and all that ends with it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::IpAddr;
use std::time::{Duration, Instant};

use signalbox_control::Owner;
use signalbox_pcep::{CloseReason, Config, Notification, Open, PcNtf, PlspId, RequestId, Session, SetupType};

use crate::company::Gathering;
use crate::overload::Overload;
use crate::pace::Pace;
use crate::shard::resync::Resync;
use crate::source::Source;
use crate::terms::Terms;
use crate::window::Window;
use crate::{Abilities, Latency, Mandate, Settings, TlsView, mapping};

/// A peer that waits for our Open before it sends its own is kept waiting no longer than this.
const PEER_OPEN_WAIT: Duration = Duration::from_secs(1);
/// Input is not decoded while this much output is unwritten, and not read while this much is undecoded.
pub(crate) const MAX_OUTPUT_BYTES: usize = 256 << 10;
pub(crate) const MAX_INPUT_BYTES: usize = 128 << 10;

const IPV6_ENDPOINT: &str = "an IPv6 endpoint on a router that cannot take one";
const UNADVERTISED_SETUP_TYPE: &str = "a path setup type that its router did not advertise";

/// It is never reused, so a late result cannot reach a later connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ConnectionId {
    pub(crate) index: u32,
    pub(crate) serial: u32,
}

pub(crate) struct Connection {
    pub serial: u32,
    pub address: IpAddr,
    pub session: Session,
    pub terms: Terms,
    /// Set once a handshake has succeeded.
    pub tls: Option<Box<TlsView>>,
    /// Set while the session is up.
    pub owner: Option<Owner>,
    pub synchronised: bool,
    pub resync: Resync,
    /// When the LSPs of earlier sessions that are still unclaimed are given up.
    pub claims_end_at: Option<Instant>,
    pub connected_at: Instant,
    pub window: Window,
    pub pace: Option<Pace>,
    /// Delegations that wait to be handed back.
    pub to_release: BTreeSet<PlspId>,
    /// Our own LSPs that wait to be adopted or removed.
    pub errands: BTreeSet<PlspId>,
    /// Set if the session carries instructions.
    pub source: Option<Box<Source>>,
    pub gathering: Gathering,
    /// The requests that want an answer, with their tickets.
    pub open_requests: BTreeMap<RequestId, u64>,
    /// Those that are being computed or wait to be, cancelled ones too.
    pub requests_in_hand: usize,
    pub overload: Overload,
    pub unwritten: VecDeque<Unwritten>,
    /// Since when the output has made no progress.
    pub stalled_since: Option<Instant>,
    /// When to drop the connection, whatever is left of its output.
    pub drop_at: Option<Instant>,
    /// The peer has sent a Close, after which nothing may be written (RFC 5440, section 6.8).
    pub is_dismissed: bool,
    /// Whether it is in the list for the driver.
    pub flagged: bool,
    pub last_error: Option<String>,
}

/// A run of replies or updates in the output.
pub(crate) struct Unwritten {
    /// How many bytes have been written once they all are.
    pub end: u64,
    pub count: u32,
    pub is_update: bool,
    /// What their wait is measured as, and from when.
    pub timed: Option<(Latency, Instant)>,
}

impl ConnectionId {
    /// Small, and unique among the connections that are open, so a driver can index by it.
    pub fn index(self) -> usize {
        self.index as usize
    }
}

impl Connection {
    pub(crate) fn new(serial: u32, address: IpAddr, settings: &Settings, now: Instant) -> Self {
        let peer = settings.of_peer(address);
        let mut config = Config::pce();
        (config.open.keepalive_s, config.open.dead_timer_s) = (settings.keepalive_s, settings.dead_timer_s);
        (config.tls, config.handshake_timeout) = (settings.tls_of(address), settings.handshake_timeout);
        config.code_points = settings.code_points;
        config.open.session_id = serial as u8;
        // A peer that waits for our Open gets this one.
        Terms::new(peer).advertise(&mut config.open, &Open::default());
        config.wait_for_peer_open = Some(PEER_OPEN_WAIT);
        Self {
            serial,
            address,
            session: Session::new(config, now),
            terms: Terms::new(peer),
            tls: None,
            owner: None,
            synchronised: false,
            resync: Resync::default(),
            claims_end_at: None,
            connected_at: now,
            window: Window::default(),
            pace: None,
            to_release: BTreeSet::new(),
            errands: BTreeSet::new(),
            source: None,
            gathering: Gathering::default(),
            open_requests: BTreeMap::new(),
            requests_in_hand: 0,
            overload: Overload::None,
            unwritten: VecDeque::new(),
            stalled_since: None,
            drop_at: None,
            is_dismissed: false,
            flagged: false,
            last_error: None,
        }
    }

    pub(crate) fn fit_to(&mut self, open: &Open) {
        self.terms = Terms::agreed(self.terms.peer, open);
        let (quirks, config) = (self.terms.quirks(), self.session.config_mut());
        self.terms.advertise(&mut config.open, open);
        config.object_order = quirks.object_order;
        config.allow_zero_msd = self.terms.peer.allow_zero_msd || quirks.sends_zero_msd;
        self.pace = quirks.burst_bytes.map(|bytes| Pace::new(bytes, &self.session));
    }

    /// What may be written now.
    pub(crate) fn output(&self) -> &[u8] {
        if self.is_dismissed {
            return &[];
        }
        let output = self.session.output();
        self.pace.as_ref().map_or(output, |pace| &output[..pace.writable(&self.session)])
    }

    /// Why no update at all may be sent for such an LSP, not even one that hands back its delegation.
    pub(crate) fn harm_of_update(&self, setup_type: SetupType, destination: IpAddr) -> Option<&'static str> {
        let is_sr = matches!(setup_type, SetupType::SR_MPLS | SetupType::SRV6);
        // A router closes its session over a setup type that it did not advertise (RFC 8408, section 5). One that lists none
        // may still have SR-MPLS.
        let is_advertised =
            |open: &Open| open.supports(setup_type) || open.setup_types.is_empty() && setup_type == SetupType::SR_MPLS;
        if is_sr && self.terms.peer.without_sr {
            Some("segment routing on a router for which it is turned off")
        } else if !self.session.peer_open().is_some_and(is_advertised) {
            Some(UNADVERTISED_SETUP_TYPE)
        } else {
            (!self.terms.can_reach(destination)).then_some(IPV6_ENDPOINT)
        }
    }

    /// Why the router cannot be given this LSP.
    pub(crate) fn harm_of_mandate(&self, mandate: &Mandate) -> Option<&'static str> {
        let setup_type = mapping::setup_type(mandate.intent.request().plane);
        match self.session.peer_open() {
            _ if !self.terms.offers.instantiation => Some("a router that lets a PCE create LSPs"),
            Some(open) if !open.supports(setup_type) => Some(UNADVERTISED_SETUP_TYPE),
            _ if setup_type == SetupType::BIER_TE && !self.session.carries_trees() => Some(UNADVERTISED_SETUP_TYPE),
            _ if let Some(need) = mapping::lack_of_tree(mandate) => Some(need),
            _ => self.harm_of_update(setup_type, mandate.destination).or_else(|| self.harm_of_backup(mandate)),
        }
    }

    /// Why the router cannot be the backup ingress that the mandate makes it.
    pub(crate) fn harm_of_backup(&self, mandate: &Mandate) -> Option<&'static str> {
        let backup = mandate.backup.as_ref()?;
        if !self.session.protects(mapping::setup_type(mandate.intent.request().plane)) {
            Some("a router that advertises ingress protection for its kind of path")
        } else {
            (!backup.active && !self.abilities().detects)
                .then_some("a router that can detect the primary ingress's failure")
        }
    }

    pub(crate) fn abilities(&self) -> Abilities {
        let protects = |setup_type| self.terms.offers.instantiation && self.session.protects(setup_type);
        Abilities {
            sr: protects(SetupType::SR_MPLS) || protects(SetupType::SRV6),
            bier_te: protects(SetupType::BIER_TE) && self.session.carries_trees(),
            detects: self.session.peer_open().and_then(|open| open.ingress_protection).is_some_and(|it| it.detects),
            takes_instructions: self.source.is_some(),
        }
    }

    pub(crate) fn close_over_limit(&mut self, what: &str, now: Instant) {
        tracing::warn!(peer = %self.address, "closing a session that reports more {what} than the limit");
        _ = self.session.send_notification(&PcNtf::new(Notification::ResourceLimitExceeded), now);
        self.session.close(CloseReason::NO_EXPLANATION, now);
    }

    /// An error about a request cancels it and its sets (RFC 5440, sections 7.4 and 7.13.3).
    pub(crate) fn note_refusal(&mut self, id: RequestId, now: Instant) {
        self.open_requests.remove(&id);
        self.gathering.note_refusal(id, &[], now);
    }

    /// The router no longer has this LSP.
    pub(crate) fn forget(&mut self, plsp_id: PlspId) {
        self.to_release.remove(&plsp_id);
        self.errands.remove(&plsp_id);
        self.window.forget_overdue(plsp_id);
    }

    /// Updates leave half of the output free, so that they alone never stop us from reading acknowledgements.
    pub(crate) fn has_room_for_update(&self) -> bool {
        let quirks = self.terms.quirks();
        let (instructions, bytes) =
            self.source.as_ref().map_or((0, 0), |it| (it.unanswered.len(), it.unanswered_bytes));
        self.session.is_up()
            && self.window.len() + instructions < self.terms.peer.update_window.unwrap_or(quirks.window_updates)
            && self.window.bytes() + bytes < quirks.window_bytes
            && self.session.output().len() < MAX_OUTPUT_BYTES / 2
    }

    /// Notes that a reply or an update has just been queued.
    pub(crate) fn mark_unwritten(&mut self, is_update: bool, timed: Option<(Latency, Instant)>) {
        // A run is timed when its last byte is written, so runs are kept short.
        const MAX_RUN: u32 = 64;
        let end = self.session.bytes_queued();
        match self.unwritten.back_mut() {
            Some(run) if (run.is_update, run.timed) == (is_update, timed) && run.count < MAX_RUN => {
                (run.end, run.count) = (end, run.count + 1);
            }
            _ => self.unwritten.push_back(Unwritten { end, count: 1, is_update, timed }),
        }
    }
}
